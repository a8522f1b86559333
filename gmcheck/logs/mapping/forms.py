"""The forms that a covariance is stored in, and the way from each to the full matrix."""

import math
from typing import Any

import numpy as np

from gmcheck.arrays import EPSILON, Bools, Floats

SQUARE_FORMS = ("matrix", "information", "cholesky", "sqrt")
VECTOR_FORMS = (("variances", "std"), ("packed_upper", "packed_lower"), ("flat",))
TINY = 1e-300  # added to a variance, to divide by it

Flaws = dict[str, Bools]  # what is wrong, and with which (B, G) matrices


def asymmetry_limit(epsilon: float) -> float:
    """The asymmetry that rounding can build up to in a filter that never symmetrises."""
    return min(max(1e-4, 1e4 * epsilon), 0.02)


def asymmetry(matrices: Floats, transposed: Floats) -> Floats:
    """The norm of P - P' after scaling P to unit diagonal, for (..., n, n) matrices."""
    inverse = 1.0 / (np.abs(np.einsum("...ii->...i", matrices)) + TINY)
    skew = matrices - transposed
    skew *= skew
    return np.sqrt(
        np.einsum("...i,...i", np.einsum("...ij,...j->...i", skew, inverse), inverse) / 2
    )


def unit_diagonal(matrices: Floats) -> tuple[Floats, Floats]:
    """Matrices scaled to a diagonal of 1, 0 or -1, and the (..., n) scales."""
    scale = np.sqrt(np.abs(np.einsum("...ii->...i", matrices)) + TINY)
    return np.clip(matrices / scale[..., None] / scale[..., None, :], -1e100, 1e100), scale


def dimension(form: str, lengths: list[int]) -> int | None:
    """The n for which a form has `dim` axes of these lengths, if there is one."""
    if math.prod(lengths) == 1:
        return 1
    if form in SQUARE_FORMS:
        return lengths[0] if lengths == [lengths[0]] * 2 else None
    if len(lengths) != 1:
        return None
    if form == "flat":
        n = math.isqrt(lengths[0])
        return n if n * n == lengths[0] else None
    if form.startswith("packed"):
        n = math.isqrt(2 * lengths[0])
        return n if n * (n + 1) == 2 * lengths[0] else None
    return lengths[0]


def expand(form: str, stored: Floats, n: int) -> tuple[Floats, Flaws]:
    """(B, G, n, n) covariances from (B, G, k) numbers. NaN stays NaN."""
    shape = (*stored.shape[:2], n, n)
    if form in ("variances", "std"):
        matrices = np.zeros(shape)
        # A negative standard deviation keeps its sign, to be refused as a negative variance.
        matrices[..., range(n), range(n)] = stored * np.abs(stored) if form == "std" else stored
        return matrices, {}
    if form.startswith("packed"):
        rows, columns = np.tril_indices(n) if form == "packed_lower" else np.triu_indices(n)
        place = np.empty((n, n), int)
        place[rows, columns] = place[columns, rows] = np.arange(len(rows))
        return _from_triangle(form, stored.take(place, axis=-1)), {}
    square = stored.reshape(shape)
    if form == "sqrt":
        return square @ square.swapaxes(-1, -2), {}
    if form == "cholesky":
        return _from_cholesky(square)
    return _from_information(square) if form == "information" else (square, {})


def _from_triangle(form: str, matrices: Floats) -> Floats:
    """Three forms have standard deviations on the diagonal. Off it, one has correlations, and one
    square roots with the sign of their covariance, as RTKLIB does."""
    if form == "packed_roots":
        return matrices * np.abs(matrices)
    if form in ("packed_std", "packed_correlation"):
        diagonal = np.arange(matrices.shape[-1])
        std = matrices[..., diagonal, diagonal]
        if form == "packed_correlation":
            matrices *= std[..., None] * std[..., None, :]
        matrices[..., diagonal, diagonal] = std * np.abs(std)
    return matrices


def _from_cholesky(factors: Floats) -> tuple[Floats, Flaws]:
    """L L' of a lower factor and R' R of an upper one: the same whichever way it was stored."""
    above: Any = (np.abs(np.triu(factors, 1)) > 0).any(axis=(-1, -2))
    below: Any = (np.abs(np.tril(factors, -1)) > 0).any(axis=(-1, -2))
    lower = np.where(above[..., None, None], factors.swapaxes(-1, -2), factors)
    flaw = (
        "the Cholesky factor is not triangular. Zero its unused triangle or, for a full factor S "
        "of P = S S', use `form: sqrt`"
    )
    return lower @ lower.swapaxes(-1, -2), {flaw: above & below}


def _from_information(information: Floats) -> tuple[Floats, Flaws]:
    n = information.shape[-1]
    finite: Any = np.isfinite(information).all(axis=(-1, -2))
    information = np.where(finite[..., None, None], information, np.eye(n))
    skewed = asymmetry(information, information.swapaxes(-1, -2)) > asymmetry_limit(EPSILON**0.5)
    scaled, scale = unit_diagonal((information + information.swapaxes(-1, -2)) / 2)
    values, vectors = np.linalg.eigh(scaled)
    invertible = values[..., 0] > n * EPSILON
    root = vectors / np.sqrt(np.where(invertible[..., None], values, 1.0))[..., None, :]
    root /= scale[..., None]
    covariances = root @ root.swapaxes(-1, -2)
    indefinite = values[..., 0] < -(EPSILON**0.5)
    # NaN marks the rows before an information filter has started.
    covariances[~finite | (~invertible & ~indefinite)] = np.nan
    return covariances, {
        "the information matrix is not symmetric": skewed,
        "the information matrix is indefinite": indefinite,
        "the information matrix is singular, so it has no covariance": ~invertible,
    }


def diagonal_of(form: str, columns: tuple[str | None, ...], n: int) -> tuple[str | None, ...]:
    """Of the columns that hold a covariance in some form, those on its diagonal."""
    if not columns or form in ("variances", "std"):
        return columns
    rows, others = np.tril_indices(n) if form == "packed_lower" else np.triu_indices(n)
    places = np.flatnonzero(rows == others) if form.startswith("packed") else np.arange(n) * (n + 1)
    return tuple(columns[k] for k in places)
