"""What `run` and `compare` do with their arguments: plan, test, report, exit."""

import contextlib
from collections.abc import Sequence
from typing import Any, Literal, NoReturn

import click
from rich.console import Console

from gmcheck.batch import plan_compare, plan_run, run_plan
from gmcheck.cli.destinations import Destinations
from gmcheck.cli.flags import overrides
from gmcheck.config.load import load_settings
from gmcheck.config.settings import Settings
from gmcheck.errors import GmcheckError
from gmcheck.report.faults import describe
from gmcheck.report.text import print_report
from gmcheck.results import Outcome


def gate(
    command: Literal["run", "compare"], paths: Sequence[str], flags: dict[str, Any]
) -> NoReturn:
    """Carry out a command. Whatever stops it, no report is left over from an earlier one."""
    destinations = Destinations(flags)
    settings = Settings()
    try:
        destinations.check([*paths, flags["config"] or ""])
        settings = load_settings(flags["config"], overrides(flags))
        plan = (plan_run if command == "run" else plan_compare)(paths, settings)
        destinations.check(plan.files)
        outcome = run_plan(plan)
    except (Exception, KeyboardInterrupt) as error:
        complete = not isinstance(error, KeyboardInterrupt)
        with contextlib.suppress(GmcheckError):
            destinations.write(Outcome(command, settings, (), describe(error)[0], complete))
        raise
    try:
        destinations.write(outcome)
    finally:
        if not destinations.take_stdout:
            print_report(outcome, Console(), flags["verbose"] - flags["quiet"])
    click.get_current_context().exit(outcome.exit_status)
