"""The causes of a log or a pool, once all of its channels are judged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.diagnosis.account import Checked
from gmcheck.diagnosis.causes import find_causes
from gmcheck.diagnosis.mixtures import MOST_STEPS, Mixtures
from gmcheck.diagnosis.records import Cause
from gmcheck.evaluate.assessment import Assessment
from gmcheck.evaluate.passes import Passes
from gmcheck.results import ChannelResult


@dataclass(frozen=True)
class Context:
    """What the diagnosis needs of a channel beside its step statistics."""

    format: str
    position: tuple[int, ...]
    mixtures: Mixtures | None
    attitude: Floats | None  # (N, 3, 3) of the steps under test

    @classmethod
    def of(cls, passes: Passes, several: bool, attitude: bool = True) -> "Context":
        """Reads the first steps again if they have `several` components, and all steps if their
        `attitude` is wanted and the channel has a position."""
        channel, steps = passes.channel, np.count_nonzero(passes.under_test)
        mixtures = Mixtures.of(passes.mixtures(np.arange(steps) < MOST_STEPS)) if several else None
        wanted = attitude and channel.position
        rotations = [block.attitude for block in passes.mixtures()] if wanted else []
        known = [each for each in rotations if each is not None]
        whole = np.concatenate(known) if known and len(known) == len(rotations) else None
        return cls(channel.format, channel.position, mixtures, whole)

    @classmethod
    def pooled(cls, parts: Sequence["Context"]) -> "Context":
        """Of logs that are the runs of one."""
        mixtures, runs = [], 0
        for own in filter(None, (part.mixtures for part in parts)):
            mixtures.append(replace(own, run=own.run + runs))
            runs += int(own.run[-1]) + 1
            if sum(len(each.run) for each in mixtures) >= MOST_STEPS:
                break
        known = [part.attitude for part in parts if part.attitude is not None]
        attitude = np.concatenate(known) if len(known) == len(parts) else None
        return replace(parts[0], mixtures=Mixtures.joined(mixtures), attitude=attitude)


def explain(
    assessments: Sequence[Assessment],
    channels: Sequence[ChannelResult],
    context: Callable[[int], Context],
    alpha: float,
) -> tuple[Cause, ...]:
    """The causes at the log's share `alpha`. `context(i)` gives that of the i-th channel."""
    checked = []
    for i, (found, channel) in enumerate(zip(assessments, channels, strict=True)):
        own, sample = context(i), found.sample
        attitude = None if own.attitude is None else own.attitude[sample.step]
        checked.append(
            Checked(
                replace(sample, format=own.format, position=own.position, attitude=attitude),
                {finding.topic: finding for finding in channel.findings},
                {test.check: test.log_p for test in channel.tests},
                failed=channel.verdict == "fail",
                exact=found.options.tolerance == 1,
                long_gap=found.long_gap,
                mixtures=own.mixtures,
            )
        )
    return find_causes(checked, alpha)
