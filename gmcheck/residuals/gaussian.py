"""Step statistics of well-conditioned Gaussians: one forward substitution gives them all."""

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.model.channel import Block, Channel
from gmcheck.model.cholesky import Cholesky
from gmcheck.residuals.components import LARGEST, SLACK
from gmcheck.residuals.singular import rounding_of
from gmcheck.residuals.storage import Columns


def reduce_gaussians(channel: Channel, block: Block, factor: Cholesky, order: Ints) -> Columns:
    """The columns of a block with G = 1, whose `factor` has the dimensions in that `order`. They
    hold only where its covariance is definite."""
    steps, back = len(block.row), order.argsort()
    error = block.values - block.means[:, 0]
    free = factor.pivots > 0
    whole = bool(free.all())
    sigma = np.sqrt(np.maximum(factor.variances, 0.0))
    unit, pivots = (a if whole else np.where(free, a, 1.0) for a in (sigma, factor.pivots))
    clipped = np.clip(error.T[order, None], -LARGEST * unit, LARGEST * unit, order="C")
    residual = factor.solve(clipped if whole else clipped * free, pivots, LARGEST)
    q = np.einsum("igb,igb->b", residual, residual)
    dof = free.sum(axis=(0, 1))

    impossible = np.zeros(error.shape, dtype=bool)
    if not whole:
        rounding = rounding_of(block.values, block.means[:, 0], channel.value_epsilon)
        impossible = ~free[back, 0].T & (np.abs(error) > SLACK * rounding)

    def tested(array: Floats) -> Floats:
        return (array if whole else np.where(free, array, np.nan))[back, 0].T

    return {
        "error": error,
        "sigma": sigma[back, 0].T,
        "q": q,
        "dof": dof,
        "impossible": impossible,
        "continuous": np.ones(steps, dtype=bool),
        "residual": (residual := tested(residual)),
        "marginal": tested(clipped / unit),
        "has_density": np.ones(steps, dtype=bool),
        "log_score": -0.5 * (q + dof * np.log(2 * np.pi)) - np.log(pivots).sum(axis=(0, 1)),
        "modes": np.ones(steps, dtype=np.int64),
        "inner": residual.copy(),
        "inner_q": q.copy(),
    }
