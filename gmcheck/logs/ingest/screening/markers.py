"""Covariances that say that there is none.

ROS marks "no estimate" by -1 in the first element and "unknown" by all zeros (sensor_msgs/Imu),
and other writers use NaN. Zeros and NaN are also what a covariance turns to when a filter breaks
down. So they count as marks only if they recur and end, and the estimate stays on track meanwhile.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Ints
from gmcheck.logs.ingest.screening.detector import Context, Finding, Refusal
from gmcheck.logs.ingest.screening.marginals import Rows
from gmcheck.logs.series.stretches import Stretches
from gmcheck.phrases import stored_number


def suspect(rows: Rows, context: Context) -> bool:
    return not rows.stated.min() > 0 and any(
        mask.any() for mask in (*_marked(rows, context), _unused_axes(rows))
    )


def find(rows: Rows, context: Context) -> Iterator[Finding]:
    if not suspect(rows, context):
        return
    if len(rows) > 1 and (unused := _unused_axes(rows)).any():
        value = float(rows.stated[0, unused][0])
        text = f"left out {{what}} as unused: the variance is {stored_number(value)} in every row"
        yield Finding(np.broadcast_to(unused, rows.error.shape), text, "no_covariance", value)
    # A stretch of marks goes on across rows that say nothing, such as a missed detection.
    ordinary = (rows.variance > 0) & ~(np.isnan(rows.value) & (context.kind == "measurement"))
    telling = np.logical_or.reduce([*ordinary.T, *_marked(rows, context)])
    for finding in _find(rows.take(telling), np.flatnonzero(telling), context):
        cells = np.zeros(rows.error.shape, bool)
        cells[telling] = finding.cells
        yield replace(finding, cells=cells)


def _find(rows: Rows, index: Ints, context: Context) -> Iterator[Finding]:
    negative, zero, nan = _marked(rows, context)
    if negative.any():
        yield _no_estimate(rows, index, negative)
    # Particles have no covariances anywhere, and have collapsed where their spread is zero.
    if not (rows.stated > 0).any():
        return
    if context.kind == "measurement":
        blank = zero & ~(np.abs(rows.error) > 0).any(axis=1)
        text = "left out {what} whose innovation and covariance are both zero, as never written"
        yield Finding(_cells(blank, rows), text, "no_covariance")
        zero &= ~blank
    for name, mask in (("all zero", zero), ("NaN", nan)):
        if not mask.any():
            continue
        stretches = Stretches(mask, rows.run)
        unknown = _recurs(stretches, rows) & ~stretches.trailing
        unknown &= stretches.leading | ~_off_track(stretches, rows)
        text = f"left out {{what}} whose covariance is {name}, taking that to mean unknown"
        yield Finding(_cells(stretches.steps(unknown), rows), text, "no_covariance")
        if mask is zero:
            yield Finding(
                _cells(stretches.steps(~unknown) & rows.mean.any(axis=1), rows),
                "took a covariance that is all zero as a claim of certainty, since the filter may "
                "have collapsed; if it means unknown, leave it out with `start`, `stop` or `steps`",
            )


def _marked(rows: Rows, context: Context) -> tuple[Bools, Bools, Bools]:
    """(N,) rows with each of the three marks."""
    # A prediction is needed only for what was observed.
    unneeded = np.isnan(rows.value) & (context.kind == "measurement")
    needed, first = ~unneeded.all(axis=1), rows.stated[:, 0]
    # A variance that a filter computed is never a negative whole number.
    negative = (first < 0) & (first % 1 == 0) & ~unneeded[:, 0]
    zero = ((rows.variance == 0) | unneeded).all(axis=1) & needed
    if context.kind == "state":  # one that is known exactly is frozen
        zero &= (np.abs(rows.error) > 0).any(axis=1)
    zero &= ~np.isnan(rows.mean).any(axis=1, where=~unneeded)
    nan: Any = ((np.isnan(rows.stated) & np.isfinite(rows.mean)) | unneeded).all(axis=1)
    return negative, zero, nan & needed


def _unused_axes(rows: Rows) -> Bools:
    """(n,) dimensions marked in every row. A mark in the first speaks for the whole row instead."""
    first = rows.stated[0]
    return (first[0] > 0) & (first < 0) & (first % 1 == 0) & (rows.stated == first).all(axis=0)


def _no_estimate(rows: Rows, index: Ints, negative: Bools) -> Finding:
    stretches = Stretches(negative, rows.run)
    value = float(rows.stated[stretches.first[0], 0])
    shown = stored_number(value)
    mark = f"the first variance is {shown}, which in ROS means that there is no estimate"
    tracked = np.isfinite(stretches.mean(rows.mean.sum(axis=1))) & ~_off_track(stretches, rows)
    for wrong, cause in (
        (stretches.leading & stretches.trailing, ", and no row of the run has one"),
        (
            ~stretches.leading & ~_recurs(stretches, rows),
            ". One such row cannot be told from a negative variance, which is indefinite (not "
            "positive semidefinite); `start` or `stop` leaves it out",
        ),
        (
            stretches.trailing & ~tracked,
            ", and the filter never recovers. A filter that diverged cannot pass by having those "
            "steps skipped; to test the rows before them, set `stop`",
        ),
    ):
        if wrong.any():
            raise Refusal("covariances", int(index[stretches.first[wrong.argmax()]]), mark + cause)
    text = f"left out {{what}} whose first variance is {shown}, a marker for no estimate"
    return Finding(_cells(negative, rows), text, "no_covariance", value)


def _recurs(stretches: Stretches, rows: Rows) -> bool:
    """Whether some run has more than one marked row."""
    return bool((np.diff(rows.run[stretches.mask]) == 0).any())


def _off_track(stretches: Stretches, rows: Rows) -> Bools:
    columns = zip(rows.error.T, rows.variance.T, strict=True)
    return np.logical_or.reduce([stretches.off_track(*column) for column in columns])


def _cells(steps: Bools, rows: Rows) -> Bools:
    return np.broadcast_to(steps[:, None], rows.error.shape)
