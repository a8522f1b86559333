"""Named columns of equal length, whatever they were read from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Ints

TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Table:
    """A column holds numbers, datetime64, timedelta64 or TEXT, or else is an array a row."""

    names: tuple[str, ...]  # as the header has them, so there may be too few or too many
    columns: list[NDArray[Any]]
    lines: Ints | None = None  # of each row in a text file, counted from 1
    units: tuple[str, ...] = ()
    preamble: tuple[str, ...] = ()  # the lines before the first row
    faults: Mapping[int, str] = field(default_factory=dict)  # where a column stops being numbers
    warnings: tuple[str, ...] = ()
    utc: frozenset[int] = frozenset()  # the datetime64 columns that came with a zone

    def where(self, row: int) -> str:
        """A row as its user would look for it."""
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"
