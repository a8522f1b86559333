"""The account of what a log held and was not tested.

Every row of a channel is either usable or in exactly one record whose `dims` is empty. A record
that names `dims` counts usable rows in which those dimensions were not tested.
"""

from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

Reason = Literal[
    "not_selected",
    "before_start",
    "preallocated",
    "no_estimate",
    "no_covariance",
    "no_truth",
    "no_measurement",
    "placeholder",
    "fill_value",
    "zero_error",
    "repeat",
    "rounding",
    "aligned",
    "not_in_use",
    "unsupported",
    "missed",
    "overlap",
]
CODES: dict[Reason, int] = {reason: code for code, reason in enumerate(get_args(Reason), 1)}

# A channel may mark rows itself, in a boolean dataset `left_out_<reason>` with one entry a row.
MARKED: dict[Reason, str] = {
    "not_in_use": "left out rows in which the filter was not using this sensor",
    "unsupported": "did not test updates that are not of one detection; PDA needs clutter_density",
}
# A boolean dataset of the `unsupported` rows that are scans, and are tested given their clutter.
IN_CLUTTER = "in_clutter"


@dataclass(frozen=True)
class LeftOut:
    """Rows, or some dimensions of them, that were not tested."""

    reason: Reason
    rows: int  # over all runs
    first_run: int
    first_row: int
    dims: tuple[str, ...]  # empty where whole rows were left out
    value: float | None  # the placeholder or fill value, if it is one finite number
    summary: str

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"dims": list(self.dims)}


@dataclass(frozen=True)
class Omission:
    """A whole channel or sensor that was not tested, or rows that never reached their channel."""

    channel: str
    reason: Reason
    rows: int | None  # None if they were not counted
    summary: str

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def not_selected(channel: str) -> Omission:
    """The omission of a channel that `--channel` does not name."""
    return Omission(channel, "not_selected", None, f"{channel} was not selected")


def available(channel: str) -> Omission:
    """The omission of a channel that is tested only on request."""
    text = f"{channel} is also available, and is tested if --channel names it"
    return Omission(channel, "not_selected", None, text)


class Doubt(str):
    """A warning that a file allows two readings. It names the key that settles which is meant.

    The stricter reading is tested. If the other gives another verdict, neither is reported.
    """


class Inconclusive(str):
    """A warning that the log can show a filter to be wrong, but cannot earn it a pass."""


def about(subject: str, warning: str) -> str:
    """A warning with its subject in front. It keeps its type."""
    return type(warning)(f"{subject}: {warning}")
