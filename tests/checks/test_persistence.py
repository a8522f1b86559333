"""Truth that keeps to one of several separate modes."""

import numpy as np
import pytest
from scipy import stats

from tests.support import banks
from tests.support.checking import as_measurements, checked, outcome


def unresolved(weight, seed=0, **keys):
    return banks.unresolved(np.random.default_rng(seed), weight, **keys)


def is_quiet(entry):
    return not entry["causes"] and all(test["verdict"] == "pass" for test in entry["tests"])


@pytest.mark.parametrize(("weight", "wide"), [(0.05, 1), (0.1, 3), (0.3, 1)])
def test_a_run_in_the_light_mode_is_one_draw(weight, wide):
    entries = [checked(unresolved(weight, seed, chance=1, wide=wide)) for seed in range(10)]
    assert {entry["tests"][0]["M"] for entry in entries} == {1}
    # A test at 1% may reject 1% / weight of the runs that are in that mode.
    assert sum(not is_quiet(e) for e in entries) <= stats.binom.isf(1e-3, 10, 0.011 / weight)


@pytest.mark.parametrize("light", [0, 2])
def test_runs_may_draw_their_modes_as_chance_has_it(light):
    chances = (np.arange(20) < light)[:, None, None]  # 0 or 2 in 20 are both likely at 5%
    assert is_quiet(checked(unresolved(0.05, runs=20, chance=chances)))


def test_wrong_weights_fail_across_runs():
    entry = checked(unresolved(0.1, runs=20, chance=0.8))
    found = {test["check"]: test for test in entry["tests"]}
    assert [found[check]["verdict"] for check in ("nds", "every_step", "modes")] == ["fail"] * 3
    assert found["every_step"]["part"] == "mode"


def test_a_measurement_draws_its_mode_at_every_step():
    found = outcome(as_measurements(unresolved(0.1, chance=1)))
    assert (found["M"], found["verdict"]) == (200, "fail")


def test_a_mode_of_next_to_no_weight_is_no_excuse():
    log = unresolved(1e-9, chance=1)
    assert {test["verdict"] for test in checked(log)["tests"] if test["gating"]} == {"fail"}


def test_errors_inside_the_kept_mode_are_still_tested():
    log = unresolved(0.3, chance=1, apart=60)
    log["state"]["truth"][:, 0] = 60 + 8 * (log["state"]["truth"][:, 0] - 60)
    assert checked(log)["verdict"] == "fail"
