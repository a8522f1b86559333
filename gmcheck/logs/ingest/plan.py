"""Everything about a channel that is settled before its steps are read."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmcheck.config.settings import ChannelSettings, Options, Settings
from gmcheck.errors import LogError
from gmcheck.logs.mapping.assignment import candidates, choose
from gmcheck.logs.mapping.axes import AxisAssignment, AxisSolver
from gmcheck.logs.mapping.dimensions import Dimensions, select_dimensions
from gmcheck.logs.mapping.members import Members, Untested
from gmcheck.logs.names import local_names
from gmcheck.logs.poses.pairs import stated
from gmcheck.logs.route.pairing import Paired, paired_attitude
from gmcheck.logs.route.selection import selected, split
from gmcheck.logs.series.from_datasets import Units, series_of
from gmcheck.logs.series.series import Frame
from gmcheck.logs.targets.routes import routed
from gmcheck.logs.tree import limits
from gmcheck.model.left_out import Omission, Reason


class Untestable(LogError):
    """A channel that lacks something. The others can be tested without it."""

    def __init__(self, channel: str, reason: Reason, rows: int, why: str) -> None:
        super().__init__(f"{channel} cannot be tested: {why}.")
        self.omission = Omission(channel, reason, rows, f"{channel} was not tested: {why}")


@dataclass(frozen=True)
class ChannelPlan:
    """How a channel will be read."""

    members: Members
    assignment: AxisAssignment
    dimensions: Dimensions
    paired: Paired
    options: Options
    notes: list[str]
    untested: tuple[Untested, ...] = ()

    @property
    def constant_covariance(self) -> bool:
        return "time" not in self.assignment.axes["covariances"]


def plan(
    members: Members,
    own: ChannelSettings,
    settings: Settings,
    frames: tuple[Frame, Frame],
    units: Units,
    position: ChannelPlan | None = None,
) -> ChannelPlan:
    """`frames` are the estimate's and the truth's. With the plan of a `position`, the channel is
    the attitude of those poses."""
    for dataset in members.datasets.values():
        if 0 in dataset.array.shape:
            raise LogError(
                f"channel {members.name} has no usable step: {dataset.array.path} is empty."
            )
    notes, options, truth_dims = list(members.notes), own.options, own.layout.truth_dims
    settings = replace(settings, options=options)
    if truth_dims is None and options.dims is not None and _truth_is(members, len(options.dims)):
        truth_dims = options.dims
        notes.append("took the truth's columns to be `dims`, in that order")
    assignment = choose(members, len(truth_dims) if truth_dims else None, notes)
    _check_limits(members, assignment)
    dimensions = select_dimensions(members, assignment.size("dim"), options, truth_dims)
    estimate, truth = series_of(
        members, assignment, dimensions.every, dimensions.true, units, notes
    )
    estimate, truth = replace(estimate, frame=frames[0]), truth and replace(truth, frame=frames[1])
    if truth is not None:
        dimensions = replace(dimensions, every=local_names(dimensions.every))
    if (options.start or 0) >= (rows := int(estimate.runs.lengths.max())):
        raise LogError(
            f"channel {members.name} has no usable step: start is {options.start}, and its last "
            f"row is {rows - 1}."
        )
    # Numbers that are not finite are refused later, with their row.
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
    ):
        if position is not None:
            found = paired_attitude(members, dimensions, estimate, position.paired, settings, notes)
        else:
            members, found = routed(
                members, dimensions, estimate, truth, own.layout, settings, notes
            )
    if not selected(found.estimate).any():
        note = next(mark.note for mark in found.estimate.marks if mark.excludes_rows)
        assert note.reason is not None
        if note.reason == "not_selected":
            raise LogError(
                f"no row is left of channel {members.name}. Every condition of `where` must hold, "
                "within `start` and `stop`; to allow several values, list them, as in Q=1,2."
            )
        raise Untestable(
            members.name, note.reason, estimate.runs.total, f"{note.text}: all of them"
        )
    return ChannelPlan(
        members, assignment, dimensions, found, options, notes, _untested(dimensions)
    )


def parts_of(whole: ChannelPlan, column: str) -> Iterator[ChannelPlan | Untestable]:
    """A channel for each value of a column, as `by` asks."""
    estimate, truth = whole.paired.estimate, whole.paired.truth
    valued: Any = ~np.isnan((truth or estimate).points()[:, whole.dimensions.tested]).all(axis=1)
    unknown = ~stated(estimate.marginals(whole.dimensions.tested)) & (not whole.members.particles)
    for label, own in split(column, estimate, truth):
        name, rows = f"{whole.members.name}[{column}={label}]", selected(own)
        if truth is not None and not valued[rows].any():
            reason: Reason = "no_truth" if whole.members.kind == "state" else "no_measurement"
            yield Untestable(name, reason, int(rows.sum()), f"it has no {whole.members.value_noun}")
        elif unknown[rows].all():
            yield Untestable(name, "no_covariance", int(rows.sum()), "it states no covariance")
        else:
            members, found = replace(whole.members, name=name), replace(whole.paired, estimate=own)
            yield replace(whole, members=members, paired=found, notes=[])


def _untested(dimensions: Dimensions) -> tuple[Untested, ...]:
    every, wanted = dimensions.every, dimensions.wanted
    unwanted = tuple(name for i, name in enumerate(every) if i not in wanted)
    unknown = tuple(every[i] for i in wanted if i not in dimensions.true)
    no_truth = f"there is no truth for {', '.join(unknown)}; tested the other dimensions"
    found = (
        Untested(unwanted, "not_selected", f"`dims` does not name {', '.join(unwanted)}"),
        Untested(unknown, "no_truth", no_truth),
    )
    return tuple(each for each in found if each.dims)


def _truth_is(members: Members, width: int) -> bool:
    """Whether the truth fits as `width` columns, and does not fit as all the dimensions."""
    whole = AxisSolver(members.datasets)
    if whole.format_1() or candidates(whole):
        return False
    return any(r.size("dim") > width for r in candidates(AxisSolver(members.datasets, width)))


def _check_limits(members: Members, assignment: AxisAssignment) -> None:
    runs, rows, n = (assignment.size(axis) for axis in ("run", "time", "dim"))
    means = members.datasets["means"].array
    ragged = means.cells is not None or means.runs is not None  # and so in memory already
    for amount, limit, what in (
        (rows if ragged else runs * rows, limits.MOST_STEPS, "steps"),
        (n, limits.MOST_DIMS, "dimensions"),
        (8 * assignment.size("component") * n * n, limits.MOST_STEP_BYTES, "bytes in one step"),
    ):
        if amount > limit:
            raise LogError(
                f"{means.path}, of shape {means.shape}, is too large: {amount:,} {what}, over the "
                f"limit of {limit:,}."
            )
    if members.apart("values") and not (truth := members.datasets["values"].array).cells:
        limits.check_loadable(f"matching {truth.path} by time", 8 * math.prod(truth.shape))
