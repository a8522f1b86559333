"""A Kalman filter for a random walk, with its noises left to tune."""

import numpy as np
from scipy import optimize

Q, R = 0.25, 4.0


def recording(seed=0, steps=300):
    """The truth and its measurements."""
    rng = np.random.default_rng(seed)
    truth = rng.normal() + np.cumsum(rng.normal(0, Q**0.5, steps))
    return truth, truth + rng.normal(0, R**0.5, steps)


def filtered(measured, q, r, gate=np.inf):
    """Columns of the predictions, their variances, what was accepted, the estimates and theirs."""
    x, P, rows = 0.0, 1.0, []
    for z in measured.tolist():
        before, P = x, P + q
        S = P + r
        if accepted := (z - x) ** 2 < gate**2 * S:
            x, P = x + P / S * (z - x), P * r / S
        rows.append((before, S, z if accepted else np.nan, x, P))
    return np.array(rows).T[..., None]


def innovations(measured, q, r, gate=np.inf):
    means, S, observed, _, _ = filtered(measured, q, r, gate)
    return {"means": means, "covariances": S[..., None], "observed": observed}


def states(truth, measured, q, r):
    _, _, _, means, P = filtered(measured, q, r)
    return {"means": means, "covariances": P[..., None], "truth": truth[:, None]}


def maximum(measured):
    """The maximum-likelihood q and r, by Nelder-Mead."""

    def deviance(logs):
        means, S, z, _, _ = filtered(measured, *np.exp(logs))
        return ((z - means) ** 2 / S + np.log(S)).sum()

    return np.exp(optimize.minimize(deviance, np.log([Q, R]), method="Nelder-Mead").x)
