"""Each whitened component along its own principal axes: all that Q's distribution needs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.model.cholesky import point_masses
from gmcheck.model.principal_axes import principal_axes


@dataclass(frozen=True)
class Spectra:
    """B steps. Given component g, q = sum_i (sqrt(variances_i) z_i + sqrt(squares_i))^2.

    Steps are on the last axis, so that sums over axes and components run on long rows.
    """

    log_weights: Floats  # (G, B); -inf pads, with zeros in the other two
    variances: Floats  # (n, G, B) eigenvalues of the whitened covariance
    squares: Floats  # (n, G, B) squared whitened offset along each eigenvector

    @classmethod
    def of(cls, log_weights: Floats, offsets: Floats, covariances: Floats) -> Self:
        """From whitened mixtures: (B, G) normalised log weights, (B, G, n) and (B, G, n, n)."""
        if offsets.shape[1] == 1:
            # A whitened Gaussian is centred, and its covariance is a projector.
            return cls.chi_square(np.rint(np.einsum("bgii->b", covariances)).astype(np.int64))

        live = np.isfinite(log_weights)
        points = point_masses(covariances).all()
        if not live.all():
            offsets = np.where(live[..., None], offsets, 0.0)
            covariances = (
                covariances if points else np.where(live[..., None, None], covariances, 0.0)
            )
        if points or not covariances.any():
            return cls.of_points(log_weights, np.einsum("bgi,bgi->bg", offsets, offsets))
        return cls(log_weights.T.copy(), *principal_axes(offsets, covariances))

    @classmethod
    def of_points(cls, log_weights: Floats, distances: Floats) -> Self:
        """From (B, G) arrays. A point mass has only its squared distance, so one axis will do."""
        squares = distances.T[None].copy()
        return cls(log_weights.T.copy(), np.zeros(squares.shape), squares)

    @classmethod
    def chi_square(cls, dof: Ints) -> Self:
        """Gaussian steps with these (B,) degrees of freedom."""
        variances = (np.arange(dof.max(initial=1))[:, None, None] < dof).astype(np.float64)
        return cls(np.zeros((1, len(dof))), variances, np.zeros(variances.shape))

    def take(self, index: Ints | Bools | slice) -> "Spectra":
        """The chosen steps; a view if `index` is a slice."""
        arrays = self.log_weights, self.variances, self.squares
        if isinstance(index, slice):
            return Spectra(*(array[..., index] for array in arrays))
        rows = np.arange(len(self))[index]
        return Spectra(*(array.take(rows, axis=-1) for array in arrays))

    def __len__(self) -> int:
        return self.log_weights.shape[1]


class Whitened(NamedTuple):
    """The arguments of `Spectra.of`."""

    log_weights: Floats  # (B, G)
    offsets: Floats  # (B, G, n)
    covariances: Floats  # (B, G, n, n)


@dataclass(frozen=True)
class DeferredSpectra:
    """The spectra of many steps, which are worked out only if their cumulants will not do."""

    read: Callable[[], Iterable[Whitened]]  # one pass over the steps

    def __iter__(self) -> Iterator[Spectra]:
        return (Spectra.of(*block) for block in self.read())
