"""The errors of poses, in the frame that their covariance is in."""

from dataclasses import dataclass

import numpy as np

from gmcheck.arrays import Bools, Floats
from gmcheck.logs.poses import rotations
from gmcheck.logs.poses.pairs import Pairs, turn
from gmcheck.logs.series.series import ErrorFrame

MOST_ROWS = 2_000  # enough to compare two readings of a file


@dataclass(frozen=True)
class Errors:
    """N estimates of three dimensions. An error, truth minus estimate, is NaN without truth."""

    means: Floats  # (N, 3)
    errors: Floats  # (N, 3)
    covariances: Floats  # (N, 3, 3)

    def mean_nees(self, window: Bools) -> float:
        """Over a sample of the (N,) rows in `window`, and the axes with truth and variance."""
        errors, covariances = self._sample(window)
        information = np.linalg.pinv(covariances, hermitian=True)
        return float(np.einsum("ki,kij,kj->", errors, information, errors) / len(errors))

    def effective_size(self, window: Bools) -> float:
        """That sample's effective size, were its errors a first-order autoregression."""
        errors, covariances = self._sample(window)
        sigmas = np.sqrt(np.einsum("kii->ki", covariances))
        scaled = np.where(sigmas > 0, errors / sigmas, 0.0)
        correlation = max((scaled[1:] * scaled[:-1]).sum() / (scaled**2).sum(), 0.0)
        return float(len(errors) * (1 - correlation) / (1 + correlation))

    def _sample(self, window: Bools) -> tuple[Floats, Floats]:
        known = np.isfinite(self.errors)
        usable = window & known.any(axis=1) & np.isfinite(self.covariances).all(axis=(1, 2))
        usable &= np.einsum("kii->k", self.covariances) > 0
        rows = np.flatnonzero(usable)[:: usable.sum() // MOST_ROWS + 1]
        known = known[rows]
        marginals = self.covariances[rows] * (known[:, None] & known[..., None])
        return np.where(known, self.errors[rows], 0.0), marginals


def position_errors(pairs: Pairs, covariances: Floats, frame: ErrorFrame) -> Errors:
    """Along the world's axes, into which a covariance of the body frame is turned."""
    means = pairs.position
    if frame == "body":
        covariances = turn(rotations.matrices(pairs.attitude), covariances)
    errors = pairs.true_position - means
    if frame == "invariant":
        estimated, true = map(rotations.matrices, (pairs.attitude, pairs.true_attitude))
        errors = pairs.true_position - np.einsum("kij,klj,kl->ki", true, estimated, means)
    if pairs.level is not None:
        errors = np.einsum("kij,kj->ki", pairs.level, errors)
    errors[~pairs.has_height, 2] = np.nan
    return Errors(means, errors, covariances)


def attitude_errors(pairs: Pairs, covariances: Floats, frame: ErrorFrame) -> Errors:
    """Rotation vectors in radians, about the body's axes or the world's."""
    errors = rotations.minus(pairs.true_attitude, pairs.attitude, frame)
    return Errors(rotations.accumulated(pairs.attitude, frame), errors, covariances)


def typical_sigma(covariances: Floats) -> float:
    """The median over rows of the smallest reported sigma that is not zero."""
    variances = np.einsum("kii->ki", covariances)
    smallest = np.where(variances > 0, variances, np.inf).min(axis=1)
    smallest = smallest[np.isfinite(smallest)]
    return float(np.sqrt(np.median(smallest))) if len(smallest) else np.nan
