"""`gmcheck run` and `gmcheck compare`, called from Python."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gmcheck.batch import plan_compare, plan_in_memory, plan_run, run_plan
from gmcheck.batch.plan import Plan
from gmcheck.batch.search import examine, is_directory
from gmcheck.config.load import load_settings
from gmcheck.config.settings import Settings
from gmcheck.errors import GmcheckError, LogError
from gmcheck.evaluate import check_log, check_pool, compare_logs, compare_pool, gather, gather_pair
from gmcheck.logs import is_frame
from gmcheck.logs.formats.registry import Named
from gmcheck.logs.labels import with_one_frame
from gmcheck.report.python import Report
from gmcheck.results import Outcome

__all__ = ["Report", "assert_consistent", "check", "compare"]

_PATH = (str, bytes, os.PathLike)


def check(log: Any, *, config: str | os.PathLike[str] | None = None, **keys: Any) -> Report:
    """Do what ``gmcheck run`` does, in this process, and print nothing.

    `log` is a file, a directory, a log in memory (``{channel: {dataset: array}}`` or a DataFrame),
    or a list of paths or of logs in memory. `keys` are config keys, and override the file `config`
    or, without one, the nearest ``gmcheck.yaml``.

    Raises GmcheckError for a bad setting, if no log is found, or if the one log given cannot be
    tested. Such a log in a directory or a list makes the verdict ``"error"``.
    """
    return checked(log, read_settings(config, keys))


def checked(log: Any, settings: Settings) -> Report:
    """`check`, with its settings read."""
    if not _is_one_log(log, settings):
        return _run(_plan([log] if isinstance(log, _PATH) else list(log), settings))
    source = _examined(log)
    if settings.pool:
        result = check_pool([gather(source, settings)], settings)
    else:
        result = check_log(source, settings, settings.alpha)
    return Report(Outcome("run", settings, (result,)), {result.path: _anchored(source)})


def logs_in(log: Any, settings: Settings) -> list[Any]:
    """The single logs in anything that `check` takes."""
    if _is_one_log(log, settings):
        return [_examined(log)]
    jobs = _plan([log] if isinstance(log, _PATH) else list(log), settings).jobs
    if problem := next((job.problem for job in jobs if job.problem), None):
        raise LogError(problem)
    return [job.source(job.path) for job in jobs]


def compare(
    base: Any, new: Any, *, config: str | os.PathLike[str] | None = None, **keys: Any
) -> Report:
    """Do what ``gmcheck compare`` does: the report fails if `new` is worse than `base`.

    Both are single logs, as `check` takes them; or directories; or equally long lists of logs,
    which are paired in order. Against a single `base`, a list of logs is ranked. The other
    arguments are those of `check`.

    Raises GmcheckError if a pair cannot be compared. In directories, such a pair makes the verdict
    ``"error"``.
    """
    settings = read_settings(config, keys)
    rivals = False
    if _is_one_log(base, settings) and _is_one_log(new, settings):
        pairs = [(_named(base, "<base>"), _named(new, "<new>"))]
    elif isinstance(base, _PATH) and isinstance(new, _PATH):
        return _run(plan_compare([os.fsdecode(base), os.fsdecode(new)], settings))
    elif _is_one_log(base, settings) and not isinstance(new, _PATH) and (new := list(new)):
        first, rivals = _named(base, "<base>"), True
        pairs = [(first, _named(log, f"<new {index}>")) for index, log in enumerate(new)]
    else:
        pairs = _paired(base, new)
    settings = with_one_frame([side for pair in pairs for side in pair], settings)
    if settings.pool and not rivals:
        results = [compare_pool([gather_pair(*pair, settings) for pair in pairs], settings)]
    else:
        alpha = settings.share(settings.alpha, len(pairs))
        results = [compare_logs(*pair, settings, alpha) for pair in pairs]
    sources = {side.name: _anchored(side.log) for pair in pairs for side in pair}
    return Report(Outcome("compare", settings, tuple(results)), sources)


def assert_consistent(
    log: Any, *, config: str | os.PathLike[str] | None = None, **keys: Any
) -> None:
    """Raise AssertionError, with the text report as its message, unless `check` passes."""
    __tracebackhide__ = True  # pytest then points at the caller's line
    report = check(log, config=config, **keys)
    if not report.passed:
        raise AssertionError(str(report))


def read_settings(config: str | os.PathLike[str] | None, keys: Mapping[str, Any]) -> Settings:
    settings = load_settings(config, keys)
    for text in settings.warnings():
        warnings.warn(text, stacklevel=3)
    return settings


def _in_memory(log: Any) -> bool:
    return isinstance(log, Mapping) or is_frame(log)


def _is_one_log(log: Any, settings: Settings) -> bool:
    if isinstance(log, _PATH):
        return not is_directory(os.fsdecode(log), divided=bool(settings.include))
    return _in_memory(log) or not isinstance(log, Iterable)


def _examined(log: Any) -> Any:
    """One log, with its path as text. Raises LogError for a path that cannot be a log."""
    if not isinstance(log, _PATH):
        return log
    if problem := examine(path := os.fsdecode(log)).problem:
        raise LogError(problem)
    return path


def _named(log: Any, label: str) -> Named:
    """A path under its own name, or a log in memory under `label`."""
    log = _examined(log)
    return Named(log, log if isinstance(log, str) else label)


def _paired(base: Any, new: Any) -> list[tuple[Named, Named]]:
    if any(isinstance(side, _PATH) or _is_one_log(side, Settings()) for side in (base, new)):
        raise GmcheckError(
            "compare takes two logs, two directories or two lists of logs; "
            f"got a {type(base).__name__} and a {type(new).__name__}."
        )
    base, new = list(base), list(new)
    if len(base) != len(new) or not new:
        raise GmcheckError(
            "compare pairs two lists in order, so they must be equally long and not empty; "
            f"got {len(base)} and {len(new)} logs."
        )
    return [
        (_named(old, f"<base {index}>"), _named(now, f"<new {index}>"))
        for index, (old, now) in enumerate(zip(base, new, strict=True))
    ]


def _anchored(log: Any) -> Any:
    """The log as it can be opened again, whatever the working directory has become."""
    return str(Path(log).absolute()) if isinstance(log, str) else log


def _plan(logs: list[Any], settings: Settings) -> Plan:
    if all(isinstance(log, _PATH) for log in logs):
        return plan_run([os.fsdecode(log) for log in logs], settings)
    if all(map(_in_memory, logs)):
        from gmcheck.recording.stonesoup.scans import name_alike

        return plan_in_memory(name_alike(logs) if settings.pool else logs, settings)
    kinds = ", ".join(sorted({type(log).__name__ for log in logs}))
    raise GmcheckError(
        "a list of logs must hold either paths, or logs in memory like "
        f"{{channel: {{dataset: array}}}}; got {kinds}."
    )


def _run(plan: Plan) -> Report:
    outcome = run_plan(plan)
    if not outcome.complete:
        raise KeyboardInterrupt
    if outcome.error is not None:
        raise GmcheckError(outcome.error)
    sources = {path: _anchored(path) for job in plan.jobs for path in job.files}
    return Report(outcome, sources | {j.path: j.log for j in plan.jobs if j.log is not None})
