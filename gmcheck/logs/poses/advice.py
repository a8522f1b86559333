"""Warnings for when errors come from how the two files relate, and not from the filter."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from gmcheck.arrays import Bools, Floats
from gmcheck.errors import LogError
from gmcheck.logs.poses import ADDS, CLEARLY, FEW, ODDS, alignment, rotations
from gmcheck.logs.poses.pairs import Pairs
from gmcheck.logs.poses.pose_errors import MOST_ROWS, Errors, typical_sigma
from gmcheck.logs.series.series import ErrorFrame, Frame
from gmcheck.phrases import number

TOO_HIGH = CLEARLY * 3  # a mean NEES of three dimensions
_GROSS = 10.0  # errors of this many sigma need another explanation than noise
_EXPLAINS = 0.25  # a mistake explains the errors if mending it leaves this share of their size


def other_frame(
    channel: str,
    errors_in: Callable[[ErrorFrame], Errors],
    frame: ErrorFrame,
    window: Bools,
    assumed: bool = False,
) -> Iterator[str]:
    """A covariance that fits the errors only in the frame that was not used.

    With the scale of each reading fitted, their log likelihoods differ by 3/2 log(ratio of the
    mean NEES) for each independent row. Against a frame that was only `assumed`, a NEES that is
    too high is enough.
    """
    other: ErrorFrame = "world" if frame == "body" else "body"
    used, better = errors_in(frame).mean_nees(window), errors_in(other).mean_nees(window)
    if not used > CLEARLY * better > 0:
        return
    rows = min(errors_in(each).effective_size(window) for each in (frame, other))
    if 1.5 * rows * np.log(used / better) > np.log(ODDS) or (assumed and used > TOO_HIGH):
        yield (
            f"the covariance was taken to be in the {frame} frame, but fits the "
            f"{other} frame better (mean NEES about {number(better)} against {number(used)}). If "
            f"that is the filter's convention, give --{channel}-error {other}"
        )


def other_world(pairs: Pairs, covariances: Floats, window: Bools) -> Iterator[str]:
    """Unaligned errors that are mostly one rigid motion."""
    if (rows := window & pairs.matched() & pairs.has_height).sum() < FEW:
        rows = window & pairs.matched()
    if rows.sum() < FEW or not np.ptp(pairs.true_position[rows], axis=0).any():
        return
    before = alignment.rms_error(pairs, rows)
    if not before > _GROSS * typical_sigma(covariances):
        return
    for method in ("posyaw", "se3") if pairs.has_height[rows].all() else ("posyaw",):
        after = alignment.rms_error(alignment.fit(method, pairs, rows).applied(pairs), rows)
        if after < _EXPLAINS * before:
            yield (
                f"the estimate and the truth seem to be in different world frames: --align "
                f"{method} would bring the RMS position error from {number(before)} m to "
                f"{number(after)} m"
            )
            return


def other_quaternion(pairs: Pairs, window: Bools) -> Iterator[str]:
    """A file whose quaternions follow another convention. The pairs need not be aligned."""
    rows = np.flatnonzero(window & np.isfinite(pairs.attitude + pairs.true_attitude).all(axis=1))
    rows = rows[:: len(rows) // MOST_ROWS + 1]
    own, true = pairs.attitude[rows], pairs.true_attitude[rows]
    if len(rows) < FEW:
        return
    if not true[:, :3].any() and own[:, :3].any():
        yield (
            "the true attitude is the identity in every row. If that only stands for "
            "none, give --channel position"
        )
        return
    # Which file is conjugated hardly shows, since conjugating both keeps every angle between them.
    readings = [
        ("one file's quaternions were from world to body", own * rotations.CONJUGATE, true),
        ("one file's quaternions were from world to body", own, true * rotations.CONJUGATE),
        ("the estimate's quaternions had the scalar first", np.roll(own, -1, axis=1), true),
        ("the truth's quaternions had the scalar first", own, np.roll(true, -1, axis=1)),
        ("the truth's quaternions had the scalar last", own, np.roll(true, 1, axis=1)),
    ]
    least, best = min((_spread(*both), reading) for reading, *both in readings)
    if least < _EXPLAINS * (as_read := _spread(own, true)):
        yield (
            f"the errors would vary by {number(least)} degrees, not {number(as_read)}, "
            f"if {best}. Check how the files were written"
        )


def _spread(estimated: Floats, true: Floats) -> float:
    """The RMS attitude error in degrees that no constant turn of the world frame removes."""
    errors = Rotation.from_quat(true) * Rotation.from_quat(estimated).inv()
    return float(np.degrees(np.sqrt(((errors * errors.mean().inv()).magnitude() ** 2).mean())))


def unsuited_fit(fit: alignment.Fit, covariances: Floats, window: Bools) -> Iterator[str]:
    """A fit that can fail a consistent filter. The reported sigmas alone show which kind would.

    Fitting the first pose adds its error to all the others, and fitting all positions adds the
    mean of their errors to the first.
    """
    sigmas = np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1])
    if not (sigmas[window] > 0).any():
        return
    first, usual = sigmas[fit.rows.argmax()], np.median(sigmas[window & (sigmas > 0)])
    stated = f"the horizontal sigma is {number(first)} m at first and typically {number(usual)} m"
    if fit.single and first > ADDS * usual:
        yield (
            f"{stated}, so fitting the first pose adds its error to all the others, and can fail "
            f"a consistent filter. Use --align {fit.method.removesuffix('single')}"
        )
    elif not fit.single and first <= ADDS * usual:
        yield (
            f"{stated}, so fitting all positions spreads late drift over the early rows, and can "
            f"fail a consistent filter. Use --align {fit.method}single"
        )


def check_radius(fit: alignment.Fit, pairs: Pairs, covariances: Floats) -> None:
    """Refuse a rotation that the positions, with these covariances, do not fix."""
    radius, error = alignment.radius(fit, pairs), alignment.rms_error(fit.applied(pairs), fit.rows)
    # The reported sigma bounds it, so that a filter that diverged is failed and not refused.
    if not fit.single and radius <= np.fmin(error, typical_sigma(covariances)):
        shape = "one spot" if fit.method == "posyaw" else "a straight line"
        raise LogError(
            f"--align {fit.method} cannot fix the rotation: the truth stays within "
            f"{number(radius)} m RMS of {shape}. Use --align {fit.method}single, which fits the "
            "first pose with its attitude."
        )


def weak_fit(fit: alignment.Fit, pairs: Pairs, covariances: Floats) -> Iterator[str]:
    """A rotation that the positions fix poorly beside these covariances of the attitude."""
    radius, error = alignment.radius(fit, pairs), alignment.rms_error(fit.applied(pairs), fit.rows)
    if fit.single:
        return
    at_best = error / radius / np.sqrt(fit.rows.sum())  # if the errors were independent
    if at_best > ADDS * (sigma := typical_sigma(covariances)):
        yield (
            f"the positions fix the fitted rotation to no better than "
            f"{number(np.degrees(at_best))} degrees, which adds to errors whose reported sigma is "
            f"{number(np.degrees(sigma))} degrees. Try --align {fit.method}single"
        )


def unlike_frames(estimate: Frame, truth: Frame, aligned: bool) -> Iterator[str]:
    """What the files themselves say against comparing them."""
    own, true = estimate.world, truth.world
    if own and true and own != true and not aligned:
        yield (
            f"the estimate is in frame {own} and the truth in {true}, which were taken to be the "
            "same. If they are not, use --align"
        )
    own, true = estimate.body, truth.body
    if own and true and own != true:
        yield f"the estimate is the pose of {own} and the truth of {true}, taken to be the same"
