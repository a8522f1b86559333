"""The memory of a series that should be standard normal at every step.

The difficulty is a slow error, which in a short log looks like a constant. The usual sample
autocorrelation removes the mean and so hides it. Two facts expose it: the series should have
mean zero, and it should have variance one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gmcheck.arrays import Floats
from gmcheck.correlation.lags import Lags, Moments, ratio
from gmcheck.correlation.window import leading, mean_inflation, signal

# Standard errors that make an effect real.
_SURE = 2.5
# The most that a series may change by chance, as a multiple of its claimed variance.
_WIDEST_SWING = 2.0
# A mixture filter that backs the wrong mode has large errors that jump in, stay a few steps and
# jump out. Up to this lag their correlation is believed, however much they change.
_BURST = 4


@dataclass(frozen=True)
class SeriesMemory:
    """The memory of k series. A sum of squares that is too large is evidence in a different
    way from one that is too small, so each has its own cautious estimate.
    """

    correlation: Floats  # (k, L) about zero, up to where it ends
    seen: Floats  # (k, L) correlation of the squares
    upper: Floats  # (k, L) as much of it as a consistent series can have when it is too large
    lower: Floats  # (k, L) as much as one can have when it is too small
    mean_variance: Floats  # (k,) of the mean of a series with variance one
    mean_dof: Floats  # (k,) degrees of freedom of that estimate


def series_memory(lags: Lags, series: Floats, tolerance: float) -> SeriesMemory:
    """Analyse (k, N) series whose standard deviation may be `tolerance` times off."""
    parts = [_analyse(lags, series[batch], tolerance) for batch in lags.batches(len(series))]
    return SeriesMemory(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


def _analyse(lags: Lags, series: Floats, tolerance: float) -> SeriesMemory:
    found = Moments.of(lags, series)
    # Long lags rest on few pairs. The first decline is trusted as it is; whatever comes back
    # after it counts only as far as there are pairs to show it.
    decline = np.maximum(np.minimum.accumulate(found.about_zero, axis=1), 0)
    later = found.about_zero * np.minimum(lags.pairs / lags.lengths.max(), 1)
    correlation = np.where(decline > np.abs(later), decline, later) * signal(lags, found.about_zero)
    moving = found.about_mean * signal(lags, found.about_mean)
    variance_error = np.sqrt(2 * (2 * (moving**2).sum(axis=1) - 1).clip(1) / lags.steps)

    # A unit-variance series that changes by v over a lag has correlation 1 - v there. Without
    # this ceiling a bias or a runaway error would pass for a slow one, and excuse itself.
    swing = tolerance**2 / np.maximum(1 - variance_error, 1 / _WIDEST_SWING)[:, None]
    change = np.where(decline > 0, np.maximum.accumulate(found.variogram, axis=1), found.variogram)
    upper = np.minimum(correlation, np.maximum(1 - change / swing, 0)) ** 2
    upper[:, : _BURST + 1] = correlation[:, : _BURST + 1] ** 2
    upper = np.maximum(upper, size_correlation(lags, np.abs(series), 1, correlation**2, swing))

    # A slow series that happens to stay near zero looks faster than it is.
    slowest = _first_order(lags, found, tolerance)
    seen = np.maximum(upper, correlation**2)
    lower = np.maximum(seen, slowest**2)

    inflation, dof = mean_inflation(lags, found.about_mean)
    mean_variance = np.maximum(inflation, lags.inflation(slowest)) / lags.steps
    # Variance that is missing from a series with an offset can be a part too slow to see move.
    missing = 1 - found.variance * (1 + 0.8 * _SURE * variance_error) > 0
    offset = found.mean**2 > 4 * inflation * found.variance / lags.steps
    hidden = np.where(missing & offset, 1 - found.variance, 0) * (lags.lengths**2).sum()
    mean_variance = np.maximum(mean_variance, hidden / lags.steps**2)
    return SeriesMemory(correlation, seen, upper, lower, mean_variance, 2 * dof)


def size_correlation(
    lags: Lags, size: Floats, dof: float, explained: Floats, swing: Floats
) -> Floats:
    """(k, L) correlation of (k, N) sizes, where it is more than the `explained` correlation.

    Errors can be uncorrelated while their size is not, as when a target keeps manoeuvring.
    A size is the root mean square of `dof` standard normal values.
    """
    found = Moments.of(lags, size)
    span = np.arange(1, lags.count)
    excess = np.cumsum((found.about_mean - explained)[:, 1:], axis=1)
    noise = np.sqrt(span * lags.inflation(explained)[:, None] / lags.steps)
    real = np.asarray((excess > _SURE * noise)[:, np.isin(span, (1, 4, 16))].any(axis=1))
    if not real.any():
        return np.zeros_like(explained)
    spread = 1 - 2 / dof * np.exp(2 * (special.gammaln((dof + 1) / 2) - special.gammaln(dof / 2)))
    change = found.variogram / spread
    level = (found.variance + found.mean**2)[:, None]
    correlation = np.maximum(found.about_mean, 1 - ratio(change, level))
    correlation *= leading(found.about_mean, 0.0) | leading(correlation, 0.1)
    # A size changes no more than the values do, so their ceiling holds for it too.
    ceiling = np.maximum(1 - dof * found.variogram / swing, 0) ** 2
    correlation = np.minimum.accumulate(np.minimum(correlation, ceiling), axis=1)
    return correlation.clip(0, 1) * real[:, None]


def _first_order(lags: Lags, found: Moments, tolerance: float) -> Floats:
    """(k, L) correlation of the slowest first-order process that the data and the claimed
    variance both allow."""
    if lags.count == 1:
        return np.ones((len(found.mean), 1))
    pairs = lags.pairs[1]
    seen = found.about_zero[:, 1]
    seen = seen + _SURE * np.sqrt((1 - seen**2) / pairs) + 2 / pairs
    rho = np.clip(np.minimum(seen, 1 - found.variogram[:, 1] / tolerance**2), 0, 1)
    with np.errstate(under="ignore"):
        return rho[:, None] ** np.arange(lags.count)
