"""Markdown for a pull request or a job summary: the worst first, and never too long to post."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gmcheck.escape import markdown
from gmcheck.phrases import number, precise, probability
from gmcheck.report.sentences import advice, common_causes, conditions, error_text, finding, tally
from gmcheck.report.tables import SCORES, overconfident_rows
from gmcheck.results import ChannelResult, CheckResult, LogResult, Outcome
from gmcheck.version import __version__

# GitHub refuses a comment over 64 KiB. There are at most six parts, and a line's texts are cut.
_PART_LINES = 20
_PART_BYTES = 10_000
_TEXT_CHARACTERS = 800


class _Test(NamedTuple):
    log: LogResult
    channel: ChannelResult
    result: CheckResult


def render(outcome: Outcome) -> str:
    """GitHub and GitLab flavoured."""
    tests = sorted(
        (_Test(log, *gate) for log in outcome.logs for gate in log.gates()),
        key=lambda test: (
            test.result.verdict != "fail",
            test.result.log_p - math.log(test.result.level),
        ),
    )
    failed = [test for test in tests if test.result.verdict == "fail"]
    passed = tests[len(failed) :]
    errors = [
        f"- {_place(log.path)}: {_message(error_text(log))}"
        for log in outcome.logs
        if log.verdict == "error"
    ]
    worst_first = sorted(outcome.logs, key=LogResult.severity)
    # Every log's first cause comes before any log's second, so that a cut drops the lesser ones.
    ranked = sorted(
        ((rank, log, text) for log in worst_first for rank, text in enumerate(advice(log))),
        key=lambda each: (each[1].verdict != "fail", each[0]),
    )
    causes = [f"- {_place(log.path)}: {_text(text)}" for _, log, text in ranked]
    warnings = [f"- {_place(log.path)}: {_text(w)}" for log in outcome.logs for w in log.warnings]
    studies = [
        f"- {_place(log.path)}: {_text(f'{channel.name}: {overconfident_rows(channel)}')}"
        for log in worst_first
        for channel in log.channels
        if channel.monte_carlo
    ]
    paragraphs = [
        f"## gmcheck {outcome.command}: {outcome.verdict.upper()}",
        *_overview(outcome),
        *_part("Not tested", errors),
        *_part("Likely causes" if failed else "Advice", causes),
        *_table("Failed", failed),
        *_table("Passed", passed),
        *_part("Over the runs", studies),
        *_part("Warnings", warnings),
    ]
    return "\n\n".join(paragraphs) + "\n"


def _overview(outcome: Outcome) -> Iterable[str]:
    if outcome.error is not None or not outcome.complete:
        label = "Error" if outcome.complete else "Incomplete"
        yield f"**{label}:** {_message(outcome.error or 'interrupted.')}"
    if outcome.logs:
        yield f"{tally(outcome)}. gmcheck {__version__}; {_text(conditions(outcome))}."
    if causes := common_causes(outcome):
        yield _text(causes)


def _table(title: str, tests: Sequence[_Test]) -> list[str]:
    rows = [_cells(test) for test in tests[:_PART_LINES]]
    columns = list(rows[0]) if rows else []
    header = [_row(columns), _row(["---"] * len(columns))]
    return _part(title, [_row(map(_text, row.values())) for row in rows], header, len(tests))


def _cells(test: _Test) -> dict[str, str]:
    """By column. Every test of one command has the same columns."""
    result, details = test.result, test.result.details
    cells = {"Log": test.log.path, "Channel": test.channel.name}
    if "base" in details:
        rmse = (f"{name} {_change(**sides)}" for name, sides in details["rmse"].items())
        cells["RMSE, base → new"] = "; ".join(rmse)
        for label, key in SCORES.items():
            cells[f"{label}, base → new"] = _change(details["base"][key], details["new"][key])
    else:
        cells["Check"] = result.check
        cells |= {key: precise(details[key]) if key in details else "" for key in ("Q", "tau")}
    if not details.get("replay"):
        cells |= {"p": probability(result.log10_p), "Level": number(result.level)}
    return cells | {"Finding": finding(result)}


def _change(base: float, new: float) -> str:
    return f"{precise(base)} → {precise(new)}"


def _part(
    title: str, lines: Sequence[str], header: Sequence[str] = (), total: int | None = None
) -> list[str]:
    """The paragraphs of one part, with as many of its lines as fit."""
    total = len(lines) if total is None else total
    shown, size = [], 0
    for line in lines[:_PART_LINES]:
        if (size := size + len(line.encode())) > _PART_BYTES:
            break
        shown.append(line)
    rest = [f"And {total - len(shown):,} more, in the JSON and CSV reports."]
    paragraphs = [f"### {title}", "\n".join([*header, *shown]), *(rest * (total > len(shown)))]
    return paragraphs if total else []


def _message(message: str) -> str:
    return _text(message.replace("\n", " "))


def _place(path: str) -> str:
    # A word comes first, because at the start of a line "- " or "1. " would begin a list.
    return f"In {_text(path)}"


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _text(text: str) -> str:
    return markdown(text if len(text) <= _TEXT_CHARACTERS else text[:_TEXT_CHARACTERS] + "...")
