"""Find the rows and dimensions that hold numbers, but are not draws from the stated distribution.

A detector is a module with two functions. `suspect` is a cheap look at some rows, and is all that
a clean log pays for. If it says yes for a channel, it must do so for one of its slabs or for their
digests. `find` decides on the whole channel, so that the answer does not depend on the slabs.
"""

import math
from collections.abc import Callable

import numpy as np

from gmcheck.arrays import Bools, Ints
from gmcheck.config.settings import Options
from gmcheck.logs.ingest.remarks import Remarks
from gmcheck.logs.ingest.screening import markers, padding, placeholders, repeats, zeros
from gmcheck.logs.ingest.screening.detector import Context, Finding, Refusal
from gmcheck.logs.ingest.screening.marginals import Rows, join
from gmcheck.logs.series.series import Note

__all__ = ["Context", "Rescreened", "Screen"]

# In this order: each sees only what those before it have left.
_DETECTORS = padding, markers, placeholders, zeros, repeats


class Rescreened(Exception):
    """Something was found in rows that this pass has already given out, so it must start anew."""


class Screen:
    """What one channel leaves out. It outlives a pass, so that the next need not look again."""

    def __init__(self, context: Context, shape: tuple[int, int], options: Options) -> None:
        """`shape` is the channel's steps and tested dimensions."""
        self.context, self.shape, self.options = context, shape, options
        self.detectors = (padding, zeros) if options.keep_rows else _DETECTORS
        self.settled = False  # every row has been looked at
        self._digests: list[Rows] = []
        self._found: list[tuple[Note, Bools]] = []

    def rewind(self) -> None:
        """Begin a pass."""
        self._digests = []

    def look(self, rows: Rows, everything: Callable[[], list[Rows]], remarks: Remarks) -> None:
        """Look at the next slab's rows and, if they are suspect, at `everything`."""
        if len(rows) and self._suspect(rows):
            self.settle(everything(), remarks)
            if any(cells[: rows.step[0]].any() for _, cells in self._found):
                raise Rescreened
        elif len(rows):
            self._digests.append(rows.digest(placeholders.QUIET_ROWS))

    def finish(self, everything: Callable[[], list[Rows]], remarks: Remarks) -> None:
        """End a pass, with a look at what no slab shows by itself."""
        if not self.settled and len(self._digests) > 1 and self._suspect(join(self._digests)):
            self.settle(everything(), remarks)
            if self._found:
                raise Rescreened
        self.settled = True

    def settle(self, everything: list[Rows], remarks: Remarks) -> None:
        """Decide on all the rows of the channel."""
        self.settled, whole = True, join(everything)
        try:
            for detector in self.detectors if len(whole) and self._suspect(whole) else ():
                for finding in detector.find(whole, self.context):
                    if detector is padding or not self.options.keep_rows:
                        self._accept(finding, whole)
        except Refusal as refusal:
            here = remarks.at(whole.step)
            raise here.fault(refusal.role, refusal.step, None, refusal.cause) from None

    def found(self, steps: Ints) -> list[tuple[Note, Bools]]:
        """Each note with its (B, n) cells, the last one first."""
        return [(note, cells[steps]) for note, cells in reversed(self._found)]

    def _suspect(self, rows: Rows) -> bool:
        return any(detector.suspect(rows, self.context) for detector in self.detectors)

    def _accept(self, finding: Finding, rows: Rows) -> None:
        cells = finding.cells
        if finding.reason and self.options.steps is not None:
            # A row that was asked for by number stays a step.
            untouched = (~np.isnan(rows.error) & ~cells).any(axis=1)
            cells = cells & (untouched | ~np.isin(rows.row, self.options.steps))[:, None]
        if not cells.any():
            return
        value = finding.value if math.isfinite(finding.value or 0.0) else None
        on_axis = bool(finding.reason and (cells | np.isnan(rows.error)).all(axis=0).any())
        everywhere = np.zeros(self.shape, bool)
        everywhere[rows.step] = cells
        self._found.append((Note(finding.text, finding.reason, value, on_axis=on_axis), everywhere))
        if finding.reason:
            rows.leave_out(cells)
