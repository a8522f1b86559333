"""`gmcheck run`, called from Python."""

import os
from typing import Any

from gmcheck.batch import plan_run, run_plan
from gmcheck.config.load import load_settings
from gmcheck.evaluate import check_log
from gmcheck.report.json import document
from gmcheck.report.text import plain_text
from gmcheck.results import Outcome, Verdict


class Report:
    """What `check` found. ``str(report)`` is the text report."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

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
        return document(self._outcome)

    def __bool__(self) -> bool:
        # Otherwise `assert gmcheck.check(log)` could never fail.
        return self.passed

    def __str__(self) -> str:
        return plain_text(self._outcome)

    def __repr__(self) -> str:
        return f"<gmcheck.Report: {self.verdict}>"


def check(log: Any, *, config: str | os.PathLike[str] | None = None, **keys: Any) -> Report:
    """Test a log."""
    settings = load_settings(config, keys)
    if isinstance(log, str | os.PathLike):
        log = [log]
    if isinstance(log, list | tuple):
        return Report(run_plan(plan_run([os.fspath(path) for path in log], settings)))
    return Report(Outcome("run", settings, (check_log(log, settings, settings.alpha),)))


def assert_consistent(log: Any, **keys: Any) -> None:
    """Raise AssertionError, with the text report as its message, unless `check` passes."""
    __tracebackhide__ = True
    report = check(log, **keys)
    if not report.passed:
        raise AssertionError(str(report))
