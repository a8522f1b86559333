"""Columns that follow from others."""

from dataclasses import replace
from functools import cache

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.logs.names import EULER, QUATERNION, axes_of, parse
from gmcheck.logs.tree.nodes import Group, Node, loaded
from gmcheck.logs.tree.ragged import as_array


def with_euler_angles(table: Group) -> Group:
    """A table of truth whose quaternion also serves as roll, pitch and yaw."""
    found = axes_of(table.names, truth=True, own_file=True)
    if not {*QUATERNION} <= {*found}:
        return table
    mark = "_true" * parse(found["qw"]).is_truth
    added = {f"{angle}{mark}": i for i, angle in enumerate(EULER) if angle not in found}

    @cache
    def angles() -> list[Floats]:
        x, y, z, w = (as_array(table.child(found[axis])).read(()) for axis in QUATERNION)
        cosine = (w * w + x * x - y * y - z * z, 2 * (w * z + x * y))
        roll = np.arctan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
        pitch = np.arctan2(2 * (w * y - x * z), np.hypot(*cosine))
        return [roll, pitch, np.arctan2(cosine[1], cosine[0])]

    def child(name: str) -> Node:
        if name not in added:
            return table.child(name)
        return replace(loaded(name, angles()[added[name]]), units="rad")

    return replace(table, names=[*table.names, *added], child=child)
