"""What `tune` does with its arguments: search, report, exit."""

import contextlib
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import click
from rich.console import Console
from rich.live import Live
from rich.text import Text

from gmcheck.batch import choose_executor
from gmcheck.batch.executor import Executor, in_process
from gmcheck.batch.processes import on_processes
from gmcheck.batch.search import companions
from gmcheck.cli.destinations import Destinations
from gmcheck.cli.flags import overrides
from gmcheck.cli.process.streams import print_warning
from gmcheck.config.load import load_settings
from gmcheck.config.settings import Settings
from gmcheck.errors import GmcheckError, explain
from gmcheck.escape import printable
from gmcheck.report.json import strict_json
from gmcheck.results import Outcome
from gmcheck.tuning import reports
from gmcheck.tuning.filters import Program
from gmcheck.tuning.parameters import Parameters
from gmcheck.tuning.predictions import log_score
from gmcheck.tuning.result import values_text
from gmcheck.tuning.runs import Runs
from gmcheck.tuning.session import default_limit, tuned
from gmcheck.tuning.trial import Trial


def tune(words: Sequence[str], flags: dict[str, Any]) -> NoReturn:
    """Carry out the command. Whatever stops it, no report is left over from an earlier one."""
    destinations, settings = Destinations(flags), Settings()
    with tempfile.TemporaryDirectory(prefix="gmcheck-", ignore_cleanup_errors=True) as folder:
        try:
            # Any word of the command may be one of its inputs.
            inputs = [part for word in words for part in (word, word.partition("=")[2]) if part]
            destinations.check([*inputs, flags["config"] or "", flags["truth"] or ""])
            settings = load_settings(flags["config"], overrides(flags))
            destinations.check([settings.config_path or "", *companions(settings, [])])
            for warning in settings.warnings():
                print_warning(warning)
            parameters = Parameters.parse(flags["param"])
            program = Program.of(words, parameters.names)
            executor = _executor(flags["jobs"], flags["scheduler"])
            with _progress(parameters, wanted=not flags["quiet"]) as (counted, tell):
                runs = Runs(
                    program,
                    parameters,
                    settings,
                    Path(folder),
                    most=flags["max_runs"] or default_limit(parameters),
                    timeout=flags["timeout"],
                    executor=executor,
                    counted=counted,
                )
                tuning = tuned(runs, parameters, settings, tell)
        except (Exception, KeyboardInterrupt) as error:
            complete = not isinstance(error, KeyboardInterrupt)
            with contextlib.suppress(GmcheckError):
                destinations.write(Outcome("tune", settings, (), explain(error)[0], complete))
            raise
        printed, empty = not destinations.take_stdout, Outcome("tune", settings)
        renderers = {
            "json": lambda: strict_json(tuning.to_dict()),
            "html": lambda: reports.page(tuning, empty),
        }
        try:
            destinations.send(lambda name: renderers[name]())
        finally:
            if printed:
                reports.print_tuning(tuning, Console(), flags["verbose"] - flags["quiet"])
    click.get_current_context().exit(tuning.exit_status)


def _executor(jobs: int | None, scheduler: str | None) -> Executor:
    """One run at a time unless more are asked for, since a filter may use a fixed file or port."""
    if scheduler is not None:
        return choose_executor((), jobs, scheduler)
    return partial(on_processes, jobs) if jobs and jobs > 1 else in_process


@contextlib.contextmanager
def _progress(
    parameters: Parameters, wanted: bool
) -> Iterator[tuple[Callable[[int], None], Callable[[Trial], None]]]:
    """Functions to call with the count of runs, and with each new best one. On a terminal one line
    is kept up to date; elsewhere each new best setting gets a line of standard error."""
    live = Live(
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    on_terminal, runs, best = wanted and sys.stderr.isatty(), 0, ""

    def counted(count: int) -> None:
        nonlocal runs
        runs = count
        if on_terminal:
            live.update(Text(f"Run {runs}{best}"), refresh=True)

    def tell(trial: Trial) -> None:
        nonlocal best
        values = printable(values_text(parameters, trial.values))
        best = f": the best log score is {log_score(trial.run):,.1f}, at {values}"
        counted(runs)
        if wanted and not on_terminal:
            print(f"Run {runs}{best}", file=sys.stderr)

    with live if on_terminal else contextlib.nullcontext():
        yield counted, tell
