"""Errors of the wrong size throughout: a covariance that is logged wrongly, is estimated from few
members, or lacks the truth's own noise. Each is a rival to a plain factor on the variances."""

import math
from dataclasses import replace

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.diagnosis.likelihood import (
    APART,
    DECISIVE,
    LEAST_STEPS,
    MATERIAL,
    NOTICEABLE,
    SLACK,
    STRONG,
    inflation,
    is_too_large,
    share_explained,
    wrong_sizes,
)
from gmcheck.diagnosis.mixtures import MOST_STEPS
from gmcheck.diagnosis.models.timing import uneven_gaps
from gmcheck.diagnosis.records import Cause
from gmcheck.diagnosis.sample import MOST_DIMS, Sample, average, same_steps

_RIGHT = 1.6  # a variance within this factor of the errors' counts as right
_CORRELATED = 0.5  # a correlation that changes the spread of the NEES noticeably


def variance_factor(sample: Sample, sign: int) -> Cause | None:
    """One factor on the variances that are too small (sign 1) or too large (sign -1)."""
    ratios = {int(i): float(sample.ratios[i]) ** sign for i in sample.live}
    ratio, dims = max(sample.joint_ratio, 1e-300) ** sign, list(ratios)
    worst = max(ratios.values(), default=0.0)
    off = [i for i in ratios if ratios[i] > min(SLACK, worst / math.sqrt(SLACK))]
    if len(off) < len(dims) and worst > ratio:
        dims, ratio = off, float(np.mean([ratios[i] for i in off]))
    if ratio < NOTICEABLE:
        return None
    return sample.cause(
        "noise_scale",
        "too_small" if sign > 0 else "too_large",
        ratio,
        on=dims,
        alternatives=("process_noise", "measurement_noise"),
        worst=sample.names[max(dims, key=ratios.__getitem__)] if worst > SLACK * ratio else None,
    )


def covariance_form(sample: Sample) -> Cause | None:
    """Variances that are grossly off as they stand, and right when read in another form. A format
    that defines its variances leaves no such choice."""
    live = sample.live
    if sample.format or _misfit(sample.ratios[live]) < APART:
        return None
    sigma = sample.scale[:, live]
    readings = {
        "std": sigma**2,
        "information": np.sqrt(np.linalg.pinv(_reported_correlation(sample)).diagonal()) / sigma,
        "squared": np.sqrt(sigma),
    }
    misfits = {
        form: _misfit(average((sample.error[:, live] / other) ** 2))
        for form, other in readings.items()
    }
    form = min(misfits, key=misfits.__getitem__)
    if not misfits[form] < _RIGHT:
        return None
    # With one sigma throughout, one factor on the noise does the same.
    alike = np.nanstd(np.log(sigma)) < math.log(_RIGHT) / 2
    return sample.cause(
        "covariance_form",
        "too_small" if sample.ratio > 1 else "too_large",
        alternatives=["noise_scale"] * bool(alike),
        form=form,
        factor=math.sqrt(sample.ratio),
    )


def covariance_frame(sample: Sample) -> Cause | None:
    """Variance that is missing from some dimensions and found in others.

    Rotating or reordering a covariance keeps its trace, and can only raise the mean NEES.
    """
    wrong = wrong_sizes(sample)
    over, under = ([i for i in wrong if wrong[i] ** sign > _RIGHT] for sign in (1, -1))
    if sample.joint_ratio < SLACK or not (over and under):
        return None
    excess = average(sample.error**2 - sample.scale**2)
    if _misfit(np.array(excess[over].sum() / -excess[under].sum())) > _RIGHT:
        return None
    ends = max(over, key=wrong.__getitem__), min(under, key=wrong.__getitem__)
    factors = {sample.names[i]: math.sqrt(wrong[i]) for i in ends}
    return sample.cause("covariance_frame", on=over + under, dims=factors)


def cross_covariance(sample: Sample) -> Cause | None:
    """Right variances, with errors that are correlated otherwise than the covariance says."""
    live = sample.live
    if live.size < 2 or len(sample) < LEAST_STEPS or _misfit(sample.ratios[live]) > _RIGHT:
        return None
    z = np.nan_to_num(sample.normalized[:, live])
    present = (z != 0).astype(float)
    squares, counts = (z**2).T @ present, present.T @ present
    seen = np.nan_to_num(z.T @ z / np.sqrt(squares * squares.T))
    reported = _reported_correlation(sample)
    # Fisher's z, whose standard error is one over the root of the sample size.
    one, other = (np.arctanh(r.clip(-0.9999, 0.9999)) for r in (seen, reported))
    distance = np.abs(one - other) * (counts >= LEAST_STEPS)
    i, j = divmod(int(np.triu(distance, 1).argmax()), len(live))
    missing = np.allclose(reported, np.eye(len(live)), atol=1e-6)
    # A format that has no cross terms leaves nothing to log.
    if i == j or distance[i, j] < math.atanh(_CORRELATED) or (missing and sample.format):
        return None
    steps = counts[i, j] / inflation(sample.run, sample.row, z[:, [i]], z[:, [j]])
    evidence = (steps * distance[i, j] ** 2 - math.log(steps)) / 2 - 2 * math.log(len(live))
    if evidence < 2 * DECISIVE or not (missing or sample.joint_ratio > _RIGHT):
        return None
    return sample.cause(
        "cross_covariance",
        "missing" if missing else "wrong",
        on=live[[i, j]],
        dims=[sample.names[live[i]], sample.names[live[j]]],
        correlation=float(seen[i, j]),
        reported=float(reported[i, j]),
    )


def truth_noise(sample: Sample) -> Cause | None:
    """White noise in the truth, which shows in the error and is gone from the truth a step later.

    The truth's own motion over the next steps is independent of the error. Its third differences,
    whose variance is 20 times that of the noise, bound the estimate from above.
    """
    if sample.kind != "state" or len(sample) < LEAST_STEPS:
        return None
    x = [sample.shifted(sample.value, k) for k in range(4)]
    weights = sample.weights / average(sample.weights)
    products = (sample.error - average(sample.error)) * (x[0] - 2 * x[1] + x[2]) * weights
    rough = (x[0] - 3 * x[1] + 3 * x[2] - x[3]) ** 2 / 20 * weights
    variance = np.minimum(average(products), average(rough))
    # Where errors are logged in place of a truth, the estimate stands still.
    moves = average((sample.estimate - average(sample.estimate)) ** 2) > variance
    excess = variance * average(sample.scale**-2)
    found = moves & (SLACK * excess > np.maximum(sample.ratios - 1, NOTICEABLE - 1))
    if not found.any():
        return None
    worst = int(np.where(found, sample.ratios, 0).argmax())
    rest = sample.corrected(sigma=np.sqrt(sample.sigma**2 + np.where(found, variance, 0)))
    sure = np.sum(np.nan_to_num(products[:, worst])) ** 2 / np.nansum(products[:, worst] ** 2) / 2
    if sure < DECISIVE or is_too_large(rest):
        return None
    return sample.cause(
        "truth_noise",
        estimate=math.sqrt(variance[worst]),
        on=np.flatnonzero(found),
        dim=sample.names[worst],
        dims={sample.names[i]: math.sqrt(variance[i]) for i in np.flatnonzero(found)},
        share=share_explained(sample.ratio, rest.ratio),
    )


def small_ensemble(sample: Sample) -> Cause | None:
    """A sample covariance of m members drawn afresh at each step.

    The log of such a variance scatters about its neighbours' with variance 2 / (m - 1). It is the
    cause if the errors ignore that scatter, and the mean NEES is that of Hotelling's T-squared.
    """
    live = sample.live
    if sample.mixture or len(sample) < LEAST_STEPS or not live.size or uneven_gaps(sample):
        return None
    logs = np.log(sample.scale[:, live] ** 2)
    scatter = logs - (sample.shifted(logs, -1) + sample.shifted(logs, 1)) / 2
    variance = float(average(scatter.ravel() ** 2)) / 1.5
    # Errors that ignore the scatter are largest, in sigmas, where sigma happens to be small.
    squares = sample.normalized[:, live] ** 2 / sample.ratios[live]
    slope = -float(average((scatter * (squares - 1)).ravel())) / variance if variance else 0.0
    if not (SLACK * slope > 1 and slope**2 * variance * scatter.size / 6 > STRONG):
        return None
    members = 2 + 2 / variance
    expected = (members + 1) / max(members - len(live) - 2, 1 / SLACK)
    if _misfit(np.log(sample.joint_ratio) / np.log(expected)) > SLACK:
        return None
    return sample.cause("small_ensemble", estimate=round(members), ratio=sample.joint_ratio)


def covariance_update(state: Sample, sensor: Sample) -> Cause | None:
    """A state variance that is not the one which the filter's own update implies.

    Where a sensor measures a state directly, the update moves the estimate by g times the
    innovation, whose variance is S, and leaves the variance P = g (1 - g) S. Another ratio that is
    the same at every step shows such a state, and a covariance that does not belong to it.
    """
    i, j = (steps[:MOST_STEPS] for steps in same_steps(state, sensor))
    if len(i) < LEAST_STEPS or state.mixture or sensor.mixture:
        return None
    dims, seen = state.live[:MOST_DIMS], sensor.live[:MOST_DIMS]
    moved = state.estimate[i][:, dims, None] - sensor.estimate[j][:, None, seen]
    gain = moved / sensor.error[j][:, None, seen]
    implied = gain * (1 - gain) * sensor.sigma[j][:, None, seen] ** 2
    logs = np.nan_to_num(
        np.log(state.sigma[i][:, dims, None] ** 2 / implied),
        nan=np.inf,
        posinf=np.inf,
        neginf=np.inf,
    )
    low, middle, high = np.sort(logs, axis=0)[[len(i) // 4, len(i) // 2, -len(i) // 4]]
    wrong = (high - low < MATERIAL) & (middle**2 > MATERIAL)
    if not wrong.any():
        return None
    factor = float(np.mean(middle[wrong]))
    # The errors show which of the two variances is the wrong one.
    measured, estimated = seen[wrong.any(axis=0)], dims[wrong.any(axis=1)]
    off = [float(np.log(s.ratios[k]).mean()) for s, k in ((sensor, measured), (state, estimated))]
    if factor > 0 and abs(off[0] - factor) + abs(off[1]) < abs(off[0]) + abs(off[1] + factor):
        facts = {"form": "part", "factor": math.exp(off[0] / 2)}
        return sensor.cause("covariance_form", "too_small", None, measured, (), **facts)
    return state.cause(
        "state_covariance",
        "too_large" if factor > 0 else "too_small",
        math.exp(abs(factor)),
        on=estimated,
        sensor=sensor.channel,
    )


def keeps_shrinking(sample: Sample) -> bool:
    """Whether the variances are still falling fast late in a run, as without process noise."""
    quarter = (4 * (sample.row - sample.row.min())) // (np.ptp(sample.row) + 1)
    second, third, last = (average(np.log(sample.scale[quarter == k] ** 2)) for k in (1, 2, 3))
    # A variance that falls as 1 / t does so by 7 / 5 between the middles of the last two quarters.
    return bool((np.minimum(second - third, third - last) > math.log(1.3)).any())


def as_state_covariance(cause: Cause, sound: bool) -> Cause:
    """A factor on a state's variances that the innovations do not account for."""
    return replace(
        cause,
        cause="state_covariance",
        evidence={**cause.evidence, "sound": sound},
        alternatives=(*cause.alternatives, "correlated_noise", "truth_noise")
        * (cause.direction == "too_small"),
    )


def _misfit(ratios: Floats) -> float:
    """The largest factor, either way, by which a ratio is off 1."""
    factors = np.where(ratios > 0, np.maximum(ratios, 1 / ratios), np.inf)
    return float(factors.max(initial=1))


def _reported_correlation(sample: Sample) -> Floats:
    """The covariance's correlation matrix among the live dimensions, averaged over the steps.

    Its Cholesky factor takes the joint residuals to the marginal ones.
    """
    joint, marginal = (np.nan_to_num(a[:, sample.live]) for a in (sample.residual, sample.score))
    if np.allclose(joint, marginal):
        return np.eye(len(sample.live))
    factor = np.linalg.lstsq(joint, marginal)[0]
    product = factor.T @ factor
    scale = np.sqrt(product.diagonal().clip(1e-300))
    return product / scale / scale[:, None]
