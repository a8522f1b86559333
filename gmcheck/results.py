"""What a command found: small, picklable values that the report formats only lay out."""

import math
import sys
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from gmcheck.checks.by_row import MonteCarlo
from gmcheck.config.settings import Settings
from gmcheck.diagnosis.records import Cause, Finding, Timeline
from gmcheck.diagnosis.wording import sentence
from gmcheck.model.association import Association
from gmcheck.model.left_out import LeftOut, Omission
from gmcheck.version import __version__

Verdict = Literal["pass", "fail", "error"]

# JSON has no -Infinity, and a number keeps `log10_p` sortable where p is exactly zero.
LOG10_OF_ZERO = -sys.float_info.max


@dataclass(frozen=True)
class CheckResult:
    """One check on one channel. A check that is not `gating` is advice."""

    check: str
    gating: bool
    level: float
    log_p: float
    summary: str  # one plain sentence
    details: Mapping[str, Any] = field(default_factory=dict)  # further JSON fields

    @property
    def log10_p(self) -> float:
        return max(self.log_p / math.log(10), LOG10_OF_ZERO)

    @property
    def verdict(self) -> Verdict:
        return "fail" if self.log_p < math.log(self.level) else "pass"

    def to_dict(self, channel: str) -> dict[str, Any]:
        return {
            "channel": channel,
            "check": self.check,
            "gating": self.gating,
            "verdict": self.verdict,
            "level": self.level,
            "p_value": math.exp(self.log_p),
            "log10_p": self.log10_p,
            **self.details,
            "summary": self.summary,
        }


@dataclass(frozen=True)
class ErrorSummary:
    """A channel's errors beside what was reported. The tuples have one entry a dimension."""

    mean_nds: float  # ANEES or ANIS
    expected_nds: float
    rmse: tuple[float | None, ...]
    sigma: tuple[float | None, ...]
    coverage: tuple[float | None, ...]  # the share of errors within 3 sigma
    median_nds: float | None = None
    half_sum_rows: int | None = None  # the fewest rows whose NDS is half of the sum
    # By percent: the factor on sigma at which that region would hold its share of the errors.
    sigma_factors: dict[str, float | None] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}


@dataclass(frozen=True)
class ChannelResult:
    """The checks of one channel, and what they add up to."""

    name: str
    kind: str
    names: tuple[str, ...]
    runs: int
    usable_steps: int  # over all runs
    tests: tuple[CheckResult, ...]
    findings: tuple[Finding, ...] = ()  # empty when nothing is off
    timeline: Timeline | None = None
    errors: ErrorSummary | None = None
    left_out: tuple[LeftOut, ...] = ()
    missing_rows: int | None = (
        None  # of a measurement channel: rows that were due and have no value
    )
    missing_share: float | None = None
    monte_carlo: MonteCarlo | None = None  # if runs share their truth
    association: Association | None = None  # of several targets

    @property
    def diagnosis(self) -> tuple[str, ...]:
        return tuple(sentence(finding.topic, finding.facts) for finding in self.findings)

    @property
    def verdict(self) -> Verdict:
        return "fail" if any(t.gating and t.verdict == "fail" for t in self.tests) else "pass"

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "kind": self.kind,
            "dims": list(self.names),
            "runs": self.runs,
            "usable_steps": self.usable_steps,
            **(self.errors.to_dict() if self.errors else {}),
            "missing_rows": self.missing_rows,
            "missing_share": self.missing_share,
            "monte_carlo": self.monte_carlo and self.monte_carlo.to_dict(),
            **({"association": self.association.to_dict()} if self.association else {}),
            "left_out": [record.to_dict() for record in self.left_out],
            "diagnosis": list(self.diagnosis),
        }


@dataclass(frozen=True)
class LogResult:
    """One log, one pool of logs, or one pair of logs compared."""

    path: str
    channels: tuple[ChannelResult, ...] = ()
    warnings: tuple[str, ...] = ()
    error: str | None = None
    bug: bool = False  # the error is gmcheck's own fault
    members: tuple[str, ...] = ()  # the logs of a pool
    base: str | None = None  # the log that `path` was compared with
    base_members: tuple[str, ...] = ()  # the logs that `members` were compared with
    causes: tuple[Cause, ...] = ()  # the likeliest first
    omitted: tuple[Omission, ...] = ()

    @property
    def verdict(self) -> Verdict:
        if self.error is not None or not self.gates():
            return "error"
        return "fail" if any(c.verdict == "fail" for c in self.channels) else "pass"

    def gates(self) -> list[tuple[ChannelResult, CheckResult]]:
        """The tests that decide the verdict, each with its channel."""
        return [(c, test) for c in self.channels for test in c.tests if test.gating]

    def worst(self) -> tuple[ChannelResult, CheckResult]:
        """The gating test whose p-value is least against its level."""
        return min(self.gates(), key=lambda gate: gate[1].log_p - math.log(gate[1].level))

    def loss(self) -> float:
        """Of a comparison: NEW's mean loss over the steps of all channels."""
        gates = [(c.usable_steps, test.details["loss"]) for c, test in self.gates()]
        return sum(steps * loss for steps, loss in gates) / sum(steps for steps, _ in gates)

    def severity(self) -> float:
        """A sort key, worst first: the log of the smallest ratio of a gating p to its level."""
        return min((t.log_p - math.log(t.level) for _, t in self.gates()), default=math.inf)

    def to_dict(self) -> dict[str, Any]:
        return {
            "path": self.path,
            **({"base": self.base} if self.base is not None else {}),
            **({"members": list(self.members)} if self.members else {}),
            "verdict": self.verdict,
            "error": self.error,
            "warnings": list(map(str, self.warnings)),
            "causes": [{**asdict(c), "alternatives": list(c.alternatives)} for c in self.causes],
            "tests": [t.to_dict(c.name) for c in self.channels for t in c.tests],
            "channels": [c.to_dict() for c in self.channels],
            "left_out": [each.to_dict() for each in self.omitted],
        }


@dataclass(frozen=True)
class Outcome:
    """Everything one command found. Logs are sorted by path."""

    command: Literal["run", "compare", "tune"]
    settings: Settings
    logs: tuple[LogResult, ...] = ()
    error: str | None = None  # what stopped the command as a whole
    complete: bool = True  # False after an interrupt

    @property
    def verdict(self) -> Verdict:
        verdicts = {log.verdict for log in self.logs}
        if self.error is not None or not self.complete or not verdicts or "error" in verdicts:
            return "error"
        return "fail" if "fail" in verdicts else "pass"

    @property
    def exit_status(self) -> int:
        if any(log.bug for log in self.logs):
            return 3
        return {"pass": 0, "fail": 1, "error": 2}[self.verdict]

    def ranking(self) -> list[LogResult]:
        """If several NEW were compared with one BASE, those, the best first. One that fails for
        rows that it lacks comes last, whatever it scored on the others."""
        logs = [log for log in self.logs if log.base is not None and log.verdict != "error"]
        if len(logs) < 2 or len({log.base for log in logs}) > 1:
            return []
        return sorted(logs, key=lambda log: (log.verdict == "fail", log.loss()))

    def tally(self) -> Counter[str]:
        """How many logs have each verdict; a pool counts as its members."""
        counts: Counter[str] = Counter()
        for log in self.logs:
            counts[log.verdict] += len(log.members) or 1
        return counts

    def to_dict(self) -> dict[str, Any]:
        """The JSON report."""
        return {
            "schema": 1,
            "version": __version__,
            "command": self.command,
            "verdict": self.verdict,
            "complete": self.complete,
            "error": self.error,
            "alpha": self.settings.alpha,
            "config": self.settings.config_path,
            "settings": self.settings.to_dict(),
            **({"ranking": [log.path for log in logs]} if (logs := self.ranking()) else {}),
            "logs": [log.to_dict() for log in self.logs],
        }
