"""The words that the terminal, Markdown and HTML reports share. Plain text, not yet escaped."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from gmcheck.checks.inputs import CONFIDENCE
from gmcheck.diagnosis.records import Cause
from gmcheck.phrases import counted, listed, number, percent, precise, probability, span
from gmcheck.report.untested import untested_parts
from gmcheck.results import ChannelResult, CheckResult, LogResult, Outcome

# What the field calls the NDS, by the kind of channel.
NDS_NAMES = {"state": "NEES", "measurement": "NIS"}
_LOGGING_MISTAKES = ("updated_prediction", "covariance_form")
_NOT_LOST = ("repeat", "preallocated", "not_selected", "not_in_use", "no_measurement")
_KNOBS = ("process_noise", "measurement_noise", "noise_scale", "state_covariance")


class Sentence(NamedTuple):
    text: str
    detail: bool = False  # the terminal shows it only if asked
    caution: bool = False


def tally(outcome: Outcome) -> str:
    """How many logs there were, by verdict."""
    counts = outcome.tally()
    total = counted(counts.total(), "pair" if outcome.command == "compare" else "log")
    pooled = ", pooled" if any(log.members for log in outcome.logs) else ""
    words = {"fail": "failed", "error": "not tested", "pass": "passed"}
    parts = ", ".join(f"{counts[v]:,} {word}" for v, word in words.items() if counts[v])
    better = sum(map(is_better, outcome.logs))
    gain = f"; NEW is better in {better:,}" * (better > 0 and not pooled)
    return f"{total}{pooled}: {parts or 'nothing was tested'}{gain}"


def conclusion(outcome: Outcome) -> str:
    """What follows the verdict."""
    if len(outcome.logs) != 1 or outcome.verdict == "error":
        return tally(outcome) + ("" if outcome.complete else " (incomplete: interrupted)")
    log = outcome.logs[0]
    gates = log.gates()
    failed = [channel.name for channel in log.channels if channel.verdict == "fail"]
    if outcome.command == "compare":
        return _comparison_conclusion(log, failed, outcome.settings.replay)
    if {test.check for _, test in gates if test.verdict == "fail"} == {"missing"}:
        return f"too many rows are missing in {listed(failed)}"
    if failed:
        return f"the stated uncertainty does not match the errors in {listed(failed)}"
    rest = f". {parts}" if (parts := untested_parts(log)) else ""
    but = f", but {listed(caveats)}" if (caveats := _caveats(log)) else ""
    return f"{counted(len(gates), 'test')} found no inconsistency{but}{rest}"


def _caveats(log: LogResult) -> list[str]:
    """Why a pass may say less than it seems to."""
    caveats = []
    if sparse := [channel.name for channel in log.channels if is_mostly_untested(channel)]:
        caveats.append(f"most rows of {listed(sparse)} are missing or left out")
    if is_weak(log):
        caveats.append("the log holds little evidence")
    if any(cause.cause in _LOGGING_MISTAKES for cause in log.causes):
        caveats.append("the wrong quantity seems to be logged (see the advice)")
    elif advice(log):
        caveats.append("see the advice")
    return caveats


def is_mostly_untested(channel: ChannelResult) -> bool:
    """Rows that hold nothing to test, or that the user left out, do not count."""
    records = (r for r in channel.left_out if r.reason not in _NOT_LOST)
    left_out = sum(record.rows for record in records if not record.dims)
    return max(left_out, channel.missing_rows or 0) > channel.usable_steps


def _comparison_conclusion(log: LogResult, failed: list[str], replay: bool) -> str:
    def where(names: list[str]) -> str:
        return f" in {listed(names)}" * (len(names) < len(log.channels))

    if failed:
        return f"NEW is worse than BASE{where(failed)}"
    better = [channel.name for channel, test in log.gates() if test.details.get("better")]
    if len(better) == len(log.channels):
        return "NEW is better than BASE"
    rest = "no loss above the margin" if replay else "no evidence that NEW is worse than BASE"
    rest += ", but it is not ruled out" * is_weak(log)
    return f"NEW is better in {listed(better)}; elsewhere, {rest}" if better else rest


def is_better(log: LogResult) -> bool:
    """Whether NEW passed, and is the better estimator in some channel."""
    return log.verdict == "pass" and any(test.details.get("better") for _, test in log.gates())


def is_weak(log: LogResult) -> bool:
    """Whether a log passed on little evidence."""
    weak = [test.details.get("weak") for _, test in log.gates()]
    # One strong test vouches for a filter, but a regression may be in any one channel.
    return log.verdict == "pass" and (all(weak) if log.base is None else any(weak))


def conditions(outcome: Outcome) -> str:
    settings = outcome.settings
    config = f"config {settings.config_path}" if settings.config_path else "no config file"
    if settings.replay and outcome.command == "compare":
        return f"replay: only the recorded data is judged; {config}"
    scope = "the whole command" if settings.correction == "bonferroni" else "each test"
    return f"alpha {number(settings.alpha, 6)} for {scope}; {config}"


def error_text(log: LogResult) -> str:
    """Why a log was not tested, without its path or a bug's traceback."""
    message = log.error or "nothing was tested."
    return (message.splitlines()[0] if log.bug else message).removeprefix(f"{log.path}: ")


def channel_facts(channel: ChannelResult) -> str:
    names = channel.names
    dims = ", ".join(names) if len(names) <= 6 else counted(len(names), "dimension")
    runs = f" in {counted(channel.runs, 'run')}" if channel.runs > 1 else ""
    kind = f"{channel.kind}; " if channel.kind != channel.name else ""
    facts = f"{kind}{dims}; {counted(channel.usable_steps, 'step')}{runs}"
    if channel.missing_rows and channel.missing_share:
        share = percent(channel.missing_share)
        facts += f"; {counted(channel.missing_rows, 'row')} missing, {share}"
    return facts


def causes_heading(log: LogResult, count: int) -> str:
    """Over `count` causes, or over the checks' findings if there is none."""
    if log.verdict != "fail":
        return "Advice (does not gate)"
    return {0: "Diagnosis", 1: "Likely cause"}.get(count, "Causes, likeliest first")


def cause_name(cause: Cause) -> str:
    """In a few words: process noise too small. Other directions need the whole sentence."""
    if cause.evidence.get("format") == "px4" and cause.direction == "too_large":
        return "cautious defaults"
    words = (cause.cause, cause.direction if cause.cause in _KNOBS else None)
    return " ".join(filter(None, words)).replace("_", " ")


def cause_names(causes: Sequence[Cause]) -> str:
    """Each kind once, with its channels: bias (gnss, mag) and outliers (baro)."""
    channels: dict[str, list[str]] = {}
    for cause in causes:
        channels.setdefault(cause_name(cause), []).append(cause.channel)
    return listed([f"{name} ({', '.join(own)})" for name, own in channels.items()])


def cause_text(log: LogResult, cause: Cause) -> str:
    """With its channel, if the log has several."""
    return f"{cause.channel}: {cause.summary}" if len(log.channels) > 1 else cause.summary


def advice(log: LogResult, channel: ChannelResult | None = None) -> list[str]:
    """The log's causes with their remedies or, without any, what the checks of `channel` found.

    A cause seen in one channel may be why another fails, so `channel` does not narrow the causes.
    """
    if log.causes:
        return [f"{cause_text(log, cause)} {cause.remedy}".rstrip() for cause in log.causes]
    if channel is not None:
        return list(channel.diagnosis)
    return [f"{c.name}: {sentence}" for c in log.channels for sentence in c.diagnosis]


def common_causes(outcome: Outcome) -> str:
    """The first causes of the logs that failed, counted; nothing unless several have one."""
    first = [log.causes[0] for log in outcome.logs if log.verdict == "fail" and log.causes]
    counts = Counter(map(cause_name, first)).most_common()
    told = ", ".join(f"{name} ({counted(count, 'log')})" for name, count in counts)
    return f"Likely causes: {told}." if len(first) > 1 else ""


def in_order(channel: ChannelResult) -> list[CheckResult]:
    """The tests that decide the verdict come first, and of those the ones that failed."""
    return sorted(channel.tests, key=lambda t: (not t.gating, t.gating and t.verdict != "fail"))


def statistics(test: CheckResult) -> list[str]:
    details = test.details
    own = [
        f"{key} = {precise(details[key])}" for key in ("Q", "tau_lower", "tau") if key in details
    ]
    return [*own, *significance(test)]


def significance(test: CheckResult) -> list[str]:
    """The figure that decides a test, and its limit. A replay has no p-value."""
    details = test.details
    if details.get("replay"):
        return [f"{key} = {_loss(test, details[key])}" for key in ("loss", "margin")]
    return [f"p = {probability(test.log10_p)}", f"level = {number(test.level)}"]


def _loss(test: CheckResult, value: float) -> str:
    return f"{number(100 * value)}%" if test.check == "rmse" else number(value)


def finding(test: CheckResult) -> str:
    return test.summary + " NEW is better." * bool(test.details.get("better"))


def explanation(channel: ChannelResult, test: CheckResult) -> list[Sentence]:
    """The sentences that go with a test's statistics."""
    if test.check == "nds":
        return _nds(channel, test)
    if "base" in test.details:
        return _comparison(test)
    return [Sentence(test.summary, detail=test.verdict == "pass")]


def _nds(channel: ChannelResult, test: CheckResult) -> list[Sentence]:
    details = test.details
    steps = counted(channel.usable_steps, "step")
    spacing = f", spacing {details['spacing']:,}" if (details["spacing"] or 1) > 1 else ""
    what = f"Q is the sum of the {NDS_NAMES[channel.kind]} at M = {details['M']:,} of {steps}"
    others_failed = any(t.gating and t.verdict == "fail" for t in channel.tests if t is not test)
    missed = test.gating and test.verdict == "pass" and others_failed
    weak = details["weak"] and not missed
    chi2 = precise(details["tau_chi2"])
    return [
        # The other tests see every step, so they tell a fault better.
        Sentence(test.summary, detail=test.verdict == "pass" or others_failed),
        Sentence(f"{what}{spacing}.", detail=details["M"] == channel.usable_steps),
        *[Sentence("The fault above does not show in this one sum.")] * missed,
        Sentence(f"Why these steps: {details['spacing_reason']}.", detail=True),
        Sentence(details["power_note"], detail=not weak, caution=weak),
        Sentence(f"A chi-square test would have used tau = {chi2}.", detail=True),
    ]


def _comparison(test: CheckResult) -> list[Sentence]:
    details = test.details
    told = [Sentence(finding(test))]
    if details["loss_interval"] is not None:
        low, high = details["loss_interval"]
        ends = f"{span(100 * low, 100 * high)}%" if test.check == "rmse" else span(low, high)
        loss, margin = (_loss(test, details[key]) for key in ("loss", "margin"))
        pairing = "paired on their shared data" if details["paired"] else "not paired"
        interval = f"{CONFIDENCE:.0%} interval {ends}"
        told.append(Sentence(f"Loss {loss} ({interval}) against a margin of {margin}; {pairing}."))
    if details["weak"]:
        doubt = "Little independent evidence: a large loss is not ruled out."
        told.append(Sentence(doubt, caution=True))
    return told
