"""What must hold for a step to be tested, and the last touches that make a Block."""

from dataclasses import replace

import numpy as np

from gmcheck.arrays import EPSILON, Bools, Floats
from gmcheck.logs.geometry import angles
from gmcheck.logs.ingest.covariances import repair
from gmcheck.logs.ingest.estimates import Estimates, check_weights
from gmcheck.logs.ingest.printed import allow_for_printing, note_coarse_values
from gmcheck.logs.ingest.remarks import Remarks
from gmcheck.logs.mapping.dimensions import Dimensions
from gmcheck.logs.mapping.members import Members
from gmcheck.model.channel import Block

_DIVERGED = (
    "is {}, after the filter had started. A filter that diverged cannot pass by having those "
    "steps skipped; to test the rows before them, set `stop`"
)


def value_epsilon(members: Members) -> float:
    """The relative rounding of the means and values."""
    return max(d.array.epsilon for r, d in members.datasets.items() if r in ("means", "values"))


def refuse_invalid(estimates: Estimates, checked: Bools, usable: Bools, remarks: Remarks) -> None:
    """Refuse bad numbers in the (B,) `checked` steps, of which the `usable` ones have a value."""
    weights = estimates.weights
    for cause, flawed in estimates.flaws.items():
        remarks.refuse("covariances", flawed & estimates.live & checked[:, None], cause)
    if "weights" in remarks.members.datasets:
        check_weights(weights, checked, remarks)
    faults = []
    for role, noun, array in (
        ("weights", "weight", np.where(weights == -np.inf, 0.0, weights)),
        ("means", "mean" if "values" in remarks.members.datasets else "error", estimates.means),
        ("covariances", "covariance", estimates.covariances),
    ):
        # A sum is finite only if every term is, and costs a fraction of asking each.
        if not np.isfinite(array.sum()):
            finite = np.isfinite(array).reshape(*weights.shape, -1).all(axis=2)
            for step, g in np.argwhere(~finite & checked[:, None])[:1]:
                what = "NaN" if np.isnan(array[step, g]).any() else "infinite (inf)"
                faults.append((role, step, g, f"the {noun} {_DIVERGED.format(what)}"))
    if faults:
        raise remarks.fault(*min(faults, key=lambda fault: fault[1]))
    if not estimates.live.all():
        remarks.refuse("weights", usable & ~estimates.live.any(axis=1), "all the weights are zero")
    if (infinite := np.isinf(estimates.values)).any():
        cause = "the value is infinite (inf). Write NaN where there is none"
        remarks.refuse("values", usable & infinite.any(axis=1), cause)


def _note_sigma_points(block: Block, remarks: Remarks) -> None:
    """Sigma points lie in pairs on opposite sides of their mean, as particles never do."""
    _, count, n = block.means.shape
    if count not in (2 * n, 2 * n + 1) or count < 3 or block.covariances[-1].any():
        return
    live = block.log_weights[-1] > -np.inf
    centre = np.exp(block.log_weights[-1]) @ block.means[-1]
    offsets = np.sort(block.means[-1, live] - centre, axis=0)
    if offsets.any() and np.abs(offsets + offsets[::-1]).max() < 1e-5 * np.abs(offsets).max():
        remarks.note(
            "the point masses are symmetric about their mean. If they are sigma points, which "
            "match moments and are not a distribution, log the mean and covariance instead",
            np.flatnonzero(~block.covariances.any(axis=(1, 2, 3))),
        )


def finish(block: Block, dimensions: Dimensions, remarks: Remarks) -> Block:
    """Validate the covariances, unwrap the angles, and drop components that only ever pad."""
    live = block.log_weights > -np.inf
    if not live.all():
        block.means[~live] = block.covariances[~live[:, : block.covariances.shape[1]]] = 0.0
    if block.time is not None:
        remarks.refuse("time", ~np.isfinite(block.time), "the time is NaN or infinite")
    epsilon = value_epsilon(remarks.members)
    if remarks.members.particles:
        shape = *block.means.shape, block.means.shape[2]
        block = replace(block, covariances=np.broadcast_to(0.0, shape))
    else:
        allow_for_printing(block, dimensions, remarks)
        repair(block, epsilon, remarks)
    variances = np.einsum("bgii->bgi", block.covariances)
    heaviest = np.arange(len(live)), block.log_weights.argmax(axis=1)
    if epsilon > EPSILON:
        sigma = np.sqrt(np.einsum("bg,bgi->bi", np.exp(block.log_weights), variances))
        remarks.note(
            "the means or truth are stored too coarsely for the reported sigma, so rounding adds "
            "to the errors; store them as float64",
            ((epsilon * np.abs(block.means[heaviest]) > sigma / 2) & (sigma > 0)).any(axis=1),
        )
    else:
        note_coarse_values(block, remarks)
    _note_sigma_points(block, remarks)
    for i in dimensions.angles:
        wide = block.present[:, i] & (variances[..., i][heaviest] > 1)
        remarks.refuse(
            "values",
            angles.in_degrees(block.means[..., i][heaviest], block.values[:, i], wide),
            f"angle {dimensions.names[i]} spans many turns and its error keeps changing by whole "
            "turns, so it seems to be in degrees. Convert it and its covariance to radians",
        )
        angles.unwrap(block.log_weights, block.means[..., i], variances[..., i], block.values[:, i])
        block.values[~block.present[:, i], i] = 0.0
        remarks.note(
            f"angle {dimensions.names[i]} has a sigma of more than 2 radians, so wrapping shrinks "
            "its errors; angles must not be in degrees",
            variances[..., i][heaviest] > 4,
        )
    count = int(np.flatnonzero(live.any(axis=0))[-1]) + 1
    if count == live.shape[1]:
        return block
    weights, means, covariances = (
        _first(a, count) for a in (block.log_weights, block.means, block.covariances)
    )
    return replace(block, log_weights=weights, means=means, covariances=covariances)


def _first(by_component: Floats, count: int) -> Floats:
    """The zeros of particles stay a view, which takes no memory."""
    return by_component[:, :count].copy() if by_component.strides[0] else by_component[:, :count]
