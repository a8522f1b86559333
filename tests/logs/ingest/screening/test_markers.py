"""Covariances of -1, zeros or NaN that stand for none."""

import numpy as np
import pytest

from tests.support.layouts import assert_same, assert_says, measured, read, refusal, rows_of
from tests.support.tracks import innovations, left_out, set_variance, track

pytestmark = pytest.mark.usefixtures("any_block_size")

MINUS_ONE, ZERO, NAN = np.diag([-1.0, 0.0]), np.zeros((2, 2)), np.full((2, 2), np.nan)


def marked(rows, matrix):
    log = track(30)
    log["covariances"][rows] = matrix
    return log


@pytest.mark.parametrize("form", [dict, measured])
@pytest.mark.parametrize("matrix", [MINUS_ONE, ZERO, NAN, np.full((2, 2), -9999.0)])
@pytest.mark.parametrize("rows", [range(8), range(10, 16), [4, 11, 25]])
def test_marked_rows_are_left_out(form, matrix, rows):
    log = form(marked(rows, matrix))
    found = read(log)
    assert_same(found, rows_of(log, np.delete(np.arange(30), rows)))
    assert [(r.rows, r.first_row) for r in found.channel.left_out] == [(len(rows), rows[0])]


def test_where_there_is_no_estimate_the_mean_may_be_anything():
    log = marked(slice(10, 20), MINUS_ONE)
    log["means"][10:15], log["means"][15:20] = 0.0, np.nan
    assert left_out(log) == [("no_covariance", 10, 10, ())]


@pytest.mark.parametrize("mean", [0.0, np.nan])
def test_no_estimate_to_the_end_is_divergence_unless_the_mean_stays_on_track(mean):
    log = marked(slice(20, 30), MINUS_ONE)
    assert left_out(log) == [("no_covariance", 10, 20, ())]
    log["means"][20:] = mean
    assert_says(refusal(log), "row 20", "no estimate", "never recovers")


@pytest.mark.parametrize(("rows", "drift"), [(slice(20, 30), 0), (slice(10, 20), 20), ([12], 0)])
def test_a_covariance_that_broke_down_is_no_marker(rows, drift):
    zero, nan = marked(rows, ZERO), marked(rows, NAN)
    for log in (zero, nan):
        log["means"][rows] += drift
    found = read(zero)
    assert len(found.rows) == 30
    assert_says(found.warnings, "all zero as a claim of certainty", "if it means unknown")
    assert "diverged" in refusal(nan)


@pytest.mark.parametrize("rows", [[12], slice(None)])
def test_a_refusal_names_the_marker_and_not_the_update(rows):
    message = refusal(marked(rows, MINUS_ONE))
    assert "in ROS means that there is no estimate" in message
    assert "Joseph" not in message


def test_particles_that_collapse_to_a_point_are_tested():
    log = track(30)
    particles = log["means"][:, None] + np.random.default_rng(1).normal(size=(30, 8, 2))
    particles[10:15] = log["means"][10:15, None]
    cloud = {"weights": np.full((30, 8), 1 / 8), "covariances": np.zeros((30, 8, 2, 2))}
    assert left_out(log | cloud | {"means": particles}) == []


def test_a_sensor_that_has_not_started_writes_zeros():
    log = innovations(track(30))
    for value in log.values():
        value[:7] = 0.0
    assert left_out(log) == [("no_covariance", 7, 0, ())]
    assert len(read(log).warnings) == 1


def test_missed_detections_neither_split_nor_end_a_stretch_of_marks():
    log = measured(marked(slice(10, 20), ZERO))
    log["observed"][[9, 13, 14, 29]] = np.nan
    assert left_out(log) == [("no_measurement", 4, 9, ()), ("no_covariance", 8, 10, ())]
    log["covariances"][20:] = 0.0
    assert left_out(log) == [("no_measurement", 4, 9, ())]


@pytest.mark.parametrize("exact", [False, True])
def test_an_axis_marked_in_every_row_is_unused(exact):
    log = set_variance(track(dims=3), slice(None), [1], -1.0)
    if exact:
        log["means"][:, 1] = log["truth"][:, 1] = 0.0
    assert left_out(log) == [("no_covariance", 60, 0, ("x1",))]
    assert "marker" in refusal(log, keep_rows=True)
