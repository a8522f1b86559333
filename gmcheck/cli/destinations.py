"""Where the reports go, and where they must not."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from gmcheck import atomic
from gmcheck.batch.kinds import may_hold_log
from gmcheck.batch.search import examine
from gmcheck.cli.process.streams import print_file
from gmcheck.errors import GmcheckError
from gmcheck.logs import LOG_SUFFIXES
from gmcheck.report.formats import FORMATS
from gmcheck.results import Outcome

_STDOUT = "-"
_INPUT_SUFFIXES = (*LOG_SUFFIXES, ".yaml", ".yml")


@dataclass(frozen=True)
class _Destination:
    format: str
    path: str

    @property
    def is_step_summary(self) -> bool:
        """GitHub Actions gives a step one such file, and all its commands append to it."""
        summary = os.environ.get("GITHUB_STEP_SUMMARY", "")
        return summary != "" and os.path.realpath(summary) == os.path.realpath(self.path)

    def __str__(self) -> str:
        return f"--{self.format} {self.path}"


class Destinations:
    """The reports asked for. One that is refused is dropped, so the others can say why."""

    def __init__(self, flags: dict[str, Any]) -> None:
        wanted = [("json", _STDOUT)] if flags["format"] == "json" else []
        wanted += [(name, flags[name]) for name in FORMATS if flags.get(name) is not None]
        self._all = list(dict.fromkeys(_Destination(name, _named(path)) for name, path in wanted))

    @property
    def take_stdout(self) -> bool:
        return any(destination.path == _STDOUT for destination in self._all)

    def check(self, inputs: Iterable[str]) -> None:
        """Raise unless every report can be written, without harm to `inputs` or any other log."""
        files = {f.identity for f in map(examine, inputs if self._all else ()) if not f.problem}
        taken: dict[str, _Destination] = {}

        def vet(destination: _Destination) -> None:
            FORMATS[destination.format].check_available()
            place = destination.path
            if place != _STDOUT:
                appended = destination.is_step_summary
                if examine(place).identity in files or (not appended and _looks_like_input(place)):
                    raise GmcheckError(
                        f"{destination} may be a log or a config, which a report never "
                        f"overwrites. Put the report's own file name after --{destination.format}."
                    )
                if not appended:
                    atomic.check_writable(place)
                place = os.path.realpath(place)
            if place != os.devnull and taken.setdefault(place, destination) != destination:
                raise GmcheckError(
                    f"the {taken[place].format} report and {destination} would go to the same "
                    "place. Give each its own file."
                )

        self._each(vet)

    def write(self, outcome: Outcome) -> None:
        self.send(lambda name: FORMATS[name].render(outcome))

    def send(self, render: Callable[[str], str]) -> None:
        """Write every report that can be written, and then raise if one could not."""

        def send(destination: _Destination) -> None:
            text = render(destination.format)
            if destination.path == _STDOUT:
                print_file(text)
            elif destination.is_step_summary:
                atomic.append_text(destination.path, text)
            else:
                atomic.write_text(destination.path, text)

        self._each(send)

    def _each(self, action: Callable[[_Destination], None]) -> None:
        problems = []
        for destination in list(self._all):
            try:
                action(destination)
            except GmcheckError as error:
                problems.append(str(error))
                self._all.remove(destination)
        if problems:
            raise GmcheckError("\n".join(problems))


def _named(path: str) -> str:
    return _STDOUT if path in ("/dev/stdout", "/dev/fd/1") else os.path.expanduser(path)  # noqa: PTH111


def _looks_like_input(path: str) -> bool:
    """Catch ``--csv logs/*``, where the first log is taken for the report's name."""
    names = (path, os.path.realpath(path))
    return any(name.lower().endswith(_INPUT_SUFFIXES) for name in names) or may_hold_log(path)
