"""Filters with bugs of the kinds that the diagnosis was developed on."""

from functools import partial

import numpy as np

from tests.support.running import (
    POSITION,
    Bug,
    Rows,
    as_runs,
    draw,
    log_density,
    mixed,
    moments,
    nis,
    predict,
    resampled,
    reweighted,
    steady_motion,
    times,
    update,
)


def _tracker(bug, rng, setting, steps=400):
    """A constant-velocity Kalman filter, which loses one frame in eight if `bug` is about dt."""
    fault, rows, time = setting.faulty and bug, Rows(), 0.0
    usual, sigma = (1.0, 0.4) if bug == "sigma points" else (0.2, 0.5)
    x, p = np.array([0, 0, 9, -5.0]), np.eye(4)
    truth = x + draw(rng, p)
    for k in range(steps):
        dt = usual * (rng.geometric(7 / 8) if bug == "fixed dt" else 1)
        transition, noise = steady_motion(dt)
        truth, time = transition @ truth + draw(rng, noise), time + dt
        fresh = bug != "held sample" or k % 4 == 0
        if fresh:
            z = truth[:2] + sigma * rng.standard_normal(2)
        lacking = {"one axis": [1, 0.04], "dt squared": usual**2}.get(fault, 1)
        density = np.multiply(setting.process, lacking)
        transition, noise = steady_motion(usual if fault == "fixed dt" else dt, density)
        # Sigma points that are not drawn again lack the process noise, which is added to P later.
        late = noise * (fault == "sigma points")
        x, p = predict(x, p, transition, noise - late)
        if fresh or fault:
            expected = x[:2]
            x, p, s = update(x, p, z - expected, POSITION, np.diag(setting.measurement) * sigma**2)
            rows.add("sensor", time, z, expected, s)
        p = p + late
        rows.add("state", time, truth, x, p)
    return rows.log()


def _vehicle(bug, rng, setting, steps=400):
    """Odometry and position fixes on a slalom. The state is x, y and the heading."""
    fault, rows, dt, sigma = setting.faulty and bug, Rows(), 0.25, 0.08
    noise, p = np.diag([0.015, 0.015, 0.004]) ** 2, np.diag([sigma, sigma, 0.02]) ** 2
    x, truth, arm = np.zeros(3), draw(rng, p), np.array([0.4, -0.2]) * (bug == "lever arm")

    def turned(heading, vector):
        cos, sin = np.cos(heading), np.sin(heading)
        return np.array([[cos, -sin], [sin, cos]]) @ vector

    for k in range(steps):
        ahead, turn = [dt * (1.5 + np.sin(k / 11)), 0], 0.09 * np.cos(k / 25)
        earlier = truth
        truth = truth + np.append(turned(truth[2], ahead), turn) + draw(rng, noise)
        jacobian = np.eye(3)
        jacobian[:2, 2] = turned(x[2] + np.pi / 2, ahead)[:: -1 if fault == "jacobian" else 1]
        x = x + np.append(turned(x[2], ahead), turn)
        p = jacobian @ p @ jacobian.T + noise * np.append(setting.process, max(setting.process))
        seen = earlier if fault == "latency" else truth
        z = seen[:2] + turned(seen[2], arm) + sigma * rng.standard_normal(2)
        assumed = arm * (not fault)
        expected = x[:2] + turned(x[2], assumed)
        h = np.column_stack([np.eye(2), turned(x[2] + np.pi / 2, assumed)])
        x, p, s = update(x, p, z - expected, h, np.diag(setting.measurement) * sigma**2)
        rows.add("sensor", k * dt, z, expected, s)
        rows.add("state", k * dt, truth, x, p)
    return rows.log()


def _imm(bug, rng, setting, steps=400):
    """Two modes that differ in their process noise, or three that differ in their rate of turn."""
    fault, rows = setting.faulty and bug, Rows()
    rates, levels, sigma = [0, 0], [0.02, 5], 1.0
    switching = np.array([[0.96, 0.04], [0.12, 0.88]])
    if bug == "transposed":
        rates, levels, sigma = [0, 0.2, -0.2], [0.03] * 3, 4.0
        switching = np.array([[0.95, 0.025, 0.025], [0.24, 0.75, 0.01], [0.24, 0.01, 0.75]])
    transitions = np.array([_turn(rate) for rate in rates])
    noises = np.array([steady_motion(1, level * np.array(setting.process))[1] for level in levels])
    count, mode = len(rates), 0
    w, x = np.full(count, 1 / count), np.tile([0, 0, 15, 10.0], (count, 1))
    p, truth = np.tile(np.eye(4), (count, 1, 1)), x[0] + rng.standard_normal(4)
    for k in range(steps):
        mode = rng.choice(count, p=switching[mode])
        truth = transitions[mode] @ truth + draw(rng, steady_motion(1, levels[mode])[1])
        z = truth[:2] + sigma * rng.standard_normal(2)
        if fault != "no switching":
            w, x, p = mixed(w, x, p, switching.T if fault == "transposed" else switching)
        x, p = predict(x, p, transitions, noises)
        expected = x[:, :2]
        x, p, s = update(x, p, z - expected, POSITION, np.diag(setting.measurement) * sigma**2)
        rows.add("sensor", k, z, expected, s, w)
        fit = -nis(z - expected, s) / 2 if fault == "determinant" else log_density(z - expected, s)
        w = reweighted(w, fit)
        rows.add("state", k, truth, x, p, w)
    return rows.log()


def _turn(rate):
    along, across = np.sinc(rate / np.pi), rate / 2 * np.sinc(rate / 2 / np.pi) ** 2
    cos, sin = np.cos(rate), np.sin(rate)
    return np.array(
        [[1, 0, along, -across], [0, 1, across, along], [0, 0, cos, -sin], [0, 0, sin, cos]]
    )


def _in_clutter(rng, setting, steps=200, slots=12):
    """A Gaussian sum over the detections of each scan. The bug merges without the means' spread."""
    rows, detection, clutter = Rows(), 0.85, 0.006
    transition, noise = steady_motion(1, 0.15)
    assumed, r = steady_motion(1, 0.15 * np.array(setting.process))[1], np.diag(setting.measurement)
    w, x, p, truth = np.ones(1), np.zeros((1, 4)), np.eye(4)[None], rng.standard_normal(4)

    def add(channel, k, value, *arrays):
        padded = (np.pad(a, [(0, slots - len(a))] + [(0, 0)] * (a.ndim - 1)) for a in arrays)
        rows.add(channel, k, value, *padded)

    for k in range(steps):
        truth = transition @ truth + draw(rng, noise)
        z = truth[:2] + rng.standard_normal(2) + (0 if rng.random() < detection else np.nan)
        scan = truth[:2] + rng.uniform(-15, 15, (rng.poisson(clutter * 30**2), 2))
        scan = np.vstack([scan, z[None][: np.isfinite(z[0]).sum()]])
        x, p = predict(x, p, transition, assumed)
        innovations = scan[:, None] - x[:, :2]
        moved, narrowed, s = update(x, p, innovations, POSITION, r)
        add("sensor", k, z, x[:, :2], s, w)
        odds = detection / clutter * np.exp(log_density(innovations, s))
        w = np.vstack([w * (1 - detection), w * odds]).ravel()
        x, p = np.vstack([x, *moved]), np.vstack([p, *[narrowed] * len(scan)])
        w, x, p = _merged(w / w.sum(), x, p, slots, spread=not setting.faulty)
        add("state", k, truth, x, p, w)
    return rows.log()


def _merged(w, x, p, most, spread):
    """Each heaviest component in turn absorbs those within 3 of its sigmas."""
    kept, left = [], w > 1e-6
    while left.any() and len(kept) < most:
        top = np.where(left, w, 0).argmax()
        near = left & (nis(x - x[top], p[top]) < 9)
        kept.append((w[near].sum(), *moments(w[near] / w[near].sum(), x[near], p[near], spread)))
        left &= ~near
    w, x, p = map(np.array, zip(*kept, strict=True))
    return w / w.sum(), x, p


def _particles(rng, setting, steps=80):
    """A bootstrap filter with the right model. The bug is to have 40 particles instead of 2,000."""
    rows, count, own = Rows(), 40 if setting.faulty else 2000, rng.spawn(1)[0]
    transition, noise = steady_motion(1, 0.08)
    assumed = steady_motion(1, 0.08 * np.array(setting.process))[1]
    truth, x, w = rng.standard_normal(4), own.standard_normal((count, 4)), np.full(count, 1 / count)
    for k in range(steps):
        truth = transition @ truth + draw(rng, noise)
        z = truth[:2] + rng.standard_normal(2)
        x = x @ transition.T + draw(own, assumed, count)
        w = reweighted(w, -((z - x[:, :2]) ** 2 / setting.measurement).sum(axis=1) / 2)
        rows.add("state", k, truth, x, np.zeros((count, 4, 4)), w)
        if count * (w @ w) > 2:
            x, w = resampled(own, x, w)
    return rows.log()


def _ambiguous(rng, setting, runs=30, steps=30, count=8):
    """A phase measurement gives the position but for whole cycles, each a component, and a coarse
    sensor resolves those slowly. The bug drops components whose weight is under 0.1."""
    logs, (transition, noise) = [], steady_motion(1, 0.01)
    assumed = steady_motion(1, 0.01 * np.array(setting.process))[1]
    cycles = np.outer(6.0 * np.arange(count), [1, 0, 0, 0])
    h, sigmas = np.eye(4)[[0, 1, 0]], np.array([0.3, 0.3, 25])
    r = np.diag(sigmas**2 * np.array(setting.measurement)[[0, 1, 0]])
    offsets = cycles[:, :3] * [1, 0, 0]
    for _ in range(runs):
        rows, w, x = Rows(), np.full(count, 1 / count), cycles
        p, cycle = np.tile(0.1 * np.eye(4), (count, 1, 1)), rng.integers(count)
        truth = x[cycle] + draw(rng, p[0])
        for k in range(steps):
            truth = transition @ truth + draw(rng, noise)
            z = h @ truth - offsets[cycle] + sigmas * rng.standard_normal(3)
            x, p = predict(x, p, transition, assumed)
            innovations = z - times(h, x) + offsets
            x, p, s = update(x, p, innovations, h, r)
            w = reweighted(w, log_density(innovations, s))
            w = np.where(w < min(0.1, w.max()) * setting.faulty, 0, w)
            rows.add("state", k, truth, x, p, w := w / w.sum())
        logs.append(rows.log())
    return as_runs(logs)


def _one_trajectory(rng, setting, runs=30, steps=80):
    """Every run has the same truth. The bug is a turn in it, which the model does not expect."""
    transition, noise = steady_motion(1, 0.2 * np.array(setting.process))
    logs, r = [], 16 * np.diag(setting.measurement)
    for _ in range(runs):
        rows, truth, p = Rows(), np.array([0, 0, 18, 0.0]), np.diag([16, 16, 2, 2.0])
        x = truth + draw(rng, p)
        for k in range(steps):
            truth = _turn(0.1 * (setting.faulty and 30 <= k < 45)) @ truth
            z = truth[:2] + 4 * rng.standard_normal(2)
            x, p = predict(x, p, transition, noise)
            expected = x[:2]
            x, p, s = update(x, p, z - expected, POSITION, r)
            rows.add("sensor", k, z, expected, s)
            rows.add("state", k, truth, x, p)
        logs.append(rows.log())
    return as_runs(logs)


BUGS = {
    "process noise times dt squared": Bug(partial(_tracker, "dt squared"), ("process_noise",)),
    "process noise of one axis": Bug(partial(_tracker, "one axis"), ("process_noise",)),
    "held sample fused again": Bug(partial(_tracker, "held sample"), ("repeated_measurements",)),
    "fixed dt with lost frames": Bug(partial(_tracker, "fixed dt"), ("time_step",)),
    "sigma points not drawn again": Bug(partial(_tracker, "sigma points"), ("state_covariance",)),
    "lever arm left out": Bug(partial(_vehicle, "lever arm"), ("lever_arm",)),
    "late fixes": Bug(partial(_vehicle, "latency"), ("time_offset",)),
    "Jacobian's rows swapped": Bug(partial(_vehicle, "jacobian")),
    "IMM, transitions transposed": Bug(partial(_imm, "transposed"), ("mode_weights",)),
    "IMM, no determinant": Bug(partial(_imm, "determinant"), ("weight_update", "mode_weights")),
    "bank that never switches": Bug(partial(_imm, "no switching"), ("mode_weights",)),
    "merging without the spread": Bug(_in_clutter, approximate=True),
    "pruning at 0.1": Bug(_ambiguous, ("mixture_reduction",)),
    "40 particles": Bug(_particles, ("particle_depletion",)),
}
# Its twin flies straight, which is calmer than its process noise says, so it has no healthy form.
ONE_TRAJECTORY = Bug(_one_trajectory, ("model_error",))
