"""The causes that show in tracks without objects, and not in the errors of the pairs."""

from gmcheck.diagnosis.records import Cause
from gmcheck.model.association import Association, Misplacement
from gmcheck.phrases import listed, number

_NO_TURN, _NO_SCALE = 0.5, 0.01  # degrees, and a share: the fit is no finer than this


def cause_of(channel: str, found: Association) -> Cause | None:
    """None if the pairs are sound, so that the usual causes hold."""
    if (moved := found.misplacement) is None:
        return _unrelated(channel, found) if found.arbitrary else None
    return _other_clock(channel, moved.seconds) if moved.seconds else _other_frame(channel, moved)


def miscounted(channel: str, finding: str) -> Cause:
    """For a channel that fails only in the check `existence`."""
    return Cause(
        "existence",
        channel,
        summary=f"The existences do not match how often the tracks are real. {finding}",
        remedy="Check the clutter density, and the probabilities of birth, survival and detection.",
    )


def _other_clock(channel: str, seconds: float) -> Cause:
    return Cause(
        "time_offset",
        channel,
        direction="estimate_early" if seconds > 0 else "estimate_late",
        estimate=abs(seconds),
        summary=(
            f"The truth is on another clock: most tracks are where an object is "
            f"{number(abs(seconds))} s {'later' if seconds > 0 else 'earlier'}, to within a frame."
        ),
        remedy=f"Add {number(-seconds)} s to the truth's clock, as --truth-offset does.",
        evidence={"seconds": seconds},
    )


def _other_frame(channel: str, moved: Misplacement) -> Cause:
    turned = abs(moved.degrees) > _NO_TURN
    changes = {
        "mirrored": moved.mirrored,
        f"turned by {number(moved.degrees)} degrees": turned,
        f"scaled by {number(moved.scale)}": abs(moved.scale - 1) > _NO_SCALE,
        f"moved by {number(moved.shift)}": moved.shift,
    }
    told = listed([change for change, needed in changes.items() if needed] or ["moved a little"])
    return Cause(
        "wrong_frame",
        channel,
        direction="mirrored" if moved.mirrored else "rotated" if turned else None,
        estimate=abs(moved.degrees) if turned else None,
        summary=f"The truth is in another frame: most tracks have an object once it is {told}.",
        remedy="Log the tracks and the truth with the same origin, axes and unit.",
        evidence={"degrees": moved.degrees, "scale": moved.scale, "shift": moved.shift},
    )


def _unrelated(channel: str, found: Association) -> Cause:
    return Cause(
        "no_association",
        channel,
        estimate=found.widening,
        summary=(
            f"The nearest object is typically {number(found.widening)} times as far from a track "
            "as its covariance allows, and hardly nearer than the next. The truth is in another "
            "frame or unit or on another clock, or the errors are as large as the gaps between "
            "objects."
        ),
        remedy=(
            "Compare the tracks with the truth in the plot of --html. Check the origin, the axes, "
            "the units and the clock of the truth before you change any noise."
        ),
        evidence={"widening": found.widening},
        alternatives=("wrong_frame", "time_offset", "divergence"),
    )
