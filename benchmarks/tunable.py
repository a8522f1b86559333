"""Filters with parameters to tune. Each problem gives `run(**values)`, which filters one fixed
recording and returns its log, and the values with which the recording was made."""

from collections.abc import Callable
from typing import Any

import numpy as np

Problem = tuple[Callable[..., dict[str, Any]], dict[str, float]]
STEPS = 300
F = np.kron([[1.0, 1.0], [0.0, 1.0]], np.eye(2))  # x, y, vx, vy
H = np.eye(2, 4)


def process_noise(qx: float, qy: float) -> np.ndarray:
    return np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.diag([qx, qy]))


def path(rng: np.random.Generator, noises: list[np.ndarray]) -> np.ndarray:
    states = [rng.normal(size=4)]
    for noise in noises:
        states.append(F @ states[-1] + np.linalg.cholesky(noise) @ rng.normal(size=4))
    return np.array(states[1:])


def kalman(
    Q: np.ndarray, R: np.ndarray, z: np.ndarray, truth: np.ndarray, gate: float = np.inf
) -> dict[str, Any]:
    """A plain Kalman filter. It logs NaN for a measurement that its gate rejects."""
    x, P, rows = np.zeros(4), np.eye(4), []
    for value in z:
        x, P = F @ x, F @ P @ F.T + Q
        predicted, S = H @ x, H @ P @ H.T + R
        inverse = np.linalg.inv(S)
        if accepted := (value - predicted) @ inverse @ (value - predicted) < gate**2:
            K = P @ H.T @ inverse
            x, P = x + K @ (value - predicted), P - K @ S @ K.T
        rows.append((predicted, S, value if accepted else value * np.nan, x, (P + P.T) / 2))
    predicted, S, seen, means, covariances = map(np.array, zip(*rows, strict=True))
    return {
        "measurement": {"means": predicted, "covariances": S, "observed": seen},
        "state": {"means": means, "covariances": covariances, "truth": truth},
    }


def linear(seed: int) -> Problem:
    """A process noise and a measurement noise for each axis."""
    rng, true = np.random.default_rng(seed), {"qx": 0.2, "qy": 1.0, "rx": 4.0, "ry": 1.0}
    truth = path(rng, [process_noise(0.2, 1.0)] * STEPS)
    z = truth[:, :2] + rng.normal(size=(STEPS, 2)) * [2, 1]

    def run(qx: float, qy: float, rx: float, ry: float) -> dict[str, Any]:
        return kalman(process_noise(qx, qy), np.diag([rx, ry]), z, truth)

    run.measurements = z
    return run, true


def state_only(seed: int) -> Problem:
    """Two standard deviations, from the correlated errors against the truth alone."""
    rng = np.random.default_rng(seed)
    truth = path(rng, [process_noise(0.04, 0.04)] * STEPS)
    z = truth[:, :2] + 3 * rng.normal(size=(STEPS, 2))

    def run(sigma_a: float, sigma_z: float) -> dict[str, Any]:
        log = kalman(process_noise(sigma_a**2, sigma_a**2), sigma_z**2 * np.eye(2), z, truth)
        return {"state": log["state"]}

    return run, {"sigma_a": 0.2, "sigma_z": 3.0}


def gated(seed: int) -> Problem:
    """One measurement in twenty is a blunder, which a gate of 4 is to reject."""
    rng = np.random.default_rng(seed)
    truth = path(rng, [process_noise(0.1, 0.1)] * STEPS)
    z = truth[:, :2] + rng.normal(size=(STEPS, 2))
    z[rng.random(STEPS) < 0.05] += 1000

    def run(q: float, r: float) -> dict[str, Any]:
        return kalman(process_noise(q, q), r * np.eye(2), z, truth, gate=4)

    run.keys = {"gate": 4, "detection_probability": 0.95}
    return run, {"q": 0.1, "r": 1.0}


def switching(seed: int) -> Problem:
    """A generalised pseudo-Bayesian filter (GPB1) for a target that is jolted now and then."""
    rng, true = np.random.default_rng(seed), {"calm": 0.02, "jolt": 10.0, "odds": 0.1, "r": 0.25}
    levels = np.where(rng.random(STEPS) < 1 / 11, 10.0, 0.02)
    z = path(rng, [process_noise(q, q) for q in levels])[:, :2] + 0.5 * rng.normal(size=(STEPS, 2))

    def run(calm: float, jolt: float, odds: float, r: float) -> dict[str, Any]:
        Q = np.array([process_noise(calm, calm), process_noise(jolt, jolt)])
        x, P, prior, rows = np.zeros(4), np.eye(4), np.array([1, odds]) / (1 + odds), []
        for value in z:
            x, each = F @ x, F @ P @ F.T + Q
            S, v = H @ each @ H.T + r * np.eye(2), value - H @ x
            rows.append(([H @ x] * 2, S))
            inverse = np.linalg.inv(S)
            K = each @ H.T @ inverse
            logs = np.log(prior) - (inverse @ v @ v + np.log(np.linalg.det(S))) / 2
            w = np.exp(logs - np.logaddexp(*logs))
            moves = K @ v
            x, spread = x + w @ moves, moves - w @ moves
            P = np.tensordot(w, each - K @ H @ each, 1) + (w * spread.T) @ spread
        means, S = map(np.array, zip(*rows, strict=True))
        weights = np.tile(prior, (STEPS, 1))
        return {
            "measurement": {"weights": weights, "means": means, "covariances": S, "observed": z}
        }

    return run, true


PROBLEMS = [linear, state_only, gated, switching]
