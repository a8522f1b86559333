"""Truth on its own clock."""

import numpy as np
import pytest

from tests.support.layouts import (
    assert_same,
    assert_says,
    gaussian,
    measured,
    mixture,
    read,
    refusal,
)

pytestmark = pytest.mark.usefixtures("any_block_size")
EPOCH = 1.7e9


def line(time):
    """A truth for which linear interpolation is exact."""
    return np.stack([2 * time, 1 - time], axis=-1)


def on_clock(truth_time, origin=0.0):
    return gaussian() | {
        "time": origin + np.arange(20.0),
        "truth_time": origin + truth_time,
        "truth": line(truth_time),
    }


@pytest.mark.parametrize("origin", [0, EPOCH])
def test_exact_matches_unsorted_and_duplicated(origin):
    log, rng = mixture(), np.random.default_rng(0)
    order = rng.permutation([*range(20), 3, 3, 7])
    time = origin + 0.01 * np.arange(20)
    found = read(
        log
        | {
            "time": time,
            "truth_time": np.nextafter(time, np.inf)[order],
            "truth": log["truth"][order],
        }
    )
    assert_same(found, log)
    assert found.warnings == [
        "state: 20 of 20 steps matched the truth's clock (20 exactly, 0 interpolated)"
    ]


@pytest.mark.parametrize("step", [0.13, 1.0])
def test_dense_truth_is_interpolated_and_never_extrapolated(step):
    found = read(on_clock(np.arange(2.4, 16.5, step), EPOCH))
    assert found.rows == list(range(3, 17))
    np.testing.assert_allclose(found.column("values"), line(np.arange(3.0, 17)), atol=1e-5)
    assert_says(found.warnings, "14 of 20 steps")


def test_jitter_does_not_stop_interpolation():
    jitter = np.random.default_rng(0).uniform(-0.02, 0.02, 21)
    assert len(read(on_clock(np.arange(21) - 0.5 + jitter)).rows) == 20


def test_sparse_truth_gives_exact_matches_or_else_the_nearest_estimates():
    assert read(on_clock(np.arange(0, 20, 2.5))).rows == [0, 5, 10, 15]
    found = read(on_clock(np.arange(0.25, 20, 4)))
    assert found.rows == [4, 8, 12, 16]
    np.testing.assert_allclose(found.column("values"), line(np.array([4.0, 8, 12, 16])))


@pytest.mark.parametrize("as_nan", [False, True])
def test_a_dropout_is_not_bridged(as_nan):
    time = np.arange(-0.05, 20, 0.1)
    lost = ((time > 4.9) & (time < 5)) | ((time > 9.5) & (time < 12.5))
    log = on_clock(time if as_nan else time[~lost])
    if as_nan:
        log["truth"][lost] = np.nan
    assert sorted({*range(20)} - {*read(log).rows}) == [5, 10, 11, 12]


def test_truth_whose_rate_drops():
    time = np.concatenate(
        [np.arange(-0.05, 10, 0.1), np.arange(10.25, 15, 0.5), np.arange(16.5, 25, 2)]
    )
    assert read(on_clock(time)).rows[-4:] == [11, 12, 13, 14]


def test_two_truths_for_one_time_are_both_left_out():
    log = on_clock(np.array([*range(20), 6.0]))
    log["truth"][-1] += 1
    found = read(log)
    assert 6 not in found.rows
    assert_says(found.warnings, "two different truths", "19 of 20")


def test_preallocated_truth_is_not_a_second_truth_at_time_zero():
    log = on_clock(np.arange(30.0))
    log["truth"][20:] = log["truth_time"][20:] = 0
    assert len(read(log).rows) == 20


def test_clocks_with_different_origins():
    log = on_clock(np.arange(20.0))
    log["truth_time"] = (log["truth_time"] + EPOCH) * 1000
    section = {"truth_time": {"scale": 0.001}}
    assert_says(refusal(log, section), "do not overlap", "offset: -1700000000.0")
    section["truth_time"]["offset"] = -EPOCH
    assert_says(read(log, section).warnings, "20 exactly")


def test_float32_cannot_hold_epoch_seconds():
    log = on_clock(np.arange(20.0), EPOCH)
    assert_says(refusal(log | {"time": log["time"].astype("f4")}), "/time is float32", "float64")


def test_measurements_are_never_interpolated():
    assert "not interpolated" in refusal(measured(on_clock(np.arange(-0.05, 20, 0.1))))


def test_angles_are_interpolated_the_short_way():
    log = on_clock(np.arange(21) - 0.5)
    log["truth"][:, 0] = np.where(np.arange(21) % 2, 3.1, -3.1)
    np.testing.assert_allclose(np.cos(read(log, angles=[0]).column("values")[:, 0]), -1)


@pytest.mark.parametrize("shared", [True, False])
def test_runs_with_their_own_clocks(shared):
    truth_time = np.arange(-1, 9, 0.4) + np.array([[0], [0 if shared else 0.1], [0]])
    log = gaussian(3, 7) | {
        "time": np.arange(7.0),
        "truth": line(truth_time) + np.arange(3)[:, None, None],
    }
    found = read(log | {"truth_time": truth_time[0] if shared else truth_time})
    np.testing.assert_allclose(
        found.column("values"), line(found.column("row")) + found.column("run")[:, None], atol=1e-12
    )
    assert_says(found.warnings, "21 of 21")


@pytest.mark.parametrize("key", ["time", "truth_time"])
@pytest.mark.parametrize(("factor", "scale"), [(1e3, "0.001"), (1e9, "1e-09")])
def test_clocks_in_different_units_do_not_match_by_chance(key, factor, scale):
    log = on_clock(np.arange(20.0))
    log[key] *= factor
    assert_says(refusal(log), "different units", f"`{key}: {{path: /{key}, scale: {scale}}}`")
    assert len(read(log, {key: {"scale": scale}}).rows) == 20


def test_a_short_run_within_a_long_truth():
    assert len(read(on_clock(np.arange(20_000.0))).rows) == 20


def test_a_truth_clock_under_another_name_is_pointed_out():
    log = on_clock(np.arange(20.0))
    log["gt_stamps"] = log.pop("truth_time")
    assert_says(read(log).warnings, "row by row", "`truth_time: /gt_stamps`")
    assert read(log, {"truth_time": None}).warnings == []


def test_time_that_goes_backwards_within_a_run():
    time = np.tile(np.arange(6.0), 2)
    assert_says(read(gaussian(12) | {"time": time}).warnings, "goes backwards", "(row 6)")
    assert read(gaussian(2, 6) | {"time": time.reshape(2, 6)}).warnings == []


def test_time_as_text_can_be_left_out():
    log = gaussian() | {"time": np.full(20, "noon")}
    assert_says(refusal(log), "/time is text", "`time: null`")
    assert_same(read(log, {"time": None}), log)
