"""Where in time the errors are too large."""

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.checks import pvalues
from gmcheck.checks.inputs import CheckInput
from gmcheck.diagnosis.records import Facts, Finding, Timeline
from gmcheck.diagnosis.sample import Sizes
from gmcheck.residuals.statistics import StepStatistics

_CELLS = 50
_FALSE_ALARMS = 0.01  # that a good filter has any cell marked
_GRADES = (2.0, 4.0)  # error factors that raise a marked cell's grade
_FAR_SMALLER = 0.5


def timeline(data: CheckInput) -> Timeline | None:
    """Grade equal stretches of rows by their residuals; None if there is only one row."""
    stats = data.stats
    first, last = int(stats.row.min()), int(stats.row.max())
    if first == last:
        return None
    cells = min(_CELLS, last - first + 1)
    cell = (stats.row - first) * cells // (last - first + 1)
    dof = np.bincount(cell, stats.dof, cells)
    mean = np.bincount(cell, stats.squares, cells) / dof.clip(1)
    length = max(round(len(stats) / (np.count_nonzero(np.diff(stats.run)) + 1) / cells), 1)
    over, under = (dof.clip(1) / decay.inflation(1, length) for decay in data.decays)
    allowed, level = data.options.tolerance**2, np.log(_FALSE_ALARMS / 2 / cells)
    large = pvalues.chi2_upper(mean / allowed * over, over) < level
    small = (pvalues.chi2_lower(mean * allowed * under, under) < level) & (mean < _FAR_SMALLER**2)
    grades = large * (1 + np.searchsorted(_GRADES, np.sqrt(mean))) - small
    grades[cell[stats.impossible.any(axis=1)]] = len(_GRADES) + 1
    used = np.bincount(cell, minlength=cells) > 0
    return Timeline(
        first, last, tuple(int(g) if u else None for g, u in zip(grades, used, strict=True))
    )


def whereabouts(stats: Sizes) -> Finding:
    """The stretch of rows that holds the excess of error, and the worst steps."""
    rows, index = np.unique(stats.row, return_inverse=True)
    by_step = stats.size * stats.dof
    squares = np.bincount(index, by_step)
    dof = np.bincount(index, stats.dof).clip(1e-9)
    overall = squares.sum() / dof.sum()
    stretch: Facts = {}
    # The stretch that stands out most from the log's own average, by Kadane's rule.
    excess = np.concatenate([[0], np.cumsum(squares - overall * dof)])
    stop = int((excess - np.minimum.accumulate(excess)).argmax())
    start = int(excess[: stop + 1].argmin())
    inside = np.zeros(len(rows), dtype=bool)
    inside[start:stop] = True
    if inside.sum() > 1 and not inside.all():
        there, elsewhere = (np.sqrt(squares[at].sum() / dof[at].sum()) for at in (inside, ~inside))
        if there > 1.8 * elsewhere:
            ends = [int(rows[start]), int(rows[stop - 1])]
            times = [float(stats.time[np.argmax(stats.row == row)]) for row in ends]
            timed = times if np.isfinite(times).all() and times != ends else None
            stretch = {"rows": ends, "times": timed, "there": there, "elsewhere": elsewhere}
    worst = _peaks(stats.size, stats.run, stats.row)
    peaks = [{**place(stats, i), "sigmas": float(np.sqrt(by_step[i]))} for i in worst]
    return Finding("whereabouts", {**stretch, "peaks": peaks})


def place(stats: StepStatistics | Sizes, step: int) -> Facts:
    """A step's row, and its run if there are several."""
    several_runs = stats.run[0] != stats.run[-1]
    return {"row": int(stats.row[step]), "run": int(stats.run[step]) if several_runs else None}


def _peaks(size: Floats, run: Ints, row: Ints) -> list[int]:
    """Up to three largest steps that are not neighbours of one another."""
    peaks: list[int] = []
    apart = (row.max() - row.min()) // _CELLS
    while len(peaks) < 3 and size.max() >= 0:
        peak = int(size.argmax())
        peaks.append(peak)
        size = np.where((run == run[peak]) & (np.abs(row - row[peak]) <= apart), -1, size)
    return peaks
