"""The steps of one channel that await writing, and what its steps must have in common."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gmcheck.errors import LogError
from gmcheck.recording.step import Step, Target, stack


@dataclass
class StepBuffer:
    """The first step fixes `target`, `size` and `timed`."""

    target: Target
    size: int
    timed: bool
    names: tuple[str, ...] = ()
    angles: tuple[int, ...] = ()
    rows: int = 0  # written or not
    pending: list[Step] = field(default_factory=list)
    width: int = 0  # the largest G among the pending steps

    def add(self, step: Step, names: Any = None, angles: Any = None) -> None:
        """Take a step, or raise and change nothing."""
        if step.target not in (None, self.target):
            raise LogError(
                f"earlier steps gave {self.target}, and this one {step.target}. "
                "States and measurements need a channel each"
            )
        if step.size != self.size:
            raise LogError(
                f"earlier steps had {self.size} dimensions, and this one {step.size}. "
                "Give each sensor its own channel="
            )
        if (step.time is not None) != self.timed:
            raise LogError("give time at every step of a channel, or at none")
        labels = self.names if names is None else self._names(names)
        wrapped = () if angles is None else self._angles(angles, labels)

        self.names = labels
        self.angles = tuple(sorted({*self.angles, *step.angles, *wrapped}))
        self.width = max(self.width, len(step.weights))
        self.pending.append(step)
        self.rows += 1

    @property
    def pending_numbers(self) -> int:
        """About how many numbers `channel()` would hold."""
        power = 1 if self.pending and self.pending[-1].is_particles else 2
        return len(self.pending) * self.width * (self.size + 1) ** power

    def channel(self) -> dict[str, Any]:
        """The pending steps as a format 1 channel."""
        labels = {"names": self.names, "angles": self.angles}
        return stack(self.pending, self.target) | {k: np.array(v) for k, v in labels.items() if v}

    def clear(self) -> None:
        """Forget the pending steps."""
        self.pending, self.width = [], 0

    def _names(self, given: Any) -> tuple[str, ...]:
        names = tuple(np.ravel(given).tolist())
        if not all(map(is_name, names)) or not len(set(names)) == len(names) == self.size:
            raise LogError(f"names must be {self.size} different strings; got {given!r}")
        if self.names not in ((), names):
            raise LogError(f"names were {list(self.names)}, and are now {list(names)}")
        return names

    def _angles(self, given: Any, names: tuple[str, ...]) -> tuple[int, ...]:
        items = np.array(given, dtype=object).ravel()
        indices = [names.index(item) if item in names else item for item in items]
        if any(isinstance(i, bool) or i not in range(self.size) for i in indices):
            allowed = f"indices from 0 to {self.size - 1}, or among the names"
            raise LogError(f"angles must be {allowed}; got {given!r}")
        return tuple(map(int, indices))


def is_name(name: Any) -> bool:
    """Whether this is text that HDF5 can store and a report can show."""
    return isinstance(name, str) and name != "" and name.isprintable()
