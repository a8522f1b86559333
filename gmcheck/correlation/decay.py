"""How the correlation of the squared residuals falls with the lag, and so how to space steps.

A fitted spectrum raises the variance of a sum of N squares by f = N sum theta_b^2 / d_b. It is
replaced by the first-order process that does the same, whose squares have the correlation
r = (f - 1) / (f + 1) at lag 1. An oscillating error is thereby spaced by the decay of its envelope,
and not by its zero crossings. For M steps that are k apart, with p = r^k,

    f(k, M) = (1 + p) / (1 - p) - 2 p (1 - p^M) / (M (1 - p)^2).
"""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.correlation.model import CorrelationModel
from gmcheck.correlation.size import Size

# The share by which the correlation left between tested steps may raise the variance of Q. It
# turns a level of 1% into 1.3%.
ALLOWED = 0.08


@dataclass(frozen=True)
class Decay:
    """The first-order processes of a run's principal directions, and of its norm."""

    rates: Floats  # (k,) r of each principal direction
    weights: Floats  # (k,) adding up to one
    norm_rate: float

    @classmethod
    def of(cls, size: Size) -> "Decay":
        """For the upper tail, the fit is that of a borderline result, whatever the scale is."""
        model = size.model.single_run
        if model.independent:
            return cls(np.zeros(1), np.ones(1), 0.0)
        spectrum, norm = model.directions, model.norm
        flat = norm.long_run.dof[0] >= len(norm.run) - 1
        norm_rate = 0.0 if flat else float(_rate(np.array(norm.inflation)))
        if (white := spectrum.white()).all():
            return cls(np.zeros(1), np.ones(1), norm_rate)
        size = size.borderline if size.sign > 0 else size
        shares = (replace(size, model=model) if size.model.shared else size).direction_shares
        if size.sign > 0:  # a constant that was drawn near zero cannot make Q too large
            total = spectrum.total(spectrum.share)[spectrum.series]
            shares = np.where(total * size.scale**2 > 1, shares, spectrum.share / total)
        # The square of an estimated share is too large by 2 / dof, unless it is a line's.
        inflation = spectrum.steps * spectrum.total(
            shares**2 / (spectrum.dof + 2 * (spectrum.dof > 2))
        )
        # A dimension that skips steps has its lags stretched among all steps.
        rates = _rate(np.where(white, 1, inflation)) ** (spectrum.steps / len(model.run))
        return cls(rates, spectrum.steps / spectrum.steps.sum(), norm_rate)

    def autocorrelation(self, lags: Floats) -> Floats:
        with np.errstate(under="ignore"):
            return np.maximum(self.rates ** lags[:, None] @ self.weights, self.norm_rate**lags)

    def inflation(self, spacing: int, terms: float = np.inf) -> float:
        """By what factor the correlation raises the variance of a sum of `terms` spaced steps."""
        with np.errstate(under="ignore"):
            rate = np.append(self.rates, self.norm_rate) ** spacing
            each = (1 + rate) / (1 - rate) - 2 * rate * (1 - rate**terms) / (1 - rate) ** 2 / terms
        return max(float(each[:-1] @ self.weights), float(each[-1]), 1.0)

    def spacing(self, length: int) -> int:
        """The least spacing at which the correlation no longer matters, in runs of this length."""
        return 1 + bisect_left(
            range(1, length), True, key=lambda spacing: self.inflation(spacing) <= 1 + ALLOWED
        )


def between_runs(model: CorrelationModel) -> float:
    """The correlation between two runs' sums of squares, if the runs share their truth.

    With s the intraclass correlation of the residuals, it is s^2 for steps that are spaced. For
    every step of a white series it is s at most, since no frequency has a variance above one.
    """
    assert model.shared
    spectrum, runs = model.directions, len(model.run) / len(model.shared.counts)
    common = spectrum.cumulative(spectrum.share)[:, -1] / spectrum.total(spectrum.share)
    intraclass = np.maximum((runs * common - 1) / max(runs - 1, 1e-9), 0)
    return float(np.mean(intraclass if model.white else intraclass**2))


def _rate(inflation: Floats) -> Floats:
    return np.maximum((inflation - 1) / (inflation + 1), 0)
