"""A Kalman filter for a random walk, with its noises left to tune."""

import math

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


def scans(seed=0, density=0.01, detection=0.9):
    """For each step, the detections within 40 of the truth: clutter, and mostly the target's."""
    rng = np.random.default_rng(seed)
    return [
        np.append(x + rng.uniform(-40, 40, rng.poisson(80 * density)), [z] * int(seen))
        for x, z, seen in zip(*recording(seed), rng.random(300) < detection, strict=True)
    ]


def pda(detections, q, r, density=0.01, detection=0.9, gate=4):
    """A PDA filter's log, and the log-likelihood of its scans over that of empty ones."""
    x, P, rows, total = 0.0, 1.0, [], 0.0
    empty = 1 - detection * math.erf(gate / 2**0.5)
    for time, scan in enumerate(detections):
        P, S = P + q, P + q + r
        v = scan[(scan - x) ** 2 < gate**2 * S] - x
        rows += [(time, x, S, x + each) for each in (v if len(v) else [np.nan])]
        odds = detection * np.exp(-(v**2) / (2 * S)) / (2 * np.pi * S) ** 0.5 / (density * empty)
        shares, total = odds / (1 + odds.sum()), total + np.log1p(odds.sum())
        mean, gain = shares @ v, P / S
        x, P = x + gain * mean, P + gain**2 * (shares @ v**2 - mean**2 - shares.sum() * S)
    time, means, S, z = np.array(rows).T[..., None]
    return {"time": time[:, 0], "means": means, "covariances": S[..., None], "observed": z}, total
