"""SciPy's rotations, on rows of which some hold none.

A quaternion is x, y, z, w, in Hamilton's convention, from body to world. A row of NaN is no
rotation, and gives NaN.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from gmcheck.arrays import Floats

CONJUGATE = np.array([-1.0, -1.0, -1.0, 1.0])


def matrices(quaternions: Floats) -> Floats:
    """(N, 3, 3) rotation matrices."""
    return _where_valid(lambda q: q.as_matrix(), (3, 3), quaternions)


def mean_matrix(quaternions: Floats) -> Floats:
    """(3, 3) the chordal mean of the rotations, of which there must be one."""
    return Rotation.from_quat(quaternions[np.isfinite(quaternions).all(axis=1)]).mean().as_matrix()


def from_euler(angles: Floats) -> Floats:
    """Quaternions from (N, 3) roll, pitch and yaw in radians: Rz(yaw) Ry(pitch) Rx(roll)."""
    valid = np.isfinite(angles).all(axis=1, keepdims=True)
    turns = Rotation.from_euler("xyz", np.where(valid, angles, 0.0))
    return np.where(valid, turns.as_quat(), np.nan)


def turned(matrix: Floats, quaternions: Floats, body: Floats | None = None) -> Floats:
    """The same attitudes, in a world frame to which `matrix` leads, and of a body frame from which
    `body` leads."""
    world, own = (Rotation.from_matrix(np.eye(3) if m is None else m) for m in (matrix, body))
    return _where_valid(lambda q: (world * q * own).as_quat(), (4,), quaternions)


def minus(true: Floats, estimated: Floats, frame: str) -> Floats:
    """(N, 3) rotation vectors: Log(R_est' R_true) in the body frame, Log(R_true R_est') in the
    world frame. q and -q give the same.
    """

    def error(a: Rotation, b: Rotation) -> Floats:
        return (b.inv() * a if frame == "body" else a * b.inv()).as_rotvec()

    return _where_valid(error, (3,), true, estimated)


def slerp(before: Floats, after: Floats, fraction: Floats) -> Floats:
    """A `fraction` of the shorter way between each pair (Shoemake, SIGGRAPH 1985)."""
    part = np.nan_to_num(minus(after, before, "body")) * fraction[:, None]
    step = np.where(np.isnan(after), np.nan, Rotation.from_rotvec(part).as_quat())
    return _where_valid(lambda a, b: (a * b).as_quat(), (4,), before, step)


def accumulated(quaternions: Floats, frame: str) -> Floats:
    """(N, 3) the first rotation vector, plus every turn since about the axes of `frame`.

    Unlike Euler angles it has no jumps, and its slope is the angular rate.
    """
    valid = np.isfinite(quaternions).all(axis=1)
    path = np.vstack([[0.0, 0.0, 0.0, 1.0], quaternions[valid]])
    result = np.full((len(quaternions), 3), np.nan)
    result[valid] = np.cumsum(minus(path[1:], path[:-1], frame), axis=0)
    return result


def _where_valid(
    function: Callable[..., Floats], shape: tuple[int, ...], *quaternions: Floats
) -> Floats:
    valid = np.logical_and.reduce([np.isfinite(q).all(axis=1) for q in quaternions])
    result = np.full((len(valid), *shape), np.nan)
    if valid.any():
        result[valid] = function(*(Rotation.from_quat(q[valid]) for q in quaternions))
    return result
