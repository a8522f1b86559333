"""Groups of overlapping components (modes), and which of them the value visits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Floats, Ints

# Components overlap if their means are closer than this many times the sum of their standard
# deviations along the line between them. At 1.5, two equal ones are three sigma apart.
_SEPARATION = 1.5
# Only the tallest components can adopt others, which keeps the cost linear in G.
_PARENTS = 24

# Components have no lasting identity in a log, so a step's modes are told apart by ranking
# them in several ways: by these, and then by position along each dimension.
RANKINGS = ("weight", "distance")


@dataclass(frozen=True)
class Modes:
    """The modes of B steps. Each is kept at the index of its top component; the rest are zero."""

    slots: Ints  # (B * G,) the mode of each component, in the flattened arrays
    weight: Floats  # (B, G)
    share: Floats  # (B, G) the chance that the value came from the mode

    @classmethod
    def of(cls, top: Ints, weights: Floats, responsibilities: Floats) -> "Modes":
        """From the components' (B, G) arrays."""
        slots = (top + top.shape[1] * np.arange(len(top))[:, None]).ravel()
        return cls(slots, _summed(slots, weights), _summed(slots, responsibilities))

    @property
    def count(self) -> Ints:
        """(B,)"""
        return np.count_nonzero(self.weight, axis=1)

    def visits(self, distances: Floats, positions: Floats, ties: Floats) -> NDArray[np.float32]:
        """(B, K, 6) where the value is among the modes, under each of K rankings.

        A mode's rank is the weight of the modes before it plus half its own, minus one half, so
        the rank of the visited mode has mean zero if the weights are right. The six numbers are
        that rank, averaged by responsibility; its variance if the weights are right; the value's
        shares in the first and in the last mode; and the weights of those two.
        """
        steps, count = len(self.weight), self.count
        # The modes come first, so that the sorts are no longer than they must be.
        first = np.argsort(self.weight == 0, axis=1, kind="stable")[:, : count.max()]
        live = np.arange(steps)[:, None], first
        weight, share = self.weight[live], self.share[live]
        keys = np.stack([weight, distances[live], *positions[live].transpose(2, 0, 1)], axis=1)
        keys += np.where(weight > 0, ties[live], np.inf)[:, None]
        order = np.argsort(keys, axis=2)
        order += weight.shape[1] * np.arange(steps)[:, None, None]
        weight, share = weight.ravel()[order], share.ravel()[order]  # (B, K, modes)
        rank = weight.cumsum(axis=2) - weight / 2 - 0.5
        last = np.arange(steps), slice(None), count - 1
        found = np.empty((*keys.shape[:2], 6), dtype=np.float32)
        found[..., 0] = np.einsum("bkg,bkg->bk", share, rank)
        found[..., 1] = np.einsum("bkg,bkg,bkg->bk", weight, rank, rank)
        found[..., 2], found[..., 3] = share[..., 0], share[last]
        found[..., 4], found[..., 5] = weight[..., 0], weight[last]
        return found

    def outlying(self, weighted_q: Floats, dof: Ints) -> NDArray[np.float32]:
        """(B, 2) the value's share in the modes whose expected NDS is above the mixture's, and
        their weight, from each component's (B, G) weight times its expected NDS."""
        above = _summed(self.slots, weighted_q) > self.weight * dof[:, None] * (1 + 1e-6)
        sums = [np.einsum("bg,bg->b", each, above) for each in (self.share, self.weight)]
        return np.column_stack(sums).astype(np.float32)

    def draw(self, uniforms: Floats, ties: Floats) -> Ints:
        """(B,) a mode drawn by responsibility. Given it, the value has that mode's distribution."""
        order = np.argsort(ties, axis=1)
        below = np.take_along_axis(self.share, order, axis=1).cumsum(axis=1)
        drawn = (below >= uniforms[:, None] * below[:, -1:]).argmax(axis=1)
        return order[np.arange(len(order)), drawn]


def _summed(slots: Ints, values: Floats) -> Floats:
    return np.bincount(slots, values.ravel(), values.size).astype(np.float64).reshape(values.shape)


@np.errstate(all="ignore")
def group(log_heights: Floats, offsets: Floats, directions: Floats, lower: Floats) -> Ints:
    """The (G, B) index of the component at the top of each component's mode.

    Each component joins the nearest taller one that it overlaps. Having one parent only, a low
    and wide component cannot bridge two modes. Padding has a log height of -inf. With W the
    whitening matrix, `offsets` (n, G, B) are whitened, `directions` are W' times them, and
    `lower` (n, n, G, B) holds the Cholesky factors of the components. The last two are in units
    of the mixture's sigmas, so that single precision will do.
    """
    size, steps = log_heights.shape
    order = np.argsort(-log_heights, axis=0, kind="stable")
    each = np.arange(steps)
    offsets, directions, lower = (
        np.ascontiguousarray(array, np.float32)
        .reshape(*array.shape[:-2], -1)
        .take(order * steps + each, axis=-1)
        for array in (offsets, directions, lower)
    )
    # From here on, components are numbered from the tallest down.
    parent = np.repeat(np.arange(size)[:, None], steps, axis=1)
    nearest = np.full((size, steps), _SEPARATION)
    for tall in range(min(size - 1, _PARENTS)):
        rest = np.s_[..., tall + 1 :, :]
        gap = offsets[rest] - offsets[:, tall, None]
        along = directions[rest] - directions[:, tall, None]
        reach = np.sqrt(_squares(np.einsum("ikgb,igb->kgb", lower[rest], along)))
        reach += np.sqrt(_squares(np.einsum("ikb,igb->kgb", lower[:, :, tall], along)))
        separation = _squares(gap) / np.maximum(reach, 1e-30)
        parent[rest][separation < nearest[rest]] = tall
        np.fmin(nearest[rest], separation, out=nearest[rest])
    for _ in range(min(size, _PARENTS).bit_length()):
        parent = parent[parent, each]
    top = np.empty_like(order)
    top[order, each] = order[parent, each]
    return top


def _squares(vectors: Floats) -> Floats:
    return np.einsum("igb,igb->gb", vectors, vectors)
