"""False alarms and power of every check: python -m benchmarks.calibration

Prints Markdown tables. --tables chooses among levels, structured, tails, power, faults and growth.
"""

import math
from functools import partial

import numpy as np

from benchmarks.studies import arguments, chosen, header, percentage, row, trials
from tests.support import rejections
from tests.support.cases import ALPHA, CONSISTENT, FAULTY, STRUCTURED, Errors

CHECKS = ("nds", "every_step", "scale", "bias", "shape", "whiteness", "modes")
COLUMNS = ("default", *CHECKS, "all", "advice", "NEES")
BULK, KEPT = 1000, 4  # runs drawn at once in the far tail, and how many of them are tested by ANEES
FACTOR = 1.5


def rates(title: str, names: list[str], runs: int, seed: int) -> None:
    header(f"{title}, {runs:,} runs", *COLUMNS)
    for name in names:
        found = trials(rejections.work, name, runs, seed)
        cells = (
            percentage([each.get(column, 0) < math.log(ALPHA) for each in found])
            if any(column in each for each in found)
            else ""
            for column in COLUMNS
        )
        row(name, *cells)


def tails(names: list[str], runs: int, seed: int) -> None:
    """Rejections as a multiple of the level, by the default gate and by the worst check."""
    levels = (1e-3, 1e-4)
    titles = (f"{test} at {level:.0e}" for test in ("default", "worst check") for level in levels)
    header(f"Consistent, {runs:,} runs", *titles)
    for name in names:
        found = trials(partial(rejections.extremes, keep=KEPT), name, runs, seed, BULK)
        table = np.array([[each.get(key, 0) for key in ("default", *CHECKS)] for each in found])
        ratios = [(table < math.log(level)).sum(axis=0) / runs / level for level in levels]
        row(name, *(f"{x[0]:.1f}" for x in ratios), *(f"{x[1:].max():.1f}" for x in ratios))


def power(names: list[str], runs: int, seed: int) -> None:
    """Both tests see the same runs, so their ratio is better known than either rate."""
    header(f"Errors {FACTOR} times too large, {runs:,} runs", "scale", "known dynamics", "ratio")
    for name in names:
        null = trials(rejections.known_dynamics, name, 20 * BULK, seed + 1, BULK)
        found = np.array(trials(partial(rejections.scale_rejects, factor=FACTOR), name, runs, seed))
        ours, best = found[:, 0] > 0, found[:, 1] > np.quantile(null, 1 - ALPHA)
        row(name, percentage(ours), percentage(best), f"{ours.sum() / best.sum():.2f}")


def main() -> None:
    options = arguments(
        __doc__, runs=1000, tables=("levels", "structured", "tails", "power", "faults", "growth")
    )
    names, runs, seed = chosen(CONSISTENT, options.only), options.runs, options.seed
    in_bulk = [name for name in names if isinstance(CONSISTENT[name], Errors)]
    if "levels" in options.tables:
        rates("Consistent", names, runs, seed)
    if "structured" in options.tables:
        rates("Consistent", chosen(STRUCTURED, options.only), runs // 2, seed)
    if "tails" in options.tables:
        tails(in_bulk, 50 * runs, seed)
    if "power" in options.tables:
        power(
            [name for name in in_bulk if "mixture" not in name and "modes" not in name],
            runs // 2,
            seed,
        )
    if "faults" in options.tables:
        rates("Faulty", chosen(FAULTY, options.only), runs // 4, seed)
    if "growth" in options.tables:
        header(f"Errors grown in steps of 10%, {runs // 100} runs", "A fail turns into a pass")
        for name in names:
            row(name, str(sum(trials(rejections.reversals, name, runs // 100, seed))))


if __name__ == "__main__":
    main()
