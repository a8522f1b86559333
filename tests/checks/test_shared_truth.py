"""Monte Carlo runs on one true trajectory."""

import os

import numpy as np
import pytest
from scipy import stats

import gmcheck
from tests.support import monte_carlo
from tests.support.checking import checked, outcome
from tests.support.processes import gaussian_log


def designed(density, runs=20, **fault):
    rng = np.random.default_rng(0)
    return monte_carlo.study(rng, monte_carlo.designed(), density, runs, **fault)


def studies(entry):
    return {channel["name"]: channel["monte_carlo"] for channel in entry["channels"]}


@pytest.mark.parametrize("density", [5, 20])
def test_a_cautious_filter_passes_every_check(density):
    entry = checked(designed(density, runs=50))
    assert {test["verdict"] for test in entry["tests"]} == {"pass"}
    assert [study["overconfident"] for study in studies(entry).values()] == [[], []]


def test_too_little_process_noise_fails_in_the_turn():
    report = gmcheck.check(designed(0.1), config=os.devnull)
    (entry,) = report.to_dict()["logs"]
    assert entry["verdict"] == "fail"
    for study in studies(entry).values():
        ((first, last),) = study["overconfident"]
        # The error takes a few steps to build up, and about ten to settle.
        assert 0 <= first - monte_carlo.TURN.start < 5
        assert 0 <= last - monte_carlo.TURN.stop < 15
    assert f"overconfident at rows {first} to {last}" in " ".join(str(report).split())


def test_the_anees_and_rmse_of_each_row():
    state = designed(1)["state"]
    errors = state["truth"] - state["means"]
    nees = (errors * np.linalg.solve(state["covariances"], errors[..., None])[..., 0]).sum(axis=2)
    study = studies(checked({"state": state}))["state"]
    assert (study["rows"], study["runs"]) == (list(range(100)), [20] * 100)
    assert study["mean_nds"] == pytest.approx(nees.mean(axis=0))
    assert study["rmse"]["x2"] == pytest.approx(np.sqrt(np.mean(errors[..., 2] ** 2, axis=0)))


@pytest.mark.parametrize(("paths", "expected"), [(1, 1), (3, 3), (12, None)])
def test_trajectories_are_counted_from_truth_and_from_measurements(paths, expected):
    rng = np.random.default_rng(0)
    truth = np.array([monte_carlo.drawn(rng, 0.5) for _ in range(paths)] * (12 // paths))
    found = studies(checked(monte_carlo.study(rng, truth, 0.5, runs=12)))
    assert [study and study["trajectories"] for study in found.values()] == [expected] * 2


def test_a_truth_of_zero_is_a_log_of_errors():
    log = gaussian_log(np.random.default_rng(0).standard_normal((10, 50, 2)))
    state = log["state"] | {"means": log["state"]["truth"], "truth": log["state"]["means"]}
    assert studies(checked({"state": state})) == {"state": None}


def test_the_logs_of_a_pool_can_share_their_truth():
    log = designed(5)
    logs = [{c: {k: a[run] for k, a in log[c].items()} for c in log} for run in range(20)]
    pooled, whole = (checked(each, pool=True)["tests"] for each in (logs, log))
    assert [t["p_value"] for t in pooled] == pytest.approx([t["p_value"] for t in whole])


def test_a_consistent_filter_on_one_drawn_trajectory_seldom_fails():
    rng, logs = np.random.default_rng(0), 15
    paths = (monte_carlo.drawn(rng, 2.0, 50) for _ in range(logs))
    failed = sum(checked(monte_carlo.study(rng, x, 2.0, 30))["verdict"] == "fail" for x in paths)
    assert failed <= stats.binom.isf(1e-3, logs, 0.011)


def test_what_differs_between_the_runs_is_independent_evidence():
    assert checked(designed(0.5, runs=50, sensor=1.3), stop=35)["verdict"] == "fail"


def test_a_spacing_that_was_set_takes_every_run_and_draws_a_warning():
    log = {"state": designed(0.5, runs=50)["state"]}
    assert outcome(log, spacing=50)["M"] == 100
    assert any("steps are correlated" in text for text in checked(log, spacing=50)["warnings"])
