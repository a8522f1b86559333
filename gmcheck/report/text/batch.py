"""Many logs in a screenful: errors, then failures, then advice and warnings, the worst of each."""

from collections import Counter
from collections.abc import Sequence

from gmcheck.phrases import counted
from gmcheck.report.sentences import (
    advice,
    cause_text,
    common_causes,
    error_text,
    is_better,
    is_mostly_untested,
    is_weak,
    significance,
)
from gmcheck.report.text.terminal import Terminal
from gmcheck.results import LogResult, Outcome

_SHOWN = 10
_ASIDES = 3


def write_batch(out: Terminal, outcome: Outcome, brief: bool) -> None:
    """With `brief`, only the logs that did not pass."""
    errors = [log for log in outcome.logs if log.verdict == "error"]
    failed = sorted((log for log in outcome.logs if log.verdict == "fail"), key=LogResult.severity)
    passed = [log for log in outcome.logs if log.verdict == "pass"]
    for log in errors[:_SHOWN]:
        out.tagged("error", f"{log.path}: {error_text(log)}")
    _more(out, errors, _SHOWN, "not tested")
    for log in failed[:_SHOWN]:
        _write_failure(out, log)
    _more(out, failed, _SHOWN, "failed")
    out.write(common_causes(outcome), style="bold yellow")
    if brief:
        return
    if len(outcome.logs) <= _SHOWN and not outcome.ranking():
        for log in passed:
            out.tagged("pass", log.path + " (NEW is better)" * is_better(log))
    advised = [log for log in passed if advice(log)]
    for log in advised[:_ASIDES]:
        out.tagged("advice", f"{log.path}: {advice(log)[0]}")
    _more(out, advised, _ASIDES, "passed with advice")
    _write_warnings(out, outcome.logs)
    out.blank()


def _write_failure(out: Terminal, log: LogResult) -> None:
    tests = [(c, t) for c, t in log.gates() if t.verdict == "fail"]
    channel, test = log.worst()
    others = f" (and {counted(len(tests) - 1, 'other test')})" if len(tests) > 1 else ""
    out.tagged("fail", log.path, style="bold")
    figures = ", ".join(significance(test)) + others
    why = cause_text(log, log.causes[0]) if log.causes else test.summary
    out.write(f"{channel.name} {test.check}: {figures}", 6)
    out.write(why, 6)


def _write_warnings(out: Terminal, logs: Sequence[LogResult]) -> None:
    counts = Counter(warning for log in logs for warning in log.warnings)
    for warning, count in counts.most_common(_ASIDES):
        first = next(log.path for log in logs if warning in log.warnings)
        others = f" and {count - 1:,} more" if count > 1 else ""
        text = f"{first}{others}: {warning.removeprefix(f'{first}: ')}"
        out.write(text, 0, "Warning: ", "yellow")
    _more(out, list(counts), _ASIDES, "warnings")
    passed = (log for log in logs if log.verdict == "pass")
    if sparse := [log.path for log in passed if any(map(is_mostly_untested, log.channels))]:
        others = f" and {len(sparse) - 1:,} more" * (len(sparse) > 1)
        what = "passed, but most rows of a channel are missing or left out"
        out.tagged("advice", f"{sparse[0]}{others} {what}.")
    if weak := sum(map(is_weak, logs)):
        remedy = "If they are runs of one filter, --pool tests them together with far more power."
        if logs[0].base is not None:
            remedy = "Longer logs on the same truth would settle them."
        out.tagged("advice", f"Little independent evidence in {counted(weak, 'log')}. {remedy}")


def _more(out: Terminal, items: Sequence[object], shown: int, what: str) -> None:
    if len(items) > shown:
        out.write(f"... and {len(items) - shown:,} more {what}; -v shows all", 6, style="dim")
