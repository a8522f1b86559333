"""The topics of a ULog file, and their rows from the filter that was in use."""

import io
from collections import defaultdict
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Floats
from gmcheck.errors import LogError
from gmcheck.logs.formats.reader import import_extra
from gmcheck.phrases import counted, listed, number

SELECTOR, FLAGS = "estimator_selector_status", "estimator_status_flags"

_MICROSECONDS = 1e6  # in a second
_MESSAGE_HEADER_BYTES = 3
_SALVAGE = """python -c "import pyulog; pyulog.ULog('LOG.ulg').write_ulog('whole.ulg')\""""


@dataclass(frozen=True)
class Topic:
    """One instance of a topic. An array's elements are fields of their own, as in `flow[0]`."""

    name: str
    instance: int
    fields: dict[str, NDArray[Any]]

    @property
    def published(self) -> Floats:
        """(T,) when each row was published, in seconds since boot."""
        return self.fields["timestamp"] / _MICROSECONDS

    @property
    def time(self) -> Floats:
        """(T,) the time of each row's data, where the topic gives it."""
        sample = self.fields.get("timestamp_sample", 0) / _MICROSECONDS
        return np.where(sample > 0, sample, self.published)

    @property
    def filters(self) -> NDArray[Any]:
        """(T,) the filter instance of each row. Aid sources are numbered as they start, so they
        name their filter in a field. The auxiliary position is numbered with its filter instead.
        """
        named = self.fields.get("estimator_instance", np.zeros(len(self.published), int))
        unset = "estimator_instance" not in self.fields or self.name.endswith("aux_global_position")
        return named + self.instance if unset and not named.any() else named

    def elements(self, field: str) -> list[str]:
        """The names of an array's elements, or the one name of a scalar; none if it is absent."""
        return [name for name in self.fields if field in (name, name.partition("[")[0])]

    def columns(self, *fields: str) -> NDArray[Any]:
        """(T, n) the elements of some fields, side by side."""
        if absent := [field for field in fields if not self.elements(field)]:
            raise LogError(f"the flight log is damaged: {self.name} has no field {absent[0]}.")
        return np.column_stack([self.fields[name] for f in fields for name in self.elements(f)])


@dataclass(frozen=True)
class Flight:
    """The topics that were asked for, each with its instances."""

    version: str | None
    topics: dict[str, list[Topic]]
    warnings: list[str]

    def in_use(self, topic: Topic) -> Bools:
        """(T,) which rows are from the filter that the vehicle was flying on at the time."""
        starts, primaries = self.primaries()
        current = np.searchsorted(starts, topic.published, side="right") - 1
        return topic.filters == primaries[current.clip(0)]

    def flagged(self, topic: Topic, flags: list[str], time: Floats) -> Bools | None:
        """(T,) whether a topic's filter had any of some flags set, or None if it logged none."""
        for status in self.topics.get(FLAGS, []):
            logged = [flag for flag in flags if flag in status.fields]
            if logged and status.instance == topic.filters[0]:
                latest = np.searchsorted(status.time, time, side="right") - 1
                return np.asarray(status.columns(*logged).any(axis=1))[latest.clip(0)]
        return None

    def primaries(self) -> tuple[Floats, NDArray[Any]]:
        """When each filter took over, and its instance. The first one counts from the start."""
        if SELECTOR not in self.topics:
            return np.zeros(1), np.zeros(1, int)
        selector = self.topics[SELECTOR][0]
        primaries, seen = selector.columns("primary_instance")[:, 0].astype(int), selector.published
        # The topic is logged only now and then, but says when the change was.
        changed = selector.fields.get("last_instance_change", 0) / _MICROSECONDS
        starts = np.where((changed > np.roll(seen, 1)) & (changed < seen), changed, seen)
        new = np.diff(primaries, prepend=-1) != 0
        return starts[new], primaries[new]

    def choice_of_filter(self) -> str:
        """Which filter was tested, for a flight on which several ran."""
        starts, primaries = self.primaries()
        if SELECTOR not in self.topics:
            return f"{SELECTOR} was not logged, so instance 0 was tested"
        changes = zip(starts[1:4], primaries[1:4], strict=True)
        shown = [f"to {primary} at {number(start, 4)} s" for start, primary in changes]
        if not shown:
            return f"the filter in use was instance {primaries[0]}"
        return (
            f"the filter in use changed {counted(len(starts) - 1, 'time')}, from instance "
            f"{primaries[0]} {listed(shown + ['so on'] * (len(starts) > 4))}"
        )


def load(path: Path, wanted: Callable[[str], bool]) -> Flight:
    """Read the wanted topics."""
    ulog = import_extra("pyulog", "px4").ULog
    try:
        with redirect_stdout(io.StringIO()):  # pyulog prints its warnings
            with _Definitions(io.FileIO(path)) as header:
                names = ulog(header, parse_header_only=True).message_formats
            with _WatchedFile(io.FileIO(path)) as file:
                log = ulog(file, [name for name in names if wanted(name)])
    except MemoryError:
        raise
    except Exception as error:  # pyulog raises whatever its parser runs into
        raise LogError(f"the flight log is damaged or truncated ({error}).") from error
    _check_whole(log, path.stat().st_size - file.whole)
    topics = defaultdict(list)
    for data in log.data_list:
        if "timestamp" in data.data:
            topics[data.name].append(Topic(data.name, data.multi_id, data.data))
    release = isinstance(log.msg_info_dict.get("ver_sw_release"), int) and log.get_version_info()
    version = ".".join(map(str, release[:3])) if release else None
    return Flight(version, dict(topics), _dropouts(log))


def _check_whole(log: Any, unread: int) -> None:
    """The part that is lost may be the part in which the filter failed."""
    if unread:
        problem = f"truncated or damaged: its last {counted(unread, 'byte')} cannot be read"
    elif log.file_corruption:
        problem = "damaged: some of its messages make no sense"
    else:
        return
    raise LogError(
        f"the flight log is {problem}. Copy it again. If it was recorded so, as in a power cut, "
        f"save its whole messages and test those: {_SALVAGE}"
    )


def _dropouts(log: Any) -> list[str]:
    lost = [dropout.duration / 1000 for dropout in log.dropouts if dropout.duration]
    if not lost:
        return []
    return [f"the logger lost {number(sum(lost))} s of data in {counted(len(lost), 'dropout')}"]


class _Definitions(io.BufferedReader):
    """Fails at the end of the file. pyulog would step back from there, and could loop for ever."""

    def read(self, size: int | None = -1, /) -> bytes:
        if len(data := super().read(size)) < (size or 0):
            raise EOFError("it ends within the definitions that come before its data")
        return data


class _WatchedFile(io.BufferedReader):
    """Notes where the reading ends, since pyulog stops at a broken message without a word."""

    whole = 0  # once closed: the bytes before that message
    _asked = _got = 0

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        self._asked, self._got = size or 0, len(data)
        return data

    def close(self) -> None:
        if not self.closed:
            header = 0 if self._asked == _MESSAGE_HEADER_BYTES else _MESSAGE_HEADER_BYTES
            self.whole = self.tell() - (self._got + header if self._got < self._asked else 0)
        super().close()
