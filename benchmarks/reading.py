"""Reading and validating a log, against a raw read plus one batched Cholesky of its covariances.

python -m benchmarks.reading [STEPS]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gmcheck.config.settings import Settings
from gmcheck.logs import open_log

COMPONENTS, DIMS = 10, 6

Datasets = dict[str, np.ndarray]


def cases(steps: int) -> Iterator[tuple[str, Datasets, dict[str, Any]]]:
    """A name, the datasets, and how HDF5 is to store them."""
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(steps, COMPONENTS, DIMS, 2 * DIMS))
    covariances = roots @ roots.swapaxes(2, 3)
    log = {
        "weights": rng.dirichlet(np.ones(COMPONENTS), steps),
        "means": rng.normal(size=(steps, COMPONENTS, DIMS)),
        "covariances": covariances,
        "truth": rng.normal(size=(steps, DIMS)),
    }
    moving = np.arange(DIMS) != 2
    yield "format 1", log, {}
    yield "frozen state", log | {"covariances": covariances * np.outer(moving, moving)}, {}
    rounded = covariances * (1 + 1e-15 * np.tri(DIMS))
    yield "asymmetric rounding", log | {"covariances": rounded}, {}
    yield "runs of 25 steps", {k: v.reshape(-1, 25, *v.shape[1:]) for k, v in log.items()}, {}
    yield "time last", {key: value.T for key, value in log.items()}, {}
    yield "gzip", log, {"compression": "gzip", "compression_opts": 1}


def raw(path: Path) -> None:
    with h5py.File(path) as file:
        covariances = {key: dataset[()] for key, dataset in file["state"].items()}["covariances"]
    if covariances.shape[-1] != DIMS:
        covariances = covariances.T
    covariances[..., 2, 2] += 1  # or a frozen state has no factor
    np.linalg.cholesky(covariances)


def validated(path: Path) -> None:
    with open_log(path, Settings()) as log:
        for _ in log.channels[0].blocks():
            pass


def seconds(job: Callable[[Path], None], path: Path) -> float:
    start = time.process_time()
    job(path)
    return time.process_time() - start


def main(steps: int) -> None:
    print(f"T = {steps:,}, G = {COMPONENTS}, n = {DIMS}; best of 3, process time")
    print(f"{'log':22}{'raw, s':>8}{'gmcheck, s':>12}{'ratio':>7}{'peak, MB':>10}")
    for name, datasets, storage in cases(steps):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "log.h5")
            with h5py.File(path, "w") as file:
                for key, value in datasets.items():
                    file.create_dataset(f"state/{key}", data=value, **storage)
            times = [(seconds(raw, path), seconds(validated, path)) for _ in range(3)]
            base, ours = np.min(times, axis=0)
            tracemalloc.start()
            validated(path)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
        print(f"{name:22}{base:8.2f}{ours:12.2f}{ours / base:7.2f}{peak:10.0f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) // 25 * 25 if len(sys.argv) > 1 else 50_000)
