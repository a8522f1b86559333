"""What BASE estimated on shared data and NEW, by its own doing, did not."""

from collections.abc import Collection

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.comparison.alignment import Alignment
from gmcheck.model.channel import Channel
from gmcheck.model.left_out import CODES, Reason
from gmcheck.phrases import counted, listed
from gmcheck.residuals.statistics import StepStatistics

Side = tuple[Channel, StepStatistics]

# NEW fails outright if it lacks this share of a run of BASE, and that many rows at least.
_LOST_SHARE, LOST_ROWS = 0.1, 10
# A state that is left out for any other reason, such as a missing truth, was still estimated.
_NO_ESTIMATE: tuple[Reason, ...] = (
    "before_start",
    "preallocated",
    "no_estimate",
    "no_covariance",
    "placeholder",
    "not_in_use",
)
# A measurement that is left out for any other reason may have been rejected by the filter.
_NOT_REJECTED: tuple[Reason, ...] = ("not_selected", "unsupported")


def lacking_cells(old: Side, now: Side, aligned: Alignment, same_data: bool) -> Bools:
    """(N, n) the steps and dimensions of BASE that count against NEW.

    Rows that NEW's file does not have at all count only if the logs are of the `same_data`.
    """
    (_, base), (channel, new) = old, now
    cells = np.zeros(base.error.shape, bool)
    if len(aligned.base) < len(base):
        cells[_lacking_steps(old, now, aligned, same_data)] = True
    absent = np.isnan(new.error[aligned.new])
    if channel.kind == "state":
        steps = channel.starts[new.run[aligned.new]] + new.row[aligned.new]
        absent &= _has_reason(channel, steps, _NO_ESTIMATE)
    step, dim = np.nonzero(absent)
    cells[aligned.base[step], dim] = True
    return cells & ~np.isnan(base.error)


def _lacking_steps(old: Side, now: Side, aligned: Alignment, same_data: bool) -> Bools:
    """(N,) the steps of BASE that have no step in NEW, and no excuse in NEW's account."""
    (_, base), (channel, new) = old, now
    i, j = aligned.base, aligned.new
    slot = np.searchsorted(i, np.arange(len(base)))
    previous, following = (slot - 1).clip(0), slot.clip(max=len(i) - 1)
    leading = (slot == 0) | (base.run[i[previous]] != base.run)
    trailing = (slot == len(i)) | (base.run[i[following]] != base.run)
    lacking = np.ones(len(base), bool)
    lacking[i] = False

    # The row in which NEW's file would hold each step, counted from the nearest aligned step.
    stride = _stride(base, new, aligned)
    anchor = np.where(leading, following, previous)
    offset = np.trunc((base.row - base.row[i[anchor]]) / stride).astype(np.int64)
    row = new.row[j[anchor]] + offset
    run = np.where(leading & trailing, base.run, new.run[j[anchor]])
    length = np.append(np.diff(channel.starts), 0)[run.clip(max=channel.runs)]
    end = np.where(trailing | leading, length, new.row[j[following]])
    in_file = (row >= 0) & (row < end) & ~(leading & trailing)
    # A run without one usable step may still be in the file, for example without its truth.
    empty = leading & trailing & (base.row < length) & ~np.isin(run, new.run)
    row, in_file = np.where(empty, base.row, row), in_file | empty
    lacking &= (offset != 0) | (leading & trailing)  # between two rows of a slower log
    place = run << 32 | row.clip(0)
    lacking &= ~(in_file & np.isin(place, new.run << 32 | new.row))  # NEW's step has another stamp
    unscored, absent = lacking & in_file, lacking & ~in_file & same_data
    # Where each log has stamps of its own, as keyframes are, only a long gap is one.
    short = absent & (_gap_lengths(base, absent) < LOST_ROWS)
    if not aligned.paired or 2 * (np.ptp(j) + 1 - len(j)) >= short.sum():
        absent &= ~short
    steps = channel.starts[run[unscored]] + row[unscored]
    if channel.kind == "measurement":
        unscored[unscored] = ~_has_reason(channel, steps, _NOT_REJECTED).any(axis=1)
    else:
        unscored[unscored] = _has_reason(channel, steps, _NO_ESTIMATE).any(axis=1)
    return unscored | absent


def _gap_lengths(base: StepStatistics, steps: Bools) -> Floats:
    """(N,) at each of these steps, how many of them there are in a row in its run."""
    gap = np.cumsum(~steps | (np.diff(base.run, prepend=-1) > 0))
    return np.bincount(gap, steps).astype(np.float64)[gap]


def _stride(base: StepStatistics, new: StepStatistics, aligned: Alignment) -> float:
    """The rows of BASE to one row of NEW. At most ten: a rate below that leaves gaps."""
    first = np.flatnonzero(np.diff(aligned.new, prepend=-1))
    was, now = np.diff(base.row[aligned.base[first]]), np.diff(new.row[aligned.new[first]])
    ratios: Floats = (was / now.clip(1))[(was > 0) & (now > 0)]
    return min(float(np.quantile(ratios, 0.5, method="higher")), LOST_ROWS) if len(ratios) else 1.0


def _has_reason(channel: Channel, steps: Ints, reasons: Collection[Reason]) -> Bools:
    """(K, n) whether a channel leaves out each dimension of some steps for one of the reasons."""
    return np.isin(channel.reasons[steps], [CODES[reason] for reason in reasons])


def abandoned_dimension(old: Side, now: Side) -> str | None:
    """A sentence about the dimensions that BASE estimates and NEW never does, on any data."""
    (_, base), (channel, new) = old, now
    gone = np.isnan(new.error).all(axis=0) & ~np.isnan(base.error).all(axis=0)
    usable = channel.starts[new.run] + new.row
    gone &= _has_reason(channel, usable, _NO_ESTIMATE).any(axis=0)
    names = [channel.names[i] for i in np.flatnonzero(gone).tolist()]
    return f"NEW gives no estimate of {listed(names)}, and BASE does." if names else None


def lost(old: Side, cells: Bools, paired: bool) -> str | None:
    """A sentence about the run of BASE that NEW lacks most of, if that is too much.

    A sensor misses single measurements by chance, so those count only in long gaps, or where
    NEW lacks most of the very measurements that BASE has.
    """
    channel, base = old
    dropped = np.asarray(cells.any(axis=1))
    if not dropped.any():
        return None
    steps = np.bincount(base.run)
    if channel.kind == "measurement" and not (paired and 2 * dropped.sum() > len(base)):
        dropped &= _gap_lengths(base, dropped) >= np.minimum(LOST_ROWS, steps)[base.run]
    counts = np.bincount(base.run, dropped)
    # Half of a short run is too much, however few rows that is.
    limit = np.maximum(_LOST_SHARE * steps, np.minimum(LOST_ROWS, (steps + 1) / 2))
    run = int(np.argmax(counts / limit))
    if counts[run] < limit[run]:
        return None
    dropped &= base.run == run
    rows, dims = base.row[dropped], cells[dropped].any(axis=0)
    whole = (dims | np.isnan(base.error[dropped]).all(axis=0)).all()
    what = "" if whole else f" for {listed([channel.names[i] for i in np.flatnonzero(dims)])}"
    where = f"rows {rows[0]} to {rows[-1]}" + (f" of run {run}" if channel.runs > 1 else "")
    if np.ptp(np.flatnonzero(dropped)) < len(rows):
        told = f"in {where}, where BASE has {counted(len(rows), 'step')}"
    else:
        told = f"at {counted(len(rows), 'step')} that BASE has in {where}"
    cause = ": it may have lost its target" if channel.kind == "measurement" else ""
    return f"NEW has nothing to score{what} {told}{cause}."
