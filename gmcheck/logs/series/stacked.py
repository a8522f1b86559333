"""Datasets that were stacked from cells or lists: check that their pieces agree, and join them."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Ints
from gmcheck.errors import LogError
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.series.series import Runs, Stored
from gmcheck.logs.series.views import View


def run_lengths(views: dict[str, View]) -> Ints:
    """(R,) the rows of each run, in datasets that share their steps."""
    if table := [view.array.runs for view in views.values() if view.array.runs is not None]:
        return table[0]
    own = [
        view.array.cells.extents(view.axes.index("time"))
        for view in views.values()
        if view.array.cells and view.axes[0] == "run" and "time" in view.axes
    ]
    first = next(iter(views.values()))
    runs = max(view.lengths["run"] for view in views.values())
    return np.max(own, axis=0) if own else np.full(runs, first.rows)


def unstacked(
    members: Members, views: dict[str, View], runs: Runs, notes: list[str]
) -> tuple[dict[str, Stored], Bools]:
    """Each dataset by step, and the (N,) steps at the end of a run whose cells are all empty.
    A component that a step lacks gets a weight of zero."""
    stacked = {role: view for role, view in views.items() if view.array.cells}
    if not stacked:
        return dict(views), np.zeros(0, bool)
    labelled = [(v.array.path, c.labels) for v in stacked.values() if (c := v.array.cells)]
    for (path, labels), (other, theirs) in pairwise(each for each in labelled if each[1]):
        if labels != theirs:
            raise LogError(f"{path} and {other} are not numbered alike, so their steps differ.")
    stores: dict[str, Any] = dict(views)
    filled = {}
    for role, view in views.items():
        if cells := view.array.cells:
            mask = replace(view.array, read=cells.filled, dtype=np.dtype(bool))
            filled[role] = _joined(view.of(mask), runs) != 0
        if cells or (runs.lengths != view.rows).any():
            stores[role] = _joined(view, runs)
    run, row = runs.locate(np.arange(runs.total))
    _check_dimensions(members, views, filled, row, notes)
    live = {
        role: filled[role] if role == "weights" else filled[role].any(axis=-1)
        for role in ("weights", "means", "covariances")
        if role in filled
    }
    # Weights may be a padded matrix beside ragged means; a missing mean then reads as NaN.
    for (role, mask), (other, theirs) in pairwise(live.items()):
        if (wrong := (mask != theirs).any(axis=1) & mask.any(axis=1) & theirs.any(axis=1)).any():
            step = wrong.argmax()
            raise LogError(
                f"the numbers of components differ at row {row[step]}: {views[role].array.path} "
                f"has {mask[step].sum()} and {views[other].array.path} has {theirs[step].sum()}."
            )
    if "weights" in live:
        padding = ~live["weights"] & live["weights"].any(axis=1, keepdims=True)
        stores["weights"][padding] = -np.inf if members.logarithmic else 0.0
    elif members.particles and "means" in live and "weights" not in stores:
        stores["weights"] = live["means"].astype(float)
    written = np.any([mask.any(axis=1) for mask in live.values()] or [row >= 0], axis=0)
    ends = np.zeros(len(runs), np.int64)
    np.maximum.at(ends, run[written], row[written] + 1)
    return stores, row >= ends[run]


def _joined(view: View, runs: Runs) -> NDArray[Any]:
    if (runs.lengths == view.rows).all():
        return view[np.arange(runs.total)]
    own = enumerate(runs.lengths.tolist())
    return np.concatenate([view[run * view.rows + np.arange(rows)] for run, rows in own if rows])


def _check_dimensions(
    members: Members, views: dict[str, View], filled: dict[str, Bools], row: Ints, notes: list[str]
) -> None:
    """Where the dimension varies, a step's pieces must agree on it, or they might pair wrongly."""
    views = {role: view for role, view in views.items() if "dim" in view.axes}
    varying = {
        role
        for role, view in views.items()
        if view.array.cells and any(view.axes[i] == "dim" for i in view.array.cells.ragged)
    }
    if not varying:
        return
    if members.kind == "state":
        notes.append("took a state of fewer dimensions to hold the first ones, in the same order")
    sizes = {}
    for role, view in views.items():
        count = np.full(len(row), view.lengths["dim"])
        if role in varying:
            count = filled[role].sum(axis=-1).reshape(len(row), -1).max(axis=1)
        if role in varying or role != "values" or members.kind != "state":  # a truth may have all
            square = view.axes.count("dim") == 2
            sizes[view.array.path] = np.sqrt(count).astype(int) if square else count
    for (path, size), (other_path, other) in pairwise(sizes.items()):
        if (wrong := (size != other) & (size > 0) & (other > 0)).any():
            step = wrong.argmax()
            raise LogError(
                f"the pieces of row {row[step]} differ in size: {path} has {size[step]} dimensions "
                f"and {other_path} has {other[step]}. Put NaN where a dimension is missing."
            )
