"""Step statistics of any mixture, singular ones included."""

import numpy as np
from scipy import special

from gmcheck.arrays import EPSILON, Bools, Floats, Ints
from gmcheck.distribution import Whitened
from gmcheck.model.channel import Block, Channel
from gmcheck.model.cholesky import Cholesky, factorize, pivot_floor
from gmcheck.model.whitening import Whitening, whiten
from gmcheck.residuals import rosenblatt, singular, submixtures
from gmcheck.residuals.components import LARGEST, Components, condition, off_support, randomised
from gmcheck.residuals.draws import uniforms
from gmcheck.residuals.storage import Columns

# Singular components lighter than this in total leave the density as it is.
_NEGLIGIBLE_WEIGHT = 1e-4
_TIE = 1e-9  # far above rounding, and far below any real difference


def whiten_block(channel: Channel, block: Block, symmetric: bool = True) -> Whitening:
    """Whiten a block, to the precision that its channel was stored in."""
    epsilons = channel.covariance_epsilon, channel.value_epsilon
    return whiten(block.log_weights, block.means, block.covariances, *epsilons, symmetric)


def whitened_mixtures(channel: Channel, block: Block) -> Whitened:
    """What the null distribution of Q needs of a block."""
    white = whiten_block(channel, block, symmetric=False)
    return Whitened(block.log_weights, white.offsets, white.whitened(block.covariances))


def moment_columns(channel: Channel, block: Block, white: Whitening, free: Bools) -> Columns:
    """The columns of the Gaussians with the mixtures' moments, in the (B, n) free dimensions."""
    steps = len(block.row)
    unit = np.where(white.sigma > 0, white.sigma, 1.0)
    error = block.values - white.mean
    clipped = np.clip(error, -LARGEST * unit, LARGEST * unit)
    whitened = np.einsum("bij,bj->bi", white.matrix, clipped)
    q = np.einsum("bi,bi->b", whitened, whitened)
    return {
        "error": error,
        "sigma": white.sigma,
        "q": q,
        "dof": white.rank,
        "impossible": singular.impossible_errors(white, block.values, channel.value_epsilon),
        "continuous": np.zeros(steps, dtype=bool),
        "residual": np.where(free, whitened, np.nan),
        "marginal": np.where(free, clipped / unit, np.nan),
        "has_density": np.zeros(steps, dtype=bool),
        "log_score": -0.5 * (q + white.rank * np.log(2 * np.pi)) - white.log_volume,
        "modes": np.ones(steps, dtype=np.int64),
        "inner": np.where(free, whitened, np.nan),
        "inner_q": q.copy(),
    }


def reduce_mixtures(channel: Channel, block: Block) -> Columns:
    """The columns of a block, with the dimensions conditioned in the order that it has them."""
    steps, size, n = block.means.shape
    white = whiten_block(channel, block, symmetric=False)
    free = singular.free_dimensions(white)
    columns = moment_columns(channel, block, white, free)

    factor = _at_precision(block.cholesky, block.covariances, channel.covariance_epsilon)
    parts = _components(channel, block, factor, white, free)
    log_weights = block.log_weights.T.copy()
    has_density = continuous = np.ones(steps, dtype=bool)
    if size > 1 and parts.atoms.any():
        weights = np.exp(log_weights)
        has_density = (weights * parts.atoms.any(axis=0)).sum(axis=0) < _NEGLIGIBLE_WEIGHT
        points = (parts.atoms | ~free.T[:, None]).all(axis=(0, 1))
        continuous = has_density | (((weights > 0) & ~off_support(parts)).any(axis=0) & ~points)
        parts = randomised(parts, special.ndtri(uniforms(block, white, n).T))
    found = rosenblatt.transform(log_weights, parts)

    inner = parts.residuals[:, found.responsibilities.argmax(axis=0), np.arange(steps)]
    for name, exact in (("residual", found.joint), ("marginal", found.marginal), ("inner", inner)):
        columns[name] = np.where(free & continuous[:, None], exact.T, columns[name])
    log_density = found.log_density - np.log(np.where(free, white.sigma, 1.0)).sum(axis=1)
    columns |= {
        "continuous": continuous,
        "has_density": has_density,
        "log_score": np.where(has_density, log_density, columns["log_score"]),
        "inner_q": np.einsum("gb,gb->b", found.responsibilities, (parts.residuals**2).sum(axis=0)),
    }
    if size > 1 and continuous.any():
        columns |= _modes(channel, block, white, factor, parts, found.responsibilities)
        columns["modes"][~continuous] = 1
    return columns


def _modes(
    channel: Channel,
    block: Block,
    white: Whitening,
    factor: Cholesky,
    parts: Components,
    responsibilities: Floats,
) -> Columns:
    """The columns that describe the separate modes, and the one that the value is in."""
    steps, size, n = block.means.shape
    log_weights, weights = block.log_weights.T, np.exp(block.log_weights)
    unit = np.where(white.sigma > 0, white.sigma, 1.0)
    positions = white.centred / unit[:, None]
    # Components that tie in a sort are told apart by position, and not by their place in the log.
    ties = _TIE * (positions @ np.sqrt(np.arange(n) + np.pi))
    directions = (
        (white.matrix * unit[:, None]).swapaxes(1, 2) @ white.offsets.swapaxes(1, 2)
    ).transpose(1, 2, 0)
    heights = log_weights + parts.log_peaks + ties.T
    top = submixtures.group(
        heights, white.offsets.T, directions, factor.lower / unit.T[:, None, None]
    ).T
    distances = np.einsum("bgi,bgi->bg", white.offsets, white.offsets)
    modes = submixtures.Modes.of(top, weights, responsibilities.T)
    columns: Columns = {"modes": modes.count, "visits": modes.visits(distances, positions, ties)}
    if channel.kind == "state" and modes.count.max() > 1:
        precision = (white.matrix.swapaxes(1, 2) @ white.matrix).reshape(steps, -1, 1)
        expected = distances + (block.covariances.reshape(steps, size, -1) @ precision)[..., 0]
        drawn = modes.draw(uniforms(block, white, n + 1)[:, n], ties)
        members = drawn == top.T
        columns |= {
            "outlying": modes.outlying(weights * expected, white.rank),
            "mode_weight": modes.weight[np.arange(steps), drawn],
            "within": rosenblatt.restricted(log_weights, members, parts).T,
        }
    return columns


def _components(
    channel: Channel, block: Block, factor: Cholesky, white: Whitening, free: Bools
) -> Components:
    """Condition on the (B, n) free dimensions."""
    epsilon, live = channel.covariance_epsilon, white.sigma > 0
    if (tied := np.flatnonzero((live & ~free).any(axis=1))).size:
        both = free[tied, None, :, None] & free[tied, None, None, :]
        factor = _with_steps(factor, tied, factorize(block.covariances[tied] * both, epsilon))
    limit = LARGEST * np.where(live, white.sigma, 1.0).T[:, None]
    errors = np.subtract(block.values.T[:, None], block.means.T, order="C").clip(-limit, limit)
    rounding = max(channel.value_epsilon, EPSILON) * np.abs(block.values.T)
    return condition(errors, factor, (white.sigma * free).T.copy(), rounding, epsilon)


def _at_precision(factor: Cholesky, covariances: Floats, epsilon: float) -> Cholesky:
    """Factor again what validation may have repaired, or is singular to the stored precision."""
    stale = ~factor.definite.all(axis=1)
    if epsilon > EPSILON:
        floor = pivot_floor(len(factor.pivots), epsilon) * factor.variances
        stale |= (factor.pivots**2 < floor).any(axis=(0, 1))
    if not stale.any():
        return factor
    return _with_steps(factor, np.flatnonzero(stale), factorize(covariances[stale], epsilon))


def _with_steps(factor: Cholesky, steps: Ints, other: Cholesky) -> Cholesky:
    """`factor`, with the numbers of `other` at those steps."""
    lower, variances = factor.lower.copy(), factor.variances.copy()
    lower[..., steps], variances[..., steps] = other.lower, other.variances
    return Cholesky(lambda: lower, variances, factor.definite)
