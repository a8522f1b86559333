"""Runs of the filter: counted, limited, side by side where that is asked for, and tidied away."""

import shutil
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gmcheck.api import logs_in
from gmcheck.arrays import Floats
from gmcheck.batch.executor import Executor, Lost, Progress, in_process
from gmcheck.batch.plan import Job
from gmcheck.config.settings import Settings
from gmcheck.errors import GmcheckError
from gmcheck.model.channel import Kind
from gmcheck.tuning.filters import Filter, Program, stop_program
from gmcheck.tuning.parameters import Parameters
from gmcheck.tuning.predictions import log_score, read_run
from gmcheck.tuning.trial import Stopped, Trial

# Without a limit from the user, a program's run may take this many times as long as its first,
# plus this many seconds.
_PATIENCE = 20


@dataclass(frozen=True)
class Record:
    """What is kept of every run."""

    values: Floats
    log_score: float | None
    failure: str


@dataclass(frozen=True)
class _Task:
    """Runs the filter and reads its log, in this process or in a worker."""

    filter: Filter
    parameters: Parameters
    settings: Settings
    folder: Path
    timeout: float | None
    kind: Kind | None = None  # of the channels that are scored; the first run decides

    def __call__(self, job: Job, progress: Progress | None) -> Trial:
        settings, remote = self.settings, bool(job.directory)
        if remote:
            settings = settings.anchored(job.directory)
        with tempfile.TemporaryDirectory(dir=None if remote else self.folder) as folder:
            return replace(self, settings=settings).attempt(job.log, Path(folder))[0]

    def attempt(self, values: Floats, folder: Path) -> tuple[Trial, Any]:
        """A bad setting may well overflow, so its numerical warnings are not shown."""
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore", RuntimeWarning)
                return self.run(values, folder)
        except GmcheckError as error:
            return Trial(values, failure=str(error).rstrip(".")), None

    def run(self, values: Floats, folder: Path) -> tuple[Trial, Any]:
        log = self.filter(self.parameters.named(values), folder, self.timeout)
        sources = logs_in(log, self.settings)
        return Trial(values, read_run(sources, self.settings, self.kind)), log


class Runs:
    """Keeps the log of the first run, and that of the latest one that was made on its own."""

    def __init__(
        self,
        filter: Filter,
        parameters: Parameters,
        settings: Settings,
        folder: Path,
        *,
        most: int,
        timeout: float | None = None,
        executor: Executor = in_process,
        counted: Callable[[int], None] = lambda runs: None,
    ) -> None:
        self._task = _Task(filter, parameters, settings, folder, timeout)
        self._most, self._executor, self._counted = most, executor, counted
        self.history: list[Record] = []
        self._latest: tuple[Trial, Any] | None = None

    def first(self) -> tuple[Trial, Any]:
        """The run at the start, and its log. Raises GmcheckError if it fails."""
        task, began = self._task, time.monotonic()
        try:
            trial, log = self._latest = task.run(task.parameters.start, self._emptied("start"))
        except GmcheckError as error:
            raise GmcheckError(f"the first run failed: {error}") from error.__cause__
        if task.timeout is None and isinstance(task.filter, Program):
            task = replace(task, timeout=_PATIENCE * (time.monotonic() - began + 1))
        self._task = replace(task, kind=next(iter(trial.run.values())).kind)
        self._record(trial)
        return trial, log

    def evaluate(self, settings: Sequence[Floats]) -> list[Trial]:
        """Raises Stopped if these would leave no run with which to test the best setting."""
        if len(self.history) + len(settings) >= self._most:
            raise Stopped(f"the limit of {self._most} runs does not allow another step")
        if len(settings) == 1:
            return [self._alone(settings[0])]
        jobs = [Job(str(index), log=values) for index, values in enumerate(settings)]
        trials = {}
        try:
            with closing(self._executor(self._task, jobs, lambda done: None)) as finished:
                for job, trial in finished:
                    if isinstance(trial, Lost):
                        trial = Trial(job.log, failure="its process died")
                    trials[job.path] = self._record(trial)
        finally:
            for folder in self._task.folder.iterdir():
                stop_program(folder)
        self._latest = self._latest if isinstance(self._task.filter, Program) else None
        return [trials[job.path] for job in jobs]

    def log_of(self, trial: Trial) -> Any:
        """The log at a setting. A function may have overwritten it, so it may be run again."""
        kept = self._latest is not None and self._latest[0] is trial
        if not kept and (failure := self._alone(trial.values).failure):
            raise GmcheckError(f"it failed when it was run again: {failure}.")
        assert self._latest is not None
        return self._latest[1]

    def _alone(self, values: Floats) -> Trial:
        self._latest = self._task.attempt(values, self._emptied("tuned"))
        return self._record(self._latest[0])

    def _emptied(self, name: str) -> Path:
        shutil.rmtree(folder := self._task.folder / name, ignore_errors=True)
        folder.mkdir()
        return folder

    def _record(self, trial: Trial) -> Trial:
        score = None if trial.failure else log_score(trial.run)
        self.history.append(Record(trial.values, score, trial.failure))
        self._counted(len(self.history))
        return trial
