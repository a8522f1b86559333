"""An exception as the words a report gives it."""

import traceback

from gmcheck.errors import GmcheckError
from gmcheck.version import __version__


def describe(error: BaseException) -> tuple[str, bool]:
    """The message for `error`, and whether it is a bug. Only a bug comes with a traceback."""
    if isinstance(error, GmcheckError):
        return str(error), False
    if isinstance(error, KeyboardInterrupt):
        return "interrupted.", False
    if isinstance(error, MemoryError):
        return "ran out of memory. Use fewer jobs, or test less with --start and --stop.", False
    trace = "".join(traceback.format_exception(error)).rstrip()
    summary = f"a bug in gmcheck {__version__} ({type(error).__name__}). Please report it."
    return f"{summary}\n{trace}", True
