"""A channel's mixtures, reduced to what the models of their weights need."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints, log_sum_exp
from gmcheck.model.channel import Block

# The first steps stand for a long log, since a fault in the weights acts at every step.
MOST_STEPS, _MOST_COMPONENTS = 3000, 1 << 16


@dataclass(frozen=True)
class Mixtures:
    """N steps of G components. Padding has a log weight of -inf."""

    run: Ints  # (N,)
    row: Ints  # (N,)
    time: Floats  # (N,) NaN where the log has none
    dof: Ints  # (N,)
    # (N,) the effective sample size of point masses, with copies joined; NaN for Gaussians.
    particles: Floats
    log_weights: Floats  # (N, G)
    # (N, G) the squared Mahalanobis distance of the value, and the log determinant of the
    # covariance. The first is NaN at a step with a singular component.
    distances: Floats
    log_determinants: Floats

    @classmethod
    def of(cls, blocks: Iterable[Block], whole: bool = False) -> "Mixtures | None":
        """Of the first steps in `blocks`, which are read no further unless the `whole` is wanted.
        None for single Gaussians."""
        parts: list[Mixtures] = []
        for block in blocks:
            parts.append(_reduced(block))
            steps = sum(len(part.row) for part in parts)
            enough = steps >= MOST_STEPS or steps * block.means.shape[1] > _MOST_COMPONENTS
            if enough and not whole:
                break
        return cls.joined(parts)

    @classmethod
    def joined(cls, parts: Sequence["Mixtures"]) -> "Mixtures | None":
        width = max((part.log_weights.shape[1] for part in parts), default=0)
        if width < 2:
            return None

        def padded(name: str, column: Floats) -> Floats:
            if column.ndim == 1:
                return column
            fill = -np.inf if name == "log_weights" else 0.0
            return np.pad(column, ((0, 0), (0, width - column.shape[1])), constant_values=fill)

        columns: Iterable[Any] = (
            np.concatenate([padded(name, getattr(part, name)) for part in parts])[:MOST_STEPS]
            for name in vars(parts[0])
        )
        return cls(*columns)

    def smooth(self) -> "Mixtures":
        """The steps at which every component has a density."""
        return self.take(np.isfinite(self.distances.sum(axis=1)))

    def take(self, keep: Bools | Ints) -> "Mixtures":
        return Mixtures(*(column[keep] for column in vars(self).values()))

    @property
    def labelled(self) -> bool:
        """Whether every component is there at every step, so that an index may be one mode."""
        return bool(np.isfinite(self.log_weights).all())

    @property
    def reduced(self) -> bool:
        """Whether the number of components ever falls within a run."""
        count = np.isfinite(self.log_weights).sum(axis=1)
        return bool(((np.diff(count) < 0) & (np.diff(self.run) == 0)).any())

    @property
    def log_likelihoods(self) -> Floats:
        """(N, G) of the value under each component, but for a constant."""
        return -(self.distances + self.log_determinants) / 2

    @property
    def responsibilities(self) -> Floats:
        """(N, G) the chance that the value came from each component."""
        return np.exp(normalised(self.log_weights + self.log_likelihoods))


def normalised(log_weights: Floats) -> Floats:
    """(N, G) log weights whose exponentials add up to one at each step."""
    return log_weights - log_sum_exp(log_weights, axis=1)[:, None]


@np.errstate(all="ignore")
def _reduced(block: Block) -> Mixtures:
    steps = len(block.row)
    time = np.full(steps, np.nan) if block.time is None else block.time
    dof, particles = np.zeros(steps, dtype=np.int64), np.full(steps, np.nan)
    distances = volumes = np.full(block.log_weights.shape, np.nan)
    if block.covariances.any():
        factor = block.cholesky
        free = factor.pivots > 0
        pivots, ranks = np.where(free, factor.pivots, 1.0), free.sum(axis=0).T
        errors = (block.values[:, None] - block.means).T * free
        distances = (factor.solve(errors, pivots, 1e60) ** 2).sum(axis=0).T
        dof, volumes = ranks.max(axis=1), 2 * np.log(pivots).sum(axis=0).T
        lacking = (block.log_weights > -np.inf) & (ranks < dof[:, None].clip(1))
        distances[lacking.any(axis=1)] = np.nan
    if (points := dof == 0).any():
        particles[points] = _effective_size(block.log_weights[points], block.means[points])
    columns = particles, block.log_weights, distances, volumes
    return Mixtures(block.run, block.row, time, dof, *columns)


def _effective_size(log_weights: Floats, means: Floats) -> Floats:
    """(B,) one over the sum of the squared weights, with the copies from resampling joined."""
    keys = means.sum(axis=2)
    order = np.argsort(keys, axis=1)
    distinct = np.diff(np.take_along_axis(keys, order, 1), axis=1, prepend=np.nan) != 0
    weights = np.exp(np.take_along_axis(log_weights, order, 1)).ravel()
    joined = np.add.reduceat(weights, np.flatnonzero(distinct))
    return 1 / np.bincount(np.nonzero(distinct)[0], joined**2)
