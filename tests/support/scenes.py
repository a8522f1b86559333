"""Simulated logs of several targets, and of a PDA filter in clutter.

`python -m tests.support.scenes` writes sample_logs/scene.
"""

import numpy as np
import pandas as pd

from tests.support import SAMPLES

STEP = np.kron([[1.0, 1.0], [0.0, 1.0]], np.eye(2))
NOISE = 0.05 * np.kron([[1 / 3, 1 / 2], [1 / 2, 1.0]], np.eye(2))
NAMES = ["x", "y", "vx", "vy"]


def _filtered(rng, frames, field):
    """A target's states, and the errors and covariances of a Kalman filter on its position."""
    state = np.append(field * rng.uniform(-0.5, 0.5, 2), rng.normal(size=2))
    error, covariance, rows = rng.normal(size=4), np.eye(4), []
    for push in rng.normal(size=(frames, 4)) @ np.linalg.cholesky(NOISE).T:
        state, error = STEP @ state + push, STEP @ error + push
        covariance = STEP @ covariance @ STEP.T + NOISE
        gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + np.eye(2))
        error = error - gain @ (error[:2] + rng.normal(size=2))
        covariance = covariance - gain @ covariance[:2]
        rows.append((state, error, (covariance + covariance.T) / 2))
    return map(np.array, zip(*rows, strict=True))


def scene(seed, size=1.0, targets=8, field=600.0, false_tracks=4, unseen=1, frames=80):
    """A channel, and its counts. Target k has the id k, and its track 100 + k until half way and
    then 200 + k. A track starts two frames late, and the last `unseen` targets have none. `size`
    multiplies the errors: one number, or one for each target. False tracks last six frames."""
    rng, sizes = np.random.default_rng(seed), np.broadcast_to(size, targets)
    tracks, objects = [], []
    for k in range(targets + false_tracks):
        real = k < targets
        first = rng.integers(frames // 4 if real else frames - 6)
        time = np.arange(first, frames if real else first + 6)
        states, errors, covariances = _filtered(rng, len(time), field)
        ids = (
            np.where(time >= frames // 2, 200 + k, 100 + k) if real else np.full(6, 1099 + 100 * k)
        )
        if real:
            objects.append((time, np.full(len(time), k), states))
        if not targets - unseen <= k < targets:
            rows = time, ids, states - (sizes[k] if real else 1) * errors, covariances
            tracks.append([column[2 * real :] for column in rows])
    matched = sum(len(track[0]) for track in tracks[: targets - unseen])
    channel = _columns("time track_id means covariances", tracks)
    channel |= _columns("truth_time truth_id truth", objects) | {"names": NAMES}
    missed, false = (len(channel[key]) - matched for key in ("truth", "time"))
    return channel, {"matched": matched, "missed": missed, "false": false}


def _columns(names, parts):
    """In order of time, which is the first."""
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return {name: column[order] for name, column in zip(names.split(), columns, strict=True)}


def tracks_where(channel, keep):
    """The channel with only some rows of its tracks."""
    own = {"time", "track_id", "means", "covariances", "existence"}
    return {key: value[keep] if key in own else value for key, value in channel.items()}


def tables(channel):
    """The tracks, and the positions of the objects."""
    entries = {f"P_{i}_{j}": channel["covariances"][:, i, j] for i in range(4) for j in range(i, 4)}
    tracks = {"time": channel["time"], "track_id": [f"t{k}" for k in channel["track_id"]]}
    tracks |= dict(zip(NAMES, channel["means"].T, strict=True)) | entries
    truth = {"time": channel["truth_time"], "truth_id": channel["truth_id"]}
    return pd.DataFrame(tracks), pd.DataFrame(
        truth | dict(zip("xy", channel["truth"].T, strict=False))
    )


def pda(seed, q=1.0, density=0.002, detection=0.9, gate=4.0, scans=300):
    """A PDA filter's scans, and whether it kept its target. `q` multiplies its process noise."""
    rng, root = np.random.default_rng(seed), np.linalg.cholesky(NOISE)
    state, mean, covariance, rows, kept = rng.normal(size=4), np.zeros(4), np.eye(4), [], True
    for time in range(scans):
        state, mean = STEP @ state + root @ rng.normal(size=4), STEP @ mean
        covariance = STEP @ covariance @ STEP.T + q * NOISE
        spread = covariance[:2, :2] + np.eye(2)
        factor = np.linalg.cholesky(spread)
        expected = density * np.pi * gate**2 * np.linalg.det(factor)
        radius, angle = rng.random((2, rng.poisson(min(expected, 200))))
        white = (
            gate
            * np.sqrt(radius)
            * np.array([np.cos(2 * np.pi * angle), np.sin(2 * np.pi * angle)])
        )
        own = np.linalg.solve(factor, state[:2] + rng.normal(size=2) - mean[:2])
        if rng.random() < detection and own @ own < gate**2:
            white = np.column_stack([white, own])
        kept &= np.hypot(*(state - mean)[:2]) < 20
        found = (factor @ white).T
        rows += [(time, mean[:2], spread, mean[:2] + v) for v in found] or [
            (time, mean[:2], spread, np.full(2, np.nan))
        ]
        odds = detection * np.exp(-(white**2).sum(axis=0) / 2) * gate**2 / (2 * expected)
        beta = odds / (odds.sum() + 1 - detection * (1 - np.exp(-(gate**2) / 2)))
        gain, combined = covariance[:, :2] @ np.linalg.inv(spread), beta @ found
        scatter = (beta * found.T) @ found - np.outer(combined, combined) - beta.sum() * spread
        mean, covariance = mean + gain @ combined, covariance + gain @ scatter @ gain.T
    columns = map(np.array, zip(*rows, strict=True))
    return dict(zip(("time", "means", "covariances", "observed"), columns, strict=True)), kept


if __name__ == "__main__":
    (folder := SAMPLES / "scene").mkdir(exist_ok=True)
    sample = scene(0, [1, 1, 2.5, 1, 1, 1, 1, 1], field=200, frames=50)[0]
    for name, table in zip(("tracks", "truth"), tables(sample), strict=True):
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.7g")
