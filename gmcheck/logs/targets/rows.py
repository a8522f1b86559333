"""The ids of a series' rows, and the same series with its rows in another order."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Floats, Ints
from gmcheck.errors import LogError
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.route.selection import label_of
from gmcheck.logs.series.series import Columns, Mark, Runs, Series, Stored


@dataclass(frozen=True)
class Ids:
    """Labels, as the log writes them."""

    names: tuple[str, ...]
    index: Ints  # (N,) into the names

    @classmethod
    def of(cls, series: Series, column: str) -> "Ids":
        cells = series.columns.read(column)
        blank = np.isin(cells, ["", "nan"]) if cells.dtype.kind == "T" else np.isnan(cells)
        if blank.any():
            place = series.columns.where(int(blank.argmax()))
            raise LogError(f"{series.path}, {place} has no {column}. Fill it in.")
        distinct, index = np.unique(cells, return_inverse=True)
        label = str if cells.dtype.kind in "iu" else label_of
        return cls(tuple(map(label, distinct)), index)


def numbers(series: Series, column: str) -> Floats:
    """A column of numbers that are finite and not negative."""
    cells = series.columns.read(column)
    if cells.dtype.kind == "T":
        raise LogError(f"{column} is text, and must be numbers.")
    if (wrong := ~(np.isfinite(cells) & (cells >= 0))).any():
        row = int(wrong.argmax())
        raise LogError(
            f"{column}, {series.columns.where(row)}: it is {cells[row]:.6g}, and must be a number "
            "of 0 or more, not a score or a logarithm."
        )
    return cells.astype(float)


def regrouped(series: Series, rows: Ints, runs: Runs) -> Series:
    """The series whose steps are these rows of another. Its numbers are then in memory."""

    def taken(stored: Stored | None) -> Any:
        if stored is None:
            return None
        return np.concatenate([stored[steps] for steps in series.chunks()])[rows]

    def read(name: str) -> NDArray[Any]:
        return series.columns.read(name)[rows]

    def where(step: int) -> str:
        return series.columns.where(int(rows[step]))

    return replace(
        series,
        runs=runs,
        means=taken(series.means),
        weights=taken(series.weights),
        covariances=taken(series.covariances),
        sigma_factors=taken(series.sigma_factors),
        clock=series.clock and replace(series.clock, stamps=series.clock.stamps[rows]),
        columns=Columns(series.columns.names, read, series.columns.unit, where),
        marks=tuple(Mark(mark.note, mark.cells[rows]) for mark in series.marks),
    )


def placed_as(members: Members, estimate: Series) -> Members:
    """The members, whose messages then name a step of `estimate` by its row in the file."""
    means = members.datasets["means"]
    means = replace(means, array=replace(means.array, where=estimate.columns.where))
    return replace(members, datasets=members.datasets | {"means": means})


def repeated(*keys: NDArray[Any]) -> tuple[int, int] | None:
    """Two rows that agree in every key, if there are any."""
    order = np.lexsort(keys)
    same = np.flatnonzero(np.all([np.diff(key[order]) == 0 for key in keys], axis=0))
    return (int(order[same[0]]), int(order[same[0] + 1])) if len(same) else None
