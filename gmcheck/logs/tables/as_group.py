"""A Table as a group with one member a column."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.errors import LogError
from gmcheck.logs.tables.cells import is_missing
from gmcheck.logs.tables.dates import DateError, is_date, parse_dates
from gmcheck.logs.tables.table import TEXT, Table
from gmcheck.logs.tree.limits import MOST_DIMS
from gmcheck.logs.tree.nodes import Array, Group, Node, Other, Rows, loaded

_NO_UNIT = ("", "-", "1")


def as_group(table: Table) -> Group:
    """A column of arrays becomes one column an element, such as P[0][1]."""
    if not table.columns or not len(table.columns[0]):
        raise LogError("the table has no rows.")
    members: dict[str, tuple[int, NDArray[Any]]] = {}
    repeated = set()
    for i, name in enumerate(_names(table)):
        for element, values in _elements(name, table.columns[i]):
            if element in members and not _same(members[element][1], values):
                repeated.add(element)
            members[element] = i, values

    @cache
    def child(name: str) -> Node:
        i, values = members[name]
        if name in repeated:
            return Other(name, "the name of several columns that differ. Rename them")
        if values.dtype == TEXT:
            return _text(name, values, table, i)
        if values.dtype.kind in "Mm":
            return _times(name, values, i in table.utc)
        return loaded(name, values)

    return Group("/", members, child, rows=Rows(table.where, lambda name: members[name][1]))


def _names(table: Table) -> list[str]:
    """One name a column, with its unit. A column without one is called by its number."""
    names, width = list(table.names), len(table.columns)
    unnamed = table.columns[len(names) :] if names else []
    if len(names) > width or any(c.dtype.kind != "f" or not np.isnan(c).all() for c in unnamed):
        hint = " Decimal commas need another separator." * (width > 1.4 * len(names))
        raise LogError(
            f"the header names {len(names)} columns, but {table.where(0)} and the rows below it "
            f"have {width} fields. Give each column one name, without the separator in it.{hint}"
        )
    names += [""] * (width - len(names) - len(unnamed))
    for i, unit in enumerate(unit.strip("[]()") for unit in table.units[: len(names)]):
        if unit not in _NO_UNIT and names[i]:
            names[i] += f" [{unit}]"
    return [name or f"column_{i + 1}" for i, name in enumerate(names)]


def _same(a: NDArray[Any], b: NDArray[Any]) -> bool:
    return a.dtype == b.dtype and np.array_equal(a, b, equal_nan=a.dtype.kind == "f")


def _elements(name: str, values: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    if values.dtype == TEXT and _first(values).startswith("["):
        with suppress(ValueError):
            values = _printed_arrays(values)
    shape = tuple(length for length in values.shape[1:] if length != 1)
    if values[:1].size > MOST_DIMS**2:
        raise LogError(f"each row of {name} holds {values[:1].size:,} numbers, which is too many.")
    values = values.reshape(len(values), *shape)
    for index in np.ndindex(shape):
        yield name + "".join(f"[{k}]" for k in index), values[:, *index]


def _first(cells: NDArray[Any]) -> str:
    return next((cell.strip() for cell in cells if not is_missing(cell)), "")


def _printed_arrays(cells: NDArray[Any]) -> NDArray[Any]:
    """What pandas writes for a list, a vector or a matrix in a cell."""

    def parse(cell: str) -> Any:
        if is_missing(cell) or not cell.strip("[], "):
            return None
        lines = re.findall(r"\[([^][]*)\]", re.sub(r"np\.\w+\((.*?)\)", r"\1", cell))
        return np.array([line.replace(",", " ").split() for line in lines], float)

    arrays = [parse(cell) for cell in cells.tolist()]
    blank = np.full_like(next((array for array in arrays if array is not None), 0.0), np.nan)
    return np.array([blank if array is None else array for array in arrays])


def _text(name: str, cells: NDArray[Any], table: Table, i: int) -> Node:
    if not is_date(_first(cells)):
        return Other(name, f"not all numbers: {table.faults.get(i, 'it holds text')}")
    try:
        return _times(name, *parse_dates(cells))
    except DateError as error:
        cell = f"{table.where(error.row)} has {cells[error.row][:40]!r}"
        return Other(name, f"not a column of times: {cell}, which {error}")


def _times(name: str, values: NDArray[Any], utc: bool) -> Array:
    nanoseconds = values.astype(f"{values.dtype.kind}8[ns]").view(np.int64)
    if (missing := np.isnat(values)).any():
        nanoseconds = np.where(missing, np.nan, nanoseconds)
    return replace(loaded(name, nanoseconds), unit=1e-9, scale="UTC" if utc else None)
