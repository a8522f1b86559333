"""Parquet files and partitioned folders, through pyarrow."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from gmcheck.errors import LogError
from gmcheck.logs.formats.reader import Contents, Request, import_extra
from gmcheck.logs.formats.text_table import contents_of
from gmcheck.logs.tables.dataframes import from_frame, with_pandas_labels
from gmcheck.logs.tree.limits import check_loadable

# As Arrow, Dask and Spark name a part; and as DuckDB and Polars do, in a folder such as run=3.
_PART = re.compile(r"((^|/)(part[-.]\d[^/]*|[\da-f]{32}-\d+)|=[^/]*/(data_)?\d+)\.parquet$")


def recognises(path: Path, head: bytes) -> bool:
    """A file by its signature; a folder if it holds nothing but the parts of one table."""
    return head.startswith(b"PAR1") if head else _is_partitioned(path)


def read(request: Request) -> Iterator[Contents]:
    """Load every column. The names of a part's folders are columns too."""
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))
    tables, size, warnings = [], 0, list[str]()
    for part in _parts(request.path):
        place = part.relative_to(request.path)
        try:
            with parquet.ParquetFile(part) as file:
                size += 8 * file.metadata.num_rows * file.metadata.num_columns
                check_loadable("this table", size)
                rows = with_pandas_labels(file.read(use_threads=False), warnings)
        except (arrow.ArrowException, OSError, ValueError) as error:
            raise LogError(
                f"the Parquet file {f'{place} ' * bool(place.name)}is damaged or truncated "
                f"({error}). Copy it again, or see that its writer closes it."
            ) from error
        for key, _, label in (unquote(name).partition("=") for name in place.parent.parts):
            if key not in rows.column_names:
                text = "" if label == "__HIVE_DEFAULT_PARTITION__" else label
                rows = rows.append_column(key, arrow.repeat(text, len(rows)))
        tables.append(rows)
    try:
        if len(tables) > 1:
            rows = arrow.concat_tables(tables, promote_options="permissive")
        table = from_frame(rows)
    except (arrow.ArrowException, UnicodeError) as error:
        raise LogError(f"the Parquet data cannot be read as one table ({error}).") from error
    yield contents_of(replace(table, warnings=tuple(warnings)), "Parquet", request)


def _entries(folder: Path) -> list[Path]:
    """Without the writer's own records, and with part.2 before part.10."""
    shown = (entry for entry in folder.iterdir() if entry.name[0] not in "._")
    return sorted(shown, key=lambda entry: re.sub(r"\d+", lambda m: m[0].zfill(20), entry.name))


def _is_partitioned(folder: Path) -> bool:
    if (folder / "_delta_log").exists():  # Delta Lake keeps the parts that it has replaced
        return False
    entries = _entries(folder)
    return bool(entries) and all(
        "=" in e.name and _is_partitioned(e) if e.is_dir() else _PART.search(e.as_posix())
        for e in entries
    )


def _parts(path: Path) -> list[Path]:
    return [part for entry in _entries(path) for part in _parts(entry)] if path.is_dir() else [path]
