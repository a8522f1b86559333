"""The order in which dimensions are conditioned on one another.

Rosenblatt's residuals, like a Cholesky factor, depend on that order. It is therefore taken from the
log's contents, so that the way in which a filter arranges its states cannot change a verdict.
"""

import numpy as np

from gmcheck.arrays import Floats, Ints, ratio
from gmcheck.model.channel import Block
from gmcheck.model.whitening import Moments

_DIGITS = 6  # keys that agree this far are tied


def conditioning_order(block: Block) -> Ints:
    """(n,) the dimensions, from a channel's first block. No key depends on the units.

    First come those that are present most often, so that a gap in one changes few other residuals.
    Then come those whose estimate moves by the most sigmas a step, which gives the usual order of
    position, velocity and bias. That is counted in factors of 4, so that the logs of one filter
    mostly agree. Ties go to the sigma that changes most, to the dimension that is most correlated
    with the others, and only after that to the errors.
    """
    if block.means.shape[2] == 1:
        return np.zeros(1, dtype=np.int64)
    with np.errstate(all="ignore"):
        moments = Moments.of(block.log_weights, block.means, block.covariances)
        variance = np.einsum("bii->bi", moments.covariance).clip(0)
        scale = ratio(np.ones(1), np.sqrt(variance))
        correlation = moments.covariance * scale[:, :, None] * scale[:, None]
        error = ((block.values - moments.mean) * scale).clip(-1e100, 1e100)
        follows = block.run[1:] == block.run[:-1]

        def change(series: Floats) -> Floats:
            return np.nan_to_num(np.diff(series, axis=0)[follows] ** 2, posinf=0).sum(axis=0)

        moves = (np.diff(moments.mean, axis=0) * scale[1:])[follows].clip(-1e100, 1e100)
        motion = (moves**2).sum(axis=0) / max(len(moves), 1)
        size = (error**2).sum(axis=0)
        keys = (
            ratio(size, size.sum()),
            -ratio(change(error), size),
            -np.einsum("bij,bij->i", correlation, correlation) / len(scale),
            -(change(np.log(variance)) ** 0.5),
            -np.floor(np.log(1 + np.sqrt(motion)) / np.log(4)),
            -np.count_nonzero(variance, axis=0),
        )
        return np.lexsort(np.round(keys, _DIGITS))
