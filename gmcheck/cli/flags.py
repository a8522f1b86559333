"""The flags that `run`, `compare` and `tune` share.

A config key's flag is passed on as typed, so that one validator speaks for flags, files and
Python keywords alike.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import click

from gmcheck.cli.arguments import FILE
from gmcheck.config.keys import KEYS, Key
from gmcheck.config.values import Choice
from gmcheck.report.formats import FORMATS

Function = TypeVar("Function", bound=Callable[..., Any])


def shared_flags(
    command: str,
    formats: Iterable[str] = FORMATS,
    jobs: str = "Logs to test at once. [default: one for each core, if the batch gains by it]",
    scheduler: str = "Test the logs on this Dask cluster.",
) -> Callable[[Function], Function]:
    """A decorator that adds the flags of `run` or of `compare`, with these texts for two."""
    flags = [
        click.option(
            "-c",
            "--config",
            type=FILE,
            metavar="FILE",
            help="Config file. [default: the nearest gmcheck.yaml, from here upward]",
        ),
        *(_key_flag(name, key) for name, key in KEYS.items() if key.only in (None, command)),
        click.option(
            "--format",
            type=click.Choice(["text", "json"]),
            default="text",
            help="What goes to standard output. [default: text]",
        ),
        *(
            click.option(f"--{name}", type=FILE, metavar="FILE", help=FORMATS[name].help)
            for name in formats
        ),
        click.option(
            "-j",
            "--jobs",
            type=click.IntRange(min=1),
            metavar="N",
            help=jobs,
        ),
        click.option("--scheduler", metavar="ADDRESS", help=scheduler),
        click.option("-q", "--quiet", is_flag=True, help="Print little but the verdict."),
        click.option("-v", "--verbose", is_flag=True, help="Print every check of every log."),
    ]
    return _together(flags)


def key_flags(*names: str) -> Callable[[Function], Function]:
    """A decorator that adds the flags of these config keys."""
    return _together([_key_flag(name, KEYS[name]) for name in names])


def overrides(flags: dict[str, Any]) -> dict[str, Any]:
    """The config keys that were given as flags."""
    return {name: flags[name] for name in KEYS if flags.get(name) not in (None, ())}


class _WithDefault(click.Option):
    """Shows its key's default, which only the command's own help needs to load."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        from gmcheck.config.settings import Settings

        default = Settings().to_dict()[str(self.name)]
        record = super().get_help_record(ctx)
        if record is None or default is None:
            return record
        shown = ",".join(default) if isinstance(default, list) else str(default).removesuffix(".0")
        return record[0], f"{record[1]} [default: {shown}]"


def _key_flag(name: str, key: Key) -> Callable[[Function], Function]:
    flag = name.replace("_", "-")
    if key.metavar is None:
        return click.option(f"--{flag}/--no-{flag}", default=None, help=key.help)
    if key.repeated:
        text = f"{key.help} May be repeated."
        return click.option(f"--{flag}", metavar=key.metavar, multiple=True, help=text)
    words = key.parse.words if isinstance(key.parse, Choice) else ()
    return click.option(
        f"--{flag}",
        type=FILE if key.metavar == "FILE" else str,
        metavar=key.metavar,
        help=key.help,
        cls=_WithDefault,
        shell_complete=partial(_completions, words) if words else None,
    )


def _completions(words: tuple[str, ...], _context: Any, _flag: Any, typed: str) -> list[str]:
    return [word for word in words if word.startswith(typed)]


def _together(flags: list[Callable[[Any], Any]]) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        for flag in reversed(flags):
            function = flag(function)
        return function

    return decorate
