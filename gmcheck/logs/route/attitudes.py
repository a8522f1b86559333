"""The attitude that is logged beside a series, as a quaternion or as Euler angles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.errors import LogError
from gmcheck.logs.names import EULER, QUATERNION, axes_of, parse, quaternion_order
from gmcheck.logs.series.series import Series
from gmcheck.phrases import listed, number
from gmcheck.units import DEGREE, RADIAN

_OFF_UNIT = 0.02  # twice what printing to two decimals can do to a quaternion's norm


def with_attitude(
    series: Series, truth: bool, own_file: bool, heading: bool, notes: list[str]
) -> Series:
    """The series with its attitude, if its columns hold one. A `heading` may serve as the yaw."""
    columns = series.columns
    found = axes_of(columns.names, truth, own_file)
    found = ({"yaw": found["heading"]} if heading and "heading" in found else {}) | found
    packed = [
        name
        for name in columns.names
        if quaternion_order(name) and truth and (own_file or parse(name).is_truth)
    ]
    if packed:
        values = _numbers(series, packed)
        values = values if values.shape[1] == 4 else values.T
        quaternions = values[:, [quaternion_order(packed[0]).index(a) for a in "xyzw"]]
    elif {*QUATERNION} <= {*found}:
        quaternions = _numbers(series, [found[axis] for axis in QUATERNION])
    elif "yaw" in found:
        return _from_euler(series, found, notes)
    else:
        return series
    if not quaternions.any():  # as in a message that was left unset
        return series
    return replace(series, attitude=_normalised(quaternions, columns.where))


def in_degrees(angles: Floats) -> bool:
    """Whether (N, k) angles with no stated unit must be degrees. Radians may add up to many turns,
    but they start within one, and change by less than two from a row to the next."""
    known = angles[np.isfinite(angles).all(axis=1)]
    return bool((np.abs(np.diff(known, axis=0, prepend=known[:1] * -1)) > 4 * np.pi).any())


def _numbers(series: Series, names: list[str]) -> Floats:
    try:
        return np.column_stack([series.columns.read(name) for name in names]).astype(float)
    except (ValueError, TypeError):
        raise LogError(f"the attitude in {listed(names)} is not all numbers.") from None


def _normalised(quaternions: Floats, where: Callable[[int], str]) -> Floats:
    """Unit quaternions of one sign. All zeros is none."""
    norm = np.hypot.reduce(quaternions, axis=1, keepdims=True)  # which cannot overflow
    valid = np.isfinite(norm) & (norm > 0)
    if (wrong := valid & (np.abs(norm - 1) > _OFF_UNIT)).any():
        row = int(wrong.argmax())
        raise LogError(
            f"{where(row)}: the quaternion has norm {number(norm[row, 0])}, so it is not a "
            "rotation. Check the order of the fields, or normalise it before logging."
        )
    return quaternions / np.copysign(np.where(valid, norm, np.nan), quaternions[:, 3:])


def _from_euler(series: Series, found: dict[str, str], notes: list[str]) -> Series:
    from gmcheck.logs.poses.rotations import from_euler

    names = [found[angle] for angle in (EULER if {*EULER} <= {*found} else EULER[2:])]
    angles = np.zeros((series.runs.total, 3))
    angles[:, -len(names) :] = _numbers(series, names)
    usual = DEGREE if in_degrees(angles) else RADIAN
    units = [series.columns.unit(name) or usual for name in names]
    angles[:, -len(names) :] *= [unit.size for unit in units]
    notes.append(
        f"took {', '.join(names)} as the rotation Rz(yaw) Ry(pitch) Rx(roll), in {units[-1].symbol}"
    )
    return replace(series, attitude=from_euler(angles), yaw_only=len(names) == 1)
