"""Logs of particles, in the form of point masses."""

import numpy as np
from scipy import special

from tests.support import kalman, processes


def cloud(points, truth, weights=None):
    """The log of (T, N, n) points."""
    steps, size, n = points.shape
    return {
        "state": {
            "weights": np.full((steps, size), 1 / size) if weights is None else weights,
            "means": points,
            "covariances": np.zeros((steps, size, n, n)),
            "truth": truth,
        }
    }


def sampled(rng, size, steps=100, n=2, rho=0.8, spread=1.0, scale=1.0):
    """Importance samples of N(0, I), drawn `spread` times as wide, beside AR(1) errors."""
    points = spread * rng.standard_normal((steps, size, n))
    weights = special.softmax((points**2).sum(axis=2) * (spread**-2 - 1) / 2, axis=1)
    return cloud(points, scale * processes.autoregressive(rng, 1, steps, [rho] * n)[0], weights)


def heavy_tailed(rng, size, steps=100, n=3):
    """The truth and the points are draws from one multivariate t, whose axes are dependent."""
    draws = rng.standard_normal((steps, size + 1, n))
    draws /= np.sqrt(rng.chisquare(5, (steps, size + 1, 1)) / 5)
    return cloud(draws[:, 1:], draws[:, 0])


def bootstrap(rng, size, steps=100):
    """A bootstrap filter of position and velocity on a line, logged before it resamples."""
    transition, noise = kalman.continuous(np.eye(2, k=1), np.diag([0, 0.1]), 1.0)
    root, states, rows = kalman.square_root(noise), rng.standard_normal((size + 1, 2)), []
    for _ in range(steps):
        states = states @ transition.T + rng.standard_normal(states.shape) @ root.T
        truth, points = states[0], states[1:]
        weights = special.softmax(-((points[:, 0] - truth[0] - rng.standard_normal()) ** 2) / 2)
        rows.append((points, truth, weights))
        drawn = np.searchsorted(weights.cumsum()[:-1], (np.arange(size) + rng.random()) / size)
        states = np.vstack([truth, points[drawn]])
    return cloud(*map(np.array, zip(*rows, strict=True)))
