"""One log, pool or pair in full."""

from gmcheck.escape import printable
from gmcheck.phrases import counted
from gmcheck.report.sentences import channel_facts, explanation, scores, statistics
from gmcheck.report.text.page import Page
from gmcheck.report.text.strip import write_strip
from gmcheck.results import ChannelResult, CheckResult, LogResult

_BODY = 8  # indent of the lines under a test's own


def write_log(page: Page, log: LogResult, everything: bool) -> None:
    """Advice that found nothing is shown only with `everything`."""
    if log.base is not None:
        page.line(("BASE  ", "dim"), (log.base, "bold"))
        page.line(("NEW   ", "dim"), (log.path, "bold"))
    else:
        pooled = f"  ({counted(len(log.members), 'log')} pooled)" if log.members else ""
        page.line((log.path, "bold"), (pooled, ""))
    if log.error is not None:
        page.tagged("error", log.error, 2)
    for channel in log.channels:
        page.blank()
        _write_channel(page, channel, everything)
    if log.warnings:
        page.blank()
    for warning in log.warnings:
        page.write(warning, 0, "Warning: ", "yellow")


def _write_channel(page: Page, channel: ChannelResult, everything: bool) -> None:
    page.write(f"({channel_facts(channel)})", 0, f"{printable(channel.name)} ", "bold cyan", "dim")
    for test in channel.tests:
        if test.gating or everything:
            _write_test(page, channel, test)
    if channel.timeline is not None:
        write_strip(page, channel.timeline)
    if channel.diagnosis:
        heading = "Diagnosis" if channel.verdict == "fail" else "Advice (does not gate)"
        page.write(heading, 2, style="bold yellow")
    for sentence in channel.diagnosis:
        page.write(sentence, 2, "- ")


def _write_test(page: Page, channel: ChannelResult, test: CheckResult) -> None:
    tag = test.verdict if test.gating else {"pass": "quiet", "fail": "advice"}[test.verdict]
    page.tagged(tag, f"{test.check}: {', '.join(statistics(test))}", 2)
    for sentence in explanation(channel, test):
        page.write(sentence, _BODY, style="yellow" if sentence.startswith("Little") else "")
    if table := scores(test):
        for label, base, new in [("", "BASE", "NEW"), *table]:
            page.line((f"{'':{_BODY}}{label:<10}{base:>12}{new:>12}", "" if label else "dim"))
