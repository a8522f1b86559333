"""Huge variances that stand for "not estimated": on an unused axis, or until the first fix.

Such a step adds a degree of freedom to the test and nothing to its statistic, so it hides the
overconfidence of the other steps. A variance is taken for a placeholder only if it dwarfs the
ordinary ones and its own errors. Leaving it out therefore raises the mean NEES. Only ratios are
used, so the unit makes no difference.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.logs.ingest.screening.detector import Context, Finding, Refusal
from gmcheck.logs.ingest.screening.marginals import Rows
from gmcheck.logs.route.fill_values import is_conventional
from gmcheck.logs.series.stretches import FEW, GROSS, Stretches
from gmcheck.phrases import stored_number

# A decade in sigma: how far a placeholder is above the ordinary variances, and above its squared
# errors. One that changes from row to row looks less made up, and must have a second decade.
_CONTRAST = 100.0
# Three decades in sigma above a filter's best: more than a sensor loses when it degrades.
_MADE_UP = 1e6
# However bad the other steps are, errors above a third of their sigma are tested.
_MOST_SCALE = 10.0
QUIET_ROWS = 8  # white errors are not all that small for this long by chance


@dataclass(frozen=True)
class _Column:
    """One dimension, at the M rows where it has an error and a positive variance."""

    index: Ints
    run: Ints
    mean: Floats
    error: Floats
    stated: Floats
    squares: Floats


def suspect(rows: Rows, context: Context) -> bool:
    stated = np.ascontiguousarray(rows.stated.T)
    top, least = np.fmax.reduce(stated, axis=1), np.fmin.reduce(stated, axis=1)
    repeated = (stated == top[:, None]).sum(axis=1) > 1
    if (repeated & (top >= _CONTRAST * least)).any() or (top == np.inf).any():
        return True
    for i in np.flatnonzero(repeated & (top >= _CONTRAST * least.min())):  # an unused axis
        if not np.ptp(rows.mean[:, i]) or np.nansum(rows.squares[:, i]) < len(rows) / _CONTRAST:
            return True
    quiet = rows.squares < _MOST_SCALE / _CONTRAST**2
    for _ in range(QUIET_ROWS - 1):
        quiet = quiet[1:] & quiet[:-1]
    return bool(quiet.any())


def find(rows: Rows, context: Context) -> Iterator[Finding]:
    top, least = np.fmax.reduce(rows.stated), np.fmin.reduce(rows.stated)
    yield from _unused_axes(rows)
    found: dict[float | None, Bools] = {}
    lost = np.zeros(rows.error.shape, bool)
    for i in np.flatnonzero(top >= _CONTRAST * least).tolist():
        column = _column(rows, i)
        for value, steps, off_track in _stretches(column, FEW * rows.runs, context):
            if steps.any():
                found.setdefault(value, np.zeros_like(lost))[column.index[steps], i] = True
            lost[column.index[off_track], i] = True
    out = np.logical_or.reduce([np.zeros_like(lost), *found.values()])
    lost &= out.any(axis=1, keepdims=True)  # the errors may have grown in another dimension
    if context.kind == "measurement":  # one sensor of several may be switched off
        lost &= (out | lost | np.isnan(rows.error)).all(axis=1, keepdims=True)
    if lost.any():
        raise Refusal(
            "covariances",
            int(lost.any(axis=1).argmax()),
            "from here to the end the variance is a huge placeholder and the errors have grown, so "
            "the filter has lost track. A filter that diverged cannot pass by having those steps "
            "skipped; to test the rows before them, set `stop`",
        )
    for value, cells in found.items():
        text = f"left out {{what}} where {_variance_is(value)}"
        yield Finding(cells, text, "placeholder", value)
    yield _blown_up(rows, top >= _CONTRAST**2 * least)


def _blown_up(rows: Rows, grown: Bools) -> Finding:
    """Variances that end two decades in sigma above their lower quartile, and above the errors."""
    cells = np.zeros(rows.error.shape, bool)
    for i in np.flatnonzero(grown).tolist():
        column = _column(rows, i)
        if len(column.index):
            high = column.stated >= _CONTRAST**2 * np.quantile(column.stated, 0.25, method="lower")
            stretches = Stretches(high, column.run)
            ends = stretches.trailing & ~stretches.leading & (stretches.length > FEW)
            cells[column.index[stretches.steps(ends & (stretches.mean(column.squares) < 1))], i] = (
                True
            )
    return Finding(
        cells,
        "the variance blows up and never recovers, so the filter may have lost track; "
        "errors that it covers cannot fail the test, and `stop` tests the rows before them",
    )


def _column(rows: Rows, i: int) -> _Column:
    index = np.flatnonzero(~np.isnan(rows.error[:, i]) & (rows.stated[:, i] > 0))
    arrays = rows.mean, rows.error, rows.stated, rows.squares
    return _Column(index, rows.run[index], *(array[:, i][index] for array in arrays))


def _variance_is(value: float | None) -> str:
    if value is None:
        return "the variance is far above the errors and the usual variances, like a placeholder"
    return f"the variance is the placeholder {stored_number(value)}"


def _unused_axes(rows: Rows) -> Iterator[Finding]:
    tested = ~np.isnan(rows.error) & (rows.stated > 0)
    count = tested.sum(axis=0)
    least = np.where(tested, rows.stated, np.inf).min(axis=0)
    constant = least == np.where(tested, rows.stated, 0.0).max(axis=0)
    squares = np.where(tested, rows.squares, 0.0).sum(axis=0) / count
    moves = np.fmax.reduce(rows.mean) > np.fmin.reduce(rows.mean)
    # An estimate that never moves while others do needs less evidence from its errors.
    limit = np.where(constant, 1 / _CONTRAST, 1 / _CONTRAST**2)
    limit[constant & ~moves & moves.any()] = 1 / GROSS**2
    columns = zip(rows.stated.T, tested.T, strict=True)
    usual = np.array([np.median(stated[own]) if own.any() else np.inf for stated, own in columns])
    others = np.where(np.eye(len(least), dtype=bool), np.inf, usual).min(axis=1)
    large = (count > FEW) & (least >= _CONTRAST * others)
    used = (count > 0) & ~(large & (squares < limit))
    if ((count > FEW) & constant & (squares < 1 / _CONTRAST**2))[count > 0].all():
        text = "every variance dwarfs the errors and never changes, so it may be only a placeholder"
        yield Finding(tested, text)
    if not used.any():
        return
    scale = min(float(squares[used].mean()), _MOST_SCALE)
    unused = large & (least >= _CONTRAST * usual[used].min()) & ~used
    unused &= (limit == 1) | (squares <= limit * scale)
    unused |= (rows.stated == np.inf).all(axis=0) & ~np.isnan(rows.mean).any(axis=0)
    values = np.where(constant | (count == 0), least, -1.0)
    for value in np.unique(values[unused]).tolist():
        cells = unused & (values == value) & (tested | (rows.stated == np.inf))
        shown = value if value > 0 else None
        why = "the filter gives no estimate" if value == np.inf else _variance_is(shown)
        text = f"left out {{what}} as unused: {why}"
        yield Finding(cells, text, "placeholder", shown)


def _stretches(
    column: _Column, few: int, context: Context
) -> Iterator[tuple[float | None, Bools, Bools]]:
    """For each group of huge variances: its value, the (M,) steps where it is a placeholder, and
    those where it ends a run with the filter off track."""
    taken = np.zeros(len(column.index), bool)
    for value, mask, ordinary in _candidates(column.stated, few):
        mask &= ~taken
        stretches = Stretches(mask, column.run)
        scale = float(column.squares[ordinary].mean())
        limit = min(scale, _MOST_SCALE) / (_CONTRAST if value else _CONTRAST**2)
        chosen = _waiting(stretches, column, ordinary) & (value is not None)
        rest = stretches.steps(~chosen)
        # Judged together: to pick the stretches whose errors are small would bias the rest.
        if _matters(column, rest, value) and column.squares[rest].mean() <= limit:
            chosen[:] = True
        if value == np.inf:
            chosen &= ~stretches.trailing  # an overflow, which validation refuses
        off_track = stretches.off_track(column.error, column.stated, max(scale, 1.0))
        made_up = stretches.mean(column.stated) >= _MADE_UP * column.stated.min()
        made_up |= value is not None and bool(is_conventional(np.array(value)))
        ends = stretches.trailing & ~stretches.leading & off_track
        lost = ends & _has_lost_track(stretches, column, chosen, made_up, context)
        lost |= stretches.trailing & stretches.leading & chosen
        # Any other variance that rose with the errors is a real one, as when RTK loses its fix.
        chosen &= ~ends | made_up | lost
        taken |= stretches.steps(chosen)
        yield value, stretches.steps(chosen), stretches.steps(lost)


def _has_lost_track(
    stretches: Stretches, column: _Column, unrelated: Bools, made_up: Bools, context: Context
) -> Bools:
    """(K,) stretches whose errors exceed those of any that the filter recovered from, and in which
    the estimate stands still or two of these hold: the variance is `made_up`, it is `unrelated` to
    the errors, and their mean square doubles from the first half to the second."""
    size = stretches.mean(column.error**2)
    recovered = size[~stretches.trailing & ~stretches.leading].max(initial=0.0)
    middle = np.zeros(len(column.error))
    middle[stretches.mask] = (stretches.first + stretches.last).repeat(stretches.length) / 2
    late = np.arange(len(middle)) > middle
    early, later = (stretches.mean(np.where(late == k, column.error**2, np.nan)) for k in (0, 1))
    signs = made_up.astype(int) + unrelated + (later > 2 * early)
    idle = _idle(stretches, column) & (stretches.length > FEW) & (not context.logs_errors)
    return (size > GROSS * recovered) & (idle | (signs > 1))


def _candidates(stated: Floats, few: int) -> Iterator[tuple[float | None, Bools, Bools]]:
    """Groups of (M,) variances far above the rest, each with its one value if it has one, and
    with the steps that are ordinary beside it."""
    if len(stated) <= few or stated.max() < _CONTRAST * stated.min():
        return
    ordered = np.sort(stated)
    values, below, counts = np.unique(ordered, return_index=True, return_counts=True)
    repeated = (counts > few) & (below > 0) & (values >= _CONTRAST * ordered[below // 2])
    # A variance that the filter computed has others near it.
    near = np.searchsorted(ordered, values * 2) - np.searchsorted(ordered, values / 2) - counts
    for value in values[repeated & (near <= few)][::-1][:FEW].tolist():
        yield value, stated == value, stated <= value / _CONTRAST
    gaps = np.flatnonzero(ordered[1:] >= _CONTRAST * ordered[:-1])
    for top in ordered[gaps[gaps < len(stated) - 1 - few]][-1:]:
        yield None, (stated > top) & (stated < np.inf), stated <= top


def _matters(column: _Column, steps: Bools, value: float | None) -> bool:
    """Whether (M,) steps are more than a filter's ordinary start from a vague prior."""
    if value is None:  # fewer would lower a sum of M squares by less than its standard deviation
        return bool(steps.sum() > np.sqrt(2 * len(steps)))
    errors = column.error[steps]  # one row that a logger held is left to `repeats`
    return len(errors) > 0 and bool(np.ptp(errors) > 0 or value == np.inf)


def _waiting(stretches: Stretches, column: _Column, ordinary: Bools) -> Bools:
    """(K,) stretches in which the estimate stands still until the first fix, whatever its error."""
    waits = stretches.leading & ~stretches.trailing & _idle(stretches, column)
    return waits & (np.ptp(column.mean[ordinary]) > 0)


def _idle(stretches: Stretches, column: _Column) -> Bools:
    moved = np.diff(column.mean, prepend=column.mean[0]) != 0
    moved[stretches.first] = False
    return stretches.mean(moved.astype(float)) == 0
