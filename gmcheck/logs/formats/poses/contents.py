"""What the readers of trajectories give back: named columns, and the channels that they form."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.errors import LogError
from gmcheck.logs.columns.derived import with_euler_angles
from gmcheck.logs.formats.reader import Contents
from gmcheck.logs.names import ENU, GEODETIC, QUATERNION, XYZ
from gmcheck.logs.poses.pairs import stated
from gmcheck.logs.series.series import Frame
from gmcheck.logs.tree.nodes import Array, Group, Node, Rows, from_python, loaded
from gmcheck.logs.tree.ragged import as_array
from gmcheck.model.left_out import Omission
from gmcheck.phrases import counted, span

ROTATION_AXES = ("rx", "ry", "rz")
_UNITS = {"position": "m", "velocity": "m/s", "attitude": ""}


@dataclass(frozen=True)
class Trajectory:
    """N poses in the order of their file."""

    name: str  # for messages: a topic, or "the file"
    clock: Array | None  # None for one point that never moves
    position: Floats  # (N, 3); the last column alone is NaN where there is no height
    axes: tuple[str, ...] = XYZ  # or ENU, or GEODETIC
    quaternions: Floats | None = None  # (N, 4) x, y, z, w, from body to world
    # (N, 3, 3) by channel. A geodetic position's is along each row's own east, north and up.
    covariances: Mapping[str, Floats] = field(default_factory=dict)
    velocity: Mapping[str, Floats] = field(default_factory=dict)  # (N,) by axis
    frame: Frame = field(default_factory=Frame)
    others: Mapping[str, Node] = field(default_factory=dict)  # further columns
    where: Callable[[int], str] = "pose {}".format
    notes: tuple[str, ...] = ()  # for the report
    omitted: tuple[Omission, ...] = ()

    def stated(self, velocity: bool = False) -> dict[str, Floats]:
        """The covariances of the pose that state anything. Without one, nothing can be tested."""
        return {
            name: each
            for name, each in self.covariances.items()
            if (velocity or name != "velocity") and stated(each).any()
        }

    def columns(self) -> dict[str, Node]:
        """By their usual names, each with its unit."""
        found = dict(self.others) | ({"time": self.clock} if self.clock else {})
        for axis, values in zip(self.axes, self.position.T, strict=True):
            found[axis] = replace(
                loaded(axis, values), units="deg" if axis in GEODETIC[:2] else "m"
            )
        for axis, values in zip(
            QUATERNION, () if self.quaternions is None else self.quaternions.T, strict=False
        ):
            found[axis] = loaded(axis, values)
        return found | {k: replace(loaded(k, v), units="m/s") for k, v in self.velocity.items()}


def clock_of(nanoseconds: Any, scale: str) -> Array:
    """Nanoseconds since 1970."""
    return replace(loaded("time", nanoseconds), unit=1e-9, scale=scale)


def numbers(columns: Group, names: Iterable[str]) -> Floats:
    """Columns side by side."""
    return np.column_stack([as_array(columns.child(k)).read(()) for k in names]).astype(float)


def as_truth(format: str, poses: Trajectory) -> Contents:
    """A trajectory as a table."""
    columns = poses.columns()
    for channel, matrices in poses.stated(velocity=True).items():
        symbols = [axis if axis[0] == "v" else axis[0] for axis in axes_of(poses, channel)]
        for i, j in zip(*np.triu_indices(3 * (channel != "attitude")), strict=True):
            name = f"cov_{symbols[i]}{symbols[j]}"
            columns[name] = replace(loaded(name, matrices[:, i, j]), units=_UNITS[channel])
    rows = Rows(poses.where, lambda name: as_array(columns[name]).read(()))
    root = with_euler_angles(Group("/", columns, columns.__getitem__, rows=rows))
    return Contents(format, root, poses.notes, list(_listing(poses)), frame=poses.frame)


def contents_of(format: str, poses: Trajectory, supply_covariance: str) -> Contents:
    """The contents of a file that holds one trajectory, which may be an estimate or a truth."""
    return replace(
        as_truth(format, poses), estimates=partial(as_estimate, poses, supply_covariance)
    )


def as_estimate(poses: Trajectory, supply_covariance: str = "") -> Contents:
    """A trajectory's columns, with the format 1 groups `position` and `attitude` beside them."""
    if not poses.stated():
        raise LogError(
            f"the file states no covariance, so there is no uncertainty to test. "
            f"{supply_covariance}. If this is the truth, give it with --truth, beside the estimate."
        )
    members, offered = poses.columns(), ["velocity"] * ("velocity" in poses.stated(velocity=True))
    if offered:
        velocity = np.column_stack([*poses.velocity.values()])
        members["velocity"] = _group("velocity", velocity, poses.velocity, poses)
    names = [f"{axis} [{getattr(members[axis], 'units', '')}]" for axis in poses.axes]
    members["position"] = _group(
        "position", poses.position, names if poses.axes == GEODETIC else poses.axes, poses
    )
    if "attitude" in poses.covariances and poses.quaternions is not None:
        members["attitude"] = _group("attitude", poses.quaternions[:, :3], ROTATION_AXES, poses)
    root = Group("/", members, members.__getitem__)
    return Contents(
        "", root, poses.notes, omitted=poses.omitted, on_request=offered, frame=poses.frame
    )


def _group(name: str, means: Floats, names: Iterable[str], poses: Trajectory) -> Group:
    unit = _UNITS[name]
    members: dict[str, Any] = {"time": poses.clock, "names": from_python("names", [*names])}
    members["covariances"] = replace(
        loaded(f"/{name}/covariances", poses.covariances[name]), units=unit
    )
    members["means"] = replace(
        loaded(f"/{name}/means", means),
        where=lambda row: f"row {row}, {poses.where(row)}",
        units=unit * (name != "position" or poses.axes != GEODETIC),
    )
    return Group(f"/{name}", members, members.__getitem__)


def extent(poses: Trajectory) -> str:
    """How many poses there are, and when."""
    if poses.clock is None:
        return "one fixed position"
    seconds = poses.clock.read(()) * poses.clock.unit
    seconds = seconds[np.isfinite(seconds)]
    when = f", from {span(seconds.min(), seconds.max())} s" if len(seconds) else ""
    return counted(len(poses.position), "pose") + when


def axes_of(poses: Trajectory, channel: str) -> tuple[str, ...]:
    """The axes of a channel's covariance."""
    local = ENU if poses.axes == GEODETIC else poses.axes
    return {"position": local, "velocity": (*poses.velocity,), "attitude": ROTATION_AXES}[channel]


def _listing(poses: Trajectory) -> Iterable[str]:
    scale = poses.clock and poses.clock.scale
    yield extent(poses) + (f" {scale} since 1970" if scale else "")
    frames: dict[str, str] = {
        "position": "local" if poses.axes == GEODETIC else poses.frame.position_error
    }
    frames |= {} if poses.quaternions is None else {"attitude": poses.frame.attitude_error or ""}
    for name, frame in frames.items():
        part = f"position ({', '.join(poses.axes)})" if name == "position" else name
        known = name in poses.stated()
        yield (
            f"{part}, with a covariance in the {frame} frame"
            if known
            else f"{part}, without a covariance"
        )
