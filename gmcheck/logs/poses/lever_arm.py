"""The offset l, in the body frame, from the point that the truth follows to the estimated one.

With R from the body to the world, the estimated point is truly at p + R l.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gmcheck.arrays import Bools, Floats
from gmcheck.errors import LogError
from gmcheck.logs.poses import CLEARLY, FEW, ODDS, rotations
from gmcheck.logs.poses.pairs import Pairs
from gmcheck.logs.poses.pose_errors import Errors

# From forward, right, down to forward, left, up, and from north, east, down to east, north, up.
# Each is its own inverse.
FLIP_BODY = np.diag([1.0, -1.0, -1.0])
FLIP_WORLD = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])


def body_axes(pairs: Pairs, axes: str) -> Floats | None:
    """(N, 3, 3) rotations R, for a lever arm in the convention `axes`: from the truth's attitude
    or, without one, from the estimate's."""
    for attitude in (pairs.true_attitude, pairs.attitude):
        if not np.isnan(attitude).all():
            return rotations.matrices(attitude) @ (FLIP_BODY if axes == "ned" else np.eye(3))
    return None


def applied(pairs: Pairs, arm: Sequence[float], axes: str) -> Pairs:
    """The pairs with the truth moved to the estimated point."""
    if (matrices := body_axes(pairs, axes)) is None:
        raise LogError(
            "lever_arm needs the attitude of the body, but the truth has none. Give it columns "
            "qx, qy, qz, qw, or roll, pitch, yaw."
        )
    offsets = matrices @ arm
    if pairs.level is not None:  # an attitude is relative to its own row's horizon
        offsets = np.einsum("kji,kj->ki", pairs.level, offsets)
    return replace(pairs, true_position=pairs.true_position + offsets)


def errors_of(pairs: Pairs, window: Bools) -> tuple[Floats, Bools]:
    """(M, 3) truth minus estimate, and the (N,) rows of the window that have one."""
    errors = pairs.true_position - pairs.position
    if pairs.level is not None:
        errors = np.einsum("kij,kj->ki", pairs.level, errors)
    errors[~pairs.has_height, 2] = 0.0
    rows = window & pairs.matched()
    return errors[rows], rows


def fitted(errors: Floats, matrices: Floats) -> tuple[Floats, Floats]:
    """The lever arm, as the median of -R' e, and the (M, 3) errors that it leaves."""
    arm = np.nanmedian(-np.einsum("kji,kj->ki", matrices, errors), axis=0)
    return arm, errors + matrices @ arm


def advice(pairs: Pairs, window: Bools, given: Sequence[float], axes: str) -> Iterator[str]:
    """Errors that keep to the body: a lever arm explains them clearly better than a constant
    offset in the world does. `pairs` are without the lever arm that was `given`."""
    errors, rows = errors_of(pairs, window)
    if (matrices := body_axes(pairs, axes)) is None:
        return
    known = np.isfinite(matrices[rows, 0, 0])
    errors, matrices = errors[known], matrices[rows][known]
    if len(errors) < FEW:
        return
    fits = {axes: fitted(errors, matrices)}
    if not np.isnan(pairs.true_attitude).all():
        fits["enu" if axes == "ned" else "ned"] = fitted(errors, FLIP_WORLD @ matrices)
    left = {
        key: np.mean(rest**2) * (1 if key == axes else CLEARLY) for key, (_, rest) in fits.items()
    }
    arm, rest = fits[best := min(left, key=left.__getitem__)]
    ratio = min(np.mean(errors.var(axis=0)), np.mean((errors + matrices @ given) ** 2)) / left[best]
    # As for two frames: the log likelihoods differ by 3/2 log(ratio) for each independent row.
    independent = Errors(rest, rest, np.broadcast_to(np.eye(3), (len(rest), 3, 3)))
    evidence = 1.5 * np.log(ratio) * independent.effective_size(np.ones(len(rest), bool))
    if ratio > CLEARLY and evidence > np.log(ODDS):
        offset, shown = ([f"{each:g}" for each in own.round(3) + 0.0] for own in (-arm, arm))
        flags = f"--truth-axes {best} " * (best != axes or best == "ned")
        yield (
            f"the errors are mostly a constant ({', '.join(offset)}) m along "
            "the body's axes, so the truth may be that of another point of the body. If that is "
            f"where the sensor is, give {flags}--lever-arm={','.join(shown)}"
        )
