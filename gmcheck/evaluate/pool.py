"""Join logs that are independent runs of one filter into one test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmcheck.arrays import Bools
from gmcheck.checks.inputs import CheckInput
from gmcheck.config.settings import Settings
from gmcheck.diagnosis.duplicate_runs import duplicate_runs_warning
from gmcheck.distribution import Spectra
from gmcheck.errors import LogError
from gmcheck.evaluate.assessment import Assessment, assess
from gmcheck.evaluate.explanation import Context, explain
from gmcheck.evaluate.levels import conclude
from gmcheck.evaluate.passes import Passes
from gmcheck.evaluate.pool_summary import common_folder, distinct_warnings
from gmcheck.evaluate.single import unused_keys
from gmcheck.logs import open_log
from gmcheck.model.channel import Kind
from gmcheck.model.left_out import LeftOut, Omission
from gmcheck.residuals.statistics import StepStatistics, join_runs
from gmcheck.results import LogResult


@dataclass(frozen=True)
class _Part:
    """One log's channel. The spacing is chosen from all logs, so it has every step's spectra."""

    path: str
    kind: Kind
    names: tuple[str, ...]
    stats: StepStatistics
    spectra: list[Spectra]
    left_out: tuple[LeftOut, ...]
    context: Context


@dataclass(frozen=True)
class Evidence:
    """What one log brings to a pool."""

    path: str
    channels: dict[str, _Part]
    warnings: tuple[str, ...]
    omitted: tuple[Omission, ...]


def gather(source: Any, settings: Settings) -> Evidence:
    """Read one log of a pool."""
    with open_log(source, settings) as log:
        parts = {}
        for channel in log.channels:
            passes = Passes(log.path, channel, settings)
            stats, spectra = passes.statistics(), passes.spectra()
            left_out = tuple(channel.left_out)
            context = Context.of(passes, several=bool(stats.components.max() > 1))
            parts[channel.name] = _Part(
                log.path, channel.kind, channel.names, stats, spectra, left_out, context
            )
        return Evidence(log.path, parts, (*log.warnings, *unused_keys(log, settings)), log.omitted)


def check_pool(evidence: Sequence[Evidence], settings: Settings) -> LogResult:
    """Test each channel over all the logs that have it, at the whole of alpha."""
    members = tuple(each.path for each in evidence)
    path = common_folder(members)
    warnings = distinct_warnings((each.path, each.warnings) for each in evidence)
    names = list(dict.fromkeys(name for each in evidence for name in each.channels))
    parts = [[each.channels[name] for each in evidence if name in each.channels] for name in names]
    assessments = []
    for name, own in zip(names, parts, strict=True):
        if len(own) < len(evidence):
            warnings.append(
                f"{name}: only {len(own)} of the {len(evidence)} logs have this channel"
            )
        assessments.append(_assess(name, own, settings, warnings))
    channels, notes = conclude(
        path,
        assessments,
        lambda i: _tested(parts[i], assessments[i].tested),
        settings,
        settings.alpha,
    )
    channels = tuple(
        replace(channel, left_out=tuple(record for part in own for record in part.left_out))
        for channel, own in zip(channels, parts, strict=True)
    )
    contexts = [Context.pooled([part.context for part in own]) for own in parts]
    causes = explain(assessments, channels, contexts.__getitem__, settings.alpha)
    omitted = tuple(each for log in evidence for each in log.omitted)
    told = (*warnings, *notes)
    return LogResult(path, channels, told, members=members, causes=causes, omitted=omitted)


def _assess(name: str, parts: list[_Part], settings: Settings, warnings: list[str]) -> Assessment:
    first = parts[0]
    for part in parts:
        if (part.kind, len(part.names)) != (first.kind, len(first.names)):
            raise LogError(
                f"{part.path}: channel {name} is a {part.kind} channel in {len(part.names)} "
                f"dimensions, but a {first.kind} channel in {len(first.names)} in {first.path}. "
                "Pool only runs of one filter"
            )
    labels = [
        part.path + (f" (run {run})" if part.stats.run[-1] else "")
        for part in parts
        for run in range(part.stats.run[-1] + 1)
    ]
    stats = join_runs([part.stats for part in parts])
    warnings += duplicate_runs_warning(name, stats, labels.__getitem__)
    options = settings.channel(name).options
    return assess(name, CheckInput(first.kind, first.names, options, stats), len(stats))


def _tested(parts: list[_Part], tested: Bools) -> list[Spectra]:
    blocks = [block for part in parts for block in part.spectra]
    masks = np.split(tested, np.cumsum([len(block) for block in blocks])[:-1])
    return [b.take(np.flatnonzero(m)) for b, m in zip(blocks, masks, strict=True) if m.any()]
