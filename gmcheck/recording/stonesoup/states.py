"""One Stone Soup state or hypothesis as a step."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gmcheck.errors import LogError
from gmcheck.recording.step import (
    ABSENT,
    Reals,
    Step,
    exp_normalised,
    make_particles,
    make_step,
    reals,
    seconds,
)
from gmcheck.recording.stonesoup.updaters import before_detection, with_noise

_SMALLEST_WEIGHT = 1e-200  # if even the largest is below this, the others may underflow


def is_sequence(candidate: Any) -> bool:
    # A multi-step (ASD) state has `states` too, but stands for its newest.
    return hasattr(candidate, "states") and hasattr(candidate, "last_timestamp_generator")


def by_time(sequence: Any) -> dict[Any, Any]:
    """The last state of each time: a track may hold a prediction and then its update."""
    if any(state.timestamp is None for state in sequence.states):
        raise LogError("every state of a track or path needs a timestamp")
    return {state.timestamp: state for state in sequence.states}


def state_step(state: Any, truth: Any = ABSENT, observed: Any = ABSENT) -> Step:
    """A state or a measurement prediction, as it stands."""
    if hasattr(state, "components"):
        # The mixture's own `means` and `covars` have the component axis last.
        means = [np.ravel(part.mean) for part in state.components]
        step = make_step(_weights(state), means, [part.covar for part in state.components])
    elif getattr(state, "log_weight", None) is not None:
        means = [np.asarray(state.state_vector)[:, 0]]
        step = make_particles(exp_normalised(state.log_weight), np.asarray(state.state_vector).T)
    elif hasattr(state, "num_vectors"):
        means = [np.ravel(state.mean)]
        step = make_step(None, means[0], _ensemble_covariance(state.state_vector, means[0]))
    elif hasattr(state, "covar"):
        # Not `state_vector`, which in an InformationState is the information vector.
        means = [np.ravel(state.mean)]
        step = make_step(None, means[0], state.covar() if callable(state.covar) else state.covar)
    else:
        raise LogError(
            "from_stonesoup needs a Track, or a state that has a covariance; "
            f"got {type(state).__name__}"
        )

    given = truth if observed is ABSENT else observed
    value = getattr(given, "state_vector", given)
    if given is not ABSENT:
        step = step.against("truth" if observed is ABSENT else "observed", value)
    time = None if state.timestamp is None else seconds(state.timestamp)
    return replace(step, time=time, angles=angles_of([means[0], value]))


def hypothesis_step(hypothesis: Any, model: Any) -> Step:
    """The measurement prediction of a single hypothesis, against its detection."""
    prediction = hypothesis.measurement_prediction
    if prediction is None:
        raise LogError(
            "this hypothesis holds no measurement prediction. Give it the result of the updater's "
            "predict_measurement"
        )
    detection = hypothesis.measurement if hypothesis else None  # a missed detection is false
    step = measurement_step(prediction, detection, hypothesis.prediction, model)
    time = getattr(hypothesis.measurement, "timestamp", None)
    return step if time is None else replace(step, time=seconds(time))


def measurement_step(prediction: Any, detection: Any, prior: Any, model: Any) -> Step:
    """A prediction as it was before the detection, with the sensor's noise in it."""
    step = state_step(prediction, observed=detection)
    if step.value is None:
        return step
    model = getattr(detection, "measurement_model", None) or model
    return before_detection(with_noise(step, prediction, prior, model), prediction, prior, model)


def _ensemble_covariance(members: Any, mean: Any) -> Reals:
    """The sample covariance, with angles wrapped about the mean. Stone Soup's fails on angles."""
    deviations = reals("state_vector", members) - reals("mean", mean)[:, None]
    angles = list(angles_of([mean]))
    deviations[angles] = np.angle(np.exp(1j * deviations[angles]))
    return np.cov(deviations)


def _weights(mixture: Any) -> Any:
    """As floats, and not normalised: the reader should see that a PHD intensity is no density."""
    weights = [part.weight for part in mixture.components]
    if all(hasattr(w, "log_value") and float(w) < _SMALLEST_WEIGHT for w in weights):
        return exp_normalised([weight.log_value for weight in weights])
    return [float(weight) for weight in weights]


def angles_of(vectors: Iterable[Any]) -> tuple[int, ...]:
    """The indices at which any of the vectors has an angle type."""
    entries = (pair for vector in vectors for pair in enumerate(np.ravel(vector)))
    return tuple(sorted({index for index, entry in entries if hasattr(entry, "mod_angle")}))
