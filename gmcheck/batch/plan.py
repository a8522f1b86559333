"""A command's work, laid out before any of it is done."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from gmcheck.batch.search import Found, examine, find_logs, is_directory, nothing_found, search
from gmcheck.config.settings import Settings
from gmcheck.errors import GmcheckError, LogError
from gmcheck.logs.formats.registry import Named


@dataclass(frozen=True, slots=True)
class Job:
    """One log to test, or to compare with `base`. With a `problem` there is nothing to read."""

    path: str
    base: str | None = None
    problem: str | None = None
    size: int = 0  # bytes
    log: Any = field(default=None, compare=False)  # a log in memory, which `path` only labels
    directory: str = ""  # where relative paths start, for a worker whose own is another
    pool: int = 0  # with `pool`, jobs of one number are tested together

    @property
    def files(self) -> tuple[str, ...]:
        return (self.path,) if self.base is None else (self.path, self.base)

    def source(self, path: str) -> Any:
        """What to open for one of `files`. Reports call it `path`, wherever it is."""
        if self.log is not None:
            return Named(self.log, path)
        return Named(Path(self.directory, path), path) if self.directory else path


@dataclass(frozen=True)
class Plan:
    """The jobs of one command, sorted by path."""

    command: Literal["run", "compare"]
    settings: Settings
    jobs: tuple[Job, ...]


def plan_run(paths: Sequence[str], settings: Settings) -> Plan:
    """A job for each log that `paths` name or hold."""
    found = find_logs(paths, settings)
    if not found:
        raise LogError("no log found: the list of paths is empty.")
    if all(log.empty for log in found):
        raise LogError(nothing_found(", ".join(log.path for log in found), settings))
    return Plan("run", settings, tuple(Job(log.path, None, log.problem, log.size) for log in found))


def plan_in_memory(logs: Sequence[Any], settings: Settings) -> Plan:
    """A job for each log, labelled by its index so that the labels sort in order."""
    digits = len(str(len(logs) - 1))
    jobs = (Job(f"<log {index:0{digits}}>", log=log) for index, log in enumerate(logs))
    return Plan("run", settings, tuple(jobs))


def plan_compare(paths: Sequence[str], settings: Settings) -> Plan:
    """The jobs of each NEW against BASE, which is the first path."""
    base, *others = paths
    jobs = {
        job.path: replace(job, pool=index)
        for index, new in enumerate(dict.fromkeys(others))
        for job in _jobs(base, new, settings)
    }
    return Plan("compare", settings, tuple(sorted(jobs.values(), key=lambda job: job.path)))


def _jobs(base: str, new: str, settings: Settings) -> list[Job]:
    """A job for two logs, or for each relative path in either of two directories."""
    divided = bool(settings.include)
    if not is_directory(base, divided) and not is_directory(new, divided):
        return [_pair(examine(base), examine(new))]
    for directory, other in ((base, new), (new, base)):
        if not is_directory(other, divided):
            raise GmcheckError(
                examine(other).problem
                or f"{directory} is a directory and {other} is a file. Compare two of a kind."
            )
    before, after = search(base, settings), search(new, settings)
    if not before and not after:
        raise LogError(nothing_found(f"{base} or {new}", settings))
    pairs = [
        (before.get(name) or _absent(base, name, new), after.get(name) or _absent(new, name, base))
        for name in sorted(before.keys() | after.keys())
    ]
    # Only a pair can be a duplicate: two logs may well share one baseline.
    jobs: dict[Hashable, Job] = {}
    for first, second in sorted(pairs, key=lambda pair: pair[1].linked):
        jobs.setdefault((first.identity, second.identity), _pair(first, second))
    return [*jobs.values()]


def _pair(base: Found, new: Found) -> Job:
    problem = " ".join(filter(None, dict.fromkeys((base.problem, new.problem))))
    return Job(new.path, base.path, problem or None, base.size + new.size)


def _absent(root: str, name: str, other_root: str) -> Found:
    # pathlib would respell the root, and the path would sort apart from its neighbours.
    path, other = (os.path.join(folder, name) for folder in (root, other_root))  # noqa: PTH118
    return Found(
        path, path, f"{path}: missing, so {other} has no partner. Add it, or --exclude it."
    )
