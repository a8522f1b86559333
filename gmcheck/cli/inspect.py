"""``gmcheck inspect``."""

from typing import Any

import click

from gmcheck.cli.arguments import FILE
from gmcheck.cli.flags import key_flags, overrides
from gmcheck.escape import printable


@click.command(name="inspect")
@click.argument("log", type=FILE)
@click.option(
    "-c", "--config", type=FILE, metavar="FILE", help="Config file. [default: nearest gmcheck.yaml]"
)
@key_flags(
    "truth",
    "truth_offset",
    "topic",
    "truth_topic",
    "columns",
    "truth_columns",
    "units",
    "where",
    "by",
    "truth_axes",
    "lever_arm",
    "truth_sigma",
    "channel",
)
def command(log: str, config: str | None, **flags: Any) -> None:
    """Show the datasets in LOG, the channels they form, and anything `run` would refuse.

    No statistics are computed. The exit status is 0 if the file could be opened.

    \b
    Examples:
      gmcheck inspect log.h5
      gmcheck inspect results.mat -c mapping.yaml
      gmcheck inspect track.csv --truth mocap.csv
    """
    from gmcheck.config.load import load_settings
    from gmcheck.logs.suggest.description import describe

    for line in describe(log, load_settings(config, overrides(flags))):
        click.echo(printable(line))
