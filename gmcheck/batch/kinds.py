"""What kind of thing a path holds, judged without reading it as a log."""

import contextlib
import os
import re
from pathlib import Path

from gmcheck.errors import LogError
from gmcheck.logs import LOG_SUFFIXES
from gmcheck.logs.formats.registry import READERS, head_of, reader_for

_CSV_REPORT = re.compile(r"\W*path\W+(base\W+)?channel\W+check\W")
_TEXT_REPORT = re.compile(r"^(## gmcheck (run|compare): |  (PASS|FAIL)  \w+: )", re.MULTILINE)
_REPORT_START = 2000  # characters


def is_folder_log(path: str, divisible: bool = True) -> bool:
    """Whether a directory is one log: a ROS 2 bag or, if `divisible`, a partitioned table."""
    with contextlib.suppress(OSError):
        return reader_for(Path(path), divisible=divisible) is not None
    return False


def is_part_of_folder_log(name: str) -> bool:
    """Whether a file of this name, in a folder that is a log, is read only with that folder."""
    return any(r.folders and not r.divisible and name.lower().endswith(r.suffixes) for r in READERS)


def holds_usual_log(folder: str) -> bool:
    """Whether there is a file with one of the suffixes that a search takes unasked."""
    names = (name for _, _, names in os.walk(folder) for name in names)
    return any(name.lower().endswith(LOG_SUFFIXES) and name[0] != "." for name in names)


def is_csv_report(path: str) -> bool:
    """Whether `--csv` wrote this file."""
    from gmcheck.logs.tables.dialect import decode

    with contextlib.suppress(OSError, LogError):
        if path.lower().endswith(".csv"):
            return _CSV_REPORT.match(decode(head_of(Path(path)) or b"")) is not None
    return False


def may_hold_log(path: str) -> bool:
    """Whether a reader finds data in a file, even if it could not read them to the end."""
    from gmcheck.logs.formats import text_table
    from gmcheck.logs.tables.dialect import decode, encoding_of, has_numbers

    file = Path(path)
    if not os.path.isfile(path) or not file.stat().st_size:  # noqa: PTH113 (it never raises)
        return False
    try:
        head = head_of(file) or b""
        reader, start = reader_for(file, head), decode(head)[:_REPORT_START]
        if reader is None:
            return not text_table.is_document(start)
        if reader is not text_table or "\0" in decode(head):
            return True
        if _CSV_REPORT.match(start) or _TEXT_REPORT.search(start):
            return False
        with file.open(encoding=encoding_of(head), errors="replace") as lines:
            return any(map(has_numbers, lines))
    except (OSError, LogError):  # it cannot be looked at, or must be fetched or converted first
        return True
