"""The readers, and the choice among them: what a file is, its content decides."""

import os
import stat
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from numpy.lib.npyio import NpzFile

from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.formats import hdf5
from gmcheck.logs.formats.reader import Contents, Request
from gmcheck.logs.tree.nodes import Group, from_python


@dataclass(frozen=True)
class Reader:
    """A module of this package, as reader.py describes. It is imported when its turn comes."""

    module: str
    name: str  # completes "this is not ..."
    suffixes: tuple[str, ...]
    scanned: bool = False  # a directory scan takes these suffixes though `include` does not ask
    folders: bool = False  # it is asked about folders too
    divisible: bool = False  # each file of such a folder is also a log on its own


@dataclass(frozen=True)
class Named:
    """A log, and what reports call it."""

    log: Any
    name: str


_BAG_FILES = (".bag", ".mcap", ".db3", ".mcap.zstd", ".db3.zstd", "metadata.yaml")
# They are asked in this order, so formats with a signature go before those without one.
READERS = (
    Reader("hdf5", "an HDF5 file", (".h5", ".hdf5", ".hdf", ".he5"), scanned=True),
    Reader("matlab", "a MAT-file (v5 or later)", (".mat",), scanned=True),
    Reader("npz", "a .npz archive", (".npz",), scanned=True),
    Reader("ulog", "a PX4 flight log", (".ulg",)),
    Reader("poses.bag", "a ROS bag", _BAG_FILES, folders=True),
    Reader("poses.rtklib", "an RTKLIB solution", (".pos",)),
    Reader("parquet", "a Parquet file", (".parquet", ".pq"), folders=True, divisible=True),
    Reader("text_table", "a text table", (".csv", ".tsv", ".txt")),
)
SCANNED_SUFFIXES = tuple(suffix for r in READERS if r.scanned for suffix in r.suffixes)
MEMORY = "<memory>"

_HEAD_BYTES = 2**16
_NOT_LOGS = {
    b"version https://git-lfs": "a Git LFS pointer, not the log itself. Fetch the log with "
    "`git lfs pull`; in CI, check out with LFS on",
    b"/annex/objects/": "a git-annex pointer, not the log itself. Run `git annex get`",
    b"\x93NUMPY": "a single .npy array. Save all the arrays in one file with numpy.savez",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    **dict.fromkeys(
        (b"CDF\x01", b"CDF\x02", b"CDF\x05"),
        "in netCDF's classic format. Convert it with `nccopy -k nc4`",
    ),
    b"\xd0\xcf\x11\xe0": "an Office document. Save a workbook's sheet as CSV",
    b"ARROW1": "in the Feather format. Save it as Parquet, or give the DataFrame to gmcheck.check",
    b"Octave-1-": "in Octave's binary format. Save it with `save -v7`",
    b"# Created by Octave": "in Octave's text format. Save it with `save -v7`",
}


@contextmanager
def located(name: str) -> Iterator[None]:
    """Put the log's name in front of any LogError."""
    try:
        yield
    except LogError as error:
        raise LogError(f"{name}: {error}") from error.__cause__
    except MemoryError:
        raise LogError(f"{name}: there is not enough memory to read this log.") from None


@contextmanager
def open_source(
    source: Any, settings: Settings, as_truth: bool = False
) -> Iterator[tuple[str, Contents]]:
    """The name and the contents of a path or a log in memory."""
    source, name = (source.log, source.name) if isinstance(source, Named) else (source, None)
    path = os.fsdecode(source) if isinstance(source, str | bytes | os.PathLike) else None
    name = name or (MEMORY if path is None else path)
    with ExitStack() as stack:
        with located(name):
            if path is not None:
                contents = stack.enter_context(_open(Path(path), settings, as_truth))
            elif is_frame(source):
                contents = _frame(source, Request(Path(), b"", settings, as_truth))
            else:
                contents = _in_memory(source, settings)
        yield name, contents


def reader_for(path: Path, head: bytes | None = None, divisible: bool = True) -> Any:
    """The module that reads a file that starts with `head` or, without one, a folder; or None."""
    asked = (
        r for r in READERS if head is not None or (r.folders and (divisible or not r.divisible))
    )
    modules = (import_module(f"{__package__}.{reader.module}") for reader in asked)
    return next((module for module in modules if module.recognises(path, head or b"")), None)


def _open(path: Path, settings: Settings, as_truth: bool) -> AbstractContextManager[Contents]:
    try:
        head = head_of(path)
        module = reader_for(path, head)
    except FileNotFoundError:
        raise LogError("no such file.") from None
    except OSError as error:
        raise LogError(f"the file cannot be opened: {error.strerror}.") from error
    if module is not None:
        return contextmanager(module.read)(Request(path, head or b"", settings, as_truth))
    if head is None:
        raise LogError("this is a directory, not a log file.")
    *others, last = (reader.name for reader in READERS)
    raise LogError(f"this is not {', '.join(others)} or {last}.")


def head_of(path: Path) -> bytes | None:
    """The start of a file that may be a log; None for a folder."""
    if stat.S_ISDIR(mode := path.stat().st_mode):
        return None
    if not stat.S_ISREG(mode):
        raise LogError("this is a pipe or a device, not a log file.")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise LogError("the file is empty (0 bytes). Did its writer finish?")
    for start, what in _NOT_LOGS.items():
        if head.startswith(start):
            raise LogError(f"this file is {what}.")
    return head


def is_frame(source: Any) -> bool:
    """Whether a log in memory is a table of pandas, Polars or Arrow."""
    return hasattr(source, "columns") and hasattr(source, "shape")


def _frame(frame: Any, request: Request) -> Contents:
    from gmcheck.logs.formats.text_table import contents_of
    from gmcheck.logs.tables.dataframes import from_frame

    return contents_of(from_frame(frame), "DataFrame", request)


def _in_memory(source: Any, settings: Settings) -> Contents:
    if (contents := hdf5.opened(source, settings.allow_external)) is not None:
        return contents
    if isinstance(source, NpzFile) and source.zip is None:
        raise LogError("the .npz archive is closed.")
    try:
        root = from_python("/", source) if isinstance(source, Mapping) else None
    except ValueError as error:  # numpy.load's mapping reads as it is asked
        raise LogError(f"the arrays cannot be read ({error}).") from error
    if not isinstance(root, Group):
        raise LogError(
            "a log is a path, an open h5py file, a DataFrame, or a mapping such as {'means': ..., "
            f"'covariances': ..., 'truth': ...}}, not a {type(source).__name__}."
        )
    return Contents("arrays", root)
