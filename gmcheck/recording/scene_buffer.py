"""The rows of a multi-target channel that await writing: those of its tracks and of its objects."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gmcheck.errors import LogError
from gmcheck.recording.buffer import StepBuffer, is_name
from gmcheck.recording.step import Reals, Step, reals, seconds


@dataclass
class SceneBuffer:
    """The first row of each kind fixes what the later ones must give."""

    size: int | None = None
    rows: int = 0  # written or not
    _tracks: StepBuffer | None = None
    _columns: dict[str, list[Any]] = field(default_factory=dict)  # pending, by dataset
    _kinds: dict[str, type | None] = field(default_factory=dict)  # of the ids and the existence

    def add_track(self, step: Step, track_id: Any, existence: Any, names: Any, angles: Any) -> None:
        """Take a row, or raise and change nothing."""
        if step.target is not None:
            raise LogError("a track has no truth of its own: give each object with truth_id=")
        if step.time is None:
            raise LogError("a track needs its time")
        if existence is not None and (existence := reals("existence", existence)).size != 1:
            raise LogError("existence must be one number")
        row = {"track_id": _id("track_id", track_id)}
        row["existence"] = None if existence is None else float(existence.item())
        self._check(row, step.size)
        tracks = self._tracks or StepBuffer("truth", step.size, timed=True)
        tracks.add(step, names, angles)
        self._tracks = tracks
        self._keep(row, step.size)

    def add_object(self, truth: Any, truth_id: Any, time: Any) -> None:
        """Take a row, or raise and change nothing."""
        if time is None or truth is None:
            raise LogError("an object needs its truth and its time")
        value: Reals = reals("truth", truth).astype(np.float64).ravel()
        row = {"truth_id": _id("truth_id", truth_id), "truth_time": seconds(time), "truth": value}
        self._check(row, len(value))
        self._keep(row, len(value))

    @property
    def pending(self) -> bool:
        return bool(self._columns or (self._tracks and self._tracks.pending))

    @property
    def pending_numbers(self) -> int:
        """About how many numbers `channel()` would hold."""
        objects = len(self._columns.get("truth", ())) * (self.size or 0)
        return objects + (self._tracks.pending_numbers if self._tracks else 0)

    def channel(self) -> dict[str, Any]:
        """The pending rows as a format 1 channel, with only the datasets that have any."""
        tracks = self._tracks.channel() if self._tracks and self._tracks.pending else {}
        tracks.pop("truth", None)
        return tracks | {key: np.array(cells) for key, cells in self._columns.items()}

    def clear(self) -> None:
        """Forget the pending rows."""
        self._columns = {}
        if self._tracks:
            self._tracks.clear()

    def _check(self, row: dict[str, Any], size: int) -> None:
        if self.size not in (None, size):
            raise LogError(
                f"earlier rows had {self.size} dimensions, and this one {size}. Give NaN for a "
                "dimension that has no truth"
            )
        for key, cell in row.items():
            if self._kinds.get(key, type(cell)) is not type(cell):
                raise LogError(f"give {key} in every row or in none, and always of one type")

    def _keep(self, row: dict[str, Any], size: int) -> None:
        self.size, self.rows = size, self.rows + 1
        for key, cell in row.items():
            self._kinds[key] = type(cell)
            if cell is not None:
                self._columns.setdefault(key, []).append(cell)


def _id(key: str, given: Any) -> Any:
    if isinstance(given, int | np.integer) and abs(int(given)) < 2**63:
        return int(given)
    if given is not None and not is_name(text := str(given)):
        raise LogError(f"{key} must be a whole number or printable text; got {given!r}")
    return None if given is None else text
