"""The Gaussian-sum filter against a grid filter, and its reduction against a plain loop."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from gmcheck.scenarios import simulate
from gmcheck.scenarios.localization import MEASUREMENT_NOISE, PRIOR, PROCESS_NOISE
from gmcheck.scenarios.runnalls import reduce_mixtures

GRID, CELL = np.linspace(-40, 40, 1601, retstep=True)


def density(mixture, x):
    return sum(w * stats.norm.pdf(x, m, np.sqrt(v)) for w, m, v in zip(*mixture, strict=True) if w)


def logged_density(channel, run, row):
    keys = ("weights", "means", "covariances")
    return density([channel[key][run, row].ravel() for key in keys], GRID)


def reduce_by_loop(components, count):
    def merge(a, b):
        weight = a[0] + b[0]
        mean = (a[0] * a[1] + b[0] * b[1]) / weight
        return weight, mean, sum(w * (v + (m - mean) ** 2) for w, m, v in (a, b)) / weight

    def bound(pair):
        return sum(w * np.log(merge(*pair)[2] / v) for w, _, v in pair)

    while len(components) > count:
        pair = min(combinations(components, 2), key=bound)
        components = [c for c in components if c not in pair] + [merge(*pair)]
    return sorted(components, key=lambda component: component[1])


@pytest.mark.parametrize(("size", "count"), [(25, 10), (6, 1), (2, 1), (3, 10)])
def test_reduction_makes_runnalls_merges(size, count):
    mixtures = np.random.default_rng(0).lognormal(size=(3, 5, size))
    reduced = reduce_mixtures(mixtures, count)
    for run in range(5):
        expected = reduce_by_loop([tuple(c) for c in mixtures[:, run].T], count)
        np.testing.assert_allclose(reduced[:, run].T, expected, rtol=1e-10)


@pytest.mark.parametrize(("name", "transition"), [("nominal", 1.0), ("mismatched", 0.5)])
def test_filter_matches_a_grid_filter(name, transition):
    log = simulate(name, seed=0, runs=3, steps=25)
    moves = density(PROCESS_NOISE, GRID[:, None] - transition * GRID) * CELL
    sensor = density(MEASUREMENT_NOISE, GRID[:, None] - GRID) * CELL
    distances = []
    for run, observations in enumerate(log["measurement"]["observed"]):
        belief = density(PRIOR, GRID)
        for row, observed in enumerate(observations):
            forecast = sensor @ belief
            belief = belief * density(MEASUREMENT_NOISE, observed - GRID)
            belief /= belief.sum() * CELL
            for channel, exact in (("measurement", forecast), ("state", belief)):
                gap = np.abs(logged_density(log[channel], run, row) - exact)
                distances.append(gap.sum() * CELL / 2)
            belief = moves @ belief
    # In total variation; merging makes the filter approximate.
    assert np.mean(distances) < 0.01


@pytest.mark.parametrize(("name", "scale"), [("nominal", 1.0), ("misscaled", 1.5)])
def test_truth_and_measurements_follow_the_model(name, scale):
    log = simulate(name, seed=0, runs=1000, steps=2)
    truth, observed = log["state"]["truth"], log["measurement"]["observed"]
    for sample, (weights, means, variances) in [
        (truth[:, 0], PRIOR),
        (np.diff(truth, axis=1) / scale, PROCESS_NOISE),
        (observed - truth, MEASUREMENT_NOISE),
    ]:
        transforms = stats.norm.cdf(sample.reshape(-1, 1), means, np.sqrt(variances)) @ weights
        assert stats.kstest(transforms, "uniform").pvalue > 1e-3


def test_nominal_and_mismatched_share_their_data():
    nominal, mismatched = (simulate(name, seed=3, steps=5) for name in ("nominal", "mismatched"))
    assert np.array_equal(nominal["state"]["truth"], mismatched["state"]["truth"])
    assert np.array_equal(nominal["measurement"]["observed"], mismatched["measurement"]["observed"])
    assert not np.allclose(nominal["state"]["means"], mismatched["state"]["means"])
