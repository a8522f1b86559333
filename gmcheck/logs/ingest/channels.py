"""Turn a channel's datasets and settings into a Channel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gmcheck.config.settings import ChannelSettings, Options
from gmcheck.errors import LogError
from gmcheck.logs.formats.registry import located
from gmcheck.logs.ingest.screening import Context, Screen
from gmcheck.logs.ingest.slabs import Slabs
from gmcheck.logs.ingest.stacked import settle_cells
from gmcheck.logs.ingest.stream import Stream
from gmcheck.logs.ingest.validation import value_epsilon
from gmcheck.logs.mapping.assignment import candidates, choose
from gmcheck.logs.mapping.axes import AxisAssignment, AxisSolver
from gmcheck.logs.mapping.dimensions import Dimensions, select_dimensions
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.tree import limits
from gmcheck.model.channel import Block, Channel
from gmcheck.model.left_out import LeftOut, Omission


@dataclass(frozen=True)
class ChannelPlan:
    """How a channel will be read."""

    members: Members
    assignment: AxisAssignment
    dimensions: Dimensions
    window: tuple[int, int]  # the first row, and the one after the last
    options: Options
    notes: list[str]


def plan(members: Members, settings: ChannelSettings) -> ChannelPlan:
    """Settle everything that shapes and settings can, before any step is read."""
    for dataset in members.datasets.values():
        if 0 in dataset.array.shape:
            raise LogError(
                f"channel {members.name} has no usable step: {dataset.array.path} is empty."
            )
    notes = list(members.notes)
    options, truth_dims = settings.options, settings.layout.truth_dims
    if truth_dims is None and options.dims is not None and _truth_is(members, len(options.dims)):
        truth_dims = options.dims
        notes.append("took the truth's columns to be `dims`, in that order")
    assignment = choose(members, len(truth_dims) if truth_dims else None, notes)
    _check_limits(members, assignment)
    settle_cells(members, assignment, notes)
    rows = assignment.size("time")
    window = options.start or 0, rows if options.stop is None else min(options.stop + 1, rows)
    if window[0] >= window[1]:
        raise LogError(
            f"channel {members.name} has no usable step: start is {window[0]}, and its last row "
            f"is {window[1] - 1}."
        )
    dimensions = select_dimensions(members, assignment.size("dim"), options, truth_dims, notes)
    return ChannelPlan(members, assignment, dimensions, window, options, notes)


def channel(
    plan: ChannelPlan, path: str, warnings: list[str], omitted: Sequence[Omission] = ()
) -> Channel:
    """The channel of a plan. Its warnings are added to `warnings`, each once."""
    members, dimensions = plan.members, plan.dimensions
    runs, rows = plan.assignment.size("run"), plan.assignment.size("time")
    missing = np.zeros((runs, rows), bool) if members.kind == "measurement" else None
    left_out: list[LeftOut] = []
    context = Context(members.kind, logs_errors="values" not in members.datasets)
    screen = Screen(context, dimensions.names, (runs, rows), plan.options)

    def warn(notes: list[str]) -> None:
        warnings.extend(w for note in notes if (w := f"{members.name}: {note}") not in warnings)

    def blocks() -> Iterator[Block]:
        slabs = Slabs(members, plan.assignment, [dimensions.columns[i] for i in dimensions.angles])
        stream = Stream(slabs, dimensions, plan.window, screen, missing)
        with located(path):
            yield from stream
        notes, left_out[:] = stream.summary()
        own = (each for each in omitted if each.channel == members.name)
        left_out.extend(LeftOut(o.reason, o.rows or 0, 0, 0, (), None, o.summary) for o in own)
        warn(notes)

    warn(plan.notes)
    return Channel(
        name=members.name,
        kind=members.kind,
        names=dimensions.names,
        angles=dimensions.angles,
        runs=runs,
        rows=rows,
        covariance_epsilon=members.datasets["covariances"].array.epsilon,
        value_epsilon=value_epsilon(members),
        blocks=blocks,
        missing=missing,
        left_out=left_out,
    )


def _truth_is(members: Members, width: int) -> bool:
    """Whether the truth fits as `width` columns, and does not fit as all the dimensions."""
    whole = AxisSolver(members.datasets)
    if whole.format_1() or candidates(whole):
        return False
    return any(r.size("dim") > width for r in candidates(AxisSolver(members.datasets, width)))


def _check_limits(members: Members, assignment: AxisAssignment) -> None:
    runs, rows, n = (assignment.size(axis) for axis in ("run", "time", "dim"))
    for amount, limit, what in (
        (runs * rows, limits.MOST_STEPS, "steps"),
        (n, limits.MOST_DIMS, "dimensions"),
        (8 * assignment.size("component") * n * n, limits.MOST_STEP_BYTES, "bytes in one step"),
    ):
        if amount > limit:
            means = members.datasets["means"].array
            raise LogError(
                f"{means.path}, of shape {means.shape}, is too large: {amount:,} {what}, over the "
                f"limit of {limit:,}."
            )
    if "truth_time" in members.datasets:
        truth = members.datasets["values"]
        runs_of_truth = runs if "run" in assignment.axes["values"] else 1
        numbers = math.prod(truth.array.shape) // runs_of_truth
        # Matching clocks holds a few arrays of each length.
        limits.check_loadable(f"matching {truth.array.path} by time", 8 * (3 * numbers + 8 * rows))
