"""Comparing two trackers."""

import numpy as np
import pytest

import gmcheck
from tests.support.scenes import scene, tracks_where

SIZES = [1, 1, 2, 1, 1, 1, 1, 1]
BASE = scene(0, SIZES, false_tracks=0)[0]


def test_the_better_tracker_wins():
    worse = scene(0, 1.5 * np.array(SIZES), false_tracks=0)[0]
    assert gmcheck.compare(BASE, BASE).verdict == "pass"
    assert gmcheck.compare(BASE, worse).verdict == "fail"
    assert gmcheck.compare(worse, BASE).verdict == "pass"


@pytest.mark.parametrize("metric", ["log_score", "rmse"])
def test_dropping_the_hard_track_gains_nothing(metric):
    new = tracks_where(BASE, BASE["track_id"] % 100 != 2)
    report = gmcheck.compare(BASE, new, metric=metric)
    assert report.verdict == "fail"
    assert report.to_dict()["logs"][0]["tests"][0]["loss"] > 0
    assert gmcheck.compare(new, BASE, metric=metric).verdict == "pass"


def test_false_tracks_are_charged():
    assert gmcheck.compare(BASE, scene(0, SIZES, false_tracks=60)[0]).verdict == "fail"


def test_on_other_data_a_missed_row_is_charged_too():
    new = scene(1, SIZES, false_tracks=0, unseen=6)[0]
    assert gmcheck.compare(BASE, new).to_dict()["logs"][0]["tests"][0]["loss"] > 1
