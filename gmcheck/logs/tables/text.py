"""Read a text table in blocks of lines: by NumPy where it is plain, cell by cell where not."""

import csv
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Ints
from gmcheck.errors import LogError
from gmcheck.logs.tables.cells import (
    AmbiguousNumberError,
    decimal_mark,
    marks_in,
    number,
    plain_numbers,
)
from gmcheck.logs.tables.dialect import (
    FOREIGN,
    Dialect,
    encoding_of,
    fields_of,
    is_comment,
    rows,
    sniff,
)
from gmcheck.logs.tables.table import TEXT, Table
from gmcheck.logs.tree.limits import check_loadable
from gmcheck.phrases import counted

_SNIFFED_LINES = 200
_DIAGNOSED_LINES = 5000  # after a bad row
_BLOCK_CELLS = 2**16
_FRACTION = re.compile(r"[.,](\d*(?:[eE][-+]?\d*)?)$")
_SCIENTIFIC = re.compile(r"\s*[-+]?[1-9](?:[.,]\d*)?((?:[eEdD][-+]?\d+)?)")


def read_text(path: Path) -> Table:
    """The columns of a CSV, TSV or space-separated file."""
    with path.open("rb") as binary:
        encoding = encoding_of(binary.read(2**16))
    with path.open(encoding=encoding, errors="replace") as file:
        lines = _first_lines(file)
        dialect = sniff(lines)
        reading = _Reading(dialect, chain(lines[dialect.start :], file))
        while not reading.read():
            file.seek(0)
            reading = _Reading(reading.dialect, islice(file, dialect.start, None))
    preamble = tuple(line.rstrip("\n") for line in lines[: dialect.start])
    return reading.table(preamble)


def _first_lines(file: TextIO) -> list[str]:
    """Enough lines to judge by, however long the comments before them are."""
    lines, remaining = [], _SNIFFED_LINES
    while remaining and (line := file.readline()):
        lines.append(line)
        remaining -= bool(line.strip()) and not is_comment(line)
    return lines


def _plain_lines(text: str, separator: str | None, mark: str) -> list[str]:
    """Rows with decimal points and no empty field; none if that takes more than replacing."""
    if mark == ",":
        if separator == "," or "." in text:
            return []
        text = text.replace(",", ".")
    if separator is not None and '"' not in text:
        text = f"\n{text}\n".replace(f"\n{separator}", f"\nnan{separator}")
        for after in (separator, separator, "\n"):  # one pass fills every other field of a stretch
            text = text.replace(separator + after, f"{separator}nan{after}")
    return text.split("\n")


def _load(lines: list[str], types: list[Any], separator: str | None) -> NDArray[Any] | None:
    dtype = np.dtype([("", kind) for kind in types])
    try:
        # NumPy only warns of no rows and, in older versions, of cutting 1.5 to an integer.
        with warnings.catch_warnings(action="error"):
            return np.loadtxt(lines, dtype, None, separator, quotechar='"', ndmin=1)
    except (ValueError, Warning):
        return None


def _lacks_decimals(cells: list[str]) -> bool:
    """Whether the last cell has clearly fewer decimals than those above it."""
    *above, last = (len(m[1]) if (m := _FRACTION.search(cell)) else 0 for cell in cells)
    if len(above) < 5:
        return False
    return last < min(above) and (min(above) == max(above) or 2 * last < min(above))


def _lacks_exponent(cells: list[str]) -> bool:
    """Whether the last cell's exponent, or its lack of one, is seen above only as a beginning."""
    *above, last = (m[1] if (m := _SCIENTIFIC.fullmatch(cell)) else None for cell in cells)
    return last is not None and last not in above and any(e and e.startswith(last) for e in above)


class _Reading:
    """One pass over the rows."""

    def __init__(self, dialect: Dialect, lines: Iterator[str]) -> None:
        self.dialect, self.source = dialect, lines
        self.mark = decimal_mark(dialect.marks)
        self.line = dialect.start  # lines read so far
        self.blocks: list[list[NDArray[Any]]] = [[] for _ in range(dialect.width)]
        self.lines: list[Ints] = []
        self.faults: dict[int, str] = {}
        self.warnings: list[str] = []

    def read(self) -> bool:
        """False if later rows change the decimal mark, so that the earlier must be read again."""
        size, last = 2, list[str]()  # the first rows show the columns' types
        while block := list(islice(self.source, size)):
            last = (last + block[-50:])[-50:]
            if not (self.lines and self._read_plain(block)):
                try:
                    self._read_cells(block)
                except LogError as error:
                    raise self._diagnosis(error, block) from None
            if decimal_mark(self.dialect.marks) != self.mark:
                return False
            size = max(_BLOCK_CELLS // self.dialect.width, 2)
            check_loadable("this table", 8 * self.dialect.width * self.line)
        self._check_last_number(last)
        return True

    def table(self, preamble: tuple[str, ...]) -> Table:
        columns = []
        for i, blocks in enumerate(self.blocks):
            columns.append(np.concatenate(blocks, dtype=TEXT if i in self.faults else None))
            blocks.clear()
        return Table(
            self.dialect.names,
            columns,
            lines=np.concatenate(self.lines),
            units=self.dialect.units,
            preamble=preamble,
            faults=self.faults,
            warnings=tuple(self.warnings),
        )

    def _read_plain(self, block: list[str]) -> bool:
        """Read lines that are one row each, with the types of the rows before. False if not."""
        types = [object if b[-1].dtype == TEXT else b[-1].dtype for b in self.blocks]
        if types[0] is object and any(map(is_comment, block)):
            return False
        separator, filled = self.dialect.separator, np.arange(len(block))
        text = "".join(block)
        if "\0" in text or text.count('"') % 2 or self.mark == "unknown":
            return False
        data = _load(block, types, separator) if self.mark == "." else None
        if data is None or len(data) != len(block):
            blank = f" \t\n{separator or ''}"
            filled = np.flatnonzero([bool(line.strip(blank)) for line in block])
            if len(filled) < len(block):
                text = "".join([block[k] for k in filled.tolist()])
            data = _load(_plain_lines(text, separator, self.mark), types, separator)
        if data is None or len(data) != len(filled):  # a quoted field may span lines
            return False
        for blocks, name in zip(self.blocks, data.dtype.names or (), strict=True):
            blocks.append(data[name].astype(blocks[-1].dtype))
        self.lines.append(filled + self.line + 1)
        self.line += len(block)
        return True

    def _read_cells(self, block: list[str]) -> None:
        found, lines = [], []
        for line, row in self._rows(block):
            if len(row) != self.dialect.width or not row[0].strip() or self._is_header(row):
                row = self._mended(row, line)
            if row:
                found.append(row)
                lines.append(line)
        if found:
            for i, cells in enumerate(zip(*found, strict=True)):
                self.blocks[i].append(self._column(i, cells, lines))
            self.lines.append(np.array(lines))

    def _rows(self, block: list[str]) -> Iterator[tuple[int, list[str]]]:
        """Each row and its line. The last row goes on beyond the block if a quote is open."""
        end = self.line + len(block)

        def numbered() -> Iterator[str]:
            for text in chain(block, self.source):
                self.line += 1
                if "\0" in text:
                    raise LogError(
                        f"line {self.line} holds zero bytes: the file is damaged, as when its "
                        "writer crashes. Remove that line."
                    )
                yield text
            if self.line >= first:
                raise csv.Error("the file ends")

        reader = rows(numbered(), self.dialect.separator)
        while self.line < end:
            first = self.line + 1
            try:
                yield first, next(reader)
            except csv.Error as error:
                raise LogError(
                    f"line {first} opens a quote that is not closed ({error}): the file is "
                    "damaged or truncated."
                ) from error

    def _diagnosis(self, error: LogError, block: list[str]) -> LogError:
        """Damage is the exception in a table. Text in which odd lines are usual is no table."""
        width, lines = self.dialect.width, chain(block, islice(self.source, _DIAGNOSED_LINES))
        found = filter(None, (fields_of(line, self.dialect.separator) for line in lines))
        odd = [len(row) < width or any(row[width:]) for row in found]
        unnamed = self.dialect.separator is not None  # rows may end in a separator
        headed = 1 < len(self.dialect.names) in (width, width - unnamed)
        if sum(odd) > max(2, headed * len(odd) / 10):
            return LogError(
                f"this is {FOREIGN}. A table has the same number of fields in every row, even "
                f"where a value is missing, but {sum(odd):,} of {len(odd):,} lines here differ; "
                f"{str(error).partition(':')[0]}."
            )
        return error if headed else LogError(f"{error} Or else this is {FOREIGN}.")

    def _is_header(self, row: list[str]) -> bool:
        names = self.dialect.names
        return bool(names) and row[-1].strip() == names[-1] and (*map(str.strip, row),) == names

    def _mended(self, row: list[str], line: int) -> list[str]:
        """A row of the table's width, or nothing for a line that is no row."""
        width = self.dialect.width
        if not "".join(row).strip():
            return []
        if self._is_header(row):
            self.warnings = self.warnings or [
                f"the header is repeated on line {line}; the rows below it were taken to go on "
                "from those above"
            ]
            return []
        if len(row) >= width and not "".join(row[width:]).strip():
            return row[:width]
        if len(row) < width and 0 < len(self.dialect.names) == len(row):
            return row + [""] * (width - len(row))  # the other rows end in a separator
        raise LogError(
            f"line {line} has {counted(len(row), 'field')} where the other rows have {width}: "
            "it is damaged or truncated. Mend or remove that line; a missing value needs an empty "
            "field, or NaN."
        )

    def _column(self, i: int, cells: Sequence[str], lines: list[int]) -> NDArray[Any]:
        if i in self.faults:
            if self.mark == "unknown":  # that may be why
                self._note_marks(cells)
            return np.array(cells, TEXT)
        if (plain := plain_numbers(cells, self.mark)) is not None:
            return plain
        self._note_marks(cells)
        values = np.empty(len(cells))
        for k, cell in enumerate(cells):
            try:
                values[k] = number(cell, self.mark)
            except ValueError as error:
                self.faults[i] = f"line {lines[k]} has {cell.strip()[:40]!r}"
                if isinstance(error, AmbiguousNumberError):
                    self.faults[i] += (
                        ", whose mark may be decimal or may part thousands. Save the table with "
                        "one decimal mark and no thousands separators"
                    )
                return np.array(cells, TEXT)
        return values

    def _note_marks(self, cells: Sequence[str]) -> None:
        self.dialect = replace(self.dialect, marks=self.dialect.marks | marks_in(cells))

    def _check_last_number(self, lines: list[str]) -> None:
        """A file that stops inside its last number has all its fields, and a wrong value."""
        if lines[-1] != lines[-1].rstrip() or self.lines[-1][-1] != self.line:
            return
        ends = [row[-1] for row in rows(lines, self.dialect.separator) if row]
        if (i := self.dialect.width - 1) in self.faults:
            if self.faults[i].startswith(f"line {self.line} "):
                self.faults[i] += ", where the file ends. It may be truncated"
        elif _lacks_decimals(ends) or _lacks_exponent(ends):
            raise LogError(
                f"line {self.line} stops at {ends[-1]!r}, with fewer digits than the rows above: "
                "the file is truncated. Remove that line or, if it is whole, end it with a line "
                "break."
            )
