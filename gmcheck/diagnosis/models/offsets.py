"""Errors that follow something that the filter knew: a constant, the body's axes, its estimate.

An optimal filter's error is uncorrelated with everything that it knows (the orthogonality
principle), so whatever a regression on such things predicts of the error is a fault.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.diagnosis.likelihood import (
    APART,
    DECISIVE,
    LEAST_STEPS,
    SLACK,
    STRONG,
    Fit,
    affected,
    inflation,
    regression,
    shift,
)
from gmcheck.diagnosis.records import Cause
from gmcheck.diagnosis.sample import MOST_DIMS, Sample, average

MEMORIES = (1, 4, 16)  # steps over which a filter may carry the effect of a fault


def bias(sample: Sample) -> Iterator[Fit | None]:
    """error = b, in the dimensions where that matters."""
    coefficients, left = regression(sample, np.ones((*sample.error.shape, 1)))
    dims = affected(sample, left)
    cause, worst = _bias(sample, coefficients[:, 0], dims), dims[0]
    if fit := shift(sample, cause, _only(sample, left, dims), len(dims), _choices(sample)):
        # One run of slow errors proves no mean, but an offset far beyond them is worth telling.
        dwarfs = sample.ratios[worst] > APART * max(fit.rest.ratios[worst], SLACK * sample.allowed)
        yield replace(fit, established=bool(dwarfs))


def bias_onset(sample: Sample) -> Iterator[Fit | None]:
    """error = b from some row on, by the likeliest change point."""
    weights = np.nan_to_num(sample.weights * np.isfinite(sample.error))
    order = np.argsort(-sample.row, kind="stable")
    total, weight = (
        a[order].cumsum(axis=0) for a in (np.nan_to_num(sample.error) * weights, weights)
    )
    since = int(sample.row[order[np.nansum(total**2 / weight, axis=1).argmax()]])
    later = sample.row >= since
    if min(later.sum(), (~later).sum()) < LEAST_STEPS:
        return
    offsets, left = regression(
        sample, np.ones(sample.error.shape)[..., None] * later[:, None, None]
    )
    dims = affected(sample, left)
    cause = _bias(sample, offsets[:, 0], dims, since=since)
    searched = _choices(sample) + math.log(len(sample))
    yield shift(sample, cause, _only(sample, left, dims), len(dims), searched)


def lever_arm(sample: Sample) -> Iterator[Fit | None]:
    """error = -R l, with R the attitude or, without one, the rotation to the course."""
    rotation, dims = sample.attitude, list(sample.position)
    if rotation is None or not np.isfinite(rotation).any():
        dims = (dims or sample.live.tolist())[:2]
        if len(dims) < 2:
            return
        # A later prediction has seen this step's innovation.
        state = sample.kind == "state"
        along = sample.rate(sample.value, 1, 1) if state else sample.rate(sample.estimate, 1, 0)
        along = along[:, dims] / np.linalg.norm(along[:, dims], axis=1, keepdims=True)
        rotation = np.stack([along, along[:, ::-1] * [-1, 1]], axis=2)
    regressors = np.zeros((*sample.error.shape, len(dims)))
    regressors[:, dims] = -rotation[:, : len(dims), : len(dims)]
    (arm,), left = regression(sample, regressors, shared=True)
    frame = "body" if rotation is sample.attitude else "course"
    cause = sample.cause("lever_arm", None, math.hypot(*arm), dims, arm=arm.tolist(), frame=frame)
    yield shift(sample, cause, left, len(dims))


def scale_factor(sample: Sample) -> Iterator[Fit | None]:
    """error = s x estimate, in the dimensions where that matters."""
    slopes, left = _follows(sample, sample.estimate[..., None], sample.value[..., None])
    dims = affected(sample, left)
    factor = 1 + slopes[dims[0], 0]  # the value over the estimate
    cause = sample.cause(
        "scale_factor",
        "too_low" if abs(factor) > 1 else "too_high",
        abs(factor),
        on=dims,
        dim=sample.names[dims[0]],
        factor=float(factor),
    )
    yield shift(sample, cause, _only(sample, left, dims), len(dims), _choices(sample))


def model_error(sample: Sample) -> Iterator[Fit | None]:
    """Each error follows the recent mean of one estimate, or of its rate of change.

    A wrong transition F adds (F - F') x to the error at each step, and the filter carries that
    for as long as its memory.
    """
    sources = sample.live[:MOST_DIMS]
    if len(sample) < LEAST_STEPS or len(sample.live) > len(sources) ** 2:
        return
    known, actual = (_histories(sample, a[:, sources]) for a in (sample.estimate, sample.value))
    weights, error = np.nan_to_num(sample.weights), np.nan_to_num(sample.error)
    explained = (
        np.nan_to_num(((weights * error).T @ x) ** 2 / (weights.T @ x**2)) for x in (known, actual)
    )
    best = np.minimum(*explained).argmax(axis=1)
    _, left = _follows(sample, known[:, best, None], actual[:, best, None])
    dims = affected(sample, left)
    kind, source = divmod(int(best[dims[0]]), len(sources))
    cause = sample.cause(
        "model_error",
        on=dims,
        dim=sample.names[dims[0]],
        follows=sample.names[sources[source]],
        rate=kind >= len(MEMORIES),
    )
    searched = len(dims) * math.log(known.shape[1])
    yield shift(sample, cause, _only(sample, left, dims), len(dims), searched)


def transition(sample: Sample) -> Iterator[Fit | None]:
    """The filter pulls a state towards zero, and the truth does not: error = s x truth.

    Such an estimate may be too far off to predict the error. The evidence is then in the
    autoregressions of the truth and of the estimate, which an optimal filter has in common. Too
    little process noise would make the estimate the more persistent of the two.
    """
    if sample.kind != "state" or len(sample) < LEAST_STEPS:
        return
    truth, estimate = (_persistence(sample, a) for a in (sample.value, sample.estimate))
    variance = (2 - truth.clip(-1, 1) ** 2 - estimate.clip(-1, 1) ** 2) / len(sample)
    evidence = (truth - estimate).clip(0) ** 2 / variance / 2 - _choices(sample)
    dims = np.flatnonzero((evidence > STRONG) & (estimate < 1)).tolist()
    if not dims:
        return
    worst = max(dims, key=lambda i: sample.ratios[i])
    kept = [float(truth[worst]), float(estimate[worst])]
    cause = sample.cause("model_error", on=dims, dim=sample.names[worst], kept=kept)
    left = regression(sample, sample.value[..., None])[1]
    if fit := shift(sample, cause, _only(sample, left, dims), len(dims)):
        yield replace(fit, established=True)


def common_error(sample: Sample) -> Iterator[Fit | None]:
    """The runs of a study on one trajectory have the same mean error at each row."""
    common = mean_over_runs(sample)
    if common is None:
        return
    size = np.nan_to_num(average((common / sample.scale).T ** 2))
    if size.max() > SLACK * sample.allowed:
        rows = sample.row[size > size.max() / SLACK**2]
        left = sample.error - common
        cause = sample.cause(
            "model_error",
            on=affected(sample, left),
            rows=[int(rows.min()), int(rows.max())],
            there=math.sqrt(size.max()),
        )
        yield shift(sample, cause, left, 0)


def mean_over_runs(sample: Sample) -> Floats | None:
    """(N, n) the mean error of each step's row, if by an analysis of variance that changes from row
    to row far more than it would in independent runs."""
    rows, index, count = np.unique(sample.row, return_inverse=True, return_counts=True)
    if len(sample) < SLACK * len(rows) or len(rows) < SLACK:
        return None
    error = np.nan_to_num(sample.error)
    common = np.column_stack([np.bincount(index, each) / count for each in error.T])[index]
    changes, own = (common - average(common)) / sample.scale, (error - common) / sample.scale
    between = average(changes**2) / (len(rows) - 1)
    ratios = np.nan_to_num(between / average(own**2) * (len(sample) - len(rows)))
    worst = [int(ratios.argmax())]
    if (ratio := float(ratios.max())) < SLACK:
        return None
    residual = own[:, worst] / np.nanstd(own[:, worst])
    dof = max(len(rows) / inflation(sample.run, sample.row, changes[:, worst], residual), 1)
    return common if dof * (ratio - 1 - math.log(ratio)) / 2 > DECISIVE else None


def wrong_frame(sample: Sample) -> Iterator[Fit | None]:
    """value = M estimate + t in two or three dimensions, M orthogonal: Procrustes' problem."""
    live = sample.live[:MOST_DIMS].tolist()
    groups = [*map(list, combinations(live, 2)), *(live[i : i + 3] for i in range(len(live) - 2))]
    if len(sample) < LEAST_STEPS:
        return
    for width in (2, 3):
        alike = [group for group in groups if len(group) == width]
        fits = [(*_procrustes(sample, group), group) for group in alike]
        if not fits:
            continue
        _, matrix, group = max(fits, key=lambda fit: fit[0])
        error = sample.error.copy()
        turned: list[int] = []
        # Velocities are in the frame of the positions.
        for other in sorted(alike, key=lambda each: each != group):
            new = sample.value[:, other] - sample.estimate[:, other] @ matrix
            old = sample.error[:, other]
            if other == group:
                new, old = new - average(new), old - average(old)
            after, before = (average((e / sample.scale[:, other]) ** 2).sum() for e in (new, old))
            # A rotation is a flexible fit to any drift, so it has to leave little.
            if after * (APART if other == group else 1) < before and not set(other) & set(turned):
                error[:, other] = new
                turned += other
        if set(group) <= set(turned):
            mirrored = bool(np.linalg.det(matrix) < 0)
            cosine = (np.trace(matrix) - (width - 2)) / 2
            cause = sample.cause(
                "wrong_frame",
                "mirrored" if mirrored else "rotated",
                None if mirrored else math.degrees(math.acos(np.clip(cosine, -1, 1))),
                on=turned,
                dims=[sample.names[i] for i in group],
            )
            if fit := shift(sample, cause, error, width * (width + 1) / 2, math.log(len(alike))):
                yield replace(fit, established=fit.gain > math.log(APART**2))


def _bias(sample: Sample, offsets: Floats, dims: list[int], since: int | None = None) -> Cause:
    worst = dims[0]
    return sample.cause(
        "bias",
        "too_low" if offsets[worst] > 0 else "too_high",
        abs(offsets[worst]),
        on=dims,
        dim=sample.names[worst],
        sigmas=float(abs(offsets[worst]) / sample.typical_sigma[worst]),
        dims={sample.names[i]: -float(offsets[i]) for i in dims},
        since=since,
    )


def _procrustes(sample: Sample, group: list[int]) -> tuple[float, Floats]:
    """The mean square that an orthogonal matrix removes from `group` beyond what a shift does, and
    the matrix that takes the estimates to the values."""
    value, estimate = (
        np.nan_to_num(a[:, group] - average(a[:, group])) for a in (sample.value, sample.estimate)
    )
    identity = np.eye(len(group))
    if not np.isfinite(moments := estimate.T @ value).all():
        return 0.0, identity
    left, _, right = np.linalg.svd(moments)
    proper = left * np.r_[np.ones(len(group) - 1), np.linalg.det(left @ right)] @ right
    matrices = identity, proper, left @ right
    before, rotated, free = (
        float(np.nansum(((value - estimate @ m) / sample.scale[:, group]) ** 2)) for m in matrices
    )
    # On a straight or flat path a mirror image fits as well, and a rotation is the likelier.
    return (before - free, matrices[2]) if SLACK * free < rotated else (before - rotated, proper)


def _persistence(sample: Sample, series: Floats) -> Floats:
    """(n,) the slope through zero of an (N, n) series on its value a step before."""
    before = sample.shifted(series, -1)
    return average(series * before) / average(before**2 + 0 * series)


def _histories(sample: Sample, series: Floats) -> Floats:
    """(N, K) the trailing means of an (N, k) series over each of MEMORIES, and then of its rate."""
    both = series, sample.rate(series, 1, 0)
    return np.nan_to_num(np.hstack([sample.trailing_mean(a, k) for a in both for k in MEMORIES]))


def _follows(sample: Sample, known: Floats, actual: Floats) -> tuple[Floats, Floats]:
    """The regression on a function of the estimate, credited in each dimension with no more than
    that function of the value explains.

    The error is the value minus the estimate, so where one of them stands still the other predicts
    the error perfectly. Only a fault makes the error follow both.
    """
    coefficients, left = regression(sample, known)
    other = regression(sample, actual)[1]
    worse = average((other / sample.scale) ** 2) > average((left / sample.scale) ** 2)
    return coefficients, np.where(worse, other, left)


def _only(sample: Sample, left: Floats, dims: list[int]) -> Floats:
    """The errors with only `dims` corrected."""
    return np.where(np.isin(np.arange(left.shape[1]), dims), left, sample.error)


def _choices(sample: Sample) -> float:
    return math.log(len(sample.live))
