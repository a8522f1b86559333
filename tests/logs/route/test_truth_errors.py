"""Truth with an error of its own."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from gmcheck.errors import LogError
from tests.support import trajectories as made
from tests.support.checking import checked
from tests.support.containers import arrays, drive, frame
from tests.support.layouts import assert_same, mixture, read

SIGMA = np.array([0.06, 0.03])


def noisy(seed, scale=1.0, sigma=SIGMA):
    log = drive(seed, 300, scale)
    noise = sigma * np.random.default_rng([seed, 1]).normal(size=(300, 2))
    return log | {"truth": log["truth"] + noise}


def anees(source, **keys):
    return pytest.approx(checked(source, **keys)["channels"][0]["mean_nds"])


LOG = noisy(0)
EXPECTED = ((LOG["truth"] - LOG["means"]) ** 2 / (LOG["sigmas"] ** 2 + SIGMA**2)).sum(axis=1).mean()


def test_a_consistent_filter_passes_at_its_level_and_an_overconfident_one_fails():
    def failures(scale, seeds, **keys):
        return sum(checked(arrays(noisy(k, scale)), **keys)["verdict"] == "fail" for k in seeds)

    assert failures(1, range(60), truth_sigma=SIGMA, alpha=0.05) <= binom.isf(1e-3, 60, 0.055)
    assert failures(1, range(5)) == failures(1.5, range(5), truth_sigma=SIGMA) == 5


def test_each_way_to_give_it():
    assert anees(arrays(LOG), truth_sigma="0.06,0.03") == EXPECTED
    for covariances in (np.diag(SIGMA**2), np.tile(np.diag(SIGMA**2), (300, 1, 1))):
        assert anees(arrays(LOG) | {"truth_covariances": covariances}) == EXPECTED
    section = {"state": {"truth_covariances": {"path": "s", "form": "std"}}}
    assert anees(arrays(LOG) | {"s": SIGMA}, channels=section) == EXPECTED
    beside = frame(LOG).assign(sigma_x_true=SIGMA[0], sigma_y_true=SIGMA[1])
    assert anees(beside, truth_sigma="file") == EXPECTED


def test_a_file_that_states_it_in_another_unit_is_named_but_not_used_unasked():
    truth = 100 * frame(LOG)[["x_true", "y_true"]].set_axis(["x_cm", "y_cm"], axis=1)
    truth.assign(time=LOG["time"], sd_x_mm=60.0, sd_y_mm=30.0).to_csv("truth.csv", index=False)
    log = frame(LOG).drop(columns=["x_true", "y_true"])
    entry = checked(log, truth="truth.csv")
    assert entry["verdict"] == "fail"
    assert "reports a sigma of 0.06 in x" in " ".join(entry["warnings"])
    assert anees(log, truth="truth.csv", truth_sigma="file") == EXPECTED


def test_it_is_added_to_every_component_of_a_mixture():
    log = mixture()
    log["truth"][3, 0] = np.nan
    assert_same(
        read(log, truth_sigma=0.5), log | {"covariances": log["covariances"] + np.eye(2) / 4}
    )


def test_it_mends_no_invalid_covariance():
    log = arrays(LOG)
    with pytest.raises(LogError, match="covariance of the truth is infinite or indefinite"):
        checked(log | {"truth_covariances": np.diag([1.0, -1.0])})
    log["covariances"][5, 1, 1] = -1e-3
    with pytest.raises(LogError, match="negative variance"):
        checked(log, truth_sigma=1)


def test_metres_are_not_added_to_an_attitude():
    truth = made.flight(np.arange(100) / 10)
    estimate, expected = made.estimated(truth)
    keys = {
        "path": made.write_openvins(Path("a.txt"), estimate),
        "truth": made.write_tum(Path("b.txt"), truth),
    }
    found = made.read(**keys, truth_sigma=0.1).nees
    assert found["position"] < expected["position"] / 2
    assert found["attitude"] == pytest.approx(expected["attitude"])
    found = made.read(**keys, channels={"attitude": {"truth_sigma": 0.1}}).nees
    assert found["attitude"] < expected["attitude"] / 2
