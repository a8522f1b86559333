"""Stone Soup's states and tracks as steps and logs, by attribute: the library is not imported."""

from typing import Any

import numpy as np

from gmcheck.errors import LogError
from gmcheck.recording.buffer import StepBuffer
from gmcheck.recording.step import ABSENT, reals, seconds
from gmcheck.recording.stonesoup.scans import measurement_channels
from gmcheck.recording.stonesoup.states import (
    angles_of,
    hypothesis_step,
    measurement_step,
    state_step,
)


def from_stonesoup(
    estimate: Any, /, *, truth: Any = ABSENT, observed: Any = ABSENT, measurement_model: Any = None
) -> Any:
    """A state as a step for `Recorder.append`, or a Track as a log for `gmcheck.check`.

    A state may be Gaussian, a GaussianMixture or particles. Its `truth` is a state, an array or
    a GroundTruthPath. A measurement prediction takes the Detection as `observed`; a hypothesis
    holds both. Timestamps and angle types carry over.

    A track's log has a state channel if `truth`, a GroundTruthPath, is given, and a measurement
    channel for each sensor. A missed detection is a row without a measurement. An update that
    cannot be tested, such as one by PDA or JPDA, is a row that the report counts as not tested.

    Some updaters' predictions have to be made again from the measurement model. Give
    `measurement_model` if the detections do not hold it.
    """
    if _is_sequence(estimate):
        if observed is not ABSENT:
            raise LogError("a track holds its own detections; leave out observed=")
        return _log(estimate, truth, measurement_model)
    if hasattr(estimate, "measurement_prediction"):
        if truth is not ABSENT or observed is not ABSENT:
            raise LogError("a hypothesis holds its own detection; leave out truth= and observed=")
        return hypothesis_step(estimate, measurement_model)
    if truth is not ABSENT and observed is not ABSENT:
        raise LogError("give truth or observed, not both")
    truth = _by_time(truth).get(estimate.timestamp) if _is_sequence(truth) else truth
    if observed is not ABSENT:
        return measurement_step(estimate, observed, None, measurement_model)
    return state_step(estimate, truth)


def _is_sequence(candidate: Any) -> bool:
    # A multi-step (ASD) state has `states` too, but stands for its newest.
    return hasattr(candidate, "states") and hasattr(candidate, "last_timestamp_generator")


def _by_time(sequence: Any) -> dict[Any, Any]:
    """The last state of each time: a track may hold a prediction and then its update."""
    if any(state.timestamp is None for state in sequence.states):
        raise LogError("every state of a track or path needs a timestamp")
    return {state.timestamp: state for state in sequence.states}


def _log(track: Any, truth: Any, default_model: Any) -> dict[str, dict[str, Any]]:
    log = measurement_channels(track, default_model)
    if truth is not ABSENT and truth is not None:
        channels = {"state": _state_channel(track, truth), **log}
        log.clear()
        log.update(channels)
    elif all(np.isnan(channel["observed"]).all() for channel in log.values()):
        untested = ", so its updates (PDA, JPDA or particle) cannot be tested" if log else ""
        raise LogError(
            f"this track holds no measurement predictions of single hypotheses{untested}; "
            "give truth= to test its states"
        )
    return log


def _state_channel(track: Any, truth: Any) -> dict[str, Any]:
    if not (_is_sequence(truth) and truth.states and track.states):
        raise LogError("a track and its truth, a GroundTruthPath, must each hold states")
    steps = [state_step(state) for state in _by_time(track).values()]
    path = _by_time(truth)
    vectors = [np.ravel(state.state_vector) for state in path.values()]
    buffer = StepBuffer("truth", steps[0].size, timed=True, angles=angles_of(vectors))
    # Matching the two clocks is the reader's job.
    times = np.array([seconds(time) for time in path])
    for step in steps:
        buffer.add(step)
    return buffer.channel() | {"truth": reals("truth", vectors), "truth_time": times}
