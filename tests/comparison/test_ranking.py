"""Several NEW against one BASE."""

from pathlib import Path

import numpy as np
import pytest

import gmcheck
from tests.support import walk
from tests.support.commands import invoke, report_of

NOISES = {"base": 5.0, "a": 200.0, "b": 0.25, "c": 1.5}  # the true one is 0.25


def log(name, seed=0):
    return walk.states(*walk.recording(seed), NOISES[name], walk.R)


@pytest.fixture
def files():
    for name in NOISES:
        np.savez(f"{name}.npz", **log(name))
    return [f"{name}.npz" for name in NOISES]


def test_the_best_comes_first_and_alpha_is_shared(files):
    status, report = report_of("compare", *files)
    assert (status, report["ranking"]) == (1, ["b.npz", "c.npz", "a.npz"])
    assert [each["tests"][0]["level"] for each in report["logs"]] == pytest.approx([0.01 / 3] * 3)
    lines = [line.split() for line in invoke("compare", *files).stdout.splitlines()]
    rows = [(words[0], words[-1]) for words in lines if len(words) > 4 and ".npz" in words[0]]
    assert rows == [
        ("b.npz", "better"),
        ("c.npz", "better"),
        ("base.npz", "BASE"),
        ("a.npz", "worse"),
    ]


def test_in_python_and_on_the_page():
    pytest.importorskip("matplotlib")
    report = gmcheck.compare(log("base"), [log("c"), log("b")])
    assert report.to_dict()["ranking"] == ["<new 1>", "<new 0>"]
    assert "Log score of state" in report.to_html()


def test_each_directory_is_a_pool_of_its_own():
    for name in NOISES:
        Path(name).mkdir()
        for seed in range(2):
            np.savez(f"{name}/{seed}.npz", **log(name, seed))
    _, report = report_of("compare", *NOISES, "--pool")
    assert report["ranking"] == ["b", "c", "a"]
    assert [len(each["members"]) for each in report["logs"]] == [2, 2, 2]
