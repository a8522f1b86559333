"""A slab in the terms of a mixture: full covariances, the tested marginal, no padding."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints, log_sum_exp
from gmcheck.logs.ingest.plan import ChannelPlan
from gmcheck.logs.ingest.remarks import Remarks
from gmcheck.logs.ingest.slabs import Slab
from gmcheck.logs.mapping.forms import Flaws
from gmcheck.logs.mapping.members import section
from gmcheck.model.left_out import Inconclusive

_FAR_FROM_ONE = 0.0101  # weights printed to two decimals are still only rounded
_APART = 3.0  # standard deviations between the components of two objects
_SOME_STEPS = 0.1  # weights that merely lack their normalisation may look like counts now and then
_INTENSITY = Inconclusive(
    "the weights count several objects, as those of a PHD intensity do, and an intensity cannot be "
    "tested against one target. Give every object's truth with `truth_id` and `truth_time`; or, if "
    "this is one target's density, normalise the weights"
)


@dataclass(frozen=True)
class Estimates:
    """B steps, not yet validated. Padding components are zeroed."""

    weights: Floats  # (B, G), linear or logarithmic
    live: Bools  # (B, G) not padding
    means: Floats  # (B, G, n)
    covariances: Floats  # (B, G, n, n), or for particles (B, 1, n, n) zeros
    values: Floats  # (B, n)
    flaws: Flaws

    def blank(self, steps: slice | Ints) -> Bools:
        """Which of some steps hold no estimate at all, as before a filter starts."""
        padding = ~self.live[steps]
        variances = np.einsum("bgii->bgi", self.covariances[steps])
        return (
            (padding | np.isnan(self.weights[steps])).all(axis=1)
            | (padding | np.isnan(self.means[steps]).all(axis=2)).all(axis=1)
            | (padding | ~np.isfinite(variances).any(axis=2)).all(axis=1)
        )

    def drop(self, cells: Bools | None) -> None:
        """Zero the means, and the rows and columns of the covariances, at (B, n) cells."""
        if cells is not None:
            drop_dimensions(self.means, self.covariances, cells)


def drop_dimensions(means: Floats, covariances: Floats, cells: Bools) -> None:
    """Zero (B, G, n) means and (B, G, n, n) covariances in place, at (B, n) cells."""
    step, dim = np.nonzero(cells)
    means[step, :, dim] = covariances[step, :, dim] = covariances[step, :, :, dim] = 0.0


def estimates_of(slab: Slab, plan: ChannelPlan) -> Estimates:
    """Convert a slab, whose arrays may be reused."""
    weights = np.ones(slab.means.shape[:2]) if slab.weights is None else slab.weights
    live = weights != (-np.inf if plan.members.logarithmic else 0.0)
    means, tested = slab.means, plan.dimensions.tested
    covariances, flaws = plan.paired.estimate.matrices(slab.covariances, slab.steps)
    if tested != list(range(means.shape[2])):
        means = means.take(tested, axis=2)
        covariances = covariances.take(tested, axis=2).take(tested, axis=3)
    if slab.values is not None:
        values = slab.values.take(tested, axis=1)
    else:
        means, values = _from_errors(means, live)
    if not live.all():
        means[~live] = covariances[~live[:, : covariances.shape[1]]] = 0.0
    return Estimates(weights, live, means, covariances, values, flaws)


def _from_errors(errors: Floats, live: Bools) -> tuple[Floats, Floats]:
    """Means and values that differ by the errors, with the origin at the first live component."""
    absent: Any = (np.isnan(errors) | ~live[..., None]).all(axis=1)
    values = errors[np.arange(len(errors)), live.argmax(axis=1)]
    means = np.where(absent[:, None], 0.0, values[:, None] - errors)
    return means, np.where(absent, np.nan, np.where(np.isnan(values), np.inf, values))


def check_weights(weights: Floats, checked: Bools, remarks: Remarks) -> None:
    """Refuse weights that are no weights in the `checked` (B,) rows; zero a rounding's negative."""
    dataset = remarks.members.datasets["weights"]
    if dataset.key == "weights" and (negative := (weights < 0) & checked[:, None]).any():
        rounding = 4 * dataset.array.epsilon * weights.max(axis=1, keepdims=True)
        if (wrong := negative & ~(weights >= -rounding)).any():
            step, component = np.argwhere(wrong)[0]
            hint = f". If these are logarithms, use the key `log_{dataset.line()}` in the config"
            cause = f"the weight is negative, {weights[step, component]:.6g}"
            if weights[step].max() <= 0:
                cause += hint
            elif _look_like_sigma_points(weights[step]):
                cause += (
                    ". These look like the weights of sigma points, which match moments and are "
                    "not a distribution. Log the mean and covariance the filter forms from them"
                )
            raise remarks.fault("weights", step, component, cause)
        weights[negative] = 0.0
        remarks.note("took negative weights at rounding level as zero", np.nonzero(negative)[0])


def _look_like_sigma_points(weights: Floats) -> bool:
    """The unscented transform has one central weight, and an even number of equal ones."""
    outer = weights[weights > 0]
    return bool((weights < 0).sum() == 1 and len(outer) % 2 == 0 and np.allclose(outer, outer[0]))


def normalised(weights: Floats, remarks: Remarks) -> Floats:
    """(B, G) log weights that sum to one, from valid weights."""
    if "weights" not in remarks.members.datasets:
        return np.log(weights / weights.sum(axis=1, keepdims=True))
    logs = weights if remarks.members.logarithmic else np.log(weights)
    largest = logs.max(axis=1)  # taken out first, so that a large offset costs no digits
    logs = logs - largest[:, None]
    log_sum = log_sum_exp(logs, axis=1)
    far = np.abs(largest + log_sum) > _FAR_FROM_ONE
    if far.all() and remarks.members.logarithmic and _look_linear(weights):
        line = replace(remarks.members.datasets["weights"], key="weights").line()
        cause = "these log weights lie between 0 and 1 and sum to 1, so they are not logarithms"
        remarks.refuse("weights", far, f"{cause}. Set, {section(remarks.members.name, line)}")
    remarks.note(
        "normalised weights that do not sum to 1; if they are a PHD intensity, which is not a "
        "density, the test does not apply",
        far,
    )
    return logs - log_sum[:, None]


def note_intensity(estimates: Estimates, usable: Bools, remarks: Remarks) -> None:
    """Weights of about one object each, in places that are far apart, are a PHD intensity. Once
    normalised it is wide enough to hold any one of the objects, however wrong its covariances."""
    members = remarks.members
    if "weights" not in members.datasets or members.particles or estimates.live.shape[1] == 1:
        return
    weights = np.exp(estimates.weights) if members.logarithmic else estimates.weights
    steps = np.flatnonzero(usable & (weights.sum(axis=1) >= 1.5) & (weights.max(axis=1) < 2.5))
    heaviest = np.arange(len(steps)), weights[steps].argmax(axis=1)
    means, variances = estimates.means[steps], np.einsum("bgii->bgi", estimates.covariances)[steps]
    offsets = np.square(means - means[heaviest][:, None])
    apart = (offsets > _APART**2 * (variances + variances[heaviest][:, None])).any(axis=2)
    several = steps[(weights[steps] * apart).sum(axis=1) >= 0.5]
    if len(several) >= _SOME_STEPS * usable.sum():
        remarks.note(_INTENSITY, several)


def _look_linear(weights: Floats) -> bool:
    sums_to_one = np.abs(weights.sum(axis=1) - 1).max() < 1e-3
    return bool(weights.shape[1] > 1 and weights.min() >= 0 and sums_to_one)
