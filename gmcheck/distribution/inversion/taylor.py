"""The tails of a long sum from its first cumulants, which take one pass over the steps.

Q is then narrow next to any one step, so its inversion needs the CGF only near zero, where a
Taylor polynomial gives it to rounding. Unlike Edgeworth's expansion, the polynomial is then
inverted numerically, on a line through the saddle point as in `line`.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.polynomial import Polynomial

from gmcheck.arrays import EPSILON
from gmcheck.distribution.inversion.power_series import ORDER, Expansion, exp_series, log_series
from gmcheck.distribution.tails import Tails, log

# Truncation and aliasing are kept this many e-folds below the result.
_DEPTH = 32.0
# With Q in standard deviations: the period of the trapezoid rule near the mean, and the line's
# least distance from the pole at zero. Their product exceeds the depth.
_PERIOD, _OFF_POLE = 30.0, 2.0
# As a share of the distance to where the series of some component stops converging.
_LARGEST_TILT = 0.5
# In inverse standard deviations. No polynomial of this order holds so far out.
_MOST_FREQUENCY = 1e3


class Taylor:
    """The CGF of Q about its mean, with what bounds the polynomial's error."""

    def __init__(self, expansions: Iterable[Expansion]) -> None:
        coefficients, self._sizes, decay = np.zeros(ORDER + 1), np.zeros(ORDER + 1), np.zeros(3)
        self._growth = 0.0  # no component's terms grow faster than by this factor an order
        totals = []
        for log_weights, own, widest, counts in expansions:
            growth = np.sqrt(2 * widest) + np.sqrt(own[1] / ORDER)
            self._growth = float(np.maximum(self._growth, growth.max() ** 2))
            weights = np.exp(log_weights)
            means = (weights * own[1]).sum(axis=0)
            totals.append(means @ counts)
            own[1] -= means
            each = log_series(np.einsum("kgb,gb->kb", exp_series(own), weights))
            coefficients += each @ counts
            self._sizes += np.abs(each) @ counts
            within = 2 * own[2] * weights * counts
            rates = 1.0, 4 * widest**2 + own[2], np.abs(own[1]) + 6 * widest
            decay += [(within * rate).sum() for rate in rates]
        coefficients[1] = 0.0
        self._cgf = Polynomial(coefficients)
        self.mean, self.variance = float(np.sum(totals)), 2 * float(coefficients[2])
        self._deviation = np.sqrt(self.variance)
        self._within = float(decay[0])  # the variance of Q given the components drawn
        self._saturation, self._sensitivity = (decay[1:] / decay[0]).tolist()

    def tails(self, x: float) -> Tails | None:
        """Both tails with their error, or None where the polynomial does not reach."""
        excess = float(x - self.mean)
        c = self._saddle(excess)
        top = self._highest_frequency(c)
        # Along the line, Taylor's remainder is at most the next term. A tilt would magnify it.
        if not (abs(c) * self._growth < _LARGEST_TILT and top * self._deviation < _MOST_FREQUENCY):
            return None
        log_scale = float(self._cgf(c)) - c * excess
        step = 2 * math.pi / (_PERIOD * self._deviation + abs(log_scale / c))
        s = c + 1j * np.arange(0, top + step, step)
        logs = self._cgf(s) - s * excess - log_scale + math.log(step / math.pi)
        values = np.exp(logs)
        values[0] /= 2
        terms = values / s * math.copysign(1, c)
        size = np.abs(s)
        remainder = size ** (ORDER - 1) * (self._sizes[-2] + self._sizes[-1] * size)
        remainder *= np.maximum(size * self._growth, 1.0)
        rounding = 4 * EPSILON * (1 + size * self.mean) + math.exp(-_DEPTH)
        error = float(np.exp(logs.real + remainder) / size @ (rounding - np.expm1(-remainder)))
        if not error < terms.real.sum():
            return None
        tail, density = (log_scale + log(float(each.real.sum())) for each in (terms, values))
        return Tails.of(c > 0, tail, 0.0, log_scale + log(error), density, True)

    def bound(self, x: float) -> float:
        """Chernoff's bound on the log of the smaller tail, K(c) - c x, at the best tilt c for which
        the polynomial and its remainder hold."""
        excess = float(x - self.mean)
        size = np.linspace(0, _LARGEST_TILT / self._growth, 65)
        remainder = size ** (ORDER - 1) * (self._sizes[-2] + self._sizes[-1] * size)
        c = np.copysign(size, excess)
        return float((self._cgf(c) + remainder - c * excess).min())

    def _saddle(self, excess: float) -> float:
        """By Newton's method. Any point near it gives the same result."""
        slope, curvature = self._cgf.deriv(), self._cgf.deriv(2)
        c = np.float64(0.0)
        for _ in range(4):
            c -= (slope(c) - excess) / curvature(c)
        return math.copysign(max(abs(c), _OFF_POLE / self._deviation), excess)

    def _highest_frequency(self, c: float) -> float:
        """Beyond this the integrand is negligible, whatever the polynomial would make of it.

        Adding the components' moduli bounds its log by -t^2 V / (2 + 2 t^2 b), where the tilt
        shrinks the variance V by at most exp(-|c| h). Jensen's inequality lets b and h be means.
        """
        room = self._within * math.exp(-abs(c) * self._sensitivity) / (2 * _DEPTH)
        return (room - self._saturation) ** -0.5 if room > self._saturation else math.inf
