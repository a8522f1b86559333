"""Is NEW a worse estimator than BASE? A test of the mean loss in log score.

The log score of a step is -|z|^2 / 2 plus a term for how sharp the mixture is, with z the
Rosenblatt residual. Two tests look at the loss:

- The ratio test treats each side's mean |z|^2 as a scaled chi-square. It needs no pairing, and
  it sees errors that have grown large and slow, whose own scatter hides them from a t-test.
- The paired t-test, where both sides share their truth, sees small but steady losses.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from gmcheck.analysis.trace import Trace
from gmcheck.arrays import Floats
from gmcheck.checks import tails
from gmcheck.checks.subject import CONFIDENCE, Finding
from gmcheck.correlation.mean import Mean
from gmcheck.correlation.memory import memory_of

# Normal scores of the points at which the ratio test's integral is taken, and their log weights.
_NODES = np.linspace(-7, 7, 113)
_LOG_WEIGHTS = -(_NODES**2) / 2 - np.log(np.exp(-(_NODES**2) / 2).sum())

LogP = Callable[[float], float]  # of a margin: how sure it is that the loss exceeds it


@dataclass(frozen=True)
class _Side:
    misfit: float  # mean |z|^2 / 2
    dof: float  # of the misfit, as a scaled chi-square
    inflation: float  # of the variance of a sum of squares
    sharpness: Floats  # (N,) the rest of the log score

    @classmethod
    def of(cls, trace: Trace) -> "_Side":
        # Neither filter is assumed consistent, hence the unlimited tolerance.
        joint = memory_of(trace.run, trace.residual, math.inf).directions
        inflation = float(joint.steps @ joint.upper / joint.steps.sum())
        misfit = np.nansum(trace.residual**2, axis=1) / 2
        mean = Mean.of(trace.run, misfit)
        dof = min(max(joint.steps.sum() / inflation, 1.0), mean.chi2_dof)
        return cls(mean.value, dof, inflation, trace.log_score + misfit)


def run(base: Trace, new: Trace, paired: bool, margin: float) -> Finding:
    """Test whether the mean log score falls by more than `margin` from `base` to `new`."""
    sides = _Side.of(base), _Side.of(new)
    loss = float(base.log_score.mean() - new.log_score.mean())

    def tests(sign: int) -> list[LogP]:
        (a, one), (b, two) = list(zip((base, new), sides, strict=True))[::sign]
        found = [_ratio_test(a, b, one, two, paired)]
        if paired:
            least = max(one.inflation, two.inflation)
            found.append(_paired_test(Mean.of(a.run, a.log_score - b.log_score, least)))
        return found

    worse, better = tests(1), tests(-1)
    log_p = tails.bonferroni([test(margin) for test in worse])
    change = "lower" if loss > 0 else "higher"
    return Finding(
        log_p=log_p,
        summary=f"NEW's log score is {abs(loss):.3g} {change} a step."
        if loss
        else "The log scores are equal.",
        details={
            "paired": paired,
            "margin": margin,
            "loss": loss,
            "loss_interval": [_least_loss(worse, loss), -_least_loss(better, -loss)],
            "base": _figures(base),
            "new": _figures(new),
        },
    )


def _figures(trace: Trace) -> dict[str, float]:
    error = np.nan_to_num(trace.error)
    scale = np.abs(error).max() or 1.0
    return {
        "rmse": float(scale * np.sqrt(((error / scale) ** 2).sum(axis=1).mean())),
        "mean_nds": float(trace.q.mean()),
        "log_score": float(trace.log_score.mean()),
    }


def _paired_test(loss: Mean) -> LogP:
    def log_p(margin: float) -> float:
        if loss.variance == 0:
            return -math.inf if loss.value > margin else 0.0
        t = (loss.value - margin) / math.sqrt(loss.variance)
        # Where the rare large terms are gains, a sample without them overstates t. This is
        # Hall's logarithmic correction, applied only in the cautious direction.
        bend = -2 * loss.skewness / 3
        if t > 0 and bend > 0:
            t = math.log1p(bend * t) / bend
        return float(tails.student_upper(t, loss.dof))

    return log_p


def _ratio_test(base: Trace, new: Trace, one: _Side, two: _Side, paired: bool) -> LogP:
    """A generalized p-value: with equal sharpness it is exactly the F-test of the misfits."""
    if paired:
        means = [Mean.of(base.run, one.sharpness - two.sharpness)]
    else:
        means = [Mean.of(base.run, one.sharpness), Mean.of(new.run, -two.sharpness)]
    variance = sum(mean.variance for mean in means)
    dof = 1 / sum((m.variance / variance) ** 2 / m.dof for m in means) if variance else 1.0
    coarse = slice(None, None, 4)
    blur = math.sqrt(variance) * special.stdtrit(dof, special.ndtr(_NODES[coarse]))
    blunter = sum(mean.value for mean in means) + blur
    base_misfit = one.misfit * one.dof / special.chdtri(one.dof, special.ndtr(_NODES))
    weights = _LOG_WEIGHTS[:, None] + _LOG_WEIGHTS[coarse]
    weights -= np.log(np.exp(weights).sum())

    def log_p(margin: float) -> float:
        allowed = base_misfit[:, None] - blunter + margin  # the misfit NEW may have
        possible = allowed > 1e-150 * two.misfit
        if not possible.any():
            return float(weights.min())
        terms = tails.chi2_upper(two.dof * two.misfit / allowed[possible], two.dof)
        # What lies beyond the outermost nodes bounds how small a p-value this can resolve.
        return float(
            np.logaddexp.reduce(terms + weights[possible], initial=special.log_ndtr(_NODES[0]))
        )

    return log_p


def _least_loss(tests: list[LogP], loss: float) -> float:
    """The margin below `loss` at which the tests reject: one end of the interval."""
    level = math.log((1 - CONFIDENCE) / 2)
    low, high = math.log(1e-6), math.log(1e6 + 1e6 * abs(loss))
    for _ in range(12):
        middle = (low + high) / 2
        rejected = tails.bonferroni([test(loss - math.exp(middle)) for test in tests]) < level
        low, high = (low, middle) if rejected else (middle, high)
    return loss - math.exp(high)
