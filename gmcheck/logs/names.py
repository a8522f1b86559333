"""The one vocabulary of names, for columns and datasets in every format.

A name is taken apart: `est_vx [m/s]` is marked as an estimate, is labelled vx, and has a unit.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from itertools import combinations

from gmcheck.units import SUFFIXES

Label = tuple[str, ...]


class Mark(Enum):
    """What a word says of its column. The values are the words."""

    ESTIMATE = "est estim estimate estimated estimates hat filt filtered filter fused"
    POSTERIOR = "post posterior upd updated corrected plus"
    MEAN = "mean means"
    MU = "mu"  # a mean, or an IMM's mode probability
    PRIOR = "pred predict predicted prediction prior minus"
    TRUTH = "true truth gt groundtruth ground actual real mocap vicon"
    REFERENCE = "ref reference"
    OBSERVED = "meas measured measurement obs observed observation"
    ERROR = "err error errors"
    INNOVATION = "inn innov innovation innovations nu res resid residual residuals"
    COVARIANCE = "cov covar covariance covariances"
    VARIANCE = "var variance variances"
    STD = "std sd stdev stddev stds"
    SIGMA = "sig sigma sigmas"  # a standard deviation, or the matrix
    CORRELATION = "corr rho correlation"


SPREADS = (Mark.CORRELATION, Mark.VARIANCE, Mark.COVARIANCE, Mark.STD, Mark.SIGMA)

ESTIMATES = (Mark.ESTIMATE, Mark.POSTERIOR, Mark.MEAN)
_MARKS = {word: mark for mark in Mark for word in mark.value.split()}
_FILTERS = re.compile(r"([eucil]|es|ie|en|sr|msc)?kf|pf|imm|gsf|rts|smooth(ed|er)?")
_SYNONYMS = {"vel": "v", "velocity": "v", "acc": "a", "accel": "a", "acceleration": "a"}
_FILLERS = ("pos", "position", "state", "field", "pose", "p")
# What may be written against a mark with nothing between, as in xhat, gtvx and covxy.
_STEM = r"(?:[pva]?[xyz]){1,2}|[pv][neud]|[psv]|yaw|pos|vel|heading|theta|psi|time"
_GLUED = "|".join(sorted(_MARKS.keys() - {"mu", "nu", "res"}, key=len, reverse=True))
_SPREAD = "sd|std|sigma|var|cov"
_LOCAL = "v?[neud]{1,2}|east|north|up|down|lat|lon|roll|pitch|heading"
_JOINED = re.compile(
    f"({_GLUED})({_STEM}|{_GLUED})|({_STEM})({_GLUED})|({_SPREAD})({_LOCAL})|({_LOCAL})({_SPREAD})"
)
_BRACKETED_UNIT = re.compile(r"\s*[\[(]([^\])]*[^\d\s,\])][^\])]*)[\])]\s*$")
_SUFFIXED_UNIT = re.compile(rf"(?<=\w)[_ ]({'|'.join(SUFFIXES)})2?$", re.I)
_SQUARED = re.compile(r"sig(?:ma)?(?:2(?=_[a-z])|_?sq(?:uared)?)|(?<=[a-z]_)sig(?:ma)?2$")

# The words of which the label of a clock, a step, a run and so on needs one, the likeliest first.
TIME = (
    "stamp t time timestamp ts times timestamps datetime elapsed tow sow itow utc epoch clock "
    "sec secs seconds second date"
)
STEP = "k step timestep frame iteration iter"
RUN = (
    "run trial mc carlo seed episode realization realisation rep repetition replicate experiment "
    "sim simulation track target"
)
WEEK = "week wk wn"
# Labels, run together, of the columns that tell kinds of row apart.
QUALITY = (
    "q",
    "quality",
    "fix",
    "fixtype",
    "fixquality",
    "gpsfix",
    "status",
    "fixstatus",
    "postype",
    "solutionstatus",
    "rtkstatus",
    "mode",
    "flightmode",
    "navstate",
    "sensor",
    "sensorid",
    "anchor",
    "anchorid",
    "source",
)
OBJECT = "id object agent robot vehicle"
COMPONENT = "component comp mode hypothesis hyp model gaussian"
WEIGHT = "weight weights logweight logw prob probability pi alpha w"

XYZ, ENU, NED = ("x", "y", "z"), ("east", "north", "up"), ("east", "north", "down")
GEODETIC = ("longitude", "latitude", "height")  # in the order of east, north and up
POSITIONS = (XYZ, GEODETIC, ENU, NED)
QUATERNION, EULER = ("qx", "qy", "qz", "qw"), ("roll", "pitch", "yaw")
ANGLES = ("yaw", "heading", "psi", "theta", "phi", "bearing", "azimuth", "course", "angle", "roll")
# The spellings of each axis, without the fillers. `rsr` and `qrs` are EuRoC's.
_AXES = {
    **{a: f"{a} t{a} p{a} rsr{a} translation{a}" for a in XYZ},
    **{a: f"{a} {a[0]} p{a[0]} {a}ing" for a in (*ENU, "down")},
    **{f"v{a[0]}": f"v{a} {a}v v{a[0]} vrsr{a}" for a in (*XYZ, *ENU, "down")},
    **{f"q{a}": f"q{a} quat{a} quaternion{a} orientation{a} rotation{a} qrs{a}" for a in "xyzw"},
    **{a: a for a in (*EULER, "heading", "theta")},
    "latitude": "lat latitude",
    "longitude": "lon long lng longitude",
    "height": "h hgt height alt altitude ellipsoidheight ellipsoidalheight",
}
_AXIS_OF = {word: axis for axis, words in _AXES.items() for word in words.split()}


@dataclass(frozen=True)
class Name:
    """What a column's name says."""

    column: str
    marks: frozenset[Mark]
    filter: str  # in a table of several, such as ekf and ukf
    label: Label  # the other words
    unit: str

    @property
    def index(self) -> int | None:
        """The number that ends the label."""
        return int(self.label[-1]) if self.label and self.label[-1].isdecimal() else None

    @property
    def axis(self) -> str | None:
        """The usual name of the axis that the label stands for, such as north for pos_n."""
        return _AXIS_OF.get(spelled([word for word in self.label if word not in _FILLERS]))

    @property
    def is_truth(self) -> bool:
        return bool(self.marks & {Mark.TRUTH, Mark.REFERENCE})

    @property
    def stem(self) -> str:
        """The label without that number."""
        return spelled(self.label if self.index is None else self.label[:-1])


@lru_cache(2**12)
def parse(column: str) -> Name:
    """Letter case and punctuation make no difference."""
    text, unit = column.strip(), ""
    found = _BRACKETED_UNIT.search(text) or _SUFFIXED_UNIT.search(text)
    # The brackets of cov(x,y) and sigma(x) hold a label.
    if found and not re.fullmatch(rf"(?i)p|s|{_GLUED}", text[: found.start()]):
        text, unit = text[: found.start()], found[1].lower()
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", text).lower().replace("\u03c3", "sigma_")
    text = re.sub(r"^e_?(?=v?[xyz]$|\d+$)", "error_", text)
    text = re.sub(r"(?:sig(?:ma)?|std)(.*)(?:\^2|²|_sq)$", r"var\1", text)
    text = re.sub(r"(std|standard)[_ ]?dev(iation)?", "std", _SQUARED.sub("var", text))
    words = [part for word in re.findall(r"[^\W\d_]+|\d+", text) for part in _parted(word)]
    filters = [word for word in words if _FILTERS.fullmatch(word)]
    label = (_SYNONYMS.get(w, w) for w in words if w not in _MARKS and w not in filters)
    marks = frozenset(_MARKS[word] for word in words if word in _MARKS)
    return Name(column, marks, "_".join(filters), tuple(label), unit)


def _parted(word: str) -> Sequence[str]:
    found = None if word in _MARKS else _JOINED.fullmatch(word)
    return [*filter(None, found.groups())] if found else [word]


def spelled(words: Sequence[str]) -> str:
    """Words run together, with numbers kept apart: vx, x0, 1_2."""
    return re.sub(r"(?<!\d)_|_(?!\d)", "", "_".join(words))


def axes(names: Iterable[Name]) -> dict[str, Name]:
    """The name for each axis that exactly one stands for. Theta is a yaw, unless it is beside phi
    or psi."""
    names = [name for name in names if not name.marks & {*SPREADS}]
    counts = Counter(name.axis for name in names)
    found = {name.axis: name for name in names if name.axis and counts[name.axis] == 1}
    if "theta" in found and not {"phi", "psi", "yaw"} & {name.stem for name in names}:
        found["yaw"] = found.pop("theta")
    return found


def axes_of(columns: Iterable[str], truth: bool, own_file: bool = False) -> dict[str, str]:
    """The column for each axis of an estimate, or of a truth. In its `own_file`, a truth need not
    be marked as one."""
    names = [parse(column) for column in columns]
    plain = [name for name in names if not name.marks and not name.filter]
    estimates = [name for name in names if name.marks <= {*ESTIMATES} and name not in plain]
    marked = [name for name in names if name.is_truth] if truth else estimates
    found = (axes(plain) if own_file or not truth else {}) | axes(marked)
    return {axis: name.column for axis, name in found.items()}


def position_axes(known: Iterable[str]) -> tuple[str, ...] | None:
    """The axes of the position that is among some axes, of which the third may be absent."""
    found = [each for each in POSITIONS if {*each[:2]} <= {*known}]
    return NED if found[:1] == [ENU] and "down" in known else next(iter(found), None)


def find_name(name: str, known: Collection[str]) -> str | None:
    """The column that a user means. Letter case, punctuation and a unit matter only if they tell
    columns apart."""

    def plain(text: str) -> list[str]:
        return re.findall(r"[^\W\d_]+|\d+", text.lower())

    if name in known:
        return name
    alike = [other for other in known if plain(other) == plain(name)]
    alike = alike or [o for o in known if plain(_BRACKETED_UNIT.sub("", o)) == plain(name)]
    return alike[0] if len(alike) == 1 else None


def counts_weeks(name: Name) -> bool:
    """Whether a column is the number of a GPS week."""
    words = {*name.label} - {"gps", "gnss", "num", "number", "no"}
    return len(words) == 1 and words <= {*WEEK.split()}


def is_time_of_week(name: Name) -> bool:
    """Whether a clock counts from the start of a GPS week."""
    return bool({*name.label} & {"tow", "sow", "itow", "week"}) and not counts_weeks(name)


def names_a_truth(topic: str) -> bool:
    """Whether a topic's name says that it is the truth. Few words do, since a robot also has a
    reference to follow, a ground speed and an actual state."""
    return bool(re.search(r"truth|mocap|vicon|optitrack|(?<![a-z])gt(?![a-z])", topic.lower()))


def quaternion_order(name: str) -> str:
    """xyzw or wxyz for an array of quaternions, whose name must say which; or else nothing."""
    found = re.fullmatch(r"q(?:uat(?:ernion)?)?(xyzw|wxyz)", spelled(parse(name).label))
    return found[1] if found else ""


def local_names(names: Sequence[str]) -> tuple[str, ...]:
    """The names of some dimensions once their latitude and longitude are in local metres."""
    found = axes(map(parse, names))
    geodetic = zip(GEODETIC, ENU, strict=True) if position_axes(found) == GEODETIC else ()
    local = {found[axis].column: name for axis, name in geodetic if axis in found}
    return tuple(local.get(name, name) for name in names)


def spellings(names: Sequence[Name], stems: Sequence[str] = ("", "x")) -> list[set[str]]:
    """What else each dimension may be called, where that tells it from the others: pos_x is
    also x, and a number alone stands for one after any of `stems`.
    """
    found, usual = [], {name: axis for axis, name in axes(names).items()}
    for name in names:
        bare = [word for word in name.label if word not in _FILLERS]
        own = {spelled(name.label), re.sub(r"^(p|pos)(?=[xyzneud]$)", "", spelled(bare))}
        own.add(usual.get(name, spelled(name.label)))
        if name.index is not None and spelled(bare[:-1]) in stems:
            own.add(str(name.index))
        found.append(own)
    counts = Counter(word for own in found for word in own)
    return [
        {word for word in own if counts[word] == 1 or word == spelled(name.label)}
        for name, own in zip(names, found, strict=True)
    ]


def match(
    dims: Sequence[Name], values: Sequence[Name], stems: Sequence[str] = ("", "x")
) -> dict[int, Name]:
    """For those dimensions that have one, the column of `values` with their label."""
    if len(dims) == len(values) == 1 and not (dims[0].label and values[0].label):
        return {0: values[0]}
    if is_numbered(dims, stems) and is_numbered(values, stems):
        ours, theirs = ([name.index or 0 for name in names] for names in (dims, values))
        # One may count from 0 and the other from 1.
        shift = min(theirs) - min(ours) if {min(theirs), min(ours)} == {0, 1} else 0
        if not shift or len(ours) == len(theirs):
            by_index = dict(zip(theirs, values, strict=True))
            return {i: by_index[k + shift] for i, k in enumerate(ours) if k + shift in by_index}
    offered = list(zip(values, spellings(values, stems), strict=True))
    found = {}
    for i, own in enumerate(spellings(dims, stems)):
        alike = [name for name, theirs in offered if own & theirs]
        if len(alike) == 1:
            found[i] = alike[0]
    return found


def is_numbered(names: Sequence[Name], stems: Sequence[str] = ("", "x")) -> bool:
    """Whether a number alone tells these apart, after one of `stems`."""
    used = {name.stem if name.index is not None else None for name in names}
    return len(used) == 1 and used <= {*stems, *_FILLERS}


def match_in_order(dims: Sequence[Name], values: Sequence[Name]) -> dict[int, Name]:
    """As many values as dimensions, where either are numbered and the others named."""
    numbered, named = (dims, values) if is_numbered(dims) else (values, dims)
    if len(dims) != len(values) or not is_numbered(numbered) or in_unusual_order(named):
        return {}
    if any(name.index is not None for name in named):
        return {}
    if is_numbered(values):
        values = sorted(values, key=lambda name: name.index or 0)
    return dict(enumerate(values))


def in_unusual_order(names: Sequence[Name]) -> bool:
    """Whether y is before x, or vx before x, as in columns that were sorted or shuffled."""
    labels = [min(sorted(own - {""} or {""}), key=len) for own in spellings(names)]
    return any(
        first == f"v{second}"
        or (first[:-1] == second[:-1] and first[-1:] + second[-1:] in ("yx", "zx", "zy"))
        for first, second in combinations(labels, 2)
    )


def unabridged(name: Name) -> set[str]:
    """A label with its synonyms written out, as they are inside cov_posvel."""
    return {
        spelled([long if word == short else word for word in name.label])
        for long, short in _SYNONYMS.items()
    }
