"""What must make no difference to a result, and what the account must add up to."""

import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import gmcheck
from tests.support.checking import checked
from tests.support.containers import CONTAINERS, arrays, drive, frame, spoiled
from tests.support.layouts import measured, read

each_log = pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 1), (2, 1.8), (3, 30)])


def result(source, **keys):
    entry = checked(source, **keys)
    (channel,) = entry["channels"]
    account = Counter()
    for record in channel["left_out"]:
        account[record["reason"], len(record["dims"])] += record["rows"]
    return entry["verdict"], channel["usable_steps"], account, pytest.approx(channel["mean_nds"])


@each_log
def test_the_container_makes_no_difference(seed, scale):
    log = spoiled(drive(seed, scale=scale), seed)
    expected = result(arrays(log))
    assert expected[0] == ("pass" if scale == 1 else "fail")
    for name, container in CONTAINERS.items():
        source, keys = container(log)
        assert result(source, **keys) == expected, name


@each_log
@pytest.mark.parametrize("unit", [1e-3, 100, 3.28084, 1e6])
def test_the_unit_makes_no_difference(seed, scale, unit):
    log = drive(seed, scale=scale)
    log["sigmas"][140:] *= 150  # as when RTK loses its fix, and is cautious
    log["means"][140:] += 6 * (log["means"] - log["truth"])[140:]
    first = spoiled(log, seed)
    other = {key: value * (1 if key == "time" else unit) for key, value in first.items()}
    other["truth"][first["truth"] == -9999] = -9999
    assert result(arrays(other)) == result(arrays(first))


@each_log
@pytest.mark.parametrize("origin", [1.0, 999.0, -4e5])
def test_the_origin_makes_no_difference(seed, scale, origin):
    log = drive(seed, scale=scale)
    log["means"][:12] += 2.0 * (scale > 1)  # far off while at rest
    moved = log | {key: log[key] + origin for key in ("means", "truth")}
    assert result(arrays(spoiled(moved, seed))) == result(arrays(spoiled(log, seed)))


@each_log
@pytest.mark.parametrize("size", [1, 7, 45])
def test_the_size_of_the_blocks_makes_no_difference(seed, scale, size, monkeypatch):
    log = arrays(spoiled(drive(seed, scale=scale), seed))
    waiting = arrays(drive(seed, scale=scale))
    waiting["means"][:50], waiting["covariances"][:50] = 7.0, np.eye(2)
    expected = [result(log), result(waiting)]
    assert expected[1][2] == {("placeholder", 0): 50}
    monkeypatch.setattr("gmcheck.logs.ingest.slabs._MOST_BLOCK_STEPS", size)
    assert [result(log), result(waiting)] == expected


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("form", [dict, measured])
@pytest.mark.parametrize(
    "keys", [{}, {"start": 30, "stop": 140}, {"dims": [1]}, {"keep_rows": True}]
)
def test_tested_plus_left_out_is_present(seed, form, keys):
    found = read(form(arrays(spoiled(drive(seed), seed))), **keys)
    records, present = found.channel.left_out, found.column("present")
    whole = sum(record.rows for record in records if not record.dims)
    assert len(present) + whole == 160
    for i, name in enumerate(["x0", "x1"] if form is dict else ["z0", "z1"]):
        tested = (
            present[:, found.channel.names.index(name)].sum() if name in found.channel.names else 0
        )
        assert tested + whole + sum(r.rows for r in records if name in r.dims) == 160, i
    assert np.count_nonzero(found.channel.reasons == 0) == present.sum()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rows", [slice(None), slice(12), slice(85, 125)])
def test_larger_errors_never_leave_out_more(seed, rows):
    tested = []
    for factor in (1, 3, 30, 1e3, 1e6):
        log = drive(seed)
        log["means"][rows] += (factor - 1) * (log["means"] - log["truth"])[rows]
        tested.append({*read(arrays(spoiled(log, seed))).rows})
    assert all(map(set.issubset, tested, tested[1:]))


def test_a_pass_on_a_part_says_which():
    log = frame(drive(0)).rename(columns={"y_est": "y_ets"})
    log.loc[20:29, "x_true"] = np.nan
    report = gmcheck.check(log)
    assert report.passed
    assert "Not tested: y of state; 10 of 160 rows of state" in " ".join(str(report).split())
    (record,) = (r for r in report.to_dict()["logs"][0]["channels"][0]["left_out"] if r["dims"])
    assert (record["reason"], record["dims"]) == ("no_estimate", ["y"])


def test_a_channel_that_is_not_selected_is_listed():
    log = {"state": arrays(drive(0)), "sensor": measured(arrays(drive(1)))}
    (omitted,) = checked(log, channel="state")["left_out"]
    assert (omitted["channel"], omitted["reason"]) == ("sensor", "not_selected")


def test_updates_with_no_test_bar_a_pass_on_the_others_alone():
    sensor = measured(arrays(drive(0))) | {"left_out_unsupported": np.arange(160) >= 20}
    assert "cannot earn a pass" in checked({"sensor": sensor})["error"]
    assert (
        checked({"sensor": sensor | {"covariances": sensor["covariances"] / 25}})["verdict"]
        == "fail"
    )
    sensor["left_out_unsupported"][:] = True
    entry = checked({"state": arrays(drive(1)), "sensor": sensor})
    assert (entry["verdict"], entry["left_out"][0]["reason"]) == ("pass", "unsupported")


def ragged(count):
    """So many runs of 20 rows, and one of as many rows as they have together."""
    return [drive(0, 20)] * count + [drive(1, 20 * count)]


@pytest.mark.parametrize("form", ["table", "lists"])
def test_memory_is_linear_in_the_rows_of_unequal_runs(form):
    peaks = []
    for count in (50, 200):
        runs = ragged(count)
        if form == "table":
            log = pd.concat([frame(run).assign(run=k) for k, run in enumerate(runs)])
        else:
            log = {
                key: [arrays(run)[key] for run in runs] for key in ("means", "covariances", "truth")
            }
        read(log)  # so that the imports do not count
        tracemalloc.start()
        assert len(read(log).rows) == 40 * count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 6 * peaks[0]  # padding would give 16
