"""A channel's steps as they were stored, in slabs small enough to stream."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.logs.route.pairing import Paired
from gmcheck.logs.route.selection import selected

BLOCK_BYTES = 6 * 2**20
_MOST_BLOCK_STEPS = 2**16


@dataclass(frozen=True)
class Slab:
    """B steps, in order of run and then row. Its arrays are the reader's to change."""

    steps: Ints  # (B,) counted over all runs
    run: Ints  # (B,)
    row: Ints  # (B,)
    weights: Floats | None  # (B, G), linear or logarithmic
    means: Floats  # (B, G, n), or errors
    covariances: Floats  # (B, G, k) in the stored form
    values: Floats | None  # (B, n)
    time: Floats | None  # (B,) seconds


class Slabs:
    """Cuts the selected steps into slabs, and reads them."""

    def __init__(self, paired: Paired, particles: bool) -> None:
        self.estimate, self.truth = paired.estimate, paired.truth
        self.runs, self.selected = self.estimate.runs, selected(self.estimate)
        step_bytes = 8 * self.estimate.components * len(self.estimate.names) ** (2 - particles)
        self.size = max(min(BLOCK_BYTES // step_bytes, _MOST_BLOCK_STEPS), 1)

    def groups(self) -> Iterator[list[Ints]]:
        """The steps of each slab, for one group of whole runs after another. Only a lone run has
        more than one slab."""
        starts, run = self.runs.starts, 0
        while run < len(self.runs):
            end = max(int(np.searchsorted(starts, starts[run] + self.size, "right")) - 1, run + 1)
            if group := self.cut(np.arange(starts[run], starts[end]), only_selected=True):
                yield group
            run = end

    def cut(self, steps: Ints, only_selected: bool = False) -> list[Ints]:
        """Consecutive steps, in pieces of one size, and of at most one slab."""
        pieces = np.array_split(steps, max(-(-len(steps) // self.size), 1))
        pieces = [piece[self.selected[piece]] if only_selected else piece for piece in pieces]
        return [piece for piece in pieces if len(piece)]

    def read(self, steps: Ints) -> Slab:
        estimate, clock = self.estimate, self.estimate.clock
        assert estimate.covariances is not None
        return Slab(
            steps,
            *self.runs.locate(steps),
            weights=None if estimate.weights is None else estimate.weights[steps],
            means=estimate.means[steps],
            covariances=estimate.covariances[steps],
            values=self.truth.means[steps][:, 0] if self.truth else None,
            time=clock.stamps[steps].astype(float) * clock.scale + clock.offset if clock else None,
        )
