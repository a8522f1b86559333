"""The gradient of the log score and the Fisher information, from one run for each parameter.

Finite differences give each step's derivatives of the log weights a, the errors e and the
covariances S. With S = L L', z = L^-1 e, u = L^-1 de and D = L^-1 dS L^-T, a component has

    score         da - z'u + (z'D z - tr D) / 2
    information   da_i da_j + u_i'u_j + tr(D_i D_j) / 2.

A mixture's score is the mean of these under the posterior weights (Fisher's identity). The mean
of the information under the prior weights is that of the complete data, which is an upper bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from gmcheck.arrays import Bools, Floats
from gmcheck.logs.series.stretches import Stretches
from gmcheck.tuning.predictions import Predictions, Run, common_steps, widened

# A derivative of this many sigmas for a unit of a parameter, and as many times the usual one, is
# a discontinuity: a measurement crossed the gate, or two components changed places.
_JUMP = 20.0
_HUBER = 1.5  # times the upper quartile of the steps' derivatives


@dataclass(frozen=True)
class Derivatives:
    """Of one channel's whitened predictions, with respect to p parameters."""

    at: Predictions
    weights: Floats  # (p, N, G)
    errors: Floats  # (p, N, G, n)
    covariances: Floats  # (p, N, G, n, n)
    of_scans: Floats | None = None  # (p, N) of the log scores themselves, for scans in clutter

    @classmethod
    def of(
        cls, at: Predictions, secants: Sequence[tuple[Predictions, Predictions, float]]
    ) -> "Derivatives":
        """Each secant is two runs that differ in one parameter, and the distance between them."""
        parts = [_secant(at, *secant) for secant in secants]
        weights, errors, covariances = (np.stack(part) for part in zip(*parts, strict=True))
        if at.scan_scores is None:
            return cls(at, weights, errors, covariances)
        direct = [(_scores_at(at, b) - _scores_at(at, a)) / length for a, b, length in secants]
        smooth = covariances.any(axis=(2, 3, 4)) | errors.any(axis=(2, 3))
        return cls(at, weights, errors, covariances, np.nan_to_num(direct) * smooth)

    def carried_to(self, other: Predictions) -> "Derivatives":
        """The same derivatives at another setting. Whitened, they change slowly, except that a
        change of gain moves the errors in proportion to the size of the residuals."""
        other = other.collapsed() if self.weights.shape[2] == 1 else other
        here, there = common_steps(self.at, other)
        size = min(self.weights.shape[2], other.log_weights.shape[1])
        parts = []
        for part in (self.weights, self.errors, self.covariances):
            parts.append(np.zeros((len(part), *other.log_weights.shape, *part.shape[3:])))
            parts[-1][:, there, :size] = part[:, here, :size]
        parts[1] *= _size(other) / _size(self.at)
        return Derivatives(other, parts[0], parts[1], parts[2])

    def bounded(self) -> "Derivatives":
        """With Huber's weights on the steps. Far from the maximum, a few steps at which the filter
        is about to choose another component would otherwise allow only tiny moves."""
        sizes = _sizes(self.at, self.weights, self.errors, self.covariances)
        usual = _HUBER * np.sqrt(np.quantile(sizes**2, 0.75, axis=1, keepdims=True))
        shares = np.where(sizes > usual.clip(1), usual.clip(1) / sizes.clip(1), 1.0)[..., None]
        return Derivatives(
            self.at,
            self.weights * shares,
            self.errors * shares[..., None],
            self.covariances * shares[..., None, None],
        )

    def steep(self) -> Bools:
        """(p,) whether a quarter of the steps have derivatives that may be discontinuities."""
        sizes = _sizes(self.at, self.weights, self.errors, self.covariances)
        return np.quantile(sizes, 0.75, axis=1) > _JUMP

    def scores(self) -> Floats:
        """(p, N) each step's share of the gradient."""
        if self.of_scans is not None:
            return self.of_scans
        z = self.at.residuals
        excess = z[..., None] * z[..., None, :] - np.eye(z.shape[2])
        own = self.weights - np.einsum("pkgi,kgi->pkg", self.errors, z)
        own += np.einsum("pkgij,kgij->pkg", self.covariances, excess) / 2
        return np.einsum("pkg,kg->pk", own, self.at.posterior)

    def complete_information(self) -> Floats:
        """(p, p) the Fisher information, if the component of each step were known."""
        root = np.exp(self.at.log_weights / 2)
        parts = (
            self.weights * root,
            self.errors * root[..., None],
            self.covariances * root[..., None, None] / np.sqrt(2),
        )
        flat = [part.reshape(len(part), -1) for part in parts]
        return np.sum([part @ part.T for part in flat], axis=0)

    def information(self, scores: Floats) -> Floats:
        """(p, p). For a mixture, it is in each direction the smaller of that bound and the outer
        product of the scores. The latter is right near the maximum, and too large far from it."""
        complete = self.complete_information()
        if self.weights.shape[2] == 1 and self.of_scans is None:
            return complete
        complete += np.diag(1e-9 * np.diag(complete) + 1e-30)
        shares, directions = linalg.eigh(scores @ scores.T, complete)
        dual = complete @ directions
        return dual * shares.clip(0, 1) @ dual.T

    def by_common_factor(self) -> Floats:
        """(p,) the gradient that a common error of one unit in the log covariances would give."""
        traces = np.einsum("pkgii->pkg", self.covariances)
        return np.einsum("pkg,kg->p", traces, np.exp(self.at.log_weights)) / 2


@dataclass(frozen=True)
class Model:
    """The quadratic model of the log score around one setting."""

    derivatives: dict[tuple[int, str], Derivatives]
    scores: list[Floats]  # (p, N) for each channel
    gradient: Floats
    information: Floats

    @classmethod
    def of(cls, derivatives: dict[tuple[int, str], Derivatives]) -> "Model":
        scores = [each.scores() for each in derivatives.values()]
        information = map(Derivatives.information, derivatives.values(), scores)
        gradient = np.sum([each.sum(axis=1) for each in scores], axis=0)
        return cls(derivatives, scores, gradient, np.sum([*information], axis=0))

    def bounded(self) -> "Model":
        return Model.of({key: each.bounded() for key, each in self.derivatives.items()})

    def carried_to(self, run: Run) -> "Model":
        return Model.of({key: each.carried_to(run[key]) for key, each in self.derivatives.items()})

    @cached_property
    def exponents(self) -> Floats:
        """(p,) to multiply all the covariances by k, each parameter needs k to this power."""
        parts = self.derivatives.values()
        information = np.sum([each.complete_information() for each in parts], axis=0)
        wanted = np.sum([each.by_common_factor() for each in parts], axis=0)
        return np.linalg.lstsq(information, wanted, rcond=1e-10)[0]

    @property
    def powers(self) -> Floats:
        """(p,) 2 for a standard deviation, whose exponent is 1/2, and 1 for any other parameter."""
        return np.where(np.abs(self.exponents - 0.5) < 0.15, 2.0, 1.0)


def _secant(
    at: Predictions, one: Predictions, other: Predictions, distance: float
) -> tuple[Floats, Floats, Floats]:
    ends = [_aligned(at, each) for each in (one, other)]
    with np.errstate(invalid="ignore"):
        weights, errors, covariances = ((b - a) / distance for a, b in zip(*ends, strict=True))
    dead = at.log_weights == -np.inf
    known = np.isfinite(weights) & ~dead
    weights = np.where(known, weights, 0.0)
    errors = np.einsum("kgij,kgj->kgi", at.whitening, errors) * known[..., None]
    covariances = at.whitening @ covariances @ at.whitening.swapaxes(2, 3) * known[..., None, None]
    jumps = _jumps(_sizes(at, weights, errors, covariances), at)
    weights[jumps] = errors[jumps] = covariances[jumps] = 0.0
    return weights, errors, covariances


def _aligned(at: Predictions, other: Predictions) -> list[Floats]:
    """Another run's log weights, errors and covariances at these steps; NaN weights if absent."""
    arrays = [other.log_weights, other.errors, other.covariances]
    if other is at:
        return arrays
    here, there = common_steps(at, other)
    size = at.log_weights.shape[1]
    found = [np.full(at.log_weights.shape, np.nan), at.errors.copy(), at.covariances.copy()]
    for whole, array, fill in zip(found, arrays, (np.nan, 0.0, 0.0), strict=True):
        whole[here] = widened(array, size, fill)[there, :size]
    return found


def _scores_at(at: Predictions, other: Predictions) -> Floats:
    """(N,) another run's log scores at these steps; NaN where it has none."""
    scores, (here, there) = np.full(len(at.row), np.nan), common_steps(at, other)
    scores[here] = other.scores[there]
    return scores


def _jumps(sizes: Floats, at: Predictions) -> Bools:
    """(N,) the steps from each discontinuity until its effect has decayed."""
    usual = float(np.quantile(sizes, 0.75))
    if not (large := sizes > _JUMP * max(usual, 0.5)).any():
        return large
    stretches = Stretches(sizes > 2 * usual, at.run)
    return stretches.steps(stretches.mean(large.astype(float)) > 0)


def _sizes(at: Predictions, weights: Floats, errors: Floats, covariances: Floats) -> Floats:
    """(..., N) the square root of each step's information."""
    squares = weights**2 + (errors**2).sum(axis=-1) + (covariances**2).sum(axis=(-2, -1)) / 2
    return np.sqrt((np.exp(at.log_weights) * squares).sum(axis=-1))


def _size(at: Predictions) -> float:
    """The root mean square of the residuals, each under its posterior weight."""
    squares = at.posterior * (at.residuals**2).sum(axis=2)
    return float(np.sqrt(squares.sum(axis=1).mean())) or 1.0
