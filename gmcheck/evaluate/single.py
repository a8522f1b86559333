"""Check one log."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from gmcheck.checks.inputs import CheckInput
from gmcheck.config.settings import Settings
from gmcheck.diagnosis.duplicate_runs import duplicate_runs_warning
from gmcheck.evaluate.assessment import Assessment, assess
from gmcheck.evaluate.explanation import Context, explain
from gmcheck.evaluate.levels import conclude
from gmcheck.evaluate.passes import Passes, about
from gmcheck.evaluate.quality import suggest_by
from gmcheck.logs import open_log
from gmcheck.model.channel import Log
from gmcheck.results import LogResult


def check_log(
    source: Any, settings: Settings, alpha: float, progress: Callable[[float], None] | None = None
) -> LogResult:
    """Check a path or a log in memory at its share `alpha`. `progress` gets the share done."""
    with open_log(source, settings) as log:
        done = [0.0] * len(log.channels)

        def advance(channel: int, share: float) -> None:
            done[channel] = share
            if progress:
                progress(sum(done) / len(done))

        numbered = enumerate(log.channels)
        passes = [Passes(log.path, each, settings, partial(advance, i)) for i, each in numbered]
        duplicates: list[str] = []
        assessments = [_assess(each, duplicates) for each in passes]
        channels, warnings = conclude(
            log.path,
            assessments,
            lambda i: passes[i].stream_spectra(assessments[i].tested),
            settings,
            alpha,
        )
        warnings = [*log.warnings, *duplicates, *warnings, *unused_keys(log, settings)]

        def context(i: int) -> Context:
            return Context.of(passes[i], assessments[i].sample.several, bool(channels[i].findings))

        causes = explain(assessments, channels, context, alpha)
        return LogResult(log.path, channels, tuple(warnings), causes=causes, omitted=log.omitted)


def _assess(passes: Passes, warnings: list[str]) -> Assessment:
    """The statistics live only here, and are gone before the null distribution takes memory."""
    channel, stats = passes.channel, passes.statistics()
    warnings += duplicate_runs_warning(channel.name, stats, lambda run: f"run {run}")
    warnings += suggest_by(channel, stats)
    data = CheckInput(channel.kind, channel.names, passes.options, stats)
    with about(passes.path, channel.name):
        found = assess(channel.name, data, len(passes.under_test))
    return replace(found, channel=replace(found.channel, left_out=tuple(channel.left_out)))


def unused_keys(log: Log, settings: Settings) -> list[str]:
    """A warning if keys for measurements are set, and the log has none."""
    options = [settings.channel(channel.name).options for channel in log.channels]
    stated = any(each.gate or each.detection_probability for each in options)
    if not stated or any(channel.kind == "measurement" for channel in log.channels):
        return []
    return ["`gate` and `detection_probability` were not used: no measurement channel was tested"]
