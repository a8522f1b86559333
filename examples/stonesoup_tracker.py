"""Test Stone Soup's GNN, JPDA and GM-PHD trackers against the truth of several targets.

Each is run as tuned, and with a tenth of the true process noise. It needs `pip install stonesoup`.
"""

from datetime import datetime, timedelta

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDA
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.mixturereducer.gaussianmixture import GaussianMixtureReducer
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel as Combined
from stonesoup.models.transition.linear import ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.pointprocess import PointProcessMultiTargetTracker
from stonesoup.tracker.simple import MultiTargetMixtureTracker, MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState
from stonesoup.types.state import GaussianState, TaggedWeightedGaussianState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.pointprocess import PHDUpdater

import gmcheck

NOISE, DETECTION, FIELD, FALSE_ALARMS = 0.05, 0.95, 600.0, 1.0
DENSITY = FALSE_ALARMS / FIELD**2
SENSOR = LinearGaussian(4, (0, 2), np.eye(2))
START = datetime(2025, 1, 1)


def motion(noise: float) -> Combined:
    return Combined([ConstantVelocity(noise), ConstantVelocity(noise)])


def simulate(seed: int, scans: int = 40, crossing: bool = False) -> tuple[list, list]:
    """Three true paths, and each scan's time and detections. `crossing` paths meet half way."""
    rng = np.random.default_rng(seed)
    second, model = timedelta(seconds=1), motion(NOISE)
    step, noise = model.matrix(time_interval=second), model.covar(time_interval=second)
    paths = []
    for k in range(3):
        states = [np.array([150.0 * (k - 1), rng.normal(), 0.0, rng.normal()])]
        for _ in range(scans - 1):
            states.append(step @ states[-1] + rng.multivariate_normal(np.zeros(4), noise))
        shift = states[scans // 2] * [1, 0, 1, 0] * crossing
        timed = (GroundTruthState(x - shift, START + i * second) for i, x in enumerate(states))
        paths.append(GroundTruthPath(list(timed), id=f"target {k}"))
    data = []
    for now in zip(*paths, strict=True):
        seen = [x.state_vector[[0, 2], 0] for x in now if rng.random() < DETECTION]
        points = [np.ravel(z) + rng.normal(size=2) for z in seen]
        points += list(FIELD * rng.uniform(-0.5, 0.5, (rng.poisson(FALSE_ALARMS), 2)))
        time = now[0].timestamp
        data.append((time, {Detection(z, time, measurement_model=SENSOR) for z in points}))
    return paths, data


def tracks_of(kind: str, data: list, noise: float) -> set:
    """Every track that a tracker of this kind reports."""
    predictor, updater = KalmanPredictor(motion(noise)), KalmanUpdater(SENSOR)
    nearest = DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=4.5)
    if kind == "GM-PHD":
        wide = np.diag([FIELD / 3, 1.5, FIELD / 3, 1.5]) ** 2
        tracker = PointProcessMultiTargetTracker(
            detector=data,
            updater=PHDUpdater(updater, clutter_spatial_density=DENSITY, prob_detection=DETECTION),
            hypothesiser=GaussianMixtureHypothesiser(nearest, order_by_detection=True),
            reducer=GaussianMixtureReducer(prune_threshold=1e-4, merge_threshold=4),
            birth_component=TaggedWeightedGaussianState(
                np.zeros(4), wide, weight=0.05, tag="birth", timestamp=START
            ),
            extraction_threshold=0.5,
        )
    else:
        gnn, prior = GNNWith2DAssignment(nearest), GaussianState(np.zeros(4), np.eye(4) * 2)
        initiator = MultiMeasurementInitiator(
            prior, UpdateTimeStepsDeleter(2), gnn, updater, measurement_model=SENSOR, min_points=3
        )
        parts = initiator, UpdateTimeStepsDeleter(4), data
        pda = PDAHypothesiser(predictor, updater, DENSITY, DETECTION, prob_gate=0.9999)
        if kind == "GNN":
            tracker = MultiTargetTracker(*parts, gnn, updater)
        else:
            tracker = MultiTargetMixtureTracker(*parts, JPDA(pda), updater)
    return {track for _, current in tracker for track in current}


if __name__ == "__main__":
    paths, data = simulate(seed=0)
    for kind in ("GNN", "JPDA", "GM-PHD"):
        for factor in (1, 0.1):
            tracks = tracks_of(kind, data, factor * NOISE)
            report = gmcheck.check(gmcheck.from_stonesoup(tracks, truth=paths))
            print(f"{kind} with Q times {factor}: {report.verdict}")
    print(report)
