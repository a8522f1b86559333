"""No verdict rests on a guess: where a file allows two readings, both must give the same one."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.evaluate import pair, pool, single
from gmcheck.evaluate.association import with_association
from gmcheck.model.left_out import Doubt, Inconclusive
from gmcheck.results import LogResult

_UNSUPPORTED = (
    "some updates could not be tested, and the others alone cannot earn a pass. Give the truth, "
    "so that the state is tested at every step."
)


def check_log(
    source: Any, settings: Settings, alpha: float, progress: Callable[[float], None] | None = None
) -> LogResult:
    """Check a path or a log in memory at its share `alpha`. `progress` gets the share done."""
    readings = _both(lambda own: single.check_log(source, own, alpha, progress), settings)
    return _agreed(*readings, readings[0].warnings, settings)


def gather(source: Any, settings: Settings) -> tuple[pool.Evidence, pool.Evidence]:
    """Read one log of a pool, in both readings."""
    return _both(lambda own: pool.gather(source, own), settings)


def check_pool(
    logs: Sequence[tuple[pool.Evidence, pool.Evidence]], settings: Settings
) -> LogResult:
    """Test each channel over all the logs that have it, at the whole of alpha."""
    return _pooled(pool.check_pool, logs, settings)


def compare_logs(base: Any, new: Any, settings: Settings, alpha: float) -> LogResult:
    """Test at this pair's share `alpha` whether `new` is a worse estimator than `base`."""
    readings = _both(lambda own: pair.compare_logs(base, new, own, alpha), settings)
    return _agreed(*readings, readings[0].warnings, settings)


def gather_pair(base: Any, new: Any, settings: Settings) -> tuple[pair.Pair, pair.Pair]:
    """Read and match two logs of two pools, in both readings."""
    return _both(lambda own: pair.gather_pair(base, new, own), settings)


def compare_pool(pairs: Sequence[tuple[pair.Pair, pair.Pair]], settings: Settings) -> LogResult:
    """Compare each channel over all the pairs that have it, at the whole of alpha."""
    return _pooled(pair.compare_pool, pairs, settings)


def _both(read: Callable[[Settings], Any], settings: Settings) -> tuple[Any, Any]:
    """What `read` gives in the stricter reading and in the other, which is usually the same."""
    first = read(settings)
    if any(isinstance(warning, Doubt) for warning in first.warnings):
        with suppress(LogError):  # then it is no reading
            return first, read(replace(settings, other_reading=True))
    return first, first


def _pooled(
    join: Callable[[Any, Settings], LogResult], parts: Sequence[tuple[Any, Any]], settings: Settings
) -> LogResult:
    firsts, seconds = zip(*parts, strict=True)
    first = join(firsts, settings)
    second = first if all(a is b for a, b in parts) else join(seconds, settings)
    return _agreed(
        first, second, [warning for part in firsts for warning in part.warnings], settings
    )


def _agreed(
    first: LogResult, second: LogResult, warnings: Sequence[str], settings: Settings
) -> LogResult:
    if first.verdict != second.verdict:
        doubt = next(warning for warning in warnings if isinstance(warning, Doubt))
        raise LogError(f"{first.path}: the verdict depends on how this is read. {doubt}.")
    records = [*first.omitted, *(r for channel in first.channels for r in channel.left_out)]
    partly = any(getattr(record, "reason", "") == "unsupported" for record in records)
    if partly and first.verdict == "pass" and all(c.kind != "state" for c in first.channels):
        return replace(first, error=f"{first.path}: {_UNSUPPORTED}")
    for warning in warnings:
        if isinstance(warning, Inconclusive) and first.verdict == "pass":
            return replace(first, error=f"{first.path}: {warning}.")
    return with_association(first, settings)
