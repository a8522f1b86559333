"""The truth at each step of an estimate: by time, row by row, or one value for all."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.errors import LogError
from gmcheck.logs.geometry.angles import wrap
from gmcheck.logs.geometry.association import TimeAssociation, linear
from gmcheck.logs.geometry.clocks import synchronised
from gmcheck.logs.series.series import Mark, Series
from gmcheck.logs.series.stretches import FEW
from gmcheck.phrases import counted, number

_EARLY = 0.25  # of a run: more than a recorder that was left running usually adds


@dataclass(frozen=True)
class Matching:
    """What decides how one channel's truth is matched."""

    channel: str
    interpolated: bool  # a measurement never is, since its noise would be averaged away
    angles: list[int]
    epsilon: float  # the relative rounding of the stored truth


def at_steps_of(
    estimate: Series, truth: Series, how: Matching, notes: list[str]
) -> tuple[Series, bool]:
    """The truth at the estimate's steps, and whether the estimate differs from it by no more than
    the error of interpolation."""
    if truth.runs is estimate.runs:
        return truth, False
    if len(truth.runs) not in (1, len(estimate.runs)):
        raise LogError(
            f"{estimate.path} has {counted(len(estimate.runs), 'run')} but {truth.path} has "
            f"{len(truth.runs):,}. Give a truth for each run, or one that they all share."
        )
    n = len(truth.names)
    samples = np.hstack([truth.points(), *([] if truth.attitude is None else [truth.attitude])])
    if estimate.clock and truth.clock:
        values, nearest, copied = _by_time(estimate, truth, samples, how, notes)
    else:
        nearest, copied = _by_rows(estimate, truth), False
        values = samples[nearest]

    covariances = None
    if truth.covariances is not None:  # of the nearest sample, since its error may be persistent
        covariances = truth.covariances[np.arange(truth.runs.total)][nearest]

    def column(name: str) -> NDArray[Any]:
        return truth.columns.read(name)[nearest]

    return replace(
        truth,
        runs=estimate.runs,
        means=values[:, None, :n],
        covariances=covariances,
        attitude=None if truth.attitude is None else values[:, n:],
        columns=replace(truth.columns, read=column),
        marks=tuple(Mark(mark.note, mark.cells[nearest]) for mark in truth.marks),
    ), copied


def _by_rows(estimate: Series, truth: Series) -> Ints:
    if truth.runs.total == 1:
        return np.zeros(estimate.runs.total, np.int64)
    own, true = np.broadcast_arrays(estimate.runs.lengths, truth.runs.lengths)
    if (differ := own != true).any():
        raise LogError(
            f"lengths differ: {estimate.path} has {own[differ][0]} rows but {truth.path} has "
            f"{true[differ][0]}. If the truth has its own clock, give both files their times."
        )
    return np.arange(estimate.runs.total) % truth.runs.total


def _by_time(
    estimate: Series, truth: Series, samples: Floats, how: Matching, notes: list[str]
) -> tuple[Floats, Ints, bool]:
    assert estimate.clock is not None
    assert truth.clock is not None
    n, total = len(truth.names), estimate.runs.total

    def between(before: Floats, after: Floats, fraction: Floats) -> Floats:
        values = linear(before, after, fraction, how.angles)
        if truth.attitude is not None:
            from gmcheck.logs.poses.rotations import slerp

            values[:, n:] = slerp(before[:, n:], after[:, n:], fraction)
        return values

    clock = synchronised(estimate.clock, truth.clock, notes)
    values, nearest = np.empty((total, samples.shape[1])), np.empty(total, np.int64)
    interpolated, bounds = np.zeros(total, bool), np.zeros((len(estimate.runs), n))
    conflicts, early = 0, list[str]()
    for run in range(len(estimate.runs)):
        own, true = estimate.runs.steps(run), truth.runs.steps(run % len(truth.runs))
        found = TimeAssociation(
            estimate.clock.take(own),
            clock.take(true),
            samples[true],
            between if how.interpolated else None,
            smooth=truth.frame.smooth,
            angles=how.angles,
            epsilon=how.epsilon,
        )
        values[own], nearest[own] = found.values(), true.start + found.nearest()
        interpolated[own], bounds[run] = found.between, found.interpolation_error()[:n]
        conflicts += found.conflicts
        early = early or _stops_early(found)
    matched: Any = ~np.isnan(values).all(axis=1)
    if not matched.any() and not np.isnan(samples).all():
        raise LogError(f"channel {how.channel} has no usable step: {found.why_unmatched()}.")
    inside = np.count_nonzero(matched & interpolated)
    notes.append(
        f"{matched.sum():,} of {total:,} steps matched the truth's clock "
        f"({matched.sum() - inside:,} exactly, {inside:,} interpolated)"
    )
    notes += [f"left out {counted(conflicts, 'time')} with two different truths"] * bool(conflicts)
    notes += early
    return values, nearest, bool(inside) and _is_copy(estimate, values[:, :n], bounds, matched, how)


def _stops_early(found: TimeAssociation) -> list[str]:
    first, last = np.fmin.reduce(found.time, initial=np.inf), np.fmax.reduce(found.time, initial=0)
    if not (rest := found.truth_time.max(initial=-np.inf) - last) > _EARLY * (last - first) > 0:
        return []
    return [
        f"the estimates stop after {number(last - first)} s, and the truth goes on for "
        f"{number(rest)} s more. If the estimator lost track there, the test does not see it"
    ]


def _is_copy(estimate: Series, values: Floats, bounds: Floats, rows: Bools, how: Matching) -> bool:
    """Whether all but a few errors in each run are within its (R, n) interpolation error."""
    beyond, allowed = 0, min(FEW * len(estimate.runs), rows.sum() // FEW)
    for steps in estimate.chunks():
        errors = values[steps] - estimate.points(steps)
        errors[:, how.angles] = wrap(errors[:, how.angles])
        bound = bounds[estimate.runs.locate(steps)[0]] + 4 * how.epsilon * np.abs(values[steps])
        if (beyond := beyond + int((np.abs(errors) > bound).any(axis=1).sum())) > allowed:
            return False
    return True
