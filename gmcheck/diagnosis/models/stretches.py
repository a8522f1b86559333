"""Faults that are confined to some of the steps: the start, one stretch, or scattered outliers.

Each gives those steps a variance of their own.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.diagnosis.likelihood import (
    APART,
    DECISIVE,
    LEAST_STEPS,
    NOTICEABLE,
    SLACK,
    Fit,
    cost,
    inflation,
    reweighting,
)
from gmcheck.diagnosis.models.offsets import MEMORIES
from gmcheck.diagnosis.records import Cause, Facts
from gmcheck.diagnosis.sample import Sample, average

_START = 0.25  # the share of a run within which a transient has to end
_BLOCKS = 10  # of a log, of which the calmest shows how large sound errors are


def initialisation(sample: Sample) -> Iterator[Fit | None]:
    """The first rows of each run, up to the likeliest change of variance."""
    steps = sample.sizes
    rows = steps.row - steps.row.min()
    count, total = np.bincount(rows), np.bincount(rows, steps.size)
    early = np.count_nonzero(count.cumsum()[:-1] <= max(_START * len(rows), count[0]))
    if not early:
        return
    last = int(_split_costs(count, total, sample.allowed)[:early].argmin())
    # Errors that are still large at the end of that part are no transient.
    if 0 < last == early - 1:
        return
    first = rows <= last
    start = int(steps.row[~first].min())
    cause = sample.cause(
        "initialisation", rows=[int(steps.row.min()), int(steps.row[first].max())], start=start
    )
    if fit := _widened(sample, cause, first, math.log(last + 1)):
        # The transient goes on fading after its errors have ceased to stand out.
        fading = steps.row < min(start + last, int(steps.row.max()))
        yield replace(fit, rest=sample.without(fading))


def divergence(sample: Sample) -> Iterator[Fit | None]:
    """One stretch of large errors in each run that has one, by Page's (1954) CUSUM.

    It is a divergence if it lasts to the end of its run, and otherwise an excursion.
    """
    steps, size = sample.sizes, sample.sizes.size
    if len(size) < 2 * _BLOCKS:
        return
    calmest = min(block.mean() for block in np.array_split(size, _BLOCKS))
    for base in sorted({sample.allowed, max(calmest, sample.allowed)}):
        # The log likelihood ratio of a wide to a sound step, capped so that no outlier spans a gap.
        ratios = np.minimum(size / base * (1 - 1 / APART), 2 * math.log(APART)) - math.log(APART)
        spans = _cusum(ratios, steps.run)
        if not spans:
            continue
        inside = np.zeros(len(size), dtype=bool)
        for start, stop in spans:
            inside[start:stop] = True
        start, stop = max(spans, key=lambda span: size[slice(*span)].sum())
        after = size[stop:][steps.run[stop:] == steps.run[start]]
        recovers = after.size * APART**2 > stop - start and after.mean() < SLACK**2 * base
        first, _, last = (part.mean() for part in np.array_split(size[start:stop], 3))
        ends = [start, stop - 1]
        cause = sample.cause(
            "excursion" if recovers else "divergence",
            rows=steps.row[ends].tolist(),
            runs=steps.run[ends].tolist() if steps.run[0] != steps.run[-1] else None,
            other_runs=len(spans) - 1,
            times=steps.time[ends].tolist() if np.isfinite(steps.time[ends]).all() else None,
            settles=bool(inside.mean() > 1 - _START and last < SLACK**2 * first),
        )
        if fit := _widened(sample, cause, inside, math.log(len(size))):
            # Each further stretch has two ends of its own to pay for.
            ends_cost = 4 * (len(spans) - 1) * math.log(len(size) / len(spans)) / fit.values
            yield replace(fit, gain=fit.gain - ends_cost)


def outliers(sample: Sample) -> Iterator[Fit | None]:
    """The largest errors, as many as make the likeliest mixture of two variances."""
    steps, size = sample.sizes, sample.sizes.size
    if len(size) < 3:
        return
    order = np.argsort(-size)
    share = np.arange(1, len(size)) / len(size)
    # Unlike a stretch, outliers must pay for saying where each of them is.
    naming = 2 * (special.entr(share) + special.entr(1 - share)) / max(steps.dof.mean(), 1)
    costs = _split_costs(np.ones(len(size)), size[order], sample.allowed) + naming
    count = int(costs.argmin()) + 1
    wild = np.zeros(len(size), dtype=bool)
    wild[order[:count]] = True
    bursts = int(np.count_nonzero(np.diff(wild, prepend=False, append=False))) // 2
    # Outliers are a minority, and pass within a filter's memory.
    if count > min(len(size) / 3, bursts * MEMORIES[-1]):
        return
    if sample.kind == "measurement" and _persists(sample):
        return
    worst = order[0]
    cause = sample.cause(
        "outliers",
        estimate=count / len(size),
        steps=count,
        row=int(steps.row[worst]),
        run=int(steps.run[worst]) if steps.run[0] != steps.run[-1] else None,
        largest=_largest(sample, order[:count]),
    )
    if fit := _widened(sample, cause, wild, 0.0):
        yield replace(fit, gain=fit.gain - naming[count - 1])


def is_uneven(sample: Sample) -> bool:
    """Whether the errors' size differs between parts of the log, by far more than slow errors of
    one size would. That is no cause, but shows that one factor on the variances is none either."""
    count = min(2 * _BLOCKS, len(sample) // LEAST_STEPS)
    if count < 2 or sample.mixture:
        return False
    z = sample.normalized / np.sqrt(sample.ratios)
    sizes = np.array([average(part) for part in np.array_split(z**2, count)])
    gain = -float(average(np.log(sizes).ravel()))
    # Each block is scaled to one size, so that this is the inflation of the squares of even errors.
    even = z / np.sqrt(sizes)[np.arange(len(z)) * count // len(z)]
    tau = inflation(sample.run, sample.row, even, even)
    chance = special.chdtri(count * len(sample.live), math.exp(-DECISIVE))
    return gain > math.log(NOTICEABLE) and gain * np.isfinite(z).sum() / tau > chance


def _widened(sample: Sample, cause: Cause, inside: Bools, searched: float) -> Fit | None:
    """The fit of a variance of their own to the steps `inside`, if they stand apart."""
    size = sample.sizes.size
    if inside.all():
        return None
    there, elsewhere = size[inside].mean(), size[~inside].mean()
    contrast = there / max(elsewhere, sample.allowed)
    if contrast < APART:
        return None
    chosen = np.isin(sample.step, sample.sizes.step[inside])
    ratios = np.nan_to_num(average(sample.normalized[chosen] ** 2))
    dims = np.flatnonzero(ratios >= ratios.max() / APART).tolist()
    cause = replace(
        cause,
        estimate=cause.estimate or math.sqrt(there),
        dims=sample.named(dims),
        evidence={
            **cause.evidence,
            "there": math.sqrt(there),
            "elsewhere": math.sqrt(elsewhere),
            "dim": sample.names[dims[0]] if len(dims) == 1 < len(sample.live) else None,
        },
    )
    factor = np.where(inside, contrast, 1.0)
    fit = reweighting(sample, cause, factor, sample.without(inside), 1, searched)
    # Whether these steps could be chance depends on how slowly sound errors change. How smoothly
    # a lost filter drifts says nothing of that.
    sound = np.where(inside[:, None], np.nan, fit.residual - fit.residual[~inside].mean())
    return replace(fit, change=np.ones_like(sound), residual=sound / (np.nanstd(sound) or 1))


def _split_costs(count: Floats | Ints, total: Floats | Ints, allowed: float) -> Floats:
    """(K - 1,) the cost of one variance for the first k of K groups of steps, and one for the rest.
    Each group has `count` steps, whose sizes add up to `total`."""
    before = count.cumsum()[:-1]
    after = count.sum() - before
    later = total[::-1].cumsum()[::-1][1:]  # exact beside a huge first group
    inside, outside = total.cumsum()[:-1] / before, later / after
    costs = (before * cost(inside, allowed) + after * cost(outside, allowed)) / count.sum()
    return np.where(inside > APART * np.maximum(outside, allowed), costs, np.inf)


def _cusum(ratios: Floats, run: Ints) -> list[tuple[int, int]]:
    """The start and stop of the stretch with the most evidence in each run that has a clear one."""
    edges = np.concatenate([[0], np.flatnonzero(np.diff(run)) + 1, [len(run)]])
    enough = 2.5 * math.log(APART)  # more than two steps can give
    hopeful = np.add.reduceat(ratios.clip(0), edges[:-1]) > enough
    spans = []
    for first, end in zip(edges[:-1][hopeful], edges[1:][hopeful], strict=True):
        total = np.concatenate([[0], ratios[first:end].cumsum()])
        stop = int((total - np.minimum.accumulate(total)).argmax())
        start = int(total[: stop + 1].argmin())
        if total[stop] - total[start] > enough:
            spans.append((int(first) + start, int(first) + stop))
    return spans


def _largest(sample: Sample, wild: Ints) -> Facts:
    """The outliers, given from the worst down, that are of a kind with the worst."""
    steps = sample.sizes
    top = wild[steps.size[wild] * APART > steps.size[wild[0]]]
    errors = sample.error[np.isin(sample.step, steps.step[top])]
    distances = np.linalg.norm(errors[:, sample.position], axis=1) if sample.position else []
    return {
        "distances": [float(min(distances)), float(max(distances))] if len(distances) else None,
        "steps": len(top),
        "rows": np.sort(steps.row[top[:_BLOCKS]]).tolist(),
        "share": float(steps.size[top].sum() / steps.size.sum()),
    }


def _persists(sample: Sample) -> bool:
    """Whether most of a large innovation is left a step later, as when the target really moved.
    None of it is, or its opposite, if the measurement was bad."""
    z = np.nan_to_num(sample.score)
    weights = (z**2).sum(axis=1)
    later = np.nan_to_num(sample.shifted(z, 1))
    return bool(2 * weights @ (z * later).sum(axis=1) > weights @ weights)
