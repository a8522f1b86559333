"""The paper's test: the sum Q of normalized deviations squared against its exact law."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gmcheck.checks.selection import Selection
from gmcheck.checks.subject import Finding, Subject, Symptom
from gmcheck.config.settings import Options
from gmcheck.distribution import Law, Probability
from gmcheck.phrases import times

POWER = 0.8
# A test that would miss errors this many times too large holds little evidence.
_WEAK = 2.5
# The relative accuracy of a threshold, and of a quantile that only goes into a sentence.
_FINE, _ROUGH = 1e-8, 1e-4


@dataclass(frozen=True)
class Statistic:
    """Q, and the steps behind it."""

    value: float
    dof: int
    selection: Selection
    rows: list[int]
    remedy: str  # for a weak test

    @classmethod
    def of(cls, subject: Subject, selection: Selection) -> "Statistic":
        trace, index = subject.trace, selection.index
        remedy = "more independent runs (--pool) or a longer log"
        if subject.options.steps is not None or subject.options.spacing != "auto":
            remedy = f"more steps, {remedy}"
        elif subject.kind == "state":
            remedy = "more independent runs (--pool), a longer log or a measurement channel"
        rows = np.unique(trace.row[index]).tolist()
        return cls(math.fsum(trace.q[index]), int(trace.dof[index].sum()), selection, rows, remedy)


def run(
    statistic: Statistic, law: Law, options: Options, level: float
) -> tuple[Finding, list[str]]:
    """Test Q at `level`. Also returns warnings about accuracy."""
    q, tail, allowed = statistic.value, options.tail, options.tolerance**2
    side = level / 2 if tail == "both" else level
    found: dict[str, Probability] = {}
    if tail != "lower":
        found["overconfident"] = law.upper(q / allowed)
    if tail != "upper":
        found["underconfident"] = law.lower(q * allowed)
    log_p = {topic: min(p.log_value + math.log(len(found)), 0.0) for topic, p in found.items()}

    tau = allowed * law.upper_quantile(side, _FINE)
    details: dict[str, Any] = {
        "Q": q,
        "tau": tau,
        "M": len(statistic.selection.index),
        "spacing": statistic.selection.spacing,
        "steps": statistic.rows,
        "spacing_reason": statistic.selection.reason,
        "tail": tail,
        "dof": statistic.dof,
        "tau_chi2": allowed * float(special.chdtri(statistic.dof, side)),
        "factor": math.sqrt(q / statistic.dof),
        "detectable_inflation": None,
    }
    if tail != "lower":
        details["detectable_inflation"] = _factor(tau, law.upper_quantile(POWER, _ROUGH))
    if tail != "upper":
        details["tau_lower"] = lower = law.lower_quantile(side, _FINE) / allowed
        details["detectable_deflation"] = _factor(lower, law.lower_quantile(POWER, _ROUGH))
    details |= _power(details, options.tolerance, statistic.remedy)

    summary = f"At the tested steps, errors are about {times(details['factor'])} times what the filter claims."
    symptoms = tuple(
        Symptom(topic, value, f"{topic.capitalize()}: {summary[0].lower()}{summary[1:]}")
        for topic, value in log_p.items()
    )
    warnings = [w for p in found.values() if (w := _doubt(p, side))]
    return Finding(min(log_p.values()), summary, details, symptoms), warnings


def _factor(threshold: float, quantile: float) -> float | None:
    """By what factor on the errors a quantile of Q reaches the threshold, if any does."""
    return (
        math.sqrt(threshold / quantile) if quantile > 1e-200 * threshold and quantile > 0 else None
    )


def _power(details: dict[str, Any], tolerance: float, remedy: str) -> dict[str, Any]:
    """Whether the test is weak, and a sentence on what it would have caught."""
    factors = [details.get(f"detectable_{way}") for way in ("inflation", "deflation")]
    first = factors[details["tail"] == "lower"]
    weak = not first or max(first, 1 / first) > _WEAK * tolerance
    sizes = " or ".join(times(factor) for factor in factors if factor)
    note = f"It would catch errors {sizes} times the claimed size with {POWER:.0%} probability."
    if not sizes:
        note = f"No scaling of the errors would be caught with {POWER:.0%} probability."
    if weak:
        note = f"Little independent evidence. {note} For more, use {remedy}."
    return {"weak": weak, "power_note": note}


def _doubt(p: Probability, level: float) -> str | None:
    """A warning if the p-value misses its accuracy by enough to matter."""
    value, error = math.exp(p.log_value), math.exp(min(p.log_error, 0))
    if abs(value - level) < error:
        return (
            f"the p-value {value:.3g} is known only to within {error:.2g}, which could change "
            "the verdict"
        )
    if error > 1e-12 and error > 1e-3 * value:
        return f"the p-value {value:.3g} is known only to within {error:.2g}; the verdict stands"
    return None
