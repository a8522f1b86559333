"""Mistakes in what was logged, which no tuning would cure."""

import math

import numpy as np

from gmcheck.checks.inputs import Symptom
from gmcheck.diagnosis.likelihood import APART, is_too_large
from gmcheck.diagnosis.records import Cause
from gmcheck.diagnosis.sample import Sample, average

_TURNS = {"2 pi": 2 * math.pi, "360": 360.0}
_SURE = 6.0  # standard errors


@np.errstate(all="ignore")
def angle_wraps(sample: Sample) -> Symptom | None:
    """Errors that gather closely around whole turns, with next to none in between."""
    gross = sample.sizes.size * sample.sizes.dof > _SURE**2
    for i in np.flatnonzero((np.abs(sample.error[gross]) > math.pi).any(axis=0)):
        error, sigma, value = sample.error[:, i], sample.sigma[:, i], sample.value[:, i]
        for name, turn in _TURNS.items():
            far = np.abs(error) > turn / 2
            bounded = [np.nanmax(np.abs(a)) < 1.1 * turn for a in (value, value - error)]
            # A side that is not wrapped at all moves from one turn to another, and stays there.
            # Errors that are always the same number of turns are as likely to be an offset.
            moves = far.sum() > 1 and np.nanstd(np.round(error / turn)) > 0
            if not far.any() or not (any(bounded) if moves else all(bounded)):
                continue
            left = np.abs((error[far] + turn / 2) % turn - turn / 2)
            usual = np.sqrt(np.fmax(sigma[far] ** 2, average(error[~far] ** 2)))
            near = left < np.minimum(_SURE * usual, turn / 8)
            # An error of any other origin falls this near to a whole turn with this chance.
            chance = np.log(2 * np.maximum(left, usual)[near] / turn).sum()
            if near.mean() > 0.9 and chance < math.log(0.05):
                facts = {"dim": sample.names[i], "turn": name, "steps": int(near.sum())}
                return Symptom("angle wraps", -math.inf, facts)
    return None


@np.errstate(all="ignore")
def unit_norm(sample: Sample) -> Cause | None:
    """Neighbouring dimensions whose values have length one, and errors where there is no variance
    or of the whole length: a quaternion or a direction, tested as if it were a plain vector."""
    squares = np.stack([sample.value, sample.estimate])[:, :: len(sample) // 100 + 1] ** 2
    for width in (2, 3, 4):
        for first in range(len(sample.names) - width + 1):
            dims = slice(first, first + width)
            if (np.abs(squares[..., dims].sum(axis=2) - 1) < 1e-5).mean() > 0.9:
                return sample.cause(
                    "unit_norm", on=range(first, first + width), dims=list(sample.names[dims])
                )
    return None


def beyond_the_gate(sample: Sample) -> Cause | None:
    """Rows that a filter with a gate of 3 sigma on each axis rejects, in a log that keeps them;
    None unless they are most rows, or the others are sound."""
    beyond = sample.normalized**2 > APART
    rows = beyond.sum(axis=1) > 0
    if not rows.any() or (2 * rows.mean() < 1 and is_too_large(sample.take(~rows))):
        return None
    return sample.cause(
        "outliers",
        estimate=rows.mean(),
        on=np.flatnonzero(beyond.any(axis=0)),
        steps=int(rows.sum()),
        of=len(rows),
        there=math.sqrt(average(sample.normalized[rows].ravel() ** 2)),
        rows=sample.row[rows][[0, -1]].tolist(),
    )
