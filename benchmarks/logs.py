"""Large consistent logs for the benchmarks. Every step has dense covariances of its own."""

from pathlib import Path

import h5py
import numpy as np

_NUMBERS = 2**22  # covariance entries made at once


def write(
    path: Path, steps: int, components: int, n: int, correlation: float = 0.0, factor: float = 1.0
) -> None:
    """A state channel whose errors, within a component, are AR(1) with that lag-1 correlation. The
    truth is then multiplied by `factor`."""
    rng = np.random.default_rng(0)
    noise = _noise(rng, steps, n, correlation)
    length = max(_NUMBERS // (components * n * n), 1)
    with h5py.File(path, "w") as file:
        for first in range(0, steps, length):
            rows = slice(first, first + length)
            for name, array in _block(rng, noise[rows], components).items():
                dataset = file.require_dataset(f"state/{name}", (steps, *array.shape[1:]), float)
                dataset[rows] = array * factor if name == "truth" else array


def write_particles(path: Path, steps: int, size: int, n: int, correlation: float = 0.0) -> None:
    """Weighted draws from the standard normal distribution, beside AR(1) errors."""
    rng = np.random.default_rng(0)
    with h5py.File(path, "w") as file:
        file["state/particles"] = rng.normal(size=(steps, size, n))
        file["state/weights"] = rng.dirichlet([2] * size, steps)
        file["state/truth"] = _noise(rng, steps, n, correlation)


def _noise(rng: np.random.Generator, steps: int, n: int, correlation: float) -> np.ndarray:
    from scipy.signal import lfilter

    fresh = rng.normal(size=(steps, n))
    fresh[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1.0], [1.0, -correlation], fresh, axis=0)


def _block(rng: np.random.Generator, noise: np.ndarray, components: int) -> dict[str, np.ndarray]:
    steps, n = noise.shape
    weights = rng.dirichlet([2] * components, steps)
    means = rng.normal(size=(steps, components, n))
    roots = rng.normal(size=(steps, components, n, 2 * n)) / np.sqrt(2 * n)
    covariances = roots @ roots.mT
    drawn = np.arange(steps), (weights.cumsum(axis=1)[:, :-1] < rng.random((steps, 1))).sum(axis=1)
    truth = means[drawn] + (np.linalg.cholesky(covariances[drawn]) @ noise[..., None])[..., 0]
    if components == 1:
        return {"means": means[:, 0], "covariances": covariances[:, 0], "truth": truth}
    return {"weights": weights, "means": means, "covariances": covariances, "truth": truth}
