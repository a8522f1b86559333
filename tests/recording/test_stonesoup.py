"""The adapter against the real Stone Soup."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.types import state as states
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection, MissedDetection
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.mixture import GaussianMixture
from stonesoup.types.numeric import Probability
from stonesoup.types.prediction import (
    EnsembleStatePrediction,
    GaussianStatePrediction,
    KernelParticleStatePrediction,
    ParticleStatePrediction,
)
from stonesoup.types.track import Track
from stonesoup.updater.ensemble import EnsembleUpdater
from stonesoup.updater.kalman import (
    ExtendedKalmanUpdater,
    IteratedKalmanUpdater,
    UnscentedKalmanUpdater,
)
from stonesoup.updater.kernel import AdaptiveKernelKalmanUpdater
from stonesoup.updater.particle import ParticleUpdater
from stonesoup.updater.recursive import BayesianRecursiveUpdater

from gmcheck import GmcheckError, Recorder, from_stonesoup
from gmcheck.scenarios import simulate
from tests.support.small_logs import read
from tests.support.trackers import at, follow, updated

MEAN, COVARIANCE = np.array([1.0, 2.0]), np.array([[4.0, 1.0], [1.0, 3.0]])


def test_a_track_equals_the_reference_scenario_whole_and_step_by_step(path):
    expected = simulate("kalman", seed=2, steps=20)
    track, truth = follow(expected)
    with Recorder(path) as rec:
        for state in track.last_timestamp_generator():
            prediction, detection = (
                state.hypothesis.measurement_prediction,
                state.hypothesis.measurement,
            )
            rec.append(from_stonesoup(prediction, observed=detection))
            rec.append(from_stonesoup(state, truth=truth))
    whole = from_stonesoup(track, truth=truth)
    assert_array_equal(whole["state"]["truth_time"], expected["state"]["time"])
    assert list(from_stonesoup(track)) == ["measurement"]
    for channel, datasets in expected.items():
        for log in (whole[channel], read(path, channel)):
            for key in datasets.keys() - {"names"}:
                assert_allclose(log[key].squeeze(), datasets[key], rtol=1e-8, atol=1e-9)


def test_sensors_get_a_channel_each_and_bearings_wrap():
    track, _ = follow(simulate("kalman", seed=0, steps=2))
    radar = CartesianToBearingRange(4, (0, 1), np.diag([0.01, 4.0]))
    track.append(updated(track.state, radar.function(track.state), radar))
    log = from_stonesoup(track)
    bearings = log.pop("measurement_CartesianToBearingRange_0_1_at_0_0")
    positions = log.pop("measurement_LinearGaussian_0_1")
    assert (len(positions["observed"]), len(bearings["observed"]), log) == (2, 1, {})
    assert "angles" not in positions
    assert list(bearings["angles"]) == [0]


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ([0.25, 0.75], [0.25, 0.75]),
        ([Probability(0.5), Probability(1.5)], [0.5, 1.5]),
        ([Probability(-900 + np.log(w), log_value=True) for w in (1, 3)], [0.25, 0.75]),
    ],
)
def test_a_mixture_with_as_many_components_as_dimensions(weights, expected):
    means, covariances = [MEAN, 10 * MEAN], [COVARIANCE, 2 * COVARIANCE]
    parts = zip(means, covariances, weights, strict=True)
    mixture = GaussianMixture([states.WeightedGaussianState(m, c, weight=w) for m, c, w in parts])
    step = from_stonesoup(mixture)
    assert_allclose(step.weights, expected)
    assert_array_equal(step.means, means)
    assert_array_equal(step.covariances, covariances)


@pytest.mark.parametrize(
    "state",
    [
        states.SqrtGaussianState(MEAN, np.linalg.cholesky(COVARIANCE)),
        states.InformationState(np.linalg.solve(COVARIANCE, MEAN), np.linalg.inv(COVARIANCE)),
    ],
)
def test_other_forms_of_a_gaussian(state):
    step = from_stonesoup(state)
    assert_allclose(step.means, [MEAN])
    assert_allclose(step.covariances, [COVARIANCE])


def test_particles_are_point_masses():
    vectors = StateVectors([[1.0, 2.0], [3.0, 4.0]])
    step = from_stonesoup(states.ParticleState(vectors, log_weight=np.log([0.1, 0.9])))
    assert_allclose(step.weights, [0.1, 0.9])
    assert_array_equal(step.means, [[1, 3], [2, 4]])
    assert not step.covariances.any()


def test_a_path_gives_the_truth_of_the_same_time_or_none():
    path = GroundTruthPath([GroundTruthState([t, t], timestamp=at(t)) for t in (1, 2)])
    steps = [
        from_stonesoup(states.GaussianState(MEAN, COVARIANCE, at(t)), truth=path) for t in (1, 3)
    ]
    assert_array_equal(steps[0].value, [1, 1])
    assert steps[1].value is None


def test_what_cannot_be_adapted_is_refused():
    with pytest.raises(GmcheckError, match="has a covariance; got State"):
        from_stonesoup(states.State(MEAN))
    with pytest.raises(GmcheckError, match="at least one component"):
        from_stonesoup(GaussianMixture([]))
    with pytest.raises(GmcheckError, match="give truth="):
        from_stonesoup(Track([states.GaussianState(MEAN, COVARIANCE, at(0))]))


RADAR = CartesianToBearingRange(2, (0, 1), np.diag([0.001, 0.1]))


def radar_update(updater, model=RADAR):
    prior = GaussianStatePrediction([3.0, 4.0], COVARIANCE, at(0))
    detection = Detection(StateVector([Bearing(0.4), 7]), timestamp=at(0), measurement_model=model)
    return updater.update(SingleHypothesis(prior, detection))


@pytest.mark.parametrize("options", [{}, {"tolerance": 10.0}])
def test_an_iterated_update_is_recorded_with_the_prediction_at_its_prior(options):
    jacobian = np.array([[-4 / 25, 3 / 25], [3 / 5, 4 / 5]])
    update = radar_update(IteratedKalmanUpdater(RADAR, **options))
    bare = radar_update(IteratedKalmanUpdater(RADAR, **options), model=None)
    for recorded in (
        from_stonesoup(Track([update]))["measurement"],
        from_stonesoup(Track([bare]), measurement_model=RADAR)["measurement"],
        vars(from_stonesoup(update.hypothesis)),
    ):
        assert_allclose(recorded["means"].squeeze(), [np.arctan2(4, 3), 5])
        expected = jacobian @ COVARIANCE @ jacobian.T + RADAR.covar()
        assert_allclose(recorded["covariances"].squeeze(), expected, rtol=1e-5)
    with pytest.raises(GmcheckError, match="measurement_model="):
        from_stonesoup(Track([bare]))
    with pytest.raises(GmcheckError, match="the hypothesis in its place"):
        from_stonesoup(
            update.hypothesis.measurement_prediction, observed=update.hypothesis.measurement
        )


@pytest.mark.parametrize(
    ("updater", "factor"),
    [
        (UnscentedKalmanUpdater(RADAR), None),
        (UnscentedKalmanUpdater(RADAR), 1.0),
        (ExtendedKalmanUpdater(RADAR), 2.0),
        (BayesianRecursiveUpdater(measurement_model=RADAR, number_steps=3), None),
    ],
)
def test_other_predictions_are_recorded_as_they_stand_even_if_the_user_changed_them(
    updater, factor
):
    hypothesis = radar_update(updater).hypothesis
    prediction = hypothesis.measurement_prediction
    if factor:
        prediction.covar = factor * prediction.covar
    step = from_stonesoup(hypothesis)
    assert_array_equal(step.means, prediction.mean.astype(float).T)
    assert_array_equal(step.covariances, [prediction.covar])


def test_a_kernel_update_is_recorded_with_the_measurement_noise():
    sensor = LinearGaussian(2, (0, 1), COVARIANCE)
    points = np.random.default_rng(0).normal(size=(2, 6))
    kernel = (np.eye(6) - 1 / 6) / 6
    prior = KernelParticleStatePrediction(
        StateVectors(points), weight=np.full(6, 1 / 6), kernel_covar=kernel, timestamp=at(0)
    )
    updater = AdaptiveKernelKalmanUpdater(sensor)
    update = updater.update(SingleHypothesis(prior, Detection(MEAN, timestamp=at(0))))
    log = from_stonesoup(Track([update]), measurement_model=sensor)["measurement"]
    assert_allclose(log["means"].squeeze(), points.mean(axis=1))
    assert_allclose(log["covariances"].squeeze(), np.cov(points, ddof=0) + COVARIANCE)
    with pytest.raises(GmcheckError, match="lacks the measurement noise"):
        from_stonesoup(Track([update]))


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("kind", ["particles", "ensemble"])
def test_sampled_predictions_hold_the_measurement_noise_once(kind, noise):
    sensor = LinearGaussian(2, (0, 1), COVARIANCE, seed=0)
    points = StateVectors(np.random.default_rng(0).normal(size=(2, 6)))
    if kind == "particles":
        prior, updater = ParticleStatePrediction(points, weight=np.full(6, 1 / 6)), ParticleUpdater
    else:
        prior, updater = EnsembleStatePrediction(points), EnsembleUpdater
    prediction = updater(sensor).predict_measurement(prior, measurement_noise=noise)
    detection = Detection(MEAN, measurement_model=sensor)
    step = from_stonesoup(SingleHypothesis(prior, detection, prediction))
    spread = np.cov(prediction.state_vector) if kind == "ensemble" else np.zeros((2, 2))
    assert_allclose(step.covariances[0], spread + (0 if noise else COVARIANCE))


def test_a_missed_detection_is_a_missing_row():
    hypothesis = radar_update(IteratedKalmanUpdater(RADAR)).hypothesis
    hypothesis.measurement = MissedDetection(timestamp=at(0))
    step = from_stonesoup(hypothesis)
    assert (step.target, step.value, step.time) == ("observed", None, 0)


def test_a_track_of_particles_still_gives_means_and_covariances():
    time, points = at(0), np.arange(6.0).reshape(2, 3)
    track = Track(
        [states.ParticleState(StateVectors(points), weight=np.ones(3) / 3, timestamp=time)]
    )
    path = GroundTruthPath([GroundTruthState([0.0, 0.0], timestamp=time)])
    state = from_stonesoup(track, truth=path)["state"]
    assert state["particles"].tolist() == state["means"].tolist() == [points.T.tolist()]
    assert np.array_equal(state["covariances"], np.zeros((1, 3, 2, 2)))
