"""What a result must not depend on, and which way it must move."""

import numpy as np
import pytest

from tests.support import banks, monte_carlo, particles
from tests.support.cases import CONSISTENT, SKEWED
from tests.support.checking import as_measurements, checked, slow
from tests.support.kalman import tracker
from tests.support.mixtures import random_mixture
from tests.support.processes import gaussian_log, mixture_log, oscillating


def filtered(rng):
    model = tracker(100)
    return model.log(1.3 * model.errors(rng, 1)[0])


def steady(rng):
    """One correlated covariance throughout, so that only the errors tell the dimensions apart."""
    root = np.array([[2.0, 0], [3, 1]])
    log = gaussian_log(1.2 * slow(120, [0.9, 0.3], rng.integers(99)) @ root.T)
    log["state"]["covariances"] = np.tile(root @ root.T, (120, 1, 1))
    return log


def mixtures(rng):
    """Three runs of draws from separate modes, with errors that are somewhat too large."""
    mixture = random_mixture(rng, 4, 3, ["regular"])
    weights, means, covariances = mixture.weights, 3 * mixture.means, mixture.covariances
    drawn = rng.choice(4, (3, 40), p=weights)
    noise = np.linalg.cholesky(covariances)[drawn] @ rng.normal(size=(3, 40, 3, 1))
    arrays = {"weights": weights, "means": means, "covariances": covariances}
    state = {name: np.tile(a, (3, 40) + (1,) * a.ndim) for name, a in arrays.items()}
    return {"state": state | {"truth": means[drawn] + 1.15 * noise[..., 0]}}


LOGS = {
    "Kalman filter": filtered,
    "steady covariance": steady,
    "innovations": lambda rng: as_measurements(steady(rng)),
    "mixtures": mixtures,
    "IMM": lambda rng: CONSISTENT["IMM, both channels"](rng.integers(99), 1)[0],
    "unresolved modes": lambda rng: banks.unresolved(rng, 0.2, runs=4, chance=0.6),
    "shared truth": lambda rng: monte_carlo.study(rng, monte_carlo.designed(70), 0.7, runs=6),
    "particles": lambda rng: particles.sampled(rng, 60, steps=40, n=3, spread=1.3, scale=1.3),
    "biased runs": lambda rng: gaussian_log(rng.normal([0.5, -0.2], 1, (8, 30, 2))),
    "oscillating runs": lambda rng: gaussian_log(1.5 * oscillating(rng, 3, 90)),
    "skewed mixture": lambda rng: mixture_log(1.3 * slow(150, 0.7, rng.integers(99)), **SKEWED),
}


def log_p(log, **keys):
    return {(t["channel"], t["check"]): t["log10_p"] for t in checked(log, **keys)["tests"]}


def reordered(channel, rng, unit=False):
    """With other orders of the dimensions, the components and the runs."""
    value = "truth" if "truth" in channel else "observed"
    n = channel[value].shape[-1]
    dims, units = np.roll(np.arange(n), 1), 10.0 ** rng.integers(-3, 4, n) if unit else np.ones(n)
    found = {key: (channel[key] * units)[..., dims] for key in (value, "means")}
    found["covariances"] = (channel["covariances"] * np.outer(units, units))[..., dims, :][
        ..., dims
    ]
    if "weights" in channel:
        found["weights"] = channel["weights"][..., ::-1]
        found["means"] = found["means"][..., ::-1, :]
        found["covariances"] = found["covariances"][..., ::-1, :, :]
    return {key: a[::-1] for key, a in found.items()} if channel[value].ndim == 3 else found


@pytest.mark.parametrize("name", LOGS)
def test_the_order_of_dimensions_components_and_runs_changes_no_p_value(name):
    rng = np.random.default_rng(0)
    log = LOGS[name](rng)
    expected = log_p(log)
    assert min(expected.values()) < -0.1
    found = log_p({key: reordered(channel, rng) for key, channel in log.items()})
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", ["Kalman filter", "steady covariance", "shared truth"])
def test_nor_do_the_units(name):
    rng = np.random.default_rng(1)
    log = LOGS[name](rng)
    found = log_p({key: reordered(channel, rng, unit=True) for key, channel in log.items()})
    assert found == pytest.approx(log_p(log), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", LOGS)
def test_a_larger_tolerance_never_lowers_a_p_value(name):
    log = LOGS[name](np.random.default_rng(2))
    found = np.array([list(log_p(log, tolerance=t).values()) for t in (1, 1.01, 1.1, 1.3, 2)])
    assert np.diff(found, axis=0).min() > -1e-6
    assert found[-1].sum() > found[0].sum()


def test_the_tolerance_reaches_a_bias_that_many_runs_share():
    log = gaussian_log(np.random.default_rng(0).normal(0.2, 0.7, (40, 100, 1)))
    assert [checked(log, tolerance=t)["verdict"] for t in (1, 1.05)] == ["fail", "pass"]


@pytest.mark.parametrize("seed", range(3))
def test_larger_errors_never_raise_the_p_value_of_the_gate(seed):
    model = tracker(100)
    errors = model.errors(np.random.default_rng(seed), 1)[0]
    found = [log_p(model.log(k * errors)) for k in np.geomspace(1, 2.5, 8)]
    gates = [[each["state", check] for check in ("nds", "every_step")] for each in found]
    assert np.diff(gates, axis=0).max() < 1e-6
