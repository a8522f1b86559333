"""A whole track: a channel for each sensor, and a row for every update and missed detection."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, RandomWalk
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import EnsembleStatePrediction, GaussianStatePrediction
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate
from stonesoup.updater.ensemble import EnsembleUpdater
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.probability import PDAUpdater

import gmcheck
from gmcheck import from_stonesoup
from gmcheck.recording.stonesoup.scans import name_alike
from tests.support.checking import white
from tests.support.trackers import at, updated

RADAR, GPS = "measurement_CartesianToBearingRange_0_1", "measurement_LinearGaussian_0_1"


def radar(x, y=0.0, heading=0.0):
    noise = np.diag([1e-4, 1.0])
    offsets = {
        "translation_offset": np.array([[x], [y]]),
        "rotation_offset": np.c_[[0, 0, heading]],
    }
    return CartesianToBearingRange(2, (0, 1), noise, **offsets)


def gps(variance=1.0):
    return LinearGaussian(2, (0, 1), variance * np.eye(2))


def prior(time):
    return GaussianStatePrediction([30.0, 400.0], np.eye(2), at(time))


def track(*scans):
    """Each scan is a model, a list of them, or None for a missed detection."""
    states = [GaussianState([30.0, 400.0], np.eye(2), at(-1))]
    for time, (scan, error) in enumerate(zip(scans, white(len(scans), 2), strict=True)):
        target = State([30.0, 400.0] + np.sqrt(2) * error)
        for model in scan if isinstance(scan, list) else [scan]:
            states.append(
                updated(prior(time), model.function(target), model) if model else prior(time)
            )
    return Track(states)


def rows(log):
    return {name: len(channel["observed"]) for name, channel in log.items()}


def missed(channel):
    return channel["time"][np.isnan(channel["observed"]).all(axis=1)].tolist()


ONE_SENSOR = {
    "moves": [radar(10 * k) for k in range(20)],
    "stops on the way": [radar(10 * min(k, 8) + 10 * max(k - 14, 0)) for k in range(20)],
    "patrols": [radar(10 * abs(k % 16 - 8)) for k in range(40)],
    "is out of sight for long": [radar(k + 500 * (k > 9)) for k in range(20)],
    "rotates": [radar(0, heading=k % 4) for k in range(20)],
    "states its noise each time": [gps(1 + k / 20) for k in range(20)],
    "switches its noise": [gps(1 + k // 5 % 2) for k in range(20)],
}


@pytest.mark.parametrize("name", ONE_SENSOR)
def test_one_sensor_is_one_channel_even_if_it(name):
    assert rows(from_stonesoup(track(*ONE_SENSOR[name]))) == {"measurement": len(ONE_SENSOR[name])}


SITES = {f"{RADAR}_at_0_0": 10, f"{RADAR}_at_-50.5_0": 10}
TWO_SENSORS = {
    "in turn": ([radar(0), radar(-50.5)] * 10, SITES),
    "together": ([[radar(0), radar(-50.5)]] * 10, SITES),
    "one after the other": ([radar(0)] * 10 + [radar(-50.5)] * 10, SITES),
    "of two kinds": ([gps(), radar(0)] * 10, {GPS: 10, f"{RADAR}_at_0_0": 10}),
    "fixed and moving": (
        [radar(k % 2 * k) for k in range(20)],
        {RADAR: 10, f"{RADAR}_at_0_0": 10},
    ),
    "both moving, positions held": (
        [radar(k // 4, k % 2 * 100) for k in range(40)],
        {RADAR.replace("_", f"_platform{k}_", 1): 20 for k in (1, 2)},
    ),
    "both moving": (
        [radar(k, k % 2 * 100) for k in range(20)],
        {RADAR.replace("_", f"_platform{k}_", 1): 10 for k in (1, 2)},
    ),
}


@pytest.mark.parametrize("name", TWO_SENSORS)
def test_two_sensors_are_named_alike_whichever_comes_first(name):
    scans, expected = TWO_SENSORS[name]
    assert rows(from_stonesoup(track(*scans))) == expected
    assert rows(from_stonesoup(track(*scans[::-1]))) == expected


def test_sensors_that_differ_only_in_their_noise():
    logs = [from_stonesoup(track(*[gps(a), gps(b)] * 5)) for a, b in ((1, 3), (3, 1))]
    one, other = ({name: each["covariances"].max() for name, each in log.items()} for log in logs)
    assert one == other
    assert sorted(one.values()) == [2, 4]


def test_metadata_tells_identical_sensors_apart():
    whole = track(*[gps()] * 6)
    for k, state in enumerate(whole.states[1:]):
        state.hypothesis.measurement.metadata["sensor"] = ["left", "a/b"][k % 2]
    names = [GPS.replace("_", f"_{label}_", 1) for label in ("left", "a_b")]
    assert rows(from_stonesoup(whole)) == dict.fromkeys(names, 3)


def test_a_pool_names_tracks_of_one_sensor_as_it_names_the_others():
    def pooled(*tracks):
        return [rows(log) for log in name_alike([from_stonesoup(each) for each in tracks])]

    site = f"{RADAR}_at_0_0"
    found = pooled(track(gps(), gps()), track(radar(0)), track(gps(), radar(0)))
    assert found == [{GPS: 2}, {site: 1}, {GPS: 1, site: 1}]
    found = pooled(track(radar(0), radar(1), radar(2)), track(radar(7)))
    assert found == [{"measurement": 3}, {"measurement": 1}]


def test_a_lost_target_fails():
    log = from_stonesoup(track(*[gps()] * 20, *[None] * 20))
    assert missed(log["measurement"]) == list(range(20, 40))
    (result,) = gmcheck.check(log, detection_probability=0.9).to_dict()["logs"]
    (test,) = (each for each in result["tests"] if each["check"] == "missing")
    assert (test["verdict"], test["missing"], test["rows"]) == ("fail", 20, 40)


def test_a_prediction_that_is_then_updated_is_no_missed_detection():
    log = from_stonesoup(track([None, gps()], None, [None, gps()]))
    assert (rows(log), missed(log["measurement"])) == ({"measurement": 3}, [1])


@pytest.mark.parametrize(
    ("scans", "expected"),
    [
        ([gps(), radar(0)] * 4 + [gps(), None, gps(), radar(0), None, None], [[9, 13], [12]]),
        ([[gps(), radar(0)]] * 3 + [None, [gps(), None], [gps(), radar(0)]], [[3, 4], [3]]),
        ([radar(0)] * 5 + [gps()] * 6 + [None], [[], [11]]),
    ],
)
def test_a_missed_detection_goes_to_the_sensors_that_were_due(scans, expected):
    assert [missed(channel) for channel in from_stonesoup(track(*scans)).values()] == expected


def pda(time):
    motion = CombinedLinearGaussianTransitionModel([RandomWalk(1.0)] * 2)
    hypothesiser = PDAHypothesiser(KalmanPredictor(motion), KalmanUpdater(gps()), 1e-3)
    seen = {Detection([30 + k, 400], timestamp=at(time), measurement_model=gps()) for k in (0, 1)}
    return PDAUpdater(gps()).update(hypothesiser.hypothesise(Track([prior(time)]), seen, at(time)))


def without_prediction(time):
    detection = Detection([30, 400], timestamp=at(time), measurement_model=gps())
    hypothesis = SingleHypothesis(prior(time), detection)
    return GaussianStateUpdate([30, 400], np.eye(2), hypothesis, timestamp=at(time))


def plain(time):
    return GaussianState([30, 400], np.eye(2), at(time))


@pytest.mark.parametrize("update", [pda, without_prediction, plain])
def test_an_update_that_cannot_be_tested_is_counted(update):
    whole = track(*[gps()] * 10)
    whole.extend([update(time) for time in range(10, 15)])
    log = from_stonesoup(whole)
    rows = 10 if update is pda else 5  # a row for each of a scan's two detections
    assert_array_equal(log["measurement"]["left_out_unsupported"], np.arange(10 + rows) >= 10)
    other = from_stonesoup(track(*[gps()] * 10))["measurement"]
    (result,) = gmcheck.check({**log, "other": other}).to_dict()["logs"]
    channel = result["channels"][0]
    assert channel["usable_steps"] == 10
    assert [(each["reason"], each["rows"]) for each in channel["left_out"]] == [
        ("unsupported", rows)
    ]


def test_the_predictions_of_a_pda_tracker_are_its_updates_too():
    log = from_stonesoup(Track([*track(gps()).states, pda(1), prior(2)]))
    assert log["measurement"]["left_out_unsupported"].tolist() == [False, True, True, True]
    assert log["measurement"]["in_clutter"].tolist() == [False, True, True, True]
    assert np.isnan(log["measurement"]["observed"][-1]).all()


def test_a_track_of_nothing_but_pda_updates_needs_the_clutter_density():
    with pytest.raises(gmcheck.GmcheckError, match="PDA needs clutter_density"):
        gmcheck.check(from_stonesoup(Track([pda(0), pda(1)])))


def test_the_state_that_an_initiator_makes_is_no_update():
    first = without_prediction(-1)
    first.hypothesis.prediction = None
    log = from_stonesoup(Track([first, *track(gps(), gps()).states[1:]]))
    assert (rows(log), "left_out_unsupported" in log["measurement"]) == ({"measurement": 2}, False)


@pytest.mark.parametrize("side", [1, -1])
def test_an_ensemble_of_bearings_also_across_the_cut(side):
    points = np.array([[100.0], [0.0]]) + white(30, 2).T
    ensemble = EnsembleStatePrediction(StateVectors(side * points), timestamp=at(0))
    prediction = EnsembleUpdater(radar(0)).predict_measurement(ensemble, measurement_noise=False)
    detection = Detection(radar(0).function(State([side * 100, 0])), measurement_model=radar(0))
    step = from_stonesoup(SingleHypothesis(ensemble, detection, prediction))
    # Turning the scene by half a circle changes neither the ranges nor the spread of the bearings.
    expected = np.cov([np.arctan2(points[1], points[0]), np.hypot(*points)]) + radar(0).covar()
    assert_allclose(step.covariances[0], expected, rtol=1e-8)
    assert step.angles == (0,)
