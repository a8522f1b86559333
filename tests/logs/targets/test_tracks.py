"""Tracks against objects: the pairs, the counts and the verdict."""

import h5py
import numpy as np
import pandas as pd
import pytest

import gmcheck
from gmcheck.errors import GmcheckError
from tests.support.checking import checked
from tests.support.scenes import scene, tables, tracks_where

CHANNEL, COUNTS = scene(0)


def association(result):
    return result["channels"][0]["association"]


def counts(result):
    return {key: association(result)[key] for key in COUNTS}


def test_labels_are_counted_and_do_not_fail_the_covariances():
    result = checked(CHANNEL)
    assert (result["verdict"], counts(result)) == ("pass", COUNTS)
    assert [association(result)[key] for key in ("switches", "fragments", "unseen")] == [7, 0, 1]
    row = {
        key: i for i, key in enumerate(zip(CHANNEL["truth_time"], CHANNEL["truth_id"], strict=True))
    }
    own = tracks_where(CHANNEL, CHANNEL["track_id"] % 100 < 8)
    pairs = [row[key] for key in zip(own["time"], own["track_id"] % 100, strict=True)]
    errors = (CHANNEL["truth"][pairs] - own["means"])[..., None]
    anees = (errors.mT @ np.linalg.solve(own["covariances"], errors)).mean()
    assert result["channels"][0]["mean_nds"] == pytest.approx(anees)


def test_a_gap_is_a_fragment_and_a_frame_without_tracks_is_missed():
    result = checked(tracks_where(CHANNEL, CHANNEL["time"] != 60))
    assert association(result)["fragments"] == 7
    assert association(result)["missed"] == COUNTS["missed"] + 7


@pytest.mark.parametrize("size", [1.5, 10, 1000])
def test_large_errors_fail(size):
    result = checked(scene(1, size)[0])
    assert result["verdict"] == "fail"
    assert (result["causes"][0]["cause"] == "no_association") == (size == 1000)


@pytest.mark.parametrize(
    ("change", "cause", "told"),
    [
        ({"truth": CHANNEL["truth"] + [300, 400, 0, 0]}, "wrong_frame", "it is moved by 500"),
        ({"truth": CHANNEL["truth"][:, [1, 0, 3, 2]]}, "wrong_frame", "mirrored and turned by 90"),
        ({"truth": CHANNEL["truth"] / 0.3048}, "wrong_frame", "scaled by 0.305"),
        ({"truth_time": CHANNEL["truth_time"] + 18}, "time_offset", "18 s later"),
    ],
)
def test_another_frame_or_clock_is_named(change, cause, told):
    (found,) = checked(CHANNEL | change)["causes"]
    assert found["cause"] == cause
    assert told in found["summary"]


@pytest.mark.parametrize("size", [8, 100, 1000])
def test_one_bad_track_is_not_lost_among_the_false_ones(size):
    result = checked(scene(2, [1, 1, size, 1, 1, 1, 1, 1])[0])
    worst = association(result)["worst_tracks"][0]
    assert (result["verdict"], worst["track"][1:]) == ("fail", "02")
    assert worst["object"] == "2" or size == 1000  # then the errors are larger than the scene


def test_a_velocity_in_another_unit_leaves_the_pairs_right():
    result = checked(CHANNEL | {"truth": CHANNEL["truth"] * [1, 1, 36, 36]})
    assert (result["verdict"], counts(result)) == ("fail", COUNTS)


def test_a_track_that_jumps_and_returns_is_tested_there():
    means = CHANNEL["means"].copy()
    means[(CHANNEL["track_id"] == 200) & (CHANNEL["time"] == 60), 0] += 30
    result = checked(CHANNEL | {"means": means})
    assert (result["verdict"], counts(result)) == ("fail", COUNTS)


@pytest.mark.parametrize(
    "keys", [{"false_tracks": 150, "field": 100}, {"targets": 16, "field": 15}]
)
def test_clutter_and_crowds_pass(keys):
    channel, expected = scene(3, **keys)
    result = checked(channel)
    assert result["verdict"] == "pass"
    assert association(result)["matched"] == pytest.approx(expected["matched"], rel=0.02)


def test_a_vague_track_takes_no_object_from_an_overconfident_one():
    channel = scene(4, 2, false_tracks=0, unseen=0)[0]
    vague = {"track_id": channel["track_id"] + 500, "covariances": 400 * channel["covariances"]}
    keys = "time", "track_id", "means", "covariances"
    both = {key: np.concatenate([channel[key], vague.get(key, channel[key])]) for key in keys}
    assert checked(channel | both)["verdict"] == "fail"


def test_what_the_pairs_cannot_show_is_no_pass():
    assert "cannot earn a pass" in checked(scene(5, unseen=7)[0])["error"]
    assert "lower tail" in checked(scene(5, 0.7, targets=16, field=5)[0], tail="both")["error"]
    assert checked(scene(5, 0.7)[0], tail="both")["verdict"] == "fail"


def test_an_intensity_needs_all_the_objects():
    rng = np.random.default_rng(6)
    truth = 100 * np.arange(3.0)[:, None] + np.cumsum(rng.normal(size=(60, 3, 2)), axis=0)
    intensity = {
        "time": np.arange(60),
        "weights": np.full((60, 3), 0.99),
        "means": truth + rng.normal(size=truth.shape),
        "covariances": np.broadcast_to(np.eye(2), (60, 3, 2, 2)),
    }
    assert "PHD intensity" in checked(intensity | {"truth": truth[:, 1]})["error"]
    ids = {"truth_id": np.tile([0, 1, 2], 60), "truth_time": np.repeat(np.arange(60), 3)}
    result = checked(intensity | ids | {"truth": truth.reshape(-1, 2)})
    assert (result["verdict"], association(result)["matched"]) == ("pass", 180)


def test_mixtures_angles_and_a_truth_of_fewer_dimensions():
    means = np.stack([CHANNEL["means"], CHANNEL["means"] + [40, 0, 0, 0]], axis=1)
    mixture = {"weights": np.tile([0.9, 0.1], (len(means), 1)), "means": means}
    mixture["covariances"] = np.stack([CHANNEL["covariances"]] * 2, axis=1)
    assert counts(checked(CHANNEL | mixture)) == COUNTS
    assert counts(checked(CHANNEL | {"truth": CHANNEL["truth"][:, :2]}, dims=["x", "y"])) == COUNTS
    turned = CHANNEL["truth"] + [0, 0, 0, 4 * np.pi]
    assert counts(checked(CHANNEL | {"truth": turned}, angles=["vy"])) == COUNTS


def test_a_truth_on_its_own_clock():
    rows = []
    for k in range(8):
        own = CHANNEL["truth_id"] == k
        time, states = CHANNEL["truth_time"][own], CHANNEL["truth"][own]
        dense = np.arange(time[0] - 0.03, time[-1] + 0.1, 0.1)
        values = np.column_stack([np.interp(dense, time, column) for column in states.T])
        rows.append((dense, np.full(len(dense), k), values))
    columns = map(np.concatenate, zip(*rows, strict=True))
    result = checked(CHANNEL | dict(zip(("truth_time", "truth_id", "truth"), columns, strict=True)))
    assert (result["verdict"], counts(result)) == ("pass", COUNTS)


def test_frames_between_a_sparse_truth_hold_no_false_tracks():
    channel = scene(7, false_tracks=0)[0]
    keep = channel["truth_time"] % 5 == 0
    result = checked(channel | {key: channel[key][keep] for key in channel if "truth" in key})
    assert association(result)["false"] == 0
    assert association(result)["matched"] == (channel["time"] % 5 == 0).sum()


def test_start_and_stop_count_frames():
    first = CHANNEL["truth_time"].min()
    found = association(checked(CHANNEL, start=50 - first, stop=59 - first))
    assert (found["matched"], found["missed"]) == (70, 10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"track_id": CHANNEL["track_id"] // 2}, r"track \d+ is twice in the frame at time"),
        ({"truth_id": CHANNEL["truth_id"] // 2}, r"object \d is twice in the frame at time"),
        ({"truth_time": CHANNEL["truth_time"] + 1e4}, "the clocks do not overlap"),
        ({"truth_time": CHANNEL["truth_time"] * 1e3}, "different units"),
        ({"means": np.where(CHANNEL["time"][:, None] > 70, np.nan, CHANNEL["means"])}, "diverged"),
        ({"existence": -np.ones(len(CHANNEL["time"]))}, "existence, row 0: it is -1"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(GmcheckError, match=message):
        gmcheck.check(CHANNEL | change)


def test_an_invalid_covariance_is_named_by_its_row_in_the_file():
    covariances, row = CHANNEL["covariances"].copy(), np.flatnonzero(CHANNEL["track_id"] == 203)[5]
    covariances[row, 0, 1] += 0.3
    with pytest.raises(GmcheckError, match=f"row {row}:"):
        gmcheck.check(CHANNEL | {"covariances": covariances})


def test_tables_with_the_truth_in_a_second_file(tmp_path):
    tracks, truth = tables(CHANNEL)
    tracks.assign(existence=0.9).to_csv(tmp_path / "tracks.csv", index=False)
    truth.to_csv(tmp_path / "truth.csv", index=False)
    result = checked(tmp_path / "tracks.csv", truth=str(tmp_path / "truth.csv"))
    assert (result["verdict"], counts(result)) == ("pass", COUNTS)
    assert "existence" in [test["check"] for test in result["tests"]]


def test_a_table_of_runs_and_ids_of_other_names(tmp_path):
    other, more = scene(8)
    for name, *parts in zip(("tracks", "truth"), tables(CHANNEL), tables(other), strict=True):
        table = pd.concat([part.assign(run=run) for run, part in enumerate(parts)])
        table.rename(columns={"truth_id": "token"}).to_csv(tmp_path / f"{name}.csv", index=False)
    channels = {"state": {"truth_id": "token"}}
    result = checked(tmp_path / "tracks.csv", truth=str(tmp_path / "truth.csv"), channels=channels)
    assert counts(result) == {key: COUNTS[key] + more[key] for key in COUNTS}


def test_the_recorder_writes_the_same_log(tmp_path):
    with gmcheck.Recorder(path := tmp_path / "scene.h5") as recorder:
        for time in range(80):
            now = tracks_where(CHANNEL, CHANNEL["time"] == time)
            for k, mean, covariance in zip(
                now["track_id"], now["means"], now["covariances"], strict=True
            ):
                recorder.append(
                    means=mean, covariances=covariance, time=time, track_id="é" * (k % 7) + str(k)
                )
            for row in np.flatnonzero(CHANNEL["truth_time"] == time):
                recorder.append(
                    truth=CHANNEL["truth"][row], truth_id=CHANNEL["truth_id"][row], time=time
                )
            if time % 30 == 0:
                recorder.flush()
        with pytest.raises(GmcheckError, match="track_id in every row or in none"):
            recorder.append(means=mean, covariances=covariance, time=80)
    assert counts(checked(path)) == COUNTS
    with h5py.File(path) as file:
        assert np.array_equal(file["state/truth"], CHANNEL["truth"])


def test_a_pool_adds_up_its_counts():
    other, more = scene(8)
    result = checked([CHANNEL, other], pool=True)
    assert counts(result) == {key: COUNTS[key] + more[key] for key in COUNTS}


def test_the_reports_name_the_worst_tracks(tmp_path):
    channel = scene(2, [1, 1, 3, 1, 1, 1, 1, 1])[0]
    channel["existence"] = np.full(len(channel["time"]), 0.9)
    report = gmcheck.check(
        channel | {"track_id": np.array([f"<{k}>" for k in channel["track_id"]], object)}
    )
    assert "<202>" in str(report)
    assert "close encounters" in str(report)
    page = report.to_html()
    assert all(text in page for text in ("&lt;202&gt;", "Tracks and truth", "Reliability"))
