"""Mistakes in what was logged, which no tuning would cure."""

import math

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.checks.inputs import Symptom
from gmcheck.diagnosis.likelihood import APART, LEAST_STEPS, is_too_large
from gmcheck.diagnosis.records import Cause
from gmcheck.diagnosis.sample import Sample, average

_TURNS = {"2 pi": 2 * math.pi, "360": 360.0}
_SURE = 6.0  # standard errors
_LAGS = 3  # earlier innovations that a filter with up to three states an axis still acts on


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


@np.errstate(all="ignore")
def updated_prediction(sample: Sample) -> Symptom | None:
    """A prediction that moves towards the measurement of its own step, and so has seen it.

    A true prediction changes course because of earlier innovations alone. Given those, its second
    difference says nothing of this step's.
    """
    if sample.kind != "measurement" or not sample.live.size:
        return None
    dim = int(sample.live[0])  # an update moves them all
    slope, error, correlation = response(sample, dim, lag=0, uneven=True) or (0, 0, 0)
    if not (slope > _SURE * error and correlation > 0.5):
        return None
    # An input that the model scales wrongly can give some correlation, but hardly all of it.
    facts = {"dim": sample.names[dim], "correlation": correlation, "certain": correlation > 0.9}
    return Symptom("updated prediction", -math.inf, facts)


def response(
    sample: Sample, dim: int, lag: int, uneven: bool = False
) -> tuple[float, float, float] | None:
    """How the prediction's second difference depends on the innovation `lag` steps before it,
    given earlier ones: the slope, its standard error and the partial correlation.

    With `uneven`, the fit allows for steps of unequal length, at which a steady course bends too.
    It is also weighted by the innovation's sigma: after an outage both the innovation and the bend
    are large, and one such step would set the correlation. The slope then serves a test, but is no
    longer the filter's average gain.
    """
    present = np.isfinite(sample.normalized[:, dim])
    own = sample if present.all() else sample.take(present)
    mean, innovation = own.estimate[:, dim], own.error[:, dim]
    move = mean - own.shifted(mean, -1)
    earlier = own.shifted(move, -1)
    innovations = (own.shifted(innovation, -lag - k) for k in range(_LAGS + 1))
    intercept = np.full(len(own), own.typical_sigma[dim])
    table = np.column_stack([move - earlier, *innovations, intercept])
    if uneven:
        bends = (earlier * _lengthening(own, clock) for clock in (own.row.astype(float), own.time))
        table = np.column_stack([table, *bends]) / own.shifted(own.scale[:, dim], -lag)[:, None]
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < LEAST_STEPS:
        return None
    # An angle's wrap, or a reset, is no response.
    table = table[np.abs(table[:, 0]) <= 5 * np.quantile(np.abs(table[:, 0]), 0.9)]
    table /= np.abs(table).max() or 1.0
    y, x = (table[:, :2] - table[:, 2:] @ np.linalg.lstsq(table[:, 2:], table[:, :2])[0]).T
    if not (x @ x > 0 and y @ y > 1e-12 * (x @ x)):
        return None
    correlation = float(x @ y / math.sqrt((x @ x) * (y @ y)))
    error = math.sqrt((y @ y) / (x @ x) * max(1 - correlation**2, 0) / len(table))
    return float(x @ y / (x @ x)), error, correlation


def _lengthening(sample: Sample, clock: Floats) -> Floats:
    """By what share each step is longer than the one before it; 0 where `clock` does not say."""
    step = clock - sample.shifted(clock, -1)
    return np.nan_to_num(step / sample.shifted(step, -1) - 1, posinf=0, neginf=0)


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
