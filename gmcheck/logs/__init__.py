"""Files and arrays to validated channels. All knowledge of formats ends here."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import h5py
import numpy as np

from gmcheck.arrays import EPSILON
from gmcheck.channel import Block, Channel, Log
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError

LOG_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5", ".mat", ".npz")


@contextmanager
def open_log(source: Any, settings: Settings) -> Iterator[Log]:
    """Open a path, a mapping of arrays or an h5py file for reading."""
    with ExitStack() as stack:
        path = "<memory>"
        if not isinstance(source, Mapping):
            path = os.fspath(source)
            try:
                source = stack.enter_context(h5py.File(path, "r"))
            except OSError as error:
                raise LogError(f"{path}: {error}") from error
        if "means" in source:
            source = {"state" if "truth" in source else "measurement": source}
        names = settings.selected or sorted(source, key=lambda k: ("truth" not in source[k], k))
        yield Log(path, tuple(_channel(name, source[name], settings) for name in names), [])


def _channel(name: str, group: Any, settings: Settings) -> Channel:
    options = settings.channel(name).options
    values = np.asarray(group["truth" if "truth" in group else "observed"], float)
    runs, rows, n = (1, *values.shape)[-3:]
    values = values.reshape(-1, n)
    means = np.asarray(group["means"], float).reshape(len(values), -1, n)
    covariances = np.asarray(group["covariances"], float).reshape(*means.shape, n)
    with np.errstate(divide="ignore"):
        logs = np.asarray(group.get("log_weights", np.log(group.get("weights", 1.0))), float)
    logs = logs.reshape(means.shape[:2]) if logs.ndim else np.zeros(means.shape[:2])
    run, row = np.divmod(np.arange(len(values)), rows)
    stop = rows if options.stop is None else options.stop
    use = np.isfinite(values).all(axis=1) & (row >= (options.start or 0)) & (row <= stop)
    live = logs[use] > -np.inf
    block = Block(
        run[use],
        row[use],
        None,
        logs[use] - np.logaddexp.reduce(logs[use], axis=1, keepdims=True),
        np.where(live[..., None], means[use], 0.0),
        np.where(live[..., None, None], covariances[use], 0.0),
        values[use],
        np.isfinite(values[use]),
    )
    names = tuple(f"x{i}" for i in range(n))
    kind: Any = "state" if "truth" in group else "measurement"
    return Channel(name, kind, names, (), runs, rows, EPSILON, EPSILON, lambda: iter([block]))
