"""pandas, Polars and Arrow tables as a Table. None of those libraries is imported."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.logs.tables.cells import decimal_mark, number, plain_numbers
from gmcheck.logs.tables.table import TEXT, Table


def from_frame(frame: Any) -> Table:
    """The columns, and those levels of a pandas index that say something."""
    if hasattr(frame, "column_names"):
        named, convert = list(zip(frame.column_names, frame.columns, strict=True)), _from_arrow
    elif hasattr(frame, "iloc"):
        named, convert = [*_index(frame), *frame.items()], _from_pandas
    else:
        named, convert = [(name, frame[name]) for name in frame.columns], _from_polars
    columns, faults = [], {}
    for i, (_, source) in enumerate(named):
        values = convert(source)
        column, fault = _typed(values) if values.dtype.kind in "OUSTc" else (values, None)
        columns.append(column)
        if fault is not None:
            faults[i] = fault
    utc = frozenset(i for i, (_, source) in enumerate(named) if _has_zone(source))
    return Table(tuple(_name(name) for name, _ in named), columns, faults=faults, utc=utc)


def _has_zone(column: Any) -> bool:
    kind = column.dtype if hasattr(column, "dtype") else column.type
    kind = getattr(kind, "pyarrow_dtype", kind)
    return any(getattr(kind, zone, None) is not None for zone in ("tz", "time_zone"))


def _name(name: Any) -> str:
    """The levels of a two-row header are joined."""
    return "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name).strip()


def _index(frame: Any) -> list[tuple[Any, Any]]:
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    named = [
        ("time" if level.name is None and level.dtype.kind in "Mm" else level.name, level)
        for level in levels
    ]
    taken = [None, *frame.columns]
    return [(name, level) for name, level in named if name not in taken]


def _from_pandas(column: Any) -> NDArray[Any]:
    if column.dtype.kind == "M":  # with a zone, it would give objects
        return column.to_numpy("datetime64[ns]")
    if column.dtype.kind in "fiu" and column.hasnans:
        return column.to_numpy(f"f{column.dtype.itemsize}" if column.dtype.kind == "f" else float)
    return column.to_numpy()


def _from_polars(column: Any) -> NDArray[Any]:
    return column.to_numpy()


def _from_arrow(column: Any) -> NDArray[Any]:
    values = column.to_numpy(zero_copy_only=False)
    if values.dtype.kind == "O":  # lists of lists are arrays of objects otherwise
        values = np.fromiter(column.to_pylist(), object, len(column))
    return values


def _typed(values: NDArray[Any]) -> tuple[NDArray[Any], str | None]:
    """Objects as numbers, as one array a row, or else as text, with the first that is no number."""
    items = values.tolist()
    shapes = {_shape(item) for item in items} - {()}
    if len(shapes) == 1 and None not in shapes:
        blank = np.full(shapes.pop() or (), np.nan)
        try:
            return np.array([item if _shape(item) else blank for item in items], float), None
        except (TypeError, ValueError):
            pass
    cells = ["" if item is None else str(item) for item in items]
    mark = decimal_mark(cells[:1000])
    if (plain := plain_numbers(cells, mark)) is not None:
        return plain, None
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            numbers[row] = number(cell, mark)
        except ValueError:
            return np.array(cells, TEXT), f"row {row} has {cell[:40]!r}"
    return numbers, None


def _shape(item: Any) -> tuple[int, ...] | None:
    try:
        return np.shape(item) if isinstance(item, list | tuple | np.ndarray) else ()
    except ValueError:
        return None
