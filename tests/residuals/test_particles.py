"""Ranks among particles, and the allowance for their number."""

import numpy as np
import pytest
from scipy import special, stats

from gmcheck.config.settings import Settings
from gmcheck.distribution import NullDistribution, Spectra
from gmcheck.distribution.samples import binned, predictive
from gmcheck.evaluate.passes import Passes
from gmcheck.logs import open_log
from tests.support import particles
from tests.support.checking import as_measurements, checked, outcome, white


def statistics(log):
    with open_log(log, Settings()) as opened:
        return Passes(opened.path, opened.channels[0], Settings()).statistics()


@pytest.mark.parametrize("size", [6, 40])
def test_ranks_are_exact_for_any_number_of_particles_and_any_distribution(size, monkeypatch):
    if size < 10:  # beside so few, a new draw is often far enough out to get the Pareto tail
        monkeypatch.setattr("gmcheck.residuals.particles._BEYOND", 1e30)
    found = statistics(particles.heavy_tailed(np.random.default_rng(0), size, steps=3000))
    scores = (*found.residual.T, *found.marginal.T)
    assert min(stats.kstest(z, "norm").pvalue for z in scores) > 1e-4
    assert stats.kstest(found.squares, "chi2", [3]).pvalue > 1e-4


def test_a_rank_lies_between_those_of_its_neighbours():
    points = np.tile(np.arange(9.0)[:, None], (3, 1, 1))
    found = statistics(particles.cloud(points, np.array([[-0.5], [2.5], [8.5]])))
    assert np.floor(10 * special.ndtr(found.residual[:, 0])).tolist() == [0, 3, 9]


def test_copies_of_a_particle_count_once():
    points = white(50, 2)[np.repeat([0, 1, 2, 3], [4, 2, 1, 1])]
    found = statistics(particles.cloud(points[None], np.zeros((1, 2))))
    assert found.particles[0] == pytest.approx(64 / (16 + 4 + 1 + 1))


def test_a_discrete_distribution_gets_the_randomised_pit():
    rng, weights = np.random.default_rng(0), np.array([0.7, 0.2, 0.1])
    points = np.tile(np.arange(3.0)[:, None], (2000, 1, 1))
    truth = rng.choice(np.arange(3.0), (2000, 1), p=weights)
    found = statistics(particles.cloud(points, truth, np.tile(weights, (2000, 1))))
    assert stats.kstest(found.residual[:, 0], "norm").pvalue > 1e-4


def test_the_jackknife_is_the_nds_of_each_point_among_the_others():
    points = white(30, 2)
    centred = points - points.mean(axis=0)
    q = np.sum(centred @ np.linalg.inv(np.cov(points.T, bias=True)) * centred, axis=1)
    expected = []
    for g, point in enumerate(points):
        others = np.delete(points, g, axis=0)
        error = point - others.mean(axis=0)
        expected.append(error @ np.linalg.solve(np.cov(others.T, bias=True), error))
    spectra = Spectra.of_points(np.full((1, 30), -np.log(30)), q[None])
    null = NullDistribution(list(predictive([spectra], np.array([30.0]))))
    assert null.mean == pytest.approx(np.mean(expected))


def test_binning_keeps_the_tail_of_the_sum():
    rng, steps = np.random.default_rng(0), 8
    q = rng.chisquare(3, (2000, steps))
    sums = q[rng.integers(2000, size=(200_000, steps)), np.arange(steps)].sum(axis=1)
    tail = NullDistribution([binned(np.full(q.shape, 1 / 2000), q)]).upper(np.quantile(sums, 0.98))
    assert np.exp(tail.log_value) == pytest.approx(0.02, abs=4 * np.sqrt(0.02 / 200_000))


def test_a_few_exact_particles_pass_unless_the_steps_are_chosen():
    log = particles.sampled(np.random.default_rng(0), 20, steps=300, n=3, rho=0)
    assert {test["verdict"] for test in checked(log)["tests"]} == {"pass"}
    assert outcome(log, spacing=1)["verdict"] == "fail"


@pytest.mark.parametrize(
    ("check", "change"),
    [
        ("scale", lambda x: 1.3 * x),
        ("bias", lambda x: x + 0.4),
        ("shape", np.sign),
        ("whiteness", lambda x: (x + np.roll(x, 1, axis=0)) / np.sqrt(2)),
    ],
)
def test_particles_get_the_other_checks(check, change):
    log = particles.sampled(np.random.default_rng(0), 200, steps=200, rho=0, spread=1.3)
    assert outcome(as_measurements(log), check)["verdict"] == "pass"
    log["state"]["truth"] = change(log["state"]["truth"])
    assert outcome(as_measurements(log), check)["verdict"] == "fail"


@pytest.mark.parametrize("size", [10, 300])
def test_a_lost_target_fails_although_its_rank_is_only_the_last(size):
    log = particles.sampled(np.random.default_rng(0), size, n=1)
    log["state"]["truth"][5:] += 60
    assert checked(log)["verdict"] == "fail"


def test_steps_of_particles_and_of_mixtures_share_a_channel():
    log = particles.sampled(np.random.default_rng(0), 30, steps=20)
    log["state"]["covariances"][::2] = 0.1 * np.eye(2)
    found = statistics(log)
    assert (found.particles > 0).tolist() == (~found.continuous).tolist() == [False, True] * 10
    assert checked(log)["verdict"] == "pass"
