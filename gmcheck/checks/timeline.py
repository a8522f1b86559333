"""Where in time the errors are too large."""

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.checks import tails
from gmcheck.checks.subject import Subject
from gmcheck.correlation.spacing import excess_variance
from gmcheck.phrases import listed, times
from gmcheck.results import Timeline

_CELLS = 50
_FALSE_ALARMS = 0.01  # that a good filter has any cell marked
_GRADES = (2.0, 4.0)  # error factors that raise a marked cell's grade
_FAR_SMALLER = 0.5


def timeline(subject: Subject) -> Timeline | None:
    """Grade equal stretches of rows by their residuals; None if there is only one row."""
    trace, memory = subject.trace, subject.memory
    first, last = int(trace.row.min()), int(trace.row.max())
    if first == last:
        return None
    cells = min(_CELLS, last - first + 1)
    cell = (trace.row - first) * cells // (last - first + 1)
    dof = np.bincount(cell, trace.dof, cells)
    mean = np.bincount(cell, trace.squares, cells) / dof.clip(1)
    length = max(round(len(trace) / len(np.unique(trace.run)) / cells), 1)
    over, under = (
        dof.clip(1) / (1 + excess_variance(each, 1, length))
        for each in (memory.upper, memory.lower)
    )
    allowed, level = subject.options.tolerance**2, np.log(_FALSE_ALARMS / 2 / cells)
    large = tails.chi2_upper(mean / allowed * over, over) < level
    small = (tails.chi2_lower(mean * allowed * under, under) < level) & (mean < _FAR_SMALLER**2)
    grades = large * (1 + np.searchsorted(_GRADES, np.sqrt(mean))) - small
    grades[cell[trace.impossible.any(axis=1)]] = len(_GRADES) + 1
    used = np.bincount(cell, minlength=cells) > 0
    return Timeline(
        first, last, tuple(int(g) if u else None for g, u in zip(grades, used, strict=True))
    )


def whereabouts(subject: Subject) -> str:
    """The stretch of rows that holds the excess of error, and the worst steps."""
    trace = subject.trace
    rows, index = np.unique(trace.row, return_inverse=True)
    by_step = trace.squares
    squares = np.bincount(index, by_step)
    dof = np.bincount(index, trace.dof).clip(1e-9)
    overall = squares.sum() / dof.sum()
    sentence = ""
    # The stretch that stands out most from the log's own average, by Kadane's rule.
    excess = np.concatenate([[0], np.cumsum(squares - overall * dof)])
    stop = int((excess - np.minimum.accumulate(excess)).argmax())
    start = int(excess[: stop + 1].argmin())
    inside = np.zeros(len(rows), dtype=bool)
    inside[start:stop] = True
    if inside.sum() > 1 and not inside.all():
        there, elsewhere = (np.sqrt(squares[at].sum() / dof[at].sum()) for at in (inside, ~inside))
        if there > 1.8 * elsewhere:
            first, last = (trace.time[np.argmax(trace.row == rows[at])] for at in (start, stop - 1))
            timed = np.isfinite([first, last]).all() and (first, last) != (
                rows[start],
                rows[stop - 1],
            )
            clock = f" (time {first:.10g} to {last:.10g})" if timed else ""
            sentence = (
                f"It is worst in rows {rows[start]} to {rows[stop - 1]}{clock}: {times(there)} "
                f"times the claimed size, against {times(elsewhere)} elsewhere. "
            )
    worst = _peaks(by_step / trace.dof.clip(1), trace.run, trace.row)
    several_runs = trace.run[0] != trace.run[-1]
    steps = [
        f"{trace.row[i]}"
        + (f" of run {trace.run[i]}" if several_runs else "")
        + f" ({times(np.sqrt(by_step[i]))} sigma)"
        for i in worst
    ]
    return f"{sentence}Worst peaks: rows {listed(steps)}."


def _peaks(size: Floats, run: Ints, row: Ints) -> list[int]:
    """Up to three largest steps that are not neighbours of one another."""
    peaks: list[int] = []
    apart = (row.max() - row.min()) // _CELLS
    while len(peaks) < 3 and size.max() >= 0:
        peak = int(size.argmax())
        peaks.append(peak)
        size = np.where((run == run[peak]) & (np.abs(row - row[peak]) <= apart), -1, size)
    return peaks
