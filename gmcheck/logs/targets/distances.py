"""Squared Mahalanobis distances between tracks and objects."""

from dataclasses import dataclass

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.errors import LogError
from gmcheck.logs.geometry.angles import wrap
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.series.series import Series
from gmcheck.model.cholesky import factorize

# A direction with no variance gets this share of the largest sigma, so that distances are finite.
_LEAST_SIGMA = 1e-6
_LARGEST = 1e100  # of a whitened error, whose square must be finite


@dataclass(frozen=True)
class Densities:
    """N rows of tracks, each a mixture of G components in the k dimensions that decide pairs.

    The distance to a mixture is the least over its components, with twice the logarithm of the
    odds against that component added.
    """

    means: Floats  # (N, G, k)
    whitening: Floats  # (N, G, k, k) the inverse of each Cholesky factor
    odds: Floats  # (N, G) -2 log of a weight over the largest
    spread: Floats  # (N,) the log determinant of the heaviest component's covariance
    angles: list[int]  # among the k

    @classmethod
    def of(
        cls,
        members: Members,
        estimate: Series,
        dims: list[int],
        angles: list[int],
        added: Floats,
        used: Bools,
    ) -> "Densities":
        """`added` is a typical truth's (n, n) covariance. The `used` rows must be finite."""
        parts = [
            _factored(members, estimate, steps, dims, added, used) for steps in estimate.chunks()
        ]
        means, whitening, odds, spread = map(np.concatenate, zip(*parts, strict=True))
        return cls(means, whitening, odds, spread, [k for k, i in enumerate(dims) if i in angles])

    def table(self, rows: Ints, values: Floats) -> Floats:
        """(T, O) from T rows to each of (O, k) values."""
        means, whitening = self.means[rows], self.whitening[rows]
        if self.angles:
            errors = values.T - means[..., None]
            errors[:, :, self.angles] = wrap(errors[:, :, self.angles])
            white = whitening @ errors
        else:  # one product of matrices, about an origin that keeps the digits
            white = whitening.reshape(-1, means.shape[2]) @ (values - values[0]).T
            white = white.reshape(*means.shape, -1)
            white -= whitening @ (means - values[0])[..., None]
        squares = np.einsum("tgko,tgko->tgo", white, white)
        if squares.shape[1] > 1:
            squares = (squares + self.odds[rows, :, None]).min(axis=1, keepdims=True)
        return np.asarray(np.fmin(squares[:, 0], _LARGEST**2))

    def centres(self, rows: Ints) -> Floats:
        """(P, k) the mean of each row's heaviest component."""
        return self.means[rows, self.odds[rows].argmin(axis=1)]

    def errors(self, rows: Ints, values: Floats) -> Floats:
        """(P, k) values, less the centres of their rows."""
        errors = values - self.centres(rows)
        errors[:, self.angles] = wrap(errors[:, self.angles])
        return errors

    def length(self, rows: Ints, changes: Floats) -> Floats:
        """(P,) the squared length of (P, k) vectors, each in the heaviest component of a row."""
        changes = changes.copy()
        changes[:, self.angles] = wrap(changes[:, self.angles])
        whitening = self.whitening[rows, self.odds[rows].argmin(axis=1)]
        return np.asarray(np.square(whitening @ changes[..., None]).sum(axis=(1, 2)))


def linear_weights(members: Members, estimate: Series, steps: Ints) -> Floats:
    """(B, G) the weights of some rows, normalised."""
    if estimate.weights is None:
        return np.full((len(steps), estimate.components), 1 / estimate.components)
    weights = estimate.weights[steps]
    if members.logarithmic:
        weights = np.exp(weights - weights.max(axis=1, keepdims=True))
    weights = weights.clip(0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _factored(
    members: Members, estimate: Series, steps: Ints, dims: list[int], added: Floats, used: Bools
) -> tuple[Floats, Floats, Floats, Floats]:
    assert estimate.covariances is not None
    weights = linear_weights(members, estimate, steps)
    live = weights > 0
    means = np.where(live[..., None], estimate.means[steps][..., dims], 0.0)
    covariances = estimate.matrices(estimate.covariances[steps], steps)[0][:, :, dims][..., dims]
    if members.particles:  # they are paired by their moments
        mean = np.einsum("bg,bgi->bi", weights, means)[:, None]
        offsets = means - mean
        covariances = ((weights[..., None] * offsets).mT @ offsets)[:, None]
        means, weights = mean, weights.sum(axis=1, keepdims=True)
    elif not live.all():
        covariances = np.where(live[..., None, None], covariances, np.eye(len(dims)))
    sums = weights.sum(axis=1) + means.sum(axis=(1, 2)) + covariances.sum(axis=(1, 2, 3))
    if (wrong := ~np.isfinite(sums) & used[steps]).any():
        raise LogError(
            f"{estimate.path}, {estimate.columns.where(int(steps[wrong.argmax()]))}: the "
            "estimate is NaN or infinite, or has no weight. A track that diverged cannot pass by "
            "having its rows skipped; if the row stands for no track, leave it out of the log."
        )
    factor = factorize(covariances + added[dims][:, dims])
    least = _LEAST_SIGMA * np.sqrt(np.abs(factor.variances).max(axis=0))
    sigmas = np.where(factor.pivots > 0, factor.pivots, np.where(least > 0, least, _LEAST_SIGMA))
    units = (np.broadcast_to(unit[:, None, None], sigmas.shape) for unit in np.eye(len(dims)))
    inverse = np.stack([factor.solve(unit, sigmas, _LARGEST) for unit in units], axis=1)
    spread = 2 * np.log(sigmas).sum(axis=0)[weights.argmax(axis=1), np.arange(len(steps))]
    odds = -2 * np.log(weights / weights.max(axis=1, keepdims=True))
    return means, np.ascontiguousarray(inverse.transpose(3, 2, 0, 1)), odds, spread
