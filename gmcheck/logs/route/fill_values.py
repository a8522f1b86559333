"""Numbers that stand for a missing truth or observation.

They are judged from that series alone, so that no row is left out because its error is large. A
marker is reached by a jump, as when motion capture loses the body and writes zeros. A real value
is reached in ordinary steps, as when a vehicle comes to rest at the origin.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.logs.series.series import Note, Series
from gmcheck.logs.series.stretches import GROSS, Stretches
from gmcheck.model.left_out import Doubt
from gmcheck.phrases import stored_number

_NINES = [10.0**k - rest for k in range(3, 11) for rest in (1, 0.75, 0.1, 0.01, 0.001, 0.0001)]
_LIMITS = [2.0**bits - less for bits in (15, 16, 31, 32, 63, 64) for less in (0, 1)]
# In double and in single precision, unless that rounds the nines up to a power of ten.
_CONVENTIONAL = np.setdiff1d(
    [_NINES + _LIMITS, np.array(_NINES + _LIMITS, np.float32)], [10.0**k for k in range(11)]
)
_PLAIN = (0.0, -1.0)  # conventional too, but often a real value
_MOST_CANDIDATES = 4  # of each kind; a truth that is held between its samples repeats thousands
_NEIGHBOURS = 3  # the steps beside a stretch that show the local speed


@dataclass(frozen=True)
class _Edges:
    """How a series enters and leaves the K stretches in which it has one value."""

    stretches: Stretches
    sides: Ints  # (K,) 2, or fewer at an end of a run
    jumps: Ints  # (K,) on how many of them it jumps
    continuous: bool  # the other values take many levels, as those of a set point do not
    # Its ordinary steps are as large as its range, so that a jump cannot be seen, and the value
    # is outside that range or far commoner than any other.
    stands_out: bool


def without_fill_values(
    series: Series, noun: str, given: float | None, other_reading: bool
) -> Series:
    """The series with NaN for its fill values, and a mark for each. `given` is the user's."""
    if not any(_suspect(series.points(steps), given) for steps in series.chunks()):
        return series
    values, run = series.points(), series.runs.locate(np.arange(series.runs.total))[0]
    missing = np.zeros(values.shape, bool)
    for value in _candidates(values, given):
        holds = values == value
        if value in _PLAIN:
            holds &= (holds | np.isnan(values)).all(axis=1, keepdims=True)
        if value == 0 and noun in ("error", "innovation"):  # the screening judges those
            continue
        sure, doubtful = holds, np.zeros_like(holds)
        if value != given:
            sure, doubtful = _judged(values, holds, run, value, noun)
        text = f"the {noun} is exactly {stored_number(value)}"
        advice = f"{text}; if that is a fill value, write NaN or set `fill_value: {value:.17g}`"
        if value in _PLAIN:
            advice = Doubt(f"{advice}, and if it is real, set `keep_rows: true`")
            sure = sure | (doubtful & other_reading)
        left_out = f"left out {{what}} where {text}, taking that fill value to mean missing"
        series = series.marked(Note(left_out, "fill_value", value=value), sure)
        series = series.marked(Note(advice), doubtful)
        values[sure], missing[sure] = np.nan, True
    means = np.where(missing[:, None], np.nan, series.means[np.arange(len(values))])
    return replace(series, means=means)


def is_conventional(values: Floats) -> Bools:
    """All nines, the limit of a number type, or the huge defaults of netCDF and its kin."""
    size = np.abs(values)
    nearest = _CONVENTIONAL[np.searchsorted(_CONVENTIONAL[:-1], size * (1 - 1e-15))]
    listed = np.abs(nearest - size) <= 1e-15 * size
    huge = ((size > 0.999e20) & (size < 3.5e38)) | ((size > 1e308) & (size < np.inf))
    return (listed & (size < np.inf)) | (values == -99) | huge


def _suspect(values: Floats, given: float | None) -> bool:
    plain = ((values == 0) | (values == -1)).any()
    repeated = (values[1:] == values[:-1]).any()
    large = values[np.abs(values) >= 99]
    return bool(given is not None or plain or repeated or is_conventional(large).any())


def _candidates(values: Floats, given: float | None) -> Iterator[float]:
    """The user's marker, the conventional ones, and the other numbers that most often repeat."""
    found = [] if given is None else [given]
    repeated = values[1:][values[1:] == values[:-1]]
    for sample in (values[is_conventional(values)], np.array(_PLAIN), repeated):
        distinct, counts = np.unique(sample, return_counts=True)
        found += distinct[np.argsort(-counts, kind="stable")[:_MOST_CANDIDATES]].tolist()
    return iter(dict.fromkeys(found))


def _judged(
    values: Floats, holds: Bools, run: Ints, value: float, noun: str
) -> tuple[Bools, Bools]:
    """Of the (N, n) cells that hold a value, those where it is a marker, and where it may be."""
    sure, doubtful = np.zeros((2, *holds.shape), bool)
    conventional = bool(is_conventional(np.array(value)))
    dims = np.flatnonzero(holds.any(axis=0))
    for own in [dims] if value in _PLAIN and len(dims) else dims[:, None]:
        rows = np.flatnonzero(~np.isnan(values[:, own]).all(axis=1))
        edges = _edges(values[np.ix_(rows, own)], holds[np.ix_(rows, own)].any(axis=1), rows, run)
        stretches, jumps = edges.stretches, edges.jumps > 0
        out = unsure = np.zeros(len(stretches), bool)
        if conventional and (abs(value) < 1e19 or holds.sum() > 1):  # else it may have diverged
            unsure = np.full(len(stretches), not edges.sides.any())
            out = (jumps | edges.stands_out | (edges.sides == 0)) & ~unsure
        elif edges.continuous and value in _PLAIN:
            out = _dropouts(edges, lone=noun == "truth")
            unsure = ~out & (jumps | (edges.stands_out and len(stretches) > 1))
        elif edges.continuous and np.count_nonzero(edges.jumps == 2) > 1:
            unsure = jumps  # as from a sensor that sticks or clips, which is a fault
        sure[rows[stretches.steps(out)][:, None], own] = True
        doubtful[rows[stretches.steps(unsure)][:, None], own] = True
    return sure & holds, doubtful & holds


def _dropouts(edges: _Edges, lone: bool) -> Bools:
    """(K,) stretches of a plain value that are dropouts. Two that jump on every side show that
    the value is a marker, and with `lone` so does one inside a run. One that does not jump is
    then a dropout near the origin, if it is inside a run and no longer than those that do."""
    clear, length = (edges.jumps == edges.sides) & (edges.sides > 0), edges.stretches.length
    inside = edges.sides == 2
    if clear.sum() < 2 and not (lone and (clear & inside).any()):
        return np.zeros_like(clear)
    return (edges.jumps > 0) | (inside & (length <= length[clear & inside].max(initial=0)))


def _edges(values: Floats, holds: Bools, rows: Ints, run: Ints) -> _Edges:
    """Of (M, k) values at the `rows`. A jump is GROSS times the RMS step and those beside it."""
    run = run[rows]
    stretches, others = Stretches(holds, run), np.flatnonzero(~holds)
    sides = 2 - stretches.leading.astype(int) - stretches.trailing
    speed = np.abs(np.diff(values[others], axis=0)) / np.diff(rows[others])[:, None]
    speed = np.nan_to_num(speed, posinf=0) * (np.diff(run[others]) == 0)[:, None]
    usual = np.sqrt((speed**2).sum(axis=0) / np.count_nonzero(speed, axis=0).clip(1))
    speed = np.pad(speed, [(_NEIGHBOURS + 1,) * 2, (0, 0)])
    after, jumps = np.searchsorted(others, stretches.last), np.zeros(len(stretches), int)
    for edge, side, at_end, first in (
        (stretches.first, -1, stretches.leading, after),
        (stretches.last, 1, stretches.trailing, after + _NEIGHBOURS + 1),
    ):
        beside = (edge + side).clip(0, len(values) - 1)
        local = speed[first[:, None] + np.arange(_NEIGHBOURS)].max(axis=1)
        limit = GROSS * np.maximum(local, usual) * np.abs(rows[edge] - rows[beside])[:, None]
        jumps += (np.abs(values[edge] - values[beside]) > limit).any(axis=1) & ~at_end
    ordinary = np.nan_to_num(values[others], posinf=0, neginf=0)
    levels, counts = np.unique(ordinary[:, usual.argmax()], return_counts=True)
    continuous = len(levels) > max(np.sqrt(np.count_nonzero(speed.any(axis=1))), 10)
    white = len(others) > 1 and bool((usual >= ordinary.std(axis=0)).all())
    odd = white and not levels[0] < np.nanmax(values[holds], initial=-np.inf) < levels[-1]
    return _Edges(
        stretches, sides, jumps, continuous, white and (odd or holds.sum() > 2 * counts.max())
    )
