"""The brief lapses that even a good mixture filter has.

A filter that prunes or merges components is an approximation. Now and then it drops the right
hypothesis, and for a few steps the truth lies far outside every component that it kept: by 6 to 13
sigma, once in some 25,000 steps of the reference Gaussian sum filter. A test on every step would
fail a batch of such logs one time in three.
"""

import numpy as np
from scipy import special

from gmcheck.arrays import Floats
from gmcheck.correlation.runs import places
from gmcheck.residuals.statistics import StepStatistics

_STEPS, _EVERY = 8, 1000  # one lapse of this many steps is allowed for in each stretch of that many
_FACTOR = 3.0  # by which its errors may be too large
_USUAL = 1e-3  # no step is winsorised below the size that has this chance


def shrinkage(stats: StepStatistics) -> Floats | None:
    """(N,) factors on the squared residuals that winsorise the worst few steps of each run of a
    mixture. None if there is no lapse."""
    mixture = stats.components > 1
    if not mixture.any():
        return None
    squares = stats.squares
    cap = special.chdtri(np.arange(stats.residual.shape[1] + 1).clip(1), _USUAL)[stats.dof]
    excess = np.where(mixture, squares - np.maximum(squares / _FACTOR**2, cap), 0).clip(0)
    if not excess.any():
        return None
    position, _ = places(stats.run)
    starts = np.flatnonzero(position % _EVERY == 0)
    stops = np.append(starts[1:], len(stats))
    factors = np.ones(len(stats))
    for block in np.flatnonzero(np.logical_or.reduceat(excess > 0, starts)):
        start, stop = starts[block], stops[block]
        # A lapse is brief beside its run: in a run of a few steps there is none.
        if steps := min(_STEPS, (stop - start) // _STEPS):
            start += np.convolve(excess[start:stop], np.ones(steps), "valid").argmax()
            lapse = start + np.flatnonzero(excess[start : start + steps])
            factors[lapse] -= excess[lapse] / squares[lapse]
    return factors
