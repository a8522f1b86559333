"""Cholesky factors of many covariances, made once and shared by validation and the statistics.

Steps are on the last axis, so that arithmetic on small matrices runs along long rows.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmcheck.arrays import EPSILON, Bools, Floats, Ints

# Up to this dimension, one elimination across the whole batch beats a call of LAPACK a matrix.
# In a batch of many matrices it does so for longer.
_SMALL, _SMALL_AMONG_MANY, _MANY = 9, 20, 1000
# Beyond this dimension, a determinant is seldom large enough to bound the least eigenvalue.
_LARGE = 40
# Above this least eigenvalue of a correlation matrix, a Cholesky factor gives q to nine digits.
# Below it, eigenvalues have to tell a narrow direction from one that is only rounding.
_WELL_CONDITIONED = 1e-6


@dataclass(frozen=True)
class Cholesky:
    """L L' of (B, G, n, n) covariances. Where a pivot is only rounding, its column is zero."""

    factor: Callable[[], Floats]  # gives `lower`, which validation alone does not need
    variances: Floats  # (n, G, B) the covariances' diagonals
    definite: Bools  # (B, G) positive definite, once rows that are all zero are left out
    ample: bool = False  # all are known to be `well_conditioned` in double precision

    @cached_property
    def lower(self) -> Floats:
        """(n, n, G, B)"""
        return self.factor()

    @cached_property
    def pivots(self) -> Floats:
        """(n, G, B) L's diagonal: the sigma of each dimension given those before it."""
        return np.array(np.einsum("iigb->igb", self.lower))

    def solve(self, errors: Floats, sigmas: Floats, limit: float = np.inf) -> Floats:
        """Forward substitution on (n, G, B) errors, each result clipped to +-`limit`.

        `sigmas` stands for the diagonal, so that the caller decides what a zero pivot means.
        """
        solved = np.empty(errors.shape)
        for i, row in enumerate(solved):
            np.subtract(errors[i], _inner(self.lower[i, :i], solved[:i]), out=row)
            row /= sigmas[i]
            np.minimum(np.maximum(row, -limit, out=row), limit, out=row)
        return solved


def point_masses(covariances: Floats) -> Bools:
    """(B,) the steps at which all of the (B, G, n, n) covariances are zero."""
    if not any(covariances.strides):  # one number, repeated
        return np.full(len(covariances), not covariances.flat[0])
    points = covariances[:, 0, 0, 0] == 0
    if points.any():
        points &= ~covariances.reshape(len(covariances), -1).any(axis=1)
    return points


def pivot_floor(n: int, epsilon: float) -> float:
    """The share of a variance that elimination cannot tell from zero, at that precision."""
    return 4 * n * epsilon


def factorize(covariances: Floats, epsilon: float = EPSILON, order: Ints | None = None) -> Cholesky:
    """Factor the lower triangles of (B, G, n, n) matrices, stored to `epsilon`. Never raises.

    Semidefinite matrices are handled as in Higham (1990), without pivoting. With an `order`, the
    factor is that of the matrices with their rows and columns in that order.
    """
    n, everywhere = covariances.shape[-1], np.ones(covariances.shape[:2], dtype=bool)
    if point_masses(covariances).all():
        zeros = np.broadcast_to(0.0, covariances.T.shape)
        return Cholesky(lambda: zeros, zeros[0], everywhere)
    variances = np.einsum("bgii->igb", covariances).copy()
    # Large matrices need the second test of `well_conditioned`, and it proves them definite too.
    if n > _LARGE and order is None and epsilon == EPSILON and _has_margin(covariances):
        return Cholesky(
            lambda: factorize(covariances, order=np.arange(n)).lower, variances, everywhere, True
        )
    empty = variances == 0
    if empty.any():
        empty[empty] = ~covariances.transpose(2, 1, 0, 3)[empty].any(axis=1)
    if order is not None:
        variances, empty = variances[order], empty[order]
    small = n <= (_SMALL_AMONG_MANY if everywhere.size >= _MANY else _SMALL)
    with np.errstate(all="ignore"):
        floors = np.sqrt(pivot_floor(n, epsilon) * variances)
        found = None if small else _by_lapack(covariances, empty, floors, order)
        lower = _by_columns(covariances, floors, order) if found is None else found
    definite = ((np.einsum("iigb->igb", lower) > 0) | empty).all(axis=0).T
    return Cholesky(lambda: lower, variances, definite)


def _has_margin(covariances: Floats) -> bool:
    shifted = covariances.copy()
    np.einsum("bgii->bgi", shifted)[...] *= 1 - _WELL_CONDITIONED
    with suppress(np.linalg.LinAlgError):
        return bool(np.isfinite(np.linalg.cholesky(shifted)[..., -1, -1]).all())
    return False


def well_conditioned(covariances: Floats, factor: Cholesky, epsilon: float) -> Bools:
    """(B, G) where the correlation matrix has no eigenvalue so small as to need `eigh`.

    The other eigenvalues multiply to less than e, so a large determinant settles it. Otherwise
    the test is whether a factor remains once the bound is taken off the diagonal.
    """
    least = max(_WELL_CONDITIONED, 2 * pivot_floor(len(factor.variances), epsilon))
    if factor.ample and least == _WELL_CONDITIONED:
        return factor.definite
    with np.errstate(all="ignore"):
        shares = np.where(factor.variances > 0, factor.pivots**2 / factor.variances, 1.0)
    good = factor.definite & (shares.prod(axis=0) > np.e * least).T
    doubtful = factor.definite & ~good & (shares.min(axis=0) > least).T
    if doubtful.any():
        shifted = covariances[doubtful]
        np.einsum("kii->ki", shifted)[...] *= 1 - least
        good[doubtful] = factorize(shifted[:, None], order=np.arange(shifted.shape[1])).definite[
            :, 0
        ]
    return good


def _by_lapack(
    covariances: Floats, empty: Bools, floors: Floats, order: Ints | None
) -> Floats | None:
    """None if any matrix is singular or indefinite."""
    if order is not None and (np.diff(order) < 0).any():
        entries = (order[:, None] * len(order) + order).ravel()
        covariances = (
            covariances.reshape(-1, len(entries))
            .take(entries, 1, mode="wrap")
            .reshape(covariances.shape)
        )
    if empty.any():
        covariances = covariances.copy()
        np.einsum("bgii->igb", covariances)[empty] = 1.0
    with suppress(np.linalg.LinAlgError):
        lower = np.asarray(np.linalg.cholesky(covariances), np.float64).transpose(2, 3, 1, 0)
        pivots = np.einsum("iigb->igb", lower)
        if (pivots > floors).all():
            pivots[empty] = 0.0
            return lower
    return None


def _by_columns(covariances: Floats, floors: Floats, order: Ints | None) -> Floats:
    entries = covariances.transpose(2, 3, 1, 0)
    lower = np.zeros(entries.shape)
    for i in range(len(lower)):
        column = lower[i:, i]
        if order is None:
            column[...] = entries[i:, i]
        else:
            for target, source in zip(column, order[i:], strict=True):
                target[...] = entries[order[i], source]
        if i:
            column -= np.einsum("jkgb,kgb->jgb", lower[i:, :i], lower[i, :i])
        pivot = np.sqrt(column[0])
        column /= pivot
        if (flat := ~(pivot > floors[i])).any():
            column[:, flat] = 0.0
    return lower


def _inner(a: Floats, b: Floats) -> Floats | float:
    return np.einsum("kgb,kgb->gb", a, b) if len(a) else 0.0
