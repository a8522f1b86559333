"""The whole of `gmcheck run`, from start-up to a 3 GB log: python -m benchmarks.run

Needs an idle core, a Unix, and 4 GB of scratch space.
"""

import argparse
import os
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.commands import Cost, around, elsewhere, gmcheck, median, python

COMPONENTS, DIMS = 10, 6
IMPORTS = "import numpy, scipy.special, h5py, yaml, click, rich.console"
_BLOCK = 10_000


def write_large(path: Path, steps: int) -> None:
    """A consistent log in which every step has a mixture of its own."""
    import h5py
    import numpy as np

    rng, each = np.random.default_rng(0), np.arange(_BLOCK)
    with h5py.File(path, "w") as file:
        for first in range(0, steps, _BLOCK):
            weights = rng.dirichlet([2] * COMPONENTS, _BLOCK)
            means = rng.normal(size=(_BLOCK, COMPONENTS, DIMS))
            roots = rng.normal(size=(_BLOCK, COMPONENTS, DIMS, 2 * DIMS)) / np.sqrt(2 * DIMS)
            drawn = (weights.cumsum(axis=1)[:, :-1] < rng.random((_BLOCK, 1))).sum(axis=1)
            noise = roots[each, drawn] @ rng.normal(size=(_BLOCK, 2 * DIMS, 1))
            block = {
                "weights": weights,
                "means": means,
                "covariances": roots @ roots.mT,
                "truth": means[each, drawn] + noise[..., 0],
            }
            for name, array in block.items():
                dataset = file.require_dataset(f"state/{name}", (steps, *array.shape[1:]), float)
                dataset[first : first + _BLOCK] = array


def read_and_diagonalise(path: Path) -> float:
    """The seconds to read the covariances and make one batched call of eigh on them."""
    import h5py
    import numpy as np

    start = time.perf_counter()
    with h5py.File(path) as file:
        np.linalg.eigh(file["state/covariances"][()])
    return time.perf_counter() - start


def start_up(folder: Path) -> None:
    gmcheck(folder, "simulate nominal -o small.h5")
    jobs = {
        "the imports alone": lambda: python(folder, "-c", IMPORTS),
        "`gmcheck run`, 100 steps, state": lambda: gmcheck(folder, "run small.h5 --channel state"),
        "the same with its measurements, G = 75": lambda: gmcheck(folder, "run small.h5"),
        "`gmcheck --help`": lambda: gmcheck(folder, "--help"),
    }
    rounds = [[job() for job in jobs.values()] for _ in range(16)][1:]
    costs = [median(list(column)) for column in zip(*rounds, strict=True)]
    print("| Command | Time | Times the imports |\n|---|---|---|")
    for name, cost in zip(jobs, costs, strict=True):
        print(f"| {name} | {cost.seconds:.3f} s | {cost.seconds / costs[0].seconds:.2f} |")


def large(folder: Path, steps: int) -> None:
    for name, count in (("large", steps), ("huge", 10 * steps)):
        elsewhere(write_large, folder / f"{name}.h5", count)
    os.sync()
    bases = []

    def short() -> Cost:
        bases.append(elsewhere(read_and_diagonalise, folder / "large.h5"))
        return gmcheck(folder, "run large.h5 --spacing 1")

    cost, huge = around(short, lambda: gmcheck(folder, "run huge.h5 --spacing 1"))
    base = statistics.mean(bases)
    print(
        f"\n| G = {COMPONENTS}, n = {DIMS} | Time | Times the row above | Peak memory |\n"
        "|---|---|---|---|\n"
        f"| read and `eigh`, T = {steps:,} | {base:.1f} s | | |\n"
        f"| `gmcheck run --spacing 1`, T = {steps:,} | {cost.seconds:.1f} s "
        f"| {cost.seconds / base:.2f} | {cost.memory} |\n"
        f"| the same, T = {10 * steps:,} | {huge.seconds:.1f} s "
        f"| {huge.seconds / cost.seconds:.1f} | {huge.memory} |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000, help=f"a multiple of {_BLOCK:,}")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        start_up(Path(scratch))
        large(Path(scratch), options.steps)
