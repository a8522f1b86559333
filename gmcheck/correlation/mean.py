"""The mean of a correlated series of any distribution, and how well it is known."""

from dataclasses import dataclass

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.correlation.lags import Lags, Moments, ratio
from gmcheck.correlation.window import mean_inflation

_STRETCHES = 10


@dataclass(frozen=True)
class Mean:
    value: float
    variance: float  # of the mean
    dof: float  # of that variance; at least one
    skewness: float  # of the mean

    @classmethod
    def of(cls, run: Ints, series: Floats, least_inflation: float = 1.0) -> "Mean":
        """The mean of an (N,) series whose correlation is known to be worth `least_inflation`."""
        lags, scale = Lags(run), np.abs(series).max() or 1.0
        found = Moments.of(lags, series[None] / scale)
        own, dof = (float(each[0]) for each in mean_inflation(lags, found.about_mean))
        effective = len(series) / max(own, least_inflation)
        spare = max(effective - 1, 0.1)
        sd = np.sqrt(found.variance) * scale
        standard = ratio(series - series.mean(), sd)
        return cls(
            value=float(series.mean()),
            variance=float(sd[0] ** 2 / spare),
            dof=max(min(2 * dof, spare), 1.0),
            skewness=float(standard**2 @ standard / len(series) / np.sqrt(effective)),
        )

    @classmethod
    def about_trend(cls, series: Floats) -> "Mean":
        """The mean of an (N,) series that varies by chance around a slow trend of its own.

        The variance comes from how the means of neighbouring stretches differ.
        """
        if len(series) < 2 * _STRETCHES:
            return cls(float(series.mean()), np.inf, 1.0, 0.0)
        changes = np.diff([part.mean() for part in np.array_split(series, _STRETCHES)])
        variance = float(changes @ changes) / (2 * len(changes) * _STRETCHES)
        return cls(float(series.mean()), variance, 2 / 3 * len(changes), 0.0)

    @property
    def chi2_dof(self) -> float:
        """Degrees of freedom of the scaled chi-square that varies as much as this mean."""
        return max(2 * self.value**2 / self.variance, 1.0) if self.variance else np.inf
