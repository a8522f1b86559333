"""The causes of a state channel: those that its sensors' causes do not account for."""

import math
from collections.abc import Sequence
from dataclasses import replace

from gmcheck.diagnosis.account import (
    IN_THE_LOOP,
    NOISES,
    SHAPES,
    UNSPECIFIC,
    Account,
    Checked,
    from_findings,
    misreported,
    mistake,
)
from gmcheck.diagnosis.likelihood import DECISIVE, SLACK, STRONG, is_too_large
from gmcheck.diagnosis.models import covariance, stretches, weights
from gmcheck.diagnosis.models.offsets import mean_over_runs
from gmcheck.diagnosis.records import Cause
from gmcheck.diagnosis.selection import FOLLOW_A_NOISE, WHERE, Selection, select


def explain_state(state: Checked, sensors: Sequence[Account], level: float) -> Account:
    """At the channel's `level`, given what the log's measurement channels have shown."""
    account, sample = Account(state, state.sample), state.sample
    if cause := mistake(state):
        account.settle(cause)
        return account
    updates = (covariance.covariance_update(sample, each.sample) for each in sensors)
    if cause := next(filter(None, updates), None):
        account.settle(cause, spreads=True)
        return account

    reach = max((each.reach for each in sensors), default=0.0)
    follows = max(sample.ratio, 1) <= reach  # the sensors' causes could make errors this large
    if state.is_off(level):
        tuned = bool(sensors) and all(each.names <= SHAPES for each in sensors)
        found = select(sample, 2 * DECISIVE if follows else STRONG, tuned=tuned)
        account.correct(found, not sensors or any(each.checked.findings for each in sensors))
    specific = account.settled and account.names - WHERE - FOLLOW_A_NOISE
    if not specific and (cause := _too_few_members(state) or _weights(state, sensors, level)):
        account.settle(cause, spreads=True)
        return account
    if follows:
        _follow(account, sensors, reach)
    if account.spreads and account.names == {"scale_factor"}:
        (cause,) = account.causes
        account.causes = [replace(cause, alternatives=(*cause.alternatives, "model_error"))]
    if not sensors and account.causes and "follows" in account.causes[0].evidence:
        account.causes[0] = replace(account.causes[0], alternatives=("process_noise",))
    if account.settled:
        return account

    lowered = any(c.direction != "too_small" for each in sensors for c in each.causes)
    too_small = "underconfident" in state.findings and account.rest.ratio < 1
    if account.rest.ratio <= reach and (lowered or not too_small):
        account.settled = not account.pattern and any(s.settled and s.reach for s in sensors)
    elif state.findings:
        _size(account, sensors)
    return account


def _too_few_members(state: Checked) -> Cause | None:
    """Too few members, particles or components make errors too large in any pattern."""
    if not state.too_large:
        return None
    sample, mixtures = state.sample, state.mixtures
    models = weights.particle_depletion, weights.mixture_reduction
    found = (model(sample, mixtures) for model in models if mixtures)
    return next(filter(None, found), None) or covariance.small_ensemble(sample)


def _weights(state: Checked, sensors: Sequence[Account], level: float) -> Cause | None:
    """The mode weights, unless innovations have tested them, which they do better."""
    if state.mixtures is None or any(each.checked.mixtures for each in sensors):
        return None
    if any(each.causes for each in sensors):
        return None
    return weights.mode_weights(state.sample, state.mixtures, level)


def _follow(account: Account, sensors: Sequence[Account], reach: float) -> None:
    """Drop the causes that only tell a sensor's fault again.

    A wrong noise makes the errors too large throughout. If a correction would halve them, then the
    noise is not the whole cause.
    """
    mistuned = all(each.names <= NOISES | {"correlated_noise"} for each in sensors)
    if reach == math.inf:
        effects = UNSPECIFIC | {"wrong_frame"}
    else:
        effects = WHERE if mistuned else WHERE - {"divergence"}
        effects = effects if account.settled else effects | FOLLOW_A_NOISE
    if account.names & effects:
        own = tuple(fit for fit in account.fits if fit.cause.cause not in effects)
        dropped = next((fit for fit in account.fits if fit.cause.cause in effects), None)
        account.correct(Selection(own, own[-1].rest if own else account.sample, dropped), False)
    halves = account.pattern and account.pattern.gain > math.log(SLACK)
    if not (halves and mistuned and reach < math.inf) or account.sample.mixture:
        account.pattern = None


def _size(account: Account, sensors: Sequence[Account]) -> None:
    """What can be said of errors that are of the wrong size, for no reason that shows in them."""
    state, rest = account.checked, account.rest
    # A covariance in the wrong form shows only in the errors' size, which may fit by coincidence.
    # So it yields to any pattern in them but one at the start, where the covariance is unusual.
    if account.names <= {"initialisation"} and (cause := misreported(state.sample)):
        account.settle(cause)
        return
    too_large = is_too_large(rest) if account.causes else state.too_large
    if account.causes and not too_large:
        account.settled = True
    elif cause := covariance.truth_noise(rest) or (
        None if account.fits else covariance.cross_covariance(rest)
    ):
        account.add(cause)
        account.settled = True
    else:
        outside = "outside modes" in state.findings and not account.causes
        factor = None if outside else _factor(account, sensors, too_large)
        account.add(*([factor] if factor else [] if account.causes else from_findings(state)))
        # A wrong noise makes errors follow the estimate, and those of a mixture differ by its mode.
        pattern = account.pattern.cause.cause if account.pattern else None
        innocent = {None, *IN_THE_LOOP, *(WHERE if rest.mixture else ())} - {"time_step"}
        uneven = pattern not in innocent or (
            too_large and not account.fits and stretches.is_uneven(rest)
        )
        account.settled = bool(account.causes) and (outside or not uneven)


def _factor(account: Account, sensors: Sequence[Account], too_large: bool) -> Cause | None:
    """One factor on the variances. It is no noise's if the innovations do not show it."""
    if not (too_large or "underconfident" in account.checked.findings):
        return None
    factor = covariance.variance_factor(account.rest, 1 if too_large else -1)
    if not (factor and sensors):
        return factor
    # Where all runs share one trajectory, that may well be calmer than the filter expects.
    if not too_large and mean_over_runs(account.rest) is not None:
        return None
    sound = not any(each.checked.findings or each.checked.long_gap for each in sensors)
    return covariance.as_state_covariance(factor, sound)
