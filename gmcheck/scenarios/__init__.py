"""Seeded reference experiments, as format 1 logs in memory.

The static and localization experiments are those of Ahmed, Burks, Cabral and Rose,
arXiv:2312.17420, with our own parameters: the paper gives none. Importing this package does not
import NumPy, so that `--help` can list the scenarios.
"""

from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from gmcheck.errors import ConfigError

DEFAULT_STEPS = 100

Datasets = dict[str, dict[str, Any]]  # channel name -> dataset name -> array


@dataclass(frozen=True)
class Scenario:
    """`function` of `module` takes (rng, runs, steps if not static, **parameters)."""

    summary: str
    module: str
    function: str
    parameters: dict[str, float] = field(default_factory=dict)
    draws: int | None = None  # of a static experiment: its usual number of runs


SCENARIOS = {
    "nominal": Scenario(
        "1-D Gaussian-sum filter with the right model", "localization", "localization"
    ),
    "mismatched": Scenario(
        "1-D filter that wrongly assumes x' = 0.5 x + w",
        "localization",
        "localization",
        {"transition": 0.5},
    ),
    "misscaled": Scenario(
        "1-D filter whose true noise w is 1.5 times larger",
        "localization",
        "localization",
        {"noise_scale": 1.5},
    ),
    "imm": Scenario("three-model IMM on a manoeuvring 2-D target", "tracking", "imm"),
    "kalman": Scenario("Kalman filter on a constant-velocity 2-D target", "tracking", "kalman"),
    "static-scalar": Scenario("500 draws from one scalar mixture", "static", "scalar", draws=500),
    "static-2d": Scenario("1,000 draws from three 2-D mixtures", "static", "planar", draws=1000),
}


def simulate(
    name: str, *, seed: int, runs: int | None = None, steps: int | None = None, **parameters: float
) -> Datasets:
    """The log of a scenario. Arrays lead with a run axis if `runs` is given or it is static.

    Every filter takes `noise_scale`, the true process noise over the assumed, in amplitude. The
    localization filters also take `transition`, the a that they assume in x' = a x + w. For one
    seed and length, the first runs are the same however many follow.
    """
    from numpy.random import default_rng

    if name not in SCENARIOS:
        raise ConfigError(f"unknown scenario {name!r}; choose from {', '.join(SCENARIOS)}")
    for key, count in (("runs", runs), ("steps", steps)):
        if count is not None and count < 1:
            raise ConfigError(f"{key} must be 1 or more; got {count}")
    scenario = SCENARIOS[name]
    make = getattr(import_module(f"{__name__}.{scenario.module}"), scenario.function)
    parameters = scenario.parameters | parameters

    if scenario.draws is not None:
        if steps is not None:
            raise ConfigError(f"{name} has a fixed number of steps; use --runs for more draws")
        return make(default_rng(seed), runs or scenario.draws, **parameters)
    log: Datasets = make(default_rng(seed), runs or 1, steps or DEFAULT_STEPS, **parameters)
    if runs is None:
        for channel in log.values():
            channel.update({key: array[0] for key, array in channel.items() if key != "names"})
    return log
