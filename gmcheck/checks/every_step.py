"""The default gate's second test, which looks at the steps that thinning leaves out of Q.

It asks whether the errors are clearly too large overall, in one dimension or in one stretch of the
log, or clearly biased. By Bonferroni's rule, the bias gets half the level, and the three views of
the size, which often fail together, share the other half. Where the residuals are conditioned on
the mode that the truth keeps to, the choice of that mode shares the bias's half.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Floats
from gmcheck.checks import modes, pvalues, scale
from gmcheck.checks.bias import allowed_bias
from gmcheck.checks.inputs import CheckInput, CheckOutput, Symptom
from gmcheck.correlation.mean import beyond_any_slow_error
from gmcheck.correlation.runs import places
from gmcheck.correlation.size import Size
from gmcheck.phrases import number, times

_GROWTH = 4  # from one width of a stretch to the next; neighbours overlap by all but this part
# A bias of innovations under this many sigma adds 3% to their RMS at most, and is not a clear one.
_SMALL_BIAS = 0.25
_PLAIN = math.log(1e-4)  # errors that are this surely too large overall are called so
_TOPICS = {"bias": "bias", "underconfident": "underconfident", "mode": "mode weights"}


@dataclass(frozen=True)
class _Part:
    name: str
    log_p: float
    summary: str
    details: dict[str, Any] = field(default_factory=dict)


def run(data: CheckInput) -> CheckOutput:
    """The least p-value of the parts that the tested tail has, and what that part saw."""
    tail = data.options.tail
    if data.kind == "measurement" and data.stats.components.max() > 1:
        data = replace(data, lapses=True)
    sizes = [_overall(data), *_dimension(data), *_stretch(data)]
    offsets = [_bias(data), *_mode(data)]
    worst = min(*sizes, *offsets, key=lambda part: part.log_p)
    upper = pvalues.bonferroni(*([part.log_p for part in parts] for parts in (sizes, offsets)))
    # Where all is bad, the part with the least p-value need not be the one to tell.
    whole = sizes[0]
    excess = worst.details.get("factor", np.inf) - 1
    if whole.log_p < _PLAIN and excess < 2 * (whole.details["factor"] - 1):
        worst = whole
    lower = 0.0 if tail == "upper" else scale.too_small(data)
    if tail == "lower" or lower < upper:
        worst = _Part("underconfident", lower, _overall(data).summary)
    log_p = pvalues.of_tail(tail, upper, lower)
    topic = _TOPICS.get(worst.name, "overconfident")
    return CheckOutput(
        log_p=log_p,
        summary=worst.summary,
        details={"tail": tail, "part": worst.name, **worst.details},
        symptoms=(Symptom(topic, log_p),),
    )


def _overall(data: CheckInput) -> _Part:
    factor = _factor(data, slice(None))
    summary = f"Over every step, errors are {times(factor)} times the reported sigma."
    log_p = float(pvalues.of_score(data.too_large.overall))
    return _Part("overall", log_p, summary, {"factor": factor})


def _dimension(data: CheckInput) -> Iterator[_Part]:
    scores = data.too_large.by_dimension
    if len(scores) > 1:
        dim = data.correlation.live[scores.argmax()]
        own, given = (
            math.sqrt(np.nanmean(z[:, dim] ** 2))
            for z in (data.stats.marginal, data.stats.residual)
        )
        # A fault in the cross terms shows only in the conditional residual.
        factor, how = (given, ", given other dimensions") if given > 1.2 * own else (own, "")
        name = data.names[dim]
        summary = f"Errors in {name} are {times(factor)} times the reported sigma{how}."
        log_p = pvalues.bonferroni(pvalues.of_score(scores))
        yield _Part("dimension", log_p, summary, {"dim": name, "factor": factor})


def _stretch(data: CheckInput) -> Iterator[_Part]:
    """A multiscale scan. The model is fitted anew to the worst stretch of each width, since errors
    can be slow there and fast elsewhere."""
    model, stats, scale = data.correlation, data.stats, data.too_large.scale
    candidates = list(_worst_stretches(data))
    if not candidates:
        return
    log_p, steps = 0.0, candidates[0][0]
    for own, rough, count in sorted(candidates, key=lambda each: each[1] + math.log(each[2])):
        price = math.log(count * len(candidates))
        if rough + price >= log_p:
            break
        alone = model.within(own)
        if not alone.independent:
            rough = max(rough, float(pvalues.of_score(Size(alone, 1, scale).overall)))
        if rough + price < log_p:
            log_p, steps = rough + price, own
    if data.shared:  # the stretch is told of all runs if they have most of its excess
        alike = np.isin(stats.row, stats.row[steps])
        steps = alike if 2 * (_factor(data, alike) - 1) > _factor(data, steps) - 1 else steps
    rows, runs, factor = stats.row[steps], stats.run[steps], _factor(data, steps)
    first, last = int(rows.min()), int(rows.max())
    where = f"row {first}" if first == last else f"rows {first} to {last}"
    if stats.run[0] != stats.run[-1]:
        where += f" of run {runs[0]}" if runs[0] == runs[-1] else " of several runs"
    summary = (
        f"In {where}, errors are {times(factor)} times the reported sigma, against "
        f"{times(_factor(data, slice(None)))} over every step."
    )
    yield _Part("stretch", log_p, summary, {"rows": [first, last], "factor": factor})


def _worst_stretches(data: CheckInput) -> Iterator[tuple[Bools | slice, float, int]]:
    """For each width: the steps of the worst stretch, its log p-value by the correlation of the
    whole log, and the number of stretches. They are consecutive steps, or the same of all runs."""
    model, scale = data.correlation, data.too_large.scale
    position, lengths = places(model.run)
    # A bad stretch itself makes the norm autocorrelated, so the scan leaves the norm's rate out.
    decay = replace(data.decays[0], norm_rate=0.0)

    def rough(squares: float, dof: float, width: int) -> float:
        inflation = decay.inflation(1, min(width, lengths.max()))
        return float(pvalues.chi2_upper(squares * scale**2 / inflation, max(dof, 1) / inflation))

    # The stretches are chosen with the residuals at their right size, so the scale moves none.
    unit = max(model.squares.sum() / model.dof.sum(), 1e-200)
    by_step = model.squares, model.dof.astype(float)
    if len(lengths) == 1:
        for start, width, squares, dof, count in _scan(unit, *by_step):
            yield slice(start, start + width), rough(squares, dof, width), count
        return
    in_line = np.repeat(data.run_ranks, lengths).argsort(kind="stable").argsort()
    for place in (in_line, position):
        sums = (np.bincount(place, each).astype(float) for each in by_step)
        for start, width, squares, dof, count in _scan(unit, *sums):
            yield (start <= place) & (place < start + width), rough(squares, dof, width), count


def _scan(
    unit: float, squares: Floats, dof: Floats
) -> Iterator[tuple[int, int, float, float, int]]:
    """For each width: the worst window's start, width and sums, and the number of windows."""
    width, stride, longest = 1, 1, len(squares) // 2
    while width <= longest:
        best = int(((squares - unit * dof) / np.sqrt(np.maximum(dof, 1))).argmax())
        yield best * stride, width, squares[best], dof[best], len(squares)
        # The next windows are four of these that do not overlap, and start one of them apart.
        squares, dof = (_running_sums(each[:: width // stride]) for each in (squares, dof))
        width, stride = _GROWTH * width, width


def _running_sums(values: Floats) -> Floats:
    sums = values[: max(len(values) - _GROWTH + 1, 0)].copy()
    for shift in range(1, _GROWTH):
        sums += values[shift:][: len(sums)]
    return sums


def _bias(data: CheckInput) -> _Part:
    model, tolerance = data.for_means, data.options.tolerance
    allowed = allowed_bias(tolerance)
    if model.independent:
        scores = data.means[0].scores(max(allowed, _SMALL_BIAS))
        log_p = pvalues.bonferroni(math.log(2) + pvalues.of_score(scores))
    else:
        statistics = beyond_any_slow_error(model, data.means[1].variance, 1 / tolerance, allowed)
        log_p = pvalues.bonferroni(pvalues.chi2_upper(*statistics))
    offsets = np.nanmean(data.stats.marginal.T[model.live], axis=1)
    worst = np.abs(offsets).argmax()
    name, sigmas = data.names[model.live[worst]], -float(offsets[worst])
    summary = (
        f"The {'estimate' if data.kind == 'state' else 'prediction'} of {name} is too "
        f"{'high' if sigmas > 0 else 'low'} on average, by {number(abs(sigmas), 2)} times the "
        "reported sigma."
    )
    return _Part("bias", log_p, summary, {"dim": name, "sigmas": sigmas})


def _mode(data: CheckInput) -> Iterator[_Part]:
    if data.conditional:
        log_p, summary, details = modes.visits(data)
        yield _Part("mode", log_p, f"{summary}.", details)


def _factor(data: CheckInput, steps: Bools | slice) -> float:
    """The root mean square of the residuals at some steps."""
    return math.sqrt(data.stats.squares[steps].sum() / max(data.correlation.dof[steps].sum(), 1))
