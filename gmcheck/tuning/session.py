"""One tuning from its first run to its result."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gmcheck.api import checked
from gmcheck.config.settings import Settings
from gmcheck.errors import GmcheckError
from gmcheck.phrases import listed, number
from gmcheck.tuning.intervals import intervals
from gmcheck.tuning.parameters import Parameters
from gmcheck.tuning.predictions import log_score
from gmcheck.tuning.result import Tuning
from gmcheck.tuning.runs import Record, Runs
from gmcheck.tuning.search import TOLERANCE, Search
from gmcheck.tuning.trial import Stopped, Trial


def default_limit(parameters: Parameters) -> int:
    """About four times the runs that a search usually takes."""
    return 25 * (len(parameters.names) + 1)


def tuned(
    runs: Runs,
    parameters: Parameters,
    settings: Settings,
    tell: Callable[[Trial], None] = lambda trial: None,
) -> Tuning:
    """Raises GmcheckError if the first run fails. After that, an interrupt ends the search."""
    start, log = runs.first()
    search = Search(parameters, start, runs.evaluate, tell)
    before = after = None
    stopped, interrupted = "", False
    try:
        tell(start)
        with suppress(GmcheckError):  # so bad a start may still be tuned
            before = checked(log, settings)
        try:
            search.maximise()
        except Stopped as reason:
            stopped = str(reason)
        try:
            after = checked(runs.log_of(search.best), settings)
        except GmcheckError as error:
            stopped = stopped or f"the best setting cannot be tested: {str(error).rstrip('.')}"
    except KeyboardInterrupt:
        stopped, interrupted = "interrupted", True
    best, model = search.best, search.model
    return Tuning(
        parameters,
        tuple(runs.history),
        Record(best.values, log_score(best.run), ""),
        next(iter(start.run.values())).kind,
        stopped,
        None if model is None or stopped else intervals(parameters, best.values, model),
        before,
        after,
        tuple(_warnings(search)),
        interrupted,
    )


def _warnings(search: Search) -> list[str]:
    differences, found = search.differences, []
    if differences.random:
        found.append(
            "the filter is random: two runs at the start differed. The tuned values and their "
            "intervals are therefore approximate. Fix its seed if you can"
        )
    felt = np.diag(search.model.information) > 1e-3 if search.model else False
    if len(rounded := np.flatnonzero(differences.widened & felt)):
        names = listed([search.parameters.names[i] for i in rounded])
        found.append(
            f"the filter rounds {names}, or its log has few digits: a small change had no effect. "
            "Larger ones were used, and the result is no finer than that rounding"
        )
    if not found and search.unreached > 10 * TOLERANCE:
        found.append(
            f"the log score is not smooth: its derivatives promise {number(search.unreached, 2)} "
            "nats more, which no step found. The values and intervals are unreliable. Try another "
            "start, and check that the data do not depend on the setting"
        )
    return found
