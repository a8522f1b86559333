"""An updated estimate that was logged as the prediction."""

import numpy as np
import pytest

from tests.support import irregular
from tests.support.checking import checked


@pytest.mark.parametrize(("updated", "verdict"), [(False, "pass"), (True, "fail")])
def test_it_fails_the_default_gate_though_its_residuals_are_small(updated, verdict):
    log = irregular.tracker(np.random.default_rng(0), np.ones(200), updated=updated)
    entry = checked({"sensor": log["sensor"]})
    assert [test["verdict"] for test in entry["tests"][:2]] == ["pass", verdict]


@pytest.mark.parametrize("place", range(3))
def test_a_dimension_that_never_moves_does_not_hide_it(place):
    sensor = irregular.tracker(np.random.default_rng(0), np.ones(200), updated=True)["sensor"]
    means, observed = np.zeros((200, 3)), np.random.default_rng(1).standard_normal((200, 3))
    covariances = np.tile(np.eye(3), (200, 1, 1))
    means[:, [place]], observed[:, [place]] = sensor["means"], sensor["observed"]
    covariances[:, place, place] = sensor["covariances"][:, 0, 0]
    log = {"sensor": {"means": means, "covariances": covariances, "observed": observed}}
    assert checked(log)["verdict"] == "fail"
