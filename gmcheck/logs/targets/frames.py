"""A tracker's frames, and the objects at the time of each."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.errors import LogError
from gmcheck.logs.geometry.association import TimeAssociation, linear
from gmcheck.logs.geometry.clocks import Clock

_SAME_RATE = 1.5  # intervals within this factor are those of one rate, with jitter or dropouts
_OWN_FRAME = 0.75  # of the tracker's interval: a time so far from its frames is one that it skipped


@dataclass(frozen=True)
class Frames:
    """F frames, N rows of tracks, and M rows of objects."""

    time: Floats  # (F,) seconds
    labelled: Bools  # (F,) the truth says which objects there are
    track_frame: Ints  # (N,)
    frame: Ints  # (M,)
    source: Ints  # (M,) the truth's row that is nearest in time
    values: Floats  # (M, n)
    interpolated: bool


def in_frames(
    clock: Clock, truth: Clock, objects: Ints, values: Floats, angles: list[int]
) -> Frames:
    """The frames are the tracks' times, and those of the truth at which the tracker, at its usual
    rate, was due to report and had no track."""
    stamps, track_frame = np.unique(clock.stamps, return_inverse=True)
    true_stamps, true_frame = np.unique(truth.stamps, return_inverse=True)
    found = TimeAssociation(
        replace(clock, stamps=stamps),
        replace(truth, stamps=true_stamps),
        np.ones((len(true_stamps), 1)),
    )
    if not (found.exact | found.between).any():
        raise LogError(f"no track has a truth at its time: {found.why_unmatched()}.")
    known = found.logged_time
    reported = np.where(found.exact, known[found.first.clip(0, len(known) - 1)], found.time)
    step = found.step or found.truth_step
    one_clock = found.exact.sum() >= found.between.sum() and step <= _SAME_RATE * found.truth_step
    time = np.union1d(reported, known if one_clock or not step else _skipped(reported, known, step))
    track_frame, true_time = np.searchsorted(time, reported)[track_frame], known[true_frame]
    if interpolated := not (one_clock and not found.between.any()):
        parts = [
            _object_in(time, rows, true_time[rows], values[rows], angles)
            for rows in _rows_of_each(objects)
        ]
        frame, source, values = map(np.concatenate, zip(*parts, strict=True))
        interpolated = bool((time[frame] != true_time[source]).any())
    else:
        frame, source = np.searchsorted(time, true_time), np.arange(len(objects))
    # A truth at the tracker's rate that has no row in a frame says that nothing was there.
    labelled = np.bincount(frame, minlength=len(time)) > 0
    labelled |= found.truth_step <= _SAME_RATE * step
    seconds = time + float(found.origin)
    return Frames(seconds, labelled, track_frame, frame, source, values, interpolated)


def _skipped(reported: Floats, known: Floats, step: float) -> Floats:
    """Of the truth's times in the tracker's gaps, the nearest to each multiple of its interval."""
    padded = np.concatenate([[-np.inf], reported, [np.inf]])
    after = np.searchsorted(padded, known)
    far = np.minimum(known - padded[after - 1], padded[after] - known) > _OWN_FRAME * step
    known, gap = known[far], after[far]
    steps = (known - reported[(gap - 2).clip(0)]) / step
    order = np.lexsort((np.abs(steps - steps.round()), steps.round(), gap))
    slots = np.column_stack([gap, steps.round()])[order]
    return known[order[np.unique(slots, axis=0, return_index=True)[1]]]


def _rows_of_each(objects: Ints) -> list[Ints]:
    order = np.argsort(objects, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(objects[order])) + 1)


def _object_in(
    frames: Floats, rows: Ints, time: Floats, values: Floats, angles: list[int]
) -> tuple[Ints, Ints, Floats]:
    """One object's frames, its nearest rows and its values, by the rules for a single target."""
    first = max(int(np.searchsorted(frames, time.min())) - 1, 0)
    during = frames[first : np.searchsorted(frames, time.max(), "right") + 1]
    between = partial(linear, angles=angles)
    found = TimeAssociation(Clock("time", during), Clock("truth_time", time), values, between)
    values = found.values()
    there = np.flatnonzero(~np.isnan(values).all(axis=1))
    return first + there, rows[found.nearest()[there]], values[there]
