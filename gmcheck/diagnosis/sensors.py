"""The causes of a measurement channel. A noise is blamed only for what no other cause explains."""

import math
from dataclasses import replace

from gmcheck.diagnosis.account import (
    IN_THE_LOOP,
    NOISES,
    SHAPES,
    Account,
    Checked,
    from_findings,
    misreported,
    mistake,
)
from gmcheck.diagnosis.likelihood import APART, DECISIVE, SLACK, STRONG, is_too_large
from gmcheck.diagnosis.models import covariance, mistakes, noise, timing, weights
from gmcheck.diagnosis.records import Cause
from gmcheck.diagnosis.selection import WHERE, select

_DOUBTFUL = math.log(0.1)  # above this in every check, a sharper test is not worth its time


def explain_sensor(sensor: Checked, state: Checked | None, level: float, suspect: bool) -> Account:
    """At the channel's `level`. `suspect` says whether any check of the log found something."""
    account = Account(sensor, sensor.sample)
    if cause := mistake(sensor) or _fault_of_the_update(sensor, state, level):
        only_logged = cause.cause in ("updated_prediction", "cross_covariance")
        account.settle(cause, spreads=not only_logged)
        account.reach = 0 if only_logged else math.inf
    elif suspect or (sensor.exact and min(sensor.log_p.values()) < _DOUBTFUL):
        _fit(account, state, level, suspect)
    return account


def _fault_of_the_update(sensor: Checked, state: Checked | None, level: float) -> Cause | None:
    """Faults that the checks on residuals may miss, and that are looked for in every log."""
    if cause := timing.repeated_measurements(sensor.sample):
        return cause
    if sensor.mixtures is None:
        return None
    posterior = state.mixtures if state else None
    if posterior and (cause := weights.weight_update(sensor.sample, sensor.mixtures, posterior)):
        return cause
    return weights.mode_weights(sensor.sample, sensor.mixtures, level)


def _fit(account: Account, state: Checked | None, level: float, suspect: bool) -> None:
    """The corrections that explain more than a wrong noise does, and then the noise."""
    sensor, sample = account.checked, account.sample
    tuning = _tuning(account, state, level)
    if cause := _lost_modes(sensor, tuning) or _without_process_noise(sensor, state, tuning):
        account.settle(cause)
        account.reach = math.inf
        return
    rejected = any(c.cause == "outliers" and 2 * (c.estimate or 0) > 1 for c in tuning.causes)
    if (suspect or sensor.is_off(level)) and not rejected:
        account.correct(select(sample, STRONG if sensor.is_off(level) else DECISIVE, tuning.gain))
    if account.names & (IN_THE_LOOP | WHERE):
        account.reach = max(_reach(cause, sample.ratio) for cause in account.causes)
    if account.settled:
        return
    if account.causes:
        tuning = _tuning(account, state, level)
    elif sensor.findings and "whiteness" not in sensor.findings and (cause := misreported(sample)):
        account.settle(cause)
        return
    _advise(account, state, tuning)


def _tuning(account: Account, state: Checked | None, level: float) -> noise.Tuning:
    """What is left of the channel's fault, as a change to the noise."""
    sensor, rest = account.checked, account.rest
    needed = 0.0 if sensor.findings and not account.causes else _bayes_factor(level)
    if rest.mixture and not noise.beyond_approximation(rest, level):
        needed = math.inf
    # A flight log holds a sample of the updates, whose spectrum is not the filter's.
    flight = rest.format == "px4"
    if not flight and (found := noise.tuning(rest, state.sample if state else None, needed)):
        return found
    too_large = is_too_large(rest) if account.causes else sensor.too_large
    cause = mistakes.beyond_the_gate(rest) if flight and too_large else None
    if not cause and (too_large or "underconfident" in sensor.findings):
        cause = covariance.variance_factor(rest, 1 if too_large else -1)
    return noise.Tuning((cause,) if cause else ())


def _lost_modes(sensor: Checked, tuning: noise.Tuning) -> Cause | None:
    """A mixture that has discarded the right mode seems to have the wrong process noise."""
    sample, mixtures = sensor.sample, sensor.mixtures
    if mixtures is None or not sensor.findings:
        return None
    if sensor.too_large and (cause := weights.mixture_reduction(sample, mixtures)):
        return cause
    if any(c.cause == "measurement_noise" for c in tuning.causes):
        return None
    return weights.lone_survivor(sample, mixtures)


def _without_process_noise(
    sensor: Checked, state: Checked | None, tuning: noise.Tuning
) -> Cause | None:
    """A filter without process noise drifts off ever further, which is no event to look into."""
    raised = [c for c in tuning.causes if c.direction == "too_small"]
    if not (raised and sensor.too_large and state and covariance.keeps_shrinking(state.sample)):
        return None
    if raised[0].cause == "measurement_noise":
        return None
    factor, nis = raised[0].estimate, sensor.sample.joint_ratio
    return sensor.sample.cause("process_noise", "too_small", factor, shrinking=True, nis=nis)


def _advise(account: Account, state: Checked | None, tuning: noise.Tuning) -> None:
    """Add the advice on the noise that would do no harm, and decide whether it is all."""
    sensor, sample = account.checked, account.sample
    advice, adequate = list(tuning.causes), tuning.adequate
    # Less noise cannot cure errors that are too large, unless another noise is to be raised.
    both = filter(None, (sensor, state))
    overconfident = any(c.too_large and (c.failed or c.sample.ratio > 1) for c in both)
    if sensor.long_gap or (overconfident and all(c.direction != "too_small" for c in advice)):
        advice = [each for c in advice for each in _instead_of_less(c, overconfident)]
    if sensor.mixtures and sensor.mixtures.reduced and all(map(_within_reduction, advice)):
        advice, adequate = advice * (sensor.failed or bool(state and state.failed)), False
    elif not (advice or account.causes or tuning.causes):
        advice = from_findings(sensor)
    account.add(*advice)
    account.reach = max([account.reach, *(_reach(c, sample.ratio) for c in advice)])
    # The residuals of a mixture whose noise is wrong are large in some modes only.
    uneven = account.pattern and account.pattern.gain > tuning.gain and not sample.mixture
    sized = adequate if advice else bool(account.causes) and not is_too_large(account.rest)
    account.settled = sized and not uneven


def _within_reduction(cause: Cause) -> bool:
    """Whether pruning and merging, which mostly lose variance, could imitate a wrong noise."""
    factor = cause.evidence.get("overall", cause.estimate or 1)
    return bool(factor < (SLACK if cause.direction == "too_large" else APART))


def _instead_of_less(cause: Cause, overconfident: bool) -> list[Cause]:
    """Innovations that are small and slow beside errors that are large show a slow sensor error."""
    if cause.direction != "too_large":
        return [cause]
    slow = cause.cause == "measurement_noise" and cause.evidence["autocorrelation"] > 0
    correlated = replace(cause, cause="correlated_noise", direction=None, estimate=None)
    return [replace(correlated, alternatives=())] * (slow and overconfident)


def _reach(cause: Cause, ratio: float) -> float:
    """The variance ratio of the state up to which a cause accounts for it, in a sensor whose own
    is `ratio`."""
    if cause.cause in NOISES:
        return SLACK * (cause.estimate or 1) if cause.direction == "too_small" else SLACK
    if cause.cause in SHAPES:
        return 0.0
    # A filter averages some measurements, and so magnifies a fault that they share.
    return math.inf if cause.cause == "divergence" else APART * max(ratio, 1)


def _bayes_factor(level: float) -> float:
    """The log of the Bayes factor that no p-value above `level` can reach (Sellke, Bayarri and
    Berger, 2001)."""
    level = min(level, 1 / math.e)
    return -math.log(-math.e * level * math.log(level))
