"""The two kinds of filter that can be run at a setting: a Python function, and a program."""

import contextlib
import os
import re
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from gmcheck.errors import ConfigError, GmcheckError
from gmcheck.phrases import listed, number

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_SHOWN_LINES, _SHOWN_BYTES = 12, 4000
_LOG, _PID = "log", "pid"


class Filter(Protocol):
    def __call__(self, values: Mapping[str, float], folder: Path, timeout: float | None) -> Any:
        """Run, with an empty folder for files. Returns anything that `check` takes."""


class _Expired(BaseException):
    """No `except Exception` in the user's function can swallow it."""


@dataclass(frozen=True)
class Function:
    run: Callable[..., Any]

    def __call__(self, values: Mapping[str, float], folder: Path, timeout: float | None) -> Any:
        try:
            with _alarm(timeout):
                log = self.run(**values)
        except _Expired:
            raise GmcheckError(f"it took over {number(timeout or 0)} s.") from None
        except (Exception, SystemExit) as error:
            raise GmcheckError(f"it raised {type(error).__name__}: {error}") from error
        if log is None:
            raise GmcheckError("it returned None. Return the log, or the path of its file.")
        return log


@contextlib.contextmanager
def _alarm(seconds: float | None) -> Iterator[None]:
    if seconds is None:
        yield
        return

    def expire(*_: object) -> None:
        raise _Expired

    before = signal.signal(signal.SIGALRM, expire)
    pending = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *pending)
        signal.signal(signal.SIGALRM, before)


def can_time_functions() -> bool:
    return hasattr(signal, "SIGALRM") and threading.current_thread() is threading.main_thread()


@dataclass(frozen=True)
class Program:
    """A command, which is run without a shell. Braces around any other word are left alone."""

    command: tuple[str, ...]
    directory: str  # where it runs

    @classmethod
    def of(cls, command: Sequence[str], names: Sequence[str]) -> "Program":
        if _LOG in names:
            raise ConfigError("a parameter cannot be called log: {log} is where the log goes.")
        used = {name for word in command for name in _PLACEHOLDER.findall(word)}
        if lacking := [f"{{{name}}}" for name in (*names, _LOG) if name not in used]:
            raise ConfigError(
                f"the command lacks {listed(lacking)}. It needs each parameter, and the path of "
                "the log to write: gmcheck tune --param q=0.1 -- ./filter --q {q} --out {log}"
            )
        return cls(tuple(command), str(Path.cwd()))

    def __call__(self, values: Mapping[str, float], folder: Path, timeout: float | None) -> str:
        texts = {name: repr(value) for name, value in values.items()} | {_LOG: str(folder / _LOG)}
        words = [_PLACEHOLDER.sub(lambda m: texts.get(m[1], m[0]), w) for w in self.command]
        problem = self._execute(words, folder, timeout)
        # The program may have been given {log}.csv, or have added a suffix itself.
        written = sorted(folder.glob(f"{_LOG}*"))
        if not problem and (len(written) == 1 or folder / _LOG in written):
            return str(written[0])
        if not problem:
            files = listed([path.name for path in written] or ["no file"])
            problem = f"it wrote {files} at {{log}}, where one log is needed"
        raise GmcheckError(f"{problem}.{_end_of(folder / 'stderr')}")

    def _execute(self, words: list[str], folder: Path, timeout: float | None) -> str:
        """What went wrong, if anything. No process that the program starts outlives the run."""
        nothing = subprocess.DEVNULL
        with (folder / "stderr").open("wb") as stderr:
            try:
                process = subprocess.Popen(
                    words,
                    cwd=self.directory,
                    stdin=nothing,
                    stdout=nothing,
                    stderr=stderr,
                    start_new_session=True,
                )
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                return f"cannot start {words[0]}: {cause}. The command is run without a shell"
        try:
            (folder / _PID).write_text(str(process.pid))
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            return f"it took over {number(timeout or 0)} s, which is the limit of --timeout"
        finally:
            stop_program(folder)
            process.kill()
            process.wait()
        if status < 0:
            return f"it was ended by a signal ({signal.strsignal(-status)})"
        return f"it exited with status {status}" if status else ""


def stop_program(folder: Path) -> None:
    """End the processes of the run in a folder, if it has not ended. Its worker may be gone."""
    with contextlib.suppress(OSError, ValueError):
        group = int((folder / _PID).read_text())
        (folder / _PID).unlink()
        if hasattr(os, "killpg"):
            os.killpg(group, signal.SIGKILL)


def _end_of(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _SHOWN_BYTES, 0))
        lines = file.read().decode(errors="replace").strip().splitlines()[-_SHOWN_LINES:]
    return "\n  ".join([" Its standard error ends with:", *lines]) if lines else ""
