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
from gmcheck.logs.names import parse
from gmcheck.logs.tree.limits import check_loadable
from gmcheck.logs.tree.nodes import Array, Group, Node, Other, loaded
from gmcheck.logs.tree.paths import find
from gmcheck.logs.tree.ragged import as_array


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
        return replace(arrays[0], shape=values[0].shape, read=lambda at: values[0][at], cells=None)
    if len(arrays) == 2 and key.endswith("time"):
        seconds, nanoseconds = (v if v.dtype.kind == "f" else v.astype(np.int64) for v in values)
        return replace(loaded(source.path, seconds * 10**9 + nanoseconds), unit=1e-9)
    raise LogError(f"{key} takes one column, not {source.path}. A component has a row of its own.")


def _wanted(table: Group, source: Source) -> Sequence[str | None]:
    """A column of arrays, such as P, stands for its elements."""
    if source.columns or table.rows is None or _lookup(table, source.path):
        return source.columns or [source.path]
    element = re.compile(re.escape(source.path.lstrip("/")) + r"(\[\d+\])+")
    return [name for name in table.names if element.fullmatch(name)] or [source.path]


def _lookup(table: Group, name: str) -> Node | None:
    """In a table, letter case, punctuation and a unit matter only if they tell columns apart."""
    if table.rows is None:
        return find(table, name)
    if name in table.names:
        return table.child(name)
    alike = [other for other in table.names if _plain(other) == _plain(name)]
    alike = alike or [o for o in table.names if _plain(re.sub(r" \[.*\]$", "", o)) == _plain(name)]
    return table.child(alike[0]) if len(alike) == 1 else None


def _plain(name: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+|\d+", name.lower()))


def _column(table: Group, name: str) -> Node:
    if (node := _lookup(table, name)) is None:
        near = "".join(f" Did you mean {m}?" for m in get_close_matches(name, table.names, n=1))
        raise LogError(
            f"the config names a column {name}, but there is none.{near} The columns are "
            f"{', '.join(list(table.names)[:40])}."
        )
    return node
