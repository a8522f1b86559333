"""Whether another clock or frame of the truth would put the objects inside the tracks' gates.

Where the two are far apart the pairs are wrong, so their errors cannot show it. The search is in
the two dimensions in which the objects are most spread out, as complex numbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Floats, Ints
from gmcheck.logs.targets.assignment import Candidates
from gmcheck.model.association import Misplacement

Points = NDArray[Any]

_SAMPLE = 48  # rows of tracks, on which each proposal is tried
_REACH = 5.0  # sigmas: the gate, with room for the error of a proposal
_TRIES, _PROPOSALS = 6, 1000  # pairs of tracks, and the pairs of objects for each


@dataclass(frozen=True)
class _Sample:
    """S rows of tracks, from all over the log."""

    tracks: Points  # (S,)
    reach: Floats  # (S,)
    frame: Ints  # (S,)
    objects: Points  # (S, O) those of each one's frame, padded with repeats

    def near(self, a: Points, b: Points, mirrored: bool) -> Iterator[tuple[Points, Points]]:
        """For each track and each of H maps z -> a z + b: the object that comes nearest, before it
        is moved, and whether it comes within reach."""
        objects = self.objects.conj() if mirrored else self.objects
        for track, reach, own in zip(self.tracks, self.reach, objects, strict=True):
            gaps = np.abs(a[:, None] * own + (b - track)[:, None])
            yield own[gaps.argmin(axis=1)], gaps.min(axis=1) < reach


def widest_two(values: Floats) -> list[int]:
    """The columns in which objects are most spread out, which are usually a position."""
    return sorted(np.argsort(-values.std(axis=0))[:2].tolist())


def misplacement(candidates: Candidates, time: Floats) -> Misplacement | None:
    """A shift in time, or a similarity transform, that suits most tracks. `time` is by frame."""
    if candidates.values.shape[1] < 2:
        return None
    densities, frames = candidates.densities, candidates.frames
    plane = widest_two(candidates.values)
    heaviest = densities.centres(np.arange(len(densities.odds)))
    tracks, objects = (each[:, plane] @ [1, 1j] for each in (heaviest, candidates.values))
    chosen = [frames[i] for i in np.linspace(0, len(frames) - 1, _SAMPLE).astype(int)]
    rows = np.array([own[k % len(own)] for k, (own, _) in enumerate(chosen)])
    factors = np.linalg.pinv(densities.whitening[rows, densities.odds[rows].argmin(axis=1)])
    width = max(len(own) for _, own in chosen)
    sample = _Sample(
        tracks[rows],
        _REACH * np.linalg.norm(factors[:, plane], axis=2).max(axis=1),
        candidates.track_frame[rows],
        np.array([np.resize(objects[own], width) for _, own in chosen]),
    )
    unmoved = np.abs(sample.objects - sample.tracks[:, None]).min(axis=1) < sample.reach
    if unmoved.mean() > 1 / 4:  # the fault is in another dimension, or any map would suit the crowd
        return None
    busiest = sorted(chosen, key=lambda frame: -min(map(len, frame)))[:_TRIES]
    scenes = [(tracks[own], objects[theirs]) for own, theirs in busiest]
    return _in_time(sample, objects, candidates.frame, time) or _in_space(sample, scenes)


def _in_time(sample: _Sample, objects: Points, frame: Ints, time: Floats) -> Misplacement | None:
    """Each track votes for the lags at which an object is within its reach."""
    votes, nearness = np.zeros((2, 2 * len(time)))
    for track, reach, own in zip(sample.tracks, sample.reach, sample.frame, strict=True):
        gaps = np.abs(objects - track) / reach
        lags = frame[gaps < 1] - own + len(time)
        votes[lags] += 1
        nearness[lags] += 1 - gaps[gaps < 1]
    lag = int(nearness.argmax()) - len(time)
    if 2 * votes[lag + len(time)] < _SAMPLE:
        return None
    later = (sample.frame + lag).clip(0, len(time) - 1)
    return Misplacement(seconds=float(np.median(time[later] - time[sample.frame])))


def _in_space(sample: _Sample, scenes: list[tuple[Points, Points]]) -> Misplacement | None:
    """RANSAC: two tracks and two objects fix a map, which least squares then refines."""
    for k, (tracks, objects) in enumerate(scenes):
        if min(len(tracks), len(objects)) < 3:
            continue
        one = tracks[k % len(tracks)]
        other = tracks[np.argsort(-np.abs(tracks - one))[k % 2]]
        for mirrored in (False, True):
            points = objects.conj() if mirrored else objects
            i, j = np.nonzero(points[:, None] != points)
            a = (one - other) / (points[i] - points[j])
            rigid = np.argsort(np.abs(np.log(np.abs(a))))[:_PROPOSALS]
            a, b = a[rigid], one - a[rigid] * points[i[rigid]]
            if not len(a):
                continue
            nearest, within = map(np.array, zip(*sample.near(a, b, mirrored), strict=True))
            best = int(within.sum(axis=0).argmax())
            inliers = within[:, best]
            if 2 * inliers.sum() < _SAMPLE:
                continue
            design = np.column_stack([nearest[inliers, best], np.ones(inliers.sum())])
            a, b = np.linalg.lstsq(design, sample.tracks[inliers])[0]
            shift = float(abs(b)) * bool(abs(b) > np.median(sample.reach))
            turn = float(np.angle(a, deg=True))
            return Misplacement(0.0, shift, turn, float(abs(a)), mirrored)
    return None
