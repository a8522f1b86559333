"""The law of Q: which method answers a question, and how well."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from gmcheck.arrays import EPSILON, Floats
from gmcheck.distribution import quantile
from gmcheck.distribution.characteristic import WORK
from gmcheck.distribution.line import Line
from gmcheck.distribution.part import Part
from gmcheck.distribution.spectra import Spectra
from gmcheck.distribution.steps import Steps
from gmcheck.distribution.tails import Goal, Tails
from gmcheck.distribution.terms import Terms
from gmcheck.distribution.transform import Transform

# A point this close to an atom, relatively or absolutely, is on it.
_TIE, _TIE_AT_ZERO = 1e-9, 1e-18
# Components are ranked by how far they reach at this many standard deviations.
_DEVIATIONS = 12.0

_BELOW = Tails(-math.inf, 0.0, -math.inf, -math.inf)
_ABOVE = Tails(0.0, -math.inf, -math.inf, -math.inf)


class Probability(NamedTuple):
    """Natural logs of a probability and of its estimated absolute error."""

    log_value: float
    log_error: float


class Law:
    """The law of the sum over all the steps given. It never warns: results carry their error.

    `counts`, if given, says how often each step of each `Spectra` occurs.
    """

    def __init__(self, spectra: Sequence[Spectra], counts: Sequence[Floats] | None = None) -> None:
        with np.errstate(all="ignore"):
            self.steps = Steps(spectra, counts)
        self.mean, self.variance = self.steps.mean, self.steps.variance

    def upper(self, x: float) -> Probability:
        """P(Q >= x)."""
        tails = self.tails(self.beside(x, -1), upper=True)
        return Probability(tails.upper, tails.error)

    def lower(self, x: float) -> Probability:
        """P(Q <= x)."""
        tails = self.tails(self.beside(x, 1), upper=False)
        return Probability(tails.lower, tails.error)

    def upper_quantile(self, p: float) -> float:
        """The least x with P(Q > x) <= p."""
        return self.quantile(p, upper=True)[0]

    def lower_quantile(self, p: float) -> float:
        """The least x with P(Q <= x) >= p."""
        return self.quantile(p, upper=False)[0]

    def beside(self, x: float, direction: int) -> float:
        """A point just clear of any atom that x is on, up to rounding."""
        if not self.steps.has_atoms:
            return x
        return x * (1 + direction * _TIE) + direction * _TIE_AT_ZERO

    def tails(self, x: float, upper: bool, versus: float | None = None) -> Tails:
        """Both tails at a point off the atoms, with care for the one named.

        If it only has to be compared with the log probability `versus`, less care may do.
        """
        x = float(x)
        if math.isnan(x):
            return Tails(x, x, x, x)
        if x <= self.steps.floor * (1 + 16 * EPSILON):
            return _BELOW
        if x >= self.steps.ceiling:
            return _ABOVE
        if self.steps.gaussian and (tails := _chi_square(self.mean, x)):
            return tails
        with np.errstate(all="ignore"):
            goal = Goal(upper, versus)
            return self._whole.known(x, goal) or self._work_out(x, goal)

    def quantile(self, p: float, upper: bool) -> tuple[float, Tails]:
        """The quantile, and the tails near it."""
        steps = self.steps
        if p > 0.5:
            p, upper = 1 - p, not upper
        if p <= 0 or steps.ceiling <= steps.floor * (1 + _TIE):
            return (steps.ceiling, _ABOVE) if upper else (steps.floor, _BELOW)
        # The quantile of the gamma law with the same two moments: exact for Gaussian steps.
        scale = max(self.variance / self.mean, EPSILON)
        inverse = special.gammainccinv if upper else special.gammaincinv
        x = scale * float(inverse(self.mean / scale, p))
        if steps.gaussian:
            return x, self.tails(x, upper)

        log_p = math.log(p)
        with np.errstate(all="ignore"):
            bound = self._whole.chernoff.quantile
            low = max(bound(math.log1p(-p) if upper else log_p, False), steps.floor)
            high = min(bound(log_p if upper else math.log1p(-p), True), steps.ceiling)
            # Markov's inequality is the better one where a rare component is very wide.
            high = min(high, self.mean / (p if upper else 1 - p))
            if p < 1e-3:
                x = bound(log_p + math.log(3.5 * math.sqrt(-log_p)), upper)
        if not low < x < high:
            x = self.mean if low < self.mean < high else (low + high) / 2
        bracket = (low * (1 - _TIE) if low > steps.floor else low, high * (1 + _TIE))
        return quantile.solve(
            lambda x: self.tails(x, upper, log_p), log_p, upper, steps.floor, bracket, x
        )

    @cached_property
    def _whole(self) -> Part:
        return Part(Transform(self.steps, deviations=_DEVIATIONS))

    @cached_property
    def _terms(self) -> Terms | None:
        return Terms.of(self.steps)

    def _work_out(self, x: float, goal: Goal) -> Tails:
        """Try the methods in order of cost, until one is good enough."""
        results: list[Tails] = []
        expanded = False

        def expand() -> bool:
            nonlocal expanded
            if not expanded and self._terms and (tails := self._terms.at(x)):
                results.append(tails)
            expanded = True
            return any(map(goal.met, results))

        for plan in self._whole.plans(x):
            if isinstance(plan, Line) and not plan.cheap and expand():
                return results[-1]
            results.append(inverted := self._whole.run(plan, x))
            if goal.met(inverted) or isinstance(plan, Tails):
                return inverted
            if not inverted.resolved:
                break
        if not expand():
            results.append(self._split(x, goal, inverted))
        return min(results, key=lambda tails: tails.error)

    def _split(self, x: float, goal: Goal, whole: Tails) -> Tails:
        """Halve the part with the largest error, as adaptive quadrature does."""
        parts = {self._whole: whole}
        best = total = whole
        allowance = min(40, 3 + WORK // (50 * self.steps.size))
        while allowance > 0 and not goal.met(total):
            worst = max(parts, key=lambda part: parts[part].error)
            # Splitting cures cancellation, not a lack of resolution.
            coarse = not parts[worst].resolved and total.error < total.side(goal.upper) - 3
            if coarse or not worst.halves:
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
