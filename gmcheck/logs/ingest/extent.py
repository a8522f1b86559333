"""Where a run begins and ends, as opposed to where its arrays do."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Ints
from gmcheck.logs.ingest.estimates import Estimates, estimates_of
from gmcheck.logs.ingest.plan import ChannelPlan
from gmcheck.logs.ingest.remarks import Remarks
from gmcheck.logs.ingest.slabs import Slab, Slabs


@dataclass(frozen=True)
class Part:
    """A slab, converted, and which of its B rows belong to a running filter."""

    slab: Slab
    estimates: Estimates
    written: Bools
    running: Bools


class Extent:
    """One pass over a channel's slabs, and what it has shown of each run so far."""

    def __init__(self, plan: ChannelPlan, slabs: Slabs, remarks: Remarks) -> None:
        self.plan, self.slabs, self.remarks = plan, slabs, remarks
        self.starts = slabs.runs.starts
        self.first = self.starts[1:].copy()  # each run's first step that has an estimate
        self.ends = self.starts[1:].copy()  # the step after its last that is not preallocated

    def __iter__(self) -> Iterator[Part]:
        for group in self.slabs.groups():
            with np.errstate(all="ignore"):
                last = self.slabs.read(group[-1])
                self._find_ends(group, last)
            for steps in group:
                with np.errstate(all="ignore"):
                    slab = last if steps is group[-1] else self.slabs.read(steps)
                    estimates = estimates_of(slab, self.plan)
                    self._find_starts(slab, estimates)
                written = steps < self.ends[slab.run]
                yield Part(slab, estimates, written, written & (steps >= self.first[slab.run]))

    def has_estimate(self, first: int, end: int) -> bool:
        """Look at other steps than those that are selected."""
        slabs = map(self.slabs.read, self.slabs.cut(np.arange(first, end)))
        return any(not estimates_of(slab, self.plan).blank(slice(None)).all() for slab in slabs)

    def _find_starts(self, slab: Slab, estimates: Estimates) -> None:
        heads = np.flatnonzero(np.diff(slab.run, prepend=-1))
        heads = heads[self.first[slab.run[heads]] > slab.steps[heads]]
        blank = estimates.blank(heads)
        self.first[slab.run[heads[~blank]]] = slab.steps[heads[~blank]]
        if not blank.any():
            return
        given = ~estimates.blank(slice(None))
        np.minimum.at(self.first, slab.run[given], slab.steps[given])
        for run, step in zip(slab.run[heads[blank]], slab.steps[heads[blank]], strict=True):
            first = self.starts[run]
            if not self.slabs.selected[first:step].any() and self.has_estimate(first, step):
                self.first[run] = step

    def _find_ends(self, group: list[Ints], last: Slab) -> None:
        tails = np.flatnonzero(np.diff(last.run, append=-1))
        if not self.plan.constant_covariance and last.covariances[tails].any(axis=(1, 2)).all():
            return
        self.ends[last.run] = self.starts[last.run]
        for steps in reversed(group):
            slab = last if steps is group[-1] else self.slabs.read(steps)
            zero, doubtful = self._zero_rows(slab)
            np.maximum.at(self.ends, slab.run[~zero], steps[~zero] + 1)
            if (wrong := doubtful & (steps >= self.ends[slab.run])).any():
                doubt = slab.run[wrong.argmax()]
                break_at = steps[wrong.argmax()]
                while break_at > self.starts[doubt] and self._is_zero(break_at - 1):
                    break_at -= 1
                raise self.remarks.at(np.array([break_at])).fault(
                    "means",
                    0,
                    None,
                    "from here to the end the means and covariances are all zero, but the truth is "
                    "not. If the filter never wrote these rows, leave them out with "
                    f"`stop: {max(break_at - self.starts[doubt] - 1, 0)}` in the config",
                )
            if not zero.all():
                break

    def _is_zero(self, step: int) -> bool:
        return bool(self._zero_rows(self.slabs.read(np.array([step])))[0][0])

    def _zero_rows(self, slab: Slab) -> tuple[Bools, Bools]:
        """(B,) rows whose estimate is all zero, and those of them that may claim certainty."""
        zero: Any = ~slab.means.any(axis=(1, 2))
        values = np.zeros((len(zero), 1)) if slab.values is None else slab.values
        unwritten = ~np.nan_to_num(values).any(axis=1)
        if slab.weights is not None:
            if not self.plan.members.logarithmic or slab.weights.shape[1] > 1:
                unwritten |= (slab.weights == 0).all(axis=1)
            unwritten |= (slab.weights == -np.inf).all(axis=1)
        if clock := self.slabs.estimate.clock:
            unwritten |= (clock.stamps[slab.steps] == 0) & (slab.row > 0)
        if self.plan.constant_covariance:
            return zero & unwritten, np.zeros_like(zero)
        zero &= ~slab.covariances.any(axis=(1, 2))
        return zero, zero & ~unwritten


def note_zero_rows(slab: Slab, usable: Bools, remarks: Remarks) -> None:
    """Warn of (B,) `usable` rows that claim to be exactly zero, as a row never written would."""
    steps = np.flatnonzero(usable & (slab.covariances[:, 0, 0] == 0))
    zero = ~slab.means[steps].any(axis=(1, 2)) & ~slab.covariances[steps].any(axis=(1, 2))
    remarks.note(
        "took all-zero means and covariances as a claim of certainty; if the filter never wrote "
        "these rows, leave them out with `start` or `steps`",
        steps[zero],
    )


def check_errors_go_on(present: Bools, remarks: Remarks) -> None:
    """Refuse logged errors that turn to NaN for good. `present` is (B, n), at one run's steps.

    A NaN error can mean no truth or a NaN estimate. A filter does not recover from NaN, so a gap
    that ends is the first, and so is a last gap that is like the earlier ones. NaN in a state
    reaches every innovation, so where only some of them end, it is their sensor that stopped.
    """
    ends = [end for column in present.T if (end := _early_end(column)) is not None]
    if not ends:
        return
    measured = remarks.members.kind == "measurement"
    end = _early_end(np.logical_or.reduce(present, axis=1)) if measured else ends[0]
    if end is None:
        remarks.note(
            "some innovations are NaN to the end, as from a sensor that stopped; tested the others",
            np.arange(min(ends), len(present)),
        )
        return
    raise remarks.fault(
        "means",
        end,
        None,
        "a fill value or NaN from here to the end. Logged errors cannot tell a filter that "
        "diverged from data that ran out; if it is the data, set "
        f"`stop: {remarks.runs.locate(remarks.steps[end:])[1][0] - 1}` in the config",
    )


def _early_end(present: Bools) -> int | None:
    """The row at which a last gap begins, if it is over twice as long as any before."""
    rows = np.flatnonzero(present)
    if len(rows) and len(present) - 1 - rows[-1] > 2 * (np.diff(rows, prepend=-1).max() - 1):
        return int(rows[-1]) + 1
    return None
