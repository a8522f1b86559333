"""Residuals and scores of a step, against SciPy's densities and against simulation."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from gmcheck.config.settings import Settings
from gmcheck.evaluate.passes import Passes
from gmcheck.logs import open_log
from tests.support.mixtures import random_mixture


def statistics(weights, means, covariances, truth):
    steps = len(truth)
    parts = {"weights": weights, "means": means, "covariances": covariances}
    state = {k: np.broadcast_to(a, (steps, *np.shape(a))) for k, a in parts.items()}
    with open_log({"state": state | {"truth": np.array(truth)}}, Settings()) as log:
        return Passes(log.path, log.channels[0], Settings()).statistics(as_logged=True)


def parts(mixture):
    return mixture.weights, mixture.means, mixture.covariances


@pytest.mark.parametrize("seed", range(3))
def test_the_transform_by_quadrature(seed):
    rng = np.random.default_rng(seed)
    weights, means, covariances = parts(random_mixture(rng, 3, 2))
    x, y = means[0] + rng.normal(size=2) / 2
    normals = [stats.multivariate_normal(*each) for each in zip(means, covariances, strict=True)]

    def density(at):
        return weights @ [normal.pdf([x, at]) for normal in normals]

    below, above = (integrate.quad(density, *ends)[0] for ends in ((-30, y), (y, 30)))
    marginals = weights @ stats.norm.cdf([x, y], means, np.sqrt(covariances.diagonal(0, 1, 2)))
    found = statistics(weights, means, covariances, [[x, y]])
    assert special.ndtr(found.residual[0]) == pytest.approx([marginals[0], below / (below + above)])
    assert special.ndtr(found.marginal[0]) == pytest.approx(marginals)
    assert found.log_score[0] == pytest.approx(np.log(density(y)))


@pytest.mark.parametrize("kind", ["regular", "narrow", "wide", "far"])
def test_residuals_of_draws_are_standard_normal(kind):
    rng, size = np.random.default_rng(0), 4000
    weights, means, covariances = parts(random_mixture(rng, 4, 3, [kind]))
    drawn = rng.choice(4, size, p=weights)
    noise = np.linalg.cholesky(covariances)[drawn] @ rng.normal(size=(size, 3, 1))
    z = statistics(weights, means, covariances, means[drawn] + noise[..., 0]).residual
    assert min(stats.kstest(each, "norm").pvalue for each in z.T) > 1e-4
    assert stats.kstest((z**2).sum(axis=1), "chi2", [3]).pvalue > 1e-4


def test_a_residual_survives_far_in_the_tail():
    found = statistics([0.5, 0.5], [[0.0], [0.0]], [[[1.0]], [[1.0]]], [[300.0], [-1e4]])
    assert found.residual[:, 0] == pytest.approx([300, -1e4])


@pytest.mark.parametrize(
    ("means", "sigmas", "modes"),
    [
        ([0, 1, 2], [1, 1, 1], 1),
        ([0, 1, 20], [1, 1, 1], 2),
        ([-20, 0, 20], [1, 1, 1], 3),
        ([-20, 0, 20], [1, 30, 1], 2),  # the wide component does not join the two
    ],
)
def test_components_are_grouped_into_modes(means, sigmas, modes):
    shaped = np.reshape(means, (3, 1)), np.reshape(sigmas, (3, 1, 1)) ** 2
    assert statistics([0.4, 0.25, 0.35], *shaped, [[0.0]]).modes[0] == modes


def singular_imm(rng, size, rotation):
    """Draws from modes that each lack a direction, as an IMM's of unequal models do."""
    weights, means = np.array([0.6, 0.25, 0.15]), np.array([[0, 0, 0], [1, 0.5, 0], [-1, 0, 2.0]])
    roots = rotation @ (
        rng.normal(size=(3, 3, 3)) * np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1]])[..., None]
    )
    means, drawn = 100 + means @ rotation.T, rng.choice(3, size, p=weights)
    truth = means[drawn] + (roots[drawn] @ rng.normal(size=(size, 3, 1)))[..., 0]
    return weights, means, roots @ roots.mT, truth


@pytest.mark.parametrize("axes", ["as modelled", "reversed", "oblique"])
def test_singular_modes_have_standard_normal_residuals(axes):
    rng = np.random.default_rng(0)
    oblique = stats.ortho_group.rvs(3, random_state=rng)
    rotation = {"as modelled": np.eye(3), "reversed": np.eye(3)[::-1], "oblique": oblique}[axes]
    log = singular_imm(rng, 3000, rotation)
    found = statistics(*log)
    assert found.continuous.all()
    assert not found.has_density.any()
    assert (
        min(stats.kstest(z, "norm").pvalue for z in (*found.residual.T, *found.marginal.T)) > 1e-4
    )
    assert stats.kstest(found.squares, "chi2", [3]).pvalue > 1e-4
    assert np.array_equal(statistics(*log).residual, found.residual)


def test_a_value_that_no_component_can_produce_is_judged_by_the_moments():
    *mixture, truth = singular_imm(np.random.default_rng(0), 50, np.eye(3))
    truth[7] += 1
    found = statistics(*mixture, truth)
    assert np.flatnonzero(~found.continuous).tolist() == [7]
    assert found.squares[7] == pytest.approx(found.q[7])


@pytest.mark.parametrize("n", [1, 4, 12])
def test_gaussians_in_any_units_and_of_any_rank_match_a_direct_calculation(n):
    rng, size = np.random.default_rng(n), 60
    roots, z = (
        rng.normal(size=(size, n, n)) + 2 * np.sqrt(n) * np.eye(n),
        rng.normal(size=(size, n)),
    )
    if n > 1:
        roots[::3, :, -1] = z[::3, -1] = 0  # singular
        roots[1::3, :, -1] *= 1e-4  # too narrow for a Cholesky factor to be trusted
    roots *= 10.0 ** rng.uniform(-3, 3, (n, 1))
    errors, covariances = (roots @ z[..., None])[..., 0], roots @ roots.mT
    state = {"means": np.zeros((size, n)), "covariances": covariances, "truth": errors}
    with open_log({"state": state}, Settings()) as log:
        found = Passes(log.path, log.channels[0], Settings()).statistics(as_logged=True)
    assert found.dof.tolist() == np.count_nonzero(z, axis=1).tolist()
    assert found.q == pytest.approx((z**2).sum(axis=1), rel=1e-5)
    plain = np.s_[2::3]
    lower = np.linalg.cholesky(covariances[plain])
    residuals = np.linalg.solve(lower, errors[plain, :, None])[..., 0]
    np.testing.assert_allclose(found.residual[plain], residuals, rtol=1e-9)
    scores = stats.norm.logpdf(residuals) - np.log(lower.diagonal(0, 1, 2))
    np.testing.assert_allclose(found.log_score[plain], scores.sum(axis=1), rtol=1e-9)


@pytest.mark.parametrize("folder", [None, "/no/such/folder"])
def test_columns_kept_in_files_are_the_same(folder, monkeypatch):
    log = singular_imm(np.random.default_rng(0), 200, np.eye(3))
    expected = statistics(*log)
    monkeypatch.setattr("gmcheck.residuals.storage._LARGE", 0)
    monkeypatch.setattr("tempfile.tempdir", folder)
    np.testing.assert_equal(vars(statistics(*log)), vars(expected))
