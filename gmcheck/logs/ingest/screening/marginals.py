"""What screening looks at: each step's errors and variances, one dimension at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.logs.geometry.angles import wrap
from gmcheck.logs.ingest.estimates import Estimates
from gmcheck.logs.ingest.slabs import Slab
from gmcheck.logs.series.stretches import FEW, Stretches


@dataclass(frozen=True)
class Rows:
    """N rows of a started filter, not yet validated, in order of run and then row."""

    step: Ints  # (N,)
    run: Ints  # (N,)
    row: Ints  # (N,)
    value: Floats  # (N, n)
    mean: Floats  # (N, n) of the whole mixture
    error: Floats  # (N, n) NaN where there is none, or it has been left out
    variance: Floats  # (N, n) of the whole mixture
    stated: Floats  # (N, n) the heaviest component's variance, bit for bit as it was logged
    padded: Floats  # (N, n) the share of the components whose mean and variance are NaN

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def squares(self) -> Floats:
        """(N, n) squared errors in units of the reported variance."""
        return self.error**2 / self.variance

    @property
    def runs(self) -> int:
        return int(np.count_nonzero(np.diff(self.run))) + 1

    def take(self, index: Bools | Ints) -> "Rows":
        return Rows(*(getattr(self, f.name)[index] for f in fields(self)))

    def digest(self, ends: int) -> "Rows":
        """A copy of the rows at both ends, and of those with each least and largest variance."""
        known = np.where(np.isnan(self.stated), -np.inf, self.stated)
        least = np.where(known > 0, known, np.inf).argmin(axis=0)
        largest = known.argmax(axis=0), len(self) - 1 - known[::-1].argmax(axis=0)
        index = np.arange(len(self))
        return self.take(np.unique(np.concatenate([index[:ends], index[-ends:], least, *largest])))

    def leave_out(self, cells: Bools) -> None:
        """Hide (N, n) cells from the detectors that follow."""
        self.error[cells] = self.squares[cells] = np.nan


def join(parts: Sequence[Rows]) -> Rows:
    """A copy of consecutive rows as one, stored by columns, as the detectors read them."""

    def joined(name: str) -> NDArray[Any]:
        arrays = [getattr(part, name) for part in parts]
        whole = np.zeros((sum(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype, order="F")
        # Zeros that are never written take no memory.
        return np.concatenate(arrays, out=whole) if any(a.any() for a in arrays) else whole

    return Rows(*(joined(f.name) for f in fields(Rows)))


def rows_of(slab: Slab, estimates: Estimates, logarithmic: bool, angles: Sequence[int]) -> Rows:
    """Reduce a slab. The result may share memory with the estimates."""
    means, variances = estimates.means, np.einsum("bgii->bgi", estimates.covariances)
    variances = np.broadcast_to(variances, means.shape)
    if means.shape[1] == 1:
        mean, variance = means[:, 0], variances[:, 0].copy()
        stated = variance
    else:
        mean, variance, stated = _moments(estimates, variances.copy(), logarithmic, angles)
    error = estimates.values - mean
    for i in angles:
        error[:, i] = wrap(error[:, i])
    padded = np.broadcast_to(0.0, error.shape)
    if np.isnan(variance.sum()):
        blank = np.isnan(variances) & (np.isnan(means) | np.isnan(estimates.values)[:, None])
        padded = blank.sum(axis=1) / np.maximum(estimates.live.sum(axis=1, keepdims=True), 1)
    return Rows(
        slab.steps, slab.run, slab.row, estimates.values, mean, error, variance, stated, padded
    )


def _moments(
    estimates: Estimates, variances: Floats, logarithmic: bool, angles: Sequence[int]
) -> tuple[Floats, Floats, Floats]:
    """The mixture's means and variances, and the variances of its heaviest component."""
    heaviest = np.arange(len(variances)), estimates.weights.argmax(axis=1)
    weights, largest = estimates.weights, estimates.weights[heaviest][:, None]
    weights = np.exp(weights - largest) if logarithmic else weights / largest
    weights = (weights / weights.sum(axis=1, keepdims=True))[:, None]
    anchor, stated = estimates.means[heaviest], variances[heaviest]
    offsets = estimates.means - anchor[:, None]
    for i in angles:
        offsets[..., i] = wrap(offsets[..., i])
    shift = (weights @ offsets)[:, 0]
    offsets *= offsets
    offsets += variances
    return anchor + shift, (weights @ offsets)[:, 0] - shift**2, stated


def silent_end(cells: Bools, rows: Rows) -> Bools:
    """Those of the (N, n) left-out cells that end a run, with nothing to test for over twice as
    long as ever before. That is no longer the wait for an update."""
    if not cells.any():
        return cells
    stretches = Stretches(np.logical_and.reduce(cells | np.isnan(rows.error), axis=1), rows.run)
    usual = stretches.length[~stretches.trailing].max(initial=FEW)
    return cells & stretches.steps(stretches.trailing & (stretches.length > 2 * usual))[:, None]
