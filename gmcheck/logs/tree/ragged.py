"""Stack cells, struct elements or one group a step into one array.

Pieces may differ in length. Only the part that is read is ever filled up to one size.
"""

import math
from functools import partial
from itertools import zip_longest
from operator import contains
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Ints
from gmcheck.errors import LogError
from gmcheck.logs.tree.limits import MOST_CELLS, MOST_DEPTH, check_loadable
from gmcheck.logs.tree.nodes import Array, Cells, Group, Index, Node, Pieces

Shape = tuple[int, ...]


def as_array(node: Node) -> Array:
    """The numbers at a node. The pieces of a series are stacked on leading axes, NaN-padded."""
    if isinstance(node, Array):
        return node
    if isinstance(node, Pieces):
        return _Stack(node).array()
    if isinstance(node, Group):
        members = ", ".join(list(node.names)[:6]) or "nothing"
        raise LogError(f"{node.path} is a group or struct, not an array. It holds {members}.")
    raise LogError(f"{node.path} is {node.what}.")


class _Stack:
    """The pieces of a series, however deeply they are nested."""

    def __init__(self, series: Pieces) -> None:
        self.series = series
        self.pieces: dict[Shape, NDArray[Any]] = {}
        self.lengths: list[set[int]] = []  # that each outer axis takes
        self.column_major = False
        self.cells = self.bytes = 0
        self._gather(series, ())

    def _gather(self, node: Node, place: Shape) -> None:
        path = self.series.path
        if not isinstance(node, Pieces):
            array = as_array(node)
            self.bytes += 8 * math.prod(array.shape)
            check_loadable(path, self.bytes)
            if 0 not in array.shape:
                self.pieces[place] = array.read(())
                self.column_major |= array.column_major
            return
        count = math.prod(node.shape)
        self.cells += count
        if self.cells > MOST_CELLS or len(place) > MOST_DEPTH:
            raise LogError(
                f"{path} is over the limit of {MOST_CELLS:,} cells or {MOST_DEPTH} levels of them."
            )
        shape = _squeezed(node.shape) or (1,)
        for axis, length in enumerate(shape if count else (), len(place)):
            self.lengths += [set() for _ in range(axis + 1 - len(self.lengths))]
            self.lengths[axis].add(length)
        for i, index in enumerate(np.ndindex(shape)):
            self._gather(node.item(i), place + index)

    def array(self) -> Array:
        path = self.series.path
        if not self.pieces:
            raise LogError(f"{path} is empty.")
        if {len(place) for place in self.pieces} != {len(self.lengths)}:
            raise LogError(f"{path} mixes arrays with cells or lists of them. Use one form.")
        aligned = self._aligned({piece.shape for piece in self.pieces.values()})
        lengths = self.lengths + [set(axis) for axis in zip(*aligned.values(), strict=True)]
        shape = tuple(map(max, lengths))
        # The coarsest type sets how much rounding to allow for.
        types = {piece.dtype for piece in self.pieces.values() if piece.dtype.kind == "f"}
        dtype = min(types, key=lambda t: t.itemsize, default=np.dtype(float))
        by_first: dict[int, list[tuple[Shape, NDArray[Any]]]] = {}
        for place, piece in self.pieces.items():
            by_first.setdefault(place[0], []).append((place, piece.reshape(aligned[piece.shape])))

        def read(index: Index, mask: bool = False) -> NDArray[Any]:
            spans = [range(n)[part or slice(None)] for n, part in zip_longest(shape, index)]
            check_loadable(path, 9 * math.prod(map(len, spans)))
            data = np.full([*map(len, spans)], False if mask else np.nan)
            inner = tuple(slice(span.start, span.stop) for span in spans[len(self.lengths) :])
            for place, piece in (each for first in spans[0] for each in by_first.get(first, ())):
                if all(map(contains, spans, place)):
                    at = (i - span.start for i, span in zip(place, spans, strict=False))
                    part = piece[inner]
                    cell: Any = (*at, *map(slice, part.shape))
                    data[cell] = mask or part
            return data

        def extents(axis: int) -> Ints:
            own = (by_first.get(first, ()) for first in range(shape[0]))
            ends = ([(*(i + 1 for i in at), *x.shape)[axis] for at, x in each] for each in own)
            return np.array([max(each, default=0) for each in ends])

        cells = Cells(
            partial(read, mask=True),
            extents,
            ragged=tuple(axis for axis, seen in enumerate(lengths) if len(seen) > 1),
            listed=len(_squeezed(self.series.shape)) == 1,
            labels=self.series.labels,
        )
        return Array(path, shape, dtype, read, column_major=self.column_major, cells=cells)

    def _aligned(self, shapes: set[Shape]) -> dict[Shape, Shape]:
        """Give every piece the same axes: a step of one component often lacks that axis."""
        rank = max(map(len, shapes))
        options = [
            {s: s[:at] + (1,) * (rank - len(s)) + s[at:] for s in shapes}
            for at in ([rank] if self.column_major else range(rank + 1))
        ]
        if all(len(_squeezed(shape)) <= 1 for shape in shapes):  # rows and columns alike
            options.insert(0, {shape: (math.prod(shape),) for shape in shapes})
        return min(
            options, key=lambda o: sum(len(set(a)) > 1 for a in zip(*o.values(), strict=True))
        )


def _squeezed(shape: Shape) -> Shape:
    return tuple(length for length in shape if length != 1)
