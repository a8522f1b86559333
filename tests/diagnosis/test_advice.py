"""What the advice may and may not say, and the allowance for correlation behind it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gmcheck.diagnosis import likelihood
from gmcheck.evaluate import explanation
from tests.support.checking import as_measurements, checked, slow, white
from tests.support.mistuned import FAULTS, MODELS, simulate
from tests.support.processes import gaussian_log


@pytest.fixture
def read_as(monkeypatch):
    """Give arrays what only a reader can: a format, a position and an attitude."""

    def set_context(**fields):
        plain = explanation.Context.of
        monkeypatch.setattr(explanation.Context, "of", lambda *a: replace(plain(*a), **fields))

    return set_context


def moving(errors):
    """A state channel on a path that turns."""
    time = np.arange(len(errors))[:, None] / 10
    state = gaussian_log(errors)["state"]
    path = 40 * np.sin(time * [0.3, 0.17, 0.11][: errors.shape[1]])
    return state | {"means": path, "truth": path + errors}


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_the_inflation_of_a_mean_is_that_of_its_autoregression(rho):
    residual, steps = slow(20_000, [rho]), np.arange(20_000)
    tau = likelihood.inflation(0 * steps, steps, np.ones_like(residual), residual)
    assert tau == pytest.approx((1 + rho) / (1 - rho), rel=0.25)


def test_runs_that_are_copies_count_once():
    run, row = np.divmod(np.arange(5000), 1000)
    residual = white(1000)[row]
    tau = likelihood.inflation(run, row, np.ones_like(residual), residual)
    assert tau == pytest.approx(5, rel=0.25)


def test_a_scale_factor_is_measured_in_its_dimension():
    state = moving(white(400, 2))
    state["truth"][:, 1] += 0.1 * state["means"][:, 1]
    (cause,) = checked({"state": state})["causes"]
    assert (cause["cause"], cause["dims"]) == ("scale_factor", ["x1"])
    assert cause["estimate"] == pytest.approx(1.1, abs=0.01)


def test_a_truth_at_rest_does_not_make_large_errors_follow_the_estimate():
    errors = 3 * slow(600, [0.8, 0.8])
    state = gaussian_log(errors)["state"] | {"means": 5 - errors, "truth": 5 + 0 * errors}
    assert [c["cause"] for c in checked({"state": state})["causes"]] == ["noise_scale"]


def test_a_bias_that_sets_in_is_told_with_its_row():
    errors = white(400, 2)
    errors[250:, 0] += 4
    (cause,) = checked(gaussian_log(errors))["causes"]
    assert (cause["cause"], cause["evidence"]["since"]) == ("bias", pytest.approx(250, abs=1))


def test_a_constant_offset_of_whole_turns_is_a_bias():
    (cause,) = checked(gaussian_log(white(200) + 6 * np.pi))["causes"]
    assert cause["cause"] == "bias"


def test_a_lever_arm_comes_with_the_flag_that_removes_it(read_as):
    attitude = Rotation.random(300, np.random.default_rng(0)).as_matrix()
    read_as(position=(0, 1, 2), attitude=attitude)
    (cause,) = checked({"state": moving(white(300, 3) - attitude @ [30, -10, 20])})["causes"]
    flag = cause["remedy"].partition("--lever-arm=")[2].split(", ")[0]
    assert [float(each) for each in flag.split(",")] == pytest.approx([30, -10, 20], abs=0.3)


def test_rounded_measurements_are_no_repeats():
    sensor = as_measurements(gaussian_log(white(600)))["sensor"]
    sensor["observed"] = 2 * np.round(sensor["observed"] / 2)
    causes = checked({"sensor": sensor}, keep_rows=True)["causes"]
    assert "repeated_measurements" not in [cause["cause"] for cause in causes]


def test_errors_that_no_cause_fits_are_unexplained_and_a_noise_is_not_sufficient():
    errors = slow(800, [0.6, 0.6]) * np.exp(1 + np.sin(np.arange(800) / 40))[:, None]
    first, *others = checked(gaussian_log(errors))["causes"]
    assert first["cause"] == "unexplained"
    assert "row" in first["summary"]
    assert not any(cause["sufficient"] for cause in (first, *others))


def test_less_noise_is_never_the_advice_for_a_state_whose_errors_are_too_large():
    (log,) = simulate(MODELS["tracker"], FAULTS["R x 4"], np.random.default_rng(0), 1)
    log["state"]["truth"] = log["state"]["truth"] + 12 * slow(600, [0.9] * 4) * [1, 1, 0, 0]
    report = checked(log)
    assert report["verdict"] == "fail"
    assert "too_large" not in [cause["direction"] for cause in report["causes"]]


def test_a_cautious_flight_gets_one_cause_and_no_factor_to_apply(read_as):
    read_as(format="px4")
    sensor = as_measurements(gaussian_log(slow(200, [0.9]) / 10 + 0.01))["sensor"]
    sensor["covariances"] = sensor["covariances"] / 10
    (cause,) = checked({"baro": sensor, "gnss": sensor})["causes"]
    assert "cautious" in cause["summary"]
    assert cause["remedy"].startswith("No change")


def test_a_format_that_defines_variances_is_neither_misread_nor_asked_for_innovations(read_as):
    variances = 0.01 * np.exp(white(300, seed=1))
    log = gaussian_log(white(300) * variances)
    log["state"]["covariances"] = variances[:, :, None]
    assert checked(log)["causes"][0]["cause"] == "covariance_form"
    read_as(format="rtklib")
    (cause,) = checked(log)["causes"]
    assert cause["cause"] == "noise_scale"
    assert "measurement channel" not in cause["remedy"]
