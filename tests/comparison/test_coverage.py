"""What BASE estimated on shared data and NEW did not counts against NEW, and nothing else does."""

import os
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gmcheck
from gmcheck.logs import open_log
from gmcheck.model.left_out import Omission
from tests.support.checking import white

ROWS = np.arange(300)
ESTIMATES = ["x_est", "y_est", "var_x", "var_y"]


def table(seed=0, rows=300, moving=True):
    truth, errors = moving * white(rows, 2, seed=seed).cumsum(0), white(rows, 2, seed=seed + 50)
    columns = {"time": 0.1 * np.arange(rows)}
    for axis, x, error in zip("xy", truth.T, errors.T, strict=True):
        columns |= {f"{axis}_est": x + error, f"var_{axis}": 1.0, f"{axis}_true": x}
    return pd.DataFrame(columns)


def put(log, rows, columns, value):
    log = log.copy()
    log.loc[log.index[rows], columns] = value
    return log


def keep(log, rows):
    return log.iloc[rows].reset_index(drop=True)


def runs(*logs):
    return pd.concat([log.assign(run=k) for k, log in enumerate(logs)], ignore_index=True)


def entry(base, new, **keys):
    (found,) = gmcheck.compare(base, new, config=os.devnull, **keys).to_dict()["logs"]
    return found


def compared(base, new, **keys):
    return entry(base, new, **keys)["tests"][0]


BASE = table()
UNTIMED = BASE.drop(columns="time")
RESTING = put(UNTIMED, slice(100, 220), ["x_true", "y_true"], 3.0)
RESTING[["x_est", "y_est"]] = RESTING[["x_true", "y_true"]].to_numpy() + white(300, 2)
A, B, C = (table(seed, 100) for seed in (1, 2, 3))
NO_TRUTH = put(BASE, slice(150, None), ["x_true", "y_true"], np.nan)
SPARSE = put(BASE, ROWS % 5 > 0, ["x_true", "y_true"], np.nan)
TURNED = BASE.assign(
    x_est=7 - BASE.y_est, x_true=7 - BASE.y_true, y_est=BASE.x_est, y_true=BASE.x_true
)
STILL = table(moving=False)

WORSE = {
    "stops early": (BASE, keep(BASE, slice(30)), "rows 30 to 299"),
    "NaN at first": (BASE, put(BASE, slice(250), ESTIMATES, np.nan), "rows 0 to 249"),
    "placeholders at first": (BASE, put(BASE, slice(250), ESTIMATES, [0, 0, 1e6, 1e6]), "0 to 249"),
    "starts late": (BASE, keep(BASE, slice(200, None)), "rows 0 to 199"),
    "starts late, no times": (UNTIMED, keep(UNTIMED, slice(200, None)), "rows 0 to 199"),
    "starts late at rest": (RESTING, keep(RESTING, slice(130, None)), "rows 0 to 129"),
    "starts late, own clock": (BASE, keep(BASE, slice(200, None)).assign(time=A.time), "0 to 199"),
    "starts late, ends later": (keep(BASE, slice(180)), keep(BASE, slice(140, None)), "0 to 139"),
    "short gaps": (BASE, keep(BASE, ROWS % 20 < 14), "90 steps"),
    "short gaps, no times": (UNTIMED, keep(UNTIMED, ROWS % 20 < 14), "90 steps"),
    "sparse truth": (SPARSE, put(SPARSE, slice(100), ESTIMATES, np.nan), "rows 0 to 95"),
    "an axis": (BASE, BASE.assign(var_y=1e6), "no estimate of y"),
    "an axis, other data": (BASE, table(1).assign(var_y=1e6), "no estimate of y"),
    "an axis for a while": (BASE, put(BASE, slice(100, 200), "var_y", 1e6), "for y in rows 100"),
    "the last run": (runs(A, B, C), runs(A, B), "of run 2"),
    "the first run": (runs(A, B, C), runs(B, C), "of run 0"),
    "the end of a run": (runs(A, B, C), runs(A, B[:40], C), "rows 40 to 99 of run 1"),
    "the end of a run, sparse truth": (runs(SPARSE, C), runs(SPARSE[:100], C), "100 to 295"),
    "starts late, another frame": (BASE, keep(TURNED, slice(200, None)), "rows 0 to 19"),
    "a constant truth": (STILL, keep(STILL, slice(100)), "rows 100 to 299"),
}
NO_WORSE = {
    "truth ends": (BASE, NO_TRUTH),
    "truth is sparse": (BASE, SPARSE),
    "truth of one axis": (BASE, put(BASE, slice(100), "y_true", np.nan)),
    "truth ends, one row late": (BASE, put(NO_TRUTH, slice(1), ESTIMATES, np.nan)),
    "truth ends, both late": [put(log, slice(60), ESTIMATES, np.nan) for log in (BASE, NO_TRUTH)],
    "truth ends, rows offset": (BASE, keep(NO_TRUTH, slice(2, None))),
    "truth ends, half the rate": (BASE, keep(NO_TRUTH, slice(None, None, 2))),
    "truth ends in one run": (runs(BASE, C), runs(NO_TRUTH, C)),
    "a fifth of the rate": (BASE, keep(BASE, slice(None, None, 5))),
    "three rows short": (BASE, keep(BASE, slice(-3))),
    "keyframes": [keep(BASE, white(300, seed=seed)[:, 0] > -0.5) for seed in (1, 2)],
    "longer": (keep(BASE, slice(100, 200)), BASE),
    "runs in another order": (runs(A, B, C), runs(C, A, B)),
}


@pytest.mark.parametrize("keys", [{}, {"metric": "rmse", "replay": True}])
@pytest.mark.parametrize("name", WORSE)
def test_what_new_gives_up_fails_it(name, keys):
    *logs, words = WORSE[name]
    found = compared(*logs, **keys)
    assert (found["verdict"], found["better"]) == ("fail", False)
    assert words in found["summary"]


@pytest.mark.parametrize("name", NO_WORSE)
def test_the_same_estimates_lose_nothing(name):
    found = compared(*NO_WORSE[name], replay=True)
    assert (found["verdict"], found["loss"], found["paired"]) == ("pass", 0, True)


@pytest.mark.parametrize("moving", [True, False])
def test_other_data_may_be_shorter(moving):
    found = compared(table(moving=moving), table(1, 60, moving), margin=0.5)
    assert found["verdict"] == "pass"


def test_other_data_about_one_smooth_trajectory_may_be_shorter():
    orbit = 7e6 * np.sin(ROWS / 30)
    base, new = (
        log.assign(x_est=log.x_est + orbit, x_true=log.x_true + orbit).filter(regex="time|x")
        for log in (BASE, table(1))
    )
    assert compared(base, new[:100], margin=0.5)["verdict"] == "pass"


@pytest.mark.parametrize("metric", ["log_score", "rmse"])
def test_a_short_gap_gets_the_worst_of_new(metric):
    found = compared(BASE, keep(BASE, slice(-15)), metric=metric, replay=True)
    errors = BASE[["x_est", "y_est"]].to_numpy() - BASE[["x_true", "y_true"]].to_numpy()
    if metric == "rmse":
        worst = np.maximum(errors[-15:] ** 2, (errors[:-15] ** 2).max(axis=0))
        ratio = (worst.sum(axis=0) + (errors[:-15] ** 2).sum(axis=0)) / (errors**2).sum(axis=0)
        expected = np.sqrt(ratio.max()) - 1
    else:
        cost = (errors**2).sum(axis=1) / 2
        expected = (cost[:-15].max() - cost[-15:]).clip(0).sum() / 300
    assert (found["verdict"], found["loss"]) == ("fail", pytest.approx(expected))


def test_runs_that_part_ways_are_compared_to_their_ends():
    new = put(BASE, slice(200, None), "x_true", BASE.x_true[200:] + 5)
    found = compared(BASE, new)
    before, after = (((log.x_est - log.x_true) ** 2).mean() / 2 for log in (BASE, new))
    assert (found["paired"], found["loss"]) == (False, pytest.approx(after - before))


def test_a_missing_column_is_refused():
    with pytest.raises(gmcheck.GmcheckError, match="dimensions"):
        compared(BASE, BASE.drop(columns=["y_est", "var_y", "y_true"]))


@pytest.mark.parametrize(("seconds", "verdict"), [(10, "fail"), (30, "pass")])
def test_one_trajectory_at_other_stamps_is_shared_data(seconds, verdict):
    def sampled(time, seed):
        truth = 20 * np.sin(time / 3)
        estimate = truth + white(len(time), seed=seed)[:, 0]
        return pd.DataFrame({"time": time, "x_est": estimate, "var_x": 1.0, "x_true": truth})

    base, new = sampled(np.arange(0, 30, 0.1), 0), sampled(np.arange(0.03, seconds, 0.13), 1)
    found = compared(base, new, margin=0.5)
    assert (found["verdict"], found["paired"]) == (verdict, False)


@pytest.mark.parametrize(
    ("jitter", "replay", "verdict"), [(0.01, False, "fail"), (0, True, "fail"), (0, False, "pass")]
)
def test_innovations_are_of_shared_data_by_their_stamps_or_in_a_replay(jitter, replay, verdict):
    time = 1.7e9 + 0.1 * ROWS + jitter * white(300)[:, 0]
    base, new = (
        pd.DataFrame({"time": time, "innovation": white(300, seed=seed)[:, 0], "S": 1.0})
        for seed in (1, 2)
    )
    assert (
        compared(base, keep(new, slice(200, None)), margin=1, replay=replay)["verdict"] == verdict
    )
    assert compared(base, new, margin=1, replay=replay)["verdict"] == "pass"


def test_one_short_log_fails_a_pool(tmp_path):
    for side, logs in (("base", (A, B, C)), ("new", (A, B[60:], C))):
        (tmp_path / side).mkdir()
        for run, log in enumerate(logs):
            log.to_csv(tmp_path / side / f"{run}.csv", index=False)
    found = compared(tmp_path / "base", tmp_path / "new", pool=True, include="*.csv")
    assert (found["verdict"], "rows 0 to 59" in found["summary"]) == ("fail", True)


@pytest.mark.parametrize("pool", [False, True])
def test_the_sensors_that_new_omits_are_listed(monkeypatch, pool):
    omission = Omission("baro", "not_in_use", 7, "baro was not in use")

    @contextmanager
    def omitting(source, settings):
        with open_log(source, settings) as log:
            yield replace(log, omitted=(omission,) * (log.channels[0].rows == 300))

    monkeypatch.setattr("gmcheck.evaluate.pair.open_log", omitting)
    assert entry(A, BASE, pool=pool)["left_out"] == [omission.to_dict()]
    assert entry(BASE, A, pool=pool)["left_out"] == []
