"""Whether the rows of a channel are of several kinds that should be tested apart."""

import math

import numpy as np
from scipy import special

from gmcheck.correlation.long_run import Mean
from gmcheck.logs.route.selection import label_of
from gmcheck.model.channel import Channel
from gmcheck.phrases import number
from gmcheck.residuals.statistics import StepStatistics

_FEWEST_ROWS, _MOST_VALUES = 10, 16
_CLEARLY = 4.0  # a ratio of the mean NEES: errors twice as large beside their sigma
_LEVEL = 0.01


def suggest_by(channel: Channel, stats: StepStatistics) -> list[str]:
    """A warning for a column of quality whose values differ clearly in their mean NEES: beyond
    chance by Welch's test of its logarithm, with long-run variances, or else very clearly."""
    ratio = stats.raw_q / np.maximum(stats.expected_q, 1e-300)
    for column, cells in channel.labels().items():
        values, index = np.unique(cells[channel.starts[stats.run] + stats.row], return_inverse=True)
        groups = np.flatnonzero(np.bincount(index) >= _FEWEST_ROWS)
        if len(groups) < 2 or len(values) > _MOST_VALUES:
            continue
        means = np.bincount(index, ratio) / np.bincount(index)
        low, high = groups[means[groups].argmin()], groups[means[groups].argmax()]
        if not means[high] > _CLEARLY * means[low]:
            continue
        logs = np.log(ratio.clip(1e-12, 1e300))
        a, b = (Mean.of(stats.run[index == k], logs[index == k]) for k in (low, high))
        spread = math.sqrt(a.variance + b.variance)
        limit = -special.stdtrit(min(a.dof, b.dof), _LEVEL / len(groups))
        if means[high] > _CLEARLY**2 * means[low] or b.value - a.value > limit * spread:
            each = (
                f"{number(stats.raw_q[index == k].mean())} where it is {label_of(values[k])}"
                for k in (high, low)
            )
            name = "ANEES" if channel.kind == "state" else "ANIS"
            return [
                f"{channel.name}: the rows differ with {column}: the {name} is "
                f"{', and '.join(each)}. To test them apart, give --by {column}"
            ]
    return []
