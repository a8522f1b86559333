"""pandas, Polars and Arrow tables as a Table. None of those libraries is imported."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.logs.tables.cells import decimal_mark, marks_in, number, plain_numbers
from gmcheck.logs.tables.table import TEXT, Table

_Column = tuple[str, NDArray[Any], bool]  # the name, the values, and whether they have a zone


def from_frame(frame: Any) -> Table:
    """The columns, and those levels of a pandas index that say something."""
    warnings: list[str] = []
    if hasattr(frame, "column_names"):
        frame = with_pandas_labels(frame, warnings)
        named, convert = list(zip(frame.column_names, frame.columns, strict=True)), _from_arrow
    elif hasattr(frame, "iloc"):
        named, convert = [*_index(frame), *frame.items()], _from_pandas
    else:
        named, convert = [(name, frame[name]) for name in frame.columns], _from_polars
    found = [column for name, source in named for column in convert(_name(name), source)]
    columns, faults = [], {}
    for i, (_, values, _) in enumerate(found):
        column, fault = _typed(values) if values.dtype.kind in "OUSTc" else (values, None)
        columns.append(column)
        if fault is not None:
            faults[i] = fault
    names = tuple(name for name, _, _ in found)
    utc = frozenset(i for i, (_, _, zoned) in enumerate(found) if zoned)
    return Table(names, columns, faults=faults, warnings=tuple(warnings), utc=utc)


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


def with_pandas_labels(table: Any, warnings: list[str]) -> Any:
    """An Arrow table with the names and the index that pandas left in its metadata."""
    if not (metadata := table.schema.pandas_metadata):
        return table
    names, columns = table.column_names, table.columns
    for i, (name, column) in enumerate(zip(names, columns, strict=True)):
        if name.startswith("__index_level_") and str(column.type).startswith(("timest", "dura")):
            names[i] = name if "time" in names else "time"
        elif len(metadata.get("column_indexes", ())) > 1 and name.startswith("('"):
            names[i] = _name(tuple(re.findall(r"'(.*?)'", name)))
    for level in metadata.get("index_columns", ()):  # of an evenly spaced one, only the range
        if isinstance(level, dict) and level["name"] not in (None, *names):
            if len(span := range(level["start"], level["stop"], level["step"])) == len(table):
                names.insert(0, str(level["name"]))
                columns.insert(0, np.arange(span.start, span.stop, span.step))
            else:
                warnings[:] = [
                    f"the index {level['name']} is lost: pandas stored it as the range of other "
                    "rows than these. Call reset_index() before saving"
                ]
    return table.from_arrays(columns, names)


def _from_arrow(name: str, column: Any) -> Iterator[_Column]:
    """A struct becomes one column a field, such as pose.x."""
    if hasattr(column.type, "index_type"):  # to_numpy gives a dictionary's nulls a value
        yield from _from_arrow(name, column.cast(column.type.value_type))
    elif str(column.type).startswith("struct"):
        for field, member in zip(column.type, column.flatten(), strict=True):
            yield from _from_arrow(f"{name}.{field.name}", member)
    else:
        values = column.to_numpy(zero_copy_only=False)
        if values.dtype.kind == "O":  # lists of lists are arrays of objects otherwise
            values = np.fromiter(column.to_pylist(), object, len(column))
        yield name, values, getattr(column.type, "tz", None) is not None


def _from_pandas(name: str, column: Any) -> Iterator[_Column]:
    if hasattr(column.dtype, "pyarrow_dtype"):
        yield from _from_arrow(name, column.array.__arrow_array__())
    elif column.dtype.kind == "M":  # with a zone, it would give objects
        yield name, column.to_numpy("datetime64[ns]"), hasattr(column.dtype, "tz")
    elif column.dtype.kind in "fiu" and column.hasnans:
        floats = f"f{column.dtype.itemsize}" if column.dtype.kind == "f" else float
        yield name, column.to_numpy(floats), False
    else:
        yield from _members(name, column.to_numpy())


def _members(name: str, values: NDArray[Any]) -> Iterator[_Column]:
    """pandas holds a struct as one dict a row."""
    dicts = [item for item in values if isinstance(item, dict)] if values.dtype == object else []
    for key in dict.fromkeys(key for item in dicts for key in item):
        member = (item.get(key) if isinstance(item, dict) else None for item in values)
        yield from _members(f"{name}.{key}", np.fromiter(member, object, len(values)))
    if not dicts:
        yield name, values, False


def _from_polars(name: str, column: Any) -> Iterator[_Column]:
    for field in getattr(column.dtype, "fields", ()):
        yield from _from_polars(f"{name}.{field.name}", column.struct.field(field.name))
    if not hasattr(column.dtype, "fields"):
        yield name, column.to_numpy(), getattr(column.dtype, "time_zone", None) is not None


def _typed(values: NDArray[Any]) -> tuple[NDArray[Any], str | None]:
    """Objects as numbers, as one array a row, or else as text, with the first that is no number."""
    items = [i.tolist() if getattr(i, "dtype", None) == "O" else i for i in values.tolist()]
    shapes = {_shape(item) for item in items} - {()}
    if len(shapes) == 1 and None not in shapes:
        blank = np.full(shapes.pop() or (), np.nan)
        try:
            return np.array([item if _shape(item) else blank for item in items], float), None
        except (TypeError, ValueError):
            pass
    cells = ["" if item is None else str(item) for item in items]
    mark = decimal_mark(marks_in(cells)) if "," in "".join(cells) else "."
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
    """An empty list is a missing value, so it has no shape; a ragged one has None."""
    try:
        shape = np.shape(item) if isinstance(item, list | tuple | np.ndarray) else ()
    except ValueError:
        return None
    return shape if all(shape) else ()
