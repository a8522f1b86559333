"""Pair tracks with objects in each frame, whatever their ids, inside a gate that the data set."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.logs.targets.distances import Densities

_GATE_TAIL = 1e-6  # the share of a consistent track's rows that its gate loses
_SAMPLE_FRAMES = 256  # for the scale of the errors, which is a median
_LEAST_SHARE = 0.1  # of the possible pairs: fewer may all be close by chance
_RIVAL = 4.0  # a rival within twice a pair's distance fits about as well


@dataclass(frozen=True)
class Candidates:
    """N rows of tracks and M rows of objects, each in a frame."""

    densities: Densities
    existence: Floats | None  # (N,)
    track_frame: Ints  # (N,) -1 for a row that takes no part
    frame: Ints  # (M,)
    values: Floats  # (M, k)

    @cached_property
    def frames(self) -> list[tuple[Ints, Ints]]:
        """The rows of the tracks and of the objects, in each frame that has both."""
        shared = np.intersect1d(self.track_frame, self.frame)
        sides = []
        for frame in (self.track_frame, self.frame):
            order = np.argsort(frame, kind="stable")
            ends = (np.searchsorted(frame[order], shared, side) for side in ("left", "right"))
            sides.append([order[first:end] for first, end in zip(*ends, strict=True)])
        return list(zip(*sides, strict=True))

    def tables(self, most: int | None = None) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Those rows and their squared distances, in all frames or in `most`, evenly spread."""
        for tracks, objects in self.frames[:: len(self.frames) // most + 1 if most else 1]:
            yield tracks, objects, self.densities.table(tracks, self.values[objects])

    def quantile(self, tail: float) -> float:
        """Of the squared distance of a consistent Gaussian."""
        return float(special.chdtri(self.values.shape[1], tail))


@dataclass(frozen=True)
class Scale:
    """How large the errors are beside the covariances."""

    variance: float  # a factor of 1 or more
    arbitrary: bool  # the nearest is usually no closer than chance would put it

    @classmethod
    def of(cls, candidates: Candidates) -> "Scale":
        """The least factor whose gate holds distances with the median that the factor predicts.

        The median of all the nearest distances would break down once half are of false tracks.
        Growing the gate from below stops at the first gap, however many lie beyond it.
        """
        parts = []
        for *_, table in candidates.tables(_SAMPLE_FRAMES):
            table = table if table.shape[0] <= table.shape[1] else table.T
            table = np.column_stack([table, np.full(len(table), np.inf)])
            parts.append(np.partition(table, 1, axis=1)[:, :2])
        two = np.concatenate(parts)
        nearest, second = two[np.argsort(two[:, 0])].T
        count = np.arange(1, len(nearest) + 1)
        factors = np.maximum(nearest[(count - 1) // 2] / candidates.quantile(0.5), 1)
        closed = np.append(nearest[1:], np.inf) > factors * candidates.quantile(_GATE_TAIL)
        last = int(np.argmax(closed & (count >= _LEAST_SHARE * len(nearest))))
        rivalled = second[: last + 1] < _RIVAL * nearest[: last + 1]
        beyond = nearest[last // 2] > candidates.quantile(_GATE_TAIL)
        return cls(float(factors[last]), bool(beyond and rivalled.mean() > 0.5))


@dataclass(frozen=True)
class Pairs:
    """What the assignment found, for M rows of objects and N rows of tracks."""

    partner: Ints  # (M,) the row of its track, or -1
    # (M,) the same, or else the free track that is nearest it and has no nearer free object.
    nearest: Ints
    distance: Floats  # (M,) squared, to `nearest`
    rival: Floats  # (M,) the least squared distance of either of the two to any other
    credit: Floats  # (N,) the objects that a row accounts for
    gate: float


def assign(candidates: Candidates, scale: float) -> Pairs:
    """In each frame, the pairs inside the gate that are likeliest together.

    A pair's gain is log(1 + L), where L is the track's existence times its density at the object,
    over the density of a typical track at the edge of its gate. So a vague track cannot take an
    object from a precise one, but may have one that is left.
    """
    from scipy.optimize import linear_sum_assignment  # it takes long to import

    existence, spread = candidates.existence, candidates.densities.spread
    edge, rows = candidates.quantile(_GATE_TAIL), len(candidates.frame)
    partner, nearest = np.full((2, rows), -1)
    distance, rival = np.full((2, rows), np.inf)
    credit = np.zeros(len(spread))
    claims = np.ones(len(spread)) if existence is None else existence
    prior = (
        np.log((claims / (claims.max() or 1)).clip(1e-12))
        - (spread - np.median(spread[candidates.track_frame >= 0])) / 2
    )
    for tracks, objects, table in candidates.tables():
        inside = table < edge * scale
        i, j = np.nonzero(inside)
        log_ratio = prior[tracks[i]] + (edge - table[i, j] / scale) / 2
        edges = i, j
        if len(i) and max(np.bincount(i).max(), np.bincount(j).max()) > 1:
            gain = np.zeros(table.shape)
            # The second term keeps the order among unlikely pairs from being lost to rounding.
            gain[i, j] = np.logaddexp(0, log_ratio) + 1e-6 / (1 - log_ratio.clip(max=0))
            i, j = linear_sum_assignment(gain, maximize=True)
            i, j = i[inside[i, j]], j[inside[i, j]]
        partner[objects[j]] = tracks[i]
        if existence is not None:
            credit[tracks] = _credit(edges, log_ratio, j, claims[tracks] > 1, len(objects))
        if len(i) < min(table.shape):
            i, j = _with_nearest_free(table, i, j)
        nearest[objects[j]], distance[objects[j]] = tracks[i], table[i, j]
        table[i, j] = np.inf
        other_object = table.min(axis=1)[i]
        if existence is not None:  # a track that is probably not there is no rival
            table[claims[tracks] < 0.5] = np.inf
        rival[objects[j]] = np.minimum(other_object, table.min(axis=0)[j])
    return Pairs(partner, nearest, distance, rival, credit, edge * scale)


def ambiguous(candidates: Candidates, pairs: Pairs) -> Bools:
    """(M,) where a rival is about as close as the pair, and close enough to seem consistent."""
    return pairs.rival < np.minimum(_RIVAL * pairs.distance, candidates.quantile(0.05))


def _with_nearest_free(table: Floats, i: Ints, j: Ints) -> tuple[Ints, Ints]:
    tracks, objects = np.delete(np.arange(len(table)), i), np.delete(np.arange(table.shape[1]), j)
    free = table[tracks][:, objects]
    best = free.argmin(axis=0)
    mutual = free.argmin(axis=1)[best] == np.arange(len(objects))
    return np.append(i, tracks[best[mutual]]), np.append(j, objects[mutual])


def _credit(
    edges: tuple[Ints, Ints], log_ratio: Floats, paired: Ints, several: Bools, objects: int
) -> Floats:
    """(T,) each object, shared among the tracks that gate it in proportion to their intensity.

    By Campbell's theorem a track's share then has its existence as its mean. Giving the whole
    object to the likeliest track would favour the heavier of two components in one place. An
    object that was missed counts only for a track that claims `several`.
    """
    i, j = edges
    largest = np.full(objects, -np.inf)
    np.maximum.at(largest, j, log_ratio)
    shares = np.exp(log_ratio - largest[j])
    shares /= np.bincount(j, shares)[j]
    counted = np.bincount(np.append(paired, j[several[i]]), minlength=objects) > 0
    return np.asarray(np.bincount(i, shares * counted[j], len(several)), float)
