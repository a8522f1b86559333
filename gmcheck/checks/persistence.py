"""Truth that keeps to one of a mixture's separate modes.

An ambiguity that the data do not resolve is drawn once, and not at every step. A consistent filter
with a mode of weight w then has its truth there throughout a share w of its runs.
"""

import math

import numpy as np

from gmcheck.arrays import Bools
from gmcheck.residuals.statistics import StepStatistics

_CHANCE = 1e-3  # that modes which are drawn anew at each step are taken for persistent ones
_SELDOM = 0.1  # of the changes of mode that independent draws would make


def conditioned_steps(stats: StepStatistics) -> Bools:
    """(N,) the steps that are tested given their mode: none, unless the truth keeps to its modes.

    The sum of the squared changes in the visited mode's rank is compared with what independent
    draws would give. A change between two modes adds 1/4 to it, and the number of changes is
    nearly Poisson. A mode too light for any of the runs to have drawn it is not conditioned on.
    """
    separate = stats.modes > 1
    if not separate.any():
        return separate
    run, (rank, variance) = stats.run[separate], stats.visits[separate, :, :2].T.astype(float)
    follows = run[1:] == run[:-1]
    seen = np.diff(rank) ** 2 @ follows
    expected = (variance + rank**2)[:, 1:] @ follows
    kept = ((seen < _SELDOM * expected) & (4 * expected > -math.log(_CHANCE))).any()
    runs = 1 + np.count_nonzero(~follows)
    return separate & kept & (stats.mode_weight > _CHANCE / runs)


def longest_stay(stats: StepStatistics, sign: int) -> int:
    """The most steps for which the truth stays in modes that make Q large (sign 1) or small (-1).

    A stay counts only if independent draws would hardly give it. Steps at which the modes overlap
    do not end one.
    """
    steps = np.flatnonzero((stats.modes > 1) & (stats.outlying[:, 1] > 0))
    if not steps.size:
        return 1
    outlying = stats.outlying[steps].astype(float)
    share, weight = (outlying if sign > 0 else 1 - outlying).T
    inside, run = share > 0.5, stats.run[steps]
    first = np.flatnonzero(np.append(True, (inside[1:] != inside[:-1]) | (run[1:] != run[:-1])))
    last = np.append(first[1:], len(steps)) - 1
    # The first step of a stay is the one draw that it is allowed.
    log_weights = np.log(weight.clip(1e-30))
    log_chance = np.add.reduceat(log_weights, first) - log_weights[first]
    counted = inside[first] & (log_chance < math.log(_CHANCE / len(steps)))
    if not counted.any():
        return 1
    # A stay also spans the steps before and after it at which the modes overlap.
    starts, stops = (np.searchsorted(stats.run, run, side) for side in ("left", "right"))
    before = np.maximum(np.append(0, steps[:-1] + 1), starts)
    after = np.minimum(np.append(steps[1:], len(stats)), stops)
    return int((after[last] - before[first])[counted].max())
