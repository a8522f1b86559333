"""The flags that `run` and `compare` share.

A config key's flag is passed on as typed, so that one validator speaks for flags, files and
Python keywords alike.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from gmcheck.report.formats import FORMATS

Function = TypeVar("Function", bound=Callable[..., Any])

_KEYS: dict[str, dict[str, Any]] = {
    "alpha": {
        "metavar": "P",
        "help": "Chance that the whole command fails a good filter. [default: 0.01]",
    },
    "correction": {
        "metavar": "RULE",
        "help": "bonferroni splits alpha over the logs and their tests; none gives each test "
        "all of it. [default: bonferroni]",
    },
    "checks": {
        "metavar": "NAMES",
        "help": "Which checks decide the verdict: nds, scale, bias, shape, whiteness, modes, or "
        "all. The rest are advice. [default: nds]",
    },
    "tail": {
        "metavar": "TAIL",
        "help": "upper (overconfident), lower (underconfident) or both. [default: upper]",
    },
    "tolerance": {
        "metavar": "X",
        "help": "Let errors be X times the claimed standard deviation. [default: 1]",
    },
    "pool": {"help": "The logs are independent runs of one filter: make one joint test."},
    "margin": {
        "metavar": "NATS",
        "help": "Log score a step that NEW may lose and still pass. [default: 0]",
    },
    "channel": {
        "metavar": "NAME",
        "multiple": True,
        "help": "Test only this channel. May be repeated.",
    },
    "dims": {"metavar": "LIST", "help": "Test only these dimensions, by index or name: 0,1."},
    "angles": {"metavar": "LIST", "help": "Dimensions in radians that wrap."},
    "start": {"metavar": "ROW", "help": "First row considered, counting from 0."},
    "stop": {"metavar": "ROW", "help": "Last row considered, inclusive."},
    "steps": {"metavar": "ROWS", "help": "Test exactly these rows: 5,35,65."},
    "spacing": {
        "metavar": "K",
        "help": "Test every K-th usable step; auto chooses K from the errors' correlation. "
        "[default: auto]",
    },
    "decorrelation": {
        "metavar": "RULE",
        "help": "How auto chooses: calibrated or paper. [default: calibrated]",
    },
    "acf_threshold": {
        "metavar": "X",
        "help": "Autocorrelation that the paper's rule takes for none. [default: 0.02]",
    },
    "include": {
        "metavar": "GLOB",
        "multiple": True,
        "help": "In directories, take the files that match, in place of the usual log "
        "suffixes. May be repeated.",
    },
    "exclude": {
        "metavar": "GLOB",
        "multiple": True,
        "help": "In directories, skip the files and folders that match. May be repeated.",
    },
    "allow_external": {"help": "Follow HDF5 links and virtual datasets into other files."},
}


def shared_flags(*, without: tuple[str, ...]) -> Callable[[Function], Function]:
    """A decorator that adds every shared flag but those of the config keys in `without`."""
    flags = [
        click.option(
            "-c",
            "--config",
            metavar="FILE",
            help="Config file. [default: the nearest gmcheck.yaml, from here upward]",
        ),
        *(_key_flag(key) for key in _KEYS if key not in without),
        click.option(
            "--format",
            type=click.Choice(["text", "json"]),
            default="text",
            help="What goes to standard output. [default: text]",
        ),
        *(click.option(f"--{name}", metavar="FILE", help=f.help) for name, f in FORMATS.items()),
        click.option(
            "-j",
            "--jobs",
            type=click.IntRange(min=1),
            metavar="N",
            help="Logs to test at once. [default: one for each core, if the batch gains by it]",
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Test the logs on this Dask cluster."),
        click.option("-q", "--quiet", is_flag=True, help="Print little but the verdict."),
        click.option("-v", "--verbose", is_flag=True, help="Print every check of every log."),
    ]

    def decorate(function: Function) -> Function:
        for flag in reversed(flags):
            function = flag(function)
        return function

    return decorate


def overrides(flags: dict[str, Any]) -> dict[str, Any]:
    """The config keys that were given as flags."""
    given = {key: flags[key] for key in _KEYS if flags.get(key) not in (None, ())}
    return {key: list(v) if isinstance(v, tuple) else v for key, v in given.items()}


def _key_flag(key: str) -> Callable[[Function], Function]:
    name = key.replace("_", "-")
    if "metavar" in _KEYS[key]:
        return click.option(f"--{name}", **_KEYS[key])
    return click.option(f"--{name}/--no-{name}", default=None, **_KEYS[key])
