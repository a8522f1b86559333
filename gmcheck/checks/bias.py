"""Are the residuals centred on zero?"""

import math
from typing import Any

import numpy as np
from scipy import special

from gmcheck.checks import pvalues
from gmcheck.checks.inputs import CONFIDENCE, CheckInput, CheckOutput, Symptom
from gmcheck.phrases import number, span


def run(data: CheckInput) -> CheckOutput:
    """Test the mean vector and, with half of alpha, each dimension on its own."""
    model, (axes, directions), tolerance = data.for_means, data.means, data.options.tolerance
    allowed = allowed_bias(tolerance)
    each = np.log(2) + pvalues.of_score(axes.scores(allowed))
    along = directions.scores(allowed * np.abs(model.basis).sum(axis=0))
    joint = pvalues.chi2_upper(along @ along, len(along))
    log_p = pvalues.bonferroni(joint, each if len(each) > 1 else [])

    inflation = axes.variance * data.correlation.axes.steps
    dims = {
        data.names[i]: _estimate(data, i, own, dof, len(model.live))
        for i, own, dof in zip(model.live, inflation, axes.dof, strict=True)
    }
    name = max(dims, key=lambda d: math.atan2(abs(dims[d]["bias"]), np.ptp(dims[d]["interval"])))
    if tolerance == 1 and log_p >= math.log(1 - CONFIDENCE):
        # The test allows for slower errors than the intervals do, and has not ruled out zero.
        for own in dims.values():
            own["interval"] = [min(own["interval"][0], 0.0), max(own["interval"][1], 0.0)]
    worst = dims[name]
    sign = -1 if worst["bias"] < 0 else 1
    summary = (
        f"The {'estimate' if data.kind == 'state' else 'prediction'} of {name} is "
        f"{number(abs(worst['bias']))} too {'high' if sign > 0 else 'low'} on average "
        f"({CONFIDENCE:.0%} interval {span(*sorted(sign * end for end in worst['interval']))}), "
        f"or {number(abs(worst['sigmas']), 2)} times the reported sigma"
        + f"; the tolerance is {tolerance:g}" * (tolerance > 1)
        + "; the truth keeps to one mode, which can account for that" * bool(data.kept_mode.any())
        + "."
    )
    return CheckOutput(
        log_p=log_p,
        summary=summary,
        details={"dim": name, "bias": worst["bias"], "interval": worst["interval"], "dims": dims},
        symptoms=(Symptom("bias", log_p),),
    )


def allowed_bias(tolerance: float) -> float:
    """The mean, in sigmas, that raises the root mean square by the factor `tolerance`."""
    return math.sqrt(tolerance**2 - 1)


def _estimate(
    data: CheckInput, dim: int, inflation: float, dof: float, among: int
) -> dict[str, Any]:
    """Mean of estimate minus value in the user's units. Steps that are less certain than usual,
    such as the first ones, count for less. The interval is one of `among` simultaneous ones."""
    present = np.isfinite(data.stats.residual[:, dim])
    usable = slice(None) if present.all() else present
    error, sigma = -data.stats.error[usable, dim], data.stats.sigma[usable, dim]
    typical = np.partition(sigma, len(sigma) // 2)[len(sigma) // 2]
    error, sigma = np.clip(error, -1e60 * typical, 1e60 * typical) / typical, sigma / typical
    weights = 1 / np.maximum(sigma, 1) ** 2
    weights /= weights.sum()
    bias = weights @ error
    variance = max(((weights * sigma) ** 2).sum(), ((weights * (error - bias)) ** 2).sum())
    quantile = special.stdtrit(min(dof, 1e12), 1 - (1 - CONFIDENCE) / 2 / among)
    half = quantile * np.sqrt(variance * inflation)
    return {
        "bias": float(bias * typical),
        "interval": [float((bias - half) * typical), float((bias + half) * typical)],
        "sigmas": float(bias),
    }
