"""A block of steps reduced to its statistics, by the cheapest route that is accurate."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial

import numpy as np

from gmcheck.arrays import Bools, Ints
from gmcheck.model.channel import Block, Channel
from gmcheck.model.cholesky import factorize, point_masses, well_conditioned
from gmcheck.residuals.gaussian import reduce_gaussians
from gmcheck.residuals.mixtures import reduce_mixtures
from gmcheck.residuals.particles import DISTANCES, reduce_particles
from gmcheck.residuals.storage import Columns
from gmcheck.residuals.submixtures import RANKINGS
from gmcheck.residuals.truncation import ungate

_LARGEST_FLOAT32 = 1e30
_BY_DIMENSION = ("error", "sigma", "impossible", "residual", "marginal", "inner", "within")
_CACHED = 1 << 17  # coordinates of the particles that are reduced at once


def reduce_block(
    channel: Channel,
    block: Block,
    order: Ints | None = None,
    gate: float | None = None,
    tolerance: float = 1.0,
) -> Columns:
    """The fields of `StepStatistics`. Those that a Gaussian has no use for may be left out.

    Dimensions are conditioned in the given `order`. With None they are taken as logged, and point
    masses by their moments, as a comparison of log scores needs.
    """
    reduce = partial(_reduce, channel, order)
    columns = reduce(block)
    if gate is not None:
        columns |= ungate(channel, block, columns, gate, tolerance, reduce)
    columns |= {
        "run": block.run,
        "row": block.row,
        "time": np.full(len(block.row), np.nan) if block.time is None else block.time,
        "value": block.values,
        "components": np.count_nonzero(block.log_weights > -np.inf, axis=1),
    }
    for name in columns.keys() & ("inner", "within"):
        columns[name] = columns[name].clip(-_LARGEST_FLOAT32, _LARGEST_FLOAT32).astype(np.float32)
    if not block.present.all():
        for name in ("value", "error", "sigma"):
            columns[name] = np.where(block.present, columns[name], np.nan)
    return columns


def take(block: Block, chosen: Bools | slice) -> Block:
    """The steps where the (B,) mask is set. An array that repeats one value is not copied."""
    if not isinstance(chosen, slice) and chosen.all():
        return block
    arrays = {field.name: getattr(block, field.name) for field in fields(block)}
    steps = len(block.row[chosen])
    taken = {
        name: a[chosen] if a.strides[0] else a[:steps]
        for name, a in arrays.items()
        if isinstance(a, np.ndarray)
    }
    return replace(block, **taken)


def _reduce(channel: Channel, order: Ints | None, block: Block) -> Columns:
    _, size, n = block.means.shape
    ranks, order = order is not None, np.arange(n) if order is None else order
    if size == 1:
        return _reduce_single(channel, order, block)

    def mixtures(steps: Block) -> Columns:
        return _in_order(partial(reduce_mixtures, channel), order, steps)

    def particles(steps: Block) -> Columns:
        reduce, length = partial(reduce_particles, channel, ranks=ranks), _CACHED // (size * n) + 1
        starts = range(0, len(steps.row), length)
        parts = [_in_order(reduce, order, take(steps, slice(i, i + length))) for i in starts]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    points = point_masses(block.covariances)
    if points.all():
        return particles(block)
    if not points.any():
        return mixtures(block)
    columns: Columns = {}
    for reduce, chosen in ((mixtures, ~points), (particles, points)):
        for name, part in reduce(take(block, chosen)).items():
            whole = np.zeros((len(points), *part.shape[1:]), part.dtype)
            columns.setdefault(name, whole)[chosen] = part
    columns.pop(DISTANCES, None)
    return columns


def _reduce_single(channel: Channel, order: Ints, block: Block) -> Columns:
    """The covariances are read in order as they are factored, which saves a copy of them."""
    factor = block.cholesky if _is_logged(order) else factorize(block.covariances, order=order)
    hard = ~well_conditioned(block.covariances, block.cholesky, channel.covariance_epsilon)[:, 0]
    if hard.all():
        return _in_order(partial(reduce_mixtures, channel), order, block)
    with np.errstate(all="ignore" if hard.any() else None):
        columns = reduce_gaussians(channel, block, factor, order)
    if hard.any():
        rest = _in_order(partial(reduce_mixtures, channel), order, take(block, hard))
        for name, part in rest.items():
            columns[name][hard] = part
    return columns


def _in_order(reduce: Callable[[Block], Columns], order: Ints, block: Block) -> Columns:
    """Reduce the block with its dimensions in that order, and put them back in the columns."""
    if _is_logged(order):
        return reduce(block)
    covariances, n = block.covariances, len(order)
    if any(covariances.strides[2:]):
        entries = (order[:, None] * n + order).ravel()
        covariances = covariances.reshape(-1, n * n).take(entries, 1).reshape(covariances.shape)
    arrays = {name: getattr(block, name).take(order, -1) for name in ("means", "values", "present")}
    columns, back = reduce(replace(block, covariances=covariances, **arrays)), order.argsort()
    columns |= {name: columns[name][:, back] for name in columns.keys() & _BY_DIMENSION}
    if "visits" in columns:
        columns["visits"][:, len(RANKINGS) :] = columns["visits"][:, len(RANKINGS) + back]
    return columns


def _is_logged(order: Ints) -> bool:
    return bool((np.diff(order) > 0).all())
