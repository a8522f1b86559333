"""Filters with bugs that were written once the diagnosis was fixed. One that leads to a change in
it moves to `bugs.py`."""

from functools import partial

import numpy as np
from scipy import linalg

from tests.support.running import (
    POSITION,
    Bug,
    Rows,
    draw,
    log_density,
    mixed,
    moments,
    predict,
    resampled,
    reweighted,
    steady_motion,
    update,
)


def _glint(bug, rng, setting, steps=300):
    """A sensor whose noise is ten times wider at one step in eight. The filter has a component for
    each noise, and merges the two after every update."""
    fault, rows = setting.faulty and bug, Rows()
    chances, sigmas = np.array([7 / 8, 1 / 8]), np.array([1.0, 10.0])
    transition, noise = steady_motion(1, 0.3)
    assumed = steady_motion(1, 0.3 * np.array(setting.process))[1]
    r = sigmas[:, None, None] ** 2 * np.diag(setting.measurement)
    prior = chances[::-1] if fault == "swapped" else chances
    x, p, truth = np.zeros(4), np.eye(4), rng.standard_normal(4)
    for k in range(steps):
        truth = transition @ truth + draw(rng, noise)
        z = truth[:2] + rng.choice(sigmas, p=chances) * rng.standard_normal(2)
        x, p = predict(np.array([x, x]), np.array([p, p]), transition, assumed)
        expected = x[:, :2]
        x, p, s = update(x, p, z - expected, POSITION, r)
        rows.add("sensor", k, z, expected, s, prior)
        w = reweighted(prior, log_density(z - expected, s))
        rows.add("state", k, truth, x, p, w)
        x, p = (x[w.argmax()], p[w.argmax()]) if fault == "heaviest" else moments(w, x, p)
    return rows.log()


def _three_levels(bug, rng, setting, steps=400):
    """An IMM with three levels of process noise."""
    fault, rows, levels = setting.faulty and bug, Rows(), np.array([0.01, 0.5, 12])
    switching = np.array([[0.97, 0.02, 0.01], [0.06, 0.9, 0.04], [0.05, 0.15, 0.8]])
    transition, noise = steady_motion(1)
    noises = levels[:, None, None] * steady_motion(1, np.array(setting.process))[1]
    w, x, p = np.full(3, 1 / 3), np.zeros((3, 4)), np.tile(np.eye(4), (3, 1, 1))
    truth, mode, fit = rng.standard_normal(4), 0, np.zeros(3)
    for k in range(steps):
        mode = rng.choice(3, p=switching[mode])
        truth = transition @ truth + draw(rng, levels[mode] * noise)
        z = truth[:2] + rng.standard_normal(2)
        w, x, p = mixed(w, x, p, switching[::-1, ::-1] if fault == "order" else switching)
        x, p = predict(x, p, transition, noises)
        expected = x[:, :2]
        x, p, s = update(x, p, z - expected, POSITION, np.diag(setting.measurement))
        rows.add("sensor", k, z, expected, s, w)
        earlier, fit = fit, log_density(z - expected, s)
        w = reweighted(w, earlier if fault == "stale" else fit)
        rows.add("state", k, truth, x, p, w)
    return rows.log()


def _never_resampled(rng, setting, steps=60, count=1500):
    """A particle filter on a damped random walk in the plane."""
    rows, own = Rows(), rng.spawn(1)[0]
    truth, x, w = rng.standard_normal(2), own.standard_normal((count, 2)), np.full(count, 1 / count)
    for k in range(steps):
        truth = 0.95 * truth + 0.5 * rng.standard_normal(2)
        z = truth + rng.standard_normal(2)
        x = 0.95 * x + 0.5 * np.sqrt(setting.process) * own.standard_normal((count, 2))
        w = reweighted(w, -((z - x) ** 2 / setting.measurement).sum(axis=1) / 2)
        rows.add("state", k, truth, x, np.zeros((count, 2, 2)), w)
        if not setting.faulty:
            x, w = resampled(own, x, w)
    return rows.log()


def _pendulum(bug, rng, setting, steps=500):
    """The angle and rate of a lightly damped pendulum, of which the angle is measured."""
    fault, rows, dt, h = setting.faulty and bug, Rows(), 0.05, np.eye(1, 2)
    transition, assumed = (
        linalg.expm(dt * np.array([[0, 1], [-9.81 / length, -0.02]]))
        for length in (1.0, 1.3 if fault == "length" else 1.0)
    )
    noise, r = steady_motion(dt, 0.002)[1][::2, ::2], np.array([[0.02**2]])
    x, p = np.array([0.3, 0]), 0.02**2 * np.eye(2)
    truth = x + draw(rng, p)
    for k in range(steps):
        truth = transition @ truth + draw(rng, noise)
        z = truth[:1] + draw(rng, r)
        x, before = predict(x, p, assumed, noise * setting.process[0])
        expected = x[:1]
        x, p, s = update(x, before, z - expected, h, r * setting.measurement[0])
        if fault == "joseph":  # without its term K R K'
            kept = np.eye(2) - before @ h.T @ h / s
            p = kept @ before @ kept.T
        rows.add("sensor", k * dt, z, expected, s)
        rows.add("state", k * dt, truth, x, p)
    return rows.log()


def _two_sensors(bug, rng, setting, steps=400):
    """A tracker with a position sensor and a velocity sensor."""
    fault, rows, dt = setting.faulty and bug, Rows(), 0.5
    transition, noise = steady_motion(dt, 0.4)
    assumed = steady_motion(dt, 0.4 * np.array(setting.process))[1]
    x, p = np.array([0, 0, 6, 2.0]), np.eye(4)
    truth, held = x + draw(rng, p), None
    sensors = {"position": (POSITION, 1.5), "velocity": (np.eye(2, 4, k=2), 0.2)}
    for k in range(steps):
        truth = transition @ truth + draw(rng, noise)
        x, p = predict(x, p, transition, assumed)
        for name, (h, sigma) in sensors.items():
            scale = 1.08 if (fault, name) == ("wheel", "velocity") else 1
            z = scale * h @ truth + sigma * rng.standard_normal(2)
            if name == "position":
                # A driver that has lost its sensor repeats the last fix.
                stuck = fault == "stuck" and k % 40 >= 32
                z = held = held if stuck else z
            expected = h @ x
            x, p, s = update(x, p, z - expected, h, sigma**2 * np.diag(setting.measurement))
            rows.add(name, k * dt, z, expected, s)
        rows.add("state", k * dt, truth, x, p)
    return rows.log()


_WEIGHTS = "weight_update", "mode_weights"
LATER_BUGS = {
    "glint, its chances swapped": Bug(partial(_glint, "swapped"), ("mode_weights",), True),
    "glint, only the heaviest kept": Bug(partial(_glint, "heaviest"), ("mixture_reduction",), True),
    "IMM, transitions in reverse order": Bug(partial(_three_levels, "order"), ("mode_weights",)),
    "IMM, the last step's likelihoods": Bug(partial(_three_levels, "stale"), _WEIGHTS),
    "particles never resampled": Bug(_never_resampled, ("particle_depletion",)),
    "pendulum of the wrong length": Bug(partial(_pendulum, "length"), ("model_error",)),
    "Joseph form without K R K'": Bug(partial(_pendulum, "joseph"), ("state_covariance",)),
    "wheel radius 8% off": Bug(partial(_two_sensors, "wheel"), ("scale_factor",)),
    "fixes that freeze": Bug(partial(_two_sensors, "stuck"), ("repeated_measurements",)),
}
