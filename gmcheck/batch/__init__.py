"""Paths to an Outcome: find the logs, plan the work, and hand it to an executor."""

from gmcheck.batch.choice import choose_executor
from gmcheck.batch.plan import plan_compare, plan_in_memory, plan_run
from gmcheck.batch.runner import run_plan

__all__ = ["choose_executor", "plan_compare", "plan_in_memory", "plan_run", "run_plan"]
