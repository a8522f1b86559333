"""A tuning in the terminal, and as a page."""

import io
from typing import Any

from rich.console import Console

from gmcheck.errors import GmcheckError
from gmcheck.report import html
from gmcheck.report.python import outcome_of, sources_of
from gmcheck.report.steps import read_again
from gmcheck.report.text.batch import write_batch
from gmcheck.report.text.log import write_log
from gmcheck.report.text.terminal import Terminal
from gmcheck.results import Outcome
from gmcheck.tuning.result import Tuning


def print_tuning(tuning: Tuning, console: Console, verbosity: int = 0) -> None:
    """The tuned log's own report is shown if it does not pass or has a cause, or with -v."""
    out = Terminal(console)
    if tuning.after is not None and verbosity >= 0:
        outcome = outcome_of(tuning.after)
        if len(outcome.logs) > 1 and not verbosity:
            write_batch(out, outcome, brief=True)
        else:
            for log in outcome.logs:
                if verbosity or log.verdict != "pass" or log.causes:
                    write_log(out, log, verbose=verbosity > 0)
                    out.blank()
    out.table(tuning.parameter_table(), 2)
    if verbosity >= 0:
        out.blank()
        out.table(tuning.comparison_table(), 2)
    out.blank()
    for remark in tuning.remarks():
        out.write(f"{remark}.", 0, "Warning: ", "yellow")
    out.tagged(tuning.verdict, tuning.conclusion())


def plain_text(tuning: Tuning) -> str:
    text = io.StringIO()
    print_tuning(tuning, Console(file=text, width=80, color_system=None, force_jupyter=False))
    return text.getvalue()


def page(tuning: Tuning, empty: Outcome) -> str:
    """The search and its result, above the tuned log's page. `empty` serves if it has none."""
    remarks = [f"{remark[0].upper()}{remark[1:]}." for remark in tuning.remarks()]
    tables = [tuning.parameter_table(), tuning.comparison_table()]
    plots = [] if tuning.interrupted else _plots(tuning, remarks)
    heading = tuning.verdict, tuning.conclusion()
    summary = html.Summary("Tuning", remarks, tables, plots, heading)
    if tuning.after is None:
        return html.render(empty, summary=summary)
    return html.render(outcome_of(tuning.after), sources_of(tuning.after), summary)


def _plots(tuning: Tuning, remarks: list[str]) -> list[Any]:
    from gmcheck.report.figures import canvas, envelopes, search

    values, scores = zip(*((r.values, r.log_score) for r in tuning.history), strict=True)
    parameters, reports = tuning.parameters, (tuning.before, tuning.after)
    with canvas.styled():
        plots = [search.draw(parameters.names, parameters.positive, values, scores)]
        if tuning.before is None or tuning.after is None:
            return plots
        sides = [(outcome_of(r), sources_of(r)) for r in reports if r is not None]
        logs = [outcome.logs[0] for outcome, _ in sides]
        for channels in zip(*(log.channels for log in logs), strict=False):
            try:
                before, after = (
                    read_again(log, channel, outcome.settings, sources)[0].data
                    for log, channel, (outcome, sources) in zip(logs, channels, sides, strict=True)
                )
            except GmcheckError as error:
                remarks.append(f"There is no plot of the errors before and after: {error}")
                break
            title = f"Errors of {channels[1].name}"
            plots.append(envelopes.draw_pair(before, after, ("start", "tuned"), title))
    return plots
