"""The tree that every kind of file is turned into. Nothing is read until it is asked for."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import EPSILON, Bools, Ints

Index = tuple[slice, ...]


@dataclass(frozen=True)
class Cells:
    """How an array was put together from one piece a cell, struct element or group."""

    filled: Callable[[Index], Bools]  # reads as the array does; False where no piece reaches
    extents: Callable[[int], Ints]  # along an axis, the length of each entry of the first axis
    ragged: tuple[int, ...]  # the axes along which the pieces differ in length
    listed: bool  # the pieces formed one list, which is axis 0
    labels: tuple[tuple[float, ...], ...] | None  # the numbers in the groups' names


@dataclass(frozen=True)
class Array:
    """Real numbers, in the shape that their writer saw."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Index], NDArray[Any]]  # () reads everything
    chunks: tuple[int, ...] | None = None
    column_major: bool = False  # so time is often last, and trailing unit axes may be dropped
    mirrored: bool = False  # HDF5 tools show the axes in reverse
    cells: Cells | None = None
    unit: float = 1.0  # of a clock that the file itself marks as one, in seconds
    where: Callable[[int], str] | None = None  # the place of a step in a table
    runs: Ints | None = None  # the lengths of a table's runs, which follow each other along time
    units: str = ""  # of the numbers, where the file states it apart from the name
    epoch: float | None = None  # of a clock, in seconds since 1970, where the file states it
    scale: str | None = None  # the time scale of a clock, where the file states it

    @property
    def epsilon(self) -> float:
        """The relative rounding of the stored numbers."""
        return max(float(np.finfo(self.dtype).eps), EPSILON) if self.dtype.kind == "f" else EPSILON


@dataclass(frozen=True)
class Rows:
    """What a group has if its members are the columns of one table."""

    where: Callable[[int], str]  # a row, as its user would look for it
    cells: Callable[[str], NDArray[Any]]  # a column, even one of text


@dataclass(frozen=True)
class Group:
    """Named members: an HDF5 group or table, a struct, a mapping."""

    path: str
    names: Collection[str]
    child: Callable[[str], "Node"]
    attribute: Callable[[str], Any] = lambda name: None
    rows: Rows | None = None


@dataclass(frozen=True)
class Pieces:
    """Numbered pieces, which may differ in shape. `item` takes a flat index in C order."""

    path: str
    shape: tuple[int, ...]
    item: Callable[[int], "Node"]
    labels: tuple[tuple[float, ...], ...] | None = None


@dataclass(frozen=True)
class Other:
    """Anything that is not real numbers."""

    path: str
    what: str  # completes "<path> is ..."
    text: tuple[str, ...] | None = None
    link: bool = False  # not followed, so it could be anything
    opaque: bool = False  # not unpacked, so it could have members


Node = Array | Group | Pieces | Other


def join(path: str, name: object) -> str:
    """The path of a member."""
    return f"{path.rstrip('/')}/{name}"


def nothing(path: str) -> Array:
    """An empty cell, or a member that one step lacks."""
    return loaded(path, np.empty(0))


def loaded(path: str, data: NDArray[Any], column_major: bool = False) -> Array:
    """An array that is in memory already."""
    return Array(path, data.shape, data.dtype, lambda at: np.asarray(data[at]), None, column_major)


def decoded(words: Any) -> tuple[str, ...]:
    """The strings of a string, or an array of them, in any of the usual encodings."""
    return tuple(
        (word.decode(errors="replace") if isinstance(word, bytes) else str(word)).strip(" \0")
        for word in np.ravel(words).tolist()
    )


def not_numbers(path: str, dtype: np.dtype[Any]) -> Other:
    """Describe an array of an unusable type."""
    kinds = {"c": "complex, not real", "S": "text", "U": "text"}
    return Other(path, kinds.get(dtype.kind, f"of type {dtype}, not numbers"))


def from_python(path: str, value: Any) -> Node:
    """Mappings, arrays and lists, ragged or not. The caller's data are never written to."""
    if isinstance(value, Mapping):
        members = {str(key): key for key in value if value[key] is not None}
        return Group(path, members, lambda k: from_python(join(path, k), value[members[k]]))
    if value is None:
        return nothing(path)
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiu":
        value = np.where(value.mask, np.nan, value.data)
    try:
        data = np.asarray(value)
    except (ValueError, TypeError):
        if not isinstance(value, list | tuple):
            return Other(path, f"a {type(value).__name__}, not an array")
        return Pieces(path, (len(value),), lambda i: from_python(join(path, i), value[i]))
    if data.dtype.names:
        return from_python(path, {name: data[name] for name in data.dtype.names})
    if data.dtype.kind in "fiub":
        return loaded(path, data)
    strings = data.dtype.kind == "O" and data.size and all(isinstance(x, str) for x in data.flat)
    if data.dtype.kind in "SUT" or strings:
        return Other(path, "text", decoded(data))
    if data.dtype.kind != "O":
        return not_numbers(path, data.dtype)
    if data.ndim:
        return Pieces(path, data.shape, lambda i: from_python(join(path, i), data.flat[i]))
    if hasattr(data.item(), "__float__"):
        return loaded(path, np.asarray(float(data.item())))
    return Other(path, f"a {type(data.item()).__name__}, not an array")
