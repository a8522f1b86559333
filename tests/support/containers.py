"""One Gaussian log of x and y, written in every container that can hold it."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

from tests.support.layouts import write


def drive(seed, steps=160, scale=1.0):
    """A vehicle that starts at rest at the origin, with errors `scale` times the stated sigma."""
    rng = np.random.default_rng(seed)
    moves = (np.arange(steps) >= 12)[:, None] * rng.normal(1.0, 0.3, (steps, 2))
    truth, sigmas = np.cumsum(moves, axis=0), rng.uniform(0.05, 0.08, (steps, 2))
    means = truth + scale * sigmas * rng.normal(size=(steps, 2))
    return {"time": np.arange(steps) / 4, "means": means, "sigmas": sigmas, "truth": truth}


def spoiled(log, seed):
    """With a wait for the first fix, an outage, held rows, and dropouts and gaps in the truth."""
    rng, log = np.random.default_rng(seed), {key: value.copy() for key, value in log.items()}
    log["means"][:3] = log["sigmas"][:3] = np.nan
    outage = rng.integers(20, 40) + np.arange(9)
    log["sigmas"][outage] = 1e3
    for key in ("means", "sigmas", "truth"):
        log[key][50:80] = log[key][50:80:3].repeat(3, axis=0)
    log["truth"][rng.integers(90, 100) + np.arange(4)] = 0.0
    log["truth"][rng.integers(110, 120) + np.arange(3)] = -9999.0
    log["truth"][rng.choice(np.arange(130, 150), 5, replace=False), 1] = np.nan
    log["truth"][152:155] = np.nan
    return log


def arrays(log):
    covariances = log["sigmas"][:, :, None] ** 2 * np.eye(2)
    return {key: log[key] for key in ("time", "means", "truth")} | {"covariances": covariances}


def frame(log):
    columns = {"time": log["time"]}
    for key, pattern in (("means", "{}_est"), ("sigmas", "sigma_{}"), ("truth", "{}_true")):
        columns |= {pattern.format(axis): log[key][:, i] for i, axis in enumerate("xy")}
    return pd.DataFrame(columns)


def _apart(log):
    table = frame(log)
    table[["time", "x_true", "y_true"]].to_csv("truth.csv", index=False)
    table.drop(columns=["x_true", "y_true"]).to_csv("estimate.csv", index=False)
    return "estimate.csv", {"truth": "truth.csv"}


# Each gives a source and its keys, and writes any file into the working directory.
CONTAINERS = {
    "memory": lambda log: (arrays(log), {}),
    "hdf5": lambda log: (write(Path("log.h5"), arrays(log), "state"), {}),
    "npz": lambda log: (np.savez("log.npz", **arrays(log)) or "log.npz", {}),
    "matlab": lambda log: (savemat("log.mat", arrays(log)) or "log.mat", {}),
    "frame": lambda log: (frame(log), {}),
    "csv": lambda log: (frame(log).to_csv("log.csv", index=False) or "log.csv", {}),
    "parquet": lambda log: (frame(log).to_parquet("log.parquet") or "log.parquet", {}),
    "truth apart": _apart,
}
