"""Confidence intervals for the tuned parameters, and what the data leave undetermined.

The covariance of a maximum-likelihood estimate is I^-1. That holds only if the filter is right
and its scores are uncorrelated, which those of a state channel never are. So each variance is at
least that of the sandwich estimate I^-1 V I^-1, where V is the long-run variance of the gradient.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Floats
from gmcheck.correlation.long_run import Mean
from gmcheck.tuning.information import Model
from gmcheck.tuning.parameters import Parameters

_UPPER = 0.975
# The information of a standard error of 10. It keeps the inverse finite, and keeps the error of a
# finite difference in an undetermined direction from widening the other intervals.
_VAGUE = 0.01


@dataclass(frozen=True)
class Intervals:
    low: Floats
    high: Floats
    undetermined: Bools  # their intervals are their bounds
    # Directions that involve several of those, as distances whose largest is 1.
    combinations: list[Floats]


def intervals(parameters: Parameters, values: Floats, model: Model) -> Intervals:
    """95% Wald intervals, of the logarithm of a positive parameter.

    A parameter is undetermined if its standard error is over a factor of e, or its interval would
    be wider than its range. With neither a sign nor a range, it must have next to no effect.
    """
    unscaled = ~parameters.positive & ~parameters.bounded
    own = np.diag(model.information)
    scale = np.where(parameters.positive, 1.0, 0.5)
    scale[unscaled] = (10 / np.sqrt(own.clip(1e-12))).clip(1, 1e3)[unscaled]
    information = model.information * np.outer(scale, scale)
    inverse = np.linalg.inv(information + _VAGUE * np.eye(len(values))) * np.outer(scale, scale)
    normal = special.ndtri(_UPPER)
    margin = np.maximum(normal * np.sqrt(np.diag(inverse)), _sandwich(model, inverse))
    undetermined = margin > normal * scale
    low, high = (parameters.moved(values, side * margin * ~undetermined) for side in (-1, 1))
    strengths, directions = np.linalg.eigh(information)
    weak = [each / each[np.abs(each).argmax()] for each in directions.T[strengths < 1]]
    weak = [each * undetermined * (np.abs(each) > 0.1) * (own * scale**2 > 1) for each in weak]
    return Intervals(
        np.where(undetermined, parameters.low, low),
        np.where(undetermined, parameters.high, high),
        undetermined,
        [each * scale / np.abs(each * scale).max() for each in weak if np.count_nonzero(each) > 1],
    )


def _sandwich(model: Model, inverse: Floats) -> Floats:
    """(p,) half-widths. Logs are independent, and so are the innovations of their channels. The
    state channels of one log may be correlated in any way, so their half-widths add."""
    margins: dict[object, Floats] = {}
    for (key, each), scores in zip(model.derivatives.items(), model.scores, strict=True):
        influence, state = inverse @ scores, each.at.kind == "state"
        own = special.ndtri(_UPPER) * np.linalg.norm(influence, axis=1)
        if state:
            means = [Mean.of(each.at.run, series) for series in influence]
            own = [special.stdtrit(m.dof, _UPPER) * np.sqrt(m.variance) for m in means]
            own = np.array(own) * scores.shape[1]
        group = key[0] if state else key
        margins[group] = margins.get(group, 0.0) + own
    return np.linalg.norm([*margins.values()], axis=0)
