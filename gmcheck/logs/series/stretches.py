"""Runs of consecutive steps that share a trait, and where in a Monte Carlo run they lie."""

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints

# Beyond this many sigmas an error is not chance: a consistent filter has one in 16,000 draws.
GROSS = 4.0
# A filter's start-up, as from an exact or a vague prior, fills up to this many rows of a run with
# odd numbers. They are part of the filter, and are tested.
FEW = 4


class Stretches:
    """The K stretches of an (M,) mask, over steps that belong to the (M,) runs."""

    def __init__(self, mask: Bools, run: Ints) -> None:
        new_run = np.diff(run, prepend=-1, append=-1) != 0
        edge = np.diff(mask, prepend=False, append=False) | new_run
        self.mask = mask
        self.first = np.flatnonzero(mask & edge[:-1])
        self.last = np.flatnonzero(mask & edge[1:])
        self.length = self.last - self.first + 1
        self.leading, self.trailing = new_run[self.first], new_run[self.last + 1]

    def __len__(self) -> int:
        return len(self.first)

    def steps(self, chosen: Bools) -> Bools:
        """(M,) the steps of the (K,) chosen stretches."""
        steps = self.mask.copy()
        steps[self.mask] = chosen.repeat(self.length)
        return steps

    def mean(self, values: Floats) -> Floats:
        """(K,) means of (M,) values, without their NaNs."""
        label, values = np.arange(len(self)).repeat(self.length), values[self.mask]
        known = ~np.isnan(values)
        totals = np.bincount(label[known], values[known], len(self))
        return totals / np.bincount(label[known], minlength=len(self))

    def off_track(self, error: Floats, variance: Floats, scale: float = 1.0) -> Bools:
        """(K,) whether the (M,) errors are gross by the last variance reported before the stretch,
        times `scale`. Meaningless for a leading stretch, which has none."""
        return self.mean(error**2) > GROSS**2 * scale * variance[self.first - 1]
