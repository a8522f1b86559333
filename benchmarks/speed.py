"""`gmcheck.check` with its defaults against a plain NEES script: python -m benchmarks.speed

CPU time on one thread, the best of a few rounds in which the two take turns.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.commands import elsewhere, one_thread

# The kind of log, and its T, G and n.
LOGS = (
    ("consistent", (100_000, 1, 15)),
    ("consistent", (1_000_000, 1, 3)),
    ("consistent", (2_000, 1, 100)),
    ("consistent", (50_000, 10, 6)),
    ("failing", (50_000, 10, 6)),
    ("particles", (1_000, 1_000, 4)),
    ("particles", (300, 10_000, 4)),
)
CORRELATIONS = (0.0, 0.9)  # of the errors at lag 1
FAILING = 1.3  # the factor on the truth


def plain_script(path: Path) -> float:
    """The mean NEES: read the file, and make one batched solve over every covariance in it."""
    import h5py
    import numpy as np

    with h5py.File(path) as file:
        means, covariances, truth = (
            file["state"][k][()] for k in ("means", "covariances", "truth")
        )
    errors = (truth if means.ndim == 2 else truth[:, None]) - means
    return float((errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(-1).mean())


def particle_script(path: Path) -> float:
    """The same from the weighted mean and covariance of each step's particles."""
    import h5py
    import numpy as np

    with h5py.File(path) as file:
        weights, points, truth = (file["state"][k][()] for k in ("weights", "particles", "truth"))
    means = np.einsum("tg,tgi->ti", weights, points)
    centred, errors = points - means[:, None], truth - means
    covariances = (centred * weights[..., None]).mT @ centred
    return float((errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(-1).mean())


def cpu_seconds(job: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    job(path)
    return time.process_time() - start


def measure(
    kind: str, size: tuple[int, int, int], correlation: float, rounds: int
) -> tuple[float, float]:
    """The seconds of the script and of gmcheck."""
    from benchmarks.logs import write, write_particles
    from gmcheck import check

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.h5")
        if kind == "particles":
            write_particles(path, *size, correlation)
        else:
            write(path, *size, correlation, FAILING if kind == "failing" else 1.0)
        own = particle_script if kind == "particles" else plain_script
        times = [(cpu_seconds(own, path), cpu_seconds(check, path)) for _ in range(rounds)]
    script, ours = map(min, zip(*times, strict=True))
    return script, ours


def table(rounds: int = 3) -> None:
    one_thread()
    print("| Log | T | G | n | Lag-1 correlation | Script | gmcheck | Ratio |\n" + "|---" * 8 + "|")
    for kind, size in LOGS:
        for correlation in CORRELATIONS:
            script, ours = elsewhere(measure, kind, size, correlation, rounds)
            cells = " | ".join(f"{each:,}" for each in (*size, correlation))
            print(
                f"| {kind} | {cells} | {script:.2f} s | {ours:.2f} s | {ours / script:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    table(parser.parse_args().rounds)
