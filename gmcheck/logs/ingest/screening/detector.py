"""What a detector is given, and what it may answer."""

from dataclasses import dataclass

from gmcheck.arrays import Bools
from gmcheck.model.channel import Kind
from gmcheck.model.left_out import Reason


@dataclass(frozen=True)
class Context:
    """What is known of the channel beside its rows."""

    kind: Kind
    value_noun: str  # truth, observation, error or innovation
    copied: bool = False  # the errors are no larger than those of interpolating the truth

    @property
    def logs_errors(self) -> bool:
        """Whether there are no means and values, only their differences."""
        return self.value_noun in ("error", "innovation")


@dataclass(frozen=True)
class Finding:
    """Cells that are left out for a `reason` or, with none, tested with a warning."""

    cells: Bools  # (N, n)
    text: str  # as in a Note
    reason: Reason | None = None
    value: float | None = None


class Refusal(Exception):
    """A log that must not be tested, because of a dataset at one of the N rows."""

    def __init__(self, role: str, step: int, cause: str) -> None:
        super().__init__(cause)
        self.role, self.step, self.cause = role, step, cause
