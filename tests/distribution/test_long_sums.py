"""Long sums: the route by cumulants against the general inversion, and steps kept on disk."""

import numpy as np
import pytest
from scipy import stats

from gmcheck.distribution import DeferredSpectra, NullDistribution, Spectra, Whitened, step_blocks
from gmcheck.distribution import null as module
from gmcheck.distribution.inversion.power_series import from_eigenvalues, from_matrices
from gmcheck.distribution.step_blocks import StepBatch
from gmcheck.model.whitening import whiten
from gmcheck.scenarios import simulate
from tests.support.checking import outcome


def mixtures(count, n, size=3, change=None):
    rng = np.random.default_rng(n)
    weights, means = rng.dirichlet([30] * size, count), rng.normal(size=(count, size, n))
    roots = rng.normal(size=(count, size, n, n + 2)) / np.sqrt(n + 2)
    if change:
        change(weights, means, roots)
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights / weights.sum(axis=1, keepdims=True))
    white = whiten(log_weights, means, roots @ roots.mT)
    return Whitened(log_weights, white.offsets, white.whitened(roots @ roots.mT))


def degenerate(weights, means, roots):
    roots[::2, 0, 0] = roots[::3, 1] = means[::4] = 0
    weights[::5, 0] = roots[::5, 0] = 0


def one_far_component(weights, means, roots):
    weights[0, 0], means[0, 0] = 1e-30, 300


def by_inversion(whitened, monkeypatch):
    monkeypatch.setattr(module, "_LONG", np.inf)
    return NullDistribution([Spectra.of(*whitened)])


@pytest.mark.parametrize("n", [1, 2, 5, 14])
def test_cumulants_are_the_same_without_eigenvalues(n):
    whitened = mixtures(30, n, change=degenerate)
    expected = from_eigenvalues(StepBatch(*vars(Spectra.of(*whitened)).values(), np.ones(30)))
    (found,) = from_matrices(whitened)
    np.testing.assert_allclose(found.coefficients, expected.coefficients, rtol=1e-7, atol=1e-9)
    assert (found.widest >= expected.widest * (1 - 1e-12)).all()


@pytest.mark.parametrize("change", [None, degenerate])
def test_the_series_agrees_with_the_general_inversion(change, monkeypatch):
    whitened = mixtures(10_000, 3, change=change)
    null = NullDistribution(DeferredSpectra(lambda: [whitened]))
    general = by_inversion(whitened, monkeypatch)
    for x in general.mean + np.sqrt(general.variance) * np.array([-2.5, 0.1, 3]):
        assert null.upper(x).log_value == pytest.approx(general.upper(x).log_value, abs=1e-9)
        assert null.lower(x).log_value == pytest.approx(general.lower(x).log_value, abs=1e-9)
    assert null.upper_quantile(0.01) == pytest.approx(general.upper_quantile(0.01), rel=1e-10)
    assert "steps" not in vars(null), "no eigenvalue was needed"


def test_a_gaussian_split_in_two_gives_the_chi_square():
    count, n = 20_000, 3
    covariances = np.broadcast_to(np.eye(n), (count, 2, n, n))
    whitened = Whitened(np.full((count, 2), np.log(0.5)), np.zeros((count, 2, n)), covariances)
    null, chi2 = NullDistribution(DeferredSpectra(lambda: [whitened])), stats.chi2(count * n)
    for p in (0.3, 1e-4, 1e-40):
        assert null.upper(chi2.isf(p)).log_value == pytest.approx(np.log(p), rel=1e-9)
        assert null.lower_quantile(p) == pytest.approx(chi2.ppf(p), rel=1e-10)


@pytest.mark.parametrize(("change", "times"), [(None, 2.0), (one_far_component, 1.8)])
def test_where_the_series_does_not_reach_the_general_inversion_answers(change, times, monkeypatch):
    whitened = mixtures(1500, 1, change=change)
    null = NullDistribution(DeferredSpectra(lambda: [whitened]))
    general = by_inversion(whitened, monkeypatch)
    assert null.upper(times * general.mean) == general.upper(times * general.mean)


def test_steps_beyond_the_memory_budget_give_the_same_result(monkeypatch):
    spectra = Spectra.of(*mixtures(900, 3, size=8))
    expected = NullDistribution([spectra]).upper(2900)
    monkeypatch.setattr(step_blocks, "_MEMORY", 1000)
    assert NullDistribution(iter([spectra])).upper(2900) == expected
    monkeypatch.setattr("tempfile.tempdir", "/no/such/folder")
    assert NullDistribution(iter([spectra])).upper(2900) == expected


@pytest.mark.parametrize("name", ["imm", "nominal"])
def test_a_log_gets_the_same_result_when_its_spectra_are_deferred(name, monkeypatch):
    log = {"state": simulate(name, seed=0, steps=40)["state"]}
    expected = outcome(log)
    monkeypatch.setattr("gmcheck.evaluate.passes._MANY_STEPS", 1)
    found = outcome(log)
    for key in ("Q", "tau", "p_value"):
        assert found[key] == pytest.approx(expected[key], rel=1e-9)


def test_a_tail_too_small_for_a_float_is_bounded_without_eigenvalues(monkeypatch):
    whitened = mixtures(20_000, 3)
    quick = NullDistribution(DeferredSpectra(lambda: [whitened]), quick=True)
    general = by_inversion(whitened, monkeypatch)
    bound, exact = (null.upper(3 * general.mean) for null in (quick, general))
    assert exact.log_value < bound.log_value == bound.log_error < -745
    assert "steps" not in vars(quick)
