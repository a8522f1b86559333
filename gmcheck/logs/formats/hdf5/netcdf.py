"""What netCDF-4 adds to HDF5: packing, fill values, and dimensions that are shared.

The rules are from the netCDF User's Guide ("Attribute Conventions" and "NetCDF-4 File Format").
Packing and fill values are used in plain HDF5 files too, so they apply wherever they are given.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5o, h5p, h5r
from numpy.typing import NDArray

from gmcheck.logs.formats.hdf5.attributes import attribute, text
from gmcheck.logs.tables.dates import DateError, parse_dates
from gmcheck.logs.tables.table import TEXT
from gmcheck.logs.tree.nodes import Array, Index, Other
from gmcheck.units import unit_of

# A variable that has the name of a dimension, but is not its coordinate, is stored under this.
RENAMED = "_nc4_non_coord_"

# What an unwritten value reads as. One-byte types have none, since all their values are in use.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
    "f4": 15.0 * 2**119,
    "f8": 15.0 * 2**119,
}


def is_netcdf(member: Any) -> bool:
    """Whether an open object's file is netCDF. Before version 4.4.1, only its variables say so."""
    root = h5o.open(member, b"/")
    if h5a.exists(root, b"_NCProperties"):
        return True
    if not root.get_create_plist().get_link_creation_order() & h5p.CRT_ORDER_TRACKED:
        return False
    hard = (name for name in root if root.links.get_info(name).type == h5py.h5l.TYPE_HARD)
    return any(h5a.exists(root, b"DIMENSION_LIST", obj_name=name) for name in hard)


def is_bare_dimension(member: Any) -> bool:
    """Whether a dataset only stands for a dimension, and has no values."""
    return (text(member, "NAME") or "").startswith("This is a netCDF dimension but not")


def shape_of(dataset: Any) -> tuple[int, ...]:
    """An unlimited dimension is as long as the longest variable along it."""
    shape, limits = list(dataset.shape), h5py.Dataset(dataset).maxshape
    scales = attribute(dataset, "DIMENSION_LIST")
    for axis in (axis for axis, limit in enumerate(limits) if limit is None):
        if scales is not None and len(scales[axis]):
            scale = h5r.dereference(scales[axis][0], dataset)
        elif axis == 0:
            scale = dataset  # a coordinate variable
        else:
            continue
        users = attribute(scale, "REFERENCE_LIST")
        lengths = [
            h5r.dereference(r, dataset).shape[k] for r, k in (() if users is None else users)
        ]
        shape[axis] = max(shape[axis], scale.shape[0], *lengths)
    return tuple(shape)


def with_units(array: Array, units: str) -> Array:
    """A variable with its unit. A clock's is like "seconds since 2024-01-01" (CF 4.4)."""
    word, since, date = (part.strip() for part in units.partition(" since "))
    if not since:
        return replace(array, units=units)
    unit = unit_of(word) or unit_of(f"{word}s")
    with suppress(DateError):
        (epoch,), utc = parse_dates(np.array([date], TEXT))
        scale = "UTC" if utc else None
        array = replace(array, epoch=int(epoch.view(np.int64)) / 10**9, scale=scale)
    return replace(array, unit=unit.size) if unit and unit.kind == "time" else array


def unpacked(array: Array, dataset: Any, netcdf: bool) -> Array | Other:
    """The values that a variable's numbers stand for, with NaN for those that are missing."""
    given = {
        name: np.ravel(value)
        for name in ("scale_factor", "add_offset", "_FillValue", "missing_value")
        if (value := attribute(dataset, name)) is not None
    }
    for name, value in given.items():
        if value.dtype.kind not in "fiu" or (value.size != 1 and name != "missing_value"):
            return Other(array.path, f"stored with a {name} that is not one number")
    stored = array.dtype
    markers = [*given.pop("_FillValue", [_DEFAULT_FILL.get(stored.str[1:]) if netcdf else None])]
    markers = [m for m in (*markers, *given.pop("missing_value", ())) if m is not None]
    if stored.kind == "f":
        markers = list(np.array(markers, float).astype(stored))  # as the writer rounded them
    unsigned = stored.kind == "i" and (text(dataset, "_Unsigned") or "").lower() == "true"
    if not (given or markers or unsigned):
        return array
    scale, offset = given.get("scale_factor", [1])[0], given.get("add_offset", [0])[0]

    def read(index: Index) -> NDArray[Any]:
        raw = array.read(index)
        values = raw.view(raw.dtype.str.replace("i", "u")) if unsigned else raw
        if given:
            values = values.astype(float) * float(scale) + float(offset)
        # Whole numbers stay whole if they can: a clock in nanoseconds needs all its digits.
        missing = np.isin(raw, markers)
        return np.where(missing, np.nan, values) if missing.any() else values

    # The coarsest type sets how much rounding to allow for.
    floats = [t for t in (stored, *(v.dtype for v in given.values())) if t.kind == "f"]
    unscaled = np.dtype(stored.str.replace("i", "u")) if unsigned else stored
    dtype = min(floats, key=lambda t: t.itemsize, default=np.dtype(float) if given else unscaled)
    return replace(array, dtype=dtype, read=read)
