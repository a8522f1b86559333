"""Each rule of the model, on the logs that it exists for. benchmarks/ablation.py has the rates."""

import numpy as np
import pytest

from tests.support import rules
from tests.support.cases import CONSISTENT
from tests.support.checking import checked, slow, white
from tests.support.processes import gaussian_log


def extremes(name, by=lambda z: (z**2).sum(axis=(1, 2))):
    """The four logs among 500 of a consistent filter that rank highest."""

    def logs():
        case = CONSISTENT[name]
        errors = case.draw(np.random.default_rng(0), 500)
        return map(case.log, errors[np.argsort(by(case.whitened(errors)))[-4:]])

    return logs


def given(errors):
    return lambda: [gaussian_log(errors)]


def tumbling():
    """A constant error of 3.4 sigma, which a consistent filter has once in a hundred runs."""
    a = np.arange(600)[:, None] / 9
    direction = np.hstack([np.cos(a), np.sin(a) * np.cos(a / 5), np.sin(a) * np.sin(a / 5)])
    return 3.4 * direction + 0.05 * white(600, 3)


def largest_mean(z):
    return (z.sum(axis=1) ** 2).sum(axis=1)


# By rule: a check, and logs of a consistent filter on which the rule raises its p-values.
CAUTIOUS = {
    "principal directions": ("bias", extremes("4-D, oblique 0.99", largest_mean)),
    "the norm": ("scale", extremes("slow size")),
    "the envelope of an oscillation": ("scale", extremes("oscillating ever faster")),
    "unevenness": ("scale", extremes("odometry")),
    "regimes": ("scale", extremes("tracker, outage")),
    "rotation through an axis": ("every_step", given(tumbling())),
    "a confidence limit in the lower tail": (
        "scale",
        extremes("slow size", lambda z: -(z**2).sum(axis=(1, 2))),
    ),
    "a margin below the plateau's end": ("bias", extremes("AR(1) 0.9", largest_mean)),
    "widening the spacing": ("nds", extremes("tracker, outage")),
}
# The same for faulty filters, on which the rule lowers them.
POWERFUL = {
    "the norm's deviance as a floor": (
        "scale",
        given(np.linspace(0, 5, 200)[:, None] + white(200)),
    ),
    "pooling the lowest octaves": ("scale", lambda: CONSISTENT["AR(1) 0.9"].times(1.5)(0, 8)),
    "a bound on a hidden constant": ("scale", given(0.3 * white(300))),
    "a substantial constant": ("bias", given(white(2000) + 0.3)),
    "narrowing the spacing": ("nds", given(slow(400, [0.9] * 4) + np.array([4, 0, 0, 0]))),
}


@pytest.mark.parametrize("rule", rules.RULES)
def test_a_rule_moves_the_evidence_by_a_factor_of_two_or_more(rule):
    check, make = (CAUTIOUS | POWERFUL)[rule]
    logs = list(make())

    def log10_p():
        tests = (test for log in logs for test in checked(log)["tests"])
        return sum(test["log10_p"] for test in tests if test["check"] == check)

    with rules.without(rule):
        without = log10_p()
    gain = log10_p() - without
    assert (gain if rule in CAUTIOUS else -gain) > np.log10(2)
