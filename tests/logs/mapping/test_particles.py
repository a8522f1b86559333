"""The dataset `particles`, in place of means and zero covariances."""

import numpy as np
import pytest

from tests.support.checking import checked
from tests.support.layouts import assert_same, read, write

RNG = np.random.default_rng(0)
POINTS, TRUTH = RNG.normal(size=(12, 50, 2)), RNG.normal(size=(12, 2))
WEIGHTS = RNG.dirichlet(np.ones(50), 12)


def as_mixture(points=POINTS, weights=WEIGHTS, truth=TRUTH):
    zeros = np.zeros((*points.shape, points.shape[-1]))
    return {"weights": weights, "means": points, "covariances": zeros, "truth": truth}


@pytest.mark.usefixtures("any_block_size")
def test_with_and_without_weights(path):
    log = {"particles": POINTS, "truth": TRUTH}
    assert_same(read(log), as_mixture(weights=np.full((12, 50), 0.02)))
    assert_same(read(write(path, log | {"weights": WEIGHTS}, "pf")), as_mixture())


def test_other_shapes():
    scalar = as_mixture(POINTS[..., :1], truth=TRUTH[:, :1])
    assert_same(
        read({"particles": POINTS[..., 0], "weights": WEIGHTS, "truth": TRUTH[:, 0]}), scalar
    )
    runs = {"particles": POINTS, "weights": WEIGHTS, "truth": TRUTH}
    assert_same(read({k: v.reshape(3, 4, *v.shape[1:]) for k, v in runs.items()}), as_mixture())
    section = {"particles": {"path": "X", "axes": ["dim", "component", "time"]}}
    log = {"X": POINTS.T, "weights": WEIGHTS, "truth": TRUTH}
    assert_same(read(log, section | {"weights": "weights", "truth": "truth"}), as_mixture())


def test_a_number_of_particles_that_varies():
    counts = 30 + np.arange(12)
    pieces = [points[:count] for points, count in zip(POINTS, counts, strict=True)]
    weights = (np.arange(50) < counts[:, None]) / counts[:, None]
    assert_same(read({"particles": pieces, "truth": TRUTH}), as_mixture(weights=weights))


def test_the_result_is_that_of_zero_covariances():
    short, long = (
        checked({"particles": POINTS, "weights": WEIGHTS, "truth": TRUTH}),
        checked(as_mixture()),
    )
    assert [t["p_value"] for t in short["tests"]] == pytest.approx(
        [t["p_value"] for t in long["tests"]]
    )
