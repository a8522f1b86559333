"""From the findings of a log's channels to a few causes, the likeliest first.

The checks decide whether there is anything to explain. Each channel then gets the corrections that
fit it. A fault of the filter shows in its innovations and in its state, and is told once. If a
channel that failed is still inconsistent with all of that allowed for, the first cause says so.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gmcheck.diagnosis.account import NOISES, UNSPECIFIC, Account, Checked
from gmcheck.diagnosis.advice import CAUSES, worded
from gmcheck.diagnosis.likelihood import wrong_sizes
from gmcheck.diagnosis.merging import distinct
from gmcheck.diagnosis.records import Cause
from gmcheck.diagnosis.sensors import explain_sensor
from gmcheck.diagnosis.states import explain_state

_MOST_CAUSES = 5


def find_causes(channels: Sequence[Checked], alpha: float) -> tuple[Cause, ...]:
    """The causes of a log whose share of false alarms is `alpha`."""
    # Empty selections and zero variances give NaN, which passes none of the models' conditions.
    with np.errstate(all="ignore"):
        accounts = _accounts(channels, alpha / len(channels))
        causes = _concluded(_ranked(accounts), accounts)[:_MOST_CAUSES]
    truth = any(channel.sample.kind == "state" for channel in channels)
    return tuple(worded(replace(c, evidence={**c.evidence, "truth": truth})) for c in causes)


def _accounts(channels: Sequence[Checked], level: float) -> list[Account]:
    """Those of the sensors, and then of the states."""
    of_states, of_sensors = (
        [c for c in channels if c.sample.kind == kind] for kind in ("state", "measurement")
    )
    worst = max(of_states, key=lambda c: (c.failed, c.too_large), default=None)
    suspect = any(c.findings for c in channels)
    sensors = [explain_sensor(c, worst, level, suspect) for c in of_sensors]
    states = [explain_state(c, sensors, level) for c in of_states]
    # A fault in the loop disturbs the innovations of every sensor.
    if any(each.spreads for each in (*sensors, *states)):
        seen_in_state = any(each.spreads for each in states)
        for each in sensors:
            each.causes = [c for c in each.causes if not (seen_in_state and c.cause in UNSPECIFIC)]
            each.settled = True
    if any("wrong_frame" in each.names for each in states):  # which spoils the attitude too
        for each in (each for each in states if "wrong_frame" not in each.names):
            each.causes, each.settled = [], True
    return [*sensors, *states]


def _ranked(accounts: Sequence[Account]) -> list[Cause]:
    """Advice on channels that passed comes last, unless it may be why another failed. No cause
    comes before one that was found first in its channel, since that one explains more."""
    order, ranks = list(CAUSES), {}
    for each in accounts:
        place, passed = 0, not each.checked.failed
        for i, cause in enumerate(each.causes):
            place = max(place, order.index(cause.cause))
            lower, minor = cause.direction == "too_large", cause.cause in UNSPECIFIC - NOISES
            ranks[cause.channel, cause.cause] = passed and lower, passed and minor, place, i
    causes = distinct([cause for each in accounts for cause in each.causes])
    return sorted(causes, key=lambda cause: ranks[cause.channel, cause.cause])


def _concluded(causes: list[Cause], accounts: Sequence[Account]) -> list[Cause]:
    """The causes with `sufficient` set, or after `unexplained` if they leave a failure open."""
    failed = [each for each in accounts if each.checked.failed]
    names = {each.sample.channel for each in failed}
    last = max((i for i, cause in enumerate(causes) if cause.channel in names), default=0)
    left = [each for each in failed if not each.settled]
    if left or (failed and not last < min(len(causes), _MOST_CAUSES)):
        worst = max(left or failed, key=lambda each: each.sample.joint_ratio)
        return [_unexplained(worst, causes), *causes]
    return [replace(cause, sufficient=i >= last) for i, cause in enumerate(causes)]


def _unexplained(account: Account, causes: list[Cause]) -> Cause:
    """Where the errors of a channel are too large, and what they follow."""
    sample, findings, mixtures = account.sample, account.checked.findings, account.checked.mixtures
    sign = 1 if sample.joint_ratio > 1 or account.checked.too_large else -1
    dims = [i for i, ratio in wrong_sizes(sample).items() if ratio**sign > 1]
    factors = NOISES | {"state_covariance"}
    own = [worded(c) for c in causes if c.channel == sample.channel and c.cause not in factors]
    part = own[0] if own else worded(account.pattern.cause) if account.pattern else None
    return sample.cause(
        "unexplained",
        on=dims or None,
        alternatives=["mixture_reduction"] * bool(mixtures and mixtures.reduced),
        sigmas=math.sqrt(sample.joint_ratio),
        follows=part and part.cause,
        part=part and part.summary,
        remedy=own[0].remedy if own else None,
        where=dict(findings["whereabouts"].facts) if "whereabouts" in findings else None,
        mixture=sample.mixture,
    )
