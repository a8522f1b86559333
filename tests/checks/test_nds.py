"""Q, tau and p against independent computations."""

import itertools
import math

import h5py
import numpy as np
import pytest
from scipy import optimize, stats

import gmcheck
from gmcheck.scenarios import simulate
from tests.support.checking import as_measurements, diagnosis, outcome, slow, white
from tests.support.commands import report_of
from tests.support.processes import gaussian_log
from tests.support.ruben import Series, joined, terms_of


@pytest.mark.parametrize(("run", "alpha"), [(0, 0.05), (1, 0.01), (2, 1e-7)])
def test_the_command_agrees_with_the_papers_27_terms(tmp_path, run, alpha):
    state = {k: a[run] for k, a in simulate("static-2d", seed=1)["state"].items() if k != "names"}
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file.update({f"state/{name}": array for name, array in state.items()})
    _, report = report_of("run", tmp_path / "log.h5", "--spacing", 1, "--alpha", alpha)
    found = report["logs"][0]["tests"][0]

    steps = list(zip(state["weights"], state["means"], state["covariances"], strict=True))
    q = 0
    for (weights, means, covariances), truth in zip(steps, state["truth"], strict=True):
        total = np.cov(means.T, aweights=weights, bias=True) + np.tensordot(weights, covariances, 1)
        q += (truth - weights @ means) @ np.linalg.solve(total, truth - weights @ means)
    choices = itertools.product(*(terms_of(gmcheck.GaussianMixture(*step)) for step in steps))
    terms = [joined(choice) for choice in choices]
    null = Series([terms])
    assert len(terms) == 27
    expected = {"Q": q, "tau": null.isf(alpha), "p_value": null.sf(q), "M": 3}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("steps", "n"), [(1, 1), (7, 3), (400, 6)])
@pytest.mark.parametrize("tail", ["upper", "lower", "both"])
def test_one_component_is_the_chi_square_nees_test(steps, n, tail):
    rng = np.random.default_rng(steps)
    roots, z = rng.normal(size=(steps, n, n)) + 3 * np.eye(n), white(steps, n)
    means = rng.normal(size=(steps, n))
    state = {
        "means": means,
        "covariances": roots @ roots.swapaxes(1, 2),
        "truth": means + np.einsum("tij,tj->ti", roots, z),
    }
    found = outcome({"state": state}, spacing=1, tail=tail, alpha=0.05)

    q, null, side = np.sum(z**2), stats.chi2(steps * n), 0.025 if tail == "both" else 0.05
    p = {"upper": null.sf(q), "lower": null.cdf(q), "both": 2 * min(null.sf(q), null.cdf(q))}[tail]
    expected = {"Q": q, "p_value": p, "tau": null.isf(side), "tau_chi2": null.isf(side)}
    if tail != "upper":
        expected["tau_lower"] = null.ppf(side)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("scale", "failing"), [(2, {"upper", "both"}), (1, set()), (0.5, {"lower", "both"})]
)
def test_each_tail_fails_its_own_fault(scale, failing):
    log = as_measurements(gaussian_log(scale * white(100)))
    verdicts = {tail: outcome(log, tail=tail)["verdict"] for tail in ("upper", "lower", "both")}
    assert {tail for tail, verdict in verdicts.items() if verdict == "fail"} == failing


def test_tolerance_is_a_factor_on_the_standard_deviation():
    errors = white(300)
    strict = outcome(gaussian_log(errors), spacing=1)
    lenient = outcome(gaussian_log(1.5 * errors), spacing=1, tolerance=1.5)
    assert lenient["p_value"] == pytest.approx(strict["p_value"])
    assert lenient["tau"] == pytest.approx(2.25 * strict["tau"])


def test_the_detectable_inflation_is_caught_four_times_in_five():
    factor = outcome(gaussian_log(white(12, 2)), spacing=1)["detectable_inflation"]
    assert stats.chi2.sf(stats.chi2.isf(0.01, 24) / factor**2, 24) == pytest.approx(0.8, abs=1e-3)


def test_a_pass_on_slow_errors_says_what_would_help():
    found = outcome(gaussian_log(slow(100, 0.999)))
    assert found["weak"]
    assert all(way in found["power_note"] for way in ("--pool", "longer log", "measurement"))
    assert not outcome(gaussian_log(white(100)))["weak"]


def test_a_diverged_filter_keeps_a_finite_log_p():
    log = as_measurements(gaussian_log(np.array([[1e6, 0.0]])))
    # The chi-square of two degrees of freedom has the tail exp(-Q / 2).
    assert outcome(log)["log10_p"] == pytest.approx(-1e12 / 2 / math.log(10), rel=1e-9)
    assert "p = 1e-217147240952" in str(gmcheck.check(log))


def test_point_masses_follow_the_binomial_distribution():
    steps, rare = 30, 9
    state = {
        "weights": np.tile([0.9, 0.1], (steps, 1)),
        "means": np.tile([[0.0], [1.0]], (steps, 1, 1)),
        "covariances": np.zeros((steps, 2, 1, 1)),
        "truth": (np.arange(steps) < rare).astype(float)[:, None],
    }
    found = outcome({"state": state}, spacing=1)
    assert found["p_value"] == pytest.approx(stats.binom.sf(rare - 1, steps, 0.1), rel=1e-6)
    sensor = outcome(as_measurements({"state": state}))
    assert sensor["p_value"] == pytest.approx(found["p_value"])


def test_a_rare_wide_component_sets_the_threshold():
    weights, variances = np.array([0.98, 0.02]), np.array([1.0, 900.0])
    state = {
        "weights": weights[None],
        "means": np.zeros((1, 2, 1)),
        "covariances": variances.reshape(1, 2, 1, 1),
        "truth": np.array([[15.0]]),
    }
    found, scales = outcome({"state": state}), variances / (weights @ variances)
    tau = optimize.brentq(lambda x: weights @ stats.chi2.sf(x / scales, 1) - 0.01, 1, 1e3)
    assert found["tau"] == pytest.approx(tau, rel=1e-7)
    assert found["tau_chi2"] < found["Q"] < found["tau"]


def test_an_error_where_none_is_claimed_fails_even_between_tested_steps():
    log = gaussian_log(white(50, 2) * [1, 0])
    log["state"]["covariances"] = log["state"]["covariances"] * [1, 0]
    assert outcome(log, spacing=10)["verdict"] == "pass"
    log["state"]["truth"][13, 1] = 0.25
    assert outcome(log, spacing=10)["p_value"] == 0
    assert "At row 13, x1 is off by 0.25" in diagnosis(log, spacing=10)
