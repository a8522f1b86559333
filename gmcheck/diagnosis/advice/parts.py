"""Pieces that several sentences of advice share."""

from gmcheck.diagnosis.records import Cause, Facts
from gmcheck.phrases import listed, percent, times

Words = tuple[str, str]  # the summary and the remedy

_RIVALS = {
    "bias": "a constant bias",
    "time_offset": "a time offset",
    "lever_arm": "a lever arm",
    "wrong_frame": "a rotated frame",
    "scale_factor": "a scale factor",
}


def estimate_of(facts: Facts) -> str:
    return "the estimate" if facts["kind"] == "state" else "the prediction"


def errors_of(facts: Facts) -> str:
    return "the errors" if facts["kind"] == "state" else "the innovations"


def size_of(cause: Cause) -> float:
    return cause.estimate or 0.0


def factor_of(cause: Cause) -> str:
    """The estimate, to the two digits that it is good for."""
    return times(float(f"{size_of(cause):.2g}"))


def how_off(cause: Cause) -> str:
    return "too small" if cause.direction == "too_small" else "too large"


def explains(facts: Facts) -> str:
    return f"that explains {percent(facts['share'])} of the excess squared error"


def against(facts: Facts, rest: str) -> str:
    return (
        f"{errors_of(facts)} are {times(facts['there'])} times the reported sigma, against "
        f"{times(facts['elsewhere'])} {rest}"
    )


def axes_of(cause: Cause, word: str = "in") -> str:
    """The dimensions that a cause concerns, unless it is all of them."""
    return f" {word} {listed(cause.dims)}" if cause.dims else ""


def sensor_of(cause: Cause) -> str:
    """The channel of a cause and its axes: z1 of radar."""
    channel = "the measurement" if cause.channel == "measurement" else cause.channel
    return f"{listed(cause.dims)} of {channel}" if cause.dims else channel


def rivals_of(cause: Cause) -> str:
    """A sentence on the corrections that fit as well, with a space before it; or nothing."""
    names = [_RIVALS[name] for name in cause.alternatives if name in _RIVALS]
    path = (
        f" On this path {listed(names or [''], 'or')} would look the same: one with turns both "
        "ways and changes of speed tells them apart."
    )
    model = " Wrong dynamics, or a force or an input that the model lacks, can do the same."
    return path * bool(names) + model * ("model_error" in cause.alternatives)
