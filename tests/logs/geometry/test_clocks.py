"""Epochs and time scales."""

import numpy as np
import pytest

from gmcheck.logs.geometry.clocks import Clock, synchronised


def clock(dates, scale):
    stamps = np.array(dates, "datetime64[ns]").astype(np.int64)
    return Clock("", stamps, 1e-9, time_scale=scale)


@pytest.mark.parametrize(
    ("date", "scale", "wanted", "seconds"),
    [
        ("1980-06-01", "UTC", "GPST", 0),
        ("2010-06-01", "UTC", "GPST", 15),
        ("2016-12-31T23:59:59", "UTC", "GPST", 17),
        ("2017-01-01T00:00:00", "UTC", "GPST", 18),
        ("2017-01-01T00:00:16", "GPST", "UTC", -17),
        ("2017-01-01T00:00:18", "GPST", "UTC", -18),
        ("2024-01-01T09:00:00", "JST", "GPST", 18 - 9 * 3600),
    ],
)
def test_leap_seconds_and_zones(date, scale, wanted, seconds):
    assert synchronised(clock([date], wanted), clock([date], scale), []).shift == seconds


def test_a_leap_second_within_a_log():
    dates = ["2016-12-31T23:59:59", "2017-01-01T00:00:00"]
    moved = synchronised(clock(dates, "GPST"), clock(dates, "UTC"), [])
    assert np.diff(moved.seconds(moved.origin())) == pytest.approx([2])
