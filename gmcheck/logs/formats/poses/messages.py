"""ROS messages as poses, by the conventions of their definitions and of REP 103."""

from array import array
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.errors import LogError
from gmcheck.logs.formats.poses.contents import Trajectory, clock_of
from gmcheck.logs.names import GEODETIC
from gmcheck.logs.series.series import Frame
from gmcheck.logs.tree.nodes import loaded
from gmcheck.model.left_out import Omission
from gmcheck.phrases import counted, listed

FIX = "sensor_msgs/msg/NavSatFix"
ODOMETRY = "nav_msgs/msg/Odometry"
PATH = "nav_msgs/msg/Path"
TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_UNKNOWN, _APPROXIMATED = 0, 1  # NavSatFix.position_covariance_type
_ASSUMED = "as REP 103 has it, though some filters, OpenVINS for one, publish the body frame's"
ROS = Frame("ros", attitude_error="world", assumed=_ASSUMED, zero_is_unused=True)


@dataclass(frozen=True)
class _Kind:
    """How to take the numbers from one type of message."""

    pose: Callable[[Any], tuple[float, ...]]
    covariance: Callable[[Any], Floats] | None = None


def _point(point: Any) -> tuple[float, ...]:
    return point.x, point.y, point.z


def _pose(point: Any, turn: Any) -> tuple[float, ...]:
    return point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w


def _fix(m: Any) -> tuple[float, ...]:
    return m.latitude, m.longitude, m.altitude, m.status.status, m.position_covariance_type


_WITH_COVARIANCE = _Kind(
    lambda m: _pose(m.pose.pose.position, m.pose.pose.orientation), lambda m: m.pose.covariance
)
_STAMPED = _Kind(lambda m: _pose(m.pose.position, m.pose.orientation))
_TRANSFORM = _Kind(lambda m: _pose(m.transform.translation, m.transform.rotation))
KINDS = {
    ODOMETRY: _WITH_COVARIANCE,
    "geometry_msgs/msg/PoseWithCovarianceStamped": _WITH_COVARIANCE,
    FIX: _Kind(_fix, lambda m: m.position_covariance),
    "geometry_msgs/msg/PoseStamped": _STAMPED,
    "geometry_msgs/msg/PointStamped": _Kind(lambda m: _point(m.point)),
    "geometry_msgs/msg/TransformStamped": _TRANSFORM,
    PATH: _STAMPED,
    **dict.fromkeys(TF, _TRANSFORM),
}


def trajectory(topic: str, type_name: str, messages: Iterable[Any], child: str = "") -> Trajectory:
    """The poses of one topic at their header stamps. `child` chooses a frame of a tf topic."""
    kind = KINDS[type_name]
    stamps, poses, covariances, twists = array("q"), array("d"), array("d"), array("d")
    frames: Counter[tuple[str, str]] = Counter()
    for message in _stamped(topic, type_name, messages, child):
        header = message.header
        stamps.append(header.stamp.sec * 10**9 + header.stamp.nanosec)
        poses.extend(kind.pose(message))
        if kind.covariance:
            covariances.extend(kind.covariance(message).tolist())
        if type_name == ODOMETRY:
            twists.extend((*_point(message.twist.twist.linear), *message.twist.covariance.tolist()))
        frames[header.frame_id.lstrip("/"), getattr(message, "child_frame_id", "").lstrip("/")] += 1
    if not any(stamps):
        why = "has header stamps that are all zero" if stamps else "holds no pose"
        raise LogError(f"{topic} {why}, so nothing can be matched by time.")
    if len(frames) > 1 and type_name != FIX:
        pairs = listed([" to ".join(filter(None, pair)) or "no frame" for pair in frames][:6])
        raise LogError(f"{topic} mixes poses of different frames: {pairs}. Record them apart.")
    rows = np.array(poses).reshape(len(stamps), -1)
    matrices = np.array(covariances).reshape(len(stamps), -1) if kind.covariance else None
    found = Trajectory(
        topic,
        clock_of(np.array(stamps, np.int64), "UTC"),
        rows[:, :3],
        frame=ROS,
        where=lambda row: f"{topic}, message {row}",
    )
    if type_name == FIX and matrices is not None:
        return _fixes(found, rows[:, 3], rows[:, 4], matrices.reshape(-1, 3, 3))
    world, body = next(iter(frames))
    quaternions = rows[:, 3:] if rows.shape[1] > 3 else None
    found = replace(found, quaternions=quaternions, frame=replace(ROS, world=world, body=body))
    found = found if matrices is None else with_covariances(found, matrices.reshape(-1, 6, 6))
    if not any(twists):  # it was left unset
        return found
    twist = np.array(twists).reshape(len(stamps), -1)
    stated = {"velocity": twist[:, 3:].reshape(-1, 6, 6)[:, :3, :3]}
    velocity = dict(zip(("vx", "vy", "vz"), twist.T, strict=False))
    return replace(found, velocity=velocity, covariances={**found.covariances, **stated})


def _stamped(topic: str, type_name: str, messages: Iterable[Any], child: str) -> Iterator[Any]:
    """Messages of one pose each."""
    if type_name == PATH:  # each one repeats the poses so far
        for last in deque(messages, maxlen=1):
            yield from last.poses
    elif type_name in TF:
        yield from _transforms(topic, messages, child.lstrip("/"))
    else:
        yield from messages


def _transforms(topic: str, messages: Iterable[Any], child: str) -> Iterator[Any]:
    children: dict[str, None] = {}
    for message in messages:
        for transform in message.transforms:
            children[name := transform.child_frame_id.lstrip("/")] = None
            if name == child or not child:
                yield transform
    if children and (child not in children if child else len(children) > 1):
        raise LogError(
            f"{topic} has the frames {listed([*children][:12])}. Choose one as in "
            f"--truth-topic {topic}:{next(iter(children))}; it is taken relative to its parent."
        )


def with_covariances(poses: Trajectory, matrices: Floats) -> Trajectory:
    """Position, then rotations about the fixed axes. A planar filter has 0 or -1 on three axes."""
    variances = np.einsum("kii->ki", matrices)  # a view
    for unused, used in (([2], 0), ([3, 4], 5)):  # z beside x; roll and pitch beside yaw
        if np.isin(variances[:, unused], (0, -1)).all():
            variances[np.ix_(variances[:, used] > 0, unused)] = 0.0
    both = {"position": matrices[:, :3, :3], "attitude": matrices[:, 3:, 3:]}
    return replace(poses, covariances=both)


def _fixes(poses: Trajectory, status: Floats, types: Floats, matrices: Floats) -> Trajectory:
    assert poses.clock is not None
    fixed, notes, omitted = status >= 0, [], []
    if not fixed.any():
        raise LogError(f"{poses.name} never has a fix: its status.status is always below 0.")
    if not fixed.all():
        lost = int((~fixed).sum())
        text = f"left out {counted(lost, 'message')} of {len(fixed):,} without a fix"
        omitted.append(Omission("position", "no_estimate", lost, f"{text}; rows count the others"))
    if (types[fixed] == _APPROXIMATED).any():
        notes.append("the receiver marks its covariance as approximated, as from the DOP")
    matrices[types == _UNKNOWN] = 0.0
    return replace(
        poses,
        clock=clock_of(poses.clock.read(())[fixed], "UTC"),
        position=poses.position[fixed][:, [1, 0, 2]],
        axes=GEODETIC,
        covariances={"position": matrices[fixed]},
        others={"status": loaded("status", status[fixed])},
        frame=replace(ROS, height_above="ellipsoid"),
        where=lambda row: poses.where(int(np.flatnonzero(fixed)[row])),
        notes=tuple(notes),
        omitted=tuple(omitted),
    )
