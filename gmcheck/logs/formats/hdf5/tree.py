"""The groups and datasets of an open HDF5 file as nodes.

h5py's low-level API is used because its objects cost several times more to make than a short
log takes to read.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5l, h5o, h5r

from gmcheck.logs.formats.hdf5 import attributes, netcdf
from gmcheck.logs.formats.hdf5.datasets import Stored, reading
from gmcheck.logs.formats.hdf5.lengths import complete_rows, resized
from gmcheck.logs.formats.hdf5.links import UnfollowedError, check_storage, follow
from gmcheck.logs.tree import nodes
from gmcheck.logs.tree.limits import GIB, MOST_CELLS, MOST_HOLLOW_BYTES
from gmcheck.logs.tree.nodes import Array, Group, Node, Other, Pieces, join

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint", "canonical empty")
_OCTAVE = (
    "Octave's `save -hdf5` keeps each array in a member `value`, with its axes reversed. With "
    "`save -v7`, arrays are read by their own names and shapes"
)
_BLOCKS_ONLY = (
    "is from pandas, and is read as stored: a block of numbers for each type, without the columns' "
    'names. To have those, save one DataFrame a file with format="fixed", or as Parquet or CSV'
)


@dataclass(frozen=True)
class Hdf5:
    """Makes the nodes of one file. What they leave unread is added to `warnings` as it is met."""

    allow_external: bool
    matlab: bool = False
    netcdf: bool = False
    growing: bool = False  # its writer has it open
    warnings: list[str] = field(default_factory=list)

    def group(self, path: str, group: Any) -> Group:
        """The node of an open group."""
        kinds: dict[bytes, int] = {}
        group.links.iterate(lambda name, link: kinds.update({name: link.type}), info=True)
        internal = (b"#refs#", b"#subsystem#") if self.matlab else ()
        names = {name.decode(errors="replace"): name for name in kinds if name not in internal}
        if self.netcdf:
            names = {
                name.removeprefix(netcdf.RENAMED): link
                for name, link in names.items()
                if kinds[link] != h5l.TYPE_HARD
                or not netcdf.is_bare_dimension(h5o.open(group, link))
            }

        def member(name: str) -> Any:
            if kinds[names[name]] == h5l.TYPE_HARD:
                return h5o.open(group, names[name])
            return follow(group, names[name], self.allow_external)

        shapes = {}
        if self.growing:
            shapes = complete_rows([k for k in names if kinds[names[k]] == h5l.TYPE_HARD], member)

        def child(name: str) -> Node:
            node = self._node(join(path, name), lambda: member(name))
            if name in shapes and isinstance(node, Array):
                return resized(node, shapes[name] + node.shape[len(shapes[name]) :])
            return node

        return Group(path, names, child, partial(self._attribute, path, group))

    def warn(self, warning: str) -> None:
        """Add a warning, once."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _attribute(self, path: str, member: Any, name: str) -> Any:
        with reading(f"attribute {name} of {path}"):
            value = attributes.attribute(member, name)
        if not attributes.is_pickle(value):
            return value
        self.warn(
            f"ignored attribute {name} of {path}: it is pickled, as PyTables does to a list, and "
            f"gmcheck never unpickles. Store a NumPy array of integers or bytes, or set `{name}` "
            "in the config"
        )
        return None

    def _node(self, path: str, opener: Callable[[], Any]) -> Node:
        try:
            with reading(path):
                if (member := opener()) is None:
                    return nodes.nothing(path)
                if isinstance(member, h5d.DatasetID):
                    return self._dataset(path, member)
                if not isinstance(member, h5g.GroupID):
                    return Other(path, "a named data type")
                if self.matlab and h5a.exists(member, b"MATLAB_sparse"):
                    return Other(path, "a sparse matrix; save full(...) of it")
                if h5a.exists(member, b"pandas_type"):
                    self.warn(f"{path} {_BLOCKS_ONLY}")
                if h5a.exists(member, b"OCTAVE_NEW_FORMAT"):
                    self.warn(_OCTAVE)
                return self.group(path, member)
        except UnfollowedError as reason:
            return Other(path, str(reason), link=True)

    def _dataset(self, path: str, dataset: Any) -> Node:
        properties = dataset.get_create_plist()
        check_storage(dataset, properties, self.allow_external)
        shape, dtype = dataset.shape, dataset.dtype
        annotated = h5a.get_num_attrs(dataset) > 0
        kind = attributes.text(dataset, "MATLAB_class") if annotated else None
        matlab = self.matlab or kind is not None
        if shape is None or (matlab and h5a.exists(dataset, b"MATLAB_empty")):
            return nodes.nothing(path)
        if kind not in (None, "char", "cell") and not str(kind).startswith(_MATLAB_NUMBERS):
            return Other(path, f"a MATLAB {kind} object, which only MATLAB reads; save its arrays")
        if annotated and attributes.text(dataset, "PSEUDOATOM") == "object":
            what = "pickled Python objects, and gmcheck never unpickles. Save plain arrays"
            return Other(path, what, opaque=True)
        size = math.prod(shape) * dtype.itemsize
        hollow = size > MOST_HOLLOW_BYTES and dataset.get_storage_size() < size // 10_000
        if hollow and properties.get_layout() != h5d.VIRTUAL:
            return Other(
                path,
                f"too large: it declares shape {shape}, {size / GIB:,.0f} GiB, but stores next to "
                f"nothing; the limit for that is {MOST_HOLLOW_BYTES // GIB} GiB",
            )
        chunks = properties.get_chunk() if properties.get_layout() == h5d.CHUNKED else None
        stored = Stored(path, dataset, shape, dtype, chunks)
        if kind == "char":
            return stored.text(utf16=True)
        node = self._content(stored, matlab)
        if isinstance(node, Array) and (annotated or self.netcdf):
            node = self._variable(node, dataset)
        return _mirrored(node) if matlab and isinstance(node, Array) else node

    def _content(self, stored: Stored, matlab: bool) -> Node:
        """A dataset or one of its fields, however deeply they are nested."""
        path, dtype = stored.path, stored.dtype.base
        if dtype.names == ("real", "imag"):
            return nodes.not_numbers(path, np.dtype(complex))
        if dtype.names:
            group = Group(path, dtype.names, lambda name: self._content(stored.field(name), matlab))
            own = partial(self._attribute, path, stored.dataset)
            return group if stored.column else replace(group, attribute=own)
        if h5py.check_string_dtype(dtype):
            return stored.text(characters=self.netcdf and dtype.itemsize == 1)
        return self._cells(stored, matlab) if dtype.kind == "O" else stored.array()

    def _variable(self, array: Array, dataset: Any) -> Array | Other:
        """An array as netCDF's conventions have it."""
        array = netcdf.with_units(array, attributes.text(dataset, "units") or "")
        node = netcdf.unpacked(array, dataset, self.netcdf)
        if self.netcdf and isinstance(node, Array):
            return resized(node, netcdf.shape_of(dataset))
        return node

    def _cells(self, stored: Stored, matlab: bool) -> Node:
        path, shape = stored.path, stored.whole_shape
        if math.prod(shape) > MOST_CELLS:
            return Other(path, f"too large: {shape} cells, over the limit of {MOST_CELLS:,}")
        content = cache(lambda: (stored.read(()).T if matlab else stored.read(())).ravel())
        reader = replace(self, matlab=matlab)

        def item(i: int) -> Node:
            if isinstance(cell := content()[i], np.ndarray):
                return nodes.from_python(join(path, i), cell)
            return reader._node(join(path, i), lambda: h5r.dereference(cell, stored.dataset))

        return Pieces(path, shape[::-1] if matlab else shape, item)


def _mirrored(array: Array) -> Array:
    """MATLAB is column-major, and writes its arrays with the axes in reverse."""
    shape, chunks = array.shape[::-1], array.chunks and array.chunks[::-1]
    turned = replace(array, shape=shape, chunks=chunks, read=lambda at: array.read(at[::-1]).T)
    return replace(turned, column_major=True, mirrored=True)
