"""The ``gmcheck`` command, and the one place where exceptions become exit statuses."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from gmcheck.cli.arguments import COMPLETION_VARIABLE, expanded
from gmcheck.cli.process.interrupts import interruptible
from gmcheck.cli.process.startup import limit_threads
from gmcheck.cli.process.streams import forgiving_streams, print_error
from gmcheck.errors import explain
from gmcheck.version import __version__

# Each is a module of this package that defines `command`. The list in --help loads none of them.
_COMMANDS = {
    "run": "Test logs, or directories of logs.",
    "compare": "Is NEW a worse estimator than BASE?",
    "tune": "Find the parameters at which a filter does best.",
    "inspect": "Show what a log holds and how it would be read.",
    "init": "Write a commented config, with a log's datasets mapped.",
    "simulate": "Write logs of the reference scenarios.",
}
_UNTESTED, _BUG = 2, 3


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command = import_module(f"gmcheck.cli.{cmd_name}").command
        command.short_help = _COMMANDS[cmd_name]
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def main(self, args: Sequence[str] | None = None, *others: Any, **options: Any) -> Any:
        limit_threads()
        if args is None and sys.platform == "win32":
            args = expanded(sys.argv[1:])
        if os.environ.get(COMPLETION_VARIABLE):  # click then writes bytes, to the real stream
            return super().main(args, "gmcheck", COMPLETION_VARIABLE)
        with forgiving_streams(), interruptible():
            return super().main(args, *others, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.UsageError, click.exceptions.Exit):
            raise
        # Left to click, these would exit 1, which says that a filter failed a test.
        except click.ClickException as error:
            message, bug = error.format_message(), False
        except (Exception, KeyboardInterrupt) as error:
            message, bug = explain(error)
        print_error(message)
        raise click.exceptions.Exit(_BUG if bug else _UNTESTED)


@click.group(cls=_Group, name="gmcheck", context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gmcheck", message="%(prog)s %(version)s")
def main() -> None:
    """Does your filter's stated uncertainty match its real errors?

    \b
    Examples:
      gmcheck run log.h5               test one log
      gmcheck run logs/ --junit r.xml  test a directory, with a report for CI
      gmcheck compare old/ new/        did a change make the filter worse?
      gmcheck tune --help              find the noises that make it pass
      gmcheck inspect log.mat          see how a file would be read

    \b
    Exit status:
      0  passed
      1  a test failed
      2  something could not be tested (this outranks 1)
      3  a bug in gmcheck
    """
