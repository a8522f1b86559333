"""Writing format 1 files, whole or a batch of rows at a time."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import h5py
import numpy as np

from gmcheck.version import LOG_FORMAT

Channels = Mapping[str, Mapping[str, Any]]  # channel name -> its datasets and attributes
_CHUNK_BYTES = 2**15


def create_log(path: str | os.PathLike[str]) -> h5py.File:
    """A new, empty log."""
    file = h5py.File(path, "x")
    file.attrs["gmcheck_format"] = LOG_FORMAT
    return file


def write_log(path: str | os.PathLike[str], log: Channels, *, compress: bool = False) -> None:
    """Write whole channels to a new file."""
    with create_log(path) as file:
        for group, key, array in _datasets(file, log):
            group.create_dataset(key, data=array, compression="gzip" if compress else None)


def extend_log(file: h5py.File, log: Channels) -> None:
    """Add rows to channels, which may be new. Extra components are zero in the other rows."""
    log = {name: _alike(file.get(name), channel) for name, channel in log.items()}
    for group, key, rows in _datasets(file, log):
        if (dataset := group.get(key)) is None:
            _create_growing(group, key, rows)
            continue
        if rows.dtype.itemsize > dataset.dtype.itemsize:
            earlier = dataset[()].astype(rows.dtype)
            del group[key]
            dataset = _create_growing(group, key, earlier)
        start = len(dataset)
        dataset.resize((start + len(rows), *map(max, dataset.shape[1:], rows.shape[1:])))
        dataset[(slice(start, None), *map(slice, rows.shape[1:]))] = rows


def _alike(group: h5py.Group | None, channel: Mapping[str, Any]) -> Mapping[str, Any]:
    """A channel that has both particles and mixtures keeps its particles as point masses."""
    if group is not None and "particles" in group and "means" in channel:
        group.move("particles", "means")
        steps, size, n = group["means"].shape
        zeros = _create_growing(
            group, "covariances", np.zeros((1, size, n, n), group["means"].dtype)
        )
        zeros.resize(steps, axis=0)
    elif group is not None and "means" in group and "particles" in channel:
        rows = dict(channel)
        rows["means"] = points = rows.pop("particles")
        return rows | {"covariances": np.zeros((*points.shape, points.shape[-1]), points.dtype)}
    return channel


def _create_growing(group: h5py.Group, key: str, rows: Any) -> h5py.Dataset:
    chunks = (max(_CHUNK_BYTES // rows[:1].nbytes, 1), *rows.shape[1:])
    return group.create_dataset(key, data=rows, chunks=chunks, maxshape=(None,) * rows.ndim)


def _datasets(file: h5py.File, log: Channels) -> Iterator[tuple[h5py.Group, str, Any]]:
    """Make the groups, set their attributes, and yield what remains to be written."""
    for name, channel in log.items():
        group = file.require_group(name)
        for key, value in channel.items():
            if key not in ("names", "angles"):
                text = np.asarray(value).dtype.kind == "U"
                yield group, key, np.array(value, h5py.string_dtype()) if text else value
            elif not np.array_equal(group.attrs.get(key, ()), value):
                dtype = h5py.string_dtype() if key == "names" else np.int64
                group.attrs[key] = np.array(np.asarray(value).tolist(), dtype=dtype)
