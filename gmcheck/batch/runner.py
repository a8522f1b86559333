"""The one path from a plan to an Outcome, whichever executor does the work."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from gmcheck import evaluate
from gmcheck.batch.executor import Executor, Lost, Progress, in_process
from gmcheck.batch.plan import Job, Plan
from gmcheck.config.settings import Settings
from gmcheck.errors import GmcheckError, explain
from gmcheck.logs.labels import with_one_frame
from gmcheck.phrases import counted
from gmcheck.results import LogResult, Outcome


def run_plan(
    plan: Plan, executor: Executor = in_process, progress: Progress = lambda done: None
) -> Outcome:
    """Do the jobs. `progress` is told how many are done, in fractions too.

    After an interrupt, or the loss of a cluster, the Outcome holds what was finished.
    """
    sources = [job.source(path) for job in plan.jobs if not job.problem for path in job.files]
    settings = with_one_frame(sources, plan.settings)
    task = partial(_perform, settings, settings.share(settings.alpha, len(plan.jobs)))
    results: dict[str, Any] = {j.path: _failed(j, j.problem) for j in plan.jobs if j.problem}
    ready = [job for job in plan.jobs if not job.problem]
    pooled: list[LogResult] = []
    error, complete = None, True
    try:
        with closing(executor(task, ready, lambda part: progress(len(results) + part))) as finished:
            for job, result in finished:
                lost = isinstance(result, Lost)
                results[job.path] = _failed(job, f"{job.path}: {result.reason}") if lost else result
                progress(len(results))
        pools: dict[int, list[Any]] = {}
        for job in (job for job in ready if not isinstance(results[job.path], LogResult)):
            pools.setdefault(job.pool, []).append(results[job.path])
        join = evaluate.compare_pool if plan.command == "compare" else evaluate.check_pool
        each = replace(settings, alpha=settings.share(settings.alpha, len(pools)))
        pooled = [join(evidence, each) for evidence in pools.values()]
    except KeyboardInterrupt:
        error = f"interrupted after {len(results):,} of {counted(len(plan.jobs), 'log')}."
        complete = False
    except GmcheckError as fault:
        error, complete = str(fault), len(results) == len(plan.jobs)
    logs = [result for result in results.values() if isinstance(result, LogResult)] + pooled
    logs.sort(key=lambda log: log.path)
    return Outcome(plan.command, settings, tuple(logs), error, complete)


def _perform(settings: Settings, alpha: float, job: Job, progress: Progress | None) -> Any:
    """A job's LogResult or, in a pool, what it brings to that."""
    source = job.source(job.path)
    settings = settings.anchored(job.directory) if job.directory else settings
    try:
        if job.base is not None and settings.pool:
            return evaluate.gather_pair(job.source(job.base), source, settings)
        if job.base is not None:
            return evaluate.compare_logs(job.source(job.base), source, settings, alpha)
        if settings.pool:
            return evaluate.gather(source, settings)
        return evaluate.check_log(source, settings, alpha, progress)
    except Exception as error:
        return _failed(job, *explain(error))


def _failed(job: Job, message: str, bug: bool = False) -> LogResult:
    return LogResult(job.path, error=message, bug=bug, base=job.base)
