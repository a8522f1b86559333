"""A channel's datasets, with their axes assigned, as the series of its estimate and its truth."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Floats
from gmcheck.config.navigation import OF_TRUTH
from gmcheck.errors import LogError
from gmcheck.logs.geometry.clocks import Clock
from gmcheck.logs.mapping.axes import AxisAssignment
from gmcheck.logs.mapping.forms import diagonal_of, expand
from gmcheck.logs.mapping.members import Dataset, Members, section
from gmcheck.logs.names import GEODETIC, find_name, parse, quaternion_order, spelled
from gmcheck.logs.series.series import Columns, Derived, Note, Runs, Series, Stored
from gmcheck.logs.series.stacked import run_lengths, unstacked
from gmcheck.logs.series.views import View
from gmcheck.logs.tree.limits import check_loadable
from gmcheck.model.left_out import MARKED
from gmcheck.units import METRE, Unit, unit_of

PREALLOCATED = Note("left out all-zero rows at the end, as preallocated", "preallocated")


@dataclass
class Units:
    """What the key `units` says. It goes before what a file or a name says."""

    given: Mapping[str, str]
    used: set[str] = field(default_factory=set)
    known: dict[str, None] = field(default_factory=dict)  # the names that were asked about

    def of(self, dataset: Dataset, *names: str | None) -> str:
        """The unit of the first of some names that has one. `truth.x` is the truth's x alone."""
        prefixes = (OF_TRUTH, "") if dataset.key.startswith("truth") else ("",)
        for name in filter(None, names):
            self.known[name] = None
            for prefix, key in product(prefixes, self.given):
                if key.startswith(prefix) and find_name(key[len(prefix) :], [name]):
                    self.used.add(key)
                    return self.given[key]
        return ""


def series_of(
    members: Members,
    assignment: AxisAssignment,
    names: tuple[str, ...],
    true_dims: list[int],
    units: Units,
    notes: list[str],
) -> tuple[Series, Series | None]:
    """Column k of the stored truth belongs to dimension `true_dims[k]`. Its series has all the
    dimensions of the estimate, and is None if errors were logged."""
    datasets = members.datasets
    views = {role: View(dataset.array, role, assignment) for role, dataset in datasets.items()}
    apart = {role: views.pop(role) for role in ("values", "truth_time") if members.apart(role)}
    runs = Runs.of(run_lengths(views))
    stores, unwritten = unstacked(members, views, runs, notes)
    means, covariances = datasets["means"], datasets["covariances"]
    if members.particles:  # one zero covariance serves all the components
        stores["covariances"] = np.broadcast_to(0.0, (runs.total, 1, len(names) ** 2))
    bound = covariances.source.sigmas
    estimate = Series(
        path=means.array.path,
        names=names,
        runs=runs,
        means=stores["means"],
        units=_units(means, means.source.columns, names, units),
        columns=_columns(means, runs, units),
        clock=_clock(members, "time", stores, runs, units),
        components=assignment.size("component"),
        weights=stores.get("weights"),
        covariances=stores["covariances"],
        form=covariances.source.form,
        sigma_units=_sigma_units(covariances, names, units),
        sigma_factors=None if bound == 1 else np.broadcast_to(1 / bound, (runs.total, len(names))),
    )
    for reason, text in MARKED.items():
        if (name := f"left_out_{reason}") in estimate.columns.names:
            estimate = estimate.marked(Note(text, reason), estimate.columns.read(name) != 0)
    estimate = estimate.marked(PREALLOCATED, unwritten)
    if "values" not in datasets:
        return estimate, None
    if apart:
        runs = Runs.of(run_lengths(apart))
        stores = unstacked(members, apart, runs, notes)[0]
    return estimate, _truth(members, stores, runs, names, true_dims, units)


def _truth(
    members: Members,
    stores: dict[str, Stored],
    runs: Runs,
    names: tuple[str, ...],
    dims: list[int],
    units: Units,
) -> Series:
    def in_place(values: NDArray[Any]) -> NDArray[Any]:
        if dims == list(range(len(names))):
            return values[:, None]
        placed = np.full((len(values), 1, len(names)), np.nan)
        placed[:, 0, dims] = values
        return placed

    dataset = members.datasets["values"]
    columns = dict(zip(dims, dataset.source.columns, strict=False))
    own = tuple(columns.get(i) or "" for i in range(len(names)))
    truth = Series(
        path=dataset.array.path,
        names=tuple(name.rpartition("/")[2] for name in own),
        runs=runs,
        means=Derived(stores["values"], in_place),
        units=_units(dataset, own if columns else (), own if dataset.source.file else names, units),
        columns=_columns(dataset, runs, units),
        clock=_clock(members, "truth_time", stores, runs, units),
    )
    if (stated := members.truth_covariances) is None:
        return truth
    sigma_units: list[Unit | None] = [None] * len(names)
    own_names = tuple(truth.names[i] or names[i] for i in dims)
    for i, unit in zip(dims, _sigma_units(stated, own_names, units), strict=True):
        sigma_units[i] = unit
    matrices = np.zeros((runs.total, len(names), len(names)))
    matrices[:, np.array(dims)[:, None], dims] = _matrices(stated, len(dims), runs)
    return replace(
        truth, covariances=matrices.reshape(runs.total, 1, -1), sigma_units=(*sigma_units,)
    )


def _matrices(dataset: Dataset, n: int, runs: Runs) -> Floats:
    """(N, n, n) from one covariance for each step, for each row of all runs, or for all."""
    array, source = dataset.array, dataset.source
    check_loadable(array.path, 8 * math.prod(array.shape))
    stored = array.read(()).astype(float)
    time_last = source.axes[-1] == "time" if source.axes else array.column_major and stored.ndim > 2
    stored = np.moveaxis(stored, -1, 0) if time_last else stored
    width = {"variances": n, "std": n}.get(source.form, n * n)
    width = n * (n + 1) // 2 if source.form.startswith("packed") else width
    if stored.size not in (width * count for count in (1, runs.total, *runs.lengths[:1])):
        raise LogError(
            f"{array.path} has shape {array.shape}, which is not that of the covariances of "
            f"a truth of {runs.total:,} rows and {n} dimensions. If they are no matrices, give "
            "their `form`."
        )
    matrices = expand(source.form, stored.reshape(-1, 1, width), n)[0][:, 0] / source.sigmas**2
    return matrices[np.arange(runs.total) % len(matrices)]


def _units(
    dataset: Dataset, columns: tuple[str | None, ...], names: tuple[str, ...], units: Units
) -> tuple[Unit | None, ...]:
    """Of each dimension: what is said of its column, or of the whole dataset, or of its name."""
    own = columns if len(columns) == len(names) else (None,) * len(names)
    whole = () if dataset.source.columns else (dataset.array.path.rpartition("/")[2],)
    return tuple(
        unit_of(
            units.of(dataset, column, *whole, dataset.key, name)
            or (column and dataset.unit(column))
            or dataset.array.units
            or parse(name).unit
            or "".join(parse(each).unit for each in whole)
        )
        for column, name in zip(own, names, strict=True)
    )


def _sigma_units(dataset: Dataset, names: tuple[str, ...], units: Units) -> tuple[Unit | None, ...]:
    """A latitude's sigma that is named for the north is a length, and so for the east."""
    diagonal = diagonal_of(dataset.source.form, dataset.source.columns, len(names))
    found = list(_units(dataset, diagonal, ("",) * len(names), units))
    for i, column in enumerate(diagonal):
        named = re.fullmatch(r"(p|pos)?(e+|n+|east|north)", spelled(parse(column or "").label))
        if named and parse(names[i]).axis in GEODETIC:
            found[i] = found[i] or METRE
    return tuple(found)


def _columns(dataset: Dataset, runs: Runs, units: Units) -> Columns:
    def unit(name: str) -> Unit | None:
        return unit_of(units.of(dataset, name) or dataset.unit(name))

    def read(name: str) -> NDArray[Any]:
        cells = dataset.beside[name]
        if quaternion_order(name):
            return cells
        if len(cells) != runs.total and (runs.lengths != len(cells)).any():
            raise LogError(
                f"{name} has {len(cells):,} entries, but {dataset.array.path} has "
                f"{runs.total:,} steps. It needs one for each."
            )
        return cells if len(cells) == runs.total else np.tile(cells, len(runs))

    where = dataset.array.where or "row {}".format
    return Columns(dataset.beside, read, unit, where)


def _clock(
    members: Members, role: str, stores: dict[str, Stored], runs: Runs, units: Units
) -> Clock | None:
    if role not in stores:
        return None
    dataset = members.datasets[role]
    array, source = dataset.array, dataset.source

    def setting(**changes: float) -> str:
        if source.file and "offset" in changes:
            return f"--truth-offset {changes['offset']!r}"
        return section(members.name, dataset.line(**changes))

    stamps = stores[role][np.arange(runs.total)]
    unit = unit_of(units.of(dataset, array.path.rpartition("/")[2], dataset.key))
    if unit and unit.kind != "time":
        raise LogError(f"units: {array.path} is a clock, so it cannot be in {unit.symbol}.")
    clock = Clock(array.path, stamps, unit.size if unit else source.scale, source.offset, setting)
    return replace(clock, epoch=array.epoch, time_scale=array.scale).across_weeks()
