"""Find the columns that hold the covariance of some dimensions, and the form that they are in."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from gmcheck.config.layout import Source
from gmcheck.logs.columns.elements import Elements, Entries, named_elements, numbered_elements
from gmcheck.logs.names import SPREADS, Mark, Name, in_unusual_order, is_numbered, spelled
from gmcheck.phrases import listed

_LETTERS = ("p", "s", "c")  # P_xx, S00, Cxy
_ZERO_CROSS_TERMS = "cross terms that have no column were taken as zero"


@dataclass(frozen=True)
class Spread:
    """A column that may hold an element of a covariance."""

    name: Name
    kind: Mark
    letter: str  # of the matrix, if the name has one
    element: str  # the rest of the label, spelled

    @property
    def is_entry(self) -> bool:
        """Whether it is numbered by row and column, so that even a letter alone shows a matrix."""
        return re.fullmatch(r"\d+_?\d+", self.element) is not None


@dataclass
class Covariance:
    """The covariance of `dims`, which are in its order."""

    dims: list[Name]
    source: Source
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    by_order: bool = False  # no name links it to the dimensions


def as_spread(name: Name) -> Spread | None:
    """A letter alone proves nothing: px may be a position. Only the dimensions can tell."""
    kind = next((mark for mark in SPREADS if mark in name.marks), None)
    label = list(name.label)
    if letter := next((word for word in label if word in _LETTERS and kind is None), ""):
        label.remove(letter)
    elif kind is None and label and label[0].startswith(_LETTERS):
        letter, label[0] = label[0][0], label[0][1:]
    if (kind is None and not letter) or name.is_truth:
        return None
    return Spread(name, kind or Mark.COVARIANCE, letter, spelled(label))


def find_covariance(dims: list[Name], spreads: Sequence[Spread]) -> Covariance | None:
    """The covariance of as many of the dimensions as have a variance."""
    if len({name.stem for name in dims}) == 1 and all(name.index is not None for name in dims):
        dims = sorted(dims, key=lambda name: name.index or 0)
    taken = {name.column for name in dims}
    spreads = [spread for spread in spreads if spread.name.column not in taken]
    found = _best_reading(dims, spreads) or _in_order_of_columns(dims, spreads)
    if found is None:
        return None
    used = {spread.kind for spread in spreads if spread.name.column in found.source.columns}
    alike = [s.name.column for s in spreads if s.kind in used and s.element.isalpha()]
    rest = [column for column in alike if column not in found.source.columns]
    if rest and (len(found.dims) < len(dims) or _ZERO_CROSS_TERMS in found.notes):
        found.notes.append(f"did not use {listed(rest)}")
    return found


def _best_reading(dims: list[Name], spreads: Sequence[Spread]) -> Covariance | None:
    """One way of naming holds for all the columns: the one that finds a place for most."""
    readings = named_elements(dims, " ".join(spread.element for spread in spreads))
    found = filter(None, (read_covariance(dims, spreads, elements) for elements in readings))
    return max(
        found, key=lambda c: (sum(map(bool, c.source.columns)), -len(c.doubts)), default=None
    )


def _in_order_of_columns(dims: list[Name], spreads: Sequence[Spread]) -> Covariance | None:
    """A covariance such as cov_xx, cov_xy, cov_yy, of estimates that are only numbered."""
    if not is_numbered(dims, ("", "x", "y", "z")):
        return None
    doubled = [m[1] for s in spreads if (m := re.fullmatch(r"(\D+)\1", s.element))]
    single = [s.element for s in spreads if s.kind in (Mark.VARIANCE, Mark.STD, Mark.SIGMA)]
    axes = [word for word in dict.fromkeys(doubled or single) if word.isalpha()]
    if len(axes) != len(dims):
        return None
    named = [replace(dim, label=(axis,)) for dim, axis in zip(dims, axes, strict=True)]
    if (found := _best_reading(named, spreads)) is None or len(found.dims) < len(dims):
        return None
    taken = f"{listed([dim.column for dim in dims])} for {listed(axes)}"
    if in_unusual_order(named):
        found.doubts.append(f"the order of the columns alone suggests {taken}")
    return replace(found, dims=dims, by_order=True, notes=[f"took {taken}", *found.notes])


def read_covariance(
    dims: list[Name], spreads: Sequence[Spread], elements: Elements
) -> Covariance | None:
    """The covariance in those of the columns whose elements have a place."""
    doubts: list[str] = []
    found: dict[Mark, Entries] = {mark: {} for mark in SPREADS}
    for kind in SPREADS:
        own = [s for s in spreads if s.kind is kind]
        if numbered := [s for s in own if re.fullmatch(r"\d+(_\d+)?", s.element)]:
            numbers = {s.name.column: s.element for s in numbered}
            entries, paired = numbered_elements(dims, numbers, doubts)
        else:
            # Between two dimensions, a plain `rho` or `cov` can only be the cross term.
            lone = len(dims) == 2 and kind in (Mark.CORRELATION, Mark.COVARIANCE)
            known = elements | {"": ((0, 1), True)} if lone else elements
            own = [s for s in own if s.element in known]
            entries = {known[s.element][0]: s.name.column for s in own}
            if rivals := [s.name.column for s in own if s.name.column not in entries.values()]:
                doubts.append(f"{rivals[0]} and another column stand for the same element")
            paired = all(known[s.element][1] for s in own)
        found[_settled(kind, own, entries, paired, doubts)] |= entries
    return _assembled(dims, found, doubts)


def _settled(
    kind: Mark, spreads: list[Spread], entries: Entries, paired: bool, doubts: list[str]
) -> Mark:
    """Whether the columns hold covariances, standard deviations or correlations."""
    crossed = any(i != j for i, j in entries)
    lone_s = any(s.letter == "s" and Mark.INNOVATION not in s.name.marks for s in spreads)
    either = paired if kind is Mark.SIGMA else lone_s and not paired  # sigma_xx, s_x
    if entries and either and not crossed and spreads[0].element:
        doubts.append(f"{listed([*entries.values()])} may be variances or standard deviations")
        if spreads[0].letter and spreads[0].name.column.islower():
            return Mark.STD
    if kind is Mark.STD and crossed:
        doubts.append(f"{listed([*entries.values()])} may be roots of covariances, or not")
    if kind is Mark.SIGMA:
        return Mark.COVARIANCE if paired else Mark.STD
    return Mark.COVARIANCE if kind is Mark.VARIANCE else kind


def _assembled(
    dims: list[Name], found: dict[Mark, Entries], doubts: list[str]
) -> Covariance | None:
    covariances, stds, correlations = (found[m] for m in (Mark.COVARIANCE, Mark.STD, SPREADS[0]))
    variances, sigmas = (
        {i: column for (i, j), column in entries.items() if i == j}
        for entries in (covariances, stds)
    )
    cross = {p: c for p, c in (stds | covariances).items() if p[0] != p[1]}
    use_sigmas = len(sigmas) > len(variances) or bool(sigmas and correlations and not cross)
    diagonal, forms = (variances, ["variances", "packed_upper"])
    if use_sigmas:
        diagonal, forms = sigmas, ["std", "packed_std" if cross else "packed_correlation"]
        cross = cross or {p: c for p, c in correlations.items() if p[0] != p[1]}
    elif correlations and not cross:
        doubts.append("correlations can be read only beside standard deviations")
    if not diagonal:
        return None
    kept = sorted(diagonal)
    if lacking := sorted({i for place in cross for i in place} - {*kept}):
        doubts.append(f"{dims[lacking[0]].column} has cross terms, but no column for its variance")
    entries = cross | {(i, i): column for i, column in diagonal.items()}
    columns: list[str | None]
    if not cross:
        columns, form = [diagonal[i] for i in kept], forms[0]
    elif not use_sigmas and all(place in entries for place in product(kept, kept)):
        columns, form = [entries[i, j] for i, j in product(kept, kept)], "matrix"
    else:
        upper = ((i, j) for i, j in product(kept, kept) if i <= j)
        columns, form = [entries.get((i, j), entries.get((j, i))) for i, j in upper], forms[1]
    doubts.extend(_gaps(dims, cross))
    notes = [_ZERO_CROSS_TERMS] if len(kept) > 1 and (not cross or None in columns) else []
    return Covariance([dims[i] for i in kept], Source.of(columns, form=form), doubts, notes)


def _gaps(dims: list[Name], cross: Entries) -> Iterator[str]:
    """Whole blocks, such as position and velocity, may be logged alone. Half a block may not."""
    linked = [{i} for i in range(len(dims))]
    for i, j in cross:
        linked[i].add(j)
        linked[j].add(i)
    for i, j in cross:
        if odd := linked[i] ^ linked[j]:
            k = min(odd)
            first, second = (dims[m].column for m in sorted([k, j if k in linked[i] else i]))
            yield f"there is no column for the covariance of {first} and {second}"
            return
