"""Put a table's rows in order of run and time, with the components of a step side by side."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Ints
from gmcheck.config.layout import Layout, Source
from gmcheck.errors import LogError
from gmcheck.logs.mapping.from_table import combined, has_columns, labels_of, read_columns
from gmcheck.logs.mapping.naming import ESTIMATE_KEYS, WEIGHT_KEYS
from gmcheck.logs.tree.limits import check_loadable
from gmcheck.logs.tree.nodes import Array, Group

_OF_A_COMPONENT = (*ESTIMATE_KEYS, *WEIGHT_KEYS, "covariances")


class RowPlaces:
    """The rows of one table. The `estimates` of a truth in another file give it their runs."""

    def __init__(self, table: Group, layout: Layout, estimates: "RowPlaces | None" = None) -> None:
        self.table = table
        self.runs: list[str] = []
        self.lengths: Ints | None = None  # of the runs
        self.index: Ints | None = None  # (N, G) rows, -1 where there is none; None: as they are
        self.mixture = estimates is None and any(layout.sources.get(k) for k in WEIGHT_KEYS)
        run = None
        if layout.run and (estimates is None or has_columns(table, Source.of(layout.run))):
            run = self._runs(layout.run, estimates)
        if self.mixture:
            self.index = self._components(run, layout)
        elif run is not None:
            self.index = np.argsort(run, kind="stable")[np.count_nonzero(run < 0) :, None]
        if run is not None and self.index is not None:
            self.lengths = np.bincount(run[self.index.max(axis=1)])

    def dataset(self, key: str, source: Source) -> tuple[Array, Source]:
        """A dataset's array, and its source with the axes that the array has."""
        array = read_columns(self.table, key, source)
        by_component = self.mixture and key in _OF_A_COMPONENT
        axes = ("time",) + ("component",) * by_component + ("dim",) * (len(array.shape) - 1)
        if self.index is not None:
            check_loadable(array.path, 8 * self.index.size * math.prod(array.shape[1:]))
            data = array.read(())[self.index]
            if by_component and (absent := self.index < 0).any():
                data = data.astype(float)
                data[absent] = -np.inf if key == "log_weights" else 0.0
            data = data if by_component else self._of_step(array.path, data)
            array = replace(array, shape=data.shape, read=lambda at: data[at], chunks=None)
        return replace(array, where=self._where, runs=self.lengths), replace(source, axes=axes)

    def by_step(self, cells: NDArray[Any]) -> NDArray[Any]:
        """Of a column, the entry in one row of each step."""
        return cells if self.index is None else cells[self.index.max(axis=1)]

    def _where(self, step: int) -> str:
        return self._line(step if self.index is None else int(self.index[step].max()))

    def _line(self, row: int) -> str:
        return f"row {row}" if self.table.rows is None else self.table.rows.where(row)

    def _runs(self, columns: tuple[str, ...], estimates: "RowPlaces | None") -> Ints:
        """The run of each row, in the order of their labels; -1 for a run of no estimate."""
        run, cells = labels_of(self.table, columns)
        for column, values in zip(columns, cells, strict=True):
            blank = (
                (values == "") | (values == "nan") if values.dtype.kind == "T" else np.isnan(values)
            )
            if blank.any():
                raise LogError(f"{self._line(int(blank.argmax()))} has no {column}. Fill it in.")
        firsts = np.unique(run, return_index=True)[1]
        self.runs = [" ".join(str(c[row]).removesuffix(".0") for c in cells) for row in firsts]
        if estimates is None:
            return run
        if absent := [label for label in estimates.runs if label not in self.runs]:
            raise LogError(f"the truth has no rows for {', '.join(columns)} {absent[0]}.")
        places = {label: i for i, label in enumerate(estimates.runs)}
        run, self.runs = np.array([places.get(k, -1) for k in self.runs])[run], estimates.runs
        return run

    def _components(self, run: Ints | None, layout: Layout) -> Ints:
        """A step is the rows of one time, or with a time that repeats, one of each component."""
        clock = layout.sources.get("time")
        if clock is None and layout.component is None:
            raise LogError(
                "a table with weights needs `time` or `component` to tell its steps apart. Name "
                "that column in the config."
            )
        component = (
            None if layout.component is None else labels_of(self.table, [layout.component])[0]
        )
        if clock is not None:
            stamps = read_columns(self.table, "time", clock).read(())
            if (blank := np.isnan(stamps)).any():
                raise LogError(f"{self._line(int(blank.argmax()))} has no time. Fill it in.")
            step = combined(stamps)
        else:
            assert component is not None
            step = np.zeros_like(component)
        run = np.zeros_like(step) if run is None else run
        if component is None:
            step = combined(run, step)
            component = _rank_within(step)
        else:
            step = combined(run, step, _rank_within(combined(run, step, component)))
            sizes = np.bincount(step)
            if clock is None and sizes.min() < sizes.max():
                raise LogError(
                    "the number of components varies, so the table needs a column for the time or "
                    "the step. Name it as `time` in the config."
                )
            if component.max() >= 2 * sizes.max():  # each step has components of its own
                component = _rank_within(step)
        check_loadable("the table", 8 * (int(step.max()) + 1) * (int(component.max()) + 1))
        index = np.full((step.max() + 1, component.max() + 1), -1)
        index[step, component] = np.arange(len(step))
        return index

    def _of_step(self, path: str, data: NDArray[Any]) -> NDArray[Any]:
        """What belongs to a whole step may be in each of its rows, or in only one."""
        assert self.index is not None
        if data.shape[1] == 1:
            return data[:, 0]
        there = (self.index >= 0).reshape(self.index.shape + (1,) * (data.ndim - 2))
        first = np.take_along_axis(data, there.argmax(axis=1, keepdims=True), axis=1)
        data = np.where(there, data, first)
        low, high = np.fmin.reduce(data, axis=1), np.fmax.reduce(data, axis=1)
        if (differ := low < high).any():
            step = int(np.argwhere(differ)[0][0])
            raise LogError(
                f"{path} differs between the components of the step at {self._where(step)}. "
                "If those rows are separate runs, name their column as `run` in the config."
            )
        return low


def _rank_within(group: Ints) -> Ints:
    """How many earlier rows are of the same group."""
    order = np.argsort(group, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return ranks
