"""``gmcheck tune``."""

from typing import Any

import click

from gmcheck.cli.flags import shared_flags
from gmcheck.cli.process.startup import heavy_imports


@click.command("tune")
@click.argument("words", nargs=-1, required=True, metavar="-- COMMAND...")
@click.option(
    "--param",
    multiple=True,
    required=True,
    metavar="NAME=START[:LOW:HIGH]",
    help="A parameter to tune. With no bounds it is positive. May be repeated.",
)
@click.option(
    "--max-runs",
    type=click.IntRange(min=2),
    metavar="N",
    help="The most runs of the command. [default: 25 for each parameter, and 25]",
)
@click.option(
    "--timeout",
    type=click.FloatRange(0, 1e6, min_open=True),
    metavar="SECONDS",
    help="A longer run is a bad setting. [default: 20 times the first run's time, and 20]",
)
@shared_flags(
    "run",
    formats=("json", "html"),
    jobs="Runs of the command at once. [default: 1]",
    scheduler="Run the command on this Dask cluster too.",
)
def command(words: tuple[str, ...], **flags: Any) -> None:
    """Find the parameters at which a filter's log has the highest log score.

    COMMAND filters one fixed recording and writes a log. In its arguments, {NAME} stands for a
    parameter's value and {log} for the path to write. It is run without a shell. Exits 0 if the
    search converged and the tuned filter passes, 1 if the best setting still fails, and else 2.

    \b
    Examples:
      gmcheck tune --param q=0.1 --param r=4 -- ./filter --q {q} --r {r} --out {log}
      gmcheck tune --param delay=0:-1:1 -j 4 -- python replay.py {delay} {log}.csv
    """
    with heavy_imports():
        from gmcheck.cli.tuning import tune

    tune(words, flags)
