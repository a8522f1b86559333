"""Where a channel's data are in a file, and in what form."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from gmcheck.config.values import as_json, real, suggestion
from gmcheck.errors import ConfigError

DATASET_KEYS = (
    "weights",
    "log_weights",
    "means",
    "errors",
    "innovations",
    "particles",
    "covariances",
    "truth",
    "observed",
    "time",
    "truth_time",
    "truth_covariances",
)
_COLUMN_KEYS = ("component", "track_id", "truth_id", "existence")
LAYOUT_KEYS: tuple[str, ...] = ("group", *DATASET_KEYS, "names", "truth_dims", "run", *_COLUMN_KEYS)

AXES = ("run", "time", "component", "dim")
FORMS = (
    "matrix",
    "variances",
    "std",
    "information",
    "cholesky",
    "sqrt",
    "packed_upper",
    "packed_lower",
    "packed_std",
    "packed_correlation",
    "packed_roots",
    "flat",
)

_SPELLINGS = {
    "run": "runs",
    "time": "step steps",
    "component": "components mode modes",
    "dim": "dims dimension dimensions",
    "matrix": "covariance covariances full",
    "variances": "variance var diagonal diag",
    "std": "stds stddev sigma sigmas standard_deviation standard_deviations",
    "information": "information_matrix precision inverse",
    "cholesky": "chol cholesky_lower cholesky_upper",
}
_EXCLUSIVE = (
    ("weights", "log_weights"),
    ("means", "errors", "innovations", "particles"),
    ("covariances", "particles"),
    ("truth", "observed", "errors", "innovations"),
    ("truth_time", "errors", "innovations"),
    ("truth_dims", "errors", "innovations"),
)


class LayoutError(ConfigError):
    """A layout that is refused, and the key at fault."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Source:
    """Where one dataset is, and how to read it."""

    path: str
    axes: tuple[str, ...] | None = None  # None: as the shapes say
    form: str = "matrix"  # of covariances
    sigmas: float = 1.0  # of covariances: the stored bounds are so many standard deviations
    scale: float = 1.0  # of a clock: seconds = stored * scale + offset
    offset: float = 0.0
    columns: tuple[str | None, ...] = ()  # in place of a path; None stands for zeros
    file: str | None = None  # that holds it, if the log does not

    @classmethod
    def of(cls, columns: Sequence[str | None], **options: Any) -> "Source":
        """The dataset that these columns of a table form. Its path is only for messages."""
        path = f"[{', '.join(column or 'null' for column in columns)}]"
        return cls(path, columns=tuple(columns), **options)

    def to_json(self) -> Any:
        """The shortest config value that says this."""
        plain = asdict(Source(self.path))
        given = as_json({k: v for k, v in asdict(self).items() if v != plain[k]})
        if self.columns:
            given = {"columns": given["columns"]} | {k: v for k, v in given.items() if k != "axes"}
            return given if len(given) > 1 else given["columns"]
        return {"path": self.path, **given} if given else self.path


@dataclass(frozen=True)
class Layout:
    """The layout keys of one channel. The default is a format 1 group of the channel's name."""

    group: str | None = None
    sources: Mapping[str, Source | None] = field(default_factory=dict)  # None: do not use it
    names: tuple[str, ...] | None = None
    truth_dims: tuple[int | str, ...] | None = None  # the dimension of each column of the truth
    run: tuple[str, ...] | None = None  # the columns of a table that tell its runs apart
    component: str | None = None  # the column that tells the components of a step apart
    # Of many targets: the columns or datasets, where they have other names than these.
    track_id: str | None = None
    truth_id: str | None = None
    existence: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as JSON values."""
        plain = {key: value for key, value in vars(self).items() if key != "sources"}
        return as_json({k: v for k, v in plain.items() if v is not None}) | {
            key: source and source.to_json() for key, source in self.sources.items()
        }


def parse_layout(raw: Mapping[str, Any]) -> Layout:
    """Validate a channel's values of LAYOUT_KEYS."""
    for keys in _EXCLUSIVE:
        given = [key for key in keys if raw.get(key) is not None]
        if len(given) > 1:
            raise LayoutError(given[0], f"{given[0]} and {given[1]} exclude each other: keep one")
    parsed = {}
    for key, value in raw.items():
        try:
            parsed[key] = None if value is None else _PARSERS[key](key, value)
        except ConfigError as error:
            raise LayoutError(key, str(error)) from None
    sources = {key: parsed.pop(key) for key in DATASET_KEYS if key in parsed}
    return Layout(sources=sources, **parsed)


def _source(key: str, raw: Any) -> Source:
    if not isinstance(raw, Mapping):
        raw = {"columns" if isinstance(raw, list | tuple) else "path": raw}
    extra = {"covariances": ["form", "sigmas"], "time": ["scale", "offset"]}
    allowed = ["path", "columns", "file", "axes", *extra.get(key.removeprefix("truth_"), [])]
    for name in raw:
        if name not in allowed:
            raise _unknown(f"{key}: unknown key", name, allowed)
    scale, sigmas = (_number(f"{key}: {name}", raw.get(name, 1.0)) for name in ("scale", "sigmas"))
    if min(scale, sigmas) <= 0:
        name = "scale" if scale <= 0 else "sigmas"
        raise ConfigError(f"{key}: {name} must be positive, not {min(scale, sigmas):g}")
    if "path" in raw and "columns" in raw:
        raise ConfigError(f"{key}: path and columns exclude each other: keep one")
    file = raw.get("file")
    if file is not None and (not isinstance(file, str) or not file.strip() or "\0" in file):
        raise ConfigError(f"{key}: file must be the name of a file, not {file!r}")
    return replace(
        Source.of(_columns(key, raw["columns"]))
        if "columns" in raw
        else Source(_path(key, raw.get("path", key))),
        file=file,
        axes=None if raw.get("axes") is None else _axes(key, raw["axes"]),
        form=_form(raw.get("form", "matrix")),
        sigmas=sigmas,
        scale=scale,
        offset=_number(f"{key}: offset", raw.get("offset", 0.0)),
    )


def _path(key: str, raw: Any) -> str:
    if not isinstance(raw, str) or not raw.strip() or "\0" in raw:
        raise ConfigError(f"{key} must be a path inside the log, such as /filter/x, not {raw!r}")
    return re.sub(r"\{\w*(:\w*)?\}", "*", raw)


def _columns(key: str, raw: Any) -> tuple[str | None, ...]:
    columns = tuple(raw) if isinstance(raw, list | tuple) else (raw,)
    named = [column for column in columns if column is not None or not key.endswith("covariances")]
    if not named or not all(isinstance(column, str) and column for column in named):
        raise ConfigError(
            f"{key} must list columns by name (quote one that looks like a number), not {raw!r}"
        )
    return columns


def _axes(key: str, raw: Any) -> tuple[str, ...]:
    axes = tuple(_word(f"{key}: unknown axis", axis, AXES) for axis in _items(f"{key}: axes", raw))
    most = {"run": 1, "time": 1, "component": 1, "dim": 2 if key.endswith("covariances") else 1}
    if key.endswith(("weights", "time")):
        most["dim"] = 0
    if key.endswith(("observed", "time")) or key.startswith("truth"):
        most["component"] = 0
    for axis, count in most.items():
        if axes.count(axis) > count:
            allowed = ("no", "only one", "at most two")[count]
            raise ConfigError(f"{key}: axes may name {allowed} '{axis}', not [{', '.join(axes)}]")
    return axes


def _form(raw: Any) -> str:
    if raw in ("packed", "triangle"):
        raise ConfigError(
            "covariances: say which triangle is packed, row by row: form: packed_upper "
            "(xx, xy, xz, yy, yz, zz) or form: packed_lower (xx, yx, yy, zx, zy, zz)"
        )
    return _word("covariances: unknown form", raw, FORMS)


def _word(problem: str, raw: Any, choices: tuple[str, ...]) -> str:
    word = re.sub(r"[- ]", "_", str(raw).lower())
    for choice in choices:
        if word == choice or word in _SPELLINGS.get(choice, "").split():
            return choice
    raise _unknown(problem, raw, choices)


def _unknown(problem: str, raw: Any, choices: Sequence[str]) -> ConfigError:
    near = suggestion(raw, choices) or "."
    return ConfigError(f"{problem} {raw!r}{near} The choices are {', '.join(choices)}.")


def _items(key: str, raw: Any) -> list[Any]:
    if isinstance(raw, str):
        words = [word.strip() for word in raw.split(",")]
        return [int(word) if word.isdecimal() else word for word in words]
    items = list(raw) if isinstance(raw, list | tuple | range) else [raw]
    for item in items:
        if isinstance(item, bool) or not isinstance(item, int | str):
            raise ConfigError(f"{key} must be a list of names or whole numbers; it holds {item!r}")
    return items


def _distinct(key: str, raw: Any) -> tuple[int | str, ...]:
    items = _items(key, raw)
    if not items or len(set(items)) < len(items):
        raise ConfigError(f"{key} must list one or more dimensions, each once, not {raw!r}")
    return tuple(items)


def _number(key: str, raw: Any) -> float:
    if math.isnan(number := real(raw)):
        raise ConfigError(f"{key} must be a number, not {raw!r}")
    return number


_PARSERS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(DATASET_KEYS, _source),
    "group": _path,
    "names": lambda key, raw: tuple(map(str, _distinct(key, raw))),
    "truth_dims": _distinct,
    "run": _columns,
    **dict.fromkeys(_COLUMN_KEYS, lambda key, raw: _columns(key, [raw])[0]),
}
