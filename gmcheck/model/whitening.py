"""Moments of a batch of mixtures, and the map that gives each mixture unit covariance."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmcheck.arrays import EPSILON, Floats, Ints
from gmcheck.model.cholesky import factorize, point_masses, well_conditioned

# Rounding accumulates in a filter, so a quantity within this many epsilons counts as zero.
_ROUNDING = 4.0


class Moments(NamedTuple):
    """Of B mixtures."""

    mean: Floats  # (B, n)
    covariance: Floats  # (B, n, n)
    within: Floats  # (B, n, n) the part of it that is the components' own
    centred: Floats  # (B, G, n) the components' means minus `mean`

    @classmethod
    def of(cls, log_weights: Floats, means: Floats, covariances: Floats) -> "Moments":
        """From (B, G) normalised log weights, (B, G, n) and (B, G, n, n)."""
        steps, size, n = means.shape
        if size == 1:
            return cls(means[:, 0], covariances[:, 0], covariances[:, 0], np.zeros(means.shape))
        weights = np.exp(log_weights)
        # Moments about the heaviest mean: no cancellation far from the origin.
        anchor = means[np.arange(steps), weights.argmax(axis=1)]
        centred = np.subtract(means.swapaxes(1, 2), anchor[..., None], order="C")
        if log_weights.min() == -np.inf:
            centred = np.where(np.isfinite(log_weights)[:, None], centred, 0.0)
        shift = centred @ weights[..., None]
        centred -= shift
        within = np.zeros((steps, n, n))
        if any(covariances.strides) or covariances.flat[0]:
            within = (weights[:, None] @ covariances.reshape(steps, -1, n * n)).reshape(steps, n, n)
        total = within + (centred * weights[:, None]) @ centred.swapaxes(1, 2)
        return cls(anchor + shift[..., 0], total, within, centred.swapaxes(1, 2))


@dataclass(frozen=True)
class Whitening:
    """B mixtures in the coordinates where each has mean zero and covariance I.

    Where a mixture's covariance is singular, the directions without variance map to zero and
    the whitened covariance is a projector of rank `rank`.
    """

    mean: Floats  # (B, n)
    covariance: Floats  # (B, n, n)
    centred: Floats  # (B, G, n) component means minus `mean`
    sigma: Floats  # (B, n) marginal standard deviations; zero for a frozen dimension
    matrix: Floats  # (B, n, n) whitened = matrix @ (x - mean)
    null: Floats  # (B, n, n) projects (x - mean) / sigma on the oblique frozen directions
    null_variance: float  # the most variance such a direction can hold unnoticed
    rank: Ints  # (B,)
    log_volume: Floats  # (B,) half the log determinant, over the directions with variance

    @cached_property
    def offsets(self) -> Floats:
        """(B, G, n) whitened component means."""
        return (self.matrix @ self.centred.swapaxes(1, 2)).swapaxes(1, 2)

    def whitened(self, covariances: Floats) -> Floats:
        """The mixtures' (B, G, n, n) component covariances in these coordinates."""
        steps, _, n, _ = covariances.shape
        if point_masses(covariances).all():
            return np.broadcast_to(0.0, covariances.shape)
        # Stacked, a step's components take one matrix product rather than one each.
        transposed = self.matrix.swapaxes(1, 2).copy()
        half = (covariances.reshape(steps, -1, n) @ transposed).reshape(covariances.shape)
        return (half.swapaxes(2, 3).reshape(steps, -1, n) @ transposed).reshape(covariances.shape)


def whiten(
    log_weights: Floats,
    means: Floats,
    covariances: Floats,
    covariance_epsilon: float = EPSILON,
    value_epsilon: float = EPSILON,
    symmetric: bool = True,
) -> Whitening:
    """Whiten mixtures given as (B, G) normalised log weights, (B, G, n) and (B, G, n, n).

    The covariance is scaled to unit diagonal first, so units never decide what counts as
    singular. The symmetric root (ZCA-cor: Kessy, Lewin and Strimmer, 2018) keeps each whitened
    axis next to the axis it came from, and varies smoothly from step to step. Where the axes do
    not matter, a Cholesky factor is cheaper.
    """
    n = means.shape[2]
    mean, total, within, centred = Moments.of(log_weights, means, covariances)
    variance = np.einsum("bii->bi", total)
    only_rounding = (np.einsum("bii->bi", within) <= 0) & (
        variance <= (_ROUNDING * value_epsilon * mean) ** 2
    )
    sigma = np.sqrt(np.where(only_rounding, 0.0, np.maximum(variance, 0.0)))
    live = sigma > 0
    scale = np.divide(1.0, sigma, out=np.zeros_like(sigma), where=live)
    correlation = total * scale[:, :, None] * scale[:, None, :]
    correlation[:, np.arange(n), np.arange(n)] = 1.0

    null_variance = _ROUNDING * n * covariance_epsilon
    root = None if symmetric else _triangular_root(correlation, covariance_epsilon)
    root = root or _symmetric_root(correlation, null_variance)
    matrix = root.inverse * scale[:, None]
    return Whitening(
        mean=mean,
        covariance=total,
        centred=centred,
        sigma=sigma,
        matrix=matrix,
        null=root.null,
        null_variance=null_variance,
        rank=root.rank - (~live).sum(axis=1),
        log_volume=np.log(np.where(live, sigma, 1.0) * root.scales).sum(axis=1),
    )


class _Root(NamedTuple):
    """A square root of (B, n, n) correlation matrices."""

    inverse: Floats  # (B, n, n)
    null: Floats  # (B, n, n) projects on the directions without variance
    rank: Ints  # (B,)
    scales: Floats  # (B, n) whose product is the determinant, over the other directions


def _symmetric_root(correlation: Floats, null_variance: float) -> _Root:
    values, vectors = np.linalg.eigh(correlation)
    kept = values > null_variance
    scales = np.sqrt(np.where(kept, values, 1.0))
    transposed = vectors.swapaxes(1, 2).copy()
    inverse = (vectors * (kept / scales)[:, None]) @ transposed
    null = np.zeros(inverse.shape) if kept.all() else (vectors * ~kept[:, None]) @ transposed
    return _Root(inverse, null, kept.sum(axis=1), scales)


def _triangular_root(correlation: Floats, epsilon: float) -> _Root | None:
    """None unless every matrix is well conditioned."""
    steps, n, _ = correlation.shape
    factor = factorize(correlation[:, None])
    if not well_conditioned(correlation[:, None], factor, epsilon).all():
        return None
    identity = np.broadcast_to(np.eye(n)[..., None], (n, n, steps))
    inverse = factor.solve(identity, factor.pivots).transpose(2, 0, 1).copy()
    return _Root(inverse, np.zeros(inverse.shape), np.full(steps, n), factor.pivots[:, 0].T)
