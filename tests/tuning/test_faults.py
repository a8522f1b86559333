"""Filters that fail, hang, round or are random, and arguments that make no sense."""

import re
import time

import numpy as np
import pytest

import gmcheck
from gmcheck import GmcheckError
from tests.support import walk

Z = walk.recording()[1]
BEST, START = walk.maximum(Z), {"q": 0.002, "r": 0.2}


def run(q, r):
    return walk.innovations(Z, q, r)


def crash(q, r):
    raise np.linalg.LinAlgError("singular")


def hang(q, r):
    time.sleep(60)


def diverge(q, r):
    return run(q, r) | {"means": np.where(np.arange(300) < 50, 0, np.nan)[:, None]}


@pytest.mark.parametrize("fault", [crash, hang, diverge])
def test_a_bad_setting_is_stepped_back_from(fault):
    calls = []

    def fragile(q, r):
        calls.append(q)
        return (fault if len(calls) in (3, 6) else run)(q, r)  # a difference, and then a step

    result = gmcheck.tune(fragile, START, timeout=0.5 if fault is hang else None)
    assert result.converged
    assert [*result.params.values()] == pytest.approx(BEST, rel=0.08)
    assert "2 runs failed" in str(result)


def test_a_maximum_beyond_settings_that_fail_is_not_reached():
    result = gmcheck.tune(lambda q, r: (crash if r > 2 else run)(q, r), START)
    assert not result.converged
    assert 1.5 < result.params["r"] <= 2


def test_a_first_run_that_fails_is_an_error_with_its_cause():
    with pytest.raises(GmcheckError, match="first run failed: it raised LinAlgError") as caught:
        gmcheck.tune(crash, START)
    assert isinstance(caught.value.__cause__, np.linalg.LinAlgError)
    with pytest.raises(GmcheckError, match="returned None"):
        gmcheck.tune(lambda q, r: None, START)


@pytest.mark.parametrize("q", [3, 2.0499])  # from the second, a narrow difference crosses a step
def test_rounding_is_named_and_overcome(q):
    result = gmcheck.tune(lambda q, r: run(round(q, 1), r), {"q": q, "r": 1})
    assert result.params["q"] == pytest.approx(BEST[0], abs=0.1)
    assert "rounds q," in str(result)


def test_a_random_filter_is_named_and_tuned():
    rng = np.random.default_rng(0)

    def particle_filter(q, r):
        cloud, rows = rng.normal(size=300), []
        for z in Z:
            cloud = cloud + q**0.5 * rng.normal(size=300)
            rows.append((cloud.mean(), cloud.var() + r))
            weights = np.cumsum(np.exp(-((z - cloud) ** 2) / (2 * r)) + 1e-300)
            cloud = cloud[np.searchsorted(weights, (np.arange(300) + 0.5) / 300 * weights[-1])]
        means, S = np.array(rows).T[..., None]
        return {"means": means, "covariances": S[..., None], "observed": Z[:, None]}

    result = gmcheck.tune(particle_filter, {"q": 3, "r": 1})
    assert "the filter is random" in str(result)
    for (low, high), best in zip(result.intervals.values(), BEST, strict=True):
        assert low < best < high < 5 * low


def test_new_data_for_each_run_are_refused():
    seeds = iter(range(100))
    result = gmcheck.tune(
        lambda q, r: walk.innovations(walk.recording(next(seeds))[1], q, r), START
    )
    assert not result.converged
    assert "different data" in result.to_dict()["error"]


@pytest.mark.parametrize("most", [2, 4, 7])
def test_the_limit_on_runs(most):
    result = gmcheck.tune(run, START, max_runs=most)
    assert result.runs <= most
    assert not result.converged
    assert not result


def test_a_file_that_each_run_overwrites(path):
    def to_file(q, r):
        np.savez(path.with_suffix(".npz"), **run(q, r))
        return path.with_suffix(".npz")

    result = gmcheck.tune(to_file, START, max_runs=10)
    assert result.report.to_dict()["logs"][0]["channels"][0]["mean_nds"] == pytest.approx(
        gmcheck.check(run(**result.params)).to_dict()["logs"][0]["channels"][0]["mean_nds"]
    )


def test_an_interrupt_prints_the_best_values(capsys):
    calls = []

    def interrupted(q, r):
        calls.append(r)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return run(q, r)

    with pytest.raises(KeyboardInterrupt):
        gmcheck.tune(interrupted, START)
    assert f"r = {calls[4]:.4g}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("params", "keys", "message"),
    [
        ({}, {}, "no parameter"),
        ({"q": 0}, {}, "must be positive"),
        ({"q": np.nan}, {}, "cannot use nan"),
        ({"q": (1, 2)}, {}, "cannot use (1, 2)"),
        ({"q": (0, 1, 2)}, {}, "The order is start, low, high"),
        (START, {"max_runs": 0}, "max_runs must be"),
        (START, {"timeout": -1}, "timeout must be"),
        (START, {"strat": 1}, "start"),
    ],
)
def test_bad_arguments(params, keys, message):
    with pytest.raises(GmcheckError, match=re.escape(message)):
        gmcheck.tune(run, params, **keys)


def test_data_that_depend_on_the_setting_are_told_from_a_steep_parameter():
    def resimulated(r):
        return walk.innovations(walk.recording(int(r * 1e6))[1], 0.25, r)

    assert "depend on the setting" in gmcheck.tune(resimulated, {"r": 1}).to_dict()["error"]
    ramp = 100.0 * np.arange(300)

    def with_speed(speed):
        return walk.innovations(Z + ramp - speed * ramp, 0.25, 4)

    result = gmcheck.tune(with_speed, {"speed": 1.1})
    assert result.converged
    assert result.params["speed"] == pytest.approx(1, abs=1e-3)
