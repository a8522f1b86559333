"""Is a track of existence 0.8 real 80% of the time?

In all rows, and in each fifth of the scale, the objects that the rows account for are held against
the sum of their existences. A track is usually real in all of its rows or in none. That is also
the most variable that its count can be, so Chernoff's bound for independent tracks of that kind
holds however the rows of a track depend on one another.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.checks.inputs import CheckInput, CheckOutput
from gmcheck.correlation.long_run import Mean
from gmcheck.model.scene import Scene
from gmcheck.phrases import counted, number

_EDGES = (0.2, 0.4, 0.6, 0.8)
_LEAST_DOUBT = 1e-3  # the association itself errs now and then, so no claim counts as certain
_TILTS = np.geomspace(1e-6, 30, 120)  # any tilt gives a valid bound


@dataclass(frozen=True)
class _Rows:
    """N rows of tracks, of one log or of a pool."""

    existence: Floats
    credit: Floats
    track: Ints  # numbered over all logs; a row without an id has a number of its own
    frame: Ints  # numbered over all logs
    log_of_frame: Ints  # (F,)
    labelled: bool

    @classmethod
    def of(cls, scenes: Sequence[Scene]) -> "_Rows":
        parts, tracks, frames = [], 0, list[Ints]()
        for k, scene in enumerate(scenes):
            frame = np.unique(scene.track_frame, return_inverse=True)[1]
            before = sum(map(len, frames))
            parts.append((scene.existence, scene.credit, tracks + scene.track, before + frame))
            tracks += int(scene.track.max()) + 1
            frames.append(np.full(frame.max() + 1, k))
        existence, credit, track, frame = map(np.concatenate, zip(*parts, strict=True))
        labelled = all(scene.tracks for scene in scenes)
        return cls(existence, credit, track, frame, np.concatenate(frames), labelled)


def run(data: CheckInput) -> CheckOutput | None:
    """Two-sided, whatever the `tail`."""
    if not (scenes := [scene for scene in data.stats.scenes if scene.existence is not None]):
        return None
    rows = _Rows.of(scenes)
    index = np.searchsorted(_EDGES, rows.existence, side="right")
    groups = [index == k for k in np.unique(index)]
    bins = [
        {
            "rows": int(own.sum()),
            "existence": float(rows.existence[own].mean()),
            "real": float(rows.credit[own].mean()),
        }
        for own in groups
    ]
    groups += [index >= 0] * (len(groups) > 1)
    tails = [_log_tail(rows, own) for own in groups]
    worst = groups[int(np.argmin(tails))]
    summary = (
        f"In {counted(int(worst.sum()), 'row')} with a mean existence of "
        f"{number(float(rows.existence[worst].mean()))}, a track stands for "
        f"{number(float(rows.credit[worst].mean()))} objects on average."
    )
    details = {
        "expected": float(rows.existence.sum()),
        "real": float(rows.credit.sum()),
        "bins": bins,
    }
    return CheckOutput(min(min(tails) + math.log(2 * len(tails)), 0.0), summary, details)


def _log_tail(rows: _Rows, own: Bools) -> float:
    """The log probability of a count that is as far from the claim, on the same side."""
    existence, credit = rows.existence[own], rows.credit[own]
    track = np.unique(rows.track[own], return_inverse=True)[1]
    most = np.bincount(track, np.ceil(existence).clip(1))  # a PHD component may claim several
    chance = (np.bincount(track, existence) / most).clip(_LEAST_DOUBT, 1 - _LEAST_DOUBT)
    real = float(np.minimum(np.bincount(track, credit), most).sum())
    exponents = (
        float(np.logaddexp(np.log1p(-chance), np.log(chance) + tilt * most).sum() - tilt * real)
        for tilt in np.copysign(_TILTS, real - chance @ most)
    )
    bound = min(*exponents, 0.0)
    if rows.labelled:
        return bound
    # Without ids the rows were taken as independent, so the frames must show the gap to last too.
    gaps = np.bincount(rows.frame[own], credit - existence, len(rows.log_of_frame))
    mean = Mean.of(rows.log_of_frame, gaps.astype(float))
    if not mean.variance:
        return bound
    tail = float(special.stdtr(mean.dof, -abs(mean.value) / math.sqrt(mean.variance)))
    return max(bound, math.log(max(tail, 1e-300)))
