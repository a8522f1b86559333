"""The small tables that the terminal and the page share. Plain text, not yet escaped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from gmcheck.evaluate.summary import COVERAGE_SIGMAS
from gmcheck.phrases import counted, listed, number, percent, precise
from gmcheck.report.sentences import NDS_NAMES
from gmcheck.results import ChannelResult, CheckResult

# What a comparison shows side by side, after the RMSE: labels, and their keys in its details.
SCORES = {"Mean NDS": "mean_nds", "Log score": "log_score"}
# In a consistent log, over a tenth of the rows make half of the sum.
_FEW_ROWS = 0.025
_ROWS, _DIMENSIONS, _STRETCHES = 10, 6, 4  # shown of a Monte Carlo study


@dataclass(frozen=True)
class Table:
    """Each row is a label and figures."""

    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    note: str = ""


def average(channel: ChannelResult) -> str:
    """The ANEES or ANIS beside its expected value; nothing for a comparison."""
    if (errors := channel.errors) is None:
        return ""
    mean, expected = number(errors.mean_nds), number(errors.expected_nds)
    told = f"A{NDS_NAMES[channel.kind]} = {mean}, expected {expected}"
    rows = errors.half_sum_rows
    if rows and errors.median_nds is not None and rows <= _FEW_ROWS * channel.usable_steps:
        half = f"half of the sum is from {counted(rows, 'row')}"
        return f"{told}; the median is {number(errors.median_nds)}, and {half}"
    return told


def inflation(channel: ChannelResult) -> str:
    """By how much the reported sigma would have to grow; nothing if the log cannot tell."""
    factors = channel.errors.sigma_factors if channel.errors else {}
    known = {f"{share}%": number(k) for share, k in factors.items() if k is not None}
    if not known:
        return ""
    rest = [f"{share}%" for share, factor in factors.items() if factor is None]
    regions = f"the {listed([*known])} region{'s' * (len(known) > 1)}"
    too_few = f" There are too few independent steps for {listed(rest)}." if rest else ""
    times = listed([*known.values()])
    return f"Sigma times {times} would make {regions} hold that share of the errors.{too_few}"


def dimensions(channel: ChannelResult, most: int | None = None) -> Table | None:
    """The errors of each dimension that has any, or of the `most` that match their sigma least."""
    if (errors := channel.errors) is None:
        return None
    rows, mismatch = [], []
    for name, rmse, sigma, coverage in zip(
        channel.names, errors.rmse, errors.sigma, errors.coverage, strict=True
    ):
        if rmse is not None and sigma is not None and coverage is not None:
            rows.append((name, number(rmse), number(sigma), percent(coverage)))
            ratio = abs(math.log(rmse) - math.log(sigma)) if rmse and sigma else 0.0
            mismatch.append(math.inf if not sigma and coverage < 1 else ratio)
    worst = sorted(range(len(rows)), key=lambda row: -mismatch[row])[:most]
    note = f"The {len(worst)} worst of {counted(len(rows), 'dimension')}."
    return Table(
        ("", "RMSE", "reported sigma", f"within {COVERAGE_SIGMAS} sigma"),
        [rows[row] for row in sorted(worst)],
        note if len(worst) < len(rows) else "",
    )


def overconfident_rows(channel: ChannelResult) -> str:
    """Where the errors of runs that share their truth exceed the reported sigma; else nothing."""
    if (study := channel.monte_carlo) is None:
        return ""
    name = f"A{NDS_NAMES[channel.kind]}"
    shared = "their truth" if study.trajectories == 1 else f"{study.trajectories:,} trajectories"
    lead = f"The runs share {shared}, and what they have in common counts once."
    if not study.overconfident:
        return f"{lead} The {name} over the runs is not too high at any row."
    places = [f"{a}" if a == b else f"{a} to {b}" for a, b in study.overconfident[:_STRETCHES]]
    if len(study.overconfident) > _STRETCHES:
        places.append(f"{len(study.overconfident) - _STRETCHES:,} more stretches")
    rows = "row" if len(places) == 1 and " " not in places[0] else "rows"
    peak = max(zip(study.mean_nds, study.rows, strict=True))
    return (
        f"{lead} On this truth the filter is overconfident at {rows} {listed(places)}; the {name} "
        f"over the runs reaches {number(peak[0])} at row {peak[1]}."
    )


def by_row(channel: ChannelResult) -> Table | None:
    """The ANEES and RMSE of runs that share their truth, at the worst row of each tenth."""
    if (study := channel.monte_carlo) is None:
        return None
    count, names = len(study.rows), list(study.rmse)[:_DIMENSIONS]
    edges = sorted({count * part // _ROWS for part in range(_ROWS + 1)})
    worst = [max(range(a, b), key=study.mean_nds.__getitem__) for a, b in pairwise(edges)]

    def cells(i: int) -> tuple[str, ...]:
        rmse = ("" if (x := study.rmse[name][i]) is None else number(x) for name in names)
        return str(study.rows[i]), number(study.mean_nds[i]), *rmse

    header = ("row", f"A{NDS_NAMES[channel.kind]}", *(f"RMSE {name}" for name in names))
    note = "The worst row of each tenth; the JSON report has every row." * (count > _ROWS)
    return Table(header, list(map(cells, worst)), note)


def scores(test: CheckResult) -> Table | None:
    """BASE beside NEW, for a test that compares them."""
    if "base" not in test.details:
        return None
    base, new = test.details["base"], test.details["new"]
    rows = [
        (f"RMSE {name}", precise(rmse["base"]), precise(rmse["new"]))
        for name, rmse in test.details["rmse"].items()
    ]
    rows += [(label, precise(base[key]), precise(new[key])) for label, key in SCORES.items()]
    return Table(("", "BASE", "NEW"), rows)
