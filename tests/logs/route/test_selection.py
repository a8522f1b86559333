"""`where` and `by`."""

from pathlib import Path

import numpy as np
import pytest

import gmcheck
from gmcheck.errors import ConfigError, LogError
from tests.support.checking import checked
from tests.support.containers import arrays, drive, frame
from tests.support.layouts import measured, read

Q = np.where(np.arange(160) % 40 < 30, 1, 2)
LOG = drive(0)
LOG["means"] += 3 * (Q == 2)[:, None] * (LOG["means"] - LOG["truth"])
NEES = (((LOG["truth"] - LOG["means"]) / LOG["sigmas"]) ** 2).sum(axis=1)
TABLE = frame(LOG).assign(Q=Q, mode=np.where(Q == 1, "Fix", "float"), hdop=np.float32(0.1 * Q))


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("Q=1", Q == 1),
        ("q == 2", Q == 2),
        ("Q!=1", Q == 2),
        ("Q=1,2", Q > 0),
        ({"Q": [2, 5]}, Q == 2),
        ("mode=fix", Q == 1),
        ("hdop<=0.1", Q == 1),
        (["Q=1", "time>=20"], (Q == 1) & (LOG["time"] >= 20)),
    ],
)
def test_where_keeps_rows_and_counts_the_others(where, rows):
    found = read(TABLE, where=where)
    assert found.rows == np.flatnonzero(rows).tolist()
    assert (
        sum(r.rows for r in found.channel.left_out if r.reason == "not_selected") == (~rows).sum()
    )


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"where": "Q"}, ConfigError, "one of = != < <= > >="),
        ({"where": "Q<1,2"}, ConfigError, "An order needs one number"),
        ({"where": "Q=1 or Q=2"}, ConfigError, "like Q=1, Q=1,2"),
        ({"where": "Q=open('ran', 'w')"}, LogError, "needs a number. That column is 1 or 2"),
        ({"where": "Q=4"}, LogError, "no row has Q=4. Q is 1 or 2"),
        ({"where": "mode>1"}, LogError, "has no order"),
        ({"where": "nde=1"}, LogError, "no column nde.*The choices are time, .*Q, mode, hdop"),
        ({"where": ["Q=1", "Q=2"]}, LogError, "no row is left.*Q=1,2"),
        ({"by": "node"}, LogError, "by: there is no column node. Did you mean 'mode'"),
        ({"by": "time"}, LogError, "160 different values"),
    ],
)
def test_a_bad_condition_shows_the_choices(keys, error, message):
    with pytest.raises(error, match=message):
        checked(TABLE, **keys)
    assert not Path("ran").exists()


@pytest.mark.parametrize("log", [TABLE, arrays(LOG) | {"Q": Q}], ids=["table", "arrays"])
def test_by_makes_a_channel_of_each_value(log):
    assert "give --by Q" in " ".join(checked(log)["warnings"])
    report = gmcheck.check(log, by="Q", channels={"state": {"dims": [0, 1]}})
    entry = report.to_dict()["logs"][0]
    found = {
        c["name"]: (c["usable_steps"], c["mean_nds"], c["left_out"]) for c in entry["channels"]
    }
    assert found == {
        f"state[Q={k}]": ((k == Q).sum(), pytest.approx(NEES[k == Q].mean()), []) for k in (1, 2)
    }
    assert {t["channel"] for t in entry["tests"] if t["gating"] and t["verdict"] == "fail"} == {
        "state[Q=2]"
    }
    assert "state[Q=2]" in report.to_html()


def test_by_is_not_suggested_where_the_values_are_alike():
    assert "--by" not in " ".join(checked(frame(drive(0, scale=4)).assign(Q=Q))["warnings"])


def test_the_columns_of_a_truth_on_its_own_clock():
    clock = np.arange(-0.05, 40, 0.1)
    truth = np.column_stack([np.interp(clock, LOG["time"], axis) for axis in LOG["truth"].T])
    quality = np.where((clock > 10) & (clock < 20), 2, 1)
    np.savetxt("truth.csv", np.c_[clock, truth, quality], header="t x y Q")
    log = TABLE.drop(columns=["x_true", "y_true"])
    # At 10 and 20 s one of the two neighbours is of the other quality.
    assert read(log, truth="truth.csv", where="truth.Q=2").rows == list(range(41, 80))
    names = [
        channel["name"] for channel in checked(log, truth="truth.csv", by="truth.Q")["channels"]
    ]
    assert names == ["state[truth.Q=1]", "state[truth.Q=2]"]


def test_rows_of_another_sensor_are_not_missing_and_other_channels_are_whole():
    log = {"state": arrays(drive(1)), "range": measured(arrays(LOG)) | {"anchor": Q}}
    entry = checked(log, where="anchor=1")
    assert [(c["usable_steps"], c["missing_rows"]) for c in entry["channels"]] == [
        (160, None),
        (120, 0),
    ]
    assert "state: where was not used: it has no anchor" in entry["warnings"]


def test_a_value_with_no_truth_is_listed():
    log = arrays(LOG) | {"Q": Q, "truth": np.where((Q == 2)[:, None], np.nan, LOG["truth"])}
    (omitted,) = checked(log, by="Q")["left_out"]
    assert (omitted["channel"], omitted["reason"], omitted["rows"]) == (
        "state[Q=2]",
        "no_truth",
        40,
    )
