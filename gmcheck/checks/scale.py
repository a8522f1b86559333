"""Are the errors as large as reported? The ANEES or ANIS of the Rosenblatt residuals."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from gmcheck.arrays import Floats, Ints
from gmcheck.checks import pvalues
from gmcheck.checks.inputs import CONFIDENCE, CheckInput, CheckOutput, Symptom
from gmcheck.correlation.size import Size
from gmcheck.phrases import times

# The dimensions' share of the level. A fault in one of them stands out far more there than in the
# sum, so it needs little.
_BY_DIMENSION = 0.1
# A trajectory that runs share is usually designed, and has no process noise between its manoeuvres.
# Errors must then be this many times smaller than reported before they draw advice.
_QUIET_TRAJECTORY = 2.0


def run(data: CheckInput) -> CheckOutput:
    """Test all dimensions together, and each on its own."""
    model = data.correlation
    # Advice looks both ways: inflating the covariance must not go unmentioned.
    tail = data.options.tail if data.gates("scale") else "both"
    upper, lower = _log_p(data.too_large), too_small(data)
    if data.shared and not data.gates("scale"):
        lower = _log_p(Size(model, -1, _QUIET_TRAJECTORY * data.options.tolerance))

    whole, dims = _estimates(data)
    low, high = whole["interval"]
    summary = (
        f"Errors are {times(whole['factor'])} times the reported sigma "
        f"({CONFIDENCE:.0%} interval {times(low)} to {times(high)})."
    )
    both = np.log(2) if tail == "both" else 0.0
    conditional = np.sqrt(_moments(data.stats.residual, model.live)[0])
    facts = {"conditional": dict(zip(dims, conditional.tolist(), strict=True))}
    return CheckOutput(
        log_p=pvalues.of_tail(tail, upper, lower),
        summary=summary,
        details={**whole, "tail": tail, "dims": dims},
        symptoms=(
            Symptom("overconfident", upper + both, facts),
            Symptom("underconfident", lower + both, facts),
        ),
    )


def too_small(data: CheckInput) -> float:
    """The log p-value of the lower tail, the largest over several views of a state's errors.

    Truth that stays in one mode, as it may, leaves the residuals of the whole mixture small, but
    not those inside the modes. And dimensions with different gaps are never turned together, so a
    constant error, such as a landmark's, stands still only in its own marginal residual.
    """
    log_p, stats = _log_p(data.too_small), data.stats
    if log_p < math.log(0.5) and data.kind == "state":
        views: list[NDArray[np.floating]] = [stats.inner] if (stats.modes > 1).any() else []
        if len(data.correlation.groups) > 1:
            views.append(stats.marginal)
        for view in views:
            size = Size(data.model_of(view.astype(float)), -1, data.options.tolerance)
            log_p = max(log_p, _log_p(size))
    return log_p


def _log_p(size: Size) -> float:
    overall, each = pvalues.of_score(size.overall), pvalues.of_score(size.by_dimension)
    if len(each) == 1:
        return float(overall)
    by_dimension = pvalues.bonferroni(each) - np.log(_BY_DIMENSION)
    return float(min(overall - np.log(1 - _BY_DIMENSION), by_dimension, 0.0))


def _estimates(data: CheckInput) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The factor overall and in each dimension.

    A filter that is not consistent may have heavy tails, so an interval also heeds how much the
    squares are seen to vary.
    """
    model = data.correlation
    values, squares = model.dof.sum(), data.stats.squares
    mean_square = squares.sum() / values
    relative = squares / (mean_square or 1) - model.dof
    dof = model.effective_dof / max(relative @ relative / (2 * values), 1)
    each = model.axes.steps if model.independent else model.axes.effective_dof()
    whole = _estimate(mean_square, dof)
    if len(model.live) == 1:
        return whole, {data.names[model.live[0]]: whole}
    mean_squares, kurtosis = _moments(data.stats.marginal, model.live)
    each = np.minimum(each, 2 * model.axes.steps / np.maximum(kurtosis - 1, 2))
    return whole, {
        data.names[i]: _estimate(*own)
        for i, *own in zip(model.live, mean_squares, each, strict=True)
    }


def _moments(residuals: Floats, dims: Ints) -> tuple[Floats, Floats]:
    """The (k,) mean square and kurtosis about zero of some columns of (N, n) residuals."""
    squares = residuals.T[dims] ** 2
    steps = squares.shape[1] - (missing := np.isnan(squares)).sum(axis=1)
    squares[missing] = 0
    mean = squares.sum(axis=1) / steps
    squares /= mean.clip(1e-200)[:, None]
    return mean, np.einsum("kt,kt->k", squares, squares) / steps


def _estimate(mean_square: float, dof: float) -> dict[str, Any]:
    dof = max(dof, 1.0)
    ends = special.chdtri(dof, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return {
        "factor": float(np.sqrt(mean_square)),
        "interval": np.sqrt(mean_square * dof / ends).tolist(),
        "effective_dof": float(dof),
    }
