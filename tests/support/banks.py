"""Banks of Kalman filters, one for each value of a constant: exact Gaussian sums."""

import numpy as np
from scipy import special

from tests.support import kalman


def bank(rng, gains, offsets, prior, steps, decay, walk, spread):
    """The log of a scalar state that is read as gain * state + offset + unit noise, where one pair
    of gain and offset is drawn for the whole run."""
    gains, offsets = np.asarray(gains, dtype=float), np.asarray(offsets, dtype=float)
    true = rng.choice(len(prior), p=prior)
    state, means = spread * rng.standard_normal(), np.zeros(len(prior))
    log_weights, variances = np.log(prior), np.full(len(prior), spread**2)
    rows = []
    for push, noise in rng.standard_normal((steps, 2)):
        state, means = decay * state + walk * push, decay * means
        variances = decay**2 * variances + walk**2
        innovations = gains[true] * state + offsets[true] + noise - gains * means - offsets
        expected = gains**2 * variances + 1
        log_weights = log_weights - (innovations**2 / expected + np.log(expected)) / 2
        means, variances = means + variances * gains * innovations / expected, variances / expected
        rows.append((log_weights, means, variances, state))
    log_weights, means, variances, truth = map(np.array, zip(*rows, strict=True))
    return {
        "state": {
            "weights": special.softmax(log_weights, axis=1),
            "means": means[..., None],
            "covariances": variances[..., None, None],
            "truth": truth[:, None],
        }
    }


def sensor_offsets(rng):
    """The sensor has one of three offsets, which a drifting state hardly tells apart."""
    return bank(rng, [1, 1, 1], [-6, 0, 5], [0.15, 0.7, 0.15], 200, 0.999, 0.3, 20.0)


def mirror(rng):
    """The sensor may be mounted backwards. Its two modes part and cross as the state wanders."""
    return bank(rng, [1, -1], [0, 0], [0.6, 0.4], 300, 0.98, 0.4, 2.0)


def ambiguity(rng):
    """A carrier phase that is off by a whole number of cycles, of a state that stays near zero."""
    cycles = np.arange(-3, 4)
    return bank(rng, np.ones(7), 2.0 * cycles, np.full(7, 1 / 7), 300, 0.995, 0.3, 3.0)


_TRACKER = kalman.tracker(200)


def unresolved(rng, weight, runs=None, chance=None, apart=30.0, wide=1.0):
    """A tracker with a second mode of that weight, `apart` along x and `wide` times as wide, which
    no measurement resolves. Each run's truth is in it with the given `chance`, by default rightly.
    """
    errors = _TRACKER.errors(rng, runs or 1)
    shift, second = apart * np.eye(4)[0], rng.random((len(errors), 1, 1))
    covariances = _TRACKER.covariances[:, None] * np.array([1, wide**2])[:, None, None]
    state = {
        "weights": np.broadcast_to([1 - weight, weight], (*errors.shape[:2], 2)),
        "means": np.broadcast_to([0 * shift, shift], (*errors.shape[:2], 2, 4)),
        "covariances": np.broadcast_to(covariances, (len(errors), *covariances.shape)),
        "truth": np.where(
            second < (weight if chance is None else chance), shift + wide * errors, errors
        ),
    }
    return {"state": {name: array if runs else array[0] for name, array in state.items()}}
