"""Stone Soup's own trackers on several targets."""

import runpy

import pytest

import gmcheck
from tests.support import ROOT

pytest.importorskip("stonesoup")
EXAMPLE = runpy.run_path(str(ROOT / "examples" / "stonesoup_tracker.py"))
PATHS, DATA = EXAMPLE["simulate"](seed=1)


def tracks(kind, factor=1.0):
    return EXAMPLE["tracks_of"](kind, DATA, factor * EXAMPLE["NOISE"])


@pytest.mark.parametrize("kind", ["GNN", "JPDA", "GM-PHD"])
@pytest.mark.parametrize(("factor", "verdict"), [(1, "pass"), (0.1, "fail")])
def test_a_tracker_passes_only_when_it_is_tuned(kind, factor, verdict):
    log = gmcheck.from_stonesoup(tracks(kind, factor), truth=set(PATHS))
    assert ("existence" in log["state"]) == (kind == "GM-PHD")
    assert gmcheck.check(log).verdict == verdict


def test_jpda_updates_are_scans():
    log = gmcheck.from_stonesoup(tracks("JPDA"))
    keys = {"clutter_density": EXAMPLE["DENSITY"], "detection_probability": 0.95, "gate": 4.29}
    result = gmcheck.check(log, **keys).to_dict()["logs"][0]
    assert (result["verdict"], result["channels"][0]["runs"] >= 3) == ("pass", True)
    assert result["channels"][0]["usable_steps"] > 90
