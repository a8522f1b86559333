"""What a report says of the pairing of tracks with objects: small, picklable values."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class TrackErrors:
    """The tested rows of one track."""

    track: str | None  # None if the log has no ids, and the rows are those of the object
    object: str  # that it was paired with most often
    log: str | None  # in a pool
    rows: int
    ratio: float  # the mean NDS over its expected value


@dataclass(frozen=True)
class Misplacement:
    """What would bring the truth to the tracks: another clock, or else another frame."""

    seconds: float = 0.0  # by which the truth's clock is ahead
    shift: float = 0.0  # the distance between the origins
    degrees: float = 0.0
    scale: float = 1.0
    mirrored: bool = False


@dataclass(frozen=True)
class Association:
    """The counts are of rows: one track or one object in one frame."""

    matched: int
    missed: int
    false: int
    switches: int | None  # an object's track has another id than its last; None without ids
    fragments: int  # an object is paired again after it was missed
    objects: int
    unseen: int  # the objects that were never paired
    possible: int  # the most pairs that the frames could hold
    close: int  # the pairs with another track or object inside the gate
    ambiguous: int  # those where that other fits about as well
    close_ratio: float | None  # the mean NDS over its expected value, in close encounters
    apart_ratio: float | None  # and elsewhere
    widening: float  # of the gate, as a factor on sigma
    arbitrary: bool  # the gate is so wide that most pairs are no closer than unrelated ones
    misplacement: Misplacement | None
    worst_tracks: tuple[TrackErrors, ...]

    def to_dict(self) -> dict[str, Any]:
        """What only serves for the verdict and the causes is left to those."""
        inner = "possible", "ambiguous", "arbitrary", "misplacement"
        shown = {key: value for key, value in vars(self).items() if key not in inner}
        return shown | {"worst_tracks": list(map(asdict, self.worst_tracks))}
