"""Step statistics of point masses, from the rank of the value among them.

If N equally weighted particles are drawn from the right distribution, the value is exchangeable
with them, and its rank is uniform for any N. With weights, N is the effective sample size, and

    u = (weight below the value + V / N) / (1 + 1 / N),   V uniform on (0, 1),

is the PIT. Ranks are taken along each dimension, along each whitened axis, and in the Mahalanobis
distance. The value is counted among the particles in the whitening, to keep it exchangeable. A
value that is one of the points gets no such allowance: the distribution is then a discrete one.
"""

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.model.channel import Block, Channel
from gmcheck.model.cholesky import factorize
from gmcheck.residuals import singular
from gmcheck.residuals.draws import uniforms
from gmcheck.residuals.mixtures import moment_columns, whiten_block
from gmcheck.residuals.storage import Columns

# A column that is no step statistic: the (B, G) NDS of the points, for the null distribution of Q.
DISTANCES = "distances"
_TIE = 1e-7  # standard deviations
# A rank cannot tell a near miss from a lost target. Beyond this many times the NDS of the farthest
# particle, V is multiplied by the Pareto tail of Student's t with 8 degrees of freedom.
_BEYOND, _TAIL_INDEX = 2.0, 4.0
_NEGLIGIBLE = 0.01  # of 1 / N: a lighter particle does not count as the farthest
_FARTHEST = 1e4  # standard deviations of the value in the whitening, which must stay regular


def reduce_particles(channel: Channel, block: Block, ranks: bool = True) -> Columns:
    """The columns of a block whose covariances are zero. Without `ranks`, the residuals are those
    of the Gaussian with the same moments."""
    white = whiten_block(channel, block, symmetric=not ranks)
    free = singular.free_dimensions(white)
    columns = moment_columns(channel, block, white, free)
    if not ranks:
        return columns
    n, weights = free.shape[1], np.exp(block.log_weights)
    scale = np.where(free, 1 / np.where(free, white.sigma, 1), 0)
    points = white.centred.swapaxes(1, 2) * scale[..., None]  # (B, n, G)
    value = np.nan_to_num(columns["marginal"])
    marginal = _sides(points, value, weights)
    size = effective_size(points, weights)
    discrete = (marginal.sum(axis=0) < 1 - 1e-12).all(axis=1)
    own = np.where(discrete, 0, 1 / size)

    value /= np.maximum(np.abs(value).max(axis=1, keepdims=True) / _FARTHEST, 1)
    share = (own / (1 + own))[:, None]
    correlation = white.covariance * scale[:, :, None] * scale[:, None]
    factor = factorize(
        (correlation + share[..., None] * value[..., None] * value[:, None])[:, None]
    )
    identity = np.broadcast_to(np.eye(n)[..., None], (n, n, len(own)))
    pivots = np.where(factor.pivots > 0, factor.pivots, np.inf)
    matrix = factor.solve(identity, pivots).transpose(2, 0, 1).copy()
    axes, along = matrix @ points, np.einsum("bij,bj->bi", matrix, value)
    axes -= (share * along)[..., None]
    along *= 1 - share
    squares = np.einsum("big,big->bg", axes, axes)[:, None]
    radial = _sides(squares, (along**2).sum(axis=1, keepdims=True), weights)

    draws = uniforms(block, white, n + 1)
    distances = np.einsum("bgi,bgi->bg", white.offsets, white.offsets) * (weights > 0)
    outer = radial[1, :, 0] < own
    farthest = distances[outer] * (weights[outer] * size[outer, None] > _NEGLIGIBLE)
    reach = _BEYOND * np.maximum(farthest.max(axis=1, initial=1), white.rank[outer])
    reach *= hotelling(size, white.rank)[outer]
    tail = np.ones(len(own))
    tail[outer] = (reach / np.maximum(columns["q"][outer], reach)) ** _TAIL_INDEX
    joint = _pit(_sides(axes, along, weights), own, draws[:, :n], tail)
    below, above = _pit(radial, own, draws[:, n:], tail)[..., 0]
    half = white.rank.clip(1) / 2
    quantile = special.gammainccinv(half, np.where(above < below, above, 1 - below))
    return columns | {
        "residual": _normal_scores(joint, free),
        "marginal": _normal_scores(_pit(marginal, own, draws[:, :n], tail), free),
        "radial": 2 * quantile * (white.rank > 0),
        "particles": np.where(discrete, np.inf, size),
        DISTANCES: distances,
    }


def hotelling(size: Floats, dof: Ints) -> Floats:
    """(N + 1) / (N - n - 2): a new draw's mean NDS over that of N normal points themselves."""
    return 1 + (dof + 3) / np.maximum(size - dof - 2, 1)


def effective_size(points: Floats, weights: Floats) -> Floats:
    """(B,) 1 / sum w^2 of (B, n, G) points, with the copies from resampling counted as one."""
    key = points[:, 0].copy()
    for i in range(1, points.shape[1]):
        key += points[:, i] * np.sqrt(i + np.pi)
    squares = np.einsum("bg,bg->b", weights, weights)
    ordered = np.sort(key, axis=1)
    first = np.ones(key.shape, dtype=bool)
    first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    if (copied := ~first.all(axis=1)).any():
        by_key = np.take_along_axis(weights[copied], key[copied].argsort(axis=1), axis=1)
        starts = np.flatnonzero(first[copied])
        merged = np.add.reduceat(by_key.ravel(), starts)
        squares[copied] = np.bincount(starts // key.shape[1], merged**2)
    return 1 / squares


def _sides(points: Floats, value: Floats, weights: Floats) -> Floats:
    """(2, B, k) the weight of (B, k, G) points below a (B, k) value, and above it."""
    masks = points < (value - _TIE)[..., None], points > (value + _TIE)[..., None]
    return np.array([(mask.astype(float) @ weights[..., None])[..., 0] for mask in masks])


def _pit(sides: Floats, own: Floats, draws: Floats, tail: Floats) -> Floats:
    """(2, B, k) u and 1 - u. Points that are tied with the value share its interval."""
    tied = 1 - sides.sum(axis=0)
    width = np.where(tied > 1e-12, tied, 0) + own[:, None]
    parts = np.array([draws, 1 - draws]) * tail[:, None]
    return np.maximum((sides + parts * width) / (1 + own[:, None]), 1e-300)


def _normal_scores(pit: Floats, free: Bools) -> Floats:
    score = special.ndtri(pit.min(axis=0))
    return np.where(free, np.where(pit[0] < pit[1], score, -score), np.nan)
