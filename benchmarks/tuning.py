"""`gmcheck.tune` beside general optimisers: runs of the filter, intervals, and its own cost.

python -m benchmarks.tuning [runs | rivals | intervals | cost] [COUNT]

`rivals` needs scikit-optimize and pykalman. Starts are up to 30 times off in variance.
"""

import contextlib
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from timeit import timeit
from typing import Any

import numpy as np
from scipy import optimize

import gmcheck
from benchmarks import tunable
from gmcheck.config.load import load_settings
from gmcheck.tuning.predictions import Run, gain, read_run

OFF = np.log(30)
MOST_RUNS, MOST_BAYESIAN_RUNS, BAYESIAN_STARTS = 300, 80, 3


class Arrived(Exception):
    pass


class Study:
    """One problem, and the best setting that is known for it."""

    def __init__(self, problem: Callable[[int], tunable.Problem]) -> None:
        self.run, self.true = problem(0)
        self.keys = getattr(self.run, "keys", {})
        self.settings = load_settings(None, self.keys)
        self.reach = np.array([OFF / (2 if "sigma" in name else 1) for name in self.true])
        # Nelder-Mead from the true values owes nothing to the method under test.
        centre = np.log([*self.true.values()])
        self.best = self.read(self.values(centre))
        simplex = centre + 0.2 * np.eye(len(centre) + 1, len(centre))
        options = {"initial_simplex": simplex, "fatol": 0.01, "xatol": 0.05}
        found = optimize.minimize(self.loss, centre, method="Nelder-Mead", options=options)
        self.best = self.read(self.values(found.x))

    def values(self, logs: Any) -> dict[str, float]:
        return dict(zip(self.true, np.exp(logs).tolist(), strict=True))

    def start(self, seed: int) -> np.ndarray:
        off = np.random.default_rng(seed).uniform(-1, 1, len(self.true)) * self.reach
        return np.log([*self.true.values()]) + off

    def read(self, values: dict[str, float]) -> Run:
        with contextlib.suppress(gmcheck.GmcheckError, np.linalg.LinAlgError):
            return read_run([self.run(**values)], self.settings, None)
        return {}

    def loss(self, logs: Any) -> float:
        return min(-gain(self.best, self.read(self.values(logs))), 1e12)

    def tuned(self, seed: int) -> tuple[float, int, float]:
        """The loss at the end, all the runs, and the runs until one was within 1 nat."""
        result = gmcheck.tune(self.run, self.values(self.start(seed)), **self.keys)
        loss = -gain(self.best, self.read(result.params))
        history = result.to_dict()["history"]
        goal = result.to_dict()["log_score"]["tuned"] + loss - 1
        near = (i for i, r in enumerate(history, 1) if abs((r["log_score"] or 0) - goal - 1) < 1)
        return loss, result.runs, next(near, np.inf)

    def runs_of(self, minimise: Callable[[Callable[[Any], float]], Any], most: int) -> float:
        """The runs that another optimiser takes to come within 1 nat."""
        losses = []

        def counted(logs: Any) -> float:
            losses.append(self.loss(logs))
            if losses[-1] < 1 or len(losses) >= most:
                raise Arrived
            return losses[-1]

        with contextlib.suppress(Arrived):
            minimise(counted)
        return len(losses) if losses[-1] < 1 else np.inf


def runs(problem: Any, count: int) -> str:
    study = Study(problem)
    loss, total, near = np.array([study.tuned(seed) for seed in range(count)]).T
    return (
        f"{np.sum(loss < 1)} of {count} within 1 nat; median {np.median(total):g} runs "
        f"(most {total.max():g}), {np.median(near):g} to come within 1 nat"
    )


def rivals(problem: Any, count: int) -> str:
    from skopt import gp_minimize

    study, found = Study(problem), {}
    for seed in range(count):
        start = study.start(seed)
        box = [(x - r, x + r) for x, r in zip(start, study.reach + 0.5, strict=True)]
        simplex = start + np.eye(len(start) + 1, len(start))
        for name, options in (
            ("L-BFGS-B", {"eps": 1e-4}),
            ("Nelder-Mead", {"initial_simplex": simplex}),
        ):
            minimise = partial(optimize.minimize, x0=start, method=name, options=options)
            found.setdefault(name, []).append(study.runs_of(minimise, MOST_RUNS))
        if seed < BAYESIAN_STARTS:  # its own work takes far longer than the filter's

            def bayesian(loss: Any, box: Any = box, seed: int = seed) -> None:
                own = {"acq_func": "EI", "acq_optimizer": "sampling", "n_points": 3000}
                gp_minimize(lambda at: np.log1p(loss(at)), box, random_state=seed, **own)

            found.setdefault("Gaussian process", []).append(
                study.runs_of(bayesian, MOST_BAYESIAN_RUNS)
            )
        if problem is tunable.linear:
            found.setdefault("EM", []).append(_em(study, start))
    return ", ".join(f"{name} {np.median(each):g}" for name, each in found.items())


def _em(study: Study, start: np.ndarray, most: int = 60) -> float:
    """Iterations of pykalman's EM, each a filter and a smoother. It fits full matrices."""
    from pykalman import KalmanFilter

    (qx, qy, rx, ry), z = np.exp(start), study.run.measurements
    Q = tunable.process_noise(qx, qy)
    prior = {"initial_state_covariance": tunable.F @ tunable.F.T + Q}
    model = KalmanFilter(tunable.F, tunable.H, Q, np.diag([rx, ry]), **prior)
    for iteration in range(1, most + 1):
        model.em(z, n_iter=1, em_vars=["transition_covariance", "observation_covariance"])
        log = tunable.kalman(model.transition_covariance, model.observation_covariance, z, z)
        if (
            gain(study.best, read_run([{"measurement": log["measurement"]}], study.settings, None))
            > -1
        ):
            return iteration
    return np.inf


def intervals(problem: Any, count: int) -> str:
    """On new recordings, from starts that are twice the true values. An approximate filter does
    best at other values than the true ones, for which the median of the tuned values stands."""
    tuned, ends = [], []
    for seed in range(1, count + 1):
        run, true = problem(seed)
        start = {name: 2 * value for name, value in true.items()}
        result = gmcheck.tune(run, start, **getattr(run, "keys", {}))
        tuned.append([*result.params.values()])
        ends.append([*result.intervals.values()])
    low, high = np.moveaxis(ends, 2, 0)
    usual = np.median(tuned, axis=0)
    shares = [np.mean((low <= at) & (at <= high)) for at in ([*true.values()], usual)]
    return (
        f"{shares[0]:.1%} cover the true values, and {shares[1]:.1%} the medians {usual.round(3)}"
    )


def cost(problem: Any, count: int) -> str:
    """The time outside the filter over the time in it, without and with the two verdicts."""
    (run, true), inside = problem(0), []
    start, keys = {name: 3 * value for name, value in true.items()}, getattr(run, "keys", {})

    def timed(**values: float) -> Any:
        began = time.process_time()
        log = run(**values)
        inside.append(time.process_time() - began)
        return log

    logs = [run(**start), run(**gmcheck.tune(run, start, **keys).params)]
    whole = timeit(
        lambda: gmcheck.tune(timed, start, **keys), timer=time.process_time, number=count
    )
    verdicts = timeit(
        lambda: [gmcheck.check(log, **keys) for log in logs], timer=time.process_time, number=count
    )
    own = whole / sum(inside) - 1
    return f"{own - verdicts / sum(inside):.2f} of the filter's time; {own:.2f} with the verdicts"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = {"runs": (runs, 20), "rivals": (rivals, 20), "intervals": (intervals, 50)}
    studies["cost"] = cost, 3
    for name in sys.argv[1:2] or studies:
        measure, count = studies[name]
        for problem in tunable.PROBLEMS:
            figures = measure(problem, int(sys.argv[2]) if len(sys.argv) > 2 else count)
            print(f"{name}, {problem.__name__}: {figures}", flush=True)
