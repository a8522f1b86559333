"""What a tuning found, as values and as sentences."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmcheck.phrases import counted, listed, number
from gmcheck.report.json import strict_json
from gmcheck.report.python import Report, outcome_of
from gmcheck.report.tables import Table
from gmcheck.report.untested import untested_parts
from gmcheck.results import ChannelResult, Outcome, Verdict
from gmcheck.tuning.intervals import Intervals
from gmcheck.tuning.parameters import Parameters
from gmcheck.tuning.runs import Record
from gmcheck.version import __version__


@dataclass(frozen=True)
class Tuning:
    """The start, the best setting, and the runs between them."""

    parameters: Parameters
    history: tuple[Record, ...]
    best: Record
    scored: str  # the kind of channel whose log score was maximised
    stopped: str  # why the search did not converge; empty if it did
    intervals: Intervals | None  # None if it ended before it had derivatives
    before: Report | None  # None if the log could not be tested, or after an interrupt
    after: Report | None
    warnings: tuple[str, ...] = ()
    interrupted: bool = False

    @property
    def verdict(self) -> Verdict:
        verdict = "error" if self.after is None else self.after.verdict
        return "error" if verdict == "pass" and self.stopped else verdict

    @property
    def exit_status(self) -> int:
        return {"pass": 0, "fail": 1, "error": 2}[self.verdict]

    @property
    def unidentified(self) -> list[str]:
        return [] if self.intervals is None else self._names(self.intervals.undetermined)

    @property
    def at_bound(self) -> list[str]:
        bounded = (self.best.values == self.parameters.bounds).any(axis=0)
        return [name for name in self._names(bounded) if name not in self.unidentified]

    def bounds(self) -> dict[str, tuple[float, float]]:
        """The intervals; without derivatives, only the bounds are known."""
        ends = self.intervals or self.parameters
        pairs = zip(ends.low.tolist(), ends.high.tolist(), strict=True)
        return dict(zip(self.parameters.names, pairs, strict=True))

    def to_dict(self) -> dict[str, Any]:
        named, first = self.parameters.named, self.history[0]
        found = {
            "schema": 1,
            "version": __version__,
            "command": "tune",
            "verdict": self.verdict,
            "complete": not self.interrupted,
            "error": self.stopped or None,
            "converged": not self.stopped,
            "runs": len(self.history),
            "start": named(first.values),
            "params": named(self.best.values),
            "intervals": self.bounds(),
            "unidentified": self.unidentified,
            "at_bound": self.at_bound,
            "scored": self.scored,
            "log_score": {"start": first.log_score, "tuned": self.best.log_score},
            "summary": self.conclusion(),
            "warnings": [*self.remarks()],
            "history": [
                {"params": named(r.values), "log_score": r.log_score, "error": r.failure or None}
                for r in self.history
            ],
            "start_report": None if self.before is None else self.before.to_dict(),
            "report": None if self.after is None else self.after.to_dict(),
        }
        return json.loads(strict_json(found))

    def parameter_table(self) -> Table:
        rows = []
        for (name, ends), start, value in zip(
            self.bounds().items(), self.parameters.start, self.best.values, strict=True
        ):
            digits = _digits(value, ends[1] - ends[0])
            interval = " to ".join(number(end, digits) for end in ends if np.isfinite(end))
            if self.intervals is None or name in self.unidentified:
                interval = "not determined"
            tuned = number(value, digits) + " (on its bound)" * (name in self.at_bound)
            rows.append((name, number(start, 4), tuned, interval))
        return Table(("", "start", "best" if self.stopped else "tuned", "95% interval"), rows)

    def comparison_table(self) -> Table:
        scores = (f"{record.log_score:,.1f}" for record in (self.history[0], self.best))
        rows = [(f"Log score, {self.scored} channels", *scores)]
        sides = [_figures(report) for report in (self.before, self.after)]
        rows += [(key, *(side.get(key, "") for side in sides)) for key in sides[1] or sides[0]]
        return Table(("", "start", "best" if self.stopped else "tuned"), rows)

    def remarks(self) -> Iterator[str]:
        names = self.parameters.names
        combined: set[str] = set()
        for direction in self.intervals.combinations if self.intervals else ():
            moves = [
                f"{names[i]} {'rises' if direction[i] > 0 else 'falls'}"
                for i in np.flatnonzero(direction)
            ]
            combined |= {*self._names(direction != 0)}
            yield (
                f"the data determine only a combination of {listed(self._names(direction != 0))}: "
                f"the log score hardly changes if {listed(moves)}. Fix one of them by other means"
            )
        moved = self.parameters.distance(self.parameters.start, self.best.values)
        for name in (name for name in self.unidentified if name not in combined):
            way = moved[names.index(name)]
            side = f", except that they favour one {'above' if way > 0 else 'below'} its start"
            yield f"the data do not determine a value for {name}{side * bool(abs(way) > 1)}"
        if self.at_bound:
            yield f"a bound holds {listed(self.at_bound)}; the log score may be higher beyond it"
        if failed := [record for record in self.history if record.failure]:
            where = values_text(self.parameters, failed[0].values)
            yield (
                f"{counted(len(failed), 'run')} failed, and counted as bad settings. At {where}, "
                f"{failed[0].failure.splitlines()[0]}"
            )
        yield from self.warnings

    def conclusion(self) -> str:
        runs = counted(len(self.history), "run")
        if self.after is None or self.after.verdict == "error":
            return f"{self.stopped or 'the tuned log could not be tested'}, after {runs}."
        if self.stopped:
            verb = "passes" if self.after.passed else "fails"
            return f"not converged after {runs}: {self.stopped}. The best setting so far {verb}."
        if self.after.passed:
            parts = dict.fromkeys(filter(None, map(untested_parts, outcome_of(self.after).logs)))
            return ". ".join([f"converged in {runs}, and the tuned filter passes", *parts]) + "."
        channels = _channels(outcome_of(self.after))
        failed = [channel for channel in channels if channel.verdict == "fail"]
        why = "the best setting still fails"
        if self.scored == "measurement" and all(channel.kind == "state" for channel in failed):
            why = "the best setting fails against the truth, though its innovations pass"
        return (
            f"converged in {runs}, but {why}. Tuning {listed(self.parameters.names)} cannot mend "
            "this filter."
        )

    def _names(self, chosen: Any) -> list[str]:
        return [name for name, keep in zip(self.parameters.names, chosen, strict=True) if keep]


def values_text(parameters: Parameters, values: Any) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in parameters.named(values).items())


def _digits(value: float, width: float) -> int:
    """Enough to show the interval's width to two digits."""
    return int(np.clip(2 + np.ceil(np.log10(max(abs(value) / (width or 1), 1))), 3, 12))


def _channels(outcome: Outcome) -> list[ChannelResult]:
    return [channel for log in outcome.logs for channel in log.channels]


def _figures(report: Report | None) -> dict[str, str]:
    """The RMSE of each dimension, over all the logs, and the verdict."""
    if report is None:
        return {}
    squares: dict[str, list[tuple[float, int]]] = {}
    for channel in _channels(outcome_of(report)):
        rmse = channel.errors.rmse if channel.errors else ()
        for name, value in zip(channel.names, rmse, strict=False):
            if value is not None:
                own = squares.setdefault(f"RMSE, {channel.name} {name}", [])
                own.append((value * value, channel.usable_steps))
    means = {
        k: np.average([s for s, _ in v], weights=[n for _, n in v]) for k, v in squares.items()
    }
    figures = {label: number(float(np.sqrt(mean))) for label, mean in means.items()}
    return figures | {"Verdict": report.verdict.upper()}
