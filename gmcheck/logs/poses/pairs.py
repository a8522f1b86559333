"""Estimated poses beside the true ones."""

from dataclasses import dataclass

import numpy as np

from gmcheck.arrays import Bools, Floats


@dataclass(frozen=True)
class Pairs:
    """Each of N estimated poses beside the truth at its time, which is NaN where there is none."""

    position: Floats  # (N, 3) metres
    true_position: Floats
    has_height: Bools  # (N,) both have a third coordinate; if not, it is only filled in
    attitude: Floats  # (N, 4); NaN throughout if the file has none
    true_attitude: Floats
    level: Floats | None = None  # (N, 3, 3) from those axes to each row's own east, north, up

    def matched(self) -> Bools:
        """(N,) rows that have both positions."""
        return np.isfinite((self.position + self.true_position).sum(axis=1))


def stated(covariances: Floats) -> Bools:
    """(N,) rows that hold more than the markers for "unknown": all zeros, or -1 first."""
    return covariances.any(axis=(1, 2)) & (covariances[:, 0, 0] != -1)


def symmetric(upper: Floats) -> Floats:
    """(N, 3, 3) matrices from (N, 6) upper triangles, row by row."""
    return upper[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]


def turn(axes: Floats, covariances: Floats) -> Floats:
    """A P A' for each row: covariances in the frame to which `axes` lead."""
    return axes @ covariances @ axes.swapaxes(-1, -2)
