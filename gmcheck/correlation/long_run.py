"""The long-run variance of a series: how well its mean is known.

If the spectrum is flat over its lowest d cosines, whose part of the variance is v, then

    Var(mean) = v / d,   and   mean / sqrt(v / d)   is Student's t with d degrees of freedom.

This is the equal-weighted cosine test (Lazarus, Lewis, Stock and Watson, "HAR Inference:
Recommendations for Practice", 2018).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gmcheck.arrays import Floats, Ints
from gmcheck.correlation.spectrum import Cosines, Spectrum

# Normal scores of one-sided tests. A rise is looked for in every octave, so its level is lower.
_RISING, _LACKING = -special.ndtri(0.01), -special.ndtri(0.05)
# A rise is significant only some way past the corner, so the plateau ends this many octaves sooner.
_MARGIN = 2
_STRETCHES = 10


def plateau(spectrum: Spectrum) -> tuple[Floats, Floats]:
    """The (k,) variance in the lowest bands, as far as the spectrum is flat, and its (k,) dof.

    The bandwidth is chosen by Lepski's method: it is the widest in which no likelihood-ratio test
    finds the lower octaves above the rest.
    """
    energy, dof = spectrum.cumulative(spectrum.variance), spectrum.cumulative(spectrum.free_dof)
    k, octaves = dof.shape
    low, whole = (energy[:, :, None], dof[:, :, None]), (energy[:, None], dof[:, None])
    rest = np.maximum(whole[0] - low[0], 1e-16 * whole[0]), whole[1] - low[1]
    rises = (
        (rest[1] > 0)
        & (low[0] * whole[1] > whole[0] * low[1])
        & (_cost(*whole) - _cost(*low) - _cost(*rest) > _RISING**2)
    ).any(axis=1)
    last_flat = octaves - 1 - rises[:, ::-1].argmin(axis=1)
    # The first octave with a degree of freedom is the least that says anything.
    last = np.maximum(last_flat - _MARGIN * rises[:, -1], (dof > 0).argmax(axis=1))
    return energy[np.arange(k), last], dof[np.arange(k), last]


def _cost(energy: Floats, dof: Floats) -> Floats:
    """-2 log likelihood of a flat band, but for a constant."""
    return dof * np.log(energy / np.maximum(dof, 1))


@dataclass(frozen=True)
class LongRun:
    """The variance of the means of k series whose own variance is one at least."""

    spread: Floats  # (k,) if the variance that a series lacks lies evenly in its lowest bands
    variance: Floats  # (k,) the same, but a significant lack is the variance of a constant
    dof: Floats  # (k,)

    @classmethod
    def of(cls, spectrum: Spectrum) -> "LongRun":
        seen, dof = plateau(spectrum)
        missing = np.maximum(1 - spectrum.total(spectrum.variance), 0)
        noise = np.sqrt(2 * spectrum.total(spectrum.variance**2 / spectrum.dof))
        clearly = missing > _LACKING * noise
        spread = (seen + missing) / np.maximum(dof, 1)
        constant = seen / np.maximum(dof, 1) + missing / spectrum.dof[spectrum.constant]
        return cls(spread, np.where(clearly, constant, spread), np.where(dof > 0, dof, np.inf))


@dataclass(frozen=True)
class Mean:
    """The mean of a correlated series of any scale and distribution."""

    value: float
    variance: float  # of the mean
    dof: float  # of that variance; at least one
    skewness: float  # of the mean

    @classmethod
    def of(cls, run: Ints, series: Floats, least_inflation: float = 1.0) -> "Mean":
        """Of an (N,) series whose correlation raises the variance by `least_inflation` or more."""
        value, scale = float(series.mean()), float(np.abs(series - series.mean()).max())
        if not scale:
            return cls(value, 0.0, 1.0, 0.0)
        centred = (series - value) / scale
        variance = float(centred @ centred) / len(series)
        seen, dof = (
            float(each[0]) for each in plateau(Spectrum.of(Cosines.of(run, centred[None])))
        )
        spare = max(len(series) / least_inflation - 1, 0.1)
        of_mean = max(seen / max(dof, 1), variance / spare)
        skewness = float(centred**2 @ centred) / len(series) / variance**1.5
        return cls(
            value=value,
            variance=of_mean * scale * scale,
            dof=max(min(dof, spare), 1.0),
            skewness=skewness * min(of_mean / variance, 1) ** 0.5,
        )

    @classmethod
    def about_trend(cls, series: Floats) -> "Mean":
        """The mean of an (N,) series that varies by chance around a slow trend of its own.

        The variance comes from how the means of neighbouring stretches differ.
        """
        if len(series) < 2 * _STRETCHES:
            return cls(float(series.mean()), np.inf, 1.0, 0.0)
        changes = np.diff(_stretch_means(series))
        variance = float(changes @ changes) / (2 * len(changes) * _STRETCHES)
        return cls(float(series.mean()), variance, 2 / 3 * len(changes), 0.0)


def slow_correlation(one: Floats, other: Floats) -> float:
    """The correlation of the means of two (N,) series, from that of their stretches."""
    if len(one) < _STRETCHES:
        return 0.0
    a, b = (means - means.mean() for means in map(_stretch_means, (one, other)))
    sizes = float(np.linalg.norm(a) * np.linalg.norm(b))
    return float(a @ b) / sizes if 0 < sizes < np.inf else 0.0


def _stretch_means(series: Floats) -> Floats:
    return np.array([part.mean() for part in np.array_split(series, _STRETCHES)])
