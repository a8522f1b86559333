"""What a reader is given and what it gives back.

A reader is a module with two functions:

    recognises(path: Path, head: bytes) -> bool     `head` is the start of the file
    read(request: Request) -> Iterator[Contents]    yields once; the file is open until it resumes
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.series.series import Frame
from gmcheck.logs.tree.nodes import Group
from gmcheck.model.left_out import Omission


@dataclass(frozen=True)
class Request:
    """A file, or a folder, that a reader has recognised."""

    path: Path
    head: bytes  # empty for a folder
    settings: Settings
    as_truth: bool = False  # it is opened for the truth of another log


@dataclass(frozen=True)
class Contents:
    """What a reader found."""

    format: str  # for people to read, never for logic
    root: Group
    warnings: Sequence[str] = ()  # for the report
    listing: Iterable[str] = ()  # what `inspect` shows in place of the datasets
    omitted: Sequence[Omission] = ()  # what the file holds and `root` lacks; each is a warning too
    on_request: Sequence[str] = ()  # channels that are tested only if `channel` names them
    frame: Frame = field(default_factory=Frame)
    # For a format whose `root` serves only as a truth: the contents to test. It may refuse.
    estimates: "Callable[[], Contents] | None" = None
    truth: "Truth | None" = None  # that the file holds apart from the estimates, as in a topic


Truth = tuple[str, Contents]  # the name and the contents of a file that holds the truth


def import_extra(module: str, extra: str) -> Any:
    """A library that comes with one of gmcheck's extras."""
    try:
        return import_module(module)
    except ImportError as error:
        remedy = f'In a clone of gmcheck, run: pip install ".[{extra}]"'
        raise LogError(f"reading this needs {module.split('.')[0]} ({error}). {remedy}") from error
