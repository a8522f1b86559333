"""What every format 1 file that gmcheck writes has in common."""

import os
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

FORMAT = 1


def create_log(path: str | os.PathLike[str]) -> h5py.File:
    """A new, empty log. It takes no lock, so that others can read it while it grows."""
    file = h5py.File(path, "x", locking=False)
    file.attrs["gmcheck_format"] = FORMAT
    return file


def describe(group: h5py.Group, names: Any = None, angles: Any = None) -> None:
    """Set a channel's optional attributes."""
    if names is not None:
        group.attrs["names"] = np.array([str(name) for name in names], dtype=h5py.string_dtype())
    if angles is not None:
        group.attrs["angles"] = np.array(angles, dtype=np.int64)


def write_log(
    path: str | os.PathLike[str], log: Mapping[str, Mapping[str, Any]], *, compress: bool = False
) -> None:
    """Write whole channels, each a mapping of its datasets and attributes, to a new file."""
    with create_log(path) as file:
        for name, channel in log.items():
            group, datasets = file.create_group(name), dict(channel)
            describe(group, datasets.pop("names", None), datasets.pop("angles", None))
            for key, array in datasets.items():
                group.create_dataset(key, data=array, compression="gzip" if compress else None)
