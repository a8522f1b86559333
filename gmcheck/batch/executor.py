"""What every way of running jobs has in common, and the simplest way."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from gmcheck.batch.plan import Job

# Called with the fraction of a job that is done.
Progress = Callable[[float], None]
# Picklable, and raises nothing: a fault is part of the result.
Task = Callable[[Job, Progress | None], Any]


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a job whose worker did not live to give one."""

    reason: str


Finished = Generator[tuple[Job, Any], None, None]


class Executor(Protocol):
    def __call__(self, task: Task, jobs: Sequence[Job], progress: Progress) -> Finished:
        """Yield each job once, with its result or `Lost`, in any order.

        `progress` is told now and then how many jobs' worth of work is done but not yet yielded.
        Closing the generator stops the work.
        """


def in_process(task: Task, jobs: Sequence[Job], progress: Progress) -> Finished:
    """Run the jobs here, one by one."""
    for job in jobs:
        yield job, task(job, progress)
