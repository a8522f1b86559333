"""Fit the rigid motion between the estimate's world frame and the truth's.

The methods and their names are those of Zhang and Scaramuzza, "A Tutorial on Quantitative
Trajectory Evaluation for Visual(-Inertial) Odometry" (IROS 2018). The rotation is the
least-squares one of Umeyama (IEEE PAMI 13(4), 1991), with the scale held at one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from gmcheck.arrays import Bools, Floats
from gmcheck.errors import LogError
from gmcheck.logs.poses import rotations
from gmcheck.logs.poses.pairs import Pairs
from gmcheck.phrases import counted, number


@dataclass(frozen=True)
class Fit:
    """truth = rotation @ estimate + shift, but for the errors."""

    method: str
    rotation: Floats  # (3, 3)
    shift: Floats  # (3,)
    rows: Bools  # (N,) those that it was fitted to

    @property
    def single(self) -> bool:
        return self.method.endswith("single")

    def applied(self, pairs: Pairs) -> Pairs:
        """The pairs in one frame, which is the estimate's.

        That gives the NEES of turning the estimate and its covariance into the truth's frame,
        while each axis stays the filter's own, and so does each axis that it does not estimate.
        """
        position = (pairs.true_position - self.shift) @ self.rotation
        attitude = rotations.turned(self.rotation.T, pairs.true_attitude)
        if self.single:  # that pose's error is now zero by construction, and no evidence
            position[self.rows] = attitude[self.rows] = np.nan
        return replace(pairs, true_position=position, true_attitude=attitude)

    def sentence(self) -> str:
        """What was fitted, and what that does to the test."""
        turn = np.degrees(Rotation.from_matrix(self.rotation).as_rotvec())
        angle = number(float(turn[2] if self.method.startswith("posyaw") else np.linalg.norm(turn)))
        kind = "a yaw" if self.method.startswith("posyaw") else "a rotation"
        source = counted(int(self.rows.sum()), "position")
        source = f"row {self.rows.argmax()}, which is not tested" if self.single else source
        return (
            f"aligned by {self.method}: fitted {kind} of {angle} degrees and a shift of "
            f"{number(float(np.linalg.norm(self.shift)))} m to {source}, and turned the covariance "
            "with the estimate. A fit makes errors look smaller, and hides a constant offset"
        )


def fit(method: str, pairs: Pairs, window: Bools) -> Fit:
    """Fit `posyaw`, `se3`, `posyawsingle` or `se3single` to the (N,) rows in `window`."""
    rows = _rows(method, pairs, window)
    position, true = pairs.position[rows], pairs.true_position[rows]
    if method.endswith("single"):
        attitude, true_attitude = pairs.attitude[rows], pairs.true_attitude[rows]
        products = rotations.matrices(true_attitude)[0] @ rotations.matrices(attitude)[0].T
    else:
        products = (true - true.mean(axis=0)).T @ (position - position.mean(axis=0))
    rotation = _best_yaw(products) if method.startswith("posyaw") else _best_rotation(products)
    offsets = true - position @ rotation.T
    shift = offsets.mean(axis=0)
    if (has_height := pairs.has_height[rows]).any():
        shift[2] = offsets[has_height, 2].mean()
    return Fit(method, rotation, shift, rows)


def radius(fit: Fit, pairs: Pairs) -> float:
    """The RMS distance of the true positions from the axis whose rotation they fix worst."""
    true = pairs.true_position[fit.rows]
    scatter = np.cov(true.T, bias=True) if len(true) > 1 else np.zeros((3, 3))
    across = np.diag(scatter) if fit.method == "posyaw" else np.linalg.eigvalsh(scatter)
    return float(np.sqrt(max(across[:2].sum(), 0.0)))


def rms_error(pairs: Pairs, rows: Bools) -> float:
    """The RMS distance between estimate and truth."""
    errors = (pairs.true_position - pairs.position)[rows]
    errors[~pairs.has_height[rows], 2] = 0.0
    return float(np.sqrt((errors**2).sum(axis=1).mean()))


def _rows(method: str, pairs: Pairs, window: Bools) -> Bools:
    rows = window & pairs.matched()
    if not rows.any():
        raise LogError(f"--align {method} has nothing to fit: no tested row has both positions.")
    if method.endswith("single"):
        rows &= np.isfinite(pairs.attitude + pairs.true_attitude).all(axis=1)
        if not rows.any():
            raise LogError(
                f"--align {method} needs the attitude of both the estimate and the truth. To fit "
                f"positions alone, use --align {method.removesuffix('single')}."
            )
    if method.startswith("se3") and not (rows := rows & pairs.has_height).any():
        raise LogError(
            f"--align {method} needs the height of both the estimate and the truth. In a plane, "
            f"use --align {method.replace('se3', 'posyaw')}."
        )
    return rows & (np.cumsum(rows) == 1) if method.endswith("single") else rows


def _best_yaw(products: Floats) -> Floats:
    """The rotation R about z that maximises trace(R' products)."""
    yaw = np.arctan2(products[1, 0] - products[0, 1], products[0, 0] + products[1, 1])
    return Rotation.from_rotvec([0.0, 0.0, yaw]).as_matrix()


def _best_rotation(products: Floats) -> Floats:
    """Likewise among all rotations; never a reflection."""
    left, _, right = np.linalg.svd(products)
    return left * [1.0, 1.0, np.sign(np.linalg.det(left @ right))] @ right
