"""The factor on sigma, and the median beside the mean."""

import numpy as np
import pytest
from scipy import stats

import gmcheck
from tests.support.checking import checked, slow, white
from tests.support.layouts import mixture


def log_of(errors):
    return {"means": 0 * errors, "covariances": np.eye(errors.shape[1]), "truth": errors}


def factors(log):
    return list(checked(log)["channels"][0]["sigma_factors"].values())


def test_gaussian_errors_need_one_factor_and_heavy_tails_a_growing_one():
    assert factors(log_of(2.5 * white(20_000, 3))) == pytest.approx([2.5] * 3, rel=0.02)
    heavy = stats.t(4).rvs((20_000, 1), random_state=0)
    shares = (1 + np.array([0.5, 0.95, 0.99])) / 2
    expected = stats.t(4).ppf(shares) / stats.norm.ppf(shares)
    assert factors(log_of(heavy)) == pytest.approx(expected, rel=0.05)


def test_a_factor_needs_enough_independent_steps():
    assert [k is None for k in factors(log_of(white(150)))] == [False, False, True]
    assert factors(log_of(slow(1000, 0.995).reshape(-1, 1)))[1:] == [None, None]
    assert factors(mixture(400)) == [None] * 3


def test_the_report_gives_the_factors_and_the_median_where_they_matter():
    errors = white(1000, 2)
    assert "Sigma times" not in str(gmcheck.check(log_of(errors)))
    text = " ".join(str(gmcheck.check(log_of(2 * errors))).split())
    assert "would make the 50%, 95% and 99% regions hold" in text
    assert "median" not in text
    errors[[100, 400, 700]] = 100
    median = np.median((errors**2).sum(axis=1))
    text = " ".join(str(gmcheck.check(log_of(errors))).split())
    assert f"the median is {median:.3g}, and half of the sum is from 2 rows" in text
