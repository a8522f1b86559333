"""How a text table is written: its encoding, separator, decimal mark and header."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

from gmcheck.errors import LogError
from gmcheck.logs.tables.cells import DecimalMark, is_missing, is_number, marks_in

FOREIGN = "not a format that gmcheck reads"
BLANKS = None  # as a separator: any run of spaces and tabs
# Of two that split the lines equally well, the earlier is taken.
_SEPARATORS = ("\t", ";", "|", ",", BLANKS, " ")
_JUDGED_LINES = 40
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# A spreadsheet's #N/A or #DIV/0! in the first column does not make a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```|\x1a)")
_COMMENT_MARK = re.compile(r"^\s*(#+|%+|//)\s*")
_UNIT = re.compile(r"[\[(].*[\])]|([kcmunµ]?[ms]|sec|rad|deg|°|ft|1)([/*^²\d].*)?", re.I)


@dataclass(frozen=True)
class Dialect:
    """What the first lines of a table show."""

    separator: str | None
    marks: frozenset[DecimalMark]  # that its numbers show
    width: int  # the fields of a row
    start: int  # the lines before the first row
    names: tuple[str, ...]
    units: tuple[str, ...]  # from a row below the names


def encoding_of(head: bytes) -> str:
    """By the byte order mark, or by the zero bytes of UTF-16, or else UTF-8 if that fits."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1:200:2]), ("utf-16-be", head[0:200:2])):
        if high_bytes.count(0) > 0.9 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    """A file's text, or that of its start."""
    return data.decode(encoding_of(data[: 2**16]), "replace")


def is_comment(line: str) -> bool:
    """Whether a line is a remark, or the fence of a Markdown block."""
    return _COMMENT.match(line) is not None


def rows(lines: Iterable[str], separator: str | None) -> Iterator[list[str]]:
    """The fields of each row. A comment has none, and a quoted field may span lines."""
    lines = ("" if is_comment(line) else line for line in lines)
    if separator is BLANKS:
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator or " ", skipinitialspace=separator != " ")


def sniff(lines: list[str]) -> Dialect:
    """The dialect of a table that starts with these lines."""
    separator = max(_SEPARATORS, key=lambda separator: _fitness(lines, separator))
    records = _records(lines, separator)
    counts = {at: sum(map(_holds_numbers, row)) for at, row in records.items()}
    numeric = {at: records[at] for at, count in counts.items() if count}
    if not numeric:
        raise LogError(f"this is {FOREIGN}: it has no rows of numbers. Did its writer finish?")
    width = _usual_width(numeric.values())
    full = [at for at, row in numeric.items() if len(row) == width]
    usual = sorted(counts[at] for at in full)[len(full) // 2]
    first = next(at for at in full if 2 * counts[at] > usual)

    header, names = _header(lines[:first], separator, width)
    above = [at for at in records if header < at < first]
    units: list[str] = []
    if names and above and not counts[above[0]] and len(records[above[0]]) == len(names):
        units = [] if _all_nan(records[above[0]]) else records[above.pop(0)]
    upper, lower = (names, units) if units else (records.get(header - 1, []), names)
    if _repeats(names) and len(upper) == len(lower) and not _repeats(_grouped(upper, lower)):
        names, units = _grouped(upper, lower), []
    # A damaged first row must be reported, and not pass for a title.
    damaged = [at for at in above if names or _holds_numbers(records[at][0])]
    start = min(damaged, default=first)
    if len(names) == width - 1 and _has_row_names(lines[header], lines[start], separator):
        names = ["", *names]
    marks = marks_in(cell for at, row in records.items() if at >= start for cell in row)
    return Dialect(separator, marks, width, start, _stripped(names), _stripped(units))


def has_numbers(line: str) -> bool:
    """Whether a line could be a row of a table in any dialect."""
    return any(_holds_numbers(cell) for s in _SEPARATORS for cell in fields_of(line, s))


def fields_of(line: str, separator: str | None) -> list[str]:
    """The fields of one line on its own; none if it is blank or a comment."""
    return _records([line], separator).get(0, [])


def _records(lines: list[str], separator: str | None) -> dict[int, list[str]]:
    """The rows that are not blank, by the index of their first line."""
    found, read = {}, 0

    def counted() -> Iterator[str]:
        nonlocal read
        for line in lines:
            read += 1
            yield line

    at = 0
    try:
        for row in rows(counted(), separator):
            if "".join(row).strip():
                found[at] = row
            at = read
    except csv.Error:
        pass  # reading the file will say where
    return found


def _holds_numbers(cell: str) -> bool:
    return is_number(cell) or re.match(r"\s*\[[\s\[]*[-+.\d]", cell) is not None


def _all_nan(row: list[str]) -> bool:
    return all(is_missing(cell) and "-" not in cell for cell in row)


def _usual_width(found: Iterable[list[str]]) -> int:
    counts = Counter(map(len, found))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _fitness(lines: list[str], separator: str | None) -> float:
    """The numbers in rows of the usual width."""
    last = [*_records(lines, separator).values()][-_JUDGED_LINES:]
    width = _usual_width(last)
    count = sum(_holds_numbers(cell) for row in last if len(row) == width for cell in row)
    # Blanks also split remarks and padded fields, so they have to do much better.
    return count / 2 if separator in (BLANKS, " ") else count * (width > 1)


def _header(lines: list[str], separator: str | None, width: int) -> tuple[int, list[str]]:
    """The index and the fields of the line that is most like the names of `width` columns."""
    best: tuple[tuple[bool, bool, bool, int], int, list[str]] | None = None
    for at, line in enumerate(lines):
        # numpy.savetxt takes the header as one string, often with another separator.
        for between in (separator, ",", BLANKS)[: 3 if is_comment(line) else 1]:
            fields = fields_of(_COMMENT_MARK.sub("", line), between)
            if between in (BLANKS, " "):
                fields = _with_units(fields)
            while len(fields) > width and not fields[-1].strip():
                fields.pop()
            names = {cell.strip() for cell in fields if cell.strip() and not is_number(cell)}
            if not names or 2 * sum(map(is_number, fields)) >= len(fields):
                continue
            fits = abs(len(fields) - width) <= (not is_comment(line))
            words = sum(not _UNIT.fullmatch(name) and not is_missing(name) for name in names)
            rank = (fits and 2 * words > width, not is_comment(line), fits and words > 1, at)
            if (fits or len(names) > 2) and (best is None or rank > best[0]):
                best = rank, at, fields
    return (-1, []) if best is None else best[1:]


def _with_units(words: list[str]) -> list[str]:
    """Between blanks, `x [m]` is one name."""
    names: list[str] = []
    for word in words:
        if names and re.fullmatch(r"\[.*\]|\(.*\)", word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _repeats(names: list[str]) -> bool:
    given = [*filter(None, _stripped(names))]
    return len({*given}) < len(given)


def _grouped(groups: list[str], names: list[str]) -> list[str]:
    """Two rows of names as one. A merged cell has its text in its first column."""
    filled: Iterator[str] = accumulate(_stripped(groups), lambda before, group: group or before)
    return [f"{group} {name}".strip() for group, name in zip(filled, names, strict=True)]


def _has_row_names(header: str, row: str, separator: str | None) -> bool:
    """R and pandas leave the first column of a space-separated table without a name."""
    quoted_first = row.startswith('"') and not row.rstrip().endswith('"')
    return quoted_first or (separator is BLANKS and header[0] == " " and row[0] != " ")


def _stripped(cells: list[str]) -> tuple[str, ...]:
    return tuple(cell.strip() for cell in cells)
