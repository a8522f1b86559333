"""The warning about runs that are counted as independent and are not."""

from collections.abc import Callable

from gmcheck.correlation.duplicates import find_duplicate_runs
from gmcheck.correlation.runs import SharedTruth
from gmcheck.diagnosis.wording import correlation
from gmcheck.phrases import counted
from gmcheck.residuals.statistics import StepStatistics


def duplicate_runs_warning(
    channel: str, stats: StepStatistics, label: Callable[[int], str]
) -> list[str]:
    """At most one warning. `label` names a run."""
    pairs = find_duplicate_runs(stats.run, stats.residual)
    if not pairs:
        return []
    run, other, alike = max(pairs, key=lambda pair: pair[2])
    columns = stats.run, stats.row, stats.value, stats.error, stats.sigma
    if alike <= 0.999 and any(SharedTruth.find(*columns, measured) for measured in (False, True)):
        return []  # a shared truth correlates the errors too, and the checks allow for that
    how = "look like copies" if alike > 0.999 else "seem to share their noise"
    more = f", and {counted(len(pairs) - 1, 'more run')} likewise" if len(pairs) > 1 else ""
    return [
        f"{channel}: {label(other)} and {label(run)} {how} "
        f"(correlation {correlation(alike)}){more}. "
        "Runs that are not independent make a good filter fail too often; give each its own seed"
    ]
