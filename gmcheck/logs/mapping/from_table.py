"""Arrays from the columns of a table, in which a row is one component of one step of one run."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Ints
from gmcheck.config.layout import Source
from gmcheck.errors import LogError
from gmcheck.logs.mapping.forms import SQUARE_FORMS
from gmcheck.logs.names import counts_weeks, find_name, is_time_of_week, parse
from gmcheck.logs.tree.limits import check_loadable
from gmcheck.logs.tree.nodes import Array, Group, Node, Other, loaded
from gmcheck.logs.tree.paths import find
from gmcheck.logs.tree.ragged import as_array
from gmcheck.units import GPS_EPOCH, SECONDS, WEEK


def has_columns(table: Group, source: Source) -> bool:
    """Whether a group has all that a dataset of the config names."""
    return all(_lookup(table, name) for name in _wanted(table, source) if name is not None)


def read_columns(table: Group, key: str, source: Source) -> Array:
    """One row for each of the table's, and then the dimensions if `key` has any."""
    arrays = [name and as_array(_column(table, name)) for name in _wanted(table, source)]
    real = [array for array in arrays if isinstance(array, Array)]
    rows = max(real[0].shape, default=1) if source.columns else len(real[0].read(()))
    if len(arrays) == 1 and not source.columns and math.prod(real[0].shape) != rows:
        return real[0]
    if odd := [array for array in real if math.prod(array.shape) != rows]:
        raise LogError(
            f"each column of {source.path} must be one number a row, but {odd[0].path} has shape "
            f"{odd[0].shape} and {real[0].path} has {rows} rows."
        )
    if key.endswith(("time", "weights")):
        return _one_number(key, source, real)
    check_loadable(source.path, 8 * rows * len(arrays))
    data: NDArray[Any] = np.zeros((rows, len(arrays)))
    for k, array in enumerate(arrays):
        if isinstance(array, Array):
            data[:, k] = array.read(()).ravel()
    n = math.isqrt(len(arrays))
    if key == "covariances" and source.form in SQUARE_FORMS:
        if n * n != len(arrays):
            raise LogError(
                f"the {len(arrays)} columns {source.path} are no square matrix. Give their `form`: "
                "variances, std, packed_upper or packed_lower."
            )
        data = data.reshape(rows, n, n)
    # The coarsest type sets how much rounding to allow for.
    dtype = max(real, key=lambda array: array.epsilon).dtype
    return replace(loaded(source.path, data), dtype=dtype if dtype.kind == "f" else data.dtype)


def labels_of(table: Group, columns: Sequence[str]) -> tuple[Ints, list[NDArray[Any]]]:
    """A number from 0 for each row, the same where these columns are; and the columns."""
    cells = [cells_of(table, column) for column in columns]
    return combined(*cells), cells


def combined(*keys: NDArray[Any]) -> Ints:
    """A number from 0 for each distinct combination, in their sorted order."""
    numbers = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        own = np.unique(key, return_inverse=True)[1]
        numbers = np.unique(numbers * len(own) + own, return_inverse=True)[1]
    return numbers


def cells_of(table: Group, name: str) -> NDArray[Any]:
    """A column of numbers or of text."""
    node = _column(table, name)
    if isinstance(node, Other) and table.rows is not None:
        return np.strings.strip(table.rows.cells(node.path).astype(np.dtypes.StringDType()))
    if isinstance(node, Other) and node.text is not None:
        return np.array(node.text, np.dtypes.StringDType())
    return as_array(node).read(()).ravel()


def stated_unit(table: Group, name: str) -> str:
    """The unit that a file or the name of a column gives it; empty if there is none."""
    node = _lookup(table, name)
    return "" if node is None else getattr(node, "units", "") or parse(node.path).unit


def _one_number(key: str, source: Source, arrays: list[Array]) -> Array:
    values = [array.read(()).ravel() for array in arrays]
    if len(arrays) == 1:
        scale = "GPST" if is_time_of_week(parse(arrays[0].path)) else arrays[0].scale
        flat = replace(arrays[0], shape=values[0].shape, read=lambda at: values[0][at], cells=None)
        return replace(flat, scale=scale)
    if len(arrays) == 2 and key.endswith("time"):
        # Unnamed, they are weeks if the first hardly changes and the second stays within one.
        unnamed = len(np.unique(values[0])) < 3 and 0 < np.nanmax(values[1]) <= WEEK
        if counts_weeks(parse(arrays[0].path)) or (unnamed and "sec" not in arrays[1].path):
            return _gps_time(source.path, values[0], values[1], arrays[1])
        seconds, nanoseconds = (v if v.dtype.kind == "f" else v.astype(np.int64) for v in values)
        return replace(loaded(source.path, seconds * 10**9 + nanoseconds), unit=1e-9)
    raise LogError(f"{key} takes one column, not {source.path}. A component has a row of its own.")


def _gps_time(path: str, weeks: NDArray[Any], within: NDArray[Any], column: Array) -> Array:
    """A week of 0 in every row is unknown. One of ten bits starts anew after 1023."""
    name = parse(column.path)
    words = (word for word in (column.units, name.unit, *name.label[::-1]) if word in SECONDS)
    seconds, known = within * SECONDS[next(words, "s")], np.isfinite(weeks)
    if not weeks[known].any():
        return replace(loaded(path, seconds), scale="GPST")
    weeks = weeks.astype(float)
    weeks[known] = np.unwrap(weeks[known], period=1024).round()
    first = weeks[known][0]
    clock = loaded(path, (weeks - first) * WEEK + seconds)
    return replace(clock, epoch=float(GPS_EPOCH + first * WEEK), scale="GPST")


def _wanted(table: Group, source: Source) -> Sequence[str | None]:
    """A column of arrays, such as P, stands for its elements."""
    if source.columns or table.rows is None or _lookup(table, source.path):
        return source.columns or [source.path]
    element = re.compile(re.escape(source.path.lstrip("/")) + r"(\[\d+\])+")
    return [name for name in table.names if element.fullmatch(name)] or [source.path]


def _lookup(table: Group, name: str) -> Node | None:
    if table.rows is None:
        return find(table, name)
    return table.child(found) if (found := find_name(name, table.names)) else None


def _column(table: Group, name: str) -> Node:
    if (node := _lookup(table, name)) is None:
        near = "".join(f" Did you mean {m}?" for m in get_close_matches(name, table.names, n=1))
        raise LogError(
            f"the config names a column {name}, but there is none.{near} The columns are "
            f"{', '.join(list(table.names)[:40])}."
        )
    return node
