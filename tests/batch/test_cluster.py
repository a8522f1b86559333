"""Against a real scheduler and real workers, on loopback and in another working directory."""

import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from gmcheck import GmcheckError
from gmcheck.batch.executor import Lost
from gmcheck.batch.plan import Job
from tests.support import ROOT
from tests.support.commands import invoke, report_of, verdicts, wait_until
from tests.support.small_logs import write_batch
from tests.support.tasks import act

distributed = pytest.importorskip("distributed")
cluster = pytest.importorskip("gmcheck.batch.cluster")

SCHEDULER = """
import asyncio, distributed
async def serve():
    options = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Scheduler(**options) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
WORKER = """
import asyncio, sys, distributed
async def serve():
    options = dict(host="127.0.0.1", nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Worker(sys.argv[1], **options) as worker:
        print(worker.address, flush=True)
        await worker.finished()
asyncio.run(serve())
"""


class Cluster(ExitStack):
    """Workers have no nanny: one that dies stays dead."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.scheduler = self._launch(SCHEDULER)
        self.address = self.scheduler.stdout.readline().strip()
        self.workers = []

    def staff(self, count):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        new = [self._launch(WORKER, self.address) for _ in range(count - len(self.workers))]
        for worker in new:
            assert worker.stdout.readline().startswith("tcp://127.0.0.1")
        self.workers += new

    def _launch(self, program, *arguments):
        environment = os.environ | {
            "PYTHONPATH": str(ROOT),
            "DASK_TEMPORARY_DIRECTORY": str(self.folder),
        }
        process = subprocess.Popen(
            [sys.executable, "-c", program, *arguments],
            cwd=self.folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
def dask(shared):
    shared.staff(2)
    return shared


def jobs_named(names):
    for name in names:
        Path(name).touch()
    return [Job(name) for name in names]


def results_of(address, jobs):
    finished = list(cluster.on_cluster(address, act, jobs, lambda _: None))
    assert len(finished) == len(jobs)
    return {job.path: result for job, result in finished}


@pytest.mark.parametrize("command", [["run", "d"], ["run", "d", "--pool"], ["compare", "d", "./e"]])
def test_the_cluster_gives_the_serial_results(dask, command):
    write_batch("d", good=14)
    write_batch("e", good=13)
    serial = report_of(*command, "-j", 1)
    assert len(set(verdicts(serial[1]).values())) > 1
    assert report_of(*command, "--scheduler", dask.address) == serial


def test_the_cluster_gives_the_serial_tuning(dask):
    command = "--", sys.executable, ROOT / "examples" / "replay.py", "{q}", "{r}", "{log}"
    start = "tune", "--param", "q=0.2", "--param", "r=4", "-q"
    serial = invoke(*start, *command)
    assert serial.exit_code == 0
    assert invoke(*start, "--scheduler", dask.address, *command).stdout == serial.stdout


def test_a_worker_that_cannot_see_the_log_says_so(dask):
    assert "shared storage" in results_of(dask.address, [Job("elsewhere")])["elsewhere"].reason


def test_a_worker_with_another_version_is_refused(dask, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99.0")
    with pytest.raises(GmcheckError, match=r"Install 99\.0 on every worker"):
        results_of(dask.address, jobs_named(["a"]))


def test_a_worker_lost_mid_run_costs_nothing(dask):
    names = [*map(str, range(20)), "slow", *map(str, range(20, 40))]
    with ThreadPoolExecutor(1) as background:
        results = background.submit(results_of, dask.address, jobs_named(names))
        try:
            wait_until(lambda: Path("slow").exists() and Path("slow").read_text())
            (victim,) = (w for w in dask.workers if w.pid == int(Path("slow").read_text()))
            victim.send_signal(signal.SIGKILL)
            victim.wait()
        finally:
            Path("release").touch()
        assert results.result() == {name: name for name in names}


def test_a_log_that_kills_workers_costs_only_itself_and_two_workers(dask):
    dask.staff(3)
    names = [*map(str, range(21)), "fatal", *map(str, range(21, 60))]
    results = results_of(dask.address, jobs_named(names))
    assert isinstance(results.pop("fatal"), Lost)
    assert results == {name: name for name in names if name != "fatal"}
    assert Path("fatal").read_text() == "xx"


def test_a_cluster_without_workers_and_a_lost_scheduler_are_errors(scratch, monkeypatch):
    write_batch("d")
    with Cluster(scratch) as empty:
        with monkeypatch.context() as impatient:
            impatient.setattr(cluster, "WORKERLESS_SECONDS", 0.1)
            status, report = report_of("run", "d", "--scheduler", empty.address)
        assert (status, report["complete"]) == (2, False)
        assert "no worker" in report["error"]

        chunks = cluster._chunks

        def chunks_then_crash(*arguments):
            threading.Timer(0.2, empty.scheduler.kill).start()
            return chunks(*arguments)

        monkeypatch.setattr(cluster, "_chunks", chunks_then_crash)
        status, report = report_of("run", "d", "--scheduler", empty.address)
        assert status == 2
        assert "lost the Dask scheduler" in report["error"]


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}", ""])
def test_an_unreachable_scheduler_is_a_clear_error(address, monkeypatch):
    write_batch("d")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = invoke("run", "d", "--scheduler", address.format(port=closed.getsockname()[1]))
    assert result.exit_code == 2
    assert "tcp://host:8786" in result.stderr


def test_a_missing_extra_says_how_to_get_it(monkeypatch):
    write_batch("d")
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "gmcheck.batch.cluster")
    result = invoke("run", "d", "--scheduler", "")
    assert result.exit_code == 2
    assert 'pip install ".[dask]"' in result.stderr
