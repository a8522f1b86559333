"""A sound filter's log, spoiled in one known way."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import gmcheck
from gmcheck.diagnosis.wording import correlation
from tests.support import irregular
from tests.support.checking import as_measurements, checked, slow, white
from tests.support.mistuned import MODELS, Fault, simulate
from tests.support.processes import gaussian_log

STEPS = 300


@cache
def _sound():
    return simulate(MODELS["tracker"], Fault(), np.random.default_rng(0), 1, STEPS)[0]


def sound(channel="state"):
    """A copy of one channel, with the axis of its one component dropped."""
    arrays = {key: value.copy() for key, value in _sound()[channel].items() if key != "weights"}
    return arrays | {key: arrays[key][:, 0] for key in ("means", "covariances")}


def only(channel, name="state", **keys):
    (cause,) = checked({name: channel}, **keys)["causes"]
    return cause


def stretched(rows, factor):
    state = sound()
    state["means"][rows] += (factor - 1) * (state["means"] - state["truth"])[rows]
    return state


def test_one_early_row_is_named_with_the_start_that_passes():
    state = sound()
    state["means"][0, 2] += 500
    cause = only(state)
    assert (cause["cause"], cause["evidence"]["dim"]) == ("initialisation", "x2")
    assert "--start 1" in cause["remedy"]
    assert checked({"state": state}, start=cause["evidence"]["start"])["verdict"] == "pass"


@pytest.mark.parametrize(
    ("first", "last", "name"),
    [(0, 14, "initialisation"), (200, 299, "divergence"), (120, 159, "excursion")],
)
def test_a_stretch_is_named_by_where_it_lies(first, last, name):
    cause = only(stretched(slice(first, last + 1), 8))
    assert cause["cause"] == name
    assert cause["evidence"]["rows"] == pytest.approx([first, last], abs=2)


def test_the_worst_diverging_run_of_several_is_named():
    errors = white(600, 2).reshape(6, 100, 2)
    errors[4, 50:] *= 10
    errors[5, 70:] *= 6
    (cause,) = checked(gaussian_log(errors))["causes"]
    assert (cause["cause"], cause["evidence"]["runs"]) == ("divergence", [4, 4])
    assert cause["evidence"]["other_runs"] == 1


def test_outliers_are_counted():
    channel = sound("measurement")
    channel["observed"][20::30] += 80
    cause = only(channel, "radar")
    assert (cause["cause"], cause["evidence"]["steps"]) == ("outliers", 10)


def test_a_late_truth_is_found_between_rows_and_in_seconds():
    time = np.arange(400) / 20
    path = lambda t: np.column_stack([30 * np.sin(t), 20 * np.sin(t / 3)])  # noqa: E731
    state = gaussian_log(white(400, 2))["state"]
    state |= {"means": path(time) + state["truth"], "truth": path(time - 0.13), "time": time}
    cause = only(state)
    assert (cause["cause"], cause["direction"]) == ("time_offset", "estimate_early")
    assert cause["estimate"] == pytest.approx(0.13, rel=0.1)


def test_a_late_sensor_is_told_once_and_against_the_other():
    time = np.arange(400) / 10
    channel = as_measurements(gaussian_log(white(400)))["sensor"] | {"time": time}
    channel["means"] = 30 * np.sin(time - 0.15)[:, None]
    log = {
        name: channel | {"observed": 30 * np.sin(time - delay)[:, None] + white(400, seed=seed)}
        for seed, (name, delay) in enumerate([("radar", 0.0), ("camera", 0.3)])
    }
    (cause,) = checked(log)["causes"]
    assert (cause["channel"], cause["evidence"]["against"]) == ("camera", "radar")
    assert cause["estimate"] == pytest.approx(0.3, rel=0.2)


def test_a_rotated_or_mirrored_truth_is_one_cause():
    state = sound()
    turn = Rotation.from_euler("z", 10, degrees=True).as_matrix()[:2, :2]
    cause = only(state | {"truth": state["truth"] @ np.kron(np.eye(2), turn)})
    assert (cause["cause"], cause["estimate"]) == ("wrong_frame", pytest.approx(10, abs=0.5))
    swapped = only(state | {"truth": state["truth"][:, [1, 0, 3, 2]]})
    assert (swapped["cause"], swapped["direction"]) == ("wrong_frame", "mirrored")


def test_noise_in_the_truth_is_measured():
    state = sound()
    state["truth"][:, :2] += 6 * white(STEPS, 2, seed=1)
    cause = only(state)
    assert (cause["cause"], cause["estimate"]) == ("truth_noise", pytest.approx(6, rel=0.2))


@pytest.mark.parametrize(
    ("form", "stored"),
    [("information", np.linalg.inv), ("std", lambda p: np.sqrt(p * np.eye(4)))],
)
def test_a_covariance_in_another_form_is_named(form, stored):
    state = sound()
    small = {key: state[key] / 100 for key in ("means", "truth")}
    cause = only(small | {"covariances": stored(state["covariances"] / 100**2)})
    assert (cause["cause"], cause["evidence"]["form"]) == ("covariance_form", form)


def test_a_covariance_in_another_order_is_named():
    state = gaussian_log(white(STEPS, 2) * [1, 5])["state"]
    cause = only(state | {"covariances": state["covariances"] * [25, 1]})
    assert cause["cause"] == "covariance_frame"


def test_cross_terms_that_are_missing_or_of_the_wrong_sign_are_named():
    true = np.array([[1, 0.9], [0.9, 1]])
    log = gaussian_log(white(STEPS, 2) @ np.linalg.cholesky(true).T)
    missing = only(as_measurements(log)["sensor"], "sensor")
    assert (missing["cause"], missing["direction"]) == ("cross_covariance", "missing")
    flipped = np.tile(true * [[1, -1], [-1, 1]], (STEPS, 1, 1))
    wrong = only(log["state"] | {"covariances": flipped})
    assert (wrong["direction"], wrong["evidence"]["reported"]) == ("wrong", pytest.approx(-0.9))


def test_an_updated_estimate_logged_as_the_prediction_is_named():
    channel = sound("measurement") | {"means": sound()["means"][:, :2]}
    assert only(channel, "radar")["cause"] == "updated_prediction"
    assert checked({"radar": channel})["verdict"] == "fail"
    assert checked({"radar": channel}, checks=["nds"])["verdict"] == "pass"


def test_a_true_prediction_is_not_called_updated_because_of_outages():
    logs = (irregular.with_outages(rng) for rng in np.random.default_rng(0).spawn(100))
    causes = {cause["cause"] for log in logs for cause in checked(log, channel="sensor")["causes"]}
    assert "updated_prediction" not in causes


@pytest.mark.parametrize("uneven", ["missed measurements", "logged times"])
def test_an_updated_estimate_fails_the_gate_at_uneven_steps_too(uneven):
    for rng in np.random.default_rng(0).spawn(5):
        if uneven == "logged times":
            intervals = rng.uniform(0.9, 1.1, 200)
            sensor = irregular.tracker(rng, intervals, updated=True)["sensor"]
            sensor["time"] = intervals.cumsum()
        else:
            sensor = irregular.tracker(rng, np.ones(200), missed=0.1, updated=True)["sensor"]
        found = checked({"sensor": sensor})
        assert (found["verdict"], found["causes"][0]["cause"]) == ("fail", "updated_prediction")


def test_a_small_ensemble_is_named_with_its_size():
    members = white(STEPS * 12, 4, seed=1).reshape(STEPS, 12, 4)
    covariances = np.array([np.cov(each.T) for each in members])
    cause = only(
        {"means": members.mean(axis=1), "covariances": covariances, "truth": white(STEPS, 4)}
    )
    assert (cause["cause"], cause["estimate"]) == ("small_ensemble", pytest.approx(12, abs=2))


def test_a_quaternion_is_not_blamed_on_a_frozen_state():
    estimate = Rotation.from_rotvec(np.outer(np.arange(100) / 50, [0.6, 0, 0.8]))
    truth, q = (estimate * Rotation.from_rotvec(white(100, 3) / 50)).as_quat(), estimate.as_quat()
    tangent = (np.eye(4) - q[:, :, None] * q[:, None]) / 100**2
    assert only({"means": q, "covariances": tangent, "truth": truth})["cause"] == "unit_norm"


def test_an_angle_is_named_only_where_errors_gather_at_whole_turns():
    heading = np.arange(STEPS)[:, None] / 15
    state = gaussian_log(white(STEPS))["state"]
    wrapped = (heading + state["truth"] / 10 + np.pi) % (2 * np.pi) - np.pi
    unwrapped = {"means": heading, "covariances": state["covariances"] / 100, "truth": wrapped}
    assert only(unwrapped)["cause"] == "angle_wrap"
    wide = 2 * white(STEPS, 2)
    wide[7, 0] = 2 * np.pi
    assert only(gaussian_log(wide)["state"])["cause"] == "noise_scale"


def test_too_many_missing_rows_come_before_the_survivors():
    channel = as_measurements(gaussian_log(white(STEPS) / 2))["sensor"]
    channel["observed"][100:250] = np.nan
    assert only(channel, "radar", detection_probability=0.9)["cause"] == "missing_measurements"
    assert checked({"radar": channel})["causes"] == []


@pytest.mark.parametrize("seed", range(12))
def test_any_log_gives_causes_that_can_be_written_and_sent(seed):
    rng = np.random.default_rng(seed)
    steps, n = int(rng.choice([1, 2, 5, 40, 120])), int(rng.integers(1, 5))
    errors = rng.standard_normal((steps, n)) * 10.0 ** rng.choice([-5, 0, 1, 40, 200], (steps, 1))
    errors[1:][rng.random((steps - 1, n)) < 0.2] = np.nan
    log = gaussian_log(errors)
    report = gmcheck.check(log | as_measurements(log), keep_rows=True)
    causes = report.to_dict()["logs"][0]["causes"]
    assert report.passed or causes
    assert "nan" not in json.dumps([cause["summary"] for cause in causes]).split()
    assert len(pickle.dumps(causes)) < 5000


def test_an_imperfect_correlation_is_not_printed_as_perfect():
    assert [correlation(r) for r in (0.9996, -0.9996, -0.001, 1.0)] == [
        "0.99",
        "-0.99",
        "0.00",
        "1",
    ]


def test_two_wild_rows_are_outliers_though_slow_errors_are_somewhat_large():
    errors = 1.15 * stats.zscore(slow(600, [0.9] * 3))
    errors[[100, 400], 0] = 12
    assert checked(gaussian_log(errors))["causes"][0]["cause"] == "outliers"


def test_dimensions_that_are_equally_far_off_are_named_together():
    (cause,) = checked(gaussian_log(stats.zscore(white(400, 4)) * [0.3, 1.4, 0.3, 1.4]))["causes"]
    assert (cause["cause"], cause["estimate"]) == ("noise_scale", pytest.approx(1.96))
    assert "in x1 and x3" in cause["summary"]


def test_one_wild_value_of_a_position_is_no_angle():
    errors = white(200)
    errors[50] = 1080
    assert "angle_wrap" not in [c["cause"] for c in checked(gaussian_log(errors))["causes"]]
