"""Faults of timing: a delay, a wrong time step, and a measurement that is used again."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from gmcheck.arrays import Floats
from gmcheck.diagnosis.likelihood import (
    DECISIVE,
    LEAST_STEPS,
    MATERIAL,
    NOTICEABLE,
    Fit,
    affected,
    regression,
    reweighting,
    shift,
)
from gmcheck.diagnosis.models.offsets import MEMORIES
from gmcheck.diagnosis.records import Cause
from gmcheck.diagnosis.sample import Sample, average, without_jumps

# The estimate's rate of change must follow the value's this closely. Otherwise the value is rough,
# like a random walk, and a filter that smooths too much lags it just as a late one does.
_LEAST_COHERENCE = 0.7
_POWERS = (-1.0, -0.5, 0.25, 0.5, 1.0, 2.0, 3.0)  # of the time step, to which a variance may be off


class _Rates(NamedTuple):
    """The estimate's rate of change about its mean, as an instrument for the value's."""

    weights: Floats  # (N, n) NaN where either rate is
    own: Floats  # (N, n)
    slope: float  # the weighted sum of the products of both rates
    coherence: float  # and their correlation

    @classmethod
    def of(cls, sample: Sample, own: Floats, rate: Floats) -> "_Rates":
        weights = np.where(np.isfinite(own + rate), sample.weights, np.nan)
        own, rate = (r - average(r * weights) / average(weights) for r in (own, rate))
        slope = np.nansum(weights * own * rate)
        spread = np.sqrt(np.nansum(weights * own**2) * np.nansum(weights * rate**2))
        return cls(weights, own, slope, float(np.nan_to_num(slope / spread)))


def time_offset(sample: Sample) -> Iterator[Fit | None]:
    """error = d x rate of change.

    The value's rate is the regressor and the estimate's is its instrument: the first is correlated
    with a sound filter's error, and the second alone is noisy enough to shrink d.
    """
    rate = sample.rate(sample.value, 1, 1)
    # Over more steps the estimate's rate is less noisy, but lags a motion that turns.
    fits = [_Rates.of(sample, sample.rate(sample.estimate, k, 0), rate) for k in MEMORIES]
    weights, own, slope, coherence = max(fits, key=lambda fit: fit.coherence)
    if coherence < _LEAST_COHERENCE:
        # In steady motion only the mean rate tells, and then a bias fits as well.
        weights, own = sample.weights, average(rate)
        slope = np.nansum(weights * own * rate)
        if not slope > _LEAST_COHERENCE * np.nansum(weights * rate**2):
            return
    delay, error = 0.0, sample.error
    for _ in range(3):  # Gauss-Newton, since the motion may curve within the delay
        delay += np.nansum(weights * own * error) / slope
        error = _undelayed(sample, delay)
    # States that other sensors drive may be on time. What the delay's own error leaves is no bias.
    late = average((error / sample.scale) ** 2) < sample.ratios
    doubt = np.abs(delay * average(rate)) * (NOTICEABLE - 1)
    error = np.where(
        late, error - np.nan_to_num(np.clip(average(error), -doubt, doubt)), sample.error
    )
    cause = sample.cause(
        "time_offset",
        "estimate_late" if delay > 0 else "estimate_early",
        abs(delay),
        on=np.flatnonzero(late),
        unit="seconds" if sample.timed else "rows",
    )
    yield shift(sample, cause, error, 1)


def time_step(sample: Sample) -> Iterator[Fit | None]:
    """The errors follow the gap since the last row, dt, where that varies.

    A filter that predicts over a fixed step is off by rate x (dt - usual dt), of which it carries
    a part to the next steps. If its noise ignores dt, its variances are off by a power of dt.
    """
    if (gaps := uneven_gaps(sample)) is None:
        return
    usual, relative = gaps
    rate = np.nan_to_num(sample.trailing_mean(sample.rate(sample.estimate, 1, 0), MEMORIES[-1]))
    missed = np.nan_to_num(sample.shifted(rate, -1)) * (relative - 1)[:, None]
    spans = sorted({*MEMORIES, *(2 * k for k in MEMORIES)})
    carried = np.stack([sample.trailing_mean(missed, k) for k in spans], axis=2)
    _, left = regression(sample, carried, shared=True)
    cause = sample.cause("time_step", on=affected(sample, left), usual=usual, fixed=True)
    yield shift(sample, cause, left, len(spans))

    size = average(sample.residual.T**2)
    logs = np.log(relative) - np.log(relative).mean()
    power = min(_POWERS, key=lambda p: float(average(size * np.exp(-p * logs))))
    factor = shape = np.exp(power * logs)
    # Such a noise is right for some dt. One that is too small at every dt is a matter of tuning.
    level = float(average(size / factor))
    if min(average(size[side]) for side in (logs < 0, logs > 0)) < sample.allowed * NOTICEABLE:
        factor = shape * max(level, 1)
    cause = sample.cause("time_step", usual=usual, fixed=False, power=power)
    rest = sample.corrected(sigma=sample.sigma * np.sqrt(factor)[:, None])
    if len(rest) == len(sample) and average(size[shape > 1]) > sample.allowed:
        whole = sample.without(~np.isin(sample.sizes.step, sample.step))
        fit = reweighting(whole, cause, shape, rest, 1, 0.0)
        yield fit if fit.gain * len(sample.live) > MATERIAL else None


def uneven_gaps(sample: Sample) -> tuple[float, Floats] | None:
    """The usual time between two rows, and (N,) each step's over that; None if they are even."""
    # A flight log holds a sample of the updates, so its gaps are not the filter's steps.
    if not sample.timed or len(sample) < LEAST_STEPS or sample.format == "px4":
        return None
    rows = sample.row.astype(float)
    gap = (sample.clock - sample.shifted(sample.clock, -1)) / (rows - sample.shifted(rows, -1))
    usual = float(np.median(gap[gap > 0])) if (gap > 0).any() else math.nan
    relative = np.where(gap > 0, gap / usual, 1.0)
    return (usual, relative) if np.std(relative) > MATERIAL else None


def repeated_measurements(sample: Sample) -> Cause | None:
    """Measurements that equal the one before them, more often than their resolution explains.

    A noisy value that is rounded stays the same about as often as it changes by the least amount.
    """
    change = sample.value - sample.shifted(sample.value, -1)
    change = np.abs(change[np.isfinite(change).any(axis=1)])
    if sample.kind != "measurement" or not len(change):
        return None
    largest = np.nanmax(change, axis=1)
    moves = largest[largest > 0]
    if not moves.size:  # a pseudo-measurement, such as a zero velocity
        return None
    share = 1 - len(moves) / len(change)
    chance = float(np.mean(moves < 1.5 * moves.min()))
    gain = special.rel_entr(share, chance) + special.rel_entr(1 - share, 1 - chance)
    if share > chance and gain > MATERIAL and gain * len(change) > DECISIVE:
        repeats = len(change) - len(moves)
        return sample.cause("repeated_measurements", None, 1 / (1 - share), steps=repeats)
    return None


def _undelayed(sample: Sample, delay: float) -> Floats:
    """(N, n) the errors without a delay. Interpolating measurements would smooth their noise."""
    if sample.kind == "measurement":
        return sample.error - delay * sample.rate(sample.estimate, 1, 0)
    return _delayed(sample, delay) - sample.estimate


def _delayed(sample: Sample, delay: float) -> Floats:
    """(N, n) the value `delay` earlier, by linear interpolation within each segment."""
    # One increasing axis, on which the segments lie further apart than the delay.
    apart = np.where(np.diff(sample.segment), 2 * abs(delay) + 1, np.diff(sample.clock).clip(0))
    axis = np.concatenate([[0], apart.cumsum()])
    index = np.interp(axis - delay, axis, np.arange(len(axis)), left=np.nan, right=np.nan)
    low = np.nan_to_num(index).astype(np.int64)
    high = np.minimum(low + 1, len(axis) - 1)
    inside = (sample.segment[low] == sample.segment) & (sample.segment[high] == sample.segment)
    fraction = np.where(inside, index - low, np.nan)[:, None]
    return sample.value[low] + fraction * without_jumps(sample.value[high] - sample.value[low])
