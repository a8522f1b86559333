"""One log, pool or pair: each channel's tests and errors, then the warnings and the cause."""

from gmcheck.escape import printable
from gmcheck.phrases import counted
from gmcheck.report import association, sentences, tables
from gmcheck.report.text.strip import write_strip
from gmcheck.report.text.terminal import Terminal
from gmcheck.results import ChannelResult, CheckResult, LogResult

_BODY = 8  # indent of the lines under a test's own
_DIMENSIONS = 16  # an inertial filter's 15 fit


def write_log(out: Terminal, log: LogResult, verbose: bool) -> None:
    """With `verbose`, also the advisory checks, the reasons, and every cause and finding."""
    pooled = f"  ({counted(len(log.members), 'log')} pooled)" if log.members else ""
    if log.base is not None:
        out.line(("BASE  ", "dim"), (log.base, "bold"), (pooled, ""))
        out.line(("NEW   ", "dim"), (log.path, "bold"), (pooled, ""))
    else:
        out.line((log.path, "bold"), (pooled, ""))
    if log.error is not None:
        out.tagged("error", log.error, 2)
    for channel in log.channels:
        out.blank()
        _write_channel(out, channel, verbose)
        if verbose or not log.causes:
            _write_findings(out, channel)
    if log.warnings:
        out.blank()
    for warning in log.warnings:
        out.write(warning, 0, "Warning: ", "yellow")
    if log.causes:
        out.blank()
        _write_causes(out, log, verbose)


def _write_channel(out: Terminal, channel: ChannelResult, verbose: bool) -> None:
    facts = f"({sentences.channel_facts(channel)})"
    out.write(facts, 0, f"{printable(channel.name)} ", "bold cyan", "dim")
    for test in sentences.in_order(channel):
        if test.gating or verbose:
            _write_test(out, channel, test, verbose)
    if table := tables.dimensions(channel, None if verbose else _DIMENSIONS):
        out.write(tables.average(channel), 2, style="bold")
        out.table(table, _BODY)
    if (verbose or channel.verdict == "fail") and (factors := tables.inflation(channel)):
        out.write(factors, 2)
    if table := tables.by_row(channel):
        out.write(tables.overconfident_rows(channel), 2)
        out.table(table, _BODY)
    for line in association.counts(channel):
        out.write(line, 2)
    if table := association.worst_tracks(channel, verbose):
        out.table(table, _BODY)
    # Errors that are too small are worth a strip only where they may be why a test failed.
    dull = {0} if channel.verdict == "fail" else {0, -1}
    if channel.timeline is not None and (verbose or set(channel.timeline.grades) - dull):
        write_strip(out, channel.timeline)


def _write_test(out: Terminal, channel: ChannelResult, test: CheckResult, verbose: bool) -> None:
    tag = test.verdict if test.gating else {"pass": "quiet", "fail": "advice"}[test.verdict]
    out.tagged(tag, f"{test.check}: {', '.join(sentences.statistics(test))}", 2)
    for sentence in sentences.explanation(channel, test):
        if verbose or not sentence.detail:
            out.write(sentence.text, _BODY, style="yellow" if sentence.caution else "")
    if table := tables.scores(test):
        out.table(table, _BODY)


def _write_findings(out: Terminal, channel: ChannelResult) -> None:
    if channel.diagnosis:
        heading = "Diagnosis" if channel.verdict == "fail" else "Advice (does not gate)"
        out.write(heading, 2, style="bold yellow")
    for sentence in channel.diagnosis:
        out.write(sentence, 2, "- ")


def _write_causes(out: Terminal, log: LogResult, verbose: bool) -> None:
    shown = log.causes if verbose else log.causes[:1]
    out.write(sentences.causes_heading(log, len(shown)), style="bold yellow")
    for cause in shown:
        out.write(sentences.cause_text(log, cause), 0, "- " if len(shown) > 1 else "  ")
        out.write(cause.remedy, 2, style="bold")
    if others := log.causes[len(shown) :]:
        out.write(f"Also found: {sentences.cause_names(others)}; -v explains.", 2, style="dim")
