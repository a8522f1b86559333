"""Random numbers for the randomised PIT that are a function of the step alone.

They are the same whenever a log is checked, whatever the order of its runs and components.
"""

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Floats
from gmcheck.model.channel import Block
from gmcheck.model.whitening import Whitening

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def uniforms(block: Block, white: Whitening, count: int) -> Floats:
    """(B, count) in the open interval (0, 1): a hash of each step's row, value and error."""
    error = (block.values - white.mean).clip(-1e9 * white.sigma, 1e9 * white.sigma)
    rounded = np.round(error / np.where(white.sigma > 0, white.sigma, 1), 3)
    words = (np.hstack([block.values, rounded]) + 0.0).view(np.uint64)
    seed = _mixed(words).sum(axis=1, dtype=np.uint64) + _mixed(block.row.astype(np.uint64))
    bits = _mixed(_mixed(seed)[:, None] + _GOLDEN * np.arange(1, count + 1, dtype=np.uint64))
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of the SplitMix64 generator."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words ^ (words >> np.uint64(31))
