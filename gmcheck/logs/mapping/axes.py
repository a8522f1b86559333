"""Every way to name the axes of a channel's arrays so that their lengths agree."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations, permutations
from typing import Any

from gmcheck.logs.mapping.forms import SQUARE_FORMS, dimension
from gmcheck.logs.mapping.members import Dataset
from gmcheck.logs.tree.nodes import Array

Axes = tuple[str, ...]  # a name for each axis of an array; "" for a unit axis that means nothing
Sizes = dict[str, int]

CANONICAL = {
    "weights": ("run", "time", "component"),
    "means": ("run", "time", "component", "dim"),
    "covariances": ("run", "time", "component", "dim"),
    "values": ("run", "time", "dim"),
    "time": ("run", "time"),
    "truth_time": ("run", "time"),
}
NOUNS = {"run": "runs", "time": "steps", "component": "components", "dim": "dimensions"}
_CLOCKS = ("time", "truth_time")


@dataclass(frozen=True)
class AxisAssignment:
    """The axes of each role, and the lengths of run, time, component, dim and truth_time."""

    axes: dict[str, Axes] = field(default_factory=dict)
    sizes: Sizes = field(default_factory=dict)

    def size(self, axis: str) -> int:
        """The length of an axis; 1 if no array has it."""
        return self.sizes.get(axis, 1)

    def named(self, role: str) -> Axes:
        """A role's axes as the config takes them."""
        return tuple(axis for axis in self.axes[role] if axis)

    def stepwise(self) -> bool:
        """False if one number a step passes for the constant variances of a very long state."""
        return "time" in self.axes["covariances"] or self.size("dim") <= self.size("time")


@dataclass(frozen=True)
class AxisSolver:
    """Arrays whose axes want names. The last four fields bend the rules, where nothing fits."""

    datasets: dict[str, Dataset]
    truth_width: int | None = None  # the columns of a truth that lacks some dimensions
    loose: str | None = None  # an axis that need not agree; its lengths are kept as "axis role"
    unweighted: bool = False  # allow several components though there are no weights
    flat_runs: bool = False  # allow runs though the truth has only two axes
    ragged_dims: bool | None = None  # let pieces differ in dimension; None: if nothing else fits

    def format_1(self) -> AxisAssignment | None:
        """The assignment in which every array has exactly its format 1 shape, if there is one."""
        values = self.datasets.get("values")
        one_run = values and values.source.axes is None and len(values.array.shape) < 3
        # Logged errors of shape (T, G, n) also fit (R, T, n): the weights tell which they are.
        for mixture in (True, False) if "weights" in self.datasets else (False, True):
            for runs in (False,) if one_run else (True, False):
                options = {role: self._standard(role, runs, mixture) for role in self.datasets}
                if assignment := next(self._agreeing(options), None):
                    return assignment
        return replace(self, ragged_dims=True).format_1() if self._dims_vary() else None

    def assignments(self, reordered: bool = False) -> list[AxisAssignment]:
        """All assignments. With `reordered`, given axes may be in the order another tool shows."""
        runs = self._has_runs()
        options = {
            role: self._inferred(role, runs)
            if d.source.axes is None
            else self._given(role, reordered)
            for role, d in self.datasets.items()
        }
        # Those that differ only in what they call unit axes are the same.
        every = self._agreeing(options)
        found = list({tuple(self.long_axes(a, r) for r in options): a for a in every}.values())
        if found or not self._dims_vary():
            return found
        return replace(self, ragged_dims=True).assignments(reordered)

    def _dims_vary(self) -> bool:
        """Whether ragged pieces must be read so. It is more usual for the components to vary."""
        ragged = any(d.array.cells and d.array.cells.ragged for d in self.datasets.values())
        if self.ragged_dims is not None or not ragged:
            return False
        strict = replace(self, ragged_dims=False)
        return not (strict.format_1() or strict.assignments() or strict.assignments(reordered=True))

    def long_axes(self, assignment: AxisAssignment, role: str) -> Axes:
        """The names of an array's axes that are longer than 1."""
        lengths = zip(assignment.axes[role], self.datasets[role].array.shape, strict=False)
        return tuple(axis for axis, length in lengths if length != 1)

    def _agreeing(
        self, options: Mapping[str, Iterable[tuple[Axes, Sizes]]]
    ) -> Iterator[AxisAssignment]:
        mixture = "weights" in options or self.datasets["means"].key == "particles"
        known = {} if mixture or self.unweighted else {"component": 1}
        if self.truth_width is not None:
            known["truth_dim"] = self.truth_width
        partial = [AxisAssignment({}, known)]
        for role, candidates in options.items():
            partial = partial and [
                AxisAssignment(assignment.axes | {role: axes}, assignment.sizes | sizes)
                for axes, sizes in candidates
                for assignment in partial
                if all(assignment.sizes.get(axis, size) == size for axis, size in sizes.items())
            ]
        return iter(partial)

    def _has_runs(self) -> bool:
        if any("run" in (dataset.source.axes or ()) for dataset in self.datasets.values()):
            return True
        role = "values" if "values" in self.datasets else "means"
        rank = sum(length != 1 for length in self.datasets[role].array.shape)
        return self.flat_runs or rank > 2 + (role == "means" and "weights" in self.datasets)

    def _square(self, role: str) -> bool:
        return role == "covariances" and self.datasets[role].source.form in SQUARE_FORMS

    def _standard(self, role: str, runs: bool, mixture: bool) -> Iterator[tuple[Axes, Sizes]]:
        dataset = self.datasets[role]
        if dataset.source.axes is not None:
            yield from self._given(role, reordered=False)
            return
        absent = [axis for axis, has in (("run", runs), ("component", mixture)) if not has]
        axes = tuple(axis for axis in CANONICAL[role] if axis not in absent)
        axes += ("dim",) * self._square(role)
        rank = len(dataset.array.shape)
        columns = ("",) if rank == len(axes) + 1 and not runs else ()
        yield from self._sized(role, axes + columns, absent)
        if role in _CLOCKS and runs:
            yield from self._sized(role, ("time",), ())
        if role == "covariances" and (self._square(role) or not runs):
            yield from self._sized(role, ("dim",) * axes.count("dim"), ())

    def _inferred(self, role: str, runs: bool) -> Iterator[tuple[Axes, Sizes]]:
        array = self.datasets[role].array
        long = [i for i, length in enumerate(array.shape) if length != 1]
        possible = [axis for axis in CANONICAL[role] if runs or axis != "run"]
        shared = ("run",) if role in _CLOCKS or role == "values" else ()
        for count in {len(long), max(len(long) - self._square(role), 0)}:
            for order in permutations(possible, count):
                names = [a for a in order for _ in range(1 + (a == "dim" and self._square(role)))]
                if len(names) != len(long) or "run" in names[1:-1]:
                    continue
                place = dict(zip(long, names, strict=True))
                axes = tuple(place.get(i, "") for i in range(len(array.shape)))
                if array.cells and array.cells.listed and axes[0] not in ("time", "run"):
                    continue
                yield from self._sized(role, axes, [a for a in possible if a not in shared])
                constant = role == "covariances" and {*names} <= {"dim"} and not array.cells
                if constant and len(array.shape) <= 2:
                    yield from self._sized(role, axes, ())

    def _given(self, role: str, reordered: bool) -> Iterator[tuple[Axes, Sizes]]:
        dataset = self.datasets[role]
        array, given = dataset.array, dataset.source.axes or ()
        orders = [given]
        if array.cells and array.cells.listed:
            time_first = ("time", *(axis for axis in given if axis != "time"))
            orders = [time_first] if "time" not in given else [given, time_first][: 1 + reordered]
        elif array.mirrored and reordered:
            orders.append(given[::-1])
        for order in dict.fromkeys(orders):
            for axes in _placed(order, array, lenient=reordered or array.cells is not None):
                yield from self._sized(role, axes, ())

    def _sized(self, role: str, axes: Axes, single: Iterable[str]) -> Iterator[tuple[Axes, Sizes]]:
        """The lengths that `axes` imply, if any. An axis in `single` that the array lacks has
        length 1; along any other that it lacks, the array is constant.
        """
        dataset = self.datasets[role]
        shape = dataset.array.shape
        if len(axes) < len(shape) or (len(axes) > len(shape) and dataset.source.axes is None):
            return
        lengths = list(zip(axes, shape + (1,) * (len(axes) - len(shape)), strict=True))
        if any(length != 1 for axis, length in lengths if not axis):
            return
        # Padding a flat or packed matrix at its end would move its entries.
        paddable = self.ragged_dims and dataset.source.form in ("matrix", "variances", "std")
        varying = ("component", "dim") if paddable else ("component",)
        for i in dataset.array.cells.ragged if dataset.array.cells else ():
            if axes[i] not in varying and (axes[0], axes[i]) != ("run", "time"):
                return
        sizes = {axis: 1 for axis in single if axis in CANONICAL[role]} | dict(lengths)
        sizes.pop("", None)
        if "dim" in CANONICAL[role]:
            dims = [length for axis, length in lengths if axis == "dim"]
            form = dataset.source.form if role == "covariances" else "variances"
            if (n := dimension(form, dims)) is None:
                return
            sizes["dim"] = n
        yield axes, {self._symbol(role, axis): size for axis, size in sizes.items()}

    def _symbol(self, role: str, axis: str) -> str:
        if axis == "time" and self.datasets[role].apart:
            axis = "truth_time"
        if axis == "dim" and role == "values" and self.truth_width is not None:
            axis = "truth_dim"
        return f"{axis} {role}" if axis == self.loose else axis

    def changed(self, role: str, **options: Any) -> "AxisSolver":
        """The same arrays, with other options of the config for one of them."""
        new = replace(self.datasets[role], source=replace(self.datasets[role].source, **options))
        return replace(self, datasets=self.datasets | {role: new})


def _placed(names: Axes, array: Array, lenient: bool) -> Iterator[Axes]:
    """Lay names over an array that may have spare unit axes, or lack some.

    The names of those it lacks go last. MATLAB drops only trailing ones; `lenient` allows any.
    """
    spare = len(array.shape) - len(names)
    if spare > 0:
        units = [i for i, length in enumerate(array.shape) if length == 1][-spare:]
        if len(units) == spare:
            rest = iter(names)
            yield tuple("" if i in units else next(rest) for i in range(len(array.shape)))
    elif lenient:
        for lacking in combinations(range(len(names)), -spare):
            kept = [name for i, name in enumerate(names) if i not in lacking]
            yield (*kept, *(names[i] for i in lacking))
    elif spare == 0 or array.column_major:
        yield names
