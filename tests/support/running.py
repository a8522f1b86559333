"""The parts from which the filters with bugs are built, and the record of one bug."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

NOISES = ("process_noise", "measurement_noise", "noise_scale")


@dataclass(frozen=True)
class Setting:
    """Whether the bug is in the filter, and the factors on its noises, by measured axis."""

    faulty: bool = True
    process: tuple[float, float] = (1.0, 1.0)
    measurement: tuple[float, float] = (1.0, 1.0)

    def following(self, cause, names):
        """With a noise changed as a cause of the JSON report says. `names` are its channel's."""
        factor = cause["estimate"] ** (1 if cause["direction"] == "too_small" else -1)
        axes = {names.index(dim) % 2 for dim in cause.get("dims") or names}
        factors = np.array([factor if axis in axes else 1.0 for axis in range(2)])
        noises = {"process_noise": ["process"], "measurement_noise": ["measurement"]}
        changed = noises.get(cause["cause"], ["process", "measurement"])
        return replace(self, **{key: tuple(factors * getattr(self, key)) for key in changed})


@dataclass(frozen=True)
class Bug:
    """A filter, and the causes that name its bug; none if all that can be asked is not to blame a
    noise. The data depend on the random generator alone, and not on the setting."""

    run: Callable  # (generator, setting) -> log
    causes: tuple[str, ...] = ()
    approximate: bool = False  # without the bug too, since it prunes or merges

    def log(self, seed, setting=None):
        return self.run(np.random.default_rng(seed), setting or Setting())


class Rows:
    """A log that is written step by step."""

    def __init__(self):
        self._rows = defaultdict(list)

    def add(self, channel, time, value, means, covariances, weights=None):
        row = {"time": time, "truth" if channel == "state" else "observed": value}
        row |= {"means": means, "covariances": covariances, "weights": weights}
        self._rows[channel].append({k: np.array(v, float) for k, v in row.items() if v is not None})

    def log(self):
        return {
            channel: {key: np.array([row[key] for row in rows]) for key in rows[0]}
            for channel, rows in self._rows.items()
        }


def scores(log):
    """The state's mean log score, under each step's overall mean and covariance, and minus the log
    of the RMSE of its first two dimensions. More is better in both."""
    state = log["state"]
    x, p = state["means"], state["covariances"]
    if "weights" in state:
        w = state["weights"][..., None]
        mean = (w * x).sum(axis=-2)
        apart = x - mean[..., None, :]
        x, p = mean, (w[..., None] * p).sum(axis=-3) + (w * apart).mT @ apart
    error = state["truth"] - x
    # A lone particle has no spread at all.
    score = log_density(error, p + 1e-12 * np.eye(x.shape[-1])).mean()
    return np.array([score, -np.log(np.mean(error[..., :2] ** 2)) / 2])


def as_runs(logs):
    return {c: {k: np.array([log[c][k] for log in logs]) for k in logs[0][c]} for c in logs[0]}


POSITION = np.eye(2, 4)


def steady_motion(dt, density=1.0):
    """The transition and noise of x, y, vx, vy, with one density of acceleration or one an axis."""
    noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2) * density)
    return np.eye(4) + dt * np.eye(4, k=2), noise


def draw(rng, covariance, *shape):
    return rng.standard_normal((*shape, len(covariance))) @ np.linalg.cholesky(covariance).T


def times(matrices, vectors):
    return np.einsum("...ij,...j->...i", matrices, vectors)


def predict(x, p, transition, noise):
    return times(transition, x), transition @ p @ transition.mT + noise


def update(x, p, innovation, h, r):
    """The updated means and covariances, and the innovation covariances."""
    s = h @ p @ h.mT + r
    gain = np.linalg.solve(s, h @ p).mT
    p = p - gain @ s @ gain.mT
    return x + times(gain, innovation), (p + p.mT) / 2, s


def nis(innovation, s):
    return np.sum(innovation * times(np.linalg.inv(s), innovation), axis=-1)


def log_density(innovation, s):
    return -(nis(innovation, s) + np.linalg.slogdet(2 * np.pi * s)[1]) / 2


def reweighted(weights, log_likelihoods):
    with np.errstate(divide="ignore"):
        logs = np.log(weights) + log_likelihoods
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def moments(weights, x, p, spread=True):
    """The mean and covariance of a mixture."""
    mean = weights @ x
    apart = (x - mean) * spread
    return mean, np.einsum("g,gij->ij", weights, p + apart[:, :, None] * apart[:, None])


def mixed(weights, x, p, switching):
    """An IMM's predicted weights, and the means and covariances that its modes start from."""
    joint = weights[:, None] * switching
    starts = [moments(column / column.sum(), x, p) for column in joint.T]
    return joint.sum(axis=0) / joint.sum(), *map(np.array, zip(*starts, strict=True))


def resampled(rng, particles, weights):
    """Systematic resampling."""
    marks = (np.arange(len(weights)) + rng.random()) / len(weights)
    chosen = np.searchsorted(weights.cumsum()[:-1], marks)
    return particles[chosen], np.full(len(weights), 1 / len(weights))
