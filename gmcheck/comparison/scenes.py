"""Two trackers on one scale: a step for every row of the objects, whether it was missed or not."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Ints, ratio
from gmcheck.comparison.coverage import LOST_ROWS, Side
from gmcheck.comparison.matching import Match, match
from gmcheck.errors import LogError
from gmcheck.model.scene import Scene
from gmcheck.residuals.statistics import StepStatistics

_LOST_SHARE = 0.05  # NEW fails outright if, on the same truth, it has that share fewer pairs


def match_scenes(old: Side, now: Side, replay: bool) -> Match:
    """As `match`, which it is for one target.

    A missed row gets the worst log score and errors of BASE or, where only NEW missed it, of
    either. A false track costs its existence in nats, as in the likelihood of a Poisson process.
    """
    (was, base), (channel, new) = old, now
    before, after = was.scene, channel.scene
    if (before is None and after is None) or len(was.names) != len(channel.names):
        return match(old, now, replay)
    if before is None or after is None:
        raise LogError("it has several targets in one log and a single target in the other")
    steps = _steps(before, base), _steps(after, new)
    shared = _shared_rows(before, after)
    rows = shared or (np.arange(len(before.partner)), np.arange(len(after.partner)))
    if shared:  # a row that both missed tells them no further apart
        either = (steps[0][rows[0]] >= 0) | (steps[1][rows[1]] >= 0)
        rows = rows[0][either], rows[1][either]
    one = _completed(before, base, rows[0], steps[0], [base])
    other = _completed(after, new, rows[1], steps[1], [base, new] if shared else [base])
    if shared:
        other = replace(other, run=one.run, row=one.row)
    note = (
        f"BASE has {before.missed:,} missed and {before.false.sum():,} false rows, and NEW "
        f"{after.missed:,} and {after.false.sum():,}. Both count in the log score, and missed rows "
        "in the RMSE"
    )
    found = Match(one, other, paired=bool(shared), notes=(note,))
    had, has = (
        int((own.partner[at] >= 0).sum()) for own, at in zip((before, after), rows, strict=True)
    )
    if shared and had - has >= max(LOST_ROWS, _LOST_SHARE * had):
        lost = f"NEW has a track for {has:,} rows of the objects, and BASE for {had:,}."
        return replace(found, lacks_rows=True, forfeit=lost)
    return found


def _steps(scene: Scene, stats: StepStatistics) -> Ints:
    """(M,) the step of each row of the objects, or -1."""
    steps = np.full(len(scene.partner), -1)
    steps[scene.starts[stats.run] + stats.row] = np.arange(len(stats))
    return steps


def _shared_rows(before: Scene, after: Scene) -> tuple[Ints, Ints] | None:
    """The rows of one time and one truth in both, if they are most of the shorter log's."""
    both = [np.column_stack([own.time, np.nan_to_num(own.truth)]) for own in (before, after)]
    number = np.unique(np.concatenate(both), axis=0, return_inverse=True)[1].ravel()
    old, now = np.split(number, [len(both[0])])
    _, i, j = np.intersect1d(old, now, return_indices=True)
    order = np.argsort(i)
    return (i[order], j[order]) if 2 * len(i) >= min(map(len, both)) else None


def _completed(
    scene: Scene, stats: StepStatistics, rows: Ints, steps: Ints, worst: list[StepStatistics]
) -> StepStatistics:
    """The statistics at these rows of the objects. One without a step is charged the `worst`."""
    missed: Bools = steps[rows] < 0
    taken = np.where(missed, stats.log_score.argmin(), steps[rows])
    columns: dict[str, Any] = {
        field.name: column[taken]
        for field in fields(stats)
        if isinstance(column := getattr(stats, field.name), np.ndarray)
    }
    floor = min(float(each.log_score.min()) for each in worst)
    shortfall = (columns["log_score"][missed] - floor).clip(0)
    stretch = 1 + ratio(2 * shortfall, stats.squares[taken][missed])
    columns["residual"][missed] *= np.sqrt(stretch)[:, None]
    columns["q"][missed] *= stretch
    columns["log_score"][missed] = floor
    columns["error"][missed] = np.fmax.reduce([np.fmax.reduce(np.abs(s.error)) for s in worst])
    frame, run = scene.frame[rows], scene.run[rows]
    columns["log_score"] -= scene.false_by_frame()[frame] / np.bincount(frame)[frame]
    columns.update(run=run, row=rows - scene.starts[run], time=scene.time[rows])
    columns["value"] = scene.truth[rows]
    return replace(stats, **columns)
