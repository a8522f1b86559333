"""What the diagnosis finds: small, picklable values, to be put into words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

Facts = Mapping[str, Any]


@dataclass(frozen=True)
class Finding:
    """One thing that is off in a channel."""

    topic: str  # of the symptom behind it, or "whereabouts"
    facts: Facts


@dataclass(frozen=True)
class Cause:
    """A fault that would explain the findings. docs/causes.md lists the ids and directions."""

    cause: str
    channel: str
    direction: str | None = None
    estimate: float | None = None  # the size, never negative: `direction` has the sign
    summary: str = ""  # what is wrong, and the evidence
    remedy: str = ""  # what to change, or what to log
    evidence: Facts = field(default_factory=dict)
    alternatives: tuple[str, ...] = ()  # causes that the log cannot tell from this one
    dims: list[str] | None = None  # of its channel that it concerns; None for all
    sufficient: bool = False  # the log is consistent once it, and those before it, are allowed for


@dataclass(frozen=True)
class Timeline:
    """How large the errors are in equal stretches of the rows `first` to `last`.

    A grade is 0 as claimed, 1 to 3 ever larger than chance explains, -1 far smaller than
    claimed, and None where there is no step.
    """

    first: int
    last: int
    grades: tuple[int | None, ...]
