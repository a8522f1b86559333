"""Measurements that passed a validation gate, mapped back to the distribution without one.

Inside a gate g, a consistent filter's NIS has the cdf F(q) / F(g^2). The chi-square quantile of
that PIT is distributed as the NIS of a Gaussian that was never gated, so no check needs to know.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from gmcheck.arrays import Floats, Ints, ratio
from gmcheck.distribution import Spectra
from gmcheck.distribution.inversion.terms import step_cdf
from gmcheck.model.channel import Block, Channel
from gmcheck.model.cholesky import factorize
from gmcheck.model.whitening import Whitening
from gmcheck.residuals.draws import uniforms
from gmcheck.residuals.mixtures import whiten_block
from gmcheck.residuals.storage import Columns

# An NIS this little beyond the gate is on it: the filter may have worked in single precision.
_ROUNDING = 1e-6
# The absolute accuracy of a mixture's cdf.
_RESOLVED = 1e-12
_SAMPLED = 200  # steps of a block
_RESIDUALS = ("continuous", "residual", "marginal", "modes", "inner", "inner_q", "visits", "radial")


def largest_nis(gate: float) -> float:
    """The NIS above which a measurement is outside the gate."""
    return gate**2 * (1 + _ROUNDING)


def ungate(
    channel: Channel,
    block: Block,
    columns: Columns,
    gate: float,
    tolerance: float,
    reduce: Callable[[Block], Columns],
) -> Columns:
    """The columns that change under a gate. Steps outside it stay as they are.

    `rejection` is the chance of falling outside, for errors `tolerance` times the reported sigma.
    """
    raw, dof, edge = columns["q"], np.maximum(columns["dof"], 1), largest_nis(gate)
    inside = raw < edge
    if block.means.shape[1] == 1:
        above = special.chdtrc(dof, raw) - special.chdtrc(dof, edge)
        q = np.where(inside, _quantile(special.chdtr(dof, raw), above, dof), raw)
        # A tail underflows only so far inside a wide gate that the gate changes nothing.
        q = np.where(np.isfinite(q), q, raw)
        stretch = np.sqrt(ratio(q, raw))[:, None]
        changed = {name: columns[name] * stretch for name in ("residual", "marginal", "inner")}
        changed["inner_q"] = q
        rejection = special.chdtrc(dof, edge / tolerance**2)
        expected = dof * ratio(special.chdtr(dof + 2, edge), special.chdtr(dof, edge))
    else:
        white = whiten_block(channel, block, symmetric=False)
        spectra = Spectra.of(block.log_weights, white.offsets, white.whitened(block.covariances))
        below, kept = step_cdf(spectra, np.minimum(raw, edge)), step_cdf(spectra, edge)
        q = np.where(inside, _quantile(below, np.maximum(kept - below, _RESOLVED), dof), raw)
        completed = _completed(block, white, edge)
        found = reduce(completed)
        changed = {name: found[name] for name in _RESIDUALS if name in found}
        rejection = 1 - (kept if tolerance == 1 else step_cdf(spectra, edge / tolerance**2))
        expected = np.full(len(q), _mean_inside(spectra, edge))
    return changed | {"q": q, "raw_q": raw, "expected_q": expected, "rejection": rejection}


def _quantile(below: Floats, above: Floats, dof: Ints) -> Floats:
    """The chi-square quantile that splits its mass in these proportions, by the smaller tail."""
    lower = below < above
    tail = ratio(np.clip(np.where(lower, below, above), 0.0, None), below + above)
    half = np.empty(len(tail))
    half[lower] = special.gammaincinv(dof[lower] / 2, tail[lower])
    half[~lower] = special.gammainccinv(dof[~lower] / 2, tail[~lower])
    return 2 * half


def _mean_inside(spectra: Spectra, edge: float) -> float:
    """The mean NIS inside the gate, to the two digits shown: the integral of 1 - F / F(edge)."""
    sample = spectra.take(slice(None, None, len(spectra) // _SAMPLED + 1))
    nodes, weights = special.roots_sh_legendre(12)
    cdf = np.array([step_cdf(sample, edge * radius**2).sum() for radius in (*nodes, 1.0)])
    return edge * (1 - float(2 * (nodes * weights) @ ratio(cdf[:-1], cdf[-1])))


def _completed(block: Block, white: Whitening, edge: float) -> Block:
    """The block with values that are draws from the whole mixture, by data augmentation.

    A truncated mixture has no radial symmetry to undo the gate with. So each step makes one draw
    from its mixture, and takes that for its value only if it falls outside the gate. Components
    and dimensions are sorted first, so that their order in the log does not change the draw.
    """
    steps, _, n = block.means.shape
    random, each = uniforms(block, white, n + 1), np.arange(steps)[:, None]
    error = ratio(block.values - white.mean, white.sigma)
    gaps = ratio(block.values[:, None] - block.means, white.sigma[:, None]).clip(-1e100, 1e100)
    order = np.lexsort((block.log_weights, np.round(np.log1p((gaps**2).sum(axis=2)), 9)), axis=1)
    below = np.exp(block.log_weights)[each, order].cumsum(axis=1)
    drawn = each[:, 0], order[each[:, 0], (below >= random[:, n:] * below[:, -1:]).argmax(axis=1)]
    dims = error.argsort(axis=1)
    covariances = block.covariances[drawn][each[..., None], dims[..., None], dims[:, None]]
    lower = factorize(covariances[:, None]).lower[:, :, 0]
    draws = block.means[drawn]
    draws[each, dims] += np.einsum("ikb,bk->bi", lower, special.ndtri(random[:, :n]))
    outside = (np.einsum("bij,bj->bi", white.matrix, draws - white.mean) ** 2).sum(axis=1) >= edge
    return replace(block, values=np.where(outside[:, None], draws, block.values))
