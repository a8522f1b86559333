"""`gmcheck tune`, called from Python."""

import math
import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from gmcheck.api import Report, read_settings
from gmcheck.errors import ConfigError, GmcheckError
from gmcheck.report import html
from gmcheck.report.python import outcome_of
from gmcheck.tuning import reports
from gmcheck.tuning.filters import Function, can_time_functions
from gmcheck.tuning.parameters import Parameters
from gmcheck.tuning.result import Tuning, values_text
from gmcheck.tuning.runs import Runs
from gmcheck.tuning.session import default_limit, tuned


class TuneResult:
    """What `tune` found. ``str(result)`` is the text report.

    Attributes
    ----------
    params : dict
        The best value of each parameter.
    intervals : dict
        The 95% interval ``(low, high)`` of each. It is the parameter's bounds if the data do not
        determine it, or the search did not converge.
    unidentified : list of str
        The parameters that the data do not determine.
    runs : int
        How often the filter was run.
    converged : bool
    report : Report
        What `check` says of the log at the best setting.
    """

    def __init__(self, tuning: Tuning, report: Report) -> None:
        self._tuning, self.report = tuning, report
        self.params = tuning.parameters.named(tuning.best.values)
        self.intervals, self.unidentified = tuning.bounds(), tuning.unidentified
        self.runs, self.converged = len(tuning.history), not tuning.stopped

    def to_dict(self) -> dict[str, Any]:
        """The JSON report."""
        return self._tuning.to_dict()

    def to_html(self) -> str:
        """The page that ``--html`` writes. Needs the extra ``plot``."""
        html.check_available("to_html")
        return reports.page(self._tuning, outcome_of(self.report))

    def __bool__(self) -> bool:
        # Otherwise `assert gmcheck.tune(...)` could never fail.
        return self._tuning.verdict == "pass"

    def __str__(self) -> str:
        return reports.plain_text(self._tuning)

    def __repr__(self) -> str:
        values = values_text(self._tuning.parameters, self._tuning.best.values)
        return f"<gmcheck.TuneResult: {self._tuning.verdict}; {values}>"


def tune(
    run: Callable[..., Any],
    params: Mapping[str, Any],
    *,
    config: str | os.PathLike[str] | None = None,
    max_runs: int | None = None,
    timeout: float | None = None,
    **keys: Any,
) -> TuneResult:
    """Find the parameters at which a filter's log has the highest log score.

    The score is that of the measurement channels, or of the state channels if there are none.

    Parameters
    ----------
    run : callable
        ``run(**values)`` filters one fixed recording, and returns anything that `check` takes.
    params : dict
        For each name, a positive start, which stays positive, or ``(start, low, high)``.
    config, **keys
        As for `check`.
    max_runs : int, optional
        The most runs. The default is 25 (p + 1) for p parameters.
    timeout : float, optional
        Seconds after which a run counts as a bad setting. Not on Windows.

    Returns
    -------
    TuneResult

    Raises
    ------
    GmcheckError
        For a bad argument, if the first run fails, or if the best setting cannot be tested.

    Examples
    --------
    >>> import numpy as np, gmcheck
    >>> z = 3 * np.random.default_rng(0).normal(size=(400, 1))
    >>> def run(r):
    ...     return {"innovations": z, "covariances": np.full((400, 1, 1), r)}
    >>> round(gmcheck.tune(run, {"r": 1.0}).params["r"], 1)
    8.9
    """
    settings, parameters = read_settings(config, keys), Parameters.of(params)
    _check_arguments(run, max_runs, timeout)
    with tempfile.TemporaryDirectory(prefix="gmcheck-") as folder:
        runs = Runs(
            Function(run),
            parameters,
            settings,
            Path(folder),
            most=max_runs or default_limit(parameters),
            timeout=timeout,
        )
        tuning = tuned(runs, parameters, settings)
    best = f"The best setting so far is {values_text(parameters, tuning.best.values)}."
    if tuning.interrupted:
        print(best, file=sys.stderr)
        raise KeyboardInterrupt
    if tuning.after is None:
        raise GmcheckError(f"{tuning.stopped}. {best}")
    return TuneResult(tuning, tuning.after)


def _check_arguments(run: Any, max_runs: Any, timeout: Any) -> None:
    if not callable(run):
        raise ConfigError(f"tune takes a function that runs the filter; got {type(run).__name__}.")
    if max_runs is not None and not (isinstance(max_runs, Integral) and int(max_runs) >= 2):
        raise ConfigError(f"max_runs must be a whole number, at least 2; got {max_runs!r}.")
    if timeout is not None and not (isinstance(timeout, Real) and 0 < float(timeout) < math.inf):
        raise ConfigError(f"timeout must be a positive number of seconds; got {timeout!r}.")
    if timeout is not None and not can_time_functions():
        raise ConfigError("timeout works only in the main thread, and not on Windows.")
