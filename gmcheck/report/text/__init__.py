"""The terminal report."""

import io

from rich.console import Console

from gmcheck.report import ranking
from gmcheck.report.sentences import conclusion, conditions
from gmcheck.report.text.batch import write_batch
from gmcheck.report.text.log import write_log
from gmcheck.report.text.terminal import Terminal
from gmcheck.results import Outcome

_FEW = 2  # up to this many logs are each shown in full


def print_report(outcome: Outcome, console: Console, verbosity: int = 0) -> None:
    """At verbosity -1, only what did not pass and the verdict; at 1, every check of every log."""
    out = Terminal(console)
    ranked = ranking.table(outcome)
    if verbosity > 0 or (verbosity == 0 and len(outcome.logs) <= _FEW and not ranked):
        for log in outcome.logs:
            write_log(out, log, verbose=verbosity > 0)
            out.blank()
    else:
        write_batch(out, outcome, brief=verbosity < 0)
    if ranked and verbosity >= 0:
        out.table(ranked, 0)
        out.blank()
    if outcome.error is not None:
        out.tagged("error", outcome.error)
    out.tagged(outcome.verdict, conclusion(outcome))
    if verbosity >= 0:
        out.write(conditions(outcome), indent=6, style="dim")


def plain_text(outcome: Outcome) -> str:
    """The report at 80 columns, without colour."""
    text = io.StringIO()
    print_report(outcome, Console(file=text, width=80, color_system=None, force_jupyter=False))
    return text.getvalue()


def coloured_html(outcome: Outcome) -> str:
    """The report as one HTML element, for a notebook. It needs no extra and reads no log."""
    console = Console(file=io.StringIO(), width=100, record=True, force_jupyter=False)
    print_report(outcome, console)
    element = '<pre style="font-family: monospace; line-height: 1.3">{code}</pre>'
    return console.export_html(code_format=element, inline_styles=True)
