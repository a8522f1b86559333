"""Which steps go into Q, and why.

The steps are chosen from the errors that are then tested. For the upper tail the choice is made
with the errors scaled to a borderline result, where it matters. It is then the same for errors of
any size and at any tolerance, so larger errors can only make Q larger.
"""

import math
from dataclasses import dataclass

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.checks.inputs import CheckInput, is_calibrated
from gmcheck.checks.persistence import longest_stay
from gmcheck.correlation.decay import ALLOWED, between_runs
from gmcheck.correlation.runs import places
from gmcheck.correlation.saddlepoint import normal_score
from gmcheck.correlation.sample_acf import paper_spacing
from gmcheck.correlation.size import Size
from gmcheck.distribution.samples import LARGEST_FACTOR
from gmcheck.phrases import counted
from gmcheck.residuals.particles import hotelling

# Chosen steps draw a warning once their correlation raises the variance of Q by this factor.
_TOO_CORRELATED = 2.0
# Normal scores. The tested steps may show this much more than every step does, which is about
# what the fit's caution costs on white errors. Below the second, a score decides no verdict.
_SLACK, _NOTABLE = 0.5, 1.5
_CERTAIN = 5.0  # p = 3e-7, beyond the level of one test in a batch of 10,000 logs


@dataclass(frozen=True)
class Selection:
    index: Ints  # (M,) into the steps under test
    spacing: int | None  # None for listed steps that are unevenly spaced
    reason: str
    warning: str | None = None


def select(data: CheckInput) -> Selection:
    """Apply `steps` or `spacing`, or else find the spacing."""
    options, stats = data.options, data.stats
    position, lengths = places(stats.run)
    if is_calibrated(options):
        return _calibrated(data, position)
    if options.steps is not None:
        spacing, reason = 1, "the steps you listed"
    elif options.spacing != "auto":
        spacing, reason = options.spacing, "the spacing you set"
    elif reason := _independence(data, position):
        spacing = 1
    else:
        spacing = paper_spacing(stats.run, stats.error, options.acf_threshold)
        reason = (
            f"the paper's rule, the first lag with autocorrelation under {options.acf_threshold:g}"
        )

    inflation, warning = data.decay.inflation(spacing, -(-int(lengths.max()) // spacing)), None
    if data.shared:
        inflation *= 1 + (data.shared.counts.max() - 1) * between_runs(data.correlation)
    if inflation > _TOO_CORRELATED:
        warning = (
            f"the tested steps are correlated, so Q varies about {math.sqrt(inflation):.1f} "
            "times as much as its null distribution says and a good filter fails too often; "
            "the default spacing avoids this"
        )
    index = np.flatnonzero(position % spacing == 0)
    if options.steps is None:
        return Selection(index, spacing, reason, warning)
    gaps = set(np.diff(options.steps).tolist())
    return Selection(index, gaps.pop() if len(gaps) == 1 else None, reason, warning)


def _independence(data: CheckInput, position: Ints) -> str:
    """Why the steps of a run need no spacing, if they do not."""
    if data.kind == "measurement":
        return "a consistent filter's innovations are independent"
    if position.any():
        return ""
    return "runs are independent" if len(position) > 1 else "there is only one"


def _calibrated(data: CheckInput, position: Ints) -> Selection:
    """Steps that are nearly independent if the filter is consistent."""
    counted_runs, length = _independent_runs(data), int(position.max()) + 1
    spacing, reason = 1, _independence(data, position)
    if not reason:
        signs = {"upper": (1,), "lower": (-1,), "both": (1, -1)}[data.options.tail]
        spacing = max(_decorrelated(data, sign, position, counted_runs) for sign in signs)
        stay = max(longest_stay(data.stats, sign) for sign in signs)
        if stay > spacing:
            spacing, reason = stay, f"truth stays in one mode for {counted(stay, 'step')}"
        elif spacing == 1:
            reason = "errors show no autocorrelation that matters"
        elif spacing >= length:
            reason = "errors stay correlated throughout a run"
        else:
            reason = f"errors take {counted(spacing, 'step')} to decorrelate"
    if not counted_runs.all():
        runs = np.count_nonzero(counted_runs & (position == 0))
        within = f"; {reason}" if length > 1 else ""
        reason = f"the runs share their truth, so Q takes {runs:,} of them{within}"

    chosen = counted_runs if spacing == 1 else counted_runs & (position % spacing == 0)
    if not chosen.all() and (closer := _despite_correlation(data, position, chosen, spacing)):
        reason = "errors are too large for any autocorrelation to explain"
        return Selection(np.flatnonzero(position % closer == 0), closer, reason)
    return Selection(np.flatnonzero(chosen), spacing, reason)


def _independent_runs(data: CheckInput) -> Bools:
    """(N,) the steps of as many runs of each trajectory as are nearly independent together."""
    stats = data.stats
    if not data.shared:
        return np.ones(len(stats), dtype=bool)
    most = 1 + ALLOWED / max(between_runs(data.correlation), 1e-12)
    position, lengths = places(stats.run)
    trajectory = data.shared.trajectory[data.shared.index[position == 0]]
    order = np.lexsort((data.run_ranks, trajectory))
    return np.repeat(places(trajectory[order])[0][order.argsort()] + 1 <= most, lengths)


def _decorrelated(data: CheckInput, sign: int, position: Ints, counted_runs: Bools) -> int:
    """The spacing at which the fitted correlation has died out, widened for as long as the tested
    steps overstate the evidence of every step. If all spacings do, the one that does so least."""
    length = int(position.max()) + 1
    spacing = data.decays[sign < 0].spacing(length)
    if spacing == 1:
        return 1
    size = data.too_large.borderline if sign > 0 else Size(data.correlation, -1)
    squares = np.bincount(position, size.model.squares * counted_runs * size.scale**2).astype(float)
    dof = np.bincount(position, data.stats.dof * counted_runs)
    most = max(size.overall, _NOTABLE) + _SLACK
    scores = {}
    for k in _spacings(spacing, length):
        scores[k] = sign * _score(squares[::k], dof[::k])
        if scores[k] < most:
            return k
    return min(scores, key=scores.__getitem__)


def _despite_correlation(data: CheckInput, position: Ints, chosen: Bools, spacing: int) -> int:
    """Thinning protects a consistent filter. If every step shows that this one is not: the widest
    spacing, in all runs, at which Q shows it too. Zero if the `chosen` steps show more."""
    stats, size = data.stats, data.too_large
    if stats.ranked:
        # Ranks are bounded, and understate a gross fault. The whitened errors, in `inner`, do not.
        factors = np.where(stats.particles > 0, hotelling(stats.particles, stats.dof), 1)
        whitened = stats.inner / np.sqrt(np.minimum(factors, LARGEST_FACTOR))[:, None]
        size = max(size, Size(data.model_of(whitened), 1, size.scale), key=lambda s: s.overall)
    if data.options.tail == "lower" or size.overall <= _CERTAIN:
        return 0
    if data.given_mode and data.given_mode.too_large.overall <= _CERTAIN:
        return 0
    q, dof = (np.bincount(position, each).astype(float) for each in (stats.q, stats.dof))
    least = size.at_score(_CERTAIN).scale ** 2 * q
    closer = next((k for k in _spacings(spacing, 1) if _score(least[::k], dof[::k]) > _CERTAIN), 1)
    thinned = _score(stats.q[chosen] * size.scale**2, stats.dof[chosen])
    return closer if _score(q[::closer] * size.scale**2, dof[::closer]) > thinned + 1e-6 else 0


def _score(squares: Floats, dof: Floats | Ints) -> float:
    """The normal score of a sum of independent chi-squares."""
    terms = np.array([max(dof.sum(), 1.0)])
    return normal_score(float(squares.sum()), terms, terms)


def _spacings(first: int, last: int) -> list[int]:
    """From one spacing to another, in steps of about a fifth."""
    count = 2 + math.ceil(abs(math.log(last / first)) / 0.2)
    return list(dict.fromkeys(np.geomspace(first, last, count).round().astype(int).tolist()))
