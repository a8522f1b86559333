"""Scans in clutter, with no truth."""

import numpy as np
import pytest
from scipy import stats

import gmcheck
from gmcheck.config.load import load_settings
from gmcheck.errors import GmcheckError
from gmcheck.logs import open_log
from tests.support.scenes import pda

KEYS = {"clutter_density": 0.002, "gate": 4, "detection_probability": 0.9}
SCANS = pda(0)[0]


def test_the_corrected_nis_is_that_of_a_lone_target():
    """In clutter so dense that the nearest detection is usually false."""
    rng, rows = np.random.default_rng(0), []
    for time in range(4000):
        points = rng.uniform(-6, 6, (rng.poisson(0.1 * 144), 2))
        points = np.vstack([points, 2 * rng.normal(size=(int(rng.random() < 0.7), 2))])
        rows += [(time, *point) for point in points] or [(time, np.nan, np.nan)]
    time, *innovations = np.transpose(rows)
    log = {"time": time, "innovations": np.transpose(innovations), "covariances": 4 * np.eye(2)}
    settings = load_settings(
        None, {"clutter_density": 0.1, "gate": 3, "detection_probability": 0.7}
    )
    with open_log(log, settings) as opened:
        blocks = list(opened.channels[0].blocks())
    nis = np.concatenate([((b.values - b.means[:, 0]) ** 2).sum(axis=1) / 4 for b in blocks])
    assert stats.kstest(stats.chi2.cdf(nis, 2) / stats.chi2.cdf(9, 2), "uniform").pvalue > 0.01


def test_a_pda_filter_passes_only_when_it_is_tuned():
    assert gmcheck.check(SCANS, **KEYS).verdict == "pass"
    assert gmcheck.check(pda(0, q=0.1)[0], **KEYS).verdict == "fail"


def test_the_density_may_be_logged_and_the_gate_found():
    log = SCANS | {"clutter_density": np.full(len(SCANS["time"]), 0.002)}
    report = gmcheck.check(log, detection_probability=0.9)
    assert report.verdict == "pass"
    assert "took the gate to be 3.9" in " ".join(report.to_dict()["logs"][0]["warnings"])
    with pytest.raises(GmcheckError, match="needs `detection_probability`"):
        gmcheck.check(log)


def test_scans_whose_gates_overlap_are_left_out_and_counted():
    shift = np.where(SCANS["time"] < 20, 1.0, 1e3)[:, None]
    other = SCANS | {key: SCANS[key] + shift for key in ("means", "observed")}
    log = {key: np.concatenate([SCANS[key], other[key]]) for key in SCANS}
    log["track_id"] = np.repeat([7, 9], len(SCANS["time"]))
    channel = gmcheck.check(log, **KEYS).to_dict()["logs"][0]["channels"][0]
    assert channel["runs"] == 2
    assert [each["rows"] for each in channel["left_out"] if each["reason"] == "overlap"] == [40]
