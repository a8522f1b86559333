"""The null distribution of Q (Ahmed et al., arXiv:2312.17420): the choice of a method."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, partial, reduce
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import special

from gmcheck.arrays import EPSILON, Floats
from gmcheck.distribution import quantile
from gmcheck.distribution.inversion.characteristic import WORK
from gmcheck.distribution.inversion.cumulants import CGF
from gmcheck.distribution.inversion.part import Part
from gmcheck.distribution.inversion.power_series import from_eigenvalues, from_matrices
from gmcheck.distribution.inversion.taylor import Taylor
from gmcheck.distribution.inversion.terms import Terms
from gmcheck.distribution.spectra import DeferredSpectra, Spectra
from gmcheck.distribution.step_blocks import BLOCK, Steps
from gmcheck.distribution.tails import Goal, Tails, log

# A point this close to an atom, relatively or absolutely, is on it.
_TIE, _TIE_AT_ZERO = 1e-9, 1e-18
# Components are ranked by how far they reach at this many standard deviations.
_DEVIATIONS = 12.0
_ACCURACY = 1e-10
# With fewer steps than this, the Taylor series of the CGF seldom reaches far enough.
_LONG = 1000
# With this many eigenvalues, further lines take many seconds. That is not spent on more digits of
# the log of a tail whose error is already too small for a float.
_LARGE, _UNDERFLOW = 1_000_000, -745.0

_BELOW = Tails(-math.inf, 0.0, -math.inf, -math.inf)
_ABOVE = Tails(0.0, -math.inf, -math.inf, -math.inf)


class Probability(NamedTuple):
    """Natural logs of a probability and of its estimated absolute error."""

    log_value: float
    log_error: float


class NullDistribution:
    """Of the sum over all the steps given. It never warns: results carry their error.

    `counts`, if given, says how often each step of each `Spectra` occurs. If `quick`, a
    tail of a long sum that is too small for a float is only bounded, which needs no eigenvalues.
    """

    def __init__(
        self,
        spectra: Iterable[Spectra],
        counts: Sequence[Floats] | None = None,
        quick: bool = False,
    ) -> None:
        self._spectra, self._counts, self._quick = spectra, counts, quick

    @cached_property
    def steps(self) -> Steps:
        with np.errstate(all="ignore"):
            return Steps(self._spectra, self._counts)

    @property
    def mean(self) -> float:
        return self.steps.mean

    @property
    def variance(self) -> float:
        return self.steps.variance

    def upper(self, x: float) -> Probability:
        """P(Q >= x)."""
        goal = Goal(upper=True)
        tails = self._by_series(x, goal) or self.tails(self.beside(x, -1), goal)
        return Probability(tails.upper, tails.error)

    def lower(self, x: float) -> Probability:
        """P(Q <= x)."""
        goal = Goal(upper=False)
        tails = self._by_series(x, goal) or self.tails(self.beside(x, 1), goal)
        return Probability(tails.lower, tails.error)

    def upper_quantile(self, p: float, accuracy: float = _ACCURACY) -> float:
        """The least x with P(Q > x) <= p, to about that relative accuracy."""
        return self.quantile(p, True, accuracy)[0]

    def lower_quantile(self, p: float, accuracy: float = _ACCURACY) -> float:
        """The least x with P(Q <= x) >= p, to about that relative accuracy."""
        return self.quantile(p, False, accuracy)[0]

    def rough_cdf(self, points: Floats) -> Floats:
        """P(Q <= x) at increasing points, to about 1e-5: enough for a picture."""
        goal = Goal(upper=False, negligible=math.log(1e-5))
        # A line serves points above the one it was made for better than points below.
        return np.exp([self.tails(self.beside(x, 1), goal).lower for x in points])

    def beside(self, x: float, direction: int) -> float:
        """A point just clear of any atom that x is on, up to rounding."""
        if not self.steps.has_atoms:
            return x
        return x * (1 + direction * _TIE) + direction * _TIE_AT_ZERO

    def tails(self, x: float, goal: Goal) -> Tails:
        """Both tails at a point off the atoms."""
        x = float(x)
        if math.isnan(x):
            return Tails(x, x, x, x)
        if tails := self._by_series(x, goal):
            return tails
        if x <= self.steps.floor * (1 + 16 * EPSILON):
            return _BELOW
        if x >= self.steps.ceiling:
            return _ABOVE
        if self.steps.gaussian and (tails := _chi_square(self.mean, x)):
            return tails
        with np.errstate(all="ignore"):
            return self._whole.known(x, goal) or self._work_out(x, goal)

    def quantile(self, p: float, upper: bool, accuracy: float = _ACCURACY) -> tuple[float, Tails]:
        """The quantile, and the tails near it."""
        if p > 0.5:
            p, upper = 1 - p, not upper
        if p > 0 and (series := self._taylor):
            x, goal = _first_guess(series.mean, series.variance, p, upper, accuracy)
            if self._by_series(x, goal):
                reach = math.sqrt(series.variance / p)  # Chebyshev's inequality
                bracket = max(series.mean - reach, 0.0), series.mean + reach
                tails = partial(self.tails, goal=goal)
                return quantile.solve(tails, math.log(p), upper, 0.0, bracket, x)

        steps = self.steps
        if p <= 0 or steps.ceiling <= steps.floor * (1 + _TIE):
            return (steps.ceiling, _ABOVE) if upper else (steps.floor, _BELOW)
        x, goal = _first_guess(self.mean, self.variance, p, upper, accuracy)
        if steps.gaussian:
            return x, self.tails(x, Goal(upper))
        with np.errstate(all="ignore"):
            bracket, x = self._search_from(x, p, upper)
        tails = partial(self.tails, goal=goal)
        return quantile.solve(tails, math.log(p), upper, steps.floor, bracket, x)

    def _search_from(self, x: float, p: float, upper: bool) -> tuple[tuple[float, float], float]:
        """Bounds on a quantile, and a better first guess than x."""
        steps, log_p = self.steps, math.log(p)
        bound = self._whole.chernoff.quantile
        low = max(bound(math.log1p(-p) if upper else log_p, False), steps.floor)
        high = min(bound(log_p if upper else math.log1p(-p), True), steps.ceiling)
        # Markov's inequality is the better one where a rare component is very wide.
        high = min(high, self.mean / (p if upper else 1 - p))
        if upper and p < 0.1:
            x = max(x, quantile.one_jump(steps, p, high))
        if p < 1e-3:
            tilted = bound(log_p + math.log(3.5 * math.sqrt(-log_p)), upper)
            x = min(tilted, 1.1 * x) if upper and p > 1e-12 else tilted
        if not low < x < high:
            x = self.mean if low < self.mean < high else (low + high) / 2
        return (low * (1 - _TIE) if low > steps.floor else low, high * (1 + _TIE)), x

    def _by_series(self, x: float, goal: Goal) -> Tails | None:
        with np.errstate(all="ignore"):
            tails = self._taylor.tails(x) if self._taylor else None
            if tails and goal.met(tails):
                return tails
            if self._quick and self._taylor and (bound := self._taylor.bound(x)) < _UNDERFLOW:
                return Tails.of(x > self._taylor.mean, bound, 0.0, bound, bound, True)
        return None

    @cached_property
    def _taylor(self) -> Taylor | None:
        with np.errstate(all="ignore"):
            if isinstance(self._spectra, DeferredSpectra):
                series = Taylor(chain.from_iterable(map(from_matrices, self._spectra.read())))
            elif self.steps.count < _LONG or self.steps.size <= BLOCK or self.steps.gaussian:
                return None
            else:
                series = Taylor(map(from_eigenvalues, self.steps.blocks))
        return series if 0 < series.variance < math.inf else None

    @cached_property
    def _whole(self) -> Part:
        return Part(CGF(self.steps, deviations=_DEVIATIONS))

    @cached_property
    def _compact(self) -> bool:
        """Whether every component stays within the bulk of the distribution."""
        reach = max(float(block.reach(_DEVIATIONS).max()) for block in self.steps.blocks)
        return reach < math.sqrt(_DEVIATIONS * math.sqrt(self.variance))

    @cached_property
    def _terms(self) -> Terms | None:
        return Terms.of(self.steps)

    def _work_out(self, x: float, goal: Goal) -> Tails:
        """Try the methods in order of cost, until one is good enough."""
        results: list[Tails] = []
        for line in self._whole.candidates(x, goal):
            if isinstance(line, Tails):
                return line
            # A line serves a whole search for a quantile; terms are inverted anew at each point.
            worth = line.work if goal.versus is None else line.work / 5
            if line.work > WORK // 30 and (summed := self._expand(x, worth)):
                results.append(summed)
                # A line that cannot resolve the density would not improve on a fair result.
                fair = line.work > WORK and summed.error < summed.side(goal.upper) - 14
                if fair or goal.met(summed):
                    return summed
            results.append(inverted := self._whole.run(line, x))
            if goal.met(inverted):
                return inverted
            if self.steps.size > _LARGE and inverted.error < _UNDERFLOW:
                return inverted
            if not inverted.resolved:
                break
        if summed := self._expand(x, WORK // 10):
            results.append(summed)
        if not any(map(goal.met, results)):
            results.append(self._split(x, goal, inverted))
        return min(results, key=lambda tails: tails.error)

    def _expand(self, x: float, work: float) -> Tails | None:
        """The sum over terms, if it takes no more than `work`."""
        return self._terms.at(x, min(work, 2 * WORK)) if self._terms else None

    def _split(self, x: float, goal: Goal, whole: Tails) -> Tails:
        """Halve the part with the largest error, as adaptive quadrature does."""
        parts = {self._whole: whole}
        best = total = whole
        allowance = min(40, 3 + WORK // (50 * self.steps.size))
        while allowance > 0 and not goal.met(total):
            worst = max(parts, key=lambda part: parts[part].error)
            # Splitting cures cancellation, but a lack of resolution only if some component
            # reaches so far that it uses up the frequencies.
            fair = total.error < total.side(goal.upper) - 5
            if (not parts[worst].resolved and (fair or self._compact)) or not worst.halves:
                break
            del parts[worst]
            for half in worst.halves:
                sure = [t.side(goal.upper) for t in parts.values() if t.error < t.side(goal.upper)]
                negligible = max(sure, default=-math.inf) - 30
                parts[half] = half.tails(x, Goal(goal.upper, None, negligible))
                allowance -= 0 if parts[half].resolved else 10
            allowance -= 1
            total = reduce(Tails.plus, parts.values())
            best = min(best, total, key=lambda tails: tails.error)
        return best._replace(lower=min(best.lower, 0.0), upper=min(best.upper, 0.0))


def _first_guess(
    mean: float, variance: float, p: float, upper: bool, accuracy: float
) -> tuple[float, Goal]:
    """A quantile by Satterthwaite's (1946) gamma approximation, which is exact for Gaussian steps,
    and the accuracy that a search from there needs."""
    scale = max(variance / mean, EPSILON)
    inverse = special.gammainccinv if upper else special.gammaincinv
    # The narrower Q is next to its mean, the less an error in p moves the quantile.
    slack = accuracy * min(100, math.sqrt(mean / scale))
    goal = Goal(upper, math.log(p), math.log(p) + log(slack))
    return scale * float(inverse(mean / scale, p)), goal


def _chi_square(degrees: float, x: float) -> Tails | None:
    """The closed form for Gaussian steps, unless a tail underflows."""
    a, half = degrees / 2, x / 2
    upper = x > degrees
    # SciPy's series for the lower tail stops too early when there are very many degrees.
    if not upper and a > 1e5:
        return None
    tail = float((special.gammaincc if upper else special.gammainc)(a, half))
    if tail < 1e-300:
        return None
    density = (a - 1) * math.log(half) - half - math.lgamma(a) - math.log(2)
    return Tails.of(upper, math.log(tail), 0.0, math.log(tail) + math.log(1e-12), density, True)
