"""Monte Carlo studies whose runs share one true trajectory, and draw the sensor noise anew."""

import numpy as np

from tests.support.kalman import continuous, square_root

SIGMA = 5.0  # of the position sensor
PRIOR = np.diag([25.0, 25, 4, 4])
TURN = range(40, 60)


def motion(density):
    return continuous(np.eye(4, k=2), np.diag([0, 0, density, density]), 1.0)


def designed(steps=100):
    """(steps, 4) at 20 m/s, with a quarter turn in the rows of TURN."""
    heading = np.pi / 2 * np.clip(np.arange(1, steps + 1) - TURN.start, 0, len(TURN)) / len(TURN)
    velocity = 20 * np.column_stack([np.cos(heading), np.sin(heading)])
    return np.hstack([velocity.cumsum(axis=0), velocity])


def drawn(rng, density, steps=100):
    """(steps, 4) from the filter's own model."""
    (transition, noise), path = motion(density), [np.array([0, 0, 20.0, 0])]
    for push in rng.standard_normal((steps, 4)) @ square_root(noise).T:
        path.append(transition @ path[-1] + push)
    return np.array(path[1:])


def study(rng, truth, density, runs=50, sensor=1.0, bias=0.0):
    """Both channels of a constant-velocity Kalman filter, on one (steps, 4) truth or on one for
    each run. The sensor's noise is `sensor` times what the filter assumes."""
    truth = np.broadcast_to(truth, (runs, *truth.shape[-2:]))
    observed = truth[..., :2] + sensor * SIGMA * rng.standard_normal(truth[..., :2].shape) + bias
    mean = [0, 0, 20, 0] + rng.standard_normal((runs, 4)) @ np.sqrt(PRIOR)
    (transition, noise), covariance, rows = motion(density), PRIOR, []
    for z in observed.swapaxes(0, 1):
        mean, covariance = mean @ transition.T, transition @ covariance @ transition.T + noise
        predicted, expected = mean[:, :2], covariance[:2, :2] + SIGMA**2 * np.eye(2)
        gain = np.linalg.solve(expected, covariance[:2]).T
        mean, covariance = mean + (z - predicted) @ gain.T, covariance - gain @ expected @ gain.T
        covariances = (np.tile((c + c.T) / 2, (runs, 1, 1)) for c in (covariance, expected))
        rows.append((mean, predicted, *covariances))
    means, predictions, own, expected = (np.stack(each, axis=1) for each in zip(*rows, strict=True))
    return {
        "state": {"means": means, "covariances": own, "truth": truth.copy()},
        "sensor": {"means": predictions, "covariances": expected, "observed": observed},
    }
