"""The rows of a measurement channel that were due and hold no measurement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmcheck.arrays import Bools, Ints


@dataclass(frozen=True)
class Missing:
    """K gaps, in order of run and then row. A gap is a stretch of missing rows in one run."""

    due: int  # rows, missing or not
    run: Ints  # (K,)
    first: Ints  # (K,) row
    last: Ints  # (K,) row
    lengths: Ints  # (K,) missing rows
    chances: int  # rows at which a gap could begin: the first of a run, and those after a value
    outside: int = 0  # missing rows that have a value, which is outside the gate
    after_gaps: int = 0  # rows that were not tested because they follow a gap

    @property
    def count(self) -> int:
        return int(self.lengths.sum())


def find_gaps(missing: Bools, starts: Ints, steps: Ints) -> tuple[Missing, Bools]:
    """The gaps in a mask over the rows of runs with these `starts`, and which of the (N,) usable
    `steps` come right after one.

    A row that is neither missing nor usable, such as a repeat, does not end a gap.
    """
    if not missing.any():
        none = np.zeros(0, dtype=np.int64)
        return Missing(len(steps), none, none, none, none, len(steps)), np.zeros(
            len(steps), dtype=bool
        )
    due = missing.copy()
    due[steps] = True
    runs = np.searchsorted(starts, np.flatnonzero(due), side="right") - 1
    rows = np.flatnonzero(due) - starts[runs]
    absent = missing[due]
    after = np.concatenate([[False], absent[:-1] & (runs[1:] == runs[:-1])])
    firsts = np.flatnonzero(absent & ~after)
    lasts = np.flatnonzero(absent & ~np.append((absent & after)[1:], False))
    gaps = runs[firsts], rows[firsts], rows[lasts], lasts - firsts + 1
    due[due] = after
    return Missing(len(absent), *gaps, int((~after).sum())), due[steps]


def join_gaps(parts: Sequence[Missing], first_runs: Sequence[int]) -> Missing:
    """Of several logs, whose runs are numbered on from `first_runs`."""
    return Missing(
        due=sum(part.due for part in parts),
        run=np.concatenate([p.run + first for p, first in zip(parts, first_runs, strict=True)]),
        first=np.concatenate([part.first for part in parts]),
        last=np.concatenate([part.last for part in parts]),
        lengths=np.concatenate([part.lengths for part in parts]),
        chances=sum(part.chances for part in parts),
        outside=sum(part.outside for part in parts),
        after_gaps=sum(part.after_gaps for part in parts),
    )
