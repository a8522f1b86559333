"""Several targets: python -m benchmarks.targets {scenes,clutter,stonesoup,speed} [COUNT]

COUNT is the logs of each kind or, for `speed`, the frames.
"""

import os
import runpy
import sys
import time
import tracemalloc
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

import gmcheck
from tests.support import ROOT
from tests.support.scenes import pda, scene

SCENES: dict[str, dict[str, Any]] = {
    "8 targets, apart": {},
    "20 targets in a crowd": {"targets": 20, "field": 15},
    "150 false tracks": {"false_tracks": 150, "field": 100},
    "errors times 1.3": {"size": 1.3},
    "errors times 1,000": {"size": 1000},
    "one track's errors times 10": {"size": [10] + [1] * 7},
}
TARGETS = 200


def row(label: str, logs: Iterable[Any], **keys: Any) -> None:
    verdicts = Counter(gmcheck.check(log, config=os.devnull, **keys).verdict for log in logs)
    print(
        f"| {label} | {verdicts['pass']} | {verdicts['fail']} | {verdicts['error']} |", flush=True
    )


def scenes(count: int = 100) -> None:
    for label, keys in SCENES.items():
        row(label, (scene(seed, **keys)[0] for seed in range(count)))


def clutter(count: int = 100) -> None:
    keys = {"clutter_density": 0.002, "gate": 4, "detection_probability": 0.9}
    row("PDA, tuned, target kept", (log for log, kept in map(pda, range(count)) if kept), **keys)
    row("PDA, Q times 0.1", (pda(seed, q=0.1)[0] for seed in range(count)), **keys)


def stonesoup(count: int = 20) -> None:
    example = runpy.run_path(str(ROOT / "examples" / "stonesoup_tracker.py"))
    for label, crossing, factor in (("tuned", 0, 1), ("Q times 0.1", 0, 0.1), ("crossing", 1, 1)):
        worlds = [example["simulate"](seed, crossing=crossing) for seed in range(count)]
        for kind in ("GNN", "JPDA", "GM-PHD"):
            noise = factor * example["NOISE"]
            found = ((example["tracks_of"](kind, data, noise), paths) for paths, data in worlds)
            row(f"{kind}, {label}", (gmcheck.from_stonesoup(t, truth=paths) for t, paths in found))


def large(frames: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    walks = np.cumsum(rng.normal(size=(frames, TARGETS, 4)), axis=0)
    truth = (walks + rng.uniform(0, 3000, (TARGETS, 4)) * [1, 1, 0, 0]).reshape(-1, 4)
    sigma = rng.uniform(0.8, 1.2, truth.shape)
    times, ids = np.repeat(np.arange(frames), TARGETS), np.tile(np.arange(TARGETS), frames)
    tracks = {"means": truth + sigma * rng.normal(size=truth.shape), "time": times, "track_id": ids}
    tracks["covariances"] = sigma[..., None] ** 2 * np.eye(4)
    return tracks | {"truth": truth, "truth_time": times, "truth_id": ids}


def by_hand(log: dict[str, Any]) -> None:
    """Each frame's squared distances, and their assignment."""
    for first in range(0, len(log["time"]), TARGETS):
        rows = slice(first, first + TARGETS)
        errors = log["truth"][rows] - log["means"][rows, None]
        weighted = errors @ np.linalg.inv(log["covariances"][rows])
        linear_sum_assignment(np.einsum("toi,toi->to", weighted, errors))


def speed(frames: int = 5000) -> None:
    log, times = large(frames), [time.process_time()]
    for job in (by_hand, gmcheck.check):
        job(log)
        times.append(time.process_time())
    script, own = np.diff(times)
    print(
        f"{frames:,} frames: script {script:.1f} s, gmcheck {own:.1f} s, ratio {own / script:.2f}"
    )
    for part in (frames // 10, frames // 5):
        log = large(part)
        tracemalloc.start()
        gmcheck.check(log)
        print(f"{part:,} frames: {tracemalloc.get_traced_memory()[1] / part / TARGETS:.0f} B a row")
        tracemalloc.stop()


if __name__ == "__main__":
    study = {each.__name__: each for each in (scenes, clutter, stonesoup, speed)}[sys.argv[1]]
    if study is not speed:
        print("| Log | Pass | Fail | No verdict |\n|---|---|---|---|")
    study(*map(int, sys.argv[2:]))
