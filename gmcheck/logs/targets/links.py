"""Correct the pairs of single frames by what a track and an object do over time.

A link is one track and one object, over the frames in which they are paired, or are both free and
each other's nearest. A gate alone would lose a track with large errors among the false ones, and
would take a false track that passes an untracked object for one with large errors.
"""

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.logs.targets.assignment import Candidates, Pairs

_LEVEL = 0.002  # the chance, in a whole log, of taking an unrelated link beyond the gate
_LASTING = 10  # frames
_ERRATIC = 0.02  # of an error's square: what a filter's noise leaves off the line of its neighbours
_CENTRED = 3.0  # the squared mean of centred errors, over its variance, is seldom above this


def confirmed(candidates: Candidates, pairs: Pairs, run: Ints, track: Ints, scale: float) -> Ints:
    """(M,) the partner of each row of the objects, which are in order of `run` and then frame.
    `track` has the id of each row of the tracks."""
    rows = np.flatnonzero(pairs.nearest >= 0)
    nearest, inside = pairs.nearest[rows], pairs.partner[rows] >= 0
    _, head, link = np.unique(
        run[rows] * (track.max() + 1) + track[nearest], return_index=True, return_inverse=True
    )
    gated, free = np.bincount(link, inside), np.bincount(link, ~inside)

    # Inside the gate, a link must be likelier to be a track's own than to be a coincidence.
    distance, chance = _by_chance(candidates, pairs, rows, link, inside)
    own = chance < special.chdtrc(candidates.values.shape[1], distance / scale)
    lives = np.minimum(np.bincount(run)[run[rows[head]]], np.bincount(track)[track[nearest[head]]])
    own |= gated >= np.maximum(lives / 2, _LASTING)
    kept = inside & own[link]
    # An object that is paired without a break has a track throughout, whatever its ids.
    breaks = (np.diff(rows, prepend=-2) > 1) | (np.diff(run[rows], prepend=-1) > 0) | ~inside
    kept |= inside & _between(np.cumsum(breaks), rows, kept)
    kept |= _between(link, rows, kept)  # a jump, after which the same track is back
    # Beyond the gate, the links share the level by their rows, as in weighted Bonferroni. A
    # brief one is not taken, since a few sparse frames say little of how crowded the scene is.
    chance = _by_chance(candidates, pairs, rows, link, ~inside)[1]
    kept |= ((chance < _LEVEL * free / max(free.sum(), 1)) & (free >= _LASTING))[link]

    partner = np.full(len(run), -1)
    partner[rows[kept]] = nearest[kept]
    far = np.argsort(-free)[: np.count_nonzero(free > 2)]
    _add_erratic(candidates, partner, run, track, rows[head[far]], nearest[head[far]])
    return partner


def _add_erratic(
    candidates: Candidates, partner: Ints, run: Ints, track: Ints, objects: Ints, tracks: Ints
) -> None:
    """Pair each of some tracks with an object if it scatters about it, in all the frames in which
    both are free. Those in which it is the nearest would be centred on it by their choice."""
    free = (candidates.track_frame >= 0) & (
        np.bincount(partner + 1, minlength=len(track) + 1)[1:] == 0
    )
    lasting = np.bincount(track, free)[track[tracks]] > _LASTING
    by_track = np.argsort(track, kind="stable")
    sorted_ids = track[by_track]
    for one, other in zip(run[objects[lasting]], track[tracks[lasting]], strict=True):
        rows = np.arange(*np.searchsorted(run, [one, one + 1]))
        own = by_track[slice(*np.searchsorted(sorted_ids, [other, other + 1]))]
        rows, own = rows[partner[rows] < 0], own[free[own]]
        frames = candidates.frame[rows], candidates.track_frame[own]
        _, i, j = np.intersect1d(frames[0], frames[1], return_indices=True)
        if len(i) > _LASTING and _scatters_about(candidates, rows[i], own[j]):
            partner[rows[i]], free[own[j]] = own[j], False


def _scatters_about(candidates: Candidates, rows: Ints, tracks: Ints) -> bool:
    """Whether a track jumps about an object, however far from it.

    The gap between an object and an unrelated track changes smoothly, or has a mean. The variance
    of the mean is that of a first-order autoregression.
    """
    densities, frame = candidates.densities, candidates.frame[rows]
    errors = densities.errors(tracks, candidates.values[rows])

    def squares(vectors: Floats) -> Floats:
        return densities.length(np.full(len(vectors), tracks[-1]), vectors)

    fraction = ((frame[1:-1] - frame[:-2]) / (frame[2:] - frame[:-2]))[:, None]
    off_line = errors[1:-1] - errors[:-2] - fraction * (errors[2:] - errors[:-2])
    mean = errors.mean(axis=0, keepdims=True)
    variance = squares(errors - mean).mean()
    renewed = min(squares(np.diff(errors, axis=0)).mean() / (2 * variance), 1)  # 1 - rho
    erratic = np.median(squares(off_line)) > _ERRATIC * np.median(squares(errors))
    return bool(
        erratic and squares(mean)[0] * len(rows) * renewed / (2 - renewed) < _CENTRED * variance
    )


def _ends(group: Ints, rows: Ints, among: Bools) -> tuple[Ints, Ints]:
    """The first and the last row of each group, among some."""
    first, last = np.full(group.max() + 1, rows[-1]), np.full(group.max() + 1, rows[0])
    np.minimum.at(first, group[among], rows[among])
    np.maximum.at(last, group[among], rows[among])
    return first, last


def _between(group: Ints, rows: Ints, kept: Bools) -> Bools:
    """The rows that have a kept row of their group on either side."""
    first, last = _ends(group, rows, kept)
    return np.asarray((first[group] < rows) & (rows < last[group]))


def _by_chance(
    candidates: Candidates, pairs: Pairs, rows: Ints, link: Ints, among: Bools
) -> tuple[Floats, Floats]:
    """For each link, over some of its rows: the mean squared distance, and the chance that an
    unrelated track keeps so close. Both are NaN if it has no such row.

    Among points that are scattered over a plane, the squared distance to the nearest over that to
    the next is uniform on (0, 1). An unrelated track must also take the object's course, whose
    chance is about their squared distance over that of the object's journey.
    """
    count = np.bincount(link, among)
    distance = np.bincount(link, among * pairs.distance[rows]) / count
    crowding = np.bincount(link, among / pairs.rival[rows].clip(1e-300)) / count
    first, last = _ends(link, rows, among)
    densities, values = candidates.densities, candidates.values
    # Where no frame shows a rival, the scene's extent stands for the distance to one.
    extent = np.broadcast_to(np.ptp(values, axis=0), values[last].shape)
    crowding = np.where(crowding > 0, crowding, 1 / densities.length(pairs.nearest[last], extent))
    journey = densities.length(pairs.nearest[last], values[last] - values[first])
    chance = np.minimum(distance * crowding, 1) * np.minimum(distance / journey.clip(1e-300), 1)
    return distance, np.sqrt(chance) if values.shape[1] == 1 else chance
