"""Errors that are exactly zero: no update in that row, or an estimate taken for the truth.

A continuous distribution never gives zero. Rounded numbers do, but no more often than their
resolution explains, and those zeros are tested.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gmcheck.arrays import EPSILON, Bools, Floats
from gmcheck.logs.ingest.digits import format_of, sample_of
from gmcheck.logs.ingest.screening.detector import Context, Finding, Refusal
from gmcheck.logs.ingest.screening.marginals import Rows, silent_end
from gmcheck.logs.series.stretches import FEW, GROSS

# Squared. Above a thirtieth of a sigma, an error at rounding level means coarse storage instead.
_NEGLIGIBLE = 1e-3
_FLOOR = 1e-10  # in sigmas: no log of the most steps allowed has an error so small by chance
_ROUNDINGS = 4  # a copy may have been rounded more than once, or be a sum of rounded components
_ONLY_INTERPOLATION = (
    "the truth equals the estimate to within the error of interpolating it, which is far below the "
    "reported sigma, so nothing of the filter would be tested. The estimate is probably the truth "
    "itself at other times: check the source of each"
)


def suspect(rows: Rows, context: Context) -> bool:
    small = rows.squares < _NEGLIGIBLE
    return bool(
        context.copied or _exact(rows, small).any() or 2 * np.count_nonzero(small) > len(rows)
    )


def find(rows: Rows, context: Context) -> Iterator[Finding]:
    small, few = rows.squares < _NEGLIGIBLE, FEW * rows.runs
    tested = ~np.isnan(rows.error) & (rows.variance > 0)
    if context.copied and np.nanmedian(rows.squares[tested]) < 1 / GROSS**2:
        raise Refusal("values", 0, _ONLY_INTERPOLATION)
    exact = _exact(rows, small)
    close = exact & tested
    for i in np.flatnonzero(2 * (small & tested).sum(axis=0) > tested.sum(axis=0)):
        at = np.flatnonzero(small[:, i] & tested[:, i])
        close[at, i] |= _rounded_copy(rows.value[at, i], rows.mean[at, i], rows.error[at, i])
    copied = np.count_nonzero(close.any(axis=1))
    if copied <= FEW:
        return
    # A copy may still begin with the true initial state. A sensor may really report so seldom.
    others = np.count_nonzero((tested & ~close).any(axis=1))
    if not others or (context.kind == "state" and others <= few < copied / FEW):
        raise Refusal("values", int(close.any(axis=1).argmax()), _all_zero(context))
    # Under point masses, as of particles, an error of zero can be a likely one.
    tested &= rows.stated > 0
    cells = np.zeros_like(exact)
    for i in np.flatnonzero((close & tested).sum(axis=0) > FEW):
        mine = tested[:, i]
        if close[mine, i].all():
            cells[:, i] = mine
        elif np.count_nonzero(exact[mine, i]) > few:
            readings = rows.value[mine, i] if context.kind == "measurement" else None
            if _too_many(exact[mine, i], rows.error[mine, i], rows.variance[mine, i], readings):
                cells[:, i] = exact[:, i] & mine
    if context.kind == "state":
        text = "left out {what} where the error is exactly zero, as if the truth were the estimate"
    else:
        text = (
            "left out {what} where the innovation is exactly zero, as between updates; if those "
            "measurements were rejected, write NaN and set `gate`"
        )
    yield Finding(cells, text, "zero_error")
    yield Finding(
        silent_end(cells, rows),
        "the errors stay zero to the end, so nothing shows whether the filter kept track there",
    )


def _exact(rows: Rows, small: Bools) -> Bools:
    """Those of the (N, n) small errors that are within the rounding of double precision."""
    exact, at = np.zeros_like(small), np.nonzero(small)
    # A value near zero has the rounding of the numbers it came from, for which sigma stands in.
    floor = _FLOOR * np.sqrt(np.clip(rows.variance[at], 0.0, 1.0))
    exact[at] = np.abs(rows.error[at]) <= 8 * EPSILON * np.abs(rows.value[at]) + floor
    return exact


def _rounded_copy(value: Floats, mean: Floats, error: Floats) -> Bools:
    """(M,) errors that are only the rounding of a copy to single precision or to printed digits.

    Rounding errors fill their range. Round numbers that are exact, such as the truth of a
    simulation, leave errors that are unrelated to their last digit.
    """
    copied = np.zeros(len(error), bool)
    for numbers in (value, mean):
        sample = sample_of(numbers)
        if len(np.unique(sample)) <= FEW or not (stored := format_of(sample)):
            continue
        for form in (stored, replace(stored, single=False)):
            share = np.abs(error) / form.error(numbers[:, None, None, None]).ravel()
            within = share <= _ROUNDINGS
            if within.any() and share[within].mean() > 1 / _ROUNDINGS**2:
                copied |= within
    return copied


def _too_many(zero: Bools, error: Floats, variance: Floats, readings: Floats | None) -> bool:
    """Whether the (M,) zeros far outnumber what rounding gives, by two estimates of that: the
    count of the commonest other error, and the reported probability of the bin around zero.

    The bin is that of the errors or, if it is wider, that of a quantised sensor's `readings`.
    """
    fresh = ~zero & (np.diff(error, prepend=np.nan) != 0)
    sizes, counts = np.unique(np.abs(error[fresh]).astype(np.float32), return_counts=True)
    if not len(sizes):
        return False
    resolution = float(np.diff(sizes, prepend=0).min())
    if readings is not None:
        resolution = max(resolution, _grid(readings))
    by_chance = np.minimum(resolution / np.sqrt(2 * math.pi * variance), 1.0).sum()
    return bool(zero.sum() > FEW * max(counts.max(), by_chance))


def _grid(readings: Floats) -> float:
    """The step of which all differences between the readings are multiples, or 0."""
    gaps = np.diff(np.unique(readings))
    if len(gaps) < 2:
        return 0.0
    steps = gaps / gaps.min()
    return float(gaps.min()) if np.allclose(steps, steps.round(), rtol=0, atol=1e-6) else 0.0


def _all_zero(context: Context) -> str:
    if context.logs_errors:
        return (
            f"every {context.value_noun} from here on is zero, which no filter achieves, so there "
            "is nothing to test. Check that this dataset was written, and is the right one"
        )
    return (
        f"from here on the {context.value_noun} equals the estimate to within rounding, which no "
        "filter achieves. It is probably the filter's own mean: check which dataset is mapped to "
        f"`{'truth' if context.kind == 'state' else 'observed'}`"
    )
