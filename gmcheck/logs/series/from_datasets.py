"""A channel's datasets, with their axes assigned, as the series of its estimate and its truth."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.errors import LogError
from gmcheck.logs.geometry.clocks import Clock
from gmcheck.logs.mapping.axes import AxisAssignment
from gmcheck.logs.mapping.forms import diagonal_of
from gmcheck.logs.mapping.members import Dataset, Members, section
from gmcheck.logs.names import GEODETIC, parse, quaternion_order, spelled
from gmcheck.logs.series.series import Columns, Derived, Note, Runs, Series, Stored
from gmcheck.logs.series.stacked import run_lengths, unstacked
from gmcheck.logs.series.views import View
from gmcheck.logs.units import METRE, Unit, unit_of
from gmcheck.model.left_out import MARKED

PREALLOCATED = Note("left out all-zero rows at the end, as preallocated", "preallocated")


def series_of(
    members: Members,
    assignment: AxisAssignment,
    names: tuple[str, ...],
    true_dims: list[int],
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
    diagonal = diagonal_of(covariances.source.form, covariances.source.columns, len(names))
    estimate = Series(
        path=means.array.path,
        names=names,
        runs=runs,
        means=stores["means"],
        units=_units(means, means.source.columns, names),
        columns=_columns(means, runs),
        clock=_clock(members, "time", stores, runs),
        components=assignment.size("component"),
        weights=stores.get("weights"),
        covariances=stores["covariances"],
        form=covariances.source.form,
        sigma_units=_sigma_units(covariances, diagonal, names),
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
    return estimate, _truth(members, stores, runs, names, true_dims)


def _truth(
    members: Members, stores: dict[str, Stored], runs: Runs, names: tuple[str, ...], dims: list[int]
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
    return Series(
        path=dataset.array.path,
        names=tuple(name.rpartition("/")[2] for name in own),
        runs=runs,
        means=Derived(stores["values"], in_place),
        units=_units(dataset, own if columns else (), own if dataset.source.file else names),
        columns=_columns(dataset, runs),
        clock=_clock(members, "truth_time", stores, runs),
    )


def _units(
    dataset: Dataset, columns: tuple[str | None, ...], names: tuple[str, ...]
) -> tuple[Unit | None, ...]:
    """Of each dimension: what its column says, or else the whole dataset, or else its name."""
    own = columns if len(columns) == len(names) else (None,) * len(names)
    return tuple(
        unit_of((column and dataset.unit(column)) or dataset.array.units or parse(name).unit)
        for column, name in zip(own, names, strict=True)
    )


def _sigma_units(
    dataset: Dataset, diagonal: tuple[str | None, ...], names: tuple[str, ...]
) -> tuple[Unit | None, ...]:
    """A latitude's sigma that is named for the north is a length, and so for the east."""
    units = list(_units(dataset, diagonal, ("",) * len(names)))
    for i, column in enumerate(diagonal):
        named = re.fullmatch(r"(p|pos)?(e+|n+|east|north)", spelled(parse(column or "").label))
        if named and parse(names[i]).axis in GEODETIC:
            units[i] = units[i] or METRE
    return tuple(units)


def _columns(dataset: Dataset, runs: Runs) -> Columns:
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
    return Columns(dataset.beside, read, lambda name: unit_of(dataset.unit(name)), where)


def _clock(members: Members, role: str, stores: dict[str, Stored], runs: Runs) -> Clock | None:
    if role not in stores:
        return None
    dataset = members.datasets[role]
    array, source = dataset.array, dataset.source

    def setting(**changes: float) -> str:
        if source.file and "offset" in changes:
            return f"--truth-offset {changes['offset']!r}"
        return section(members.name, dataset.line(**changes))

    stamps = stores[role][np.arange(runs.total)]
    clock = Clock(array.path, stamps, source.scale, source.offset, setting)
    return replace(clock, epoch=array.epoch, time_scale=array.scale)
