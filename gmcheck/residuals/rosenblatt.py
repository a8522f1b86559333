"""Rosenblatt's (1952) transform: residuals that are exactly N(0, I) if the mixture is right.

Residual i is the normal quantile of the PIT (the mixture's cdf at the value) of dimension i,
given those before it. Conditioning reweights each conditioned component by its density.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Floats, log_sum_exp
from gmcheck.residuals.components import Components

_UNDERFLOW = 1e-280


@dataclass(frozen=True)
class Residuals:
    joint: Floats  # (n, B) Rosenblatt residuals
    marginal: Floats  # (n, B) each N(0, 1) as well, and about its own dimension only
    log_density: Floats  # (B,) of the value, in mixture standard deviations
    responsibilities: Floats  # (G, B) chance that the value came from each component


def transform(log_weights: Floats, components: Components) -> Residuals:
    """Residuals of B steps with (G, B) normalised log weights."""
    n, _, steps = components.residuals.shape
    joint, marginal = np.empty((2, n, steps))
    log_density = np.zeros(steps)
    given, weights = log_weights, np.exp(log_weights)
    for i in range(n):
        joint[i] = _normal_score(given, np.exp(given), components.residuals[i])
        marginal[i] = (
            _normal_score(log_weights, weights, components.marginals[i]) if i else joint[0]
        )
        terms = given + components.log_densities[i]
        # Far out the logs are so large that their sum would round to the largest of them.
        given = terms - (peak := terms.max(axis=0))
        given -= (log_total := log_sum_exp(given))
        log_density += peak + log_total
    return Residuals(joint, marginal, log_density, np.exp(given))


def restricted(log_weights: Floats, members: Bools, components: Components) -> Floats:
    """(n, B) joint residuals under the components where the (G, B) mask is set, and no others."""
    members = members & (log_weights > -np.inf)
    found = components.residuals[:, members.argmax(axis=0), np.arange(members.shape[1])]
    steps = np.flatnonzero(members.sum(axis=0) > 1)
    if steps.size:
        given = np.where(members, log_weights, -np.inf)[:, steps]
        for i, residuals in enumerate(components.residuals):
            given -= given.max(axis=0)
            weights = np.exp(given)
            total = weights.sum(axis=0)
            given -= np.log(total)
            found[i, steps] = _normal_score(given, weights / total, residuals[:, steps])
            given += components.log_densities[i][:, steps]
    return found


def _normal_score(log_weights: Floats, weights: Floats, residuals: Floats) -> Floats:
    """Normal quantile of sum_g w_g Phi(residual_g), by way of the smaller tail."""
    if len(residuals) == 1:
        return residuals[0]
    # Each component adds its own smaller tail to one side, and takes it from the other.
    negative = np.signbit(residuals)
    tails = -np.abs(residuals)
    if np.count_nonzero(weights) < weights.size / 2:
        live = np.flatnonzero(weights)
        tails.put(live, special.ndtr(tails.take(live)))
    else:
        special.ndtr(tails, out=tails)
    small = np.einsum("gb,gb->b", weights, np.copysign(tails, residuals))
    below = np.einsum("gb,gb->b", weights, ~negative) - small
    above = np.einsum("gb,gb->b", weights, negative) + small
    side = np.where(below < above, 1.0, -1.0)
    tail = np.minimum(below, above)
    score = special.ndtri(tail)
    far = tail < _UNDERFLOW
    if far.any():
        terms = log_weights[:, far] + special.log_ndtr(side[far] * residuals[:, far])
        score[far] = special.ndtri_exp(log_sum_exp(terms))
    return side * score
