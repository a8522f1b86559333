"""Finite differences of a filter that may be random, round its parameters, or fail."""

import math

import numpy as np

from gmcheck.arrays import Bools, Floats
from gmcheck.tuning.information import Derivatives, Model
from gmcheck.tuning.parameters import Parameters
from gmcheck.tuning.predictions import Predictions, common_steps, gain
from gmcheck.tuning.trial import Evaluate, Stopped, Trial

# Distances, as `Parameters.moved` takes them. The first is far above the rounding of a log in
# single precision, and the second above the noise of a particle filter.
_NARROW, _WIDE = 0.005, 0.4
_WIDENED = (0.2, 1.5)  # tried in turn where a change has no effect


class Differences:
    def __init__(self, parameters: Parameters, evaluate: Evaluate) -> None:
        self.parameters, self._evaluate = parameters, evaluate
        self.random = False
        self.lengths = np.full(len(parameters.names), _NARROW)
        self.widened = np.zeros(len(parameters.names), bool)
        # (2, p) the bounds, or the current value on a side where the filter failed.
        self.limits = parameters.bounds

    def repeat(self, first: Trial) -> None:
        """A second run at one setting shows whether the filter, or its data, are random."""
        (second,) = self._evaluate([first.values])
        if second.failure:
            raise Stopped(f"a second run at the start failed: {second.failure}")
        if first.predicts_as(second):
            return
        if any(_on_other_data(one, second.run.get(key, one)) for key, one in first.run.items()):
            raise Stopped(
                "the run is random: two runs at the start had different data. Tune on one "
                "recording, or fix the seed of the simulation"
            )
        self.random = True
        self.lengths[:] = _WIDE

    def model_at(self, centre: Trial) -> Model:
        """The model from new derivatives. Those of a random filter are of its moments, since its
        components do not correspond from run to run."""
        secants = self._secants(centre)
        derivatives = {}
        for key, at in centre.run.items():
            form = Predictions.collapsed if self.random else lambda each: each
            own = [(form(a.run[key]), form(b.run[key]), length) for a, b, length in secants]
            derivatives[key] = Derivatives.of(form(at), own)
        for key, each in derivatives.items():
            for i in np.flatnonzero(each.steep() & ~self.widened & (not self.random)):
                self._refuse_jump(centre, secants[i], key, parameter=self.parameters.names[i])
        model = Model.of(derivatives)
        # A range may be far wider than the stretch over which the predictions are linear.
        steps = sum(len(each.run) for each in centre.run.values())
        sensitivity = np.sqrt(np.diag(model.information) / steps).clip(1)
        adapted = ~self.widened & ~self.parameters.positive
        self.lengths[adapted] = (_WIDE if self.random else _NARROW) / sensitivity[adapted]
        return model

    def _refuse_jump(
        self,
        centre: Trial,
        secant: tuple[Trial, Trial, float],
        key: tuple[int, str],
        parameter: str,
    ) -> None:
        """A steep difference is a derivative if a tenth of the change has a tenth of the effect."""
        far = secant[1] if secant[0] is centre else secant[0]
        (near,) = self._evaluate([centre.values + (far.values - centre.values) / 10])
        at, sizes = centre.run[key].collapsed(), []
        for trial in (near, far):
            other = trial.run.get(key, at).collapsed()
            here, there = common_steps(at, other)
            change = np.einsum(
                "kgij,kgj->kgi", at.whitening[here], other.errors[there] - at.errors[here]
            )
            sizes.append(np.abs(change).sum())
        if not sizes[1] / 30 <= sizes[0] <= sizes[1] / 3:
            raise Stopped(
                f"a tiny change of {parameter} changed much of the log, so the data or the "
                "filter's random numbers depend on the setting. Tune on one fixed recording"
            )

    def widen(self, chosen: Bools) -> bool:
        """Lengthen the differences of some parameters. Returns whether any could be."""
        chosen = chosen & (self.lengths < _WIDENED[1])
        self.lengths[chosen] = np.where(self.lengths < _WIDENED[0], *_WIDENED)[chosen]
        self.widened |= chosen
        return bool(chosen.any())

    def _secants(self, centre: Trial) -> list[tuple[Trial, Trial, float]]:
        """For each parameter, a lower and a higher setting and their distance. A difference that
        fails is taken to the other side, and one that has no effect is widened."""
        parameters, each = self.parameters, range(len(self.lengths))
        self.limits = parameters.bounds
        ends = {(i, side): centre for i in each for side in (0, 1)}
        wanted = [(i, side) for i in each for side in self._sides(centre.values, i)]
        while wanted:
            asked, wanted = list(dict.fromkeys(wanted)), []
            trials = self._evaluate([self._setting(centre.values, *one) for one in asked])
            for (i, side), trial in zip(asked, trials, strict=True):
                if gain(centre.run, trial.run) == -math.inf:
                    self.limits[side, i] = centre.values[i]
                    if self.limits[0, i] == self.limits[1, i]:
                        raise Stopped(
                            f"the filter fails at the least change of {parameters.names[i]}: "
                            f"{trial.failure or 'its log has other channels or dimensions'}"
                        )
                    wanted += [(i, 1 - side)] * ((i, 1 - side) not in asked)
                else:
                    ends[i, side] = trial
            for i in {i for i, _ in asked} - {i for i, _ in wanted}:
                if ends[i, 0].predicts_as(ends[i, 1]) and self.widen(np.array(each) == i):
                    wanted += [(i, side) for side in self._sides(centre.values, i)]
        at = {k: parameters.distance(centre.values, end.values)[k[0]] for k, end in ends.items()}
        return [(ends[i, 0], ends[i, 1], at[i, 1] - at[i, 0]) for i in each]

    def _sides(self, values: Floats, i: int) -> list[int]:
        """0 for down and 1 for up. Wide differences are central, and narrow ones forward."""
        room = [side for side in (1, 0) if values[i] != self.limits[side, i]]
        room.sort(key=lambda side: self._setting(values, i, side)[i] == self.limits[side, i])
        return room if self.random or self.widened[i] else room[:1]

    def _setting(self, values: Floats, i: int, side: int) -> Floats:
        distance = (2 * side - 1) * self.lengths * (np.arange(len(values)) == i)
        return np.clip(self.parameters.moved(values, distance), *self.limits)


def _on_other_data(one: Predictions, other: Predictions) -> bool:
    """Whether the values differ and, since those may be errors, the errors' correlation is
    under a half."""
    here, there = common_steps(one, other)
    if one.values.any() and len(here) and np.array_equal(one.values[here], other.values[there]):
        return False
    a, b = one.collapsed().errors[here], other.collapsed().errors[there]
    return not len(here) or bool((((a - b) ** 2).sum(axis=0) > (a**2 + b**2).sum(axis=0) / 2).any())
