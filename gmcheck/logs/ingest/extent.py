"""Where a run begins and ends, as opposed to where its arrays do."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Ints
from gmcheck.logs.ingest.estimates import Estimates, estimates_of, is_logarithmic
from gmcheck.logs.ingest.remarks import Note, Remarks
from gmcheck.logs.ingest.slabs import Slab, Slabs
from gmcheck.logs.ingest.views import Span
from gmcheck.logs.mapping.dimensions import Dimensions
from gmcheck.model.left_out import MARKED


@dataclass(frozen=True)
class Part:
    """A slab, converted, and which of its B rows belong to a running filter."""

    slab: Slab
    estimates: Estimates
    written: Bools
    running: Bools


class RunGroup:
    """The runs that are read together, and what is known of them so far."""

    def __init__(
        self, slabs: Slabs, dimensions: Dimensions, runs: Span, spans: list[Span], remarks: Remarks
    ) -> None:
        self.slabs, self.dimensions = slabs, dimensions
        self.runs, self.spans, self.remarks = runs, spans, remarks
        with np.errstate(all="ignore"):
            self.last = self.slabs.read(runs, spans[-1])
            self.ends = written_ends(self.slabs, runs, spans, self.last, remarks)
        self.started = np.zeros(runs[1] - runs[0], bool)
        self.present: list[Bools] = []  # (runs, rows, n), kept only for logged errors
        # Whether the filter had something to estimate.
        self.expected = np.full(runs[1] - runs[0], slabs.members.kind == "state")

    def __iter__(self) -> Iterator[Part]:
        for span in self.spans:
            if span[0] >= self.ends.max():
                break
            with np.errstate(all="ignore"):
                slab = self.last if span == self.spans[-1] else self.slabs.read(self.runs, span)
                estimates = estimates_of(slab, self.slabs.members, self.dimensions)
                written = slab.row < self.ends[slab.run - self.runs[0]]
                for reason, mask in self.slabs.members.marked:
                    marked = written & mask.read(()).astype(bool)[slab.row]
                    self.remarks.at(slab.run, slab.row).note(Note(MARKED[reason], reason), marked)
                    written = written & ~marked
                running = written & self._started(slab, estimates)
            yield Part(slab, estimates, written, running)

    def _started(self, slab: Slab, estimates: Estimates) -> Bools:
        """(B,) whether the filter has given an estimate, at this row or an earlier one."""
        rows = len(slab.row) // slab.runs
        if not self.started.all():
            self.started |= ~estimates.blank(slice(None, None, rows))
        if self.started.all():
            return np.ones(len(slab.row), bool)
        if slab.row[0] == self.spans[0][0]:
            for k in np.flatnonzero(~self.started):
                self.started[k] = self.has_estimate(int(slab.run[0] + k), (0, self.spans[0][0]))
        running = ~estimates.blank(slice(None)).reshape(slab.runs, rows) | self.started[:, None]
        running = np.logical_or.accumulate(running, axis=1)
        self.started = running[:, -1].copy()
        return running.ravel()

    def has_estimate(self, run: int, rows: Span) -> bool:
        """Look outside the window, without disturbing this pass's slabs."""
        if rows[0] >= rows[1]:
            return False
        slabs = self.slabs.afresh()
        return any(
            not estimates_of(slabs.read((run, run + 1), span), slabs.members, self.dimensions)
            .blank(slice(None))
            .all()
            for span in slabs.spans(rows)
        )


def written_ends(slabs: Slabs, runs: Span, spans: list[Span], last: Slab, remarks: Remarks) -> Ints:
    """For each run, the row after its last that is not preallocated zeros."""
    ends = np.full(last.runs, spans[-1][1])
    rows = spans[-1][1] - spans[-1][0]
    if (
        last.covariances[rows - 1 :: rows].any(axis=(1, 2))
        & ("time" in slabs.views["covariances"].axes)
    ).all():
        return ends
    doubts = np.zeros(last.runs, bool)
    for span in reversed(spans):
        slab = last if span == spans[-1] else slabs.read(runs, span)
        zero, doubtful = (mask.reshape(slab.runs, -1) for mask in _zero_rows(slabs, slab))
        tail = np.logical_and.accumulate(zero[:, ::-1], axis=1)[:, ::-1]
        ends = span[1] - tail.sum(axis=1)
        doubts |= (tail & doubtful).any(axis=1)
        note = Note("left out all-zero rows at the end, as preallocated", "preallocated")
        if not slabs.members.datasets["means"].array.padded:  # the reader wrote those zeros
            remarks.at(slab.run, slab.row).note(note, tail.ravel())
        if not tail.all():
            break
    remarks.at(np.arange(*runs), ends).refuse(
        "means",
        doubts,
        "from here to the end the means and covariances are all zero, but the truth is not. If the "
        "filter never wrote these rows, leave them out with "
        f"`stop: {max(ends[doubts.argmax()] - 1, 0)}` in the config",
    )
    return ends


def _zero_rows(slabs: Slabs, slab: Slab) -> tuple[Bools, Bools]:
    """(B,) rows whose estimate is all zero, and those of them that may be a claim of certainty."""
    zero: Any = ~slab.means.any(axis=(1, 2))
    unwritten = (
        np.ones_like(zero) if slab.values is None else ~np.nan_to_num(slab.values).any(axis=1)
    )
    if slab.weights is not None:
        unwritten |= (slab.weights == 0).all(axis=1) & (
            not is_logarithmic(slabs.members) or slab.weights.shape[1] > 1
        )
        unwritten |= (slab.weights == -np.inf).all(axis=1)
    if slab.time is not None:
        unwritten |= (slab.time == slabs.members.datasets["time"].source.offset) & (slab.row > 0)
    if cells := slabs.members.datasets["means"].array.cells:
        unwritten |= not cells.filled.all()
    if "time" not in slabs.views["covariances"].axes:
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


def check_errors_go_on(present: Bools, first_row: int, run: int, remarks: Remarks) -> None:
    """Refuse logged errors that turn to NaN for good. `present` is (rows, n).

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
        stopped = np.arange(first_row + min(ends), first_row + len(present))
        remarks.at(np.full_like(stopped, run), stopped).note(
            "some innovations are NaN to the end, as from a sensor that stopped; tested the others",
            np.ones(len(stopped), bool),
        )
        return
    raise remarks.at(np.array([run]), np.array([first_row + end])).fault(
        "means",
        0,
        None,
        "a fill value or NaN from here to the end. Logged errors cannot tell a filter that "
        "diverged from data that ran out; if it is the data, set "
        f"`stop: {first_row + end - 1}` in the config",
    )


def _early_end(present: Bools) -> int | None:
    """The row at which a last gap begins, if it is over twice as long as any before."""
    rows = np.flatnonzero(present)
    if len(rows) and len(present) - 1 - rows[-1] > 2 * (np.diff(rows, prepend=-1).max() - 1):
        return int(rows[-1]) + 1
    return None
