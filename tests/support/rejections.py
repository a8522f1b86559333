"""The p-values that a case's logs get, beside that of the classical NEES test."""

import math

import numpy as np
from scipy import special

from gmcheck.config.settings import Options, Settings
from gmcheck.evaluate import check_log
from tests.support.cases import ALPHA, CONSISTENT, FAULTY, STRUCTURED

GROWTH = np.geomspace(1, 3, 12)
_ALL = Settings(options=Options(checks=("all",)))


def log_p_values(log):
    """By column. That of a whole log, as of the default gate, is the least alpha that fails it.

    A check counts alone, on the first channel that has it, which is the state.
    """
    default = check_log(log, Settings(), ALPHA)
    tests = [test for channel in default.channels for test in channel.tests]
    # Gating on every check only makes `scale` one-sided, which at most halves its p-value.
    quiet = min(test.log_p for test in tests) > math.log(2 * ALPHA)
    gated = default if quiet else check_log(log, _ALL, ALPHA)
    found = {}
    for result in (gated, default):
        for channel in sorted(result.channels, key=lambda channel: channel.kind != "state"):
            for test in channel.tests:
                found.setdefault(test.check, test.log_p)
    advised = any(test.verdict == "fail" and not test.gating for test in tests)
    advised |= default.verdict == "pass" and any(c.diagnosis for c in default.channels)
    (state,) = (channel for channel in default.channels if channel.kind == "state")
    dof = state.usable_steps * len(state.names)
    nees = special.chdtrc(dof, state.usable_steps * state.errors.mean_nds)
    return found | {
        "default": default.severity() + math.log(ALPHA),
        "all": gated.severity() + math.log(ALPHA),
        "advice": -math.inf if advised else 0.0,
        "NEES": math.log(max(nees, 1e-300)),
    }


def work(name, seed, count):
    return [log_p_values(log) for log in (CONSISTENT | STRUCTURED | FAULTY)[name](seed, count)]


def extremes(name, seed, runs, keep):
    """The p-values of the logs, among that many runs, that are likeliest to fail.

    They are the first `keep` by ANEES, and a quarter as many each by their worst dimension, their
    worst step and their mean.
    """
    case = CONSISTENT[name]
    errors = case.draw(np.random.default_rng(seed), runs)
    z = np.nan_to_num(case.whitened(errors))
    squares = z**2
    others = (
        squares.sum(axis=1).max(axis=1),
        squares.sum(axis=2).max(axis=1),
        (z.sum(axis=1) ** 2).sum(axis=1),
    )
    chosen = set(np.argsort(-squares.sum(axis=(1, 2)))[:keep])
    chosen.update(*(np.argsort(-each)[: keep // 4] for each in others))
    return [log_p_values(case.log(errors[run])) for run in sorted(chosen)]


def reversals(name, seed, count):
    """For each log, whether it fails at some size of its errors and passes at a larger one."""
    found = []
    for log in CONSISTENT[name](seed, count):
        state = log["state"]
        mean = state["means"]
        if "weights" in state:
            mean = np.einsum("...g,...gi->...i", state["weights"], np.nan_to_num(mean))
        logs = ({"state": state | {"truth": mean + k * (state["truth"] - mean)}} for k in GROWTH)
        failed = np.array([check_log(each, Settings(), ALPHA).verdict == "fail" for each in logs])
        found.append(bool((failed[:-1] & ~failed[1:]).any()))
    return found


def known_dynamics(name, seed, runs):
    """The ANEES of that many runs, from which its true threshold follows."""
    case = CONSISTENT[name]
    return np.nanmean(case.whitened(case.draw(np.random.default_rng(seed), runs)) ** 2, axis=(1, 2))


def scale_rejects(name, seed, count, factor):
    """With errors `factor` times too large: whether `scale` rejects each run, and its ANEES."""
    case, settings = CONSISTENT[name].times(factor), Settings(options=Options(checks=("scale",)))
    return [
        (
            check_log(case.log(errors), settings, ALPHA).verdict == "fail",
            np.nanmean(case.whitened(errors[None]) ** 2),
        )
        for errors in case.draw(np.random.default_rng(seed), count)
    ]
