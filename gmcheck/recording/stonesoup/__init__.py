"""Stone Soup's states and tracks as steps and logs, by attribute: the library is not imported."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gmcheck.errors import LogError
from gmcheck.recording.buffer import StepBuffer
from gmcheck.recording.step import ABSENT, reals, seconds
from gmcheck.recording.stonesoup.scans import measurement_channels
from gmcheck.recording.stonesoup.states import (
    angles_of,
    by_time,
    hypothesis_step,
    is_sequence,
    measurement_step,
    state_step,
)
from gmcheck.recording.stonesoup.targets import scans_log, scene_log


def from_stonesoup(
    estimate: Any, /, *, truth: Any = ABSENT, observed: Any = ABSENT, measurement_model: Any = None
) -> Any:
    """A state as a step for `Recorder.append`, or Tracks as a log for `gmcheck.check`.

    A state may be Gaussian, a GaussianMixture or particles. Its `truth` is a state, an array or
    a GroundTruthPath. A measurement prediction takes the Detection as `observed`; a hypothesis
    holds both. Timestamps and angle types carry over.

    A track's log has a state channel if `truth`, a GroundTruthPath, is given, and a measurement
    channel for each sensor. A missed detection is a row without a measurement. An update by PDA
    or JPDA is a scan, with a row for each detection, and is tested if `clutter_density` is set.
    Any other update that cannot be tested is a row that the report counts as not tested.

    A set or list of Tracks, or a list of a PHD filter's GaussianMixtures, is a log of several
    targets: a state channel if `truth` is a set or list of paths, or else the measurement channels.

    Some updaters' predictions have to be made again from the measurement model. Give
    `measurement_model` if the detections do not hold it.
    """
    if is_sequence(estimate) or _is_collection(estimate):
        if observed is not ABSENT:
            raise LogError("a track holds its own detections; leave out observed=")
        if is_sequence(estimate) and not _is_collection(truth):
            return _log(estimate, truth, measurement_model)
        tracks = [estimate] if is_sequence(estimate) else estimate
        if truth is ABSENT or truth is None:
            return scans_log(tracks, measurement_model)
        return scene_log(tracks, [truth] if is_sequence(truth) else truth)
    if hasattr(estimate, "measurement_prediction"):
        if truth is not ABSENT or observed is not ABSENT:
            raise LogError("a hypothesis holds its own detection; leave out truth= and observed=")
        return hypothesis_step(estimate, measurement_model)
    if truth is not ABSENT and observed is not ABSENT:
        raise LogError("give truth or observed, not both")
    truth = by_time(truth).get(estimate.timestamp) if is_sequence(truth) else truth
    if observed is not ABSENT:
        return measurement_step(estimate, observed, None, measurement_model)
    return state_step(estimate, truth)


def _is_collection(candidate: Any) -> bool:
    """A set, a list or the like, and not one of Stone Soup's own types that can be iterated."""
    own = any(hasattr(candidate, name) for name in ("states", "components", "single_hypotheses"))
    return isinstance(candidate, Iterable) and not own and not isinstance(candidate, str)


def _log(track: Any, truth: Any, default_model: Any) -> dict[str, dict[str, Any]]:
    log = measurement_channels(track, default_model)
    if truth is not ABSENT and truth is not None:
        channels = {"state": _state_channel(track, truth), **log}
        log.clear()
        log.update(channels)
    elif all(np.isnan(channel["observed"]).all() for channel in log.values()):
        untested = ", so its updates (such as a particle filter's) cannot be tested" if log else ""
        raise LogError(
            f"this track holds no measurement predictions of single hypotheses{untested}; "
            "give truth= to test its states"
        )
    return log


def _state_channel(track: Any, truth: Any) -> dict[str, Any]:
    if not (is_sequence(truth) and truth.states and track.states):
        raise LogError("a track and its truth, a GroundTruthPath, must each hold states")
    steps = [state_step(state) for state in by_time(track).values()]
    path = by_time(truth)
    vectors = [np.ravel(state.state_vector) for state in path.values()]
    buffer = StepBuffer("truth", steps[0].size, timed=True, angles=angles_of(vectors))
    # Matching the two clocks is the reader's job.
    times = np.array([seconds(time) for time in path])
    for step in steps:
        buffer.add(step)
    return _Channel(buffer.channel(), truth=reals("truth", vectors), truth_time=times)


class _Channel(dict[str, Any]):
    """Programs may still ask a channel of particles for its `means` and `covariances`."""

    def __missing__(self, key: str) -> Any:
        if key not in ("means", "covariances") or "particles" not in self:
            raise KeyError(key)
        points = self["particles"]
        return points if key == "means" else np.zeros((*points.shape, points.shape[-1]))
