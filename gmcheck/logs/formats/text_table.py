"""CSV, TSV and space-separated text; and the one way from any table to a log's contents."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gmcheck.config.navigation import SKIPPED
from gmcheck.errors import LogError
from gmcheck.logs.formats.poses.pose_table import pose_contents
from gmcheck.logs.formats.reader import Contents, Request
from gmcheck.logs.tables.as_group import as_group
from gmcheck.logs.tables.dialect import decode
from gmcheck.logs.tables.table import Table
from gmcheck.logs.tables.text import read_text
from gmcheck.phrases import counted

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
    table = _named(table, request)
    if (poses := pose_contents(table, request)) is not None:
        return poses
    return Contents(format_name, as_group(table), table.warnings)


def _named(table: Table, request: Request) -> Table:
    """With the names that `columns` gives. Without them, a header that does not fit the rows is
    set aside if the config calls columns by their numbers."""
    given, width = request.settings.columns, len(table.columns)
    if given is None:
        sources = [s for c in request.settings.channels.values() for s in c.layout.sources.values()]
        called = (name or "" for s in sources if s for name in s.columns or [s.path])
        numbered = any(re.fullmatch(r"column_\d+", name) for name in called)
        return (
            replace(table, names=(), units=()) if numbered and len(table.names) != width else table
        )
    if len(given) > width:
        first = ", ".join(str(column[0]) for column in table.columns if len(column))
        raise LogError(
            f"{'truth_' * request.as_truth}columns has {len(given)} names, but the table has "
            f"{counted(width, 'column')}. Its first row is {first}."
        )
    kept = [i for i, name in enumerate(given) if name != SKIPPED]
    return replace(
        table,
        names=tuple(given[i] for i in kept),
        columns=[table.columns[i] for i in kept],
        units=(),
        faults={k: table.faults[i] for k, i in enumerate(kept) if i in table.faults},
        utc=frozenset(k for k, i in enumerate(kept) if i in table.utc),
    )
