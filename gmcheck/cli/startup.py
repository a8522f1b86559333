"""Tuning that suits a process of our own, and is left out when NumPy was loaded before us."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterator

_THREAD_VARIABLES = (
    "BLIS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def limit_threads() -> None:
    """Small matrices gain nothing from threads, and a process without threads can fork."""
    if "numpy" not in sys.modules:
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


@contextlib.contextmanager
def heavy_imports() -> Iterator[None]:
    """Hide modules from the garbage collector, which would search them often, and at exit."""
    with contextlib.ExitStack() as afterwards:
        if "numpy" not in sys.modules and gc.isenabled():
            gc.disable()
            afterwards.callback(gc.enable)
            afterwards.callback(gc.freeze)
        yield
