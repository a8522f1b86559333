"""The text of a cell as a number, however a program or a spreadsheet spelled it."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

DecimalMark = Literal[".", ",", "unknown"]

_MISSING = frozenset(
    ["", "nan", "-", "--", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "missing", "\\n"]
)
# Visual C++ writes -nan(ind), 1.#QNAN and 1.#INF.
_WINDOWS_NAN = re.compile(r"[-+]?(nan\(\w*\)|1[.,]#(ind|[qs]nan)0*)")
_WINDOWS_INFINITY = re.compile(r"[-+]?1[.,]#inf0*")
_NUMPY_REPR = re.compile(r"np\.(?:float|int)\d+\((.*)\)")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])d(?=[-+]?\d+$)")
_SPACED_THOUSANDS = re.compile("(?<=\\d)[\u00a0\u202f\u2009'\u2019](?=\\d{3}(?!\\d))")
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_PLAIN = re.compile(r" *-?\d+(\.\d+)?(e[-+]?\d+)? *")
_TWO_NUMBERS = re.compile(r"\.\d+,-?\d+\.|\d[ \t;|]+-?\d")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?")


class AmbiguousNumberError(ValueError):
    """A mark in a number may be decimal, or may part thousands."""


def is_missing(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number under some convention. NaN counts, an empty cell does not."""
    if _PLAIN.fullmatch(cell):
        return True
    if _TWO_NUMBERS.search(cell):  # as in a whole line, split at a separator that it lacks
        return False
    try:
        number(cell, ".")
    except ValueError:
        return False
    return not is_missing(cell) or cell.strip().lower() == "nan"


def number(cell: str, mark: DecimalMark) -> float:
    """Raise ValueError for text. `mark` decides only what the cell leaves open, as 1,234 does."""
    text = cell.strip().lower().replace("\u2212", "-")
    if text in _MISSING or _WINDOWS_NAN.fullmatch(text):
        return math.nan
    if _WINDOWS_INFINITY.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    if wrapped := _NUMPY_REPR.fullmatch(text):
        text = wrapped[1]
    if "_" in text:  # Python would take 1_2 for 12
        raise ValueError(cell)
    text = _SPACED_THOUSANDS.sub("", _FORTRAN_EXPONENT.sub("e", text))
    for thousands, grouped in _GROUPED.items():
        if not grouped.fullmatch(text):
            continue
        open_to_doubt = text.count(",") + text.count(".") == 1
        if open_to_doubt and (mark == "unknown" or (mark, thousands) == (",", ".")):
            raise AmbiguousNumberError(cell)
        if not open_to_doubt or mark != thousands:
            text = text.replace(thousands, "")
    return float(text.replace(",", "."))


def marks_in(cells: Iterable[str]) -> frozenset[DecimalMark]:
    """The marks of the cells that can be read in only one way, and "unknown" for 1,234."""
    marks: set[DecimalMark] = set()
    for cell in map(str.strip, cells):
        mark: DecimalMark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if mark in marks:
            continue
        if "," in cell and "." in cell:
            marks.update([mark] * is_number(cell))
        elif _FRACTION.fullmatch(cell) and not _GROUPED[mark].fullmatch(cell):
            marks.add(mark)
        elif mark == "," and is_number(cell):
            marks.add("unknown")
    return frozenset(marks)


def decimal_mark(marks: frozenset[DecimalMark]) -> DecimalMark:
    """The mark of a table whose cells show these, if they agree."""
    if "," in marks:
        return "unknown" if "." in marks else ","
    return "." if "." in marks or not marks else "unknown"


def plain_numbers(cells: Sequence[str], mark: DecimalMark) -> NDArray[Any] | None:
    """Many cells at once, as int64 if all are whole. None if some need `number`."""
    text = "\0".join(cells)
    if "_" in text or (mark != "." and "." in text) or (mark != "," and "," in text):
        return None
    if mark == ",":
        cells = text.replace(",", ".").split("\0")
    try:
        return np.fromiter(map(int, cells), np.int64, len(cells))
    except (ValueError, OverflowError):
        pass
    try:
        return np.fromiter(map(float, [cell or "nan" for cell in cells]), float, len(cells))
    except ValueError:
        return None
