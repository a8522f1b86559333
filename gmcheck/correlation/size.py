"""Are correlated residuals too large, or too small? Normal scores of their sum of squares S.

Each view of `model` gives a score, and the test takes the least.

- Directions. With the shares theta_b that are fitted under the null hypothesis,
  S = N sum theta_b chi-square(d_b) / d_b is a generalized chi-square.
- The norm. S is a scaled chi-square, whose degrees of freedom are divided by the factor by which
  the autocorrelation of the norm raises the variance of S.
- Regimes. Each is tested alone, at a share of the level in proportion to its size.

No choice among these depends on the scale of the residuals, so a score does not fall as they grow.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from gmcheck.arrays import Floats
from gmcheck.correlation import long_run
from gmcheck.correlation.model import CorrelationModel
from gmcheck.correlation.saddlepoint import normal_score
from gmcheck.correlation.spectrum import Spectrum, fitted_shares, mean_deviance

_BORDERLINE = 2.5  # a normal score: p = 0.006, about the level of one channel among one or two
# One run cannot tell small errors from a large constant that was drawn near zero. Where the
# spectrum is flat over its first three octaves, such a constant has half the variance at most.
_PLATEAU, _HIDDEN = 7, 0.5
# With this many effective degrees of freedom, no slow regime holds over 1% of the steps. Regimes
# then hardly move the scale of a borderline result, and finding them would double its cost.
_AMPLE = 1e4
_QUIET = 1.0  # a score below this is far from any level, so further views are not computed


@dataclass(frozen=True)
class Size:
    """The evidence that the residuals, times `scale`, are too large (sign 1) or too small (-1)."""

    model: CorrelationModel
    sign: int
    scale: float = 1.0
    stationary: bool = False  # leave the regimes out

    @cached_property
    def overall(self) -> float:
        """The normal score of the sum of squares; a large one is strong evidence."""
        if self.stationary or self.model.independent or self._stationary <= _QUIET:
            return self._stationary
        return min(self._stationary, max(self._by_regime(), _QUIET))

    @cached_property
    def by_dimension(self) -> Floats:
        """(k,) the same of each dimension on its own.

        Only the greatest score is final. The others may be overstated, up to that one.
        """
        model = self.model
        if len(model.live) == 1:
            return np.array([self.overall])
        axes = model.axes.scaled(self.scale)
        shares, total = self._axis_shares(axes), axes.total(axes.share)
        scores = np.zeros(len(total))
        for i in np.flatnonzero(self.sign * (total - 1) > 0):
            own = axes.series == i
            scores[i] = max(self.sign * normal_score(total[i], shares[own], axes.dof[own]), 0)
        if model.independent:
            return scores
        # A score that Bonferroni's rule over the dimensions would cancel needs no further view.
        best = -float(special.ndtri(special.ndtr(-_QUIET) / len(scores)))
        for i in np.argsort(-scores):
            if scores[i] <= best or (score := self._despite_rotation(scores[i])) <= best:
                break
            scores[i] = min(score, Size(model.alone(i), self.sign, self.scale).overall)
            best = max(best, scores[i])
        return np.minimum(scores, best)

    @cached_property
    def direction_shares(self) -> Floats:
        """(B,) the expected shares of the principal directions' bands, under the null."""
        spectrum = self.model.directions.scaled(self.scale)
        return fitted_shares(spectrum) if self.sign > 0 else lower_shares(spectrum, self._hidden)

    def at_score(self, score: float) -> "Size":
        """The upper-tail test with the residuals scaled so that `overall` is about `score`.

        That does not depend on their own scale, so a choice that is made from it is the same at
        every tolerance. It is found by the secant method on the log of the scale.
        """
        model = self.model
        unit = math.sqrt(model.dof.sum() / max(model.squares.sum(), 1e-200))
        low, high, last = 0.0, math.inf, (0.0, 0.0)
        x = math.log1p(score * math.sqrt(2 / model.effective_dof)) / 2
        for _ in range(12):
            size = Size(model, 1, unit * math.exp(x), model.effective_dof > _AMPLE)
            if abs(size.overall - score) < 0.05:
                break
            low, high = (x, high) if size.overall < score else (low, x)
            slope = max((size.overall - last[1]) / (x - last[0]), 1e-9)
            last, x = (x, size.overall), min(x + (score - size.overall) / slope, 3 * x, x + 2)
            if not low < x < high:
                x = (low + high) / 2
        return size

    @cached_property
    def borderline(self) -> "Size":
        """The same for a result that is near the usual level."""
        return self.at_score(_BORDERLINE)

    @property
    def _hidden(self) -> float:
        """A trajectory that runs share need not be a typical draw of the process noise."""
        return 1.0 if self.model.shared else _HIDDEN

    def _axis_shares(self, axes: Spectrum) -> Floats:
        if self.sign > 0:
            return fitted_shares(axes)
        # An axis has its part of the constants in the principal directions, however large.
        constants = self.model.basis**2 @ self.direction_shares[self.model.directions.constant]
        return lower_shares(axes, np.maximum(constants, self._hidden))

    @cached_property
    def _stationary(self) -> float:
        """The lesser of the scores by the directions and by the norm."""
        if self.model.independent:
            return self._chi_square(float(self.model.dof.sum()))
        if self._by_direction <= _QUIET:
            return self._by_direction
        return min(self._by_direction, max(self._by_norm(), _QUIET))

    @cached_property
    def _by_direction(self) -> float:
        spectrum = self.model.directions
        steps = spectrum.steps[spectrum.series]
        total = float(spectrum.share @ steps) * self.scale**2
        return self.sign * normal_score(total, self.direction_shares * steps, spectrum.dof)

    def _by_norm(self) -> float:
        model, norm = self.model, self.model.norm
        dof = model.dof.sum() / (norm.largest_inflation * norm.unevenness)
        if self.sign < 0:
            return self._chi_square(max(dof * _confidence(norm.long_run.dof[0]), model.dof.mean()))
        score = self._chi_square(dof)
        return score if score >= self._by_direction else max(score, self._by_deviance)

    @cached_property
    def _by_deviance(self) -> float:
        """The likelihood-ratio score of the norm's mean, minimised over all spectra. No
        autocorrelation can explain more, so it is a floor for the score by the norm."""
        norm = self.model.norm
        spectrum = norm.spectrum(self.scale)
        return math.sqrt(mean_deviance(spectrum, unevenness=norm.unevenness)[0])

    def _by_regime(self) -> float:
        """The weighted Bonferroni combination of the regimes."""
        values = self.model.dof.sum()
        log_p = [
            special.log_ndtr(-replace(self, model=regime)._stationary)
            - math.log(regime.dof.sum() / values)
            for regime in self.model.regimes
        ]
        return -float(special.ndtri_exp(min(*log_p, -1.0))) if log_p else math.inf

    def _despite_rotation(self, score: float) -> float:
        """An error that rotates through an axis is counted too often there as well. So the axis's
        score shrinks by the ratio z_norm / z_directions of a borderline result."""
        whole = self.borderline if self.sign > 0 else self
        if whole._stationary >= whole._by_direction:
            return score
        shrunk = score * whole._stationary / whole._by_direction
        if self.sign < 0 or self._by_direction <= _QUIET:
            return shrunk
        return max(shrunk, min(score, self._by_deviance))

    def _chi_square(self, dof: float) -> float:
        mean_square = self.scale**2 * self.model.squares.sum() / self.model.dof.sum()
        return self.sign * normal_score(mean_square, np.ones(1), np.array([max(dof, 1.0)]))


def _confidence(dof: float) -> float:
    """An estimate of a variance over its 90% upper confidence limit. While a slow norm stays near
    zero its autocorrelation is underestimated, which matters in the lower tail."""
    return float(special.chdtri(dof, 0.9) / dof) if math.isfinite(dof) else 1.0


def lower_shares(spectrum: Spectrum, hidden: Floats | float = _HIDDEN) -> Floats:
    """(B,) expected shares for a sum of squares that may be too small.

    What a series lacks of its variance is a constant: all of it, or `hidden` at most if the series
    has a plateau and its mean does not stand out from that.
    """
    total, (energy, dof) = spectrum.total(spectrum.share), long_run.plateau(spectrum)
    flat = (dof >= _PLATEAU) & (spectrum.mean**2 * dof < special.stdtrit(dof, 0.005) ** 2 * energy)
    constant = np.clip(1 - total, 0, np.where(flat, hidden, 1))
    shares = spectrum.share * ((1 - constant) / total)[spectrum.series]
    shares[spectrum.constant] += constant
    return shares
