"""The faults of mixtures and particles: their weights, the update of those, and their number."""

import math

import numpy as np
from scipy import special

from gmcheck.arrays import Floats, log_sum_exp
from gmcheck.diagnosis.likelihood import DECISIVE, LEAST_STEPS, MATERIAL, STRONG, inflation
from gmcheck.diagnosis.mixtures import Mixtures, normalised
from gmcheck.diagnosis.records import Cause
from gmcheck.diagnosis.sample import MOST_DIMS, Sample, same_steps
from gmcheck.model.channel import Kind

_FLOORS = (0.0, 0.03, 0.3)  # the weight that is spread evenly over the modes
_ROUNDS = 8  # of each iterative fit
_DEAD = 1e-6  # a weight that no likelihood of one step revives
_ROUNDING = 0.01  # in the log of a weight that was stored with few digits
# Resampling leaves a few ancestors of the particles, so their moments need this many a dimension.
_ENOUGH_PARTICLES = 25
_TERMS = ("prior", "exponent", "determinant")


def mode_weights(sample: Sample, mixtures: Mixtures, level: float) -> Cause | None:
    """Other weights, w' ~ (w + floor)^a L^c exp(b_g) with L the last step's likelihood, fit better
    than other sizes of the components.

    A wrong noise also moves the weights, but then the components' sizes are further off.
    """
    steps = mixtures.smooth()
    count, modes = steps.log_weights.shape
    # Among the many components of a Gaussian sum, other weights can stand in for any fault.
    if count < LEAST_STEPS or modes > MOST_DIMS:
        return None
    logged = _log_likelihood(steps.log_weights, steps.log_likelihoods)
    labelled = steps.labelled
    best, fitted = _refitted(steps, sample.kind)
    gain, weights = best - logged, np.exp(steps.log_weights)
    parameters = 1 + labelled * (modes - (sample.kind == "state"))
    needed = special.chdtri(parameters, level / len(_FLOORS)) / 2  # Wilks' theorem
    if 2 * gain < MATERIAL * count * sample.allowed or gain < needed:
        return None
    visits = np.exp(normalised(fitted + steps.log_likelihoods))
    if sample.kind == "state":
        # The truth stays in one mode for long, and may do so for a whole run.
        surprise = visits - weights
        surprise /= np.sqrt(np.mean(surprise**2))
        tau = inflation(steps.run, steps.row, np.ones_like(surprise), surprise)
        if gain / tau < needed:
            return None
    if best <= _resized(steps, labelled):
        return None
    should = np.exp(fitted)
    # With too much noise in all modes, the quietest is the favourite and deserves still more.
    favourite = weights.mean(axis=0) > 1 / 2
    if sample.ratio < 1 and (should - weights)[:, favourite].sum() > 0:
        return None
    worst = int((should - weights).mean(axis=0).argmax())
    dead = float((visits * (weights < _DEAD)).sum(axis=1).mean())
    shifted = (should - weights)[:, worst].mean() > MATERIAL
    return sample.cause(
        "mode_weights",
        component=worst if labelled and shifted else None,
        spread="even" if should.max(axis=1).mean() > weights.max(axis=1).mean() else "extreme",
        expected=float(weights[:, worst].mean()),
        visited=float(visits[:, worst].mean()),
        dead=dead if dead > MATERIAL else 0.0,
        gain=gain / count,
    )


def hindsight(steps: Mixtures, kind: Kind) -> Floats:
    """(N, G) the chance that the value came from each mode, under the weights that fit best. The
    logged weights would deny that a mode whose weight has died is ever right."""
    return np.exp(normalised(_refitted(steps, kind)[1] + steps.log_likelihoods))


def weight_update(sensor: Sample, predicted: Mixtures, posterior: Mixtures) -> Cause | None:
    """The posterior weights are not the predicted ones times the likelihoods.

    A filter that merges, bounds its weights or has other sensors differs from that rule rightly.
    So the weights must follow another rule exactly, or Bayes' weights must fit the truth better.
    """
    before = predicted.smooth()
    if before.log_weights.shape[1] != posterior.log_weights.shape[1]:
        return None
    i, j = same_steps(before, posterior)
    if len(i) < LEAST_STEPS:
        return None
    before, after = before.take(i), posterior.take(j)
    largest = float(np.abs(np.exp(after.log_weights) - before.responsibilities).max())
    if not largest > MATERIAL:
        return None
    if powers := _powers(before, after):
        return sensor.cause("weight_update", None, largest, powers=powers)
    bayes = normalised(before.log_weights + before.log_likelihoods)
    new, old = (log_sum_exp(w + after.log_likelihoods, axis=1) for w in (bayes, after.log_weights))
    # Diebold and Mariano's test of equal log scores. No one step may decide it.
    gains = np.clip(new - old, -DECISIVE, DECISIVE)[:, None]
    gain, spread = float(gains.mean()), float(gains.std())
    pruned = (np.isfinite(before.log_weights) != np.isfinite(after.log_weights)).any()
    if pruned or not 2 * gain > MATERIAL:
        return None
    tau = inflation(after.run, after.row, np.ones_like(gains), (gains - gain) / spread)
    if len(gains) * (gain / spread) ** 2 / tau / 2 < STRONG:
        return None
    return sensor.cause("weight_update", None, largest, powers={}, gain=gain)


def _powers(before: Mixtures, after: Mixtures) -> dict[str, float]:
    """Those of a, b and c that are not one, if the weights follow this rule exactly:

    log w+ = a log w - b NIS / 2 - c log det S / 2 + constant.
    """
    terms = before.log_weights, -before.distances / 2, -before.log_determinants / 2
    table = np.stack([after.log_weights, *terms], axis=2)
    heaviest = np.arange(len(table)), after.log_weights.argmax(axis=1)
    usable = table[..., :2].min(axis=2) > math.log(_DEAD)
    usable[heaviest] = False
    table = (table - table[heaviest][:, None])[usable]
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < LEAST_STEPS:
        return {}
    x, departure = table[:, 1:], table[:, 0] - table[:, 1:].sum(axis=1)
    excess = np.linalg.lstsq(x, departure)[0]
    if np.mean((departure - x @ excess) ** 2) > _ROUNDING**2 or np.mean(departure**2) < MATERIAL:
        return {}
    wrong = np.mean((x * excess) ** 2, axis=0) > _ROUNDING**2
    return {name: float(1 + e) for name, e, off in zip(_TERMS, excess, wrong, strict=True) if off}


def mixture_reduction(sample: Sample, mixtures: Mixtures) -> Cause | None:
    """Components vanish, and no weight is ever under a threshold at which that matters.

    The weight that is discarded is the chance that the truth is discarded with it.
    """
    weights = np.exp(mixtures.log_weights)
    count = np.isfinite(mixtures.log_weights).sum(axis=1)
    first = np.diff(mixtures.run, prepend=-1) != 0
    dropped = (np.where(first, count.max(), np.roll(count, 1)) - count).clip(0).sum() / first.sum()
    threshold = float(weights[np.isfinite(mixtures.log_weights)].min())
    if np.isfinite(mixtures.particles).any() or threshold < _ROUNDING / 10:
        return None
    if dropped * threshold < MATERIAL:
        return None
    return sample.cause(
        "mixture_reduction", None, threshold, most=int(count.max()), usual=int(np.median(count))
    )


def lone_survivor(sample: Sample, mixtures: Mixtures) -> Cause | None:
    """A bank of which one mode is left for good, since the others' weights have fallen to zero.
    The log holds nothing more of those, so whether they would fit cannot be tested."""
    count = np.isfinite(mixtures.log_weights).sum(axis=1)
    returns = (np.diff(count) > 0) & (np.diff(mixtures.run) == 0)
    if not 1 < count.max() <= MOST_DIMS or returns.any() or 2 * np.mean(count == 1) < 1:
        return None
    alone = float(np.mean(count == 1))
    return sample.cause("mode_weights", alternatives=("process_noise",), alone=alone)


def particle_depletion(sample: Sample, mixtures: Mixtures) -> Cause | None:
    """Too few particles carry the weight for their spread to be that of the posterior."""
    sizes = mixtures.particles[np.isfinite(mixtures.particles)]
    count = int(np.isfinite(mixtures.log_weights).sum(axis=1).max())
    if not sizes.size or (usual := 1 / np.mean(1 / sizes)) > _ENOUGH_PARTICLES * len(sample.live):
        return None
    if np.allclose(sizes, count):  # equal weights throughout, as in an ensemble
        return None
    return sample.cause(
        "particle_depletion",
        estimate=usual,
        alternatives=("process_noise", "measurement_noise"),
        particles=count,
        least=float(sizes.min()),
    )


def _log_likelihood(log_weights: Floats, log_likelihoods: Floats) -> float:
    return float(log_sum_exp(log_weights + log_likelihoods, axis=1).sum())


def _refitted(steps: Mixtures, kind: Kind) -> tuple[float, Floats]:
    """The best of the fits with each of _FLOORS."""
    recall = steps.labelled and kind == "measurement"  # the filter never sees the truth
    fits = (_tilted(steps, floor, steps.labelled, recall) for floor in _FLOORS)
    return max(fits, key=lambda fit: fit[0])


def _tilted(steps: Mixtures, floor: float, labelled: bool, recall: bool) -> tuple[float, Floats]:
    """The greatest log likelihood with that floor, and its (N, G) log weights, by Fisher scoring
    with the outer product of the steps' scores for the information."""
    live, likelihoods = np.isfinite(steps.log_weights), steps.log_likelihoods
    even = np.log(floor * live / live.sum(axis=1, keepdims=True))
    weights = np.logaddexp(math.log1p(-floor) + steps.log_weights, even)
    # What the last step's value said of the modes, which the weights should already hold.
    seen = np.maximum(normalised(np.where(live, likelihoods, -np.inf)), -DECISIVE)
    follows = np.diff(steps.run, prepend=-1) == 0
    features = (
        np.maximum(weights, math.log(_DEAD)),
        np.roll(seen, 1, axis=0) * follows[:, None] * recall,
    )
    best = _log_likelihood(weights, likelihoods)
    length = 1.0
    for _ in range(_ROUNDS):
        surprise = np.exp(normalised(weights + likelihoods)) - np.exp(weights)
        scores = np.column_stack(
            [*((surprise * f).sum(axis=1) for f in features), surprise * labelled]
        )
        step = length * np.linalg.solve(scores.T @ scores + np.eye(len(scores.T)), scores.sum(0))
        moved = normalised(weights + step[0] * features[0] + step[1] * features[1] + step[2:])
        value = _log_likelihood(moved, likelihoods)
        if abs(value - best) < 0.1:
            break
        if value > best:
            best, weights = value, moved
        else:
            length /= 2
    return best, weights


def _resized(steps: Mixtures, labelled: bool) -> float:
    """The greatest log likelihood with a factor on each component's covariance, by EM."""
    dof, factors = steps.dof[:, None], np.ones(steps.log_weights.shape[1])

    def likelihoods() -> Floats:
        return -(steps.distances / factors + dof * np.log(factors) + steps.log_determinants) / 2

    for _ in range(2 * _ROUNDS):
        shares = np.exp(normalised(steps.log_weights + likelihoods()))
        axis = 0 if labelled else None
        factors = ((shares * steps.distances).sum(axis) + 1) / ((shares * dof).sum(axis) + 1)
    return _log_likelihood(steps.log_weights, likelihoods())
