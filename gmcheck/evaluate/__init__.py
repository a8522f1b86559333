"""Logs to results: one log, a pool of logs, or a pair to compare."""

from gmcheck.evaluate.readings import (
    check_log,
    check_pool,
    compare_logs,
    compare_pool,
    gather,
    gather_pair,
)
from gmcheck.evaluate.reread import Reread

__all__ = [
    "Reread",
    "check_log",
    "check_pool",
    "compare_logs",
    "compare_pool",
    "gather",
    "gather_pair",
]
