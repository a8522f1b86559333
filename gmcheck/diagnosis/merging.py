"""One cause for a fault that shows in several channels."""

from dataclasses import replace

from gmcheck.diagnosis.records import Cause

# A filter has one of each, however many channels show it.
_SHARED = {
    *("process_noise", "initialisation", "divergence", "excursion", "covariance_form"),
    *("time_step", "model_error", "mode_weights", "mixture_reduction", "weight_update"),
}


def distinct(causes: list[Cause]) -> list[Cause]:
    """The causes that follow from no other. Of those that are one fault, the largest is kept, and
    lists the other channels as `also`."""
    own = [c for c in causes if not any(_follows(c, other) for other in causes if other is not c)]
    groups: dict[object, list[Cause]] = {}
    for cause in sorted(_between_sensors(own), key=lambda cause: -(cause.estimate or 0)):
        groups.setdefault(_fault(cause), []).append(cause)
    return [
        replace(first, evidence={**first.evidence, "also": [c.channel for c in others]})
        for first, *others in groups.values()
    ]


def _fault(cause: Cause) -> object:
    """What is equal for causes that are one fault."""
    # Each sensor may have its own delay, but the truth has one clock.
    one_clock = cause.cause == "time_offset" and _of_state(cause)
    cautious = cause.evidence["format"] == "px4" and cause.direction == "too_large"
    if cause.cause == "process_noise" and cause.dims:
        return cause.cause, cause.direction, cause.channel
    if cause.cause in _SHARED or one_clock or cautious:
        return cause.cause, cause.direction
    return cause.cause, cause.direction, cause.channel


def _of_state(cause: Cause) -> bool:
    return bool(cause.evidence["kind"] == "state")


def _follows(cause: Cause, other: Cause) -> bool:
    """Whether `cause` is a likely effect of `other`, or bad advice while that stands."""
    if other.cause == "divergence":
        bursts = "excursion", "outliers", "correlated_noise"
        return cause.cause in bursts or cause.direction == "too_large"
    # What one sensor does to the state looks like process noise to the others.
    if cause.cause != "process_noise" or other.channel == cause.channel or _of_state(other):
        return False
    if other.cause == "measurement_noise":
        return other.direction == cause.direction
    disturbing = "time_offset", "outliers", "repeated_measurements", "scale_factor", "lever_arm"
    return other.cause in disturbing and cause.direction == "too_small"


def _between_sensors(causes: list[Cause]) -> list[Cause]:
    """A filter settles between a late sensor and a timely one, so that it leads the first and lags
    both the second and the truth. That is one delay, the sum of the two."""
    offsets = [cause for cause in causes if cause.cause == "time_offset"]
    late, timely = (
        [c for c in offsets if c.direction == direction and not _of_state(c)]
        for direction in ("estimate_early", "estimate_late")
    )
    if len(late) != 1 or not timely or len({c.evidence["unit"] for c in offsets}) > 1:
        return causes
    delay = (late[0].estimate or 0) + (timely[0].estimate or 0)
    evidence = {**late[0].evidence, "against": timely[0].channel}
    others = [cause for cause in causes if cause.cause != "time_offset"]
    return [replace(late[0], estimate=delay, evidence=evidence), *others]
