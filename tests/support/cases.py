"""The logs of the calibration study. A case takes a seed and a count, and gives that many logs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from gmcheck.arrays import Floats
from gmcheck.scenarios import Datasets, simulate
from tests.support import banks, irregular, kalman, mistuned, monte_carlo, particles, processes

Case = Callable[[int, int], list[Datasets]]

ALPHA = 0.01
TWO_MODES = {"weights": [0.5, 0.5], "means": [-3.0, 3.0], "sigmas": [0.5, 0.5]}
SKEWED = {"weights": [0.6, 0.3, 0.1], "means": [0.0, 1.5, 4.0], "sigmas": [0.7, 1.0, 2.0]}


def scenario(name: str, **parameters: Any) -> Case:
    def make(seed: int, count: int) -> list[Datasets]:
        runs = simulate(name, seed=seed, runs=count, **parameters)
        return [
            {c: {k: a[run] for k, a in data.items() if k != "names"} for c, data in runs.items()}
            for run in range(count)
        ]

    return make


@dataclass(frozen=True)
class Errors:
    """A case whose errors can be drawn in bulk, and so ranked before any is tested."""

    draw: Callable[[Generator, int], Floats]  # (runs, steps, n) errors
    log: Callable[[Floats], Datasets] = processes.gaussian_log
    whitened: Callable[[Floats], Floats] = lambda errors: errors

    def __call__(self, seed: int, count: int) -> list[Datasets]:
        return [self.log(run) for run in self.draw(np.random.default_rng(seed), count)]

    def changed(self, change: Callable[[Floats], Floats]) -> "Errors":
        return replace(self, draw=lambda rng, runs: change(self.draw(rng, runs)))

    def times(self, factor: Any) -> "Errors":
        return self.changed(lambda errors: factor * errors)


def errors(
    process: Callable[..., Floats],
    steps: int = 100,
    scale: float = 1.0,
    shift: float = 0.0,
    log: Callable[[Floats], Datasets] = processes.gaussian_log,
    **parameters: Any,
) -> Errors:
    return Errors(lambda rng, runs: scale * process(rng, runs, steps, **parameters) + shift, log)


def filtered(filters: dict[str, kalman.Kalman]) -> dict[str, Errors]:
    return {name: Errors(each.errors, each.log, each.whitened) for name, each in filters.items()}


def one_by_one(make: Callable[[Generator], Datasets]) -> Case:
    return lambda seed, count: [make(rng) for rng in np.random.default_rng(seed).spawn(count)]


def tuned(model: str, **fault: Any) -> Case:
    return lambda seed, count: mistuned.simulate(
        mistuned.MODELS[model], mistuned.Fault(**fault), np.random.default_rng(seed), count, 400
    )


def in_runs(case: Errors, runs: int) -> Case:
    """Logs of several Monte Carlo runs, which end at different steps."""

    def make(rng: Generator) -> Datasets:
        found = case.draw(rng, runs)
        ends = rng.integers(found.shape[1] // 10, found.shape[1], (runs, 1, 1))
        return case.log(np.where(np.arange(found.shape[1])[:, None] < ends, found, np.nan))

    return one_by_one(make)


def growing_map(landmarks: int = 6, stay: int = 30) -> Case:
    """A robot in a corridor sees its newest two landmarks. Each has a truth once it is seen."""
    states = np.eye(landmarks + 1)

    def sensor(step: int) -> tuple[Floats, Floats]:
        offsets = states[1 : 2 + step // stay][-2:] - states[0]
        return offsets, 0.16 * np.eye(len(offsets))

    drift = kalman.always((states, 0.1 * np.diag(states[0])))
    mapper = kalman.Kalman(landmarks * stay, 1e4 * np.diag(1 - states[0]), drift, sensor)
    seen = np.arange(mapper.steps)[:, None] >= stay * np.arange(-1, landmarks)
    return one_by_one(lambda rng: mapper.log(np.where(seen, mapper.errors(rng, 1)[0], np.nan)))


def around(centre: float) -> Callable[[Floats], Datasets]:
    """A filter that claims two equal modes, while truth stays around one point."""

    def log(noise: Floats) -> Datasets:
        made = processes.mixture_log(noise, **TWO_MODES)
        made["state"]["truth"] = centre + TWO_MODES["sigmas"][0] * noise
        return made

    return log


ar = partial(errors, processes.autoregressive)

# What the correlation model was developed on.
DEVELOPMENT: dict[str, Case] = {
    **filtered(kalman.DEVELOPMENT),
    "slow size": errors(processes.slow_size, rho=0.99),
    "growing map": growing_map(),
    "bank of offsets": one_by_one(banks.sensor_offsets),
    "tracker, both channels": tuned("tracker"),
    "tracker, both channels, outages": one_by_one(irregular.with_outages),
    "IMM, both channels": tuned("tracker, IMM"),
    "reference": scenario("nominal"),
    **{f"AR(1) {rho}": ar(rho=rho) for rho in (0, 0.5, 0.9, 0.99, 0.999)},
    "AR(1) 0.99, T = 1,000": ar(1000, rho=0.99),
    "4-D, oblique 0.99": errors(processes.oblique),
    "oscillating": errors(processes.oscillating, 200),
    "oscillating ever faster": errors(processes.chirp, 600),
    "slow drift under white noise": errors(processes.slow_under_white),
    "small constant under white noise": errors(processes.slow_under_white, 1000, share=0.1, rho=1),
    "mirrored sensor": one_by_one(banks.mirror),
    "5 runs of unequal length": in_runs(errors(processes.oblique, 200), 5),
    "AR(1) 0.9, T = 20": ar(20, rho=0.9),
    "AR(1) 0.9, gaps": errors(processes.with_gaps, 200),
    "AR(1) 0.9, skewed mixture": ar(rho=0.9, log=partial(processes.mixture_log, **SKEWED)),
    "AR(1) 0.5, two modes": ar(rho=0.5, log=partial(processes.mixture_log, **TWO_MODES)),
}
# What it met only once it was fixed.
HELD_OUT: dict[str, Case] = {
    **filtered(kalman.HELD_OUT),
    "integer ambiguity": one_by_one(banks.ambiguity),
}
CONSISTENT = DEVELOPMENT | HELD_OUT


def varied(make: Callable[..., Datasets], *arguments: Any, **keys: Any) -> Case:
    return one_by_one(lambda rng: make(rng, *arguments, **keys))


def one_draw(density: float, runs: int, **fault: float) -> Case:
    """Runs that share one trajectory, which is drawn from the filter's own model."""
    draw, study = monte_carlo.drawn, monte_carlo.study
    return one_by_one(lambda rng: study(rng, draw(rng, density), density, runs, **fault))


# Good filters whose steps or runs are not separate draws, and particles.
STRUCTURED: dict[str, Case] = {
    **{
        f"unresolved mode of weight {w}": varied(banks.unresolved, w)
        for w in (0.02, 0.05, 0.1, 0.3)
    },
    "weight 0.05, 3 times as wide": varied(banks.unresolved, 0.05, wide=3.0),
    "weight 0.1, a sixth as far away": varied(banks.unresolved, 0.1, apart=5.0),
    "weight 0.05, 10 runs": varied(banks.unresolved, 0.05, runs=10),
    "5 runs on one drawn trajectory": one_draw(5.0, 5),
    "20 runs on one drawn trajectory": one_draw(0.5, 20),
    "20 runs on one designed turn": varied(monte_carlo.study, monte_carlo.designed(), 5.0, 20),
    "500 weighted particles": varied(particles.sampled, 500, spread=1.5),
    "500 heavy-tailed particles": varied(particles.heavy_tailed, 500),
    "bootstrap filter, 1,000 particles": varied(particles.bootstrap, 1000),
    "20 particles": varied(particles.sampled, 20),
}

FAULTY: dict[str, Case] = {
    "IMM, sensor biased by 6 m": tuned("tracker, IMM", offset=-0.6),
    "3 of 6 states 1.35 times too large, 3 too small": ar(300, rho=[0.5] * 6).times(
        np.repeat([0.3, 1.35], 3)
    ),
    "six blunders of 8 sigma": errors(processes.with_blunders, 600),
    "4% of 100,000 steps 1.8 times too large": errors(processes.with_bad_stretch, 100_000),
    "reference, mismatched dynamics": scenario("mismatched"),
    "reference, process noise 1.5 times larger": scenario("misscaled"),
    "AR(1) 0.5, 1.3 times too large": ar(rho=0.5, scale=1.3),
    "AR(1) 0.99, 3 times too large": ar(rho=0.99, scale=3),
    "AR(1) 0.5, 3 times too small": ar(rho=0.5, scale=1 / 3),
    "AR(1) 0.5, biased by 0.7 sigma": ar(rho=0.5, shift=0.7),
    "the same, T = 500": ar(500, rho=0.5, shift=0.7),
    "always between two modes": ar(rho=0.5, log=around(0.0)),
    "20 runs, a mode of weight 0.1 true in half": varied(banks.unresolved, 0.1, 20, chance=0.5),
    "20 runs on one turn, too little process noise": varied(
        monte_carlo.study, monte_carlo.designed(), 0.1, 20
    ),
    "20 runs on one trajectory, sensor 1.3 times noisier": one_draw(0.5, 20, sensor=1.3),
    "500 particles, 1.5 times too large": varied(particles.sampled, 500, scale=1.5),
}
