"""The score of a correction to the logged distributions, the same for every cause.

The steps are treated as independent Gaussians, whose variances may all be too small by one factor.
Twice the negative log likelihood of a value is then, but for a constant,

    cost(v) = log max(v, 1) + v / max(v, 1),    v the mean squared normalized error.

A correction's gain is the fall in that cost. So it gains nothing by doing what more noise would do,
and nothing from errors that are far inside the reported sigma.

Errors are not independent, which inflates a log likelihood ratio by tau, the variance of its score
over the variance that independent steps would give it. The evidence for a correction with k
parameters is the approximate log Bayes factor (Schwarz's criterion on the effective sample size)

    (N / tau - k - 1) gain / 2 - k log(N / tau) / 2 - log(number of corrections searched).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.correlation.sample_acf import lagged_sums
from gmcheck.diagnosis.records import Cause
from gmcheck.diagnosis.sample import MOST_DIMS, Sample, average

# Log Bayes factors: enough where a check has already found a fault, and enough on its own.
STRONG, DECISIVE = math.log(10), math.log(150)
# The least gain that matters: that of a bias of a fifth of a sigma, or a variance 1.3 times off.
MATERIAL = 0.04
NOTICEABLE = 1.2  # a variance factor that is worth a sentence: a tenth in sigma
APART = 9.0  # variances this far apart, or 3 times in sigma, are of different kinds
SLACK = 2.0  # a variance that a model predicts is good to this factor
LEAST_STEPS = 30  # for a model of how errors depend on one another


@dataclass(frozen=True)
class Fit:
    """A cause, and how well its correction fits the errors of a channel."""

    cause: Cause
    rest: Sample  # the errors once the correction is made
    gain: float
    run: Ints  # (N,)
    row: Ints  # (N,)
    # The score is the sum of their products. Under the logged distribution, `residual` has
    # variance one.
    change: Floats  # (N, n) what the correction does at each step
    residual: Floats  # (N, n)
    values: float  # how many numbers the gain is a mean over
    parameters: float
    searched: float = 0.0  # the log of the number of corrections of which this is the best
    established: bool = False  # by a test of its own, where `evidence` would have no power

    @cached_property
    def inflation(self) -> float:
        return inflation(self.run, self.row, self.change, self.residual)

    @cached_property
    def evidence(self) -> float:
        return self.evidence_at(self.inflation)

    def evidence_at(self, tau: float) -> float:
        steps = max(len(self.run) / tau, math.e)
        penalty = self.parameters * math.log(steps) / 2 + self.searched
        return (self.values / tau - self.parameters - 1) * self.gain / 2 - penalty

    def holds(self, needed: float) -> bool:
        """Whether the evidence is enough. The bound for independent steps saves most transforms."""
        return self.established or (self.evidence_at(1.0) > needed and self.evidence > needed)

    def saying(self, **evidence: object) -> "Fit":
        """With more facts for the wording."""
        cause = replace(self.cause, evidence={**self.cause.evidence, **evidence})
        return replace(self, cause=cause)


def cost(ratio: Floats | float, allowed: float) -> Floats:
    """Of errors with that mean square, if their variance may be raised but not lowered."""
    variance = np.maximum(ratio, allowed)
    return np.log(variance) + ratio / variance


def share_explained(before: float, after: float) -> float:
    """How much of a mean square's excess over 1 is gone; at most all of it."""
    return (before - after) / max(before - 1, before - after)


def shift(
    sample: Sample, cause: Cause, error: Floats, parameters: float, searched: float = 0.0
) -> Fit | None:
    """A correction to the means that leaves the (N, n) errors, where it gives them. None if it is
    too small to matter."""
    after = error / sample.scale
    # The offset of a kept mode is no fault, so errors that it could make are left alone.
    if sample.kept_mode and sample.ratio < APART * sample.allowed:
        return None
    known = np.isfinite(after + sample.normalized)
    if 2 * known.sum() <= np.isfinite(sample.normalized).sum():
        return None
    old, new = (float(np.mean(z[known] ** 2)) for z in (sample.normalized, after))
    gain = float(cost(old, sample.allowed) - cost(new, sample.allowed))
    if not gain * len(sample.live) > MATERIAL:
        return None
    # A filter that is too cautious is not optimal, and its errors follow what it knows. That is no
    # fault beside the caution itself, unless it is a constant.
    corrected = average(after**2) < sample.ratios - MATERIAL
    too_large = sample.ratios[corrected] > sample.allowed * NOTICEABLE
    if cause.cause != "bias" and not too_large.any():
        return None
    change, residual = sample.normalized - after, after / math.sqrt(max(new, sample.allowed))
    columns = sample.run, sample.row, change, residual
    fit = Fit(cause, sample.corrected(error), gain, *columns, known.sum(), parameters, searched)
    return fit.saying(share=share_explained(old, new))


def reweighting(
    sample: Sample, cause: Cause, factor: Floats, rest: Sample, parameters: float, searched: float
) -> Fit:
    """A correction that multiplies the variances at the steps of `sample.sizes` by `factor`."""
    sizes, logs = sample.sizes, np.log(factor)
    share = sizes.dof / sizes.dof.sum()
    old, new = share @ sizes.size, share @ (sizes.size / factor)
    gain = float(cost(old, sample.allowed) - cost(new, sample.allowed) - share @ logs)
    residual = (sizes.size / factor - new) / max(new, sample.allowed) * np.sqrt(sizes.dof / 2)
    columns = sizes.run, sizes.row, (logs - share @ logs)[:, None], residual[:, None]
    return Fit(cause, rest, gain, *columns, sizes.dof.sum(), parameters, searched)


def inflation(run: Ints, row: Ints, change: Floats, residual: Floats) -> float:
    """tau for the score sum(change * residual) over (N, n) steps and dimensions.

    It is the product of a sandwich estimate, for what one step's dimensions and one row's runs have
    in common, and of the sum over the lags of the product of both autocorrelations.
    """
    known = np.isfinite(change + residual)
    change, residual = np.where(known, change, 0), np.where(known, residual, 0)
    change = change / (np.abs(change).max(initial=0) or 1)
    if not (information := float(np.sum(change**2))):
        return math.inf
    score = (change * residual).sum(axis=1)
    by_row = np.bincount(row - row.min(), score - score.mean())
    sandwich = max(score @ score, by_row @ by_row) / information

    energy = (change**2).sum(axis=0) * (residual**2).sum(axis=0)
    dims = [i for i in np.argsort(-energy)[:MOST_DIMS] if energy[i] > 0]
    if not dims:
        return 1.0
    of_change, of_residual = (lagged_sums(run, a[:, dims].T) for a in (change, residual))
    # Lags past the first without correlation would only add noise (Geyer's initial sequence).
    initial = np.logical_and.accumulate(of_residual > 0, axis=1)
    products = (of_change * of_residual * initial).sum(axis=0) / energy[dims].sum()
    # A fit takes the slowest part out of the residuals, so their sum over the lags is too small.
    # That of a first-order autoregression is affected far less.
    first = products[1] if len(products) > 1 else 0.0
    autoregressive = min((1 + first) / (1 - first), len(products))
    return float(max(sandwich, 1) * max(2 * products.sum() - 1, autoregressive, 1))


def size_evidence(sample: Sample, squares: Floats) -> tuple[float, float]:
    """The mean of (N,) squared residuals a dimension, and the evidence that it is beyond what the
    tolerance allows, on either side. There is none for a difference too small to matter."""
    level = float(average(squares))
    excess = level / np.clip(level, 1 / sample.allowed, sample.allowed)
    gain = excess - 1 - np.log(excess)
    if not gain > MATERIAL:
        return level, -math.inf
    known = np.isfinite(squares)
    spread = float(np.std(squares[known] / level)) or 1.0
    residual = ((squares / level - 1) / spread)[:, None]
    tau = inflation(sample.run, sample.row, np.ones_like(residual), residual)
    # A mean of k squares has variance 2 / k. Heavy tails count as no more than one square a step.
    steps = max(known.sum() / tau * np.clip(2 / spread**2, 1, len(sample.live)), 1)
    return level, float(steps * gain - math.log(steps)) / 2


def wrong_sizes(sample: Sample, needed: float = STRONG) -> dict[int, float]:
    """The variance ratios, by dimension, that are surely and materially not one."""
    worst = sorted(sample.live, key=lambda i: -abs(math.log(sample.ratios[i])))[:MOST_DIMS]
    found = {int(i): size_evidence(sample, sample.score[:, i] ** 2) for i in worst}
    needed += math.log(max(len(sample.live), 1))
    return {i: level for i, (level, evidence) in found.items() if evidence > needed}


def is_too_large(sample: Sample) -> bool:
    """Whether the errors are surely larger than reported, jointly or in one dimension."""
    if not sample.live.size:
        return False
    level, evidence = size_evidence(sample, average(sample.residual.T**2))
    return (level > 1 and evidence > STRONG) or max(wrong_sizes(sample).values(), default=0) > 1


def regression(sample: Sample, regressors: Floats, shared: bool = False) -> tuple[Floats, Floats]:
    """Weighted least squares of the errors on (N, n, k) regressors: the (n, k) coefficients, or
    (1, k) if the dimensions share them, and the (N, n) errors that are left."""
    root = np.sqrt(sample.weights)
    x, y = regressors * root[..., None], sample.error * root
    known = np.isfinite(y + x.sum(axis=2))
    x, y = np.where(known[..., None], x, 0).swapaxes(0, 1), np.where(known, y, 0).T[..., None]
    if shared:
        x, y = x.reshape(1, -1, x.shape[2]), y.reshape(1, -1, 1)
    unit = np.abs(x).max(axis=1, keepdims=True).clip(1e-300)
    x = x / unit
    solved = np.linalg.pinv(x.mT @ x, rcond=1e-10, hermitian=True) @ (x.mT @ y)
    coefficients = solved[..., 0] / unit[:, 0]
    return coefficients, sample.error - (regressors * coefficients).sum(axis=2)


def affected(sample: Sample, error: Floats) -> list[int]:
    """The dimensions in which a correction that leaves the (N, n) errors matters, the most
    affected first: at least one, and those with a material gain that is not far below its."""
    after = average((error / sample.scale) ** 2)
    gains = np.nan_to_num(cost(sample.ratios, sample.allowed) - cost(after, sample.allowed))
    first, *others = np.argsort(-gains).tolist()
    return [first, *(i for i in others if gains[i] > max(MATERIAL, gains[first] / APART))]
