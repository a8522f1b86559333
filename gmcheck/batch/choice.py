"""Which executor a batch gets."""

from collections.abc import Sequence
from functools import partial

from gmcheck.batch.executor import Executor, in_process
from gmcheck.batch.machine import can_fork, usable_cores
from gmcheck.batch.plan import Job
from gmcheck.errors import GmcheckError

# Rough costs: they only decide whether one more worker would earn back its start.
_SECONDS_A_LOG = 0.02
_SECONDS_A_BYTE = 1e-8
_SECONDS_WORTH_A_FORK = 0.1
_SECONDS_WORTH_AN_INTERPRETER = 1.0


def choose_executor(jobs: Sequence[Job], count: int | None, scheduler: str | None) -> Executor:
    """The executor for the flags ``--jobs`` and ``--scheduler``; None means not given."""
    if scheduler is not None:
        if count is not None:
            raise GmcheckError("--jobs and --scheduler both say where to work; give only one.")
        return _cluster(scheduler)
    fork = can_fork()
    count = count or worthwhile_workers(jobs, usable_cores(), fork)
    # Where it is cheap, even one worker has its use: a crash in HDF5 then costs only one log.
    if len(jobs) == 1 or (count == 1 and not fork):
        return in_process
    from gmcheck.batch.processes import on_processes

    return partial(on_processes, count)


def worthwhile_workers(jobs: Sequence[Job], cores: int, fork: bool) -> int:
    """As many workers as have enough to do."""
    seconds = sum(_SECONDS_A_LOG + _SECONDS_A_BYTE * job.size for job in jobs)
    worth = _SECONDS_WORTH_A_FORK if fork else _SECONDS_WORTH_AN_INTERPRETER
    return max(1, min(cores, len(jobs), int(seconds / worth)))


def _cluster(address: str) -> Executor:
    try:
        from gmcheck.batch.cluster import on_cluster
    except ImportError as error:
        raise GmcheckError(
            f'--scheduler needs Dask ({error}). In a clone of gmcheck, run: pip install ".[dask]"'
        ) from error
    return partial(on_cluster, address)
