"""Dimensions that the estimate lacks, marked by a NaN mean and variance.

A state may grow and shrink, as in SLAM, and the models of an IMM may differ in size. NaN is also
how a filter diverges, so it counts as padding only where it replaces no estimate under test.
"""

from collections.abc import Iterator

import numpy as np

from gmcheck.logs.ingest.screening.detector import Context, Finding, Refusal
from gmcheck.logs.ingest.screening.marginals import Rows
from gmcheck.logs.series.stretches import Stretches


def suspect(rows: Rows, context: Context) -> bool:
    return context.kind == "state" and bool(rows.padded.any())


def find(rows: Rows, context: Context) -> Iterator[Finding]:
    if not suspect(rows, context):
        return
    absent, uneven = np.zeros((2, *rows.error.shape), bool)
    others_estimated = (rows.padded == 0).any(axis=1)
    for i in np.flatnonzero(rows.padded.any(axis=0)).tolist():
        share, value = rows.padded[:, i], rows.value[:, i]
        gaps = Stretches((share == 1) & others_estimated, rows.run)
        _refuse_if_never_estimated(gaps, rows, i)
        absent[:, i] = gaps.steps(gaps.leading) | (gaps.mask & np.isnan(value))
        # A model that is smaller is so from the start of the run.
        partly = (share > 0) & (share < 1) & others_estimated
        stretches = Stretches(partly, rows.run)
        uneven[:, i] = partly & np.isin(rows.run, rows.run[stretches.first[stretches.leading]])
    yield Finding(absent, "left out {what} where the estimate is NaN padding", "no_estimate")
    yield Finding(
        uneven,
        "left out {what}, which only some components have; to test it too, pad the smaller "
        "models with the mean and variance that they assume, such as zeros",
        "no_estimate",
    )


def _refuse_if_never_estimated(gaps: Stretches, rows: Rows, i: int) -> None:
    """A landmark that was never seen stays where it is. A truth that moves had to be tracked."""
    for k in np.flatnonzero(gaps.leading & gaps.trailing):
        truth = rows.value[gaps.first[k] : gaps.last[k] + 1, i]
        if np.fmax.reduce(truth) > np.fmin.reduce(truth):
            raise Refusal(
                "means",
                int(gaps.first[k]),
                "a dimension is NaN in every row, while its truth moves. A filter that diverged "
                "cannot pass by having it skipped; if it is unused, leave it out with `dims`",
            )
