"""What the seeded studies share: parallel trials, and rates with their intervals."""

import argparse
import os
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import TypeVar

from scipy import stats

Result = TypeVar("Result")


def arguments(description: str | None, runs: int, tables: Sequence[str] = ()) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="trials in a false-alarm cell")
    parser.add_argument("--seed", type=int, default=0)
    if tables:
        parser.add_argument("--tables", type=lambda text: text.split(","), default=tables)
    parser.add_argument("only", nargs="*", help="run only the rows whose name holds one of these")
    return parser.parse_args()


def chosen(names: Iterable[str], only: Sequence[str]) -> list[str]:
    return [name for name in names if not only or any(part in name for part in only)]


def trials(
    work: Callable[[str, int, int], list[Result]], name: str, runs: int, seed: int, chunk: int = 50
) -> list[Result]:
    """`work(name, seed, count)` on every core that this process may use. The seeds do not depend
    on how many there are."""
    counts = [min(chunk, runs - first) for first in range(0, runs, chunk)]
    seeds = [zlib.crc32(f"{name} {seed} {part}".encode()) for part in range(len(counts))]
    with ProcessPoolExecutor(_cores()) as pool:
        return [one for part in pool.map(partial(work, name), seeds, counts) for one in part]


def _cores() -> int | None:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None


def percentage(events: Sequence[bool]) -> str:
    share = sum(events) / len(events)
    return f"{100 * share:.{1 if share < 0.095 else 0}f}"


def rate(events: Sequence[bool]) -> str:
    """A percentage with its 95% Wilson interval."""
    if not events:
        return ""
    low, high = stats.binomtest(sum(events), len(events)).proportion_ci(method="wilson")
    share = sum(events) / len(events)
    digits = 1 if share < 0.095 else 0
    return f"{100 * share:.{digits}f} ({100 * low:.{digits}f}-{100 * high:.{digits}f})"


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
