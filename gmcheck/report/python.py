"""The Report that the Python functions return."""

import json
import os
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from gmcheck.errors import GmcheckError
from gmcheck.evaluate import Reread
from gmcheck.phrases import listed
from gmcheck.report import html
from gmcheck.report.json import render
from gmcheck.report.sentences import error_text
from gmcheck.report.steps import Sources, read_again, table
from gmcheck.report.text import coloured_html, plain_text
from gmcheck.results import LogResult, Outcome, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LogChoice = int | str | os.PathLike[str] | None


class Report:
    """What `check` or `compare` found. ``str(report)`` is the text report.

    It holds no steps: `steps`, `plot` and `to_html` read the log again.
    """

    def __init__(self, outcome: Outcome, sources: Sources | None = None) -> None:
        self._outcome, self._sources = outcome, sources

    @property
    def verdict(self) -> Verdict:
        """``"pass"``, ``"fail"``, or ``"error"`` if a log of a batch could not be tested."""
        return self._outcome.verdict

    @property
    def passed(self) -> bool:
        """Whether every log was tested and passed."""
        return self.verdict == "pass"

    def to_dict(self) -> dict[str, Any]:
        """The JSON report."""
        return json.loads(render(self._outcome))

    def to_html(self) -> str:
        """The page that ``--html`` writes. Needs the extra ``plot``."""
        html.check_available("to_html")
        return html.render(self._outcome, self._sources)

    def steps(
        self, channel: str | None = None, *, log: _LogChoice = None
    ) -> dict[str, NDArray[Any]]:
        """A channel's steps, as equally long columns that ``pandas.DataFrame`` takes.

        They are ``run``, ``row``, ``time``, ``nds``, ``tested`` (in Q), and for a dimension x
        ``error_x`` (truth minus estimate), ``sigma_x`` and ``residual_x``. `channel` is needed if
        there are several, and so is `log`: a path, or an index into the report's logs.
        """
        if self._outcome.command == "compare":
            raise GmcheckError("a comparison has two logs. Use gmcheck.check(log).steps() on each.")
        return table(self._read(channel, log)[0])

    def plot(self, channel: str | None = None, *, log: _LogChoice = None) -> "Figure":
        """A matplotlib Figure of the NEES or NIS, and the errors in their 3-sigma envelopes.

        The arguments are those of `steps`. Needs the extra ``plot``.
        """
        html.check_available("plot", ("matplotlib",))
        from gmcheck.report.figures import figure_of

        return figure_of(*self._read(channel, log))

    def __bool__(self) -> bool:
        # Otherwise `assert gmcheck.check(log)` could never fail.
        return self.passed

    def __str__(self) -> str:
        return plain_text(self._outcome)

    def __repr__(self) -> str:
        return f"<gmcheck.Report: {self.verdict}>"

    def _repr_html_(self) -> str:
        return coloured_html(self._outcome)

    def __copy__(self) -> "Report":
        return self  # it never changes, and `__getstate__` would lose its logs

    def __deepcopy__(self, memo: dict[int, Any]) -> "Report":
        return self

    def __getstate__(self) -> dict[str, Any]:
        # A log in memory may be huge, or an open file. A report sent back by a worker stays small.
        sources = {k: v if isinstance(v, str) else None for k, v in (self._sources or {}).items()}
        return {"_outcome": self._outcome, "_sources": sources}

    def _read(self, name: str | None, choice: _LogChoice) -> tuple[Reread, Reread | None]:
        log = self._log(choice)
        if log.verdict == "error":
            raise GmcheckError(f"{log.path} was not tested: {error_text(log)}")
        channels = [each for each in log.channels if name in (None, each.name)]
        if len(channels) != 1:
            problem = "name a channel" if name is None else f"there is no channel {name!r}"
            names = listed([repr(each.name) for each in log.channels])
            raise GmcheckError(f"{log.path}: {problem}. The report has {names}.")
        return read_again(log, channels[0], self._outcome.settings, self._sources or {})

    def _log(self, choice: _LogChoice) -> LogResult:
        logs = self._outcome.logs
        if isinstance(choice, str | os.PathLike):
            wanted = os.path.normpath(choice)
            found = [log for log in logs if os.path.normpath(log.path) == wanted]
        elif choice is None:
            found = list(logs)
        else:
            found = [logs[choice]] if -len(logs) <= choice < len(logs) else []
        if len(found) != 1:
            raise GmcheckError(
                f"choose a log of this report with log=: its path, such as {logs[0].path!r}, or "
                f"its index, from 0 to {len(logs) - 1}."
            )
        return found[0]


def outcome_of(report: Report) -> Outcome:
    return report._outcome


def sources_of(report: Report) -> Sources:
    return report._sources or {}
