"""Is the logged prediction in fact the updated estimate?

Residuals of an estimate that has seen its measurement are too small, and would pass any filter. A
true prediction m changes course because of earlier innovations v alone, so in the regression

    m[t] - 2 m[t-1] + m[t-2] = a v[t] + b1 v[t-1] + b2 v[t-2] + b3 v[t-3] + c + (uneven steps)

a is zero. An updated estimate moves towards the measurement of its own step, which makes a > 0.
"""

import math

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.checks.inputs import CheckInput, Symptom
from gmcheck.residuals.statistics import StepStatistics

_SURE = 6.0  # standard errors
# Partial correlations. An input that the model scales wrongly can give the first, which therefore
# draws advice only, but hardly the second, which fails the default gate.
_LIKELY, _CERTAIN = 0.5, 0.9
_LAGS = 3  # earlier innovations that a filter with up to three states an axis still acts on
_LEAST_STEPS = 30
_MOST_VALUES, _STRETCHES = 1 << 16, 8  # a long log is sampled in evenly spread stretches


@np.errstate(all="ignore")
def updated_prediction(data: CheckInput) -> Symptom | None:
    """An update moves every dimension, so the median one decides."""
    if data.kind != "measurement":
        return None
    stats = data.stats
    steps, segment = _sampled(stats)
    fits = []
    for dim, name in enumerate(data.names):
        usable = (stats.sigma[steps, dim] > 0) & np.isfinite(stats.error[steps, dim])
        if usable.sum() >= _LEAST_STEPS and (
            fit := _fit(stats, dim, steps[usable], segment[usable])
        ):
            fits.append((*fit, name))
    if not fits:
        return None
    correlation, count, name = sorted(fits)[len(fits) // 2]
    if correlation <= max(_LIKELY, _SURE / math.sqrt(count + _SURE**2)):
        return None
    facts = {"dim": name, "correlation": correlation, "certain": correlation > _CERTAIN}
    return Symptom("updated prediction", -math.inf, facts)


def _sampled(stats: StepStatistics) -> tuple[Ints, Ints]:
    """Steps, and for each a number that is the same for those that follow one another."""
    length = max(_MOST_VALUES // stats.error.shape[1] // _STRETCHES, 128)
    if len(stats) <= length * _STRETCHES:
        return np.arange(len(stats)), stats.run
    starts = np.linspace(0, len(stats) - length, _STRETCHES).astype(np.int64)
    steps = (starts[:, None] + np.arange(length)).ravel()
    return steps, stats.run[steps] + np.arange(len(steps)) // length


def _fit(stats: StepStatistics, dim: int, steps: Ints, segment: Ints) -> tuple[float, int] | None:
    """The partial correlation that goes with a, and the number of steps behind it.

    Rows are weighted by the innovation's sigma: after an outage both the innovation and the second
    difference are large, and one such step would set the correlation.
    """

    def earlier(series: Floats, lag: int = 1) -> Floats:
        moved = np.where(segment[lag:] == segment[:-lag], series[:-lag], np.nan)
        return np.concatenate([np.full(lag, np.nan), moved])

    innovation, sigma = stats.error[steps, dim], stats.sigma[steps, dim]
    mean = stats.value[steps, dim] - innovation
    move = mean - earlier(mean)
    columns = [move - earlier(move), innovation]
    columns += [earlier(innovation, lag) for lag in range(1, _LAGS + 1)]
    columns.append(np.full(len(steps), np.exp(np.log(sigma).mean())))
    # At a steady speed, a longer step than the last one gives a second difference as well.
    for clock in (stats.row[steps].astype(float), stats.time[steps]):
        step = clock - earlier(clock)
        columns.append(earlier(move) * np.nan_to_num(step / earlier(step) - 1, posinf=0, neginf=0))
    table = np.column_stack(columns) / sigma[:, None]
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < _LEAST_STEPS:
        return None
    # An angle's wrap, or a reset, is no response.
    table = table[np.abs(table[:, 0]) <= 5 * np.quantile(np.abs(table[:, 0]), 0.9)]
    table /= np.abs(table).max() or 1.0
    y, x = (table[:, :2] - table[:, 2:] @ np.linalg.lstsq(table[:, 2:], table[:, :2])[0]).T
    if not (x @ x > 0 and y @ y > 1e-12 * (x @ x)):
        return None
    return float(x @ y / math.sqrt((x @ x) * (y @ y))), len(table)
