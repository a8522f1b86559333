"""Compare two logs, or two pools of logs, channel by channel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmcheck.comparison import log_score, rmse
from gmcheck.comparison.coverage import Side
from gmcheck.comparison.matching import Match, count_measurements
from gmcheck.comparison.scenes import match_scenes
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.evaluate.passes import Passes, about
from gmcheck.evaluate.pool_summary import common_folder, distinct_warnings
from gmcheck.logs import open_log
from gmcheck.model import left_out
from gmcheck.model.channel import Log
from gmcheck.model.left_out import Omission
from gmcheck.residuals.statistics import StepStatistics
from gmcheck.results import ChannelResult, CheckResult, LogResult


@dataclass(frozen=True)
class Pair:
    """Two logs, read and matched."""

    path: str
    base: str
    channels: dict[str, tuple[ChannelResult, Match]]  # NEW's channel, without its test
    warnings: tuple[str, ...]
    omitted: tuple[Omission, ...]  # from NEW


def compare_logs(base: Any, new: Any, settings: Settings, alpha: float) -> LogResult:
    """Test at this pair's share `alpha` whether `new` is a worse estimator than `base`."""
    return _judge(gather_pair(base, new, settings), settings, alpha)


def gather_pair(base: Any, new: Any, settings: Settings) -> Pair:
    """Read two logs, and match the steps of each channel."""
    (before, old), (after, now) = _read(base, settings), _read(new, settings)
    was, path = before.path, after.path
    for one, has, other, lacks in ((was, old, path, now), (path, now, was, old)):
        for name in has.keys() - lacks.keys():
            raise LogError(
                f"{other}: there is no channel {name}, which {one} has. "
                "Choose the channels to compare with --channel"
            )
    warnings = [left_out.about("BASE", text) for text in before.warnings]
    warnings += [left_out.about("NEW", text) for text in after.warnings]
    matches, channels = {}, {}
    for name in now:
        with about(path, name):
            matches[name] = match_scenes(old[name], now[name], settings.replay)
    same_data = any(found.paired for found in matches.values())
    for name, (channel, stats) in now.items():
        found = count_measurements(matches[name], same_data)
        warnings += [f"{name}: {note}" for note in found.notes]
        result = ChannelResult(name, channel.kind, channel.names, channel.runs, len(stats), ())
        channels[name] = replace(result, left_out=tuple(channel.left_out)), found
    return Pair(path, was, channels, tuple(warnings), after.omitted)


def compare_pool(pairs: Sequence[Pair], settings: Settings) -> LogResult:
    """Compare each channel over all the pairs that have it, at the whole of alpha."""
    members = tuple(pair.path for pair in pairs)
    channels = {}
    for name in dict.fromkeys(name for pair in pairs for name in pair.channels):
        own = {pair.path: pair.channels[name] for pair in pairs if name in pair.channels}
        results, matches = zip(*own.values(), strict=True)
        first = results[0]
        for path, result in zip(own, results, strict=True):
            if (result.kind, len(result.names)) != (first.kind, len(first.names)):
                raise LogError(
                    f"{path}: channel {name} has another kind or other dimensions than in "
                    f"{next(iter(own))}. Pool only runs of one filter"
                )
        joined = replace(
            first,
            runs=sum(result.runs for result in results),
            usable_steps=sum(result.usable_steps for result in results),
            left_out=tuple(record for result in results for record in result.left_out),
        )
        channels[name] = joined, Match.join(matches)
    warnings = distinct_warnings((pair.path, pair.warnings) for pair in pairs)
    base = common_folder([pair.base for pair in pairs])
    omitted = tuple(each for pair in pairs for each in pair.omitted)
    pool = Pair(common_folder(members), base, channels, tuple(warnings), omitted)
    bases = tuple(pair.base for pair in pairs)
    return replace(_judge(pool, settings, settings.alpha), members=members, base_members=bases)


def _read(source: Any, settings: Settings) -> tuple[Log, dict[str, Side]]:
    with open_log(source, settings) as log:
        channels = {
            c.name: (c, Passes(log.path, c, settings).statistics(as_logged=True))
            for c in log.channels
        }
        return log, channels


def _judge(pair: Pair, settings: Settings, alpha: float) -> LogResult:
    level = settings.share(alpha, len(pair.channels))
    channels, warnings = [], list(pair.warnings)
    for name, (channel, found) in pair.channels.items():
        with about(pair.path, name):
            channels.append(replace(channel, tests=(_test(channel, found, settings, level),)))
        if settings.replay and not found.paired:
            warnings.append(f"{name}: `replay` is meant for the same data, but the values differ")
        densities = found.base.has_density.all() and found.new.has_density.all()
        if not densities and settings.channel(name).options.metric == "log_score":
            warnings.append(
                f"{name}: steps with point masses are scored by their mean and covariance"
            )
    return LogResult(
        pair.path, tuple(channels), tuple(warnings), base=pair.base, omitted=pair.omitted
    )


def _test(channel: ChannelResult, found: Match, settings: Settings, level: float) -> CheckResult:
    options = settings.channel(channel.name).options
    tested = None if settings.replay else level
    if options.metric == "rmse":
        output = rmse.run(found, channel.names, options.margin, tested)
    else:
        output = log_score.run(found, options.margin, tested)
    details = {
        "paired": found.paired,
        "margin": options.margin,
        "metric": options.metric,
        "replay": settings.replay,
        **output.details,
        "base": _figures(found.base),
        "new": _figures(found.new),
        "rmse": rmse.by_dimension(found, channel.names),
    }
    log_p, summary = output.log_p, output.summary
    if found.forfeit:
        log_p, summary = -math.inf, found.forfeit
        details |= {"better": False, "weak": False}
    elif found.lacks_rows and not found.paired and details["loss"] < 0:
        summary = "NEW is no worse in the rows that it has, but it has fewer."
        details["better"] = False
    return CheckResult(options.metric, True, level, log_p, summary, details)


def _figures(stats: StepStatistics) -> dict[str, float]:
    error = np.nan_to_num(stats.error)
    scale = np.abs(error).max() or 1.0
    return {
        "rmse": float(scale * np.sqrt(((error / scale) ** 2).sum(axis=1).mean())),
        "mean_nds": float(stats.q.mean()),
        "log_score": float(stats.log_score.mean()),
    }
