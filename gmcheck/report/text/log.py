"""One log, pool or pair in full."""

from gmcheck.phrases import counted, figure
from gmcheck.report.escape import printable
from gmcheck.report.numbers import probability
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
    names = channel.names
    dims = ", ".join(names) if len(names) <= 6 else counted(len(names), "dimension")
    facts = [dims, counted(channel.usable_steps, "step")]
    if channel.runs > 1:
        facts[-1] += f" in {counted(channel.runs, 'run')}"
    if channel.kind != channel.name:
        facts.insert(0, channel.kind)
    page.write(f"({'; '.join(facts)})", 0, f"{printable(channel.name)} ", "bold cyan", "dim")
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
    details = test.details
    figures = [
        f"{key} = {figure(details[key])}" for key in ("Q", "tau_lower", "tau") if key in details
    ]
    figures += [f"p = {probability(test.log10_p)}", f"level = {test.level:.3g}"]
    tag = test.verdict if test.gating else {"pass": "quiet", "fail": "advice"}[test.verdict]
    page.tagged(tag, f"{test.check}: {', '.join(figures)}", 2)
    page.write(test.summary, _BODY)
    if test.check == "nds":
        spacing = f", spacing {details['spacing']:,}" if details["spacing"] else ""
        page.write(
            f"M = {details['M']:,} of {counted(channel.usable_steps, 'step')}{spacing}: "
            f"{details['spacing_reason']}.",
            _BODY,
        )
        page.write(f"A chi-square test would have used tau = {figure(details['tau_chi2'])}.", _BODY)
        page.write(details["power_note"], _BODY, style="yellow" if details["weak"] else "")
    if test.check == "log_score":
        _write_comparison(page, test)


def _write_comparison(page: Page, test: CheckResult) -> None:
    details = test.details
    low, high = details["loss_interval"]
    pairing = "paired on their shared truth" if details["paired"] else "unpaired: the truth differs"
    page.write(
        f"Loss {details['loss']:.3g} (95% interval {low:.2g} to {high:.2g}) against a margin of "
        f"{details['margin']:g}; {pairing}.",
        _BODY,
    )
    page.line((f"{'':{_BODY + 10}}{'BASE':>12}{'NEW':>12}", "dim"))
    for label, key in (("RMSE", "rmse"), ("mean NDS", "mean_nds"), ("log score", "log_score")):
        base, new = (figure(details[side][key]) for side in ("base", "new"))
        page.line((f"{'':{_BODY}}{label:<10}{base:>12}{new:>12}", ""))
