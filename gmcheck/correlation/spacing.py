"""How far apart steps must be to count as independent."""

from bisect import bisect_left

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.correlation.lags import Lags, Moments

# The share by which the correlation left between tested steps may raise the variance of Q.
_ALLOWED = 0.08


def excess_variance(correlation: Floats, spacing: int, length: int) -> float:
    """The share by which an (L,) correlation of the terms raises the variance of a sum over
    every `spacing`-th of `length` steps."""
    tested = -(-length // spacing)
    between = correlation[spacing:length:spacing]
    return float(2 * between @ (1 - np.arange(1, len(between) + 1) / tested))


def calibrated_spacing(correlation: Floats, length: int) -> int:
    """The least spacing at which the (L,) correlation of the squared errors no longer matters.

    Each tested lag counts with the largest correlation before the next, because an oscillating
    error is back in step soon after any zero crossing.
    """

    def is_enough(spacing: int) -> bool:
        crests = np.maximum.reduceat(correlation, np.arange(0, len(correlation), spacing))
        return excess_variance(crests, 1, -(-length // spacing)) <= _ALLOWED

    return 1 + bisect_left(range(1, length), True, key=is_enough)


def paper_spacing(run: Ints, errors: Floats, threshold: float) -> int:
    """The first lag at which the sample autocorrelation of an error is under `threshold` in
    size; the largest such lag over the dimensions of the (N, n) errors."""
    lags = Lags(run)
    present = np.isfinite(errors)
    mean = np.where(present, errors, 0).sum(axis=0) / present.sum(axis=0).clip(1)
    centred = np.where(present, errors - mean, 0)
    centred /= np.abs(centred).max(axis=0).clip(1e-300)
    small = np.abs(Moments.of(lags, centred.T).about_mean) < threshold
    small[:, 0] = False
    return int(np.where(small.any(axis=1), small.argmax(axis=1), lags.lengths.max()).max())
