"""The stages that every channel's estimate and truth pass through, in their order:

    fill values -> chosen rows -> attitudes -> units -> matching in time -> local metres
    -> lever arm, alignment and the frame of the errors -> the truth's own error

For many targets, `logs/targets` puts an association in the place of the matching in time.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.mapping.dimensions import Dimensions
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.poses.pairs import stated
from gmcheck.logs.route import attitudes, positions
from gmcheck.logs.route.conversion import in_one_unit
from gmcheck.logs.route.fill_values import without_fill_values
from gmcheck.logs.route.matching import Matching, at_steps_of
from gmcheck.logs.route.positions import Position
from gmcheck.logs.route.selection import chosen, selected
from gmcheck.logs.route.truth_errors import truth_covariances, uncertain_truth
from gmcheck.logs.series.series import Note, Series
from gmcheck.model.scene import Scene
from gmcheck.units import DEGREE

if TYPE_CHECKING:
    from gmcheck.logs.route.frames import Poses

_UNUSED = Note(
    "left out {what} as unused: the filter gives no estimate", "placeholder", on_axis=True
)
_NOT_ALIGNED = (
    "align was not used: it needs a channel that is a position alone, with axes such as x, y and "
    "z. Choose those with `dims`, or give the truth in the estimate's frame"
)


@dataclass(frozen=True)
class Paired:
    """An estimate, and the truth or observation at each of its steps, in one unit and frame."""

    estimate: Series
    truth: Series | None  # None where the log holds errors in place of both
    copied: bool = False  # the errors are no larger than those of interpolating the truth
    position: Position | None = None
    poses: "Poses | None" = None
    body_axes: Floats | None = None  # (N, 3, 3) as a Block's `attitude`
    added: Floats | None = None  # (N, n, n) the truth's covariances, if they are to be added
    scene: Scene | None = None  # of many targets
    gate: float | None = None  # of scans in clutter
    scan_scores: Floats | None = None  # (N,) as a Channel has them


def paired(
    members: Members,
    dimensions: Dimensions,
    estimate: Series,
    truth: Series | None,
    settings: Settings,
    notes: list[str],
) -> Paired:
    """`settings.options` are this channel's. What was assumed or fitted goes into `notes`."""
    options, other, angles = settings.options, settings.other_reading, dimensions.wrapping
    if not options.keep_rows:
        screened = without_fill_values(
            truth or estimate, members.value_noun, options.fill_value, other
        )
        estimate, truth = (estimate, screened) if truth else (screened, None)
    estimate, truth = chosen(estimate, truth, settings)
    if members.name == "attitude" and angles and attitudes.in_degrees(estimate.points()[:, angles]):
        units = (unit or (DEGREE if i in angles else None) for i, unit in enumerate(estimate.units))
        estimate = replace(estimate, units=tuple(units))
    places = positions.find_positions(estimate, truth) if truth else None
    settings = _applicable(settings, members.kind == "state", places, dimensions, notes)
    if truth is None:
        return finished(
            Paired(in_one_unit(estimate, None, angles, (), other, notes)[0], None),
            members,
            dimensions,
            settings,
            notes,
        )
    values = members.datasets["values"]
    geodetic = places[0].dims[:2] if places and any(place.geodetic for place in places) else []
    moved = bool(geodetic or settings.align != "none" or settings.lever_arm)
    posed = moved or bool(places and estimate.frame.format)
    # Without a need for them, attitudes are only looked for where they cost no pass over a file.
    if places and members.kind == "state" and (posed or values.array.where or values.apart):
        estimate, truth = _with_attitudes(
            estimate, truth, places[1], bool(values.source.file), posed, settings, notes
        )
    if places and geodetic:
        estimate, truth = positions.in_degrees([estimate, truth], places, other, notes)
    si = [*angles, *(places[0].dims if places and moved else ())]
    estimate, truth = in_one_unit(estimate, truth, si, geodetic, other, notes)
    assert truth is not None
    how = Matching(members.name, members.kind == "state", angles, values.array.epsilon)
    found = Paired(estimate, *at_steps_of(estimate, truth, how, notes))
    if places and (posed or truth.attitude is not None):
        found = _in_one_frame(found, places, settings, notes)
    return finished(found, members, dimensions, settings, notes)


def paired_attitude(
    members: Members,
    dimensions: Dimensions,
    estimate: Series,
    position: Paired,
    settings: Settings,
    notes: list[str],
) -> Paired:
    """The attitude of the poses that `position` holds. `estimate` has its covariances."""
    from gmcheck.logs.route import frames

    assert position.truth is not None
    assert position.poses is not None
    truth = replace(position.truth, names=estimate.names, marks=(), covariances=None)
    estimate = replace(chosen(estimate, truth, settings)[0], yaw_only=position.estimate.yaw_only)
    both = frames.attitude_channel(
        estimate, truth, position.poses, settings, selected(estimate), notes
    )
    if settings.options.truth_sigma == "file":
        notes.append("the truth was taken as exact: only its position's covariance is read")
        settings = replace(settings, options=replace(settings.options, truth_sigma=None))
    return finished(Paired(*both, position.copied), members, dimensions, settings, notes)


def _applicable(
    settings: Settings,
    state: bool,
    places: tuple[Position, Position] | None,
    dimensions: Dimensions,
    notes: list[str],
) -> Settings:
    """The settings without an alignment or a lever arm that this channel cannot take."""
    position = places[0].dims if places and state else []
    if settings.align != "none" and not {*dimensions.tested} <= {*position}:
        notes += [_NOT_ALIGNED] * state
        settings = replace(settings, align="none")
    if settings.lever_arm and {*dimensions.tested} - {*position}:
        notes += [
            "lever_arm moves only a position with axes such as x, y and z, no velocity"
        ] * state
    return settings if position else replace(settings, lever_arm=None)


def _with_attitudes(
    estimate: Series,
    truth: Series,
    place: Position,
    own_file: bool,
    needed: bool,
    settings: Settings,
    notes: list[str],
) -> tuple[Series, Series]:
    """An attitude that only serves for advice is no reason to refuse a log, or to warn."""
    # A heading may count from north or from east, so no attitude is held against it unasked.
    heading = settings.truth_axes == "ned" or estimate.frame.attitude_error is None
    with suppress(*[LogError] * (not needed)):
        told = notes if needed else []
        truth = attitudes.with_attitude(truth, True, own_file, heading, told)
        if needed or truth.attitude is not None:
            estimate = attitudes.with_attitude(estimate, False, False, False, told)
    if truth.attitude is None:
        return estimate, truth
    # While motion capture cannot see the body it writes zeros, for the quaternion or beside it.
    values = truth.points()
    unseen = ~values[:, place.dims].any(axis=1) & np.isnan(truth.attitude[:, 0])
    for mark in truth.marks:
        unseen |= mark.cells[:, place.dims].all(axis=1) & (mark.note.reason is not None)
    values[np.flatnonzero(unseen)[:, None], place.dims] = truth.attitude[unseen] = np.nan
    return estimate, replace(truth, means=values[:, None])


def _in_one_frame(
    found: Paired, places: tuple[Position, Position], settings: Settings, notes: list[str]
) -> Paired:
    from gmcheck.logs.poses.lever_arm import body_axes  # SciPy's rotations take long to import
    from gmcheck.logs.route.frames import position_channel

    assert found.truth is not None
    aligned, window = settings.align != "none", selected(found.estimate)
    estimate, pairs = positions.in_metres(found.estimate, found.truth, places, aligned, notes)
    estimate, truth, poses = position_channel(
        estimate, found.truth, places, pairs, settings, window, notes
    )
    if (axes := body_axes(poses.pairs, settings.truth_axes)) is not None:
        axes = places[0].signs[:, None] * axes
    return Paired(estimate, truth, found.copied, places[0], poses, axes)


def finished(
    found: Paired, members: Members, dimensions: Dimensions, settings: Settings, notes: list[str]
) -> Paired:
    """With the axes that the format marks as unused, and the truth's own error."""
    estimate, truth, n = found.estimate, found.truth, len(found.estimate.names)
    if estimate.frame.zero_is_unused and not settings.options.keep_rows:
        covariances = estimate.marginals(list(range(n)))
        unused: Any = ~covariances[stated(covariances)].any(axis=(0, 2))
        found = replace(found, estimate=estimate.marked(_UNUSED, unused[None]))
    if members.kind != "state":
        return found
    sigma = settings.options.truth_sigma
    truth = truth or replace(estimate, covariances=None)
    logged = members.truth_covariances is not None and members.truth_covariances.asked
    if (added := truth_covariances(truth, sigma, logged, dimensions)) is None:
        notes += uncertain_truth(estimate, truth, dimensions)
    else:
        notes.append(
            "added the truth's covariance to the estimate's, taking them to be independent"
        )
    return replace(found, added=added)
