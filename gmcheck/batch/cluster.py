"""Jobs on a Dask cluster whose workers see the logs at the same absolute paths."""

import dataclasses
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from gmcheck.batch.executor import Finished, Lost, Progress, Task
from gmcheck.batch.plan import Job
from gmcheck.errors import GmcheckError
from gmcheck.version import __version__

# Optional and largely untyped, so the type checker is not shown it.
distributed: Any = import_module("distributed")

CONNECT_SECONDS = 4.0
WORKERLESS_SECONDS = 30.0
_POLL_SECONDS = 0.02
_CHUNK_JOBS = 16
_CHUNK_BYTES = 2**24
_DIED = Lost("the Dask worker testing this log died, twice. The file may be corrupt or too large.")


def on_cluster(address: str, task: Task, jobs: Sequence[Job], progress: Progress) -> Finished:
    """Run the jobs in chunks; then, one at a time, those of each chunk that lost its worker."""
    client = _connect(address)
    jobs = [dataclasses.replace(job, directory=str(Path.cwd())) for job in jobs]
    try:
        suspects: list[Job] = []
        for chunk, results in _run(client, task, list(_chunks(jobs, _threads(client)))):
            if results is None:
                suspects += chunk
            else:
                yield from zip(chunk, results, strict=True)
        for job in suspects:
            for _, results in _run(client, task, [[job]]):
                yield job, _DIED if results is None else results[0]
    except (OSError, CancelledError) as error:
        raise GmcheckError(f"lost the Dask scheduler at {address}.") from error
    except ImportError as error:
        raise GmcheckError(
            f"a Dask worker cannot load gmcheck ({error}). Install {__version__} on every worker."
        ) from error
    finally:
        with suppress(OSError):
            client.close(timeout=CONNECT_SECONDS)


def _connect(address: str) -> Any:
    # Given no address, Dask would start a cluster of its own.
    if not address.strip():
        raise GmcheckError("--scheduler needs an address, such as tcp://host:8786.")
    try:
        return distributed.Client(
            address, timeout=CONNECT_SECONDS, set_as_default=False, name="gmcheck"
        )
    except Exception as error:  # each transport has its own ways to fail
        cause = str(error).rstrip(".") or "it did not answer"
        raise GmcheckError(
            f"cannot reach a Dask scheduler at {address}: {cause}. Check that "
            "it is running, and that the address looks like tcp://host:8786."
        ) from error


def _threads(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError(client.status)
    return sum(client.nthreads().values())


def _chunks(jobs: Sequence[Job], threads: int) -> Iterator[list[Job]]:
    """Long enough to hide Dask's cost a task, short enough to keep every thread busy."""
    length = min(_CHUNK_JOBS, len(jobs) // (4 * max(threads, 1)))
    chunk: list[Job] = []
    for job in jobs:
        chunk.append(job)
        if len(chunk) >= length or sum(job.size for job in chunk) >= _CHUNK_BYTES:
            yield chunk
            chunk = []
    if chunk:
        yield chunk


def _run(
    client: Any, task: Task, chunks: list[list[Job]]
) -> Iterator[tuple[list[Job], list[Any] | None]]:
    """Each chunk with its results, or with None if its worker died."""
    names = [f"gmcheck-{uuid.uuid4().hex}" for _ in chunks]
    calls = [
        pickle.dumps((_attempt, (name, __version__, task, chunk)))
        for name, chunk in zip(names, chunks, strict=True)
    ]
    pending = dict(zip(client.map(_caller(), calls, key=names), chunks, strict=True))
    staffed = time.monotonic()
    while pending:
        for future in [future for future in pending if future.done()]:
            try:
                results = pickle.loads(future.result(timeout=WORKERLESS_SECONDS))
            except distributed.KilledWorker:
                results = None
            except TimeoutError:
                break  # the result went with its worker
            chunk = pending.pop(future)
            future.release()
            distributed.Event(future.key, client).clear()
            staffed = time.monotonic()
            yield chunk, results
        if time.monotonic() - staffed > 1 and _threads(client):
            staffed = time.monotonic()
        if time.monotonic() - staffed > WORKERLESS_SECONDS:
            raise GmcheckError(
                f"the Dask cluster has had no worker for {WORKERLESS_SECONDS:.0f} s. Start some "
                "with `dask worker ADDRESS`."
            )
        time.sleep(_POLL_SECONDS)


def _caller() -> Callable[[bytes], bytes]:
    """A nested function travels by value, so the scheduler needs no gmcheck of its own."""

    def call(pickled: bytes) -> bytes:
        function, arguments = pickle.loads(pickled)
        return pickle.dumps(function(*arguments))

    return call


def _attempt(name: str, version: str, task: Task, jobs: list[Job]) -> list[Any] | None:
    """On a worker: the jobs' results, or None if another worker began them and was lost.

    Left alone, Dask would offer a log that crashes HDF5 to one worker after another.
    """
    if version != __version__:
        raise ImportError(f"it has version {__version__}")
    begun = distributed.Event(name)
    if begun.is_set():
        return None
    begun.set()
    return [_unseen(job) or task(job, None) for job in jobs]


def _unseen(job: Job) -> Lost | None:
    for path in (Path(job.directory, name) for name in job.files if job.log is None):
        if not path.exists():
            return Lost(f"a Dask worker cannot see {path}. The workers need shared storage.")
    return None
