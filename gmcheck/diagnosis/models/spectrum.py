"""Process noise or measurement noise? The spectrum of the innovations tells them apart.

A Kalman filter's innovations are white because two parts add up to a flat spectrum: a share g(f)
from the measurement noise, at high frequencies, and 1 - g(f) from the process noise, at low ones.
If the true noises are a and b times the assumed ones, the normalized spectrum is

    a (1 - g(f)) + b g(f).

This is Mehra's (1970) identification from the innovations' autocorrelation, without knowing the
model. For a chain of k integrators g = 1 / (1 + (s0 / s)^2k), with s = 2 sin(pi f). Each hypothesis
gets its Whittle (1953) likelihood, averaged over k, s0 and the factors. The filter's gain, which
shows in how its predictions answer its innovations, narrows down s0.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from itertools import compress

import numpy as np

from gmcheck.arrays import Floats, log_sum_exp
from gmcheck.diagnosis.likelihood import LEAST_STEPS
from gmcheck.diagnosis.sample import Sample, without_jumps

_EDGES = np.geomspace(2.0**-13, 0.5, 25)  # of the frequency bands, in cycles a step
_CORNERS = np.geomspace(0.005, 25, 39)  # s0: from a filter that averages 200 steps to none
_STEP = 0.1
_LOG_RATIOS: Floats = _STEP * np.arange(-100.0, 101.0)  # of a to b
_SPREAD = 3.0  # of a factor's log, beforehand: a noise is often off by 20 times, rarely by 400
_MOST_COUNT = 400  # a band counts for no more frequencies: the model is not good to under 5%
# How far the logs of a filter's s0 and gain are from those of the nearest chain of integrators.
_CORNER_SPREAD, _GAIN_ERROR = 0.25, 0.03
_OTHER_FILTERS = 0.05  # the share of filters whose gain says nothing of s0
_LOG_SOUND, _LOG_OFF = math.log(0.2), math.log(0.8)  # that a wrong noise spares a dimension
_COLOURS = 1 - np.geomspace(0.7, 0.005, 24)  # the noise's autocorrelations at lag 1
# The powers of its factor that each cause puts on a and b.
_POWERS = {"process_noise": (1, 0), "measurement_noise": (0, 1), "noise_scale": (1, 1)}
_MOST_DIMS, _MOST_LAGS = 12, 32
_LAGS = 3  # earlier innovations that a filter with up to three states an axis still acts on


@dataclass(frozen=True)
class NoiseFit:
    """One hypothesis about which noise is off."""

    log_evidence: float  # the Bayes factor against consistent innovations
    process: float  # a: the true process noise over the assumed one, in variance
    measurement: float  # b
    spread: float  # the standard deviation of the less certain factor's log
    dims: tuple[str, ...]  # in which it holds


@dataclass(frozen=True)
class Spectrum:
    """What a measurement channel's innovations say of the noises."""

    fits: dict[str, NoiseFit]  # by cause
    separate: NoiseFit  # with a factor of its own on each noise
    coloured: float  # the log Bayes factor of measurement noise that is correlated in time
    deviance: float  # a band: about 1 where some pair of factors fits
    coloured_deviance: float  # likewise for correlated measurement noise
    gain: float  # of the best of these over one factor, as in `likelihood.Fit`
    gain_known: bool  # in some dimension; a log of innovations alone does not show it
    steps: int  # of the shortest dimension
    levels: dict[str, float]  # each dimension's mean squared normalized innovation
    autocorrelation: dict[str, Floats]  # and its correlation at the lags from 1 on


@dataclass(frozen=True)
class _Models:
    """The spectra for b = 1, by ratio, shape of g and band."""

    inverse: Floats  # (R, S, B)
    log: Floats  # (R, S, B)
    coloured: Floats  # (C, S, B) with measurement noise of each autocorrelation, for a = b = 1
    gain: Floats  # (S,) the response of the next prediction to an innovation


@dataclass(frozen=True)
class _Likelihood:
    """Of one dimension's spectrum, as log ratios to that of consistent innovations."""

    lines: dict[str, Floats]  # (R,) by cause: the log factor on it is each of _LOG_RATIOS
    ratio: Floats  # (R,) of a to b, with both integrated over their prior
    log_b: Floats  # (R,) the likeliest, at each ratio
    coloured: float  # integrated over the noise's autocorrelation and a factor on both noises
    deviance: float  # a band, of the best pair of factors
    coloured_deviance: float
    gain: float


def fit_spectrum(sample: Sample, among: Collection[int] | None = None) -> Spectrum | None:
    """Weigh the hypotheses on a measurement channel, or `among` some of its dimensions; None if its
    runs are too short, or its innovations further off than any factor that is tried."""
    runs = np.count_nonzero(np.diff(sample.segment)) + 1
    chosen = sample.live if among is None else among
    series = {int(i): z[np.isfinite(z)] for i in chosen for z in [sample.score[:, i]]}
    series = {i: z for i, z in series.items() if len(z) >= LEAST_STEPS * runs and z.std() > 0}
    if not series or any(abs(np.log(z.var())) > _LOG_RATIOS[-1] for z in series.values()):
        return None
    dims = list(series)[:: -(-len(series) // _MOST_DIMS)]
    gains = {i: _gain(sample, i) for i in dims}
    each = {sample.names[i]: _likelihood(series[i], gains[i]) for i in dims}
    return Spectrum(
        fits={cause: _one_factor(cause, each) for cause in _POWERS},
        separate=_two_factors(each),
        coloured=sum(float(np.logaddexp(o.coloured + _LOG_OFF, _LOG_SOUND)) for o in each.values()),
        deviance=float(np.mean([one.deviance for one in each.values()])),
        coloured_deviance=float(np.mean([one.coloured_deviance for one in each.values()])),
        gain=float(np.mean([one.gain for one in each.values()])),
        gain_known=any(gains.values()),
        steps=min(len(series[i]) for i in dims),
        levels={sample.names[i]: float(np.mean(series[i] ** 2)) for i in dims},
        autocorrelation={sample.names[i]: _autocorrelation(series[i]) for i in dims},
    )


def _gain(sample: Sample, dim: int) -> tuple[float, float] | None:
    """The share of an innovation that goes into the next prediction, and its relative error.

    It is the slope of the prediction's second difference on the last innovation, given earlier
    ones.
    """
    present = np.isfinite(sample.normalized[:, dim])
    own = sample if present.all() else sample.take(present)
    move = own.estimate[:, dim] - own.shifted(own.estimate[:, dim], -1)
    innovations = (own.shifted(own.error[:, dim], -1 - k) for k in range(_LAGS + 1))
    intercept = np.full(len(own), own.typical_sigma[dim])
    table = np.column_stack([without_jumps(move - own.shifted(move, -1)), *innovations, intercept])
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < LEAST_STEPS:
        return None
    table /= np.abs(table).max() or 1.0
    y, x = (table[:, :2] - table[:, 2:] @ np.linalg.lstsq(table[:, 2:], table[:, :2])[0]).T
    slope = float(x @ y / (x @ x))
    error = float(np.sqrt(np.mean((y - slope * x) ** 2) / (x @ x)))
    # A prediction that stands still but for rounding has no gain either.
    return (slope, error / slope) if slope > max(3 * error, 1e-6) else None


def _autocorrelation(z: Floats) -> Floats:
    z = z - z.mean()
    lags = range(1, min(_MOST_LAGS, len(z) // 4) + 1)
    return np.array([z[lag:] @ z[:-lag] for lag in lags]) / (z @ z)


@cache
def _models() -> _Models:
    order, corner = (a.reshape(-1, 1) for a in np.meshgrid([1, 2, 3], _CORNERS))

    s = 2 * np.sin(np.pi * np.sqrt(_EDGES[1:] * _EDGES[:-1]))
    g = 1 / (1 + (corner / s) ** (2 * order))
    spectra = np.exp(_LOG_RATIOS)[:, None, None] * (1 - g) + g
    rho = _COLOURS[:, None, None]
    coloured = 1 - g + g * (1 - rho**2) / ((1 - rho) ** 2 + rho * s**2)
    # The gain is the first cepstral coefficient of 1 / g, which has a closed form: the zeros of
    # its spectral factor solve 2 - z - 1/z = s^2 at the k values of s^2 with s^2k = -s0^2k.
    gain = np.zeros(len(order))
    for j in range(3):
        half = 1 - corner**2 * np.exp(1j * np.pi * (2 * j + 1) / order) / 2
        zero = half - np.sqrt(half**2 - 1)
        gain += ((j < order) * (1 - np.where(np.abs(zero) < 1, zero, 1 / zero).real)).ravel()
    return _Models(1 / spectra, np.log(spectra), coloured, gain)


def _bands(z: Floats) -> tuple[Floats, Floats]:
    """The (B,) mean periodogram of each band, and the number of frequencies it counts for."""
    power = np.abs(np.fft.rfft(z)[1:]) ** 2 / len(z)
    band = (np.searchsorted(_EDGES, np.fft.rfftfreq(len(z))[1:]) - 1).clip(0, len(_EDGES) - 2)
    count = np.bincount(band, minlength=len(_EDGES) - 1)
    level = np.bincount(band, power, len(count)) / count.clip(1)
    return level.clip(1e-100), count / (1 + count / _MOST_COUNT)


def _log_prior(log_factor: Floats) -> Floats:
    return -0.5 * (log_factor / _SPREAD) ** 2 - math.log(_SPREAD * math.sqrt(2 * math.pi))


def _shape_prior(gain: tuple[float, float] | None) -> Floats:
    """(S,) log probabilities of the shapes, given the gain's estimate and relative error."""
    gains = _models().gain
    weights = np.full(len(gains), 1 / len(gains))
    if gain:
        # The gain levels off as s0 grows, and there a small difference in it means much.
        by_order = np.log(gains).reshape(len(_CORNERS), -1)
        slope = np.ravel(np.gradient(by_order, np.log(_CORNERS), axis=0))
        spread = np.hypot(_CORNER_SPREAD * slope, max(gain[1], _GAIN_ERROR))
        near = np.exp(-0.5 * (np.log(gains / gain[0]) / spread) ** 2) / spread + 1e-300
        weights = _OTHER_FILTERS * weights + (1 - _OTHER_FILTERS) * near / near.sum()
    return np.log(weights)


def _likelihood(z: Floats, gain: tuple[float, float] | None) -> _Likelihood:
    models, (level, count), shapes = _models(), _bands(z), _shape_prior(gain)
    total, ratio, consistent = count.sum(), _LOG_RATIOS[:, None], -count @ level
    misfit, volume = models.inverse @ (count * level), models.log @ count  # (R, S)

    def whittle(log_b: Floats) -> Floats:
        return -misfit * np.exp(-log_b) - total * log_b - volume - consistent

    lines = {
        "process_noise": log_sum_exp(whittle(0 * ratio) + shapes, axis=1),
        "measurement_noise": log_sum_exp(whittle(-ratio) + shapes, axis=1)[::-1],
        "noise_scale": consistent * np.expm1(-_LOG_RATIOS) - total * _LOG_RATIOS,
    }

    def scaled(misfit: Floats, volume: Floats) -> tuple[Floats, Floats, Floats]:
        """The likeliest log factor on spectra, the likelihood there, and by Laplace's method its
        integral over the factor's prior."""
        log_factor = np.log(misfit / total)
        best = -total * (1 + log_factor) - volume - consistent
        width = 0.5 * math.log(2 * math.pi / total)
        return log_factor, best, best + _log_prior(log_factor) + width + shapes

    log_b, best, joint = scaled(misfit, volume)
    joint += _log_prior(log_b + ratio) + math.log(_STEP)
    _, best_coloured, coloured = scaled(
        (level / models.coloured) @ count, np.log(models.coloured) @ count
    )
    flat = -total * (1 + math.log(count @ level / total)) - consistent
    perfect, bands = -total - count @ np.log(level) - consistent, np.count_nonzero(count)
    return _Likelihood(
        lines,
        ratio=log_sum_exp(joint, axis=1),
        log_b=np.take_along_axis(log_b, joint.argmax(axis=1)[:, None], 1)[:, 0],
        coloured=float(log_sum_exp(coloured.ravel())) - math.log(len(_COLOURS)),
        deviance=float(2 * (perfect - best.max()) / bands),
        coloured_deviance=float(2 * (perfect - best_coloured.max()) / bands),
        gain=float((max(best.max(), best_coloured.max()) - flat) / total),
    )


def _moments(log_weights: Floats, values: Floats) -> tuple[float, float]:
    """The mean and variance of values on the grid."""
    weights = np.exp(log_weights - log_sum_exp(log_weights))
    mean = float(weights @ values)
    return mean, float(weights @ (values - mean) ** 2 + _STEP**2 / 12)


def _one_factor(cause: str, dims: dict[str, _Likelihood]) -> NoiseFit:
    """One factor in all dimensions, any of which may be sound instead."""
    off = np.array([one.lines[cause] for one in dims.values()]) + _LOG_OFF
    joint = np.logaddexp(off, _LOG_SOUND).sum(axis=0) + _log_prior(_LOG_RATIOS)
    mean, variance = _moments(joint, _LOG_RATIOS)
    best = off[:, joint.argmax()]
    named = best >= min(best.max(), _LOG_SOUND)
    process, measurement = (math.exp(power * mean) for power in _POWERS[cause])
    evidence = float(log_sum_exp(joint)) + math.log(_STEP)
    return NoiseFit(
        evidence, process, measurement, math.sqrt(variance), tuple(compress(dims, named))
    )


def _two_factors(dims: dict[str, _Likelihood]) -> NoiseFit:
    """Two factors in each dimension, and their means over the dimensions."""
    found = [
        [_moments(one.ratio, one.log_b + power * _LOG_RATIOS) for power in (1, 0)]
        for one in dims.values()
    ]
    means, variances = np.transpose(found)  # (2, n) each
    process, measurement = np.exp(np.average(means, axis=1, weights=1 / variances)).tolist()
    spread = np.sqrt(1 / (1 / variances).sum(axis=1) + means.var(axis=1) / len(dims)).max()
    evidence = sum(float(log_sum_exp(one.ratio)) for one in dims.values())
    return NoiseFit(evidence, process, measurement, float(spread), tuple(dims))
