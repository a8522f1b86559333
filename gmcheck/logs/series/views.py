"""Read an array of any axis order by steps, a slab at a time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Ints
from gmcheck.logs.mapping.axes import CANONICAL, AxisAssignment
from gmcheck.logs.tree.limits import GIB
from gmcheck.logs.tree.nodes import Array

# Reading part of a compressed chunk costs as much as reading all of it, and reading a few rows
# of a time-last array costs a disk access for each number in a step. So reads go ahead.
_MOST_AHEAD_BYTES = GIB // 4
_STRIDED_ROWS = 8192

Span = tuple[int, int]


class View:
    """One dataset with its axes in order: run, time, then component and dim where it has them.

    Matrices are flattened, and an axis along which the array is constant is repeated.
    """

    def __init__(self, array: Array, role: str, assignment: AxisAssignment) -> None:
        self.array, self.role, self.assignment = array, role, assignment
        own = role in ("values", "truth_time") and "truth_time" in assignment.sizes
        self.rows = assignment.size("truth_time" if own else "time")
        self.axes = assignment.axes[role]
        self.wanted = CANONICAL[role]
        self.components = assignment.size("component")
        self.lengths = {
            axis: math.prod(n for a, n in zip(self.axes, array.shape, strict=False) if a == axis)
            for axis in self.wanted
        }
        self.row_numbers = math.prod(self.lengths[axis] for axis in self.wanted[2:])
        self._held: NDArray[Any] | None = None
        self._held_at: tuple[Span, Span] = ((0, 0), (0, 0))

    def of(self, array: Array) -> "View":
        """The view of another array with the same axes."""
        return View(array, self.role, self.assignment)

    def arrange(self, data: NDArray[Any]) -> NDArray[Any]:
        """Part of the array, or an array of its shape, with one axis for each that is wanted."""
        axes = self.axes[: data.ndim]
        order = sorted(range(data.ndim), key=lambda i: (*self.wanted, "").index(axes[i]))
        shape = [
            math.prod(n for a, n in zip(axes, data.shape, strict=True) if a == axis)
            for axis in self.wanted
        ]
        return data.transpose(order).reshape(shape)

    def __getitem__(self, steps: Ints) -> NDArray[Any]:
        """A fresh, contiguous (B, ...) array of floats or, for a clock, of its stored type."""
        (run, row), (_, last) = divmod(int(steps[0]), self.rows), divmod(int(steps[-1]), self.rows)
        consecutive = last - row + 1 == steps[-1] - steps[0] + 1 == len(steps)
        if consecutive and "time" in self.axes:  # as nearly always, and it needs no indices
            run *= "run" in self.axes
            data = self._stored((run, run + 1), (row, last + 1))
        else:
            data = self._gathered(steps)
        tail = [self.components if a == "component" else self.lengths[a] for a in self.wanted[2:]]
        dtype = data.dtype if self.role.endswith("time") else float
        result = np.empty([*data.shape[:2], *tail], dtype)
        result[...] = data
        return result.reshape(-1, *tail)

    def _gathered(self, steps: Ints) -> NDArray[Any]:
        run, row = np.divmod(steps, self.rows)
        run, row = run * ("run" in self.axes), row * ("time" in self.axes)
        runs, rows = (int(run[0]), int(run[-1]) + 1), (int(row.min()), int(row.max()) + 1)
        data = self._stored(runs, rows)
        whole = data.shape[0] * data.shape[1] == len(steps)
        if whole and (np.diff(row + run * self.rows) > 0).all():
            return data
        return data[run - runs[0], row - rows[0]][None]

    def _stored(self, runs: Span, rows: Span) -> NDArray[Any]:
        (first_run, end_run), (first, end) = self._held_at
        held = first_run <= runs[0] and runs[1] <= end_run and first <= rows[0] < end
        if held and self._held is not None:
            part = self._held[runs[0] - first_run : runs[1] - first_run, rows[0] - first :]
            if rows[1] <= end:
                return part[:, : rows[1] - rows[0]]
            part = part.copy()
            return np.concatenate([part, self._stored(runs, (end, rows[1]))], axis=1)
        self._held = None
        self._held_at = self._ahead(runs, rows)
        spans = dict(zip(("run", "time"), self._held_at, strict=True))
        index = tuple(slice(*spans.get(a, (None,))) for a in self.axes[: len(self.array.shape)])
        whole = all(span == (0, self.lengths[axis]) for axis, span in spans.items())
        self._held = self.arrange(self.array.read(() if whole else index))
        return self._held[: runs[1] - runs[0], : rows[1] - rows[0]]

    def _ahead(self, runs: Span, rows: Span) -> tuple[Span, Span]:
        most = _MOST_AHEAD_BYTES // 2 // max(self.row_numbers * self.array.dtype.itemsize, 1)
        run_count = runs[1] - runs[0]
        rows = self._extended("time", rows, most // run_count)
        if rows == (0, self.lengths["time"]):
            runs = self._extended("run", runs, most // max(rows[1], 1))
        return runs, rows

    def _extended(self, axis: str, span: Span, most: int) -> Span:
        if axis not in self.axes[: len(self.array.shape)]:
            return span
        at = self.axes.index(axis)
        innermost = at == (0 if self.array.mirrored else len(self.axes) - 1) and len(self.axes) > 1
        unit = self.array.chunks[at] if self.array.chunks else _STRIDED_ROWS if innermost else 1
        end = min(-(-span[1] // unit) * unit, self.lengths[axis], span[0] + most)
        return span[0], max(end, span[1])
