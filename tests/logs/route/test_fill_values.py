"""A fixed number in place of a missing value."""

import numpy as np
import pytest

from gmcheck.errors import LogError
from tests.support.checking import checked
from tests.support.layouts import assert_same, assert_says, measured, read, refusal, rows_of
from tests.support.tracks import innovations, left_out, track

GAPS = [3, 4, 17, 40, 41, 42]


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize("fill", [-9999.0, 999.9, -32768.0, 65535.0, 9.96921e36, 0.0, -1.0])
def test_a_conventional_fill_value_is_a_missing_measurement(fill):
    log = measured(track())
    log["observed"][GAPS] = fill
    found = read(log)
    assert_same(found, rows_of(log, np.delete(np.arange(60), GAPS)))
    assert [(r.reason, r.rows, r.value) for r in found.channel.left_out] == [
        ("fill_value", 6, fill)
    ]
    assert np.flatnonzero(found.channel.missing).tolist() == GAPS


def test_fill_values_in_most_rows_of_one_dimension():
    log = track()
    log["truth"][10:, 1] = -9999
    assert left_out(log) == [("fill_value", 50, 10, ("x1",))]


def test_a_missing_measurement_needs_no_prediction_but_a_state_must_stay_valid():
    log = track()
    log["truth"][GAPS], log["means"][GAPS] = -9999, np.nan
    assert left_out(measured(log)) == [("fill_value", 6, 3, ())]
    assert "diverged" in refusal(log)


def test_a_number_that_may_be_real_is_named_and_tested():
    log = track()
    log["truth"][GAPS] = 1234.5
    found = read(log)
    assert len(found.rows) == 60
    assert_says(found.warnings, "exactly 1234.5", "fill_value: 1234.5")
    assert left_out(log, fill_value=1234.5) == [("fill_value", 6, 3, ())]


@pytest.mark.parametrize(("value", "rows"), [(-9999, [7]), (0, range(20, 30))])
def test_one_dropout_is_enough(value, rows):
    log = track()
    log["truth"][rows] = value
    assert left_out(log) == [("fill_value", len(rows), rows[0], ())]


def test_clipped_innovations_are_tested():
    log = innovations(track())
    log["innovations"][GAPS] = 20.0
    assert left_out(log) == []


def test_innovations_that_saturate_for_good_are_refused():
    log = innovations(track())
    log["innovations"][40:] = 9999.0
    assert "`stop: 39`" in refusal(log)


def resting(rest, offset):
    """A vehicle that comes to rest twice at one place, where its filter is off by `offset`."""
    log, at = track(100), np.arange(100)
    errors = log["truth"] - log["means"]
    away = np.clip(np.minimum(np.abs(at - 35) - 15, 70 - at), 0, None)
    truth = rest + away[:, None] * np.random.default_rng(1).uniform(1, 1.2, (100, 2))
    return log | {"truth": truth, "means": truth - errors + offset * (away == 0)[:, None]}


@pytest.mark.parametrize("rest", [0.0, -1.0, 999.0])
@pytest.mark.parametrize(("offset", "verdict"), [(0, "pass"), (20, "fail"), (1e4, "fail")])
def test_a_truth_at_rest_is_tested_however_far_off_the_filter_is(rest, offset, verdict):
    entry = checked(resting(rest, offset))
    assert (entry["verdict"], entry["channels"][0]["left_out"]) == (verdict, [])


def test_dropouts_do_not_hide_a_rest_at_the_origin():
    log = resting(0.0, 20)
    log["truth"][[2, 3, 8]] = 0.0
    assert left_out(log) == [("fill_value", 3, 2, ())]


def test_a_marker_is_not_interpolated_into_its_neighbours():
    log, clock = track(), np.arange(-0.25, 60, 0.5)
    truth = 100 + np.outer(clock, [3, 2])
    truth[[20, 21, 60]] = -9999
    found = read(log | {"time": np.arange(60.0), "truth_time": clock, "truth": truth})
    assert sorted({*range(60)} - {*found.rows}) == [10, 30]
    np.testing.assert_allclose(found.column("values"), 100 + np.outer(found.rows, [3, 2]))


def test_zeros_that_may_be_a_dropout_or_a_reset_give_no_verdict_until_a_key_says_which():
    log = track()
    log["truth"][50:] = 0.0
    with pytest.raises(LogError, match=r"depends on how.*`fill_value: 0`.*`keep_rows: true`"):
        checked(log)
    assert checked(log, fill_value=0)["verdict"] == "pass"
    assert checked(log, keep_rows=True)["verdict"] == "fail"
    assert checked(log | {"covariances": log["covariances"] / 9})["verdict"] == "fail"  # either way


def test_zeros_fill_also_the_dimensions_that_are_near_zero():
    log = track()
    for key in ("means", "truth"):
        log[key][:, 1] -= log["truth"][:, 1] - 0.01 * np.arange(1, 61)
    log["truth"][GAPS] = 0.0
    assert left_out(log) == [("fill_value", 6, 3, ())]


def test_a_fill_value_in_every_row_of_a_dimension_is_named():
    log = track()
    log["truth"][:, 1] = -9999.0
    assert left_out(log) == []
    assert_says(read(log).warnings, "exactly -9999", "write NaN", "60 steps")
