"""How a batch scales with jobs and with logs: ``python benchmarks/batch.py``.

Times whole commands on logs of T = 100, G = 10, n = 1 (the state channel of the nominal
scenario), and prints Markdown tables. Needs two idle cores, a Unix, and 400 MB of scratch space.
"""

import argparse
import multiprocessing
import os
import pickle
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

DISTINCT_LOGS = 100
SINGLE_RUNS_A_ROUND = 5
KIB = 1024


class Cost(NamedTuple):
    seconds: float
    peak_bytes: float  # of the largest process


def prepare(folder: Path, count: int) -> float:
    """Write ten directories of `count` logs. Returns the bytes that one log's result holds."""
    from gmcheck.config.settings import Settings
    from gmcheck.evaluate import check_log
    from gmcheck.recording.hdf5 import write_log
    from gmcheck.scenarios import simulate

    runs = simulate("nominal", seed=0, runs=DISTINCT_LOGS)["state"]
    originals = [folder / f"{run}.h5" for run in range(DISTINCT_LOGS)]
    for run, path in enumerate(originals):
        write_log(path, {"state": {key: a[run] for key, a in runs.items() if key != "names"}})
    for index in range(10 * count):
        path = folder / "logs" / str(index // count) / f"{index}.h5"
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(originals[index % DISTINCT_LOGS], path)

    pickles = [pickle.dumps(check_log(path, Settings(), 0.01)) for path in originals]
    tracemalloc.start()
    results = [pickle.loads(result) for result in pickles]
    return tracemalloc.get_traced_memory()[0] / len(results)


def measure(folder: Path, arguments: str) -> Cost:
    command = [sys.executable, "-m", "gmcheck", "run", *arguments.split()]
    # An installed package has its bytecode. Compiling it anew would flatter the first ratio.
    environment = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
    }
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 1):
        sys.exit(f"gmcheck run {arguments} exited {process.returncode}")
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else KIB))


def median(costs: list[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=1000, help="logs in the smaller batch")
    parser.add_argument("--rounds", type=int, default=3, help="the larger batch runs only once")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A command's peak memory starts from that of its launcher, so this process stays small.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as other:
            result_bytes = other.submit(prepare, folder, options.logs).result()
        os.sync()
        measure(folder, "logs/0/0.h5 logs/0/1.h5")  # warms the caches
        singles, serials, parallels = [], [], []
        for _ in range(options.rounds):
            singles += [measure(folder, "logs/0/0.h5") for _ in range(SINGLE_RUNS_A_ROUND)]
            serials.append(measure(folder, "logs/0 -j 1"))
            parallels.append(measure(folder, "logs/0 -j 2"))
        large = measure(folder, "logs -j 2")
    single, serial, parallel = median(singles), median(serials), median(parallels)

    few, many = f"{options.logs:,} logs", f"{10 * options.logs:,} logs"
    print("| Command | Time | Peak memory |\n|---|---|---|")
    for label, cost in (
        ("1 log", single),
        (f"{few}, `-j 1`", serial),
        (f"{few}, `-j 2`", parallel),
        (f"{many}, `-j 2`", large),
    ):
        print(f"| {label} | {cost.seconds:.2f} s | {cost.peak_bytes / KIB**2:.0f} MiB |")
    growth = (large.peak_bytes - parallel.peak_bytes) / (9 * options.logs)
    print(
        "\n| Measure | Found | Goal |\n|---|---|---|\n"
        f"| {few}, `-j 2`, over 1 log | {parallel.seconds / single.seconds:.1f} | at most 25 |\n"
        f"| One job over two jobs | {serial.seconds / parallel.seconds:.2f} | at least 1.7 |\n"
        f"| {many} over {few} | {large.seconds / parallel.seconds:.1f} | at most 11 |\n"
        f"| Memory for each further log | {growth / KIB:.1f} KiB "
        f"| about its result, {result_bytes / KIB:.1f} KiB |"
    )


if __name__ == "__main__":
    main()
