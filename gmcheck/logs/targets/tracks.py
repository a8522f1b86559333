"""The route for many targets: association takes the place of the matching in time.

Each object becomes a run, whose estimate in a frame is the track that it is paired with there.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.config.layout import Layout
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.geometry.clocks import Clock, synchronised
from gmcheck.logs.mapping.dimensions import Dimensions
from gmcheck.logs.mapping.from_table import combined
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.names import GEODETIC, parse
from gmcheck.logs.route.conversion import in_one_unit
from gmcheck.logs.route.fill_values import without_fill_values
from gmcheck.logs.route.pairing import Paired, finished
from gmcheck.logs.route.selection import chosen, selected
from gmcheck.logs.route.truth_errors import truth_covariances
from gmcheck.logs.series.series import Note, Runs, Series
from gmcheck.logs.targets.assignment import Candidates, Scale, ambiguous, assign
from gmcheck.logs.targets.distances import Densities
from gmcheck.logs.targets.frames import Frames, in_frames
from gmcheck.logs.targets.labels import Labels, components_as_tracks, labels_of
from gmcheck.logs.targets.links import confirmed
from gmcheck.logs.targets.registration import misplacement, widest_two
from gmcheck.logs.targets.rows import Ids, regrouped, repeated
from gmcheck.model.scene import Scene
from gmcheck.phrases import counted, number

_MISSED = Note("left out the rows of objects that no track was paired with", "missed", quiet=True)
_WIDE = 2.0  # a gate that is widened by this factor on sigma is worth a word
_FAR = 10.0  # and from this one on, the pairs may be too wrong to show why


def paired_tracks(
    members: Members,
    dimensions: Dimensions,
    estimate: Series,
    truth: Series,
    layout: Layout,
    settings: Settings,
    notes: list[str],
) -> Paired:
    """`settings.options` are this channel's."""
    options, other, angles = settings.options, settings.other_reading, dimensions.wrapping
    _refuse_unsupported(estimate, truth, settings)
    if not options.keep_rows:
        truth = without_fill_values(truth, "truth", options.fill_value, other)
    by_row = replace(settings, options=replace(options, start=None, stop=None))
    estimate, true = in_one_unit(*chosen(estimate, truth, by_row), angles, (), other, notes)
    assert true is not None
    truth, labels = true, labels_of(estimate, true, layout)
    estimate, labels = components_as_tracks(members, estimate, labels, notes)
    frames = _frames(estimate, truth, labels, angles, notes)
    frames = _within(frames, options.start or 0, options.stop, notes)

    objects = combined(labels.true_scene[frames.source], labels.objects.index[frames.source])
    order = np.lexsort((frames.frame, objects))
    run, frame, source = objects[order], frames.frame[order], frames.source[order]
    values, runs = frames.values[order], Runs.of(np.bincount(objects))
    logged = members.truth_covariances is not None and members.truth_covariances.asked
    added = truth_covariances(truth, options.truth_sigma, logged, dimensions)
    typical = np.zeros((len(truth.names),) * 2) if added is None else added.mean(axis=0)
    taking_part = frames.track_frame >= 0

    def in_dimensions(dims: list[int], tracks: Series = estimate) -> Candidates:
        densities = Densities.of(members, tracks, dims, angles, typical, taking_part)
        return Candidates(densities, labels.existence, frames.track_frame, frame, values[:, dims])

    candidates, scale = _best(map(in_dimensions, _pairing_dimensions(values, dimensions)))
    if scale.variance >= _WIDE**2:
        notes.append(
            f"few tracks have an object inside their gate, so it was widened "
            f"{number(math.sqrt(scale.variance))} times"
        )
    pairs = assign(candidates, scale.variance)
    track = labels.tracks.index if labels.tracks else np.arange(len(taking_part))
    partner = confirmed(candidates, pairs, run, track, scale.variance)
    found = partner >= 0
    if not found.any():  # none lasts, but they are all that can be tested
        partner, found = pairs.partner, pairs.partner >= 0
    credit = pairs.credit
    credit[pairs.partner[~found & (pairs.partner >= 0)]] = 0.0
    credit[partner[found & (pairs.partner < 0)]] = 1.0

    rows = np.flatnonzero(taking_part)
    rows = rows[np.argsort(frames.track_frame[rows], kind="stable")]
    place = np.zeros(len(taking_part), np.int64)
    place[rows] = np.arange(len(rows))
    firsts = source[runs.starts[:-1]]
    scene = Scene(
        objects=tuple(labels.objects.names[i] for i in labels.objects.index[firsts]),
        starts=runs.starts,
        frame=frame,
        time=frames.time[frame],
        truth=values[:, dimensions.tested],
        partner=np.where(found, place[partner], -1),
        close=found & (pairs.rival < pairs.gate),
        ambiguous=int(np.count_nonzero(found & ambiguous(candidates, pairs))),
        tracks=labels.tracks.names if labels.tracks else (),
        track=track[rows],
        track_frame=frames.track_frame[rows],
        estimate=estimate.points()[rows][:, dimensions.tested],
        existence=None if labels.existence is None else labels.existence[rows],
        credit=credit[rows],
        widening=math.sqrt(scale.variance),
        arbitrary=scale.arbitrary,
        misplacement=misplacement(candidates, frames.time) if scale.variance > _FAR**2 else None,
    )
    del candidates
    estimate = regrouped(estimate, np.where(found, partner, rows[0]), runs)
    estimate = replace(estimate, marks=(), clock=Clock("time", scene.time)).marked(_MISSED, ~found)
    truth = replace(regrouped(truth, source, runs), means=values[:, None])
    return replace(
        finished(Paired(estimate, truth), members, dimensions, settings, notes), scene=scene
    )


def _refuse_unsupported(estimate: Series, truth: Series, settings: Settings) -> None:
    if any(parse(name).axis in GEODETIC[:2] for name in (*estimate.names, *truth.names)):
        raise LogError(
            "tracks are not paired with objects in latitude and longitude. Log both in metres, in "
            "one local frame."
        )
    given = {"align": settings.align != "none", "lever_arm": settings.lever_arm, "by": settings.by}
    for key in (key for key, used in {**given, "steps": settings.options.steps}.items() if used):
        raise LogError(
            f"`{key}` does not apply to a channel with several targets. Leave it out; `where`, "
            "`start` and `stop` choose a part of the log."
        )


def _pairing_dimensions(values: Floats, dimensions: Dimensions) -> list[list[int]]:
    """Every dimension with a truth helps to tell objects apart. If some are far off, as a velocity
    in the wrong unit is, the tested ones or the position may still give the right pairs."""
    known = np.flatnonzero(~np.isnan(values).any(axis=0)).tolist()
    if not known:
        raise LogError(
            "no dimension of the truth has a value in every row, so objects cannot be paired with "
            "tracks. Leave out the rows that have no position."
        )
    tested = [i for i in known if i in dimensions.tested]
    choices = known, tested, [known[i] for i in widest_two(values[:, known])]
    return [list(dims) for dims in dict.fromkeys(map(tuple, choices)) if dims]


def _best(choices: Iterator[Candidates]) -> tuple[Candidates, Scale]:
    """The first whose gate needs little widening, or else the very first."""
    first = next(choices)
    if not first.frames:
        raise LogError(
            "no frame has both a track and an object. The tracks of a frame must share their "
            "time, and the truth must cover it."
        )
    scaled = ((each, Scale.of(each)) for each in chain([first], choices))
    return next((each for each in scaled if each[1].variance < _WIDE**2), None) or (
        first,
        Scale.of(first),
    )


def _frames(
    estimate: Series, truth: Series, labels: Labels, angles: list[int], notes: list[str]
) -> Frames:
    """The frames of all runs, end to end. A track that `where` leaves out is in frame -1."""
    assert estimate.clock is not None
    assert truth.clock is not None
    wanted, values = selected(estimate), truth.points()
    if (infinite := np.isinf(values).any(axis=1)).any():
        place = truth.columns.where(int(infinite.argmax()))
        raise LogError(
            f"{truth.path}, {place}: the value is infinite. Write NaN where there is none."
        )
    valued = np.asarray(~np.isnan(values).all(axis=1))
    _check_rows(estimate, wanted, labels.scene, labels.tracks, "track")
    _check_rows(truth, valued, labels.true_scene, labels.objects, "object")
    for rows, what in (
        (~wanted, "tracks that were not selected"),
        (~valued, "objects with no truth"),
    ):
        notes += [f"left out {counted(int(rows.sum()), 'row')} of {what}"] * bool(rows.any())
    true_clock = synchronised(estimate.clock, truth.clock, notes)
    track_frame, parts, first = np.full(len(wanted), -1), [], 0
    for scene in np.union1d(labels.scene, labels.true_scene):
        own = np.flatnonzero(labels.scene == scene)
        true = np.flatnonzero(valued & (labels.true_scene == scene))
        if not (len(own) and len(true)):
            lacking = "truth" if len(own) else "tracks"
            raise LogError(f"run {scene} has no {lacking}. Each run needs tracks and objects.")
        clocks = estimate.clock.take(own), true_clock.take(true)
        found = in_frames(*clocks, labels.objects.index[true], values[true], angles)
        track_frame[own] = first + found.track_frame
        parts.append(
            (found.time, found.labelled, first + found.frame, true[found.source], found.values)
        )
        first += len(found.time)
        if (
            found.interpolated
            and (told := "interpolated the objects to the tracks' times") not in notes
        ):
            notes.append(told)
    time, labelled, frame, source, values = map(np.concatenate, zip(*parts, strict=True))
    return Frames(time, labelled, np.where(wanted, track_frame, -1), frame, source, values, False)


def _check_rows(series: Series, used: Bools, scene: Ints, ids: Ids | None, noun: str) -> None:
    assert series.clock is not None
    stamps, where, rows = series.clock.stamps, series.columns.where, np.flatnonzero(used)
    if (untimed := ~np.isfinite(stamps)).any():
        raise LogError(f"{series.clock.name}, {where(int(untimed.argmax()))}: there is no time.")
    if ids and (twice := repeated(ids.index[rows], stamps[rows], scene[rows])):
        one, other = (int(rows[i]) for i in twice)
        raise LogError(
            f"{series.path}: {noun} {ids.names[ids.index[one]]} is twice in the frame at time "
            f"{stamps[one]:.15g}, at {where(one)} and {where(other)}. An id must be unique in its "
            "frame; log one row for each, and separate runs in separate logs."
        )


def _within(frames: Frames, start: int, stop: int | None, notes: list[str]) -> Frames:
    """Only the frames that have a truth, from `start` to `stop`."""
    index = np.arange(len(frames.time))
    wanted = (index >= start) & (index <= (len(index) if stop is None else stop))
    if not wanted.any():
        raise LogError(f"start is {start}, and the last frame is {len(index) - 1}.")
    there = frames.track_frame >= 0
    if unlabelled := np.count_nonzero(there & (wanted & ~frames.labelled)[frames.track_frame]):
        notes.append(
            f"left out {counted(int(unlabelled), 'row')} of tracks in frames with no truth"
        )
    if not wanted.all():
        notes.append(
            f"left out {counted(int((~wanted).sum()), 'frame')} before `start` or after `stop`"
        )
    kept = wanted[frames.frame]
    if not kept.any():
        raise LogError("no object has a truth in any of the tracker's frames.")
    return replace(
        frames,
        track_frame=np.where(
            (wanted & frames.labelled)[frames.track_frame], frames.track_frame, -1
        ),
        frame=frames.frame[kept],
        source=frames.source[kept],
        values=frames.values[kept],
    )
