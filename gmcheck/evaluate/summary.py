"""The plain figures that an engineer would work out by hand: ANEES, RMSE, coverage, and the factor
on sigma that would give the right coverage."""

import math

import numpy as np
from scipy import special

from gmcheck.arrays import Floats
from gmcheck.checks.inputs import CONFIDENCE
from gmcheck.correlation.long_run import Mean
from gmcheck.residuals.statistics import StepStatistics
from gmcheck.results import ErrorSummary

COVERAGE_SIGMAS = 3
_REGIONS = (0.5, 0.95, 0.99)
_MOST_STEPS = 50_000


def summarise(stats: StepStatistics) -> ErrorSummary:
    """Over all steps. Each dimension counts the steps at which it has a value."""
    rmse, sigma, coverage = zip(
        *(_dimension(stats, dim) for dim in range(stats.error.shape[1])), strict=True
    )
    mean, expected = float(stats.raw_q.mean()), float(stats.expected_q.mean())
    ordered = np.sort(stats.raw_q)
    carrying = len(ordered) - int(np.searchsorted(np.cumsum(ordered), ordered.sum() / 2, "right"))
    median = float(ordered[[(len(ordered) - 1) // 2, len(ordered) // 2]].mean())
    return ErrorSummary(mean, expected, rmse, sigma, coverage, median, carrying, _inflation(stats))


def _inflation(stats: StepStatistics) -> dict[str, float | None]:
    """For each share p, the factor k on sigma at which the p region of a Gaussian holds that share
    of the errors: k^2 is the p-quantile of NEES / chi2_p(dof).

    By Wilks' formula, the largest of m independent values is above the p-quantile with 95%
    confidence only if p^m <= 0.05. With a smaller effective sample size there is no factor. Nor
    is there for a mixture, whose regions are no ellipsoids, or for measurements behind a gate.
    """
    factors: dict[str, float | None] = {f"{100 * share:g}": None for share in _REGIONS}
    q, dof = stats.raw_q[stats.dof > 0], stats.dof[stats.dof > 0]
    if stats.components.max() > 1 or (stats.q != stats.raw_q).any() or not np.isfinite(q).all():
        return factors
    # Thinning can only lower the effective sample size, and saves a long log most of the work.
    every = slice(None, None, len(q) // _MOST_STEPS + 1)
    ratios = q[every] / dof[every]
    below = (ratios <= np.median(ratios)).astype(float)
    variance = Mean.of(stats.run[stats.dof > 0][every], below).variance
    independent = min(below.var() / variance, len(below)) if variance else 0.0
    for key, share in zip(factors, _REGIONS, strict=True):
        if share**independent <= 1 - CONFIDENCE:
            bounds = special.chdtri(np.arange(dof.max()) + 1, 1 - share)[dof - 1]
            factors[key] = math.sqrt(np.quantile(q / bounds, share, method="inverted_cdf"))
    return factors


def _dimension(stats: StepStatistics, dim: int) -> tuple[float | None, ...]:
    error, sigma = np.abs(stats.error[:, dim]), stats.sigma[:, dim].copy()
    outside = error > COVERAGE_SIGMAS * sigma
    if (exact := sigma == 0).any():  # where there is no variance, rounding is no error
        outside[exact] = stats.impossible[exact, dim]
    if (absent := np.isnan(error)).any():
        error, sigma = error[~absent], sigma[~absent]
    if not len(error):
        return None, None, None
    return _rms(error), _rms(sigma), 1 - int(np.count_nonzero(outside)) / len(error)


def _rms(sizes: Floats) -> float:
    """Scaled first, since the errors of a diverged filter overflow when squared."""
    largest = float(sizes.max())
    if not 0 < largest < math.inf:
        return largest
    scaled = sizes / largest
    return largest * math.sqrt(scaled @ scaled / len(scaled))
