"""The terminal report."""

import io

from rich.console import Console

from gmcheck.phrases import counted
from gmcheck.report.text.batch import write_batch
from gmcheck.report.text.log import write_log
from gmcheck.report.text.page import Page
from gmcheck.results import Outcome

# Up to this many logs are each shown in full.
_FEW = 2


def print_report(outcome: Outcome, console: Console, verbosity: int = 0) -> None:
    """At verbosity -1, only what did not pass and the verdict; at 1, every check of every log."""
    page = Page(console)
    if verbosity > 0 or (verbosity == 0 and len(outcome.logs) <= _FEW):
        for log in outcome.logs:
            write_log(page, log, everything=verbosity > 0)
            page.blank()
    else:
        write_batch(page, outcome, brief=verbosity < 0)
    if outcome.error is not None:
        page.tagged("error", outcome.error)
    page.tagged(outcome.verdict, _conclusion(outcome))
    if verbosity >= 0:
        settings = outcome.settings
        scope = "the whole command" if settings.correction == "bonferroni" else "each test"
        config = f"config {settings.config_path}" if settings.config_path else "no config file"
        page.write(f"alpha {settings.alpha:g} for {scope}; {config}", indent=6, style="dim")


def plain_text(outcome: Outcome) -> str:
    """The report at 80 columns, without colour."""
    text = io.StringIO()
    print_report(outcome, Console(file=text, width=80, color_system=None, force_jupyter=False))
    return text.getvalue()


def _conclusion(outcome: Outcome) -> str:
    tally = outcome.tally()
    noun = "log" if outcome.command == "run" else "pair"
    if len(outcome.logs) != 1 or not outcome.complete or outcome.verdict == "error":
        words = {"fail": "failed", "error": "not tested", "pass": "passed"}
        parts = ", ".join(f"{tally[v]:,} {word}" for v, word in words.items() if tally[v])
        state = "" if outcome.complete else " (incomplete: interrupted)"
        return f"{counted(tally.total(), noun)}: {parts or 'nothing was tested'}{state}"
    log = outcome.logs[0]
    gates = [(c.name, t) for c in log.channels for t in c.tests if t.gating]
    failed = [f"{name} {test.check}" for name, test in gates if test.verdict == "fail"]
    if outcome.command == "compare":
        return "NEW is worse than BASE" if failed else "no evidence that NEW is worse than BASE"
    if failed:
        return f"the stated uncertainty does not match the errors ({', '.join(failed)})"
    caveats = []
    if any(c.diagnosis for c in log.channels):
        caveats.append("see the advice above")
    if all(test.details.get("weak") for _, test in gates):
        caveats.append("the log holds little evidence")
    but = f", but {' and '.join(caveats)}" if caveats else ""
    return f"{counted(len(gates), 'test')} found no inconsistency{but}"
