"""Rows that copy the one before, as when a logger samples and holds faster than a filter updates.

Each sensor of a measurement vector may have its own rate, so its dimensions are judged apart. A
state counts as repeated only with its truth: an estimate that stands still while the truth moves
is tested.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Floats
from gmcheck.logs.ingest.screening.detector import Context, Finding
from gmcheck.logs.ingest.screening.marginals import Rows, silent_end
from gmcheck.logs.series.stretches import FEW, GROSS, Stretches

# Rounded numbers repeat by chance. Copies must outnumber those repeats by this factor, so that
# the few that are left out with them do not matter.
_BEYOND_CHANCE = 10.0


def suspect(rows: Rows, context: Context) -> bool:
    if (rows.error[1:] == rows.error[:-1]).any() and _repeated(rows, context).any():
        return True
    if context.kind == "measurement":
        return False
    stills = (values[1:] == values[:-1] for values in (rows.mean, rows.value))
    return any(still.any() and not still.all() and still.all(axis=1).any() for still in stills)


def find(rows: Rows, context: Context) -> Iterator[Finding]:
    if not suspect(rows, context):
        return
    repeated = _repeated(rows, context)
    copies, stalled = np.zeros((2, *repeated.shape), bool)
    dims = np.arange(repeated.shape[1])
    for series in dims[:, None] if context.kind == "measurement" else [dims]:
        present = ~np.isnan(rows.error[:, series]) & (rows.variance[:, series] > 0)
        index = np.flatnonzero(present.any(axis=1))
        if context.kind == "measurement":  # a hold goes on across a row that was dropped
            own = np.c_[rows.run[index], rows.error[index, series], rows.value[index, series]]
            again: Any = _same(own).all(axis=1)
        else:
            again = repeated[index].any(axis=1)
        # Fewer would raise the lag-1 autocorrelation by less than its standard error.
        matter = np.count_nonzero(again) > np.sqrt(len(again))
        if matter and _are_copies(again, rows.error[np.ix_(index, series)]):
            stuck = _stalled(again, np.fmax.reduce(rows.squares[:, series], axis=1)[index])
            copies[np.ix_(index[again & ~stuck], series)] = present[index[again & ~stuck]]
            stalled[np.ix_(index[stuck], series)] = present[index[stuck]]
    yield Finding(copies, "left out {what} repeated exactly from the row before", "repeat")
    yield Finding(
        silent_end(copies, rows),
        "one row is held to the end, so nothing shows whether the filter kept track there",
    )
    yield Finding(
        stalled,
        "one large error is repeated as if the filter had stalled, and each row was tested",
    )
    if context.kind == "state":
        yield from _held_estimates(rows)
        yield from _held_truth(rows)


def _same(values: Floats) -> Bools:
    """(N, n) whether each number equals the one above it. NaN equals NaN."""
    same = np.zeros(values.shape, bool)
    same[1:] = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    return same


def _repeated(rows: Rows, context: Context) -> Bools:
    """(N, n) cells that hold an error, and the same one as the row before."""
    absent = np.isnan(rows.error)
    same = _same(rows.error) & (_same(rows.value) | absent)
    if context.kind == "state":
        same &= (same & (_same(rows.variance) | absent)).all(axis=1, keepdims=True)
    same[np.diff(rows.run, prepend=-1) != 0] = False
    return same & ~absent & (rows.variance > 0)


def _are_copies(again: Bools, values: Floats) -> bool:
    """Whether (M,) repeats of (M, k) values are far commoner than ties between other rows.

    Adding one tie (Laplace's rule) means that a handful of distinct rows proves nothing.
    """
    fingerprints = np.nan_to_num(values[~again]) @ np.sqrt(np.arange(2, 2 + values.shape[1]))
    counts = np.unique(fingerprints, return_counts=True)[1].astype(float)
    ties, pairs = counts @ (counts - 1) / 2, counts.sum() * (counts.sum() - 1) / 2
    return bool(again.mean() > _BEYOND_CHANCE * (ties + 1) / (pairs + 1))


def _stalled(again: Bools, squares: Floats) -> Bools:
    """(M,) repeats of a gross error that has far more of them than rows usually have."""
    first = np.flatnonzero(~again)
    length = np.diff(first, append=len(again))
    stuck = (length - 1 > FEW * np.median(length - 1)) & (squares[first] > GROSS**2)
    return again & stuck.repeat(length)


def _held_estimates(rows: Rows) -> Iterator[Finding]:
    still = _same(rows.mean).all(axis=1) & (np.diff(rows.run, prepend=-1) == 0)
    stale = ~np.isnan(rows.error) & (still & ~_same(rows.value).all(axis=1))[:, None]
    if np.count_nonzero(stale.any(axis=1)) > FEW * rows.runs and _are_copies(still, rows.mean):
        yield Finding(
            stale,
            "the estimate repeats the row before while the truth moves, and was tested so; if the "
            "log is written faster than the filter runs, log only the filter's own steps",
        )


def _held_truth(rows: Rows) -> Iterator[Finding]:
    """A truth that is held again and again, with larger errors than where it is new."""
    squares = np.fmax.reduce(rows.squares, axis=1)
    tested = np.isfinite(squares)
    still = _same(rows.value).all(axis=1) & (np.diff(rows.run, prepend=-1) == 0) & tested
    if len(Stretches(still, rows.run)) <= FEW * rows.runs or not (tested & ~still).any():
        return
    if squares[still].mean() > 2 * squares[tested & ~still].mean():
        yield Finding(
            np.broadcast_to(still[:, None], rows.error.shape),
            "the truth repeats the row before, and the errors are larger there; if it is sampled "
            "more slowly than the filter runs, write NaN between its samples",
        )
