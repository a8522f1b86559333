"""Say where in a log something was refused, repaired or left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Ints
from gmcheck.errors import LogError
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.series.series import Note, Runs
from gmcheck.model.left_out import CODES, LeftOut
from gmcheck.phrases import listed

_MOST_NAMES = 6


@dataclass(frozen=True)
class Remarks:
    """One pass over a channel. Its methods take indices into `steps`, which `at` sets."""

    members: Members
    runs: Runs
    names: tuple[str, ...]  # of the tested dimensions
    reasons: NDArray[Any]  # (N, n) as a Channel has them
    steps: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # For each note, apart for whole rows and for some dimensions: its steps, and those dimensions.
    _tally: dict[tuple[Note, bool], tuple[list[Ints], Bools]] = field(default_factory=dict)

    def at(self, steps: Ints) -> "Remarks":
        """The same remarks, for other steps."""
        return replace(self, steps=steps)

    def fault(self, role: str, step: int, component: int | None, cause: str) -> LogError:
        """The error for one step of a dataset."""
        datasets = self.members.datasets
        place = (datasets["means"].array.where or self._place)(int(self.steps[step]))
        if component is not None and "weights" in datasets:
            place += f", component {component}"
        return LogError(f"{datasets.get(role, datasets['means']).array.path}, {place}: {cause}.")

    def refuse(self, role: str, wrong: Bools, cause: str) -> None:
        """Raise at the first of the (B,) steps or (B, G) components that is `wrong`."""
        if wrong.any():
            step, *component = np.unravel_index(wrong.argmax(), wrong.shape)
            raise self.fault(role, int(step), int(component[0]) if component else None, cause)

    def note(self, note: str | Note, where: Ints | Bools) -> None:
        """Count steps, or (B, n) cells of usable steps, under a note."""
        partial = where.ndim == 2
        if not len(steps := self.steps[where.any(axis=1) if partial else where]):
            return
        note = note if isinstance(note, Note) else Note(note)
        new: Any = [], np.zeros(len(self.names), bool)
        parts, dims = self._tally.setdefault((note, partial), new)
        parts.append(steps)
        dims |= partial and where.any(axis=0)
        if note.reason:
            step, dim = np.nonzero(where) if partial else (where, slice(None))
            self.reasons[self.steps[step], dim] = CODES[note.reason]

    def account(self, causes: Iterable[tuple[Note, Bools]], usable: Bools, untested: Bools) -> None:
        """Give each of the (B, n) `untested` cells to the first of the causes that holds there,
        and each step that is not usable to the first that holds in any of its cells."""
        rows, cells = ~usable & untested.any(axis=1), untested & usable[:, None]
        for note, holds in causes:
            if note.reason is None:
                self.note(note, np.flatnonzero(holds.any(axis=1)))
                continue
            whole = rows & holds.any(axis=1)
            self.note(note, whole)
            self.note(note, cells & holds)
            rows, cells = rows & ~whole, cells & ~holds

    def summary(self) -> tuple[list[str], list[LeftOut]]:
        """One line for each note that is a warning, and a record for each that left data out."""
        lines, records = [], []
        for (note, partial), (parts, named) in sorted(self._tally.items(), key=_first_step):
            steps = np.sort(np.concatenate(parts))
            count, place = 1 + int(np.count_nonzero(np.diff(steps))), self._place(int(steps[0]))
            dims = tuple(self.names[i] for i in np.flatnonzero(named))
            text = ((partial and note.partial) or note.text).replace("{what}", _named(dims))
            line = f"{text} ({place if count == 1 else f'{count:,} steps, from {place}'})"
            if partial or not note.quiet:
                lines.append(type(note.text)(line))
            if note.reason and note.text:
                run, row = (int(each[0]) for each in self.runs.locate(steps[:1]))
                records.append(LeftOut(note.reason, count, run, row, dims, note.value, line))
        return lines, records

    def _place(self, step: int) -> str:
        (run,), (row,) = self.runs.locate(np.array([step]))
        return f"run {run}, row {row}" if len(self.runs) > 1 else f"row {row}"


def _first_step(item: tuple[Any, tuple[list[Ints], Bools]]) -> int:
    return min(int(part[0]) for part in item[1][0])


def _named(dims: tuple[str, ...]) -> str:
    if len(dims) > _MOST_NAMES:
        return f"{', '.join(dims[: _MOST_NAMES - 1])} and {len(dims) - _MOST_NAMES + 1} more"
    return listed(dims) if dims else "rows"
