"""The steps of BASE and of NEW that are compared, and what becomes of those that NEW lacks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Ints, ratio
from gmcheck.comparison.alignment import Aligner, Alignment
from gmcheck.comparison.coverage import (
    LOST_ROWS,
    Side,
    abandoned_dimension,
    lacking_cells,
    lost,
)
from gmcheck.errors import LogError
from gmcheck.phrases import counted
from gmcheck.residuals.statistics import StepStatistics, join_runs

_SIGNIFICANT = -special.ndtri(0.01)


@dataclass(frozen=True)
class Match:
    """If it is `paired`, the two sides have the same steps and the same values at them."""

    base: StepStatistics
    new: StepStatistics
    paired: bool
    notes: tuple[str, ...] = ()
    lacks_rows: bool = False  # NEW has clearly fewer, so a better score of its own proves nothing
    forfeit: str | None = None  # why NEW is worse, whatever it scores

    @classmethod
    def join(cls, matches: Sequence["Match"]) -> "Match":
        """Of pairs of logs that are independent runs."""
        return cls(
            base=join_runs([match.base for match in matches]),
            new=join_runs([match.new for match in matches]),
            paired=all(match.paired for match in matches),
            lacks_rows=any(match.lacks_rows for match in matches),
            forfeit=next(filter(None, (match.forfeit for match in matches)), None),
        )


def match(old: Side, now: Side, replay: bool = False) -> Match:
    """Pair the steps if most of them have the same truth. Raises LogError if nothing compares."""
    (was, base), (channel, new) = old, now
    if (was.kind, len(was.names)) != (channel.kind, len(channel.names)):
        raise LogError(
            f"it is a {channel.kind} channel in {len(channel.names)} dimensions, but a {was.kind} "
            f"channel in {len(was.names)} in BASE. Choose the dimensions that both have with --dims"
        )
    aligner = Aligner(base, new, channel.angles, max(was.value_epsilon, channel.value_epsilon))
    aligned = aligner.paired() or aligner.unpaired()
    same_data = aligner.same_data(aligned, replay)
    cells = np.zeros(base.error.shape, bool)
    if same_data or aligned.paired:
        cells = lacking_cells(old, now, aligned, same_data)
    forfeit = abandoned_dimension(old, now) or lost(old, cells, aligned.paired)
    if new.impossible.any() and not base.impossible.any():
        forfeit = "NEW has an error where it reports no uncertainty at all, and BASE has none."
    dropped = np.asarray(cells.any(axis=1))
    if aligned.paired:
        found = _paired(base, now, aligned, np.zeros_like(dropped) if forfeit else dropped)
    elif dropped.any():
        note = f"NEW lacks all or part of {counted(int(dropped.sum()), 'step')} that BASE has"
        found = Match(base, new, False, (note,), lacks_rows=dropped.sum().item() >= LOST_ROWS)
    else:
        found = Match(base, new, paired=False)
    return replace(found, lacks_rows=True, forfeit=forfeit) if forfeit else found


def _paired(base: StepStatistics, now: Side, aligned: Alignment, dropped: Bools) -> Match:
    """`dropped` marks the steps of BASE that NEW lacks, wholly or in part, by its own doing."""
    channel, new = now
    # Densities in different dimensions have different units.
    alike = base.dof[aligned.base] == new.dof[aligned.new]
    if 2 * alike.sum() < len(alike):
        alike[:] = True
    kept = np.zeros(len(base), bool)
    kept[aligned.base[alike]] = True
    shared = replace(_at(new, aligned.new[alike]), run=base.run[kept], row=base.row[kept])
    found = Match(base.take(kept), shared, paired=True)
    if len(shared) == max(len(base), len(new)):
        return found
    dropped, state = dropped & ~kept, channel.kind == "state"
    count = int(dropped.sum())
    if _harder(base, dropped, kept):
        which = "found hard"
    elif state and count >= LOST_ROWS:  # a sensor misses rows by chance, and a filter does not
        which = "estimated"
    else:
        note = (
            f"compared on the {len(shared):,} steps that both logs have, of {len(base):,} in BASE "
            f"and {len(new):,} in NEW"
        )
        return replace(found, notes=(note,))
    charge = (
        f"NEW lacks {counted(count, 'row')} that BASE {which}. In each it gets BASE's "
        f"{'log score and error' if state else 'log score'}, or its own worst if that is "
        f"{'worse' if state else 'lower'}"
    )
    return Match(*_charged(base, shared, kept, dropped, state), True, (charge,), lacks_rows=True)


def _at(stats: StepStatistics, steps: Ints) -> StepStatistics:
    """These steps, in this order."""
    if (np.diff(steps) > 0).all():
        return stats.take(np.bincount(steps, minlength=len(stats)) > 0)
    names = (f.name for f in fields(stats) if isinstance(getattr(stats, f.name), np.ndarray))
    return replace(stats, **{name: getattr(stats, name)[steps] for name in names})


def _harder(base: StepStatistics, dropped: Bools, kept: Bools) -> bool:
    """Whether BASE's errors are larger at the dropped steps, by Wilcoxon's rank-sum test."""
    size = base.squares / base.dof.clip(1)
    others, count = np.sort(size[kept]), int(dropped.sum())
    ranks = np.searchsorted(others, size[dropped]).sum() - count * len(others) / 2
    return bool(ranks > _SIGNIFICANT * math.sqrt(count * len(others) * (count + len(others)) / 12))


def _charged(
    base: StepStatistics, shared: StepStatistics, kept: Bools, dropped: Bools, state: bool
) -> tuple[StepStatistics, StepStatistics]:
    """Both sides at the kept and the dropped steps.

    A row that NEW rejected fitted worse than any that it kept, so its worst score flatters it.
    """
    base, own = base.take(kept | dropped), kept[kept | dropped]
    log_score = np.minimum(base.log_score, shared.log_score.min())
    stretch = np.sqrt(1 + ratio(2 * (base.log_score - log_score), base.squares))[:, None]
    columns = {"log_score": log_score, "residual": base.residual * stretch}
    columns |= {"error": base.error.copy(), "q": base.q * stretch[:, 0] ** 2}
    if state:
        worst = np.maximum(np.abs(base.error), np.nan_to_num(np.fmax.reduce(np.abs(shared.error))))
        columns["error"] = np.copysign(worst, base.error)
    for name, column in columns.items():
        column[own] = getattr(shared, name)
    return base, replace(base, **columns)


def count_measurements(found: Match, same_data: bool) -> Match:
    """Hold the number of measurements of an unpaired NEW against BASE's.

    It may miss more of them by chance, so only missing most is its fault. Where other channels
    show that the logs are of the `same_data`, as many rows are due in one as in the other.
    """
    base, new = found.base.missing, found.new.missing
    if found.paired or found.forfeit or base is None or new is None:
        return found
    due = np.array([max(base.due, new.due)] * 2 if same_data else [base.due, new.due])
    seen = np.array([base.due - base.count, new.due - new.count])
    (before, after), both = seen / due, seen.sum() / due.sum()
    if before - after <= _SIGNIFICANT * math.sqrt(both * (1 - both) * (1 / due).sum()):
        return found
    told = (
        f"NEW has a measurement in {seen[1]:,} of {counted(int(due[1]), 'row')}, and BASE in "
        f"{seen[0]:,} of {due[0]:,}"
    )
    if 2 * after < before:
        return replace(found, lacks_rows=True, forfeit=f"{told}: it may have lost its target.")
    return replace(found, lacks_rows=True, notes=(f"{told}; the rest may be the easy ones",))
