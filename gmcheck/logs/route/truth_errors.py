"""The truth's own error. If it is independent of the estimate's, their covariances add."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.errors import LogError
from gmcheck.logs.mapping.dimensions import Dimensions
from gmcheck.logs.poses import ADDS
from gmcheck.logs.series.series import Series
from gmcheck.phrases import listed, number

_SAMPLE = 256  # rows, of which the median is a typical sigma


def truth_covariances(
    truth: Series, sigma: tuple[float, ...] | str | None, logged: bool, dimensions: Dimensions
) -> Floats | None:
    """(N, n, n) to add to every component's covariance, if `truth_sigma` is given, or the log has
    the dataset `truth_covariances`."""
    n, total = len(truth.names), truth.runs.total
    if isinstance(sigma, tuple):
        dims = {len(dimensions.tested): dimensions.tested, n: range(n), 1: range(n)}.get(len(sigma))
        if dims is None:
            raise LogError(
                f"truth_sigma has {len(sigma)} numbers. Give one, or one for each of "
                f"{listed(dimensions.names)}; a section of the config gives a channel its own."
            )
        variances = np.zeros(n)
        variances[dims] = np.square(sigma)
        return np.broadcast_to(np.diag(variances), (total, n, n))
    if sigma is None and not logged:
        return None
    if truth.covariances is None:
        raise LogError(
            f"truth_sigma is file, but no covariance of {truth.path} was found. Give its sigma as "
            "a number, or name it as `truth_covariances` in the config."
        )
    matrices = np.nan_to_num(_stated(truth), posinf=np.inf)
    matrices = (matrices + matrices.mT) / 2
    valid: Any = np.isfinite(matrices).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(np.where(valid[:, None, None], matrices, 0.0))
    # A covariance that was printed with few digits may be indefinite by its rounding.
    if (wrong := ~valid | (values[:, 0] < -0.01 * np.abs(values[:, -1]))).any():
        raise LogError(
            f"at row {truth.runs.locate(np.flatnonzero(wrong))[1][0]}, the covariance of the truth "
            "is infinite or indefinite. Check its `form`, or write NaN for a truth that is unknown."
        )
    repaired = (vectors * values.clip(0)[:, None]) @ vectors.mT
    return np.where((values[:, :1] < 0)[..., None], (repaired + repaired.mT) / 2, matrices)


def uncertain_truth(estimate: Series, truth: Series, dimensions: Dimensions) -> Iterator[str]:
    """A truth that was taken as exact, though its stated sigma is not small."""
    if truth.covariances is None:
        return
    rows = np.flatnonzero(~np.isnan(truth.points()).all(axis=1))
    rows, dims = rows[:: len(rows) // _SAMPLE + 1], dimensions.tested
    both = estimate.marginals(dims)[rows], _stated(truth)[rows][:, dims][..., dims]
    own, true = (np.sqrt(np.einsum("kii->ki", each)) for each in both)
    # A few poor rows of the truth can carry the sum of the NEES, so the mean share counts.
    share = np.nanmean(np.where(own > 0, true**2 / (own**2 + true**2), np.nan), axis=0)
    if np.nan_to_num(share).max(initial=0) > ADDS**2 / (1 + ADDS**2):
        i = int(np.nanargmax(share))
        true_sigma, sigma = (number(float(np.sqrt(np.nanmean(s[:, i] ** 2)))) for s in (true, own))
        yield (
            f"the truth was taken as exact, but reports a sigma of {true_sigma} in "
            f"{dimensions.names[i]} beside the estimate's {sigma}. If its errors are independent "
            "of the estimate's, allow for them with --truth-sigma file"
        )


def _stated(truth: Series) -> Floats:
    assert truth.covariances is not None
    n = len(truth.names)
    return truth.covariances[np.arange(truth.runs.total)].reshape(-1, n, n)
