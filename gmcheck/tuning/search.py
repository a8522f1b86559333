"""Fisher scoring in a trust region.

With the gradient g and the information I, a step d maximises g'd - d'I d / 2 within the region
and the bounds. New derivatives cost a run for each parameter, so each set serves for a few further
steps of one run each (the chord method).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from gmcheck.arrays import Floats
from gmcheck.tuning.differences import Differences
from gmcheck.tuning.information import Model
from gmcheck.tuning.parameters import Parameters
from gmcheck.tuning.predictions import gain
from gmcheck.tuning.trial import Evaluate, Stopped, Trial

# Gains, in nats. A step that gains under the tolerance moves the estimate by less than 0.8
# standard errors, and the step after it by far less.
TOLERANCE = 0.3
_WORTH_A_RUN = 0.01
_WORTH_A_CHORD_STEP = 1.0
_FAR = 10.0
# The radii and the number of chord steps were chosen by experiment. They bear on the number of
# runs, since a step is kept only if the log score rises.
# Radii, as distances of `Parameters.moved`. A variance may fall by less than it may rise, because
# one that is far too small no longer shows in the log.
_RADIUS, _DOWNWARD, _CHORD_RADIUS, _PLATEAU_RADIUS = map(math.log, (30, 10, 4, 1e6))
_CHORD_STEPS = 3
# Added to the information, so that what the data do not determine does not move. It is that of a
# standard error of 2, twice the largest that counts as determined.
_DAMPING = 0.25


class Search:
    """Holds the best setting so far, and calls `tell` with each new one."""

    def __init__(
        self,
        parameters: Parameters,
        start: Trial,
        evaluate: Evaluate,
        tell: Callable[[Trial], None] = lambda trial: None,
    ) -> None:
        self.parameters, self.best, self._evaluate, self._tell = parameters, start, evaluate, tell
        self.differences = Differences(parameters, evaluate)
        self.model: Model | None = None  # from the latest derivatives
        self.unreached = 0.0  # the gain that the last model predicted and no step found
        self._radius, self._last = _RADIUS, start

    def maximise(self) -> None:
        """Return at a maximum, or raise Stopped."""
        self.differences.repeat(self.best)
        while True:
            self.model = model = self.differences.model_at(before := self.best)
            predicted, gained = self._step(model, _RADIUS, _DAMPING)[1], 0.0
            if predicted > _FAR:
                bounded = model.bounded()
                gained = self._advance(bounded, self._radius, _DAMPING, _FAR / 10)
                model = bounded if gained else model
            if not gained and predicted < TOLERANCE and self._is_on_plateau(model):
                gained = self._advance(model, _PLATEAU_RADIUS, 0.0, TOLERANCE)
            if not gained:
                least = _WORTH_A_RUN if predicted < TOLERANCE else TOLERANCE / 3
                gained = self._advance(model, self._radius, _DAMPING, least)
            if not gained and predicted > TOLERANCE and self._widen_if_rounded(before):
                continue
            if not gained or max(gained, predicted) < TOLERANCE:
                if self._gains_by_more_rows(model):
                    continue
                break
            for _ in range(_CHORD_STEPS):
                carried, radius = model.carried_to(self.best.run), min(self._radius, _CHORD_RADIUS)
                values, promised = self._step(carried, radius, _DAMPING)
                if promised < _WORTH_A_CHORD_STEP or not self._take(values):
                    break
        self.unreached = 0.0 if gained else predicted
        self._refuse_if_blocked(model)

    def _advance(self, model: Model, radius: float, damping: float, least: float) -> float:
        """Step, in a region that shrinks until the step gains or promises less than `least`."""
        while True:
            values, promised = self._step(model, radius, damping)
            if promised < least:
                return 0.0
            length = float(np.abs(self.parameters.distance(self.best.values, values)).max())
            if gained := self._take(values):
                self._radius = min(radius * (2 if length > radius / 2 else 1), _RADIUS)
                return gained
            if (radius := length / 3) < self.differences.lengths.min() / 3:
                return 0.0

    def _take(self, values: Floats) -> float:
        """Run the filter, and keep the setting if it is better. Returns the gain, or zero."""
        (self._last,) = self._evaluate([values])
        if not (gained := gain(self.best.run, self._last.run)) > 0:
            return 0.0
        self.best = self._last
        self._tell(self.best)
        return gained

    def _step(self, model: Model, radius: float, damping: float) -> tuple[Floats, float]:
        """The best values in the region by the model, and their predicted gain.

        Covariances are nearly linear in a variance. So a positive parameter whose k-th power is a
        variance moves by the factor (1 + k d)^(1/k), and not exp(d).
        """
        parameters, values, limits = self.parameters, self.best.values, self.differences.limits
        positive = parameters.positive
        powers = np.where(positive, model.powers, 1.0)
        downward = np.where(positive, min(radius, _DOWNWARD), radius)
        box = np.array([parameters.distance(values, limit) for limit in limits])
        box = box.clip(-downward / powers, radius / powers)
        box = np.where(positive, np.expm1(powers * box) / powers, box)
        information = model.information + (damping + 1e-30) * np.eye(len(values))
        step = _maximum_in_box(model.gradient, information, box)
        distance = np.where(positive, np.log1p(powers * step * positive) / powers, step)
        moved = np.clip(parameters.moved(values, distance), *limits)
        for limit in limits:  # exactly on a bound, and not a rounding error away
            moved = np.where(np.abs(parameters.distance(moved, limit)) < 1e-9, limit, moved)
        return moved, float(step @ (model.gradient - information @ step / 2))

    def _is_on_plateau(self, model: Model) -> bool:
        """Rao's score test, g^2 / I, which does not depend on a parameter's unit. It finds a
        noise that is so much too small that doubling it changes nothing."""
        information = np.diag(model.information)
        weak = (information < _DAMPING) & ((model.gradient > 0) | ~self.parameters.positive)
        return bool((model.gradient**2 > special.chdtri(1, 0.05) * information)[weak].any())

    def _gains_by_more_rows(self, model: Model) -> bool:
        """Derivatives cannot see the measurements that a filter rejects. So where rows are
        missing, twice the covariances are tried."""
        channels = self.best.run.values()
        if not any(each.kind == "measurement" and each.rows > len(each.row) for each in channels):
            return False
        last, distance = self._last, np.log(2) * model.exponents.clip(-1, 1)
        gained = self._take(self.parameters.moved(self.best.values, distance))
        self._last = self._last if gained else last
        return gained > TOLERANCE

    def _widen_if_rounded(self, before: Trial) -> bool:
        """A step that changed nothing shows that a narrow difference crossed a rounding step."""
        changed = self._last.values != before.values
        return self._last.predicts_as(before) and self.differences.widen(changed)

    def _refuse_if_blocked(self, model: Model) -> None:
        """The search may have ended only because the filter fails where the score is higher."""
        limits, self.differences.limits = self.differences.limits, self.parameters.bounds
        blocked = self._last.failure or (limits != self.parameters.bounds).any()
        if blocked and self._step(model, _RADIUS, _DAMPING)[1] > 2 * TOLERANCE:
            raise Stopped("the log score still rises towards settings at which the filter fails")


def _maximum_in_box(gradient: Floats, information: Floats, box: Floats) -> Floats:
    """Maximise g'd - d'I d / 2 for d within (2, p) limits, as bounded least squares."""
    scale = np.sqrt(np.diag(information))
    lower = np.linalg.cholesky(information / np.outer(scale, scale) + 1e-10 * np.eye(len(scale)))
    target = np.linalg.solve(lower, gradient / scale)
    bounds = box[0] * scale, np.nextafter(box[1] * scale, np.inf)
    return (optimize.lsq_linear(lower.T, target, bounds, method="bvls").x / scale).clip(*box)
