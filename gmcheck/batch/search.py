"""Which files a list of paths stands for."""

import os
import stat
from collections import deque
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from gmcheck.batch import kinds
from gmcheck.config.settings import Settings
from gmcheck.logs import LOG_SUFFIXES


@dataclass(frozen=True, slots=True)
class Found:
    """A file to test or, with a `problem`, a place that should have given one."""

    path: str
    identity: Hashable  # the same for every name of one file
    problem: str | None = None
    size: int = 0
    linked: bool = False  # reached through a symbolic link
    empty: bool = False  # a directory that holds no log


def find_logs(paths: Iterable[str], settings: Settings) -> list[Found]:
    """Each log once, sorted by path. The order of `paths` changes nothing."""
    found: list[Found] = []
    for path in dict.fromkeys(paths):
        if not is_directory(path, divided=bool(settings.include)):
            found.append(examine(path))
        elif logs := search(path, settings):
            found.extend(logs.values())
        else:
            found.append(Found(path, path, nothing_found(path, settings), empty=True))
    chosen: dict[Hashable, Found] = {}
    for log in sorted(found, key=lambda log: (log.linked, len(log.path), log.path)):
        chosen.setdefault(log.identity, log)
    return sorted(chosen.values(), key=lambda log: log.path)


def search(root: str, settings: Settings) -> dict[str, Found]:
    """The logs under a directory, by their path relative to it. Hidden names are skipped."""
    found: dict[str, Found] = {}
    visited: set[Hashable] = set()
    folders = deque([(root, "", False)])
    while folders:
        folder, prefix, linked = folders.popleft()
        try:
            identity = _identity(folder, Path(folder).stat())
            if identity in visited:
                continue
            visited.add(identity)
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            problem = f"{folder}: cannot search this directory: {error.strerror}."
            found[prefix] = Found(folder, os.path.realpath(folder), problem)
            continue
        entries = [entry for entry in entries if not _is_skipped(settings, prefix, entry)]
        if prefix and settings.include and kinds.is_folder_log(folder, divisible=False):
            parts = [entry for entry in entries if kinds.is_part_of_folder_log(entry.name)]
            entries = [entry for entry in entries if entry not in parts]
            names = [(prefix[:-1], folder), *((prefix + part.name, part.path) for part in parts)]
            if any(_matches(settings.include, *name) for name in names):
                found[prefix[:-1]] = examine(folder, linked)
        for entry in entries:
            relative = prefix + entry.name
            through_link = linked or entry.is_symlink()
            if _leads_to_directory(entry):
                # Links wait their turn, so that a folder with two names is found by its own.
                enqueue = folders.append if through_link else folders.appendleft
                enqueue((entry.path, f"{relative}/", through_link))
            elif _is_included(settings, relative, entry.path):
                found[relative] = examine(entry.path, through_link)
    beside = companions(settings, (log.path for log in found.values()))
    taken = {examine(path).identity for path in beside}
    return {name: log for name, log in found.items() if log.identity not in taken}


def companions(settings: Settings, logs: Iterable[str]) -> list[str]:
    """Where the settings may put the truth, or another dataset, of these logs."""
    sources = (s for channel in settings.channels.values() for s in channel.layout.sources.values())
    names = {os.path.expanduser(s.file) for s in sources if s and s.file}  # noqa: PTH111
    folders = {Path(path).parent for path in (*logs, settings.config_path or "")} if names else ()
    paths = [str(folder / name) for folder in folders for name in names]
    return [*paths, settings.truth] if settings.truth else paths


def examine(path: str, linked: bool = False) -> Found:
    """Look at a file without opening it: opening a named pipe would wait for its writer."""
    try:
        status = os.stat(path)  # noqa: PTH116 (to pathlib, an empty path is the working directory)
    except (OSError, ValueError) as error:
        if not isinstance(error, FileNotFoundError):
            cause = f"cannot be read: {getattr(error, 'strerror', error)}."
        elif Path(path).is_symlink():
            cause = f"this is a link to {Path(path).readlink()}, which does not exist."
        else:
            cause = "no such file or directory."
        return Found(path, os.path.normpath(path), f"{path}: {cause}", linked=linked)
    problem, size = None, status.st_size
    if stat.S_ISDIR(status.st_mode) and kinds.is_folder_log(path):
        size = sum(examine(str(part)).size for part in Path(path).glob("*") if part.is_file())
    elif not stat.S_ISREG(status.st_mode):
        problem = f"{path}: not a regular file. Save the log to disk and test that."
    return Found(path, _identity(path, status), problem, size, linked)


def is_directory(path: str, divided: bool = False) -> bool:
    """Whether a path that the user named is to be searched. A folder that is one log is not.

    With `divided`, a partitioned table is searched, and its parts are logs of their own.
    """
    if not os.path.isdir(path):  # noqa: PTH112 (no exception if it cannot be looked at)
        return False
    return kinds.holds_usual_log(path) or not kinds.is_folder_log(path, not divided)


def nothing_found(where: str, settings: Settings) -> str:
    """Why a search came back empty, and how to widen it."""
    wanted = ", ".join(settings.include or [f"*{suffix}" for suffix in LOG_SUFFIXES])
    skipped = f", without {', '.join(settings.exclude)}" if settings.exclude else ""
    example = "" if settings.include else ', such as "*.csv", "*.bag" or "*.ulg"'
    return (
        f"no log found in {where}. Looked for {wanted}{skipped}; --include sets the "
        f"patterns{example}."
    )


def _identity(path: str, status: os.stat_result) -> Hashable:
    # Some network file systems give every file the inode 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _leads_to_directory(entry: os.DirEntry[str]) -> bool:
    return os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()  # noqa: PTH112


def _is_skipped(settings: Settings, prefix: str, entry: os.DirEntry[str]) -> bool:
    return entry.name.startswith(".") or _matches(settings.exclude, prefix + entry.name, entry.path)


def _is_included(settings: Settings, relative: str, path: str) -> bool:
    if settings.include:
        return _matches(settings.include, relative, path) and not kinds.is_csv_report(path)
    return relative.lower().endswith(tuple(LOG_SUFFIXES))


def _matches(patterns: Iterable[str], relative: str, path: str) -> bool:
    return any(_is_match(pattern.rstrip("/"), relative, path) for pattern in patterns)


def _is_match(pattern: str, relative: str, path: str) -> bool:
    """A pattern is held against the name or, if it has a slash, against the end of the path."""
    parts = relative.split("/")
    if "/" not in pattern:
        return fnmatchcase(parts[-1], pattern)
    # The pattern may spell out the directory searched, but a wildcard must not match above it.
    if not pattern.startswith("*") and fnmatchcase(
        Path(path).as_posix(), pattern.removeprefix("./")
    ):
        return True
    ends = [f"./{relative}", *("/".join(parts[start:]) for start in range(len(parts)))]
    return any(fnmatchcase(end, p) for p in (pattern, pattern.replace("**/", "")) for end in ends)
