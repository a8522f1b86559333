"""Numbers that were printed with few digits, or passed through single precision.

Rounding moves each entry of a covariance P by up to half a unit in its last place. By Gershgorin's
theorem the true matrix then lies between P - D and P + D, for a diagonal D. Where P - D is not
positive definite, the digits say nothing of the variance in some direction, and P itself may be
indefinite.
"""

import numpy as np

from gmcheck.arrays import EPSILON, Bools, Floats, Ints
from gmcheck.logs.geometry.angles import wrap
from gmcheck.logs.ingest.digits import format_of, sample_of
from gmcheck.logs.ingest.estimates import drop_dimensions
from gmcheck.logs.ingest.remarks import Remarks
from gmcheck.logs.mapping.dimensions import Dimensions
from gmcheck.logs.mapping.forms import unit_diagonal
from gmcheck.logs.series.series import Note
from gmcheck.logs.series.stretches import GROSS
from gmcheck.model.channel import Block
from gmcheck.model.cholesky import factorize

_COARSE = 0.1  # rounding that changes the mean NEES by this share can fail a long log


def allow_for_printing(block: Block, dimensions: Dimensions, remarks: Remarks) -> None:
    """Where a block's digits leave a variance unknown, test only what they do say.

    A Gaussian step loses one dimension for each such direction, which is exact. Where that would
    hide a gross error, and in a mixture, P becomes its upper bound P + D, which is conservative.
    """
    covariances = block.covariances
    if remarks.members.datasets["covariances"].array.epsilon > EPSILON:
        return
    printed = format_of(sample_of(covariances.reshape(-1, covariances.shape[-1] ** 2)))
    if printed is None or not printed.possible:
        return
    error = printed.error(covariances)
    if printed.evident:
        variances, doubt = (np.einsum("bgii->bgi", each) for each in (covariances, error))
        remarks.note(
            "a variance is printed with one digit, whose rounding may decide the verdict; print "
            "the covariances with more",
            np.nonzero((variances > 0) & (doubt > _COARSE * variances))[0],
        )
    transposed = covariances.swapaxes(2, 3)
    near = np.abs(covariances - transposed) <= 1.01 * (error + error.swapaxes(2, 3))
    covariances[...] = np.where(near & printed.plenty, (covariances + transposed) / 2, covariances)

    errors = block.values[:, None] - block.means
    errors[..., dimensions.angles] = wrap(errors[..., dimensions.angles])
    gaussian = covariances.shape[1] == 1
    margins = _margins(covariances, error, covariances.any(axis=3) | (gaussian & (errors != 0)))
    explained = near.all(axis=(2, 3)) & _definite(covariances, margins)
    indefinite = explained & ~_definite(covariances, 1e-9 * np.einsum("bgii->bgi", covariances))
    if gaussian and (printed.evident or indefinite.any()):
        steps = np.flatnonzero(explained & ~_definite(covariances, -margins))
        dropped, gross = _unknown_dimensions(block, steps, margins[steps, 0], errors[steps, 0])
        cells = np.zeros_like(block.present)
        cells[steps[~gross]] = dropped[~gross]
        _leave_out(block, cells, remarks)
        indefinite[:] = False
        indefinite[steps[gross]] = True
    np.einsum("bgii->bgi", covariances)[indefinite] += margins[indefinite]
    remarks.note(
        "raised variances by the rounding of their printed digits; write the covariances with 17",
        np.nonzero(indefinite)[0],
    )


def note_coarse_values(block: Block, remarks: Remarks) -> None:
    """Warn where the means and values were printed so coarsely that it adds to the errors."""
    printed = format_of(np.concatenate([sample_of(block.values), sample_of(block.means[:, 0])]))
    if printed is None or not printed.plenty or not printed.decimals:
        return
    error = printed.error(block.values[:, None, None])[:, 0, 0]
    variances = np.einsum("bg,bgii->bi", np.exp(block.log_weights), block.covariances)
    # Each of the two adds the variance of a uniform distribution, a third of its bound squared.
    remarks.note(
        "the means and values are printed too coarsely for the reported sigma, so rounding adds to "
        "the errors; print more digits",
        np.nonzero((variances > 0) & (2 * error**2 / 3 > _COARSE * variances))[0],
    )


def _margins(covariances: Floats, error: Floats, active: Bools) -> Floats:
    """(B, G, n) the diagonal of D, for the dimensions that are `active`."""
    scale = np.sqrt(np.einsum("bgii->bgi", np.abs(covariances) + error)) * active
    inverse = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    return scale * np.einsum("bgij,bgj->bgi", error, inverse)


def _definite(covariances: Floats, shift: Floats) -> Bools:
    shifted = covariances.copy()
    np.einsum("bgii->bgi", shifted)[...] += shift
    return factorize(shifted).definite


def _unknown_dimensions(
    block: Block, steps: Ints, margins: Floats, errors: Floats
) -> tuple[Bools, Bools]:
    """For K steps, the (K, n) dimensions without which P - D is definite, and the (K,) steps that
    must keep theirs, having a gross error in an unknown direction or nothing else."""
    margin = margins[..., None] * np.eye(margins.shape[1])
    upper, scale = unit_diagonal(block.covariances[steps, 0] + margin)
    lower = upper - 2 * margin / scale[..., None] / scale[:, None]
    out, gross = np.einsum("kii->ki", upper) <= 0, np.zeros(len(steps), bool)
    dropped, left = np.zeros_like(out), np.arange(len(steps))
    while len(left):
        ignored = out[left, :, None] | out[left, None]
        values, vectors = np.linalg.eigh(np.where(ignored, np.eye(out.shape[1]), lower[left]))
        left, thin = left[values[:, 0] <= 0], vectors[values[:, 0] <= 0, :, 0]
        along = np.einsum("ki,ki->k", thin, np.where(out, 0.0, errors / scale)[left])
        gross[left] |= along**2 > GROSS**2 * np.einsum("ki,kij,kj->k", thin, upper[left], thin)
        largest = left, np.abs(thin).argmax(axis=1)
        dropped[largest] = out[largest] = True
    return dropped, gross | out.all(axis=1)


def _leave_out(block: Block, cells: Bools, remarks: Remarks) -> None:
    drop_dimensions(block.means, block.covariances, cells)
    block.values[cells], block.present[cells] = 0.0, False
    text = (
        "left out a dimension where the covariance is singular to within the rounding of its "
        "printed digits; to test it, write the covariances with 17 digits"
    )
    remarks.note(Note(text, "rounding"), cells)
