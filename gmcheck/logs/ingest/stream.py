"""One pass over a channel: decide which rows are usable, validate them, and yield blocks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.errors import LogError
from gmcheck.logs.ingest.estimates import normalised, note_intensity
from gmcheck.logs.ingest.extent import Extent, Part, check_errors_go_on, note_zero_rows
from gmcheck.logs.ingest.plan import ChannelPlan
from gmcheck.logs.ingest.remarks import Remarks
from gmcheck.logs.ingest.screening import Screen
from gmcheck.logs.ingest.screening.marginals import Rows, rows_of
from gmcheck.logs.ingest.slabs import Slabs
from gmcheck.logs.ingest.validation import finish, refuse_invalid
from gmcheck.logs.series.from_datasets import PREALLOCATED
from gmcheck.logs.series.series import Note
from gmcheck.model.channel import Block
from gmcheck.model.left_out import Reason

_BEFORE_START = Note("left out the rows before the filter starts", "before_start")
_VALUES: tuple[tuple[str, str, Reason], ...] = (
    ("state", "truth", "no_truth"),
    ("measurement", "measurement", "no_measurement"),
)
_NO_VALUE = {
    kind: Note(
        f"left out rows with no {noun}",
        reason,
        quiet=True,
        partial=f"with no {noun} for {{what}}, tested only the dimensions that have a value",
    )
    for kind, noun, reason in _VALUES
}


class Stream:
    """The blocks of a channel. `remarks` and `missing` are complete when they run out."""

    def __init__(
        self, plan: ChannelPlan, screen: Screen, reasons: NDArray[Any], missing: Bools | None
    ) -> None:
        self.plan, self.screen, self.missing, self.members = plan, screen, missing, plan.members
        self.slabs = Slabs(plan.paired, plan.members.particles)
        self.remarks = Remarks(self.members, self.slabs.runs, plan.dimensions.names, reasons)
        self.extent = Extent(plan, self.slabs, self.remarks)
        self.estimates = self.valued = self.usable = 0  # counts of rows
        self.expected = np.full(len(self.slabs.runs), self.members.kind == "state")  # an estimate
        self.logged: list[tuple[Ints, Bools]] = []  # the steps of logged errors, and their cells
        self.latest = -1, 0.0  # the run and time of the last usable step

    def __iter__(self) -> Iterator[Block]:
        self._count_unselected()
        self.screen.rewind()
        for part in self.extent:
            with np.errstate(all="ignore"):
                block = self._block(part)
            if block is not None:
                yield block
        with np.errstate(all="ignore"):
            self.screen.finish(self.everything, self.remarks)
            dead_run = self._check_runs()
        if not self.usable:
            raise LogError(f"channel {self.members.name} has no usable step: {self._why_none()}.")
        if dead_run is not None:
            raise LogError(
                f"{self.slabs.estimate.path}, run {dead_run}: no row holds an estimate, only NaN "
                "or zero weights. A filter that diverged at once cannot pass by having that run "
                "skipped; if it was never made, remove it from the log."
            )

    def everything(self) -> list[Rows]:
        """What the screening looks at, from a pass of its own."""
        return [self._rows(part) for part in Extent(self.plan, self.slabs, self.remarks)]

    def _count_unselected(self) -> None:
        if not self.slabs.selected.all():
            left = ~self.slabs.selected
            for mark in (mark for mark in self.slabs.estimate.marks if mark.excludes_rows):
                self.remarks.at(np.arange(len(left))).note(mark.note, left & mark.cells[:, 0])
                left &= ~mark.cells[:, 0]

    def _rows(self, part: Part) -> Rows:
        rows = rows_of(
            part.slab, part.estimates, self.members.logarithmic, self.plan.dimensions.angles
        )
        for _, cells in self._marks(part.slab.steps, of_truth=False):
            rows.leave_out(cells)
        return rows if part.running.all() else rows.take(part.running)

    def _marks(self, steps: Ints, of_truth: bool) -> list[tuple[Note, Bools]]:
        """Notes on (B, n) cells. Those of the estimate say that it is not to be tested there, and
        those of the truth, or of logged errors, why there is no value."""
        estimate, truth, tested = self.slabs.estimate, self.slabs.truth, self.plan.dimensions.tested
        on_values = truth.marks if truth else [m for m in estimate.marks if not m.excludes_rows]
        on_estimates = [m for m in estimate.marks if truth and not m.excludes_rows]
        marks = on_values if of_truth else on_estimates
        return [(mark.note, mark.cells[steps][:, tested]) for mark in marks]

    def _block(self, part: Part) -> Block | None:
        slab, estimates = part.slab, part.estimates
        remarks = self.remarks.at(slab.steps)
        if not self.screen.settled:
            rows, whole = self._rows(part), len(slab.steps) == self.slabs.selected.sum()
            self.screen.look(rows, (lambda: [rows]) if whole else self.everything, self.remarks)
        screened = self.screen.found(slab.steps) + self._marks(slab.steps, of_truth=False)
        present = ~np.isnan(estimates.values)
        usable = self._count(part, present)
        # A filter always has a state, but a prediction only for what was measured.
        checked = part.running
        if dropped := [cells for note, cells in screened if note.reason]:
            ignored = np.logical_or.reduce(dropped)
            present = present & ~ignored
            usable &= present.any(axis=1)
            checked = checked & ~ignored.all(axis=1)
            estimates.drop(ignored)
        self._account(part, screened, usable, present, remarks)
        absent = None if present.all() else ~present & usable[:, None]
        if self.members.kind == "measurement":
            estimates.drop(absent)
            refuse_invalid(estimates, usable, usable, remarks)
        else:
            refuse_invalid(estimates, checked, usable, remarks)
            estimates.drop(absent)
        note_zero_rows(slab, usable, remarks)
        note_intensity(estimates, usable, remarks)
        if not usable.any():
            return None
        self.usable += int(np.count_nonzero(usable))

        def used(array: NDArray[Any]) -> NDArray[Any]:
            return array if usable.all() else array[usable]

        values = estimates.values if absent is None else np.where(present, estimates.values, 0.0)
        remarks, attitudes = remarks.at(used(slab.steps)), self.plan.paired.body_axes
        block = Block(
            run=used(slab.run),
            row=used(slab.row),
            time=None if slab.time is None else used(slab.time),
            log_weights=normalised(used(estimates.weights), remarks),
            means=used(estimates.means),
            covariances=used(estimates.covariances),
            values=used(values),
            present=used(present),
            attitude=None if attitudes is None else attitudes[remarks.steps],
        )
        if block.time is not None:
            self._note_disorder(block.run, block.time, remarks)
        return self._with_truth_error(finish(block, self.plan.dimensions, remarks), remarks.steps)

    def _with_truth_error(self, block: Block, steps: Ints) -> Block:
        """It is added last, so that it cannot mend a covariance that is invalid."""
        added, tested = self.plan.paired.added, self.plan.dimensions.tested
        if added is None:
            return block
        added = added[steps][:, tested][..., tested]
        added *= block.present[:, None] & block.present[..., None]
        live = (block.log_weights > -np.inf)[..., None, None]
        return replace(block, covariances=block.covariances + live * added[:, None])

    def _count(self, part: Part, present: Bools) -> Bools:
        """Count a slab's rows, and return the (B,) that have an estimate and a value."""
        slab = part.slab
        has_value = np.ones_like(part.written) if present.all() else present.any(axis=1)
        if self.missing is not None:
            self.missing[slab.steps] = part.written & ~has_value
        if slab.values is None:
            self.logged.append((slab.steps[part.written], present[part.written]))
        self.expected[slab.run[has_value & part.written]] = True
        self.estimates += int(np.count_nonzero(part.running))
        self.valued += int(np.count_nonzero(part.running & has_value))
        return part.running & has_value

    def _account(
        self,
        part: Part,
        screened: list[tuple[Note, Bools]],
        usable: Bools,
        present: Bools,
        remarks: Remarks,
    ) -> None:
        remarks.note(PREALLOCATED, ~part.written)
        remarks.note(_BEFORE_START, part.written & ~part.running)
        causes = self._marks(part.slab.steps, of_truth=True)
        if causes or screened or not present.all():
            # An unused axis is in every row, so it is the last reason for losing a whole one.
            absent = np.isnan(part.estimates.values)
            causes = [
                (note, cells & (absent if note.reason else usable[:, None]))
                for note, cells in causes
            ]
            causes += [(_NO_VALUE[self.members.kind], absent)]
            causes = [c for c in screened if not c[0].on_axis] + causes + screened
            remarks.account(causes, usable, ~present & part.running[:, None])

    def _note_disorder(self, run: Ints, time: Floats, remarks: Remarks) -> None:
        same_run = np.diff(run, prepend=self.latest[0]) == 0
        remarks.note(
            "the time goes backwards, but the rows were taken as one run in the order of the file; "
            "sort them, or put separate runs on a leading axis or, in a table, in a column `run`",
            same_run & (np.diff(time, prepend=self.latest[1]) < 0),
        )
        self.latest = int(run[-1]), float(time[-1])

    def _check_runs(self) -> int | None:
        """Check where logged errors end, and return the first run that never has an estimate."""
        options, starts, selected = self.plan.options, self.slabs.runs.starts, self.slabs.selected
        dead = self.extent.first == starts[1:]
        # With either key, the number of missing measurements is itself tested.
        counted = self.missing is not None and bool(options.gate or options.detection_probability)
        if not all(present.all() for _, present in self.logged):
            steps, present = map(np.concatenate, zip(*self.logged, strict=True))
            bounds = np.searchsorted(steps, starts)
            for run in np.unique(self.slabs.runs.locate(steps[~present.all(axis=1)])[0]):
                own = slice(bounds[run], bounds[run + 1])
                if not counted:
                    check_errors_go_on(present[own], self.remarks.at(steps[own]))
                dead[run] |= (
                    selected[starts[run] : starts[run + 1]].all() and not present[own].any()
                )
        for run in np.flatnonzero(dead & self.expected).tolist():
            chosen = starts[run] + np.flatnonzero(selected[starts[run] : starts[run + 1]])
            written = len(chosen) and chosen[0] < self.extent.ends[run]
            if written and not self.extent.has_estimate(chosen[-1] + 1, starts[run + 1]):
                return int(run)
        return None

    def _why_none(self) -> str:
        row = self.slabs.runs.locate(np.flatnonzero(self.slabs.selected))[1]
        rows, estimate = f"rows {row.min()} to {row.max()}", self.slabs.estimate
        if not self.estimates:
            return f"in {rows}, every estimate in {estimate.path} is NaN or all zero"
        if self.valued:
            return "; ".join(record.summary for record in self.remarks.summary()[1])
        path = (self.slabs.truth or estimate).path
        return f"in {rows}, {path} is NaN or missing wherever there is an estimate"
