"""The stages that every channel's estimate and truth pass through, in their order:

fill values -> attitude -> units -> matching in time -> local metres -> frames

Pairing many tracks with many objects would take the place of the matching in time: it too gives a
truth at each step of an estimate, and the later stages need nothing else.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gmcheck.arrays import Bools, Floats
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.mapping.dimensions import Dimensions
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.route import positions
from gmcheck.logs.route.attitudes import with_attitude
from gmcheck.logs.route.conversion import in_one_unit
from gmcheck.logs.route.fill_values import without_fill_values
from gmcheck.logs.route.matching import Matching, at_steps_of
from gmcheck.logs.route.positions import Position
from gmcheck.logs.series.series import Note, Series

if TYPE_CHECKING:
    from gmcheck.logs.route.frames import Poses

_OUTSIDE = Note("left out the rows before `start` or after `stop`", "not_selected", quiet=True)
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


def paired(
    members: Members,
    dimensions: Dimensions,
    estimate: Series,
    truth: Series | None,
    settings: Settings,
    notes: list[str],
) -> Paired:
    """`settings.options` are this channel's. What was assumed or fitted goes into `notes`."""
    options, other, state = settings.options, settings.other_reading, members.kind == "state"
    estimate = within_window(estimate, settings)
    if not options.keep_rows:
        noun = members.value_noun
        screened = without_fill_values(truth or estimate, noun, options.fill_value, other)
        estimate, truth = (estimate, screened) if truth else (screened, None)
    places = truth and positions.find_positions(estimate, truth)
    aligned = settings.align != "none"
    if aligned and not (state and places and {*dimensions.tested} <= {*places[0].dims}):
        notes += [_NOT_ALIGNED] * state
        settings, aligned = replace(settings, align="none"), False
    if truth is None:
        return Paired(in_one_unit(estimate, None, dimensions.wrapping, (), other, notes)[0], None)
    moved = bool(places) and (aligned or any(place.geodetic for place in places or ()))
    posed = moved or bool(places and estimate.frame.format)
    if (
        places
        and state
        and (posed or members.datasets["values"].array.where or members.apart("values"))
    ):
        own_file = members.datasets["values"].source.file is not None
        estimate, truth = _with_attitudes(estimate, truth, places[1], own_file, posed, notes)
        posed |= truth.attitude is not None
    if places and moved:
        estimate, truth = positions.in_degrees([estimate, truth], places, other, notes)
    own = places[0].dims if places and moved else []
    geodetic = own[:2] if any(place.geodetic for place in places or ()) else []
    si = [*dimensions.wrapping, *own]
    estimate, truth = in_one_unit(estimate, truth, si, geodetic, other, notes)
    assert truth is not None
    how = Matching(
        members.name, state, dimensions.wrapping, members.datasets["values"].array.epsilon
    )
    truth, copied = at_steps_of(estimate, truth, how, notes)
    if not (places and posed):
        return Paired(estimate, truth, copied)
    from gmcheck.logs.route import frames  # SciPy's rotations take long to import

    estimate, pairs = positions.in_metres(estimate, truth, places, aligned, notes)
    window = selected(estimate)
    estimate, truth, poses = frames.position_channel(
        estimate, truth, places[0], pairs, settings, window, notes
    )
    return Paired(
        estimate, truth, copied, places[0], poses, frames.body_axes(poses.pairs, places[0])
    )


def paired_attitude(
    estimate: Series, position: Paired, settings: Settings, notes: list[str]
) -> Paired:
    """The attitude of the poses that `position` holds. `estimate` has its covariances."""
    from gmcheck.logs.route import frames

    assert position.truth is not None
    assert position.poses is not None
    estimate = replace(within_window(estimate, settings), yaw_only=position.estimate.yaw_only)
    truth = replace(position.truth, names=estimate.names, marks=())
    both = frames.attitude_channel(
        estimate, truth, position.poses, settings, selected(estimate), notes
    )
    return Paired(*both, position.copied)


def within_window(estimate: Series, settings: Settings) -> Series:
    """The series with a mark on the rows that `start` and `stop` leave out."""
    start, stop = settings.options.start, settings.options.stop
    if not start and stop is None:
        return estimate
    row = estimate.runs.locate(np.arange(estimate.runs.total))[1]
    return estimate.marked(_OUTSIDE, (row < (start or 0)) | (stop is not None and row > stop))


def selected(estimate: Series) -> Bools:
    """(N,) the steps that neither the file nor the user has marked as to be left out."""
    rows = np.ones(estimate.runs.total, bool)
    for mark in estimate.marks:
        if mark.excludes_rows:
            rows &= ~mark.cells[:, 0]
    return rows


def _with_attitudes(
    estimate: Series, truth: Series, place: Position, own_file: bool, needed: bool, notes: list[str]
) -> tuple[Series, Series]:
    """An attitude that only serves for advice is no reason to refuse a log, or to warn."""
    with suppress(*[LogError] * (not needed)):
        told = notes if needed else []
        truth = with_attitude(truth, True, own_file, told)
        if needed or truth.attitude is not None:
            estimate = with_attitude(estimate, False, False, told)
    if truth.attitude is None:
        return estimate, truth
    # While motion capture cannot see the body it writes zeros, for the quaternion or beside it.
    values = truth.points()
    unseen = ~values[:, place.dims].any(axis=1) & np.isnan(truth.attitude[:, 0])
    for mark in truth.marks:
        unseen |= mark.cells[:, place.dims].all(axis=1) & (mark.note.reason is not None)
    values[np.flatnonzero(unseen)[:, None], place.dims] = truth.attitude[unseen] = np.nan
    return estimate, replace(truth, means=values[:, None])
