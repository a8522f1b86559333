"""The spectrum and its fit under the null, against other algorithms."""

import numpy as np
import pytest
from scipy import fft, optimize, special

from gmcheck.correlation.runs import SharedTruth
from gmcheck.correlation.saddlepoint import normal_score
from gmcheck.correlation.sample_acf import lagged_sums
from gmcheck.correlation.spectrum import Cosines, Spectrum, fitted_shares, mean_deviance
from tests.support.checking import slow, white


def spectrum_of(series):
    return Spectrum.of(Cosines.of(np.zeros(len(series), dtype=int), series.T))


@pytest.mark.parametrize("steps", [1, 2, 3, 16, 37])
def test_the_cosine_transform_is_scipys(steps):
    series = white(steps, 2).T
    found = Cosines.of(np.zeros(steps, dtype=int), series)
    expected = fft.dct(series - series.mean(axis=1, keepdims=True), norm="ortho")
    assert found.values == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_the_bands_hold_every_coefficient_and_the_whole_mean_square(seed):
    rng = np.random.default_rng(seed)
    run = np.repeat([0, 1, 4], rng.integers(1, 70, 3))
    series = rng.normal(2, 3, (2, len(run))).cumsum(axis=1)
    found = Spectrum.of(Cosines.of(run, series))
    assert found.total(found.dof).tolist() == [len(run)] * 2
    assert found.total(found.share) == pytest.approx((series**2).mean(axis=1))
    assert found.series[found.constant].tolist() == [0, 1]


def test_a_spectral_line_gets_bands_of_its_own():
    series = 3 * np.cos(0.7 * np.arange(2000) + 1)[:, None] + white(2000)
    found = spectrum_of(series)
    strongest = found.share.argmax()  # coefficient 446, in an octave of 256
    assert (found.octave[strongest], found.dof[strongest] <= 8) == (9, True)
    assert found.narrowband()[0]
    assert not spectrum_of(slow(2000, 0.9)).narrowband()[0]


def two_bands(mean, variance, dof):
    return Spectrum(
        *np.array([[0, 0], [0, 1]]),
        np.array([1.0, dof]),
        np.array([1e-100, variance]),
        np.array([mean]),
        np.array([dof + 1.0]),
    )


@pytest.mark.parametrize(("mean", "variance"), [(3.0, 0.5), (1.0, 1.2), (40.0, 9.0)])
def test_the_fit_is_the_constrained_maximum_of_the_likelihood(mean, variance):
    def least(cost):
        return optimize.minimize_scalar(cost, bounds=(1e-9, 1 - 1e-9), options={"xatol": 1e-10})

    def moving(share):
        return 50 * (variance / (1 - share) - 1 - np.log(variance / (1 - share)))

    spectrum = two_bands(mean, variance, 50)
    best = least(lambda share: mean**2 / share + np.log(share) + moving(share))
    assert fitted_shares(spectrum) == pytest.approx([best.x, 1 - best.x], rel=1e-5)
    profile = least(lambda share: mean**2 / share + moving(share))
    assert mean_deviance(spectrum)[0] == pytest.approx(profile.fun, rel=1e-5)
    assert mean_deviance(spectrum, 0.9)[0] == pytest.approx(mean**2 / 0.9 + moving(0.9), rel=1e-5)


def test_variance_that_is_not_seen_goes_to_the_constant():
    assert fitted_shares(two_bands(0.5, 0.2, 50)) == pytest.approx([0.8, 0.2])


@pytest.mark.parametrize("value", [0.01, 0.5, 1.0, 3.0, 30.0, 300.0])
def test_the_saddlepoint_against_a_sum_of_two_exponentials(value):
    a, b = 0.7, 0.3
    upper = (a * np.exp(-value / a) - b * np.exp(-value / b)) / (a - b)
    score = normal_score(value, np.array([a, b]), np.array([2.0, 2.0]))
    assert special.ndtr(-abs(score)) == pytest.approx(min(upper, 1 - upper), rel=0.1)


@pytest.mark.parametrize("value", [5.0, 50.0, 500.0])
def test_the_saddlepoint_overstates_the_tail_of_one_dominant_term_by_17_percent_at_most(value):
    score = normal_score(value, np.array([1.0, 1e-9]), np.array([1.0, 1.0]))
    assert 1 < special.ndtr(-score) / special.chdtrc(1, value) < 1.17


def test_runs_that_share_their_truth_are_split_as_in_an_analysis_of_variance():
    runs, rows = 7, 40
    table = 2 + white(rows)[:, 0] + white(runs, rows, seed=1)
    shared = SharedTruth(np.tile(np.arange(rows), runs))
    found = Spectrum.of(Cosines.of(np.repeat(np.arange(runs), rows), table.reshape(1, -1), shared))
    common = found.octave >= 0
    assert [found.dof[common].sum(), found.dof.sum()] == pytest.approx([rows, runs * rows])
    assert found.share[common].sum() == pytest.approx(np.mean(table.mean(axis=0) ** 2))
    assert found.share[~common].sum() == pytest.approx(table.var(axis=0).mean())


def test_lagged_sums_stay_within_runs():
    run, series = np.repeat([0, 1, 4], [9, 1, 20]), white(30)[:, 0]
    same = [run[lag:] == run[: len(run) - lag] for lag in range(20)]
    expected = [series[lag:][s] @ series[: len(run) - lag][s] for lag, s in enumerate(same)]
    assert lagged_sums(run, series[None])[0] == pytest.approx(expected)


def test_a_long_series_of_prime_length_keeps_its_mean_square():
    series = 1 + slow(20_011, 0.9)
    found = spectrum_of(series)
    assert found.share.sum() == pytest.approx(np.mean(series**2))
    assert 20_011 < found.dof.sum() < 1.02 * 20_011
