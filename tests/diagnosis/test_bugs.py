"""Running filters with one bug each: the expected cause and size are those of the simulation."""

from functools import cache

import numpy as np
import pytest

from tests.support import SAMPLES
from tests.support.bugs import BUGS, ONE_TRAJECTORY
from tests.support.checking import checked
from tests.support.running import NOISES, Setting, scores

NAMED = [name for name, bug in BUGS.items() if bug.causes]


@cache
def log_of(name):
    return BUGS[name].log(0)


@cache
def causes_of(name, truth=True):
    log = {key: channel for key, channel in log_of(name).items() if truth or key != "state"}
    return checked(log)["causes"]


@pytest.mark.parametrize("name", NAMED)
def test_the_bug_is_the_only_cause_and_is_sufficient(name):
    (cause,) = causes_of(name)
    assert cause["cause"] in BUGS[name].causes
    assert cause["sufficient"]


@pytest.mark.parametrize(
    "name", ["fixed dt with lost frames", "lever arm left out", "IMM, transitions transposed"]
)
def test_the_healthy_twin_gets_no_cause(name):
    assert checked(BUGS[name].log(0, Setting(faulty=False)))["causes"] == []


def test_the_sizes_are_those_of_the_bugs():
    (arm,), (late,), (held,) = map(
        causes_of, ("lever arm left out", "late fixes", "held sample fused again")
    )
    assert arm["evidence"]["arm"] == pytest.approx([0.4, -0.2], abs=0.06)
    assert arm["dims"] == ["x0", "x1"]
    assert (late["direction"], late["estimate"]) == ("estimate_late", pytest.approx(0.25, rel=0.2))
    assert held["estimate"] == pytest.approx(4, rel=0.02)


def test_the_missing_term_of_a_weight_update_is_named():
    (cause,) = causes_of("IMM, no determinant")
    assert cause["evidence"]["powers"] == {"determinant": pytest.approx(0, abs=1e-6)}


def test_a_floor_under_the_weights_is_no_fault_of_their_update():
    log = BUGS["IMM, no determinant"].log(0, Setting(faulty=False))
    floored = np.maximum(log["state"]["weights"], 0.05)
    log["state"]["weights"] = floored / floored.sum(axis=1, keepdims=True)
    assert checked(log)["causes"] == []


def test_weights_that_are_tiny_have_died_as_surely_as_those_that_are_zero():
    sensor = dict(log_of("bank that never switches")["sensor"])
    assert not sensor["weights"].all()
    assert "die out" in causes_of("bank that never switches", truth=False)[0]["summary"]
    sensor["weights"] = sensor["weights"].clip(1e-200)
    assert "under a millionth" in checked({"sensor": sensor})["causes"][0]["summary"]


def test_a_pool_has_the_mixtures_of_its_logs():
    bug = BUGS["IMM, no determinant"]
    (cause,) = checked([log_of("IMM, no determinant"), bug.log(1)], pool=True)["causes"]
    assert cause["cause"] == "weight_update"


@pytest.mark.parametrize("truth", [True, False])
@pytest.mark.parametrize("name", ["Jacobian's rows swapped", "late fixes"])
def test_no_noise_is_advised_without_a_warning(name, truth):
    causes = causes_of(name, truth)
    assert causes
    assert all("model error" in c["remedy"] for c in causes if c["cause"] in NOISES)


def test_the_remedy_for_one_axis_changes_that_axis_and_settles():
    bug, (cause,) = BUGS["process noise of one axis"], causes_of("process noise of one axis")
    assert cause["dims"] == ["z1"]
    assert "z1 of sensor" in cause["remedy"]
    setting = Setting().following(cause, ["z0", "z1"])
    assert setting.process == (1, pytest.approx(25, rel=0.5))
    again = bug.log(0, setting)
    assert checked(again)["causes"] == []
    assert (scores(again) > scores(log_of("process noise of one axis"))).all()


def test_an_error_that_all_runs_share_is_not_blamed_on_the_sensor():
    (cause,) = checked(ONE_TRAJECTORY.log(0))["causes"]
    assert cause["cause"] == "model_error"
    assert 30 <= cause["evidence"]["rows"][0] < cause["evidence"]["rows"][1] < 55


def test_the_papers_mismatched_filter_has_the_wrong_dynamics():
    (cause,) = checked(SAMPLES / "mismatched.h5")["causes"]
    truth, estimate = cause["evidence"]["kept"]
    assert cause["cause"] == "model_error"
    assert estimate < 0.75 < 0.9 < truth
