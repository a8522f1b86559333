"""Where a sample autocorrelation stops being signal, and what its sum is up to there."""

import numpy as np

from gmcheck.arrays import Bools, Floats
from gmcheck.correlation.lags import Lags

# A correlation has ended where it first falls under this, unless it comes back.
_ENDED = 0.1
# It comes back if its mean square over the lags [m, a m + b] is more than c times the noise.
# The short window catches oscillation, and the long one a faint but lasting correlation.
_LOOKAHEAD = ((2, 2, 3.0), (8, 24, 2.0))
# A short log is mostly noise, yet a mean square above this is never taken for it.
_LOUD = 0.1


def signal(lags: Lags, correlation: Floats) -> Bools:
    """(k, L) mask of the lags before each of k autocorrelations has ended for good."""
    lag = np.arange(lags.count)
    share = lags.pairs / lags.steps
    energy = np.cumsum(correlation**2 * share, axis=1)
    before = np.concatenate([np.zeros((len(energy), 1)), energy[:, :-1]], axis=1)
    noise = np.maximum(2 * before - 1, 1) / lags.steps  # Bartlett's, if it ends at this lag
    quiet = correlation < _ENDED
    for times, plus, loudness in _LOOKAHEAD:
        last = np.minimum(times * lag + plus, lags.count - 1)
        mean_square = (energy[:, last] - before) / (last - lag + 1)
        quiet &= mean_square <= np.minimum(loudness * noise, _LOUD)
    quiet[:, 0] = False
    return ~np.logical_or.accumulate(quiet, axis=1)


def leading(correlation: Floats, level: float = 0.0) -> Bools:
    """(k, L) mask of the lags before each autocorrelation first falls to `level`."""
    return np.logical_and.accumulate(correlation > level, axis=1)


def mean_inflation(lags: Lags, about_mean: Floats) -> tuple[Floats, Floats]:
    """The factor by which correlation raises the variance of each of k means, and the degrees
    of freedom of that estimate. `about_mean` is the (k, L) sample autocorrelation.
    """
    kept = leading(about_mean) | signal(lags, about_mean)
    kept[:, 0] = True
    # The largest partial sum: negative lobes are too noisy to be given credit.
    inflation = 1 + 2 * np.cumsum((about_mean * kept)[:, 1:], axis=1).max(axis=1, initial=0.0)
    width = lags.inflation(kept.astype(float))
    # Removing the mean took this share out of the sum.
    lost = np.minimum(width / lags.steps, 0.8)
    return np.minimum(inflation / (1 - lost), lags.lengths.max()), lags.steps / width
