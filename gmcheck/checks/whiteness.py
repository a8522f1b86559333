"""Are a measurement channel's residuals independent over time?

If they are, the product of a residual with anything computed from earlier ones has mean zero.
Dividing a sum of such products by the root of the sum of their squares gives a normal score
that neither a wrong scale nor heavy tails can inflate: the Box-Pierce idea with the robust
variance of Lobato, Nankervis and Savin (2001).

Runs that share their truth count as one. Their trajectory may be smoother than a draw of the
process noise, which correlates the innovations negatively, so only a positive correlation counts.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from gmcheck.arrays import Floats, Ints, ratio
from gmcheck.checks import pvalues
from gmcheck.checks.inputs import CheckInput, CheckOutput, Symptom
from gmcheck.correlation.runs import places

# Ranges of lags. The wide ones gather a correlation that is faint but slow.
_LAGS = ((1, 1), (2, 2), (3, 3), (4, 4), (5, 8), (9, 16), (17, 32), (33, 64))
_LEAST_PAIRS = 8
_WILD = 10.0  # reported sigmas, or median absolute deviations if those are larger


def run(data: CheckInput) -> CheckOutput | None:
    """Lag 1, longer lags, and lag 1 across dimensions each get a share of alpha."""
    residual, run = data.stats.residual, data.stats.run
    position, _ = places(run)
    if data.kind != "measurement" or np.count_nonzero(position) < _LEAST_PAIRS:
        return None
    live = np.flatnonzero(np.isfinite(residual).any(axis=0))
    z = residual.T[live]
    present = np.isfinite(z)
    steps = present.sum(axis=1, keepdims=True)
    z[~present] = 0.0
    # One wild value would shift the mean, and leave all the others correlated about it.
    if np.abs(z).max() > _WILD:
        for own, kept in zip(z, present, strict=True):
            centre = np.median(own[kept])
            reach = _WILD * max(np.median(np.abs(own[kept] - centre)), 1)
            own[kept] = own[kept].clip(centre - reach, centre + reach)
    z -= present * (z.sum(axis=1, keepdims=True) / steps)
    z = ratio(z, np.sqrt((z**2).sum(axis=1, keepdims=True) / steps))
    # At this lag-1 correlation, an average of the errors is `tolerance` times too large.
    allowed = 1 - 2 / (data.options.tolerance**2 + 1)

    runs = len(run) / len(data.shared.counts) if data.shared else 1.0
    test = partial(_log_p, runs=runs, negative=not data.shared)

    ranges = [r for r in _LAGS if r[0] == 1 or (r[0] <= position.max() and 4 * r[1] <= len(run))]
    log_p, correlation = np.zeros((2, len(ranges), len(live)))
    for i, (own, kept) in enumerate(zip(z, present, strict=True)):
        # A dimension with gaps is a series of its own, so a slow sensor's lag 1 is its last value.
        series = (own, position) if kept.all() else (own[kept], places(run[kept])[0])
        log_p[:, i], correlation[:, i] = _lagged(*series, ranges, allowed, test)
    now, earlier = z[:, 1:] * (position[1:] > 0), z[:, :-1]
    pairs = (present[:, 1:] & (position[1:] > 0)).astype(float) @ present[:, :-1].T
    across = _log_p(now @ earlier.T, now**2 @ (earlier**2).T, allowed * pairs, runs)
    across = across[~np.eye(len(live), dtype=bool)]
    total_log_p = pvalues.bonferroni(log_p[0], log_p[1:], across)

    k, i = divmod(int(log_p.argmin()), len(live))
    if log_p[0].min() < log_p.min() / 2:
        k, i = 0, int(log_p[0].argmin())
    first, last = ranges[k]
    name, strongest = data.names[live[i]], float(np.clip(correlation[k, i], -1, 1))
    lag = f"lag {first}" if first == last else f"lags {first} to {last}"
    what = f"{strongest:+.2f} at {lag}" + (f" in {name}" if len(live) > 1 else "")
    if across.size and across.min() < log_p.min():
        what = f"one dimension predicts another a step later; within one, {what}"
    return CheckOutput(
        log_p=total_log_p,
        summary=f"Strongest correlation of the innovations: {what}.",
        details={"dim": name, "lags": [first, last], "correlation": strongest},
        symptoms=(Symptom("whiteness", total_log_p),),
    )


def _lagged(
    z: Floats,
    position: Ints,
    ranges: list[tuple[int, int]],
    allowed: float,
    test: Callable[[Floats, Floats, Floats], Floats],
) -> tuple[Floats, Floats]:
    """The log p-value and the mean correlation in each range of lags, of one series."""
    totals, squares, pairs = np.zeros((3, len(ranges)))
    before, index = np.append(0.0, z.cumsum()), np.arange(len(z))
    reach, newer = np.zeros_like(position), before[:-1]
    for k, (first, last) in enumerate(ranges):
        if first > 1 and 4 * last > len(z):
            break
        pairs[k] = -reach.sum()
        reach = np.minimum(position, last)
        pairs[k] += reach.sum()
        older = before[index - reach]
        products, newer = z * (newer - older), older
        totals[k], squares[k] = products.sum(), products @ products
    # Removing the mean gave every pair a correlation of -1 / steps.
    totals += pairs / len(z) * z.any()
    return test(totals, squares, allowed * pairs), ratio(totals, pairs)


def _log_p(
    total: Floats, squares: Floats, allowed: Floats, runs: float, negative: bool = True
) -> Floats:
    """Two-sided, of a sum of products with `runs` times the variance of independent ones."""
    excess = np.maximum((np.abs(total) if negative else total) - allowed, 0)
    return np.log(2) + special.log_ndtr(-ratio(excess, np.sqrt(runs * squares)))
