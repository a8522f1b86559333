"""Turn a channel's plan into a Channel."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gmcheck.errors import LogError
from gmcheck.logs.formats.registry import located
from gmcheck.logs.ingest.plan import ChannelPlan
from gmcheck.logs.ingest.screening import Context, Rescreened, Screen
from gmcheck.logs.ingest.stream import Stream
from gmcheck.logs.ingest.validation import value_epsilon
from gmcheck.logs.route.selection import quality_columns
from gmcheck.model.channel import Block, Channel
from gmcheck.model.left_out import LeftOut, Omission, about


def channel(
    plan: ChannelPlan, path: str, warnings: list[str], omitted: Sequence[Omission] = ()
) -> Channel:
    """The channel of a plan. Its warnings are added to `warnings`, each once."""
    members, dimensions, estimate = plan.members, plan.dimensions, plan.paired.estimate
    shape = estimate.runs.total, len(dimensions.names)
    missing = np.zeros(shape[0], bool) if members.kind == "measurement" else None
    left_out: list[LeftOut] = []
    reasons = np.zeros(shape, np.uint8)
    context = Context(members.kind, members.value_noun, plan.paired.copied)
    screen = Screen(context, shape, plan.options)

    def warn(notes: list[str]) -> None:
        warnings.extend(w for note in notes if (w := about(members.name, note)) not in warnings)

    def new_stream() -> Stream:
        return Stream(plan, screen, reasons, missing)

    def one_pass() -> Iterator[Block]:
        with located(path):
            yield from (stream := new_stream())
        notes, left_out[:] = stream.remarks.summary()
        for each in plan.untested:
            left_out.append(LeftOut(each.reason, stream.usable, 0, 0, each.dims, None, each.text))
        own = (each for each in omitted if each.channel == members.name)
        left_out.extend(LeftOut(o.reason, o.rows or 0, 0, 0, (), None, o.summary) for o in own)
        warn(notes)

    def first_pass(consume: Callable[[Iterator[Block]], Any]) -> Any:
        try:
            return consume(one_pass())
        except Rescreened:
            pass
        except LogError:  # the screening may yet leave out the step that was refused
            if screen.settled:
                raise
            with located(path), np.errstate(all="ignore"):
                screen.settle((stream := new_stream()).everything(), stream.remarks)
        return consume(one_pass())

    def blocks() -> Iterator[Block]:
        if not screen.settled:
            first_pass(lambda blocks: deque(blocks, 0))
        return one_pass()

    warn(plan.notes + [each.text for each in plan.untested if each.reason != "not_selected"])
    position = (
        [i for i in plan.paired.position.dims if i in dimensions.tested]
        if plan.paired.position
        else []
    )
    whole = plan.paired.position is not None and position[:2] == plan.paired.position.dims[:2]
    return Channel(
        name=members.name,
        kind=members.kind,
        names=dimensions.names,
        angles=dimensions.angles,
        starts=estimate.runs.starts,
        covariance_epsilon=members.datasets["covariances"].array.epsilon,
        value_epsilon=value_epsilon(members),
        blocks=blocks,
        first_pass=first_pass,
        reasons=reasons,
        missing=missing,
        left_out=left_out,
        position=tuple(map(dimensions.tested.index, position)) if whole else (),
        labels=partial(quality_columns, estimate, plan.paired.truth),
        format=estimate.frame.format,
        scene=plan.paired.scene,
        gate=plan.paired.gate,
        scan_scores=plan.paired.scan_scores,
    )
