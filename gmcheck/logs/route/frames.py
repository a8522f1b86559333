"""Errors of poses in the frame of their covariance, after any alignment."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from gmcheck.arrays import Bools, Floats
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.names import XYZ
from gmcheck.logs.poses import CLEARLY, advice, alignment, lever_arm, rotations
from gmcheck.logs.poses.pairs import Pairs, stated, turn
from gmcheck.logs.poses.pose_errors import Errors, attitude_errors, position_errors
from gmcheck.logs.route.positions import Position
from gmcheck.logs.series.series import ErrorFrame, Note, Series
from gmcheck.phrases import number

_ALIGNED = Note("left out the pose that the alignment was fitted to", "aligned", quiet=True)


@dataclass(frozen=True)
class LabelFit:
    """The mean NEES of a position whose covariance is labelled as of the body frame: as labelled,
    in the world frame, and if it turned with the body about the mean attitude."""

    body: float
    world: float
    turning: float

    def frame(self) -> ErrorFrame:
        """cnspy has that label on world-frame covariances of its own. On a steady heading, a wrong
        body-frame covariance can fit the world frame by chance, but then fits as well turning."""
        keeps_world_axes = self.turning > CLEARLY * self.world
        better = self.body > CLEARLY * self.world
        return "world" if better and (self.body < advice.TOO_HIGH or keeps_world_axes) else "body"


@dataclass(frozen=True)
class Poses:
    """The poses of a channel, in one frame."""

    pairs: Pairs
    unaligned: Pairs
    fit: alignment.Fit | None
    label_fit: LabelFit | None = None


def position_channel(
    estimate: Series,
    truth: Series,
    places: tuple[Position, Position],
    pairs: Pairs,
    settings: Settings,
    window: Bools,
    notes: list[str],
) -> tuple[Series, Series, Poses]:
    """Both series, such that truth minus estimate is the error that the covariance describes."""
    place, truth_in_xyz = places[0], places[1].axes == XYZ
    k, covariances = len(place.dims), np.zeros((len(window), 3, 3))
    covariances[:, :k, :k] = estimate.marginals(place.dims) * np.outer(*[place.signs[:k]] * 2)
    window = window & stated(covariances) if stated(covariances).any() else window
    notes += advice.unlike_frames(estimate.frame, truth.frame, settings.align != "none")
    if settings.truth_axes == "ned":
        pairs = _from_ned(pairs, window, truth_in_xyz and not estimate.frame.format)
    arm, axes, logged = settings.lever_arm, settings.truth_axes, pairs
    pairs = lever_arm.applied(pairs, arm, axes) if arm else pairs
    poses = Poses(pairs, pairs, None)
    if settings.align != "none":
        fit = alignment.fit(settings.align, pairs, window)
        advice.check_radius(fit, pairs, covariances)
        notes += [fit.sentence(), *advice.unsuited_fit(fit, covariances, window)]
        poses = Poses(pairs := fit.applied(pairs), poses.unaligned, fit)
        logged = fit.applied(logged)
    elif pairs.level is None:
        notes += advice.other_world(pairs, covariances, window)
    notes += lever_arm.advice(logged, window, arm or (0.0, 0.0, 0.0), axes)
    frame: ErrorFrame = "world"
    if len(estimate.names) == 3 == k and estimate.weights is None:
        frame, label_fit = _position_frame(estimate, pairs, covariances, settings, window, notes)
        poses = replace(poses, label_fit=label_fit)
    errors = position_errors(pairs, covariances, frame)
    if frame == "body":
        order = np.argsort(place.dims)
        turned = (errors.covariances * np.outer(place.signs, place.signs))[:, order][..., order]
        estimate = replace(
            estimate, covariances=turned.reshape(-1, 1, 9), form="matrix", sigma_factors=None
        )
    if truth.covariances is not None:
        rotation = poses.fit.rotation.T if poses.fit else np.eye(3)
        rotation = place.signs[:, None] * rotation * (1 if places[1].geodetic else place.signs)
        whole = np.eye(n := len(truth.names))
        whole[np.ix_(place.dims, place.dims)] = rotation[:k, :k]
        turned = turn(whole, truth.covariances[np.arange(len(window))].reshape(-1, n, n))
        truth = replace(truth, covariances=turned.reshape(-1, 1, n * n))
    values = truth.points()
    if frame == "invariant" or pairs.level is not None:
        place.put(values, errors.means + errors.errors)
    else:  # the same, but a partial truth and its last digits stay as they are
        place.put(
            values, np.where(pairs.has_height[:, None] | [1, 1, 0], pairs.true_position, np.nan)
        )
    return estimate, _at(truth, values, poses), poses


def attitude_channel(
    estimate: Series,
    truth: Series,
    poses: Poses,
    settings: Settings,
    window: Bools,
    notes: list[str],
) -> tuple[Series, Series]:
    """Series of rotation vectors, whose difference is the error on the rotation group."""
    covariances, assumed = estimate.marginals([0, 1, 2]), estimate.frame.assumed
    frame = settings.attitude_error or estimate.frame.attitude_error or "body"
    notes += advice.other_quaternion(poses.unaligned, window & stated(covariances))
    if poses.fit:
        notes += advice.weak_fit(poses.fit, poses.unaligned, covariances)
    if guessed := settings.attitude_error is None and bool(assumed):
        notes.append(
            f"took the covariance to be in the {frame} frame, {assumed}; --attitude-error says "
            "which it is"
        )
    errors_in = cache(partial(attitude_errors, poses.pairs, covariances))
    notes += advice.other_frame("attitude", errors_in, frame, window, guessed)
    errors = errors_in(frame)
    values = errors.means + errors.errors
    if truth.yaw_only or estimate.yaw_only:
        values[:, :2] = np.nan
    estimate = replace(estimate, means=errors.means[:, None])
    return estimate, _at(truth, values, poses)


def _from_ned(pairs: Pairs, window: Bools, either_world: bool) -> Pairs:
    """With the true attitude from forward, left, up to the axes of the positions. Axes x, y and z
    may themselves be north, east and down: the errors keep to the body only in the right world."""
    worlds = [lever_arm.FLIP_WORLD, *[np.eye(3)] * either_world]
    turned = [rotations.turned(w, pairs.true_attitude, lever_arm.FLIP_BODY) for w in worlds]
    errors, rows = lever_arm.errors_of(pairs, window)

    def misfit(attitude: Floats) -> float:
        return float(
            np.nanmean(lever_arm.fitted(errors, rotations.matrices(attitude[rows]))[1] ** 2)
        )

    return replace(pairs, true_attitude=min(turned[::-1], key=misfit))


def _at(truth: Series, values: Floats, poses: Poses) -> Series:
    if poses.fit and poses.fit.single:
        truth = truth.marked(_ALIGNED, poses.fit.rows)
    return replace(truth, means=values[:, None])


def _position_frame(
    estimate: Series,
    pairs: Pairs,
    covariances: Floats,
    settings: Settings,
    window: Bools,
    notes: list[str],
) -> tuple[ErrorFrame, LabelFit | None]:
    errors_in = cache(partial(position_errors, pairs, covariances))
    frame: ErrorFrame = settings.position_error or estimate.frame.position_error
    has_attitude = not np.isnan(pairs.attitude).all()
    if frame != "world" and not has_attitude:
        raise LogError(f"a position covariance in the {frame} frame needs the estimate's attitude.")
    if frame == "invariant" and np.isnan(pairs.true_attitude).all():
        raise LogError("the position's error is that of a whole pose: the truth needs an attitude.")
    if settings.position_error is not None or not has_attitude:
        return frame, None
    fit = None
    if frame == "body":
        mean = rotations.mean_matrix(pairs.attitude[window])
        turning: Errors = position_errors(pairs, turn(mean.T, covariances), "body")
        fit = LabelFit(
            *(e.mean_nees(window) for e in (errors_in("body"), errors_in("world"), turning))
        )
        if (settings.labelled_frame or fit.frame()) == "world":
            scope = " over all the logs" * bool(settings.labelled_frame)
            notes.append(
                "the file says that the covariance is in the body frame, but it fits the world "
                f"frame better{scope} (mean NEES here about {number(fit.world)} against "
                f"{number(fit.body)}), so that was tested. To go by the file, give "
                "--position-error body"
            )
            return "world", fit
    notes += advice.other_frame("position", errors_in, frame, window, frame == "body")
    return frame, fit
