"""Stone Soup's own trackers on several targets."""

import runpy

import numpy as np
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


def test_the_components_of_intensities_are_tracks():
    from stonesoup.types.mixture import GaussianMixture
    from stonesoup.types.state import TaggedWeightedGaussianState as Component
    from stonesoup.types.track import Track

    def near(x, weight):
        return Component(x.state_vector + 0.5, np.eye(4), timestamp=x.timestamp, weight=weight)

    intensities = [GaussianMixture([near(x, 0.9) for x in now]) for now in zip(*PATHS, strict=True)]
    for estimates in (intensities, Track(intensities), [each.components for each in intensities]):
        channel = gmcheck.from_stonesoup(estimates, truth=PATHS)["state"]
        assert channel["existence"].tolist() == pytest.approx([0.9] * 120)
        assert "track_id" not in channel


def test_jpda_updates_are_scans():
    log = gmcheck.from_stonesoup(tracks("JPDA"))
    keys = {"clutter_density": EXAMPLE["DENSITY"], "detection_probability": 0.95, "gate": 4.29}
    result = gmcheck.check(log, **keys).to_dict()["logs"][0]
    assert (result["verdict"], result["channels"][0]["runs"] >= 3) == ("pass", True)
    assert result["channels"][0]["usable_steps"] > 90
