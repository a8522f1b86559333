"""The reliability of a track's existence."""

import numpy as np
import pytest

import gmcheck


def log(seed, claimed, actual, ids=True, tracks=60):
    """Tracks of ten frames, far apart. Each is real with the chance `actual`."""
    rng = np.random.default_rng(seed)
    track, time = (
        np.repeat(np.arange(tracks), 10),
        (np.arange(tracks)[:, None] + np.arange(10)).ravel(),
    )
    places, real = np.column_stack([100.0 * track, time]), (rng.random(tracks) < actual)[track]
    return {
        "time": time,
        "track_id": track if ids else None,
        "existence": np.full(len(time), claimed),
        "means": places + rng.normal(size=places.shape),
        "covariances": np.broadcast_to(np.eye(2), (len(time), 2, 2)),
        "truth": places[real],
        "truth_id": track[real],
        "truth_time": time[real],
    }


def existence(report):
    return next(t for t in report.to_dict()["logs"][0]["tests"] if t["check"] == "existence")


@pytest.mark.parametrize(("claimed", "verdict"), [(0.6, "pass"), (0.95, "fail"), (0.2, "fail")])
def test_it_gates_only_when_asked(claimed, verdict):
    channel = log(0, claimed, 0.6)
    report = gmcheck.check(channel)
    assert (report.verdict, existence(report)["verdict"]) == ("pass", verdict)
    assert existence(report)["real"] == pytest.approx(len(channel["truth"]))
    (asked,) = gmcheck.check(channel, checks=["existence"]).to_dict()["logs"]
    causes = [cause["cause"] for cause in asked["causes"]]
    assert (asked["verdict"], causes) == (verdict, ["existence"] * (verdict == "fail"))


def test_without_ids_the_rows_of_one_track_are_not_taken_as_independent():
    assert existence(gmcheck.check(log(1, 0.6, 0.6, ids=False)))["verdict"] == "pass"
    assert existence(gmcheck.check(log(1, 0.95, 0.4, ids=False, tracks=300)))["verdict"] == "fail"


def test_components_in_one_place_share_their_object_by_weight():
    one = log(2, 0.7, 1.0, ids=False)
    both = {key: np.concatenate([one[key]] * 2) for key in ("time", "means", "covariances")}
    bins = existence(gmcheck.check(one | both | {"existence": np.repeat([0.7, 0.3], 600)}))["bins"]
    assert [each["real"] for each in bins] == pytest.approx([0.3, 0.7], abs=0.01)
