"""CSV, TSV and space-separated text; and the one way from any table to a log's contents."""

import re
from collections.abc import Iterator
from pathlib import Path

from gmcheck.errors import LogError
from gmcheck.logs.formats.poses.pose_table import pose_contents
from gmcheck.logs.formats.reader import Contents, Request
from gmcheck.logs.tables.as_group import as_group
from gmcheck.logs.tables.dialect import decode
from gmcheck.logs.tables.table import Table
from gmcheck.logs.tables.text import read_text

# What no table starts with: control characters, JSON or markup.
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_DOCUMENT = re.compile(r"\s*(\{|\[\s*[{\[]|<[?!\w])")
_FIRST_CHARACTERS = 512


def recognises(path: Path, head: bytes) -> bool:
    """Any other text. Whether it has rows of numbers shows when it is read."""
    start = decode(head)[:_FIRST_CHARACTERS].rstrip("\0")
    return bool(start) and not _BINARY.search(start) and not is_document(start)


def is_document(start: str) -> bool:
    """Whether text that starts so is JSON or markup."""
    return _DOCUMENT.match(start) is not None


def read(request: Request) -> Iterator[Contents]:
    """Load every column."""
    try:
        table = read_text(request.path)
    except OSError as error:
        raise LogError(f"the file cannot be read: {error.strerror}.") from error
    yield contents_of(table, "text table", request)


def contents_of(table: Table, format_name: str, request: Request) -> Contents:
    """A table of any origin."""
    if (poses := pose_contents(table, request)) is not None:
        return poses
    return Contents(format_name, as_group(table), table.warnings)
