"""Advice on the noise."""

from gmcheck.diagnosis.advice.parts import (
    Words,
    axes_of,
    errors_of,
    factor_of,
    how_off,
    sensor_of,
    size_of,
)
from gmcheck.diagnosis.records import Cause, Facts
from gmcheck.diagnosis.wording import correlation
from gmcheck.phrases import listed, number, times

_NOISES = {
    "process_noise": "the process noise",
    "measurement_noise": "the measurement noise",
    "noise_scale": "both noises",
    "correlated_noise": "sensor errors that are correlated in time",
}
_NOTICEABLE = 0.1  # the least departure of a ratio or a correlation that is offered as evidence


_UPDATE = (
    "Check the covariance update, and that the logged covariance is the one after it. In a UKF, "
    "draw the sigma points again after adding the process noise. Leave the noises as they are."
)


def noise(cause: Cause, facts: Facts) -> Words:
    if facts["format"] == "px4" and cause.direction == "too_large":
        return _cautious(cause, facts)
    if facts.get("shrinking"):
        return (
            "the process noise is missing or far too small: the state's variance keeps shrinking, "
            f"while the innovations are {times(facts['nis'])} times their reported variance.",
            "Check that the process noise is added at each prediction. If it is, multiply it by at "
            f"least {factor_of(cause)}, and test again.{_caution(cause)}",
        )
    if "nis" not in facts:
        return _unknown_noise(cause, facts)
    which, factor = _NOISES[cause.cause], factor_of(cause)
    subject = f"{which} is"
    if cause.cause == "noise_scale":
        subject = "the noise as a whole is" if cause.alternatives else "both noises are"
    own = f"the measurement noise of {sensor_of(cause)}".removesuffix(" of the measurement")
    motion = "the process noise"
    if cause.dims:
        motion += f" of the states that {sensor_of(cause)} measures"
    target = {"process_noise": motion, "measurement_noise": own}.get(
        cause.cause, f"{motion} and of {own}"
    )
    remedy = (
        f"{'Multiply' if cause.direction == 'too_small' else 'Divide'} the covariance of "
        f"{target} by {factor}{', leave the other axes as they are' * bool(cause.dims)}, and test "
        "again."
    )
    # A mixture's weights move towards the modes that make up for a wrong process noise.
    hidden = facts["mixture"] and cause.cause == "process_noise"
    if hidden:
        remedy += " A mixture's weights hide part of this fault, so it may take another round."
        remedy += " Wrong transition probabilities can look the same."
    if cause.alternatives:
        others = listed([_NOISES[name] for name in cause.alternatives], "or")
        remedy += (
            f" It could also be {others}, which this log cannot rule out: log the sensor at rest, "
            "or beside the truth, to measure its noise alone."
        )
    size = f"{'at least' if hidden and cause.direction == 'too_large' else 'about'} {factor}"
    summary = f"{subject} {how_off(cause)}, by {size} times: {_innovations(cause, facts)}."
    return summary, remedy + _caution(cause)


def missing_measurements(cause: Cause, facts: Facts) -> Words:
    summary = f"too many measurements are missing: {facts['summary']}"
    if cause.estimate:
        return summary, (
            f"The gate rejects good measurements. Multiply both noises by {factor_of(cause)}, "
            f"and test again.{_caution(cause)}"
        )
    return summary, (
        "See whether the filter loses its target in the gaps. If the sensor misses so many, "
        "or the gate rejects outliers, lower `detection_probability`."
    )


def state_covariance(cause: Cause, facts: Facts) -> Words:
    if "sensor" in facts:
        return (
            f"the state covariance does not fit the innovations: the variance{axes_of(cause)} is "
            f"{factor_of(cause)} times {'larger' if cause.direction == 'too_large' else 'smaller'} "
            f"than the filter's own gain and the innovation variance of {facts['sensor']} imply.",
            _UPDATE,
        )
    innovations = "show nothing wrong" if facts["sound"] else "do not account for that"
    if cause.direction == "too_large":
        return (
            f"the state covariance does not fit the innovations: {_sigmas(cause, facts)}, and the "
            f"innovations {innovations}.",
            _UPDATE,
        )
    return (
        f"{_sigmas(cause, facts)}, and the innovations {innovations}.",
        "Look at what the measurements cannot see: a slow sensor error, a noise that adds little "
        "to the innovations, or the truth itself. Logging the sensor beside an independent "
        "reference tells these apart. Check the covariance update and its Jacobians too.",
    )


def correlated_noise(cause: Cause, facts: Facts) -> Words:
    seen = _innovations(cause, facts) if "nis" in facts else "the innovations are not white"
    return (
        f"the noise is correlated in time: {seen}, in a pattern that no factor on the process or "
        "measurement noise explains.",
        f"Look for errors of {sensor_of(cause)} that last from one row to the next, and give them "
        "a state; or for motion that the model lacks.",
    )


def small_ensemble(cause: Cause, facts: Facts) -> Words:
    return (
        f"the ensemble is too small: sigma scatters like that of about {number(size_of(cause), 2)} "
        f"members, which alone would explain a mean NDS {times(facts['ratio'])} times too large.",
        "Use more members, or inflate the covariance.",
    )


def _innovations(cause: Cause, facts: Facts) -> str:
    nis, rho = facts["nis"], facts["autocorrelation"]
    size = "too large" if nis > 1 else "too small"
    size = "of about the right size" if abs(nis - 1) < _NOTICEABLE else size
    colour = "positively correlated" if rho > 0 else "negatively correlated"
    colour = "nearly uncorrelated" if abs(rho) < _NOTICEABLE else colour
    where = axes_of(cause, "of")
    return (
        f"the innovations{where} are {size} ({times(nis)} times their reported variance) and "
        f"{colour} ({correlation(rho)} at lag {facts['lag']})"
    )


def _sigmas(cause: Cause, facts: Facts) -> str:
    where = axes_of(cause)
    factor = size_of(cause) ** (0.5 if cause.direction == "too_small" else -0.5)
    return (
        f"the reported variance{where} is {how_off(cause)}, by about {factor_of(cause)} "
        f"times: {errors_of(facts)} are {times(factor)} times the reported sigma"
        + (f", most of all in {facts['worst']}" if facts.get("worst") else "")
    )


def _unknown_noise(cause: Cause, facts: Facts) -> Words:
    more = "the sensor at rest, or beside the truth"
    if facts["kind"] == "state":
        more = "a long run's predicted and observed measurements, as a measurement channel"
    elif facts.get("white", True):
        more = "a run of some hundred steps"
    remedy = (
        f"This log cannot tell the process noise from the measurement noise. To do so, log {more}."
    )
    if facts["format"]:
        remedy = (
            "This format does not show which noise is off. Until that is known, multiply the "
            f"reported variance{axes_of(cause)} by {number(size_of(cause) ** _sign(cause), 2)} "
            "wherever it is relied on."
        )
    if facts["kind"] == "state" and cause.direction == "too_small":
        remedy += " If the truth has errors of its own, state them with `truth_sigma`."
    return f"{_sigmas(cause, facts)}.", remedy + _caution(cause)


def _cautious(cause: Cause, facts: Facts) -> Words:
    others = f" They are also too small in {listed(facts['also'])}." if facts.get("also") else ""
    return (
        f"the filter is cautious, as PX4's default noise parameters are meant to be: the "
        f"{errors_of(facts)[4:]}{axes_of(cause)} are {times(size_of(cause) ** -0.5)} times the "
        f"reported sigma.{others}",
        "No change is needed. The parameters allow for vibration and for slow sensor errors, "
        "which need not show in one flight.",
    )


def _caution(cause: Cause) -> str:
    """More noise makes almost any filter pass, and so that advice comes with a way to check it."""
    if cause.direction != "too_small":
        return (
            " Without a truth, a change of noise may only cover a model error: check the RMSE "
            "against one."
        ) * (not cause.evidence["truth"])
    return (
        " More noise may only cover a model error. To find out, compare the new noise with the "
        "sensor's data sheet or the real motion, and the RMSE before and after against a truth "
        "(gmcheck compare --metric rmse)."
    )


def _sign(cause: Cause) -> int:
    return 1 if cause.direction == "too_small" else -1
