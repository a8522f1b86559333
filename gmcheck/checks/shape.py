"""Is the probability integral transform (PIT) uniform?

Kolmogorov-Smirnov and binned chi-square tests, on the effective sample size.
"""

import math

import numpy as np
from scipy import special

from gmcheck.arrays import Floats
from gmcheck.checks import pvalues
from gmcheck.checks.bias import allowed_bias
from gmcheck.checks.inputs import CONFIDENCE, CheckInput, CheckOutput, Symptom
from gmcheck.correlation.mean import MeanTest
from gmcheck.phrases import counted, percent

_PER_BIN = 10  # independent values a bin must expect, for the chi-square approximation
_OUTER_BIN = 0.01  # where there are values enough, each tail gets a bin this small
_POINTS = 2000  # at which the cdf is compared with those that a tolerance allows
_RARE = 1e-4  # of the level: an outlier is told only if it is this much rarer still


def run(data: CheckInput) -> CheckOutput:
    """Test each dimension with its own effective number of steps."""
    tolerance = data.options.tolerance
    effective = effective_steps(data)
    dims, log_p, ordered = {}, {}, {}
    for i in np.flatnonzero(effective):
        name, z = data.names[i], np.sort(data.stats.residual[:, i])
        z = z[np.isfinite(z)]
        ordered[name] = z, effective[i]
        distance, log_p[name] = _uniformity(z, effective[i], tolerance)
        dims[name] = {"ks_distance": distance, "effective_steps": float(effective[i])}
    name = min(log_p, key=log_p.__getitem__)
    total = pvalues.bonferroni(list(log_p.values()))
    where = f" in {name}" if len(dims) > 1 else ""
    distance = dims[name]["ks_distance"]
    return CheckOutput(
        log_p=total,
        summary=f"The errors' cdf is up to {percent(distance)} off the reported one{where}, on "
        f"evidence worth {counted(round(dims[name]['effective_steps']), 'independent step')}.",
        details={"dim": name, "ks_distance": distance, "dims": dims},
        symptoms=(
            *(
                _symptoms(*ordered[name], total, name if where else None)
                if total < math.log(0.5)
                else ()
            ),
            _outliers(data),
        ),
    )


def effective_steps(data: CheckInput) -> Floats:
    """(n,) the effective sample size of each dimension's empirical cdf: the least of those of the
    mean, of the squares and of the norm."""
    model = data.correlation
    means = data.means if data.for_means is model else MeanTest.of_model(model)
    least = means[0].effective_steps()
    if not model.independent:
        # An envelope stands for two values at each step, a norm for those that the step has.
        values = model.axes.steps * (model.norm.dof.sum() / model.dof.sum())
        by_norm = values / model.norm.inflation
        least = np.minimum(least, np.minimum(model.axes.effective_dof(), by_norm)).clip(1)
    effective = np.zeros(len(data.names))
    effective[model.live] = least
    return effective


def band(effective: Floats) -> Floats:
    """(n,) distances from the uniform cdf that all dimensions keep to at once, with CONFIDENCE."""
    chance = (1 - CONFIDENCE) / np.count_nonzero(effective)
    return np.sqrt(math.log(2 / chance) / (2 * effective.clip(1e-9)))


def _beyond_tolerance(z: Floats, tolerance: float) -> float:
    """How far the cdf of sorted residuals leaves the envelope of the N(m, s^2) with s between
    1 / tolerance and tolerance, at the best allowed m. These sets grow with the tolerance."""
    index = np.arange(0, len(z), len(z) // _POINTS + 1)
    high = min(allowed_bias(tolerance), 1e6)
    low = -high
    for _ in range(30):
        mean = (low + high) / 2
        cdfs = special.ndtr(np.outer([tolerance, 1 / tolerance], z[index] - mean))
        above = float(((index + 1) / len(z) - cdfs.max(axis=0)).max())
        below = float((cdfs.min(axis=0) - index / len(z)).max())
        low, high = (low, mean) if above > below else (mean, high)
    return max(above, below, 0.0)


def _uniformity(z: Floats, effective: float, tolerance: float = 1.0) -> tuple[float, float]:
    """The Kolmogorov-Smirnov distance of sorted residuals, and the log p-value of both tests."""
    count = len(z)
    uniform = special.ndtr(z)
    distance = float(np.abs(uniform - (np.arange(count) + 0.5) / count).max() + 0.5 / count)
    excess = distance if tolerance == 1 else min(_beyond_tolerance(z, tolerance), distance)
    # The Dvoretzky-Kiefer-Wolfowitz bound holds at any size, and is tight in the tail.
    kolmogorov = math.log(2) - 2 * effective * excess**2
    bins = min(int(effective / _PER_BIN), 10)
    if bins < 3:
        return distance, min(kolmogorov, 0.0)
    if (
        tolerance > 1
    ):  # the binned test has no counterpart, and leaves its share of the level unused
        return distance, pvalues.bonferroni(kolmogorov, 0.0)
    edges = np.linspace(0, 1, bins + 1)
    outer = max(_PER_BIN / effective, _OUTER_BIN)
    if outer <= edges[1] / 2:
        edges = np.sort([*edges, outer, 1 - outer])
    seen = np.diff(np.searchsorted(uniform, edges[1:-1]), prepend=0, append=count) / count
    deviance = 2 * effective * special.rel_entr(seen, np.diff(edges)).sum()
    return distance, pvalues.bonferroni(kolmogorov, pvalues.chi2_upper(deviance, len(seen) - 1))


def _outliers(data: CheckInput) -> Symptom:
    """A few wild steps move neither the cdf nor the scale of a long log, but deserve a word."""
    size = np.abs(data.stats.residual)
    largest = np.nanmax(size)
    log_p = math.log(2 * size.size / _RARE) + special.log_ndtr(-largest / data.options.tolerance)
    return Symptom("outliers", float(log_p), {"largest": float(largest)}, secondary=True)


def _symptoms(z: Floats, effective: float, log_p: float, dim: str | None) -> tuple[Symptom, ...]:
    """What is still wrong once scale and bias, which have their own checks, are taken out."""
    plain = Symptom("shape", log_p, {"dim": dim}, secondary=True)
    if z.std() == 0:
        return (plain,)
    z = (z - z.mean()) / z.std()
    skewness, kurtosis = z**2 @ z / len(z), z**2 @ z**2 / len(z) - 3
    form = "heavy" if kurtosis > 0 else "light"
    if 2 * skewness**2 > abs(kurtosis):
        form = "positive" if skewness > 0 else "negative"
    own = max(log_p, _uniformity(z, effective)[1])
    return Symptom("shape", own, {"dim": dim, "form": form}), plain
