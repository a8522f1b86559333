"""The paper's test: the sum Q of normalized deviations squared against its null distribution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gmcheck.checks.inputs import CheckInput, CheckOutput, Symptom
from gmcheck.checks.selection import Selection
from gmcheck.config.settings import Options
from gmcheck.distribution import NullDistribution, Probability
from gmcheck.phrases import listed, times

POWER = 0.8
# A test holds little evidence if it would miss errors this many times too large, or if thinning
# has left it fewer steps than this.
_WEAK, _FEW_STEPS = 2.0, 5
# The relative accuracy of a threshold, and of a quantile that only goes into a sentence.
_FINE, _ROUGH = 1e-8, 1e-4
# At the small levels of a large batch, an error below this in the probability costs a second line
# for nothing: the tail is steep there, so tau is far better than the accuracy asked for.
_ONE_LINE = 1e-13


@dataclass(frozen=True)
class Statistic:
    """Q, and the steps behind it."""

    value: float
    dof: int
    selection: Selection
    rows: list[int]
    overall: float  # the size of the errors at every step, over the reported sigma
    thinned: bool
    gated: bool  # Q adds up each NIS as it would be without the gate
    remedies: tuple[str, ...]  # what would give it more power

    @classmethod
    def of(cls, data: CheckInput, selection: Selection) -> "Statistic":
        stats, index = data.stats, selection.index
        remedies: tuple[str, ...] = ("more runs (--pool)", "a longer log")
        if data.options.steps is not None or data.options.spacing not in ("auto", 1):
            remedies = ("more steps", *remedies)
        return cls(
            value=float(stats.q[index].sum()),
            dof=int(stats.dof[index].sum()),
            selection=selection,
            rows=np.flatnonzero(np.bincount(stats.row[index])).tolist(),
            overall=math.sqrt(stats.q.sum() / max(stats.dof.sum(), 1)),
            thinned=len(index) < len(stats),
            gated=data.kind == "measurement" and data.options.gate is not None,
            remedies=remedies,
        )


def run(
    statistic: Statistic, null: NullDistribution, options: Options, level: float, measured: bool
) -> tuple[CheckOutput, list[str]]:
    """Test Q at `level`, in a log that has a measurement channel if it is `measured`.

    Also returns warnings about accuracy.
    """
    q, tail, allowed = statistic.value, options.tail, options.tolerance**2
    side = level / 2 if tail == "both" else level
    found: dict[str, Probability] = {}
    if tail != "lower":
        found["overconfident"] = null.upper(q / allowed)
    if tail != "upper":
        found["underconfident"] = null.lower(q * allowed)
    log_p = {topic: min(p.log_value + math.log(len(found)), 0.0) for topic, p in found.items()}

    tau = allowed * null.upper_quantile(side, min(max(_FINE, _ONE_LINE / side), 100 * _FINE))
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
        "p_is_bound": any(-math.inf < p.log_value <= p.log_error for p in found.values()),
    }
    if tail != "lower":
        details["detectable_inflation"] = _factor(tau, null.upper_quantile(POWER, _ROUGH))
    if tail != "upper":
        details["tau_lower"] = lower = null.lower_quantile(side, _FINE) / allowed
        details["detectable_deflation"] = _factor(lower, null.lower_quantile(POWER, _ROUGH))
    remedies = statistic.remedies if measured else (*statistic.remedies, "a measurement channel")
    few = statistic.thinned and details["M"] < _FEW_STEPS
    passed = min(log_p.values()) >= math.log(level)
    details |= _power(details, options.tolerance, few, remedies if passed else ())

    summary = f"Errors are about {times(details['factor'])} times the reported sigma."
    if not statistic.overall / 1.1 <= details["factor"] <= 1.1 * statistic.overall:
        summary = (
            f"{summary[:-1]} at the tested steps, and {times(statistic.overall)} times overall."
        )
    if statistic.gated:
        summary = f"{summary[:-1]}, inside the gate and with the gate allowed for."
    if options.tolerance > 1:
        summary = f"{summary[:-1]}; the tolerance is {options.tolerance:g}."
    symptoms = tuple(Symptom(topic, value) for topic, value in log_p.items())
    warnings = [w for p in found.values() if (w := _doubt(p, side))]
    return CheckOutput(min(log_p.values()), summary, details, symptoms), warnings


def _factor(threshold: float, quantile: float) -> float | None:
    """By what factor on the errors a quantile of Q reaches the threshold, if any does."""
    return (
        math.sqrt(threshold / quantile) if quantile > 1e-200 * threshold and quantile > 0 else None
    )


def _power(
    details: dict[str, Any], tolerance: float, few: bool, remedies: tuple[str, ...]
) -> dict[str, Any]:
    """Whether a pass is weak, and what the test would catch. A failure has no `remedies`."""
    factors = [details.get(f"detectable_{way}") for way in ("inflation", "deflation")]
    first = factors[details["tail"] == "lower"]
    weak = bool(remedies) and (few or not first or max(first, 1 / first) > _WEAK * tolerance)
    sizes = " or ".join(times(factor) for factor in factors if factor)
    often = f"with {POWER:.0%} probability"
    note = f"The test would catch errors {sizes} times the reported sigma {often}."
    if not sizes:
        note = f"No scaling of the errors would be caught {often}."
    if weak:
        note = f"Little independent evidence. {note}"
    if remedies:
        note += f" For more power: {listed(remedies, 'or')}."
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
