"""The distribution of the NDS of a new draw, from particles that are a finite sample.

A particle is nearer to its own cloud's mean than a new draw is, since it helped to set the moments.
The jackknife removes that bias: without a point of weight w, that point's NDS is not q but

    q / (1 - w - w q),   by the Sherman-Morrison formula.

The sum over many steps of many points is too finely discrete to invert, so the points are then
binned by r = sqrt(q). A bin whose q has the mean m and the variance v becomes one component
(sqrt(a) z + sqrt(m - a))^2 with the same two moments, which gives a = m - sqrt(m^2 - v / 2).
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from gmcheck.arrays import Floats, ratio
from gmcheck.distribution.spectra import Spectra

# A cloud that rests on a few points would allow for any error. It is allowed twice its sigma.
LARGEST_FACTOR = 4.0
# Bins are this wide near r = 0, and widen in proportion to 1 + r / _KNEE.
_WIDTH, _KNEE = 0.1, 4.0
# The least a: that of points spread evenly over the narrowest bin. It smooths a bin of one point.
_SMOOTH = _WIDTH**2 / 12


def predictive(blocks: Iterable[Spectra], sizes: Floats) -> Iterator[Spectra]:
    """The same N steps, with the allowance for their (N,) effective sample `sizes`. A step whose
    size is zero or infinite is no sample, and stays as it is."""
    for block in blocks:
        size, sizes = sizes[: len(block)], sizes[len(block) :]
        sampled = (size > 0) & np.isfinite(size)
        if not sampled.any():
            yield block
            continue
        weights, q = np.exp(block.log_weights), block.squares.sum(axis=0)
        # Copies of a particle count as one, with their joint weight.
        copies = ratio(sampled.astype(float), size * np.einsum("gb,gb->b", weights, weights))
        factors = 1 / np.maximum(1 - weights * copies * (1 + q), 1 / LARGEST_FACTOR)
        if sampled.all():
            yield binned(weights, q * factors)
        else:
            yield Spectra(block.log_weights, block.variances, block.squares * factors)


def binned(weights: Floats, q: Floats) -> Spectra:
    """Of (G, B) points."""
    steps = q.shape[1]
    bins = (np.log1p(np.sqrt(q) / _KNEE) * (_KNEE / _WIDTH)).astype(np.int64)
    slots, shape = (bins * steps + np.arange(steps)).ravel(), (int(bins.max()) + 1, steps)
    weight, first, second = (
        np.bincount(slots, each.ravel(), math.prod(shape)).astype(np.float64).reshape(shape)
        for each in (weights, weights * q, weights * q * q)
    )
    # Empty bins go last, and as many as all steps have are dropped.
    kept = np.argsort(weight == 0, axis=0, kind="stable")[: np.count_nonzero(weight, axis=0).max()]
    weight, first, second = (np.take_along_axis(a, kept, 0) for a in (weight, first, second))
    mean = ratio(first, weight)
    relative = (ratio(ratio(second, weight), mean**2) - 1).clip(0, 2)
    variance = np.maximum(mean * (1 - np.sqrt(1 - relative / 2)), np.minimum(mean, _SMOOTH))
    with np.errstate(divide="ignore"):
        return Spectra(np.log(weight), variance[None], (mean - variance)[None])
