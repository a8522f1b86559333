"""The checks beyond NDS each find their own fault, and say what it is."""

import numpy as np
import pytest
from scipy import stats

import gmcheck
from tests.support.cases import TWO_MODES, around
from tests.support.checking import as_measurements, checked, diagnosis, outcome, slow, white
from tests.support.processes import gaussian_log, mixture_log


def test_scale_of_innovations_is_the_chi_square_test():
    errors = 1.1 * white(200)
    found, total = outcome(as_measurements(gaussian_log(errors)), "scale"), np.sum(errors**2)
    assert found["p_value"] == pytest.approx(stats.chi2.sf(total, 200))
    assert found["factor"] == pytest.approx(np.sqrt(total / 200))


def test_scale_names_the_dimension():
    log = gaussian_log(white(400, 3) * [1, 2.5, 1])
    log["state"]["names"] = ["east", "north", "up"]
    low, high = outcome(log, "scale")["dims"]["north"]["interval"]
    assert 2 < low < 2.5 < high < 3
    assert "mainly in north" in diagnosis(log)


def test_the_scale_interval_covers_the_true_factor_of_slow_errors():
    intervals = [
        outcome(gaussian_log(1.5 * slow(300, 0.8, seed)), "scale")["interval"] for seed in range(60)
    ]
    missed = sum(not low < 1.5 < high for low, high in intervals)
    assert missed <= stats.binom.isf(1e-3, 60, 0.05)


def test_an_inflated_covariance_passes_and_is_told_so():
    entry = checked(gaussian_log(0.2 * slow(200, 0.5)))
    assert entry["verdict"] == "pass"
    assert entry["channels"][0]["diagnosis"][0].startswith("Underconfident: errors are 0.2")


def test_a_late_landmark_whose_constant_error_fell_near_zero_is_not_underconfident():
    def log(robot, landmark):
        truth = np.column_stack([landmark + robot, landmark])
        truth[:50, 1] = np.nan
        covariances = np.tile([[5.0, 1], [1, 1]], (len(truth), 1, 1))
        return {"state": {"means": np.zeros((600, 2)), "covariances": covariances, "truth": truth}}

    robot, landmark = white(600, 2).T
    assert not diagnosis(log(2 * robot, np.full(600, 0.01)))
    assert diagnosis(log(0.4 * robot, 0.2 * landmark)).startswith("Underconfident")


def test_bias_is_in_the_users_units_and_has_the_estimates_sign():
    log = gaussian_log(30 * white(400, 2) - [0, 12])
    log["state"]["covariances"] = 900 * log["state"]["covariances"]
    found = outcome(log, "bias")
    assert (found["verdict"], found["dim"]) == ("fail", "x1")
    assert found["bias"] == pytest.approx(-log["state"]["truth"][:, 1].mean())
    assert "too high" in found["summary"]


@pytest.mark.parametrize("seed", range(8))
def test_the_interval_of_a_bias_excludes_zero_only_where_the_test_does(seed):
    found = outcome(gaussian_log(slow(150, [0.97, 0.5], seed) + np.array([0, 0.45])), "bias")
    excluded = any(low * high > 0 for low, high in (d["interval"] for d in found["dims"].values()))
    assert found["p_value"] < 0.05 or not excluded


def test_errors_that_are_only_too_large_are_not_called_biased():
    assert "Biased" not in diagnosis(gaussian_log(10 * white(300)))


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (stats.t(3), "heavier tails"),
        (stats.uniform(), "lighter tails"),
        (stats.expon(), "lopsided"),
    ],
)
def test_shape_sees_what_has_the_right_mean_and_variance(law, words):
    errors = np.random.default_rng(0).permutation(law.ppf((np.arange(1000) + 0.5) / 1000))
    errors = stats.zscore(errors)
    log = gaussian_log(errors[:, None])
    found = outcome(log, "shape")
    assert found["verdict"] == "fail"
    assert found["ks_distance"] == pytest.approx(stats.kstest(errors, "norm").statistic)
    assert words in diagnosis(log)


def test_one_wild_step_in_a_long_log_is_told():
    errors = white(50_000)
    assert not diagnosis(gaussian_log(errors), spacing=10)
    errors[1234] = 12
    told = diagnosis(gaussian_log(errors), spacing=10)
    assert "Outliers" in told
    assert "Worst peaks: rows 1234 (12 sigma)" in told


def test_whiteness_gives_the_lag_and_the_correlation():
    found = outcome(as_measurements(gaussian_log(slow(2000, 0.4))), "whiteness")
    assert (found["verdict"], found["lags"]) == ("fail", [1, 1])
    assert found["correlation"] == pytest.approx(0.4, abs=4 / np.sqrt(2000))


def test_whiteness_sees_one_dimension_predict_another():
    noise = white(301)
    log = as_measurements(gaussian_log(np.hstack([noise[1:], noise[:-1]])))
    assert "one dimension predicts another" in outcome(log, "whiteness")["summary"]


def test_modes_fails_truth_between_the_modes_which_nds_passes():
    log = around(0.0)(slow(100, 0.5))
    assert checked(log)["verdict"] == "pass"
    assert outcome(log, "modes")["verdict"] == "fail"
    assert "falls between or outside the modes" in diagnosis(log, checks="all")


def test_one_run_of_a_state_may_stay_in_one_mode():
    entry = checked(around(3.0)(slow(100, 0.5)), checks="all")
    assert (entry["verdict"], entry["channels"][0]["diagnosis"]) == ("pass", [])


def test_measurements_may_not_stay_in_one_mode():
    found = outcome(as_measurements(around(3.0)(white(100))), "modes")
    assert (found["verdict"], found["mode"]) == ("fail", "highest mode in z0")


@pytest.mark.parametrize(("runs", "verdict"), [(4, "pass"), (20, "fail")])
def test_each_run_draws_its_mode_once(runs, verdict):
    logs = [around(3.0)(slow(50, 0.5, seed)) for seed in range(runs)]
    assert outcome(logs, "modes", pool=True)["verdict"] == verdict


def test_all_leaves_out_what_does_not_apply_and_shares_alpha():
    log = gaussian_log(white(100)) | as_measurements(mixture_log(white(100, seed=1), **TWO_MODES))
    tests = checked(log, checks="all")["tests"]
    checks = {c: {t["check"] for t in tests if t["channel"] == c} for c in ("state", "sensor")}
    assert checks["state"] == {"nds", "scale", "bias", "shape"}
    assert checks["sensor"] == checks["state"] | {"whiteness", "modes"}
    assert [test["level"] for test in tests] == pytest.approx([0.001] * 10)


def test_advice_never_changes_the_verdict():
    entry = checked(gaussian_log(white(400) + 0.25))
    assert entry["verdict"] == "pass"
    assert any(test["verdict"] == "fail" and not test["gating"] for test in entry["tests"])


def test_a_check_that_applies_nowhere_is_not_a_pass():
    with pytest.raises(gmcheck.GmcheckError, match="whiteness was not run"):
        checked(gaussian_log(white(100)), checks=["whiteness"])


def test_tolerance_forgives_small_faults_in_every_check():
    log = as_measurements(gaussian_log(1.1 * slow(20_000, 0.05) + 0.1))
    verdicts = [
        {test["verdict"] for test in checked(log, checks="all", tolerance=tolerance)["tests"]}
        for tolerance in (1, 1.2)
    ]
    assert verdicts == [{"fail"}, {"pass"}]


def test_the_diagnosis_says_when():
    errors = white(500)
    errors[300:350] = 5 * np.sign(errors[300:350])
    errors[320] = 12
    log = gaussian_log(errors)
    log["state"]["time"] = np.arange(500) / 10
    told = diagnosis(log)
    assert "rows 300 to 349 (time 30 to 34.9)" in told
    assert "Worst peaks: rows 320 (12 sigma)" in told


def test_an_inflated_covariance_is_not_blamed_on_one_dimension():
    assert "in all dimensions alike" in diagnosis(gaussian_log(white(400, 4) / 3))


def test_an_angle_that_was_not_declared_is_suspected():
    heading = np.linspace(3, 3.3, 100)[:, None]
    truth = np.angle(np.exp(1j * (heading + 0.05 * white(100))))
    means = np.angle(np.exp(1j * heading))
    log = {"state": {"means": means, "covariances": np.full((100, 1, 1), 0.05**2), "truth": truth}}
    assert "x0 is off by about 2 pi" in diagnosis(log)
    assert not diagnosis(log, angles=[0])
    assert "2 pi" not in diagnosis(gaussian_log(30 * white(100)))


def test_one_wild_innovation_does_not_make_the_others_correlated():
    errors = white(200)
    errors[0] = 300
    assert outcome(as_measurements(gaussian_log(errors)), "whiteness")["verdict"] == "pass"
