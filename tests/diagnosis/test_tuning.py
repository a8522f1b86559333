"""Filters with one known fault: the expected cause and size are those of the simulation."""

import importlib.util
from dataclasses import replace

import numpy as np
import pytest

from gmcheck.diagnosis.models import spectrum
from tests.support import ROOT
from tests.support.checking import checked
from tests.support.mistuned import FAULTS, MODELS, Fault, simulate


def log_of(fault, model="tracker", steps=600):
    model = MODELS[model] if isinstance(model, str) else model
    return simulate(model, fault, np.random.default_rng(0), 1, steps)[0]


def named(log, **keys):
    return [(cause["cause"], cause["direction"]) for cause in checked(log, **keys)["causes"]]


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_one_fault_gives_one_cause_of_the_right_size(fault):
    causes = checked(log_of(fault))["causes"]
    expected = [(fault.cause, fault.direction)] if fault.cause else []
    assert [(cause["cause"], cause["direction"]) for cause in causes] == expected
    if fault.latency or fault.offset:
        assert causes[0]["estimate"] == pytest.approx(fault.size or 10 * fault.offset, rel=0.2)
    elif fault.size:
        assert 0.5 < causes[0]["estimate"] / fault.size < 2


def test_two_wrong_noises_are_both_named():
    assert set(named(log_of(Fault(process=0.1, measurement=4)))) == {
        ("measurement_noise", "too_large"),
        ("process_noise", "too_small"),
    }


def test_the_dimension_with_the_wrong_noise_is_named():
    fault = Fault(measurement=np.diag([1, 0.2]))
    (cause,) = checked(log_of(fault, "radar, EKF"))["causes"]
    assert (cause["cause"], cause["evidence"]["dims"]) == ("measurement_noise", ["z1"])
    assert 2.5 < cause["estimate"] < 10


def test_a_mixture_owns_up_to_what_its_weights_hide():
    (both,) = checked(log_of(FAULTS["both x 0.3"], "tracker, IMM"))["causes"]
    assert "noise_scale" in (both["cause"], *both["alternatives"])
    (process,) = checked(log_of(FAULTS["Q x 0.07"], "tracker, IMM"))["causes"]
    assert process["cause"] == "process_noise"
    assert 0.5 < 0.07 * process["estimate"] < 2
    (excess,) = checked(log_of(Fault(process=100), "tracker, IMM"))["causes"]
    assert "too large, by at least" in excess["summary"]
    assert 1 < excess["estimate"] < 100


def test_a_state_channel_alone_says_what_to_log():
    (cause,) = checked({"state": log_of(FAULTS["R x 0.3"])["state"]})["causes"]
    assert cause["alternatives"] == ["process_noise", "measurement_noise"]
    assert "measurement channel" in cause["remedy"]


def test_innovations_alone_are_enough():
    channel = log_of(FAULTS["Q x 0.07"])["measurement"]
    innovations = channel["observed"] - channel["means"][:, 0]
    log = {"radar": {"innovations": innovations, "covariances": channel["covariances"][:, 0]}}
    assert named(log) == [("process_noise", "too_small")]


def test_a_delay_in_steady_motion_is_not_told_from_a_bias():
    steady = replace(
        MODELS["tracker"], noise=1e-9 * np.eye(4), spread=np.array([10, 10, 0.01, 0.01])
    )
    first = checked(log_of(Fault(latency=1), steady))["causes"][0]
    assert {"bias", "time_offset"} <= {first["cause"], *first["alternatives"]}


def test_a_fault_within_the_tolerance_has_no_cause():
    assert named(log_of(Fault(process=0.7, measurement=0.7)), tolerance=1.5) == []


def test_a_long_log_is_fitted_on_stretches(monkeypatch):
    monkeypatch.setattr("gmcheck.diagnosis.sample._MOST_VALUES", 1)
    (cause,) = checked(log_of(FAULTS["Q x 0.07"], steps=1500))["causes"]
    assert cause["cause"] == "process_noise"
    assert 0.5 < 0.07 * cause["estimate"] < 2


def test_the_gain_of_a_random_walk_is_the_kalman_gain():
    # With Q / R = s0^2, the Riccati equation gives the predicted variance below, for R = 1.
    ratio = spectrum._CORNERS**2
    predicted = (ratio + np.sqrt(ratio**2 + 4 * ratio)) / 2
    assert spectrum._models().gain[::3] == pytest.approx(predicted / (predicted + 1))


@pytest.mark.parametrize("start", [(0.01, 9.0), (0.2, 1.0), (0.02, 0.9)])
def test_the_example_passes_by_following_the_advice(start, tmp_path, capsys):
    spec = importlib.util.spec_from_file_location("tuning", ROOT / "examples/filterpy_tuning.py")
    spec.loader.exec_module(example := importlib.util.module_from_spec(spec))
    noise = dict(zip(example.TRUE_NOISE, start, strict=True))
    assert example.tune(str(tmp_path / "log.h5"), noise).passed
    assert capsys.readouterr().out.startswith("FAIL")
    assert all(0.5 < noise[name] / true < 2 for name, true in example.TRUE_NOISE.items())
