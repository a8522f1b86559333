"""The spectrum of a series, as constant in bands, and its fit under the null hypothesis.

The discrete cosine transform (DCT-II) has nearly independent coefficients, for a stationary series
and for a random walk alike (Müller and Watson, "Testing Models of Low-Frequency Variability",
Econometrica 2008). Band b holds d_b of them, and the mean counts as frequency zero. Its part of
the series' mean square is modelled as

    s_b = theta_b chi-square(d_b) / d_b,   independently over the bands.

A consistent filter's residuals have variance one, so under the null hypothesis sum theta_b = 1.
Whittle's likelihood, -2 log L = sum d_b (s_b / theta_b + log theta_b), is maximised under that
constraint. The high bands have many coefficients and keep about the share that they show, and the
rest of the variance may lie at low frequencies.

Runs that share their truth are first split as in a one-way analysis of variance,

    z[run, row] = c[row] + d[run, row],   c = the mean over the runs.

The bands of c are those of a single run, the bands of d those of one run fewer than there are, and
the constraint holds for both sets together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.correlation.runs import SharedTruth, places

_AT_ONCE = 1 << 18  # numbers in the working arrays
_LONG = 1 << 14  # steps, beyond which a length with a large prime factor is worth padding
_TINY = 1e-100  # the energy given to an empty bin, so that it has a logarithm
_ACCURACY = 1e-7  # of the constraint
_BETWEEN_RUNS = -1  # in place of an octave, for the bands of d


@dataclass(frozen=True)
class Cosines:
    """The orthonormal DCT of each run of k series, on a frequency grid that the runs share."""

    mean: Floats  # (k,) over all runs, taken out before the transform
    values: Floats  # (k, C) as many as there are steps, or up to 2% more
    bins: Ints  # (C,) of each coefficient: its frequency, in half cycles over the longest run
    steps: int
    weight: float = 1.0  # the degrees of freedom of a coefficient
    deviations: "Cosines | None" = None  # the transform of d, if this is that of c

    @classmethod
    def of(cls, run: Ints, series: Floats, shared: SharedTruth | None = None) -> "Cosines":
        """Transform (k, N) series. Steps count as evenly spaced, so a gap only shortens a run."""
        if shared is not None and len(shared.counts) < len(run):
            return cls._split(run, series, shared)
        mean, steps = series.mean(axis=1), len(run)
        if run[0] == run[-1]:
            values = np.zeros((len(series), _fast_length(steps) if steps > _LONG else steps))
            np.subtract(series, mean[:, None], out=values[:, :steps])
            for batch in _batches(values):
                values[batch] = _dct(values[batch])
            return cls(mean, values, np.arange(values.shape[1]), steps)
        values, (position, lengths) = series - mean[:, None], places(run)
        own = np.repeat(lengths, lengths)
        for length in np.unique(lengths):
            alike = values[:, own == length].reshape(len(series), -1, length)
            values[:, own == length] = _dct(alike).reshape(len(series), -1)
        return cls(mean, values, (2 * position + 1) * lengths.max() // (2 * own), steps)

    @classmethod
    def _split(cls, run: Ints, series: Floats, shared: SharedTruth) -> "Cosines":
        """Rows are weighted by their numbers of runs, with Satterthwaite's degrees of freedom."""
        common, weights = shared.means(series), shared.counts / shared.counts.mean()
        deviations = cls.of(run, series - common[:, shared.index])
        return replace(
            cls.of(shared.trajectory, common * np.sqrt(weights)),
            weight=1 / float(np.mean(weights**2)),
            deviations=replace(deviations, weight=1 - len(weights) / len(run)),
        )

    def along(self, directions: Floats) -> "Cosines":
        """The series along the columns of a (k, j) matrix."""
        return replace(
            self,
            mean=self.mean @ directions,
            values=directions.T @ self.values,
            deviations=self.deviations and self.deviations.along(directions),
        )

    def bands(self) -> Iterator[tuple[NDArray[Any], ...]]:
        """For a few series at a time: the series, first bin, size and energy of each band."""
        single = self.bins[-1] == len(self.bins) - 1
        levels = _levels(
            np.ones(len(self.bins)) if single else np.bincount(self.bins).astype(float)
        )
        for batch in _batches(self.values):
            energy = self.values[batch] ** 2
            if not single:
                energy = np.array([np.bincount(self.bins, each) for each in energy])
            energy += _TINY
            series, *others = _bands(energy, levels)
            yield batch.start + series, *others


@dataclass(frozen=True)
class Spectrum:
    """B frequency bands of k series, in order of series and then of frequency."""

    series: Ints  # (B,) which series a band belongs to
    octave: Ints  # (B,) 0 for the constant, then 1 for half a cycle a run, and so on
    dof: Floats  # (B,) d_b
    variance: Floats  # (B,) the band's part of the series' variance about the mean
    mean: Floats  # (k,)
    steps: Floats  # (k,) values in each series

    @classmethod
    def of(cls, cosines: Cosines) -> "Spectrum":
        """Octave bands, halved again wherever that lowers the Bayesian information criterion.

        Halving resolves the spectral line of an oscillating or rotating error. The best dyadic
        partition is found from the bottom up (Donoho, "CART and best-ortho-basis", 1997).
        """
        parts, steps = [], (cosines.deviations or cosines).steps
        for each in filter(None, (cosines, cosines.deviations)):
            for series, start, dof, sums in each.bands():
                octave, dof = np.frexp(start)[1].astype(np.int64), dof * each.weight
                if each is cosines:
                    dof[start == 0] = dof[start == 0].clip(1)
                else:
                    octave[:], start = _BETWEEN_RUNS, start + steps
                parts.append((series, octave, dof, sums / each.steps, start))
        series, octave, dof, variance, start = map(np.concatenate, zip(*parts, strict=True))
        order, lengths = np.lexsort((start, series)), np.full(len(cosines.mean), float(steps))
        return cls(series[order], octave[order], dof[order], variance[order], cosines.mean, lengths)

    @classmethod
    def flat(cls, series: Floats) -> "Spectrum":
        """One band for each of (k, N) series that are known to be white; NaN marks a gap."""
        steps = np.isfinite(series).sum(axis=1).astype(float)
        filled = np.nan_to_num(series) if steps.min() < series.shape[1] else series
        mean = filled.sum(axis=1) / steps
        variance = np.einsum("kt,kt->k", filled, filled) / steps - mean**2
        index = np.arange(len(series))
        return cls(index, 0 * index, steps, np.maximum(variance, _TINY), mean, steps)

    @classmethod
    def join(cls, parts: Sequence["Spectrum"], slots: Sequence[Ints]) -> "Spectrum":
        """Several spectra as one, in which the series of each have the given indices."""
        series = np.concatenate([at[part.series] for part, at in zip(parts, slots, strict=True)])
        by_band, by_series = np.argsort(series, kind="stable"), np.argsort(np.concatenate(slots))

        def joined(name: str, order: Ints) -> NDArray[Any]:
            return np.concatenate([getattr(part, name) for part in parts])[order]

        octave, dof, variance = (joined(name, by_band) for name in ("octave", "dof", "variance"))
        mean, steps = joined("mean", by_series), joined("steps", by_series)
        return cls(series[by_band], octave, dof, variance, mean, steps)

    def scaled(self, factor: Floats | float) -> "Spectrum":
        """The spectrum of the series times a factor, or (k,) factors."""
        factor = np.broadcast_to(factor, self.mean.shape)
        variance = self.variance * factor[self.series] ** 2
        return replace(self, variance=variance, mean=self.mean * factor)

    def standardised(self) -> "Spectrum":
        """Series that vary too much, scaled to a variance of one."""
        return self.scaled(1 / np.sqrt(np.maximum(self.total(self.variance), 1)))

    @cached_property
    def constant(self) -> Bools:
        """(B,) the one band of each series that holds the means of its runs."""
        return self.octave == 0

    @cached_property
    def share(self) -> Floats:
        """(B,) s_b, each band's part of the mean square about zero."""
        return self.variance + self.constant * self.mean[self.series] ** 2

    @cached_property
    def free_dof(self) -> Floats:
        """(B,) degrees of freedom of `variance`: the mean has taken one."""
        return self.dof - self.constant

    def effective_dof(self) -> Floats:
        """(k,) Satterthwaite's degrees of freedom of each series' sum of squares, as it is seen."""
        shares = self.share / self.total(self.share)[self.series]
        return 1 / self.total(shares**2 / self.dof)

    def white(self) -> Bools:
        """(k,) whether Akaike's criterion prefers a flat spectrum to the bands."""
        flat = (self.total(self.share) / self.steps)[self.series] * self.dof
        return self.total(self.dof * np.log(flat / self.share) - 2) < 0

    def narrowband(self, envelope_dof: float = np.inf) -> Bools:
        """(k,) whether most of a series lies at frequencies above its own bandwidth, or above that
        of its envelope. An oscillation whose rate varies has a wide band, but a slow envelope."""
        before = np.cumsum(self.dof) - self.dof
        below = before - before[self.constant][self.series]
        above = below >= np.minimum(self.effective_dof(), envelope_dof)[self.series]
        return 2 * self.total(self.share * above) > self.total(self.share)

    def cumulative(self, by_band: Floats) -> Floats:
        """(k, octaves) sums of (B,) values over the bands of each series, up to each octave. The
        deviations of runs from their common part do not count: they add nothing to the mean."""
        k, octaves = len(self.steps), int(self.octave.max()) + 1
        slots = self.series * octaves + np.maximum(self.octave, 0)
        sums = np.bincount(slots, by_band * (self.octave != _BETWEEN_RUNS), k * octaves)
        return sums.reshape(k, octaves).cumsum(axis=1, dtype=float)

    def total(self, by_band: Floats) -> Floats:
        """(k,) sums of (B,) values over the bands of each series."""
        return np.bincount(self.series, by_band, len(self.steps)).astype(float, copy=False)


def fitted_shares(spectrum: Spectrum) -> Floats:
    """(B,) theta_b under the null hypothesis. Variance that no band shows is assigned to the
    constant, which has the fewest degrees of freedom and so may have been drawn near zero."""
    shares = _constrained(spectrum, spectrum.dof * _pooled(spectrum), spectrum.dof)
    shares[spectrum.constant] += np.maximum(1 - spectrum.total(shares), 0)
    return shares / spectrum.total(shares)[spectrum.series]


def mean_deviance(spectrum: Spectrum, least: float = 0.0, unevenness: float = 1.0) -> Floats:
    """(k,) the likelihood-ratio statistic of zero mean and a variance of one at most.

    It is minimised over all spectra in which the constant has at least the share `least`. A large
    mean needs a large constant, and that leaves less for the variance that the series shows.
    `unevenness` divides the degrees of freedom of the other bands.
    """
    constant = spectrum.constant
    weight = np.where(constant, 1, 1 / unevenness)
    dof, energy = weight * spectrum.free_dof, weight * spectrum.dof * spectrum.share
    shares = _constrained(spectrum, energy, dof)
    if (low := shares[constant] < least).any():
        rest = np.where(constant, 0, energy) / (1 - least)
        others = _constrained(spectrum, rest, dof + constant) * (1 - least)
        shares = np.where(low[spectrum.series], np.where(constant, least, others), shares)
    seen = spectrum.dof * spectrum.variance / np.maximum(spectrum.free_dof, 1)
    deviance = energy / shares - dof * (1 + np.log(seen / shares))
    return np.maximum(spectrum.total(deviance), 0)


def _pooled(spectrum: Spectrum) -> Floats:
    """(B,) s_b, with the lowest octaves made flat as far as Akaike's criterion prefers.

    They have a coefficient or two each, and chance alone would often make one look like a line.
    """
    share, dof = spectrum.share, spectrum.dof
    energy, count, apart = map(spectrum.cumulative, (share, dof, dof * np.log(share / dof) + 2))
    last = (count * np.log(energy / count) - apart).argmin(axis=1)
    level = (energy / count)[np.arange(len(last)), last]
    lowest = (spectrum.octave != _BETWEEN_RUNS) & (spectrum.octave <= last[spectrum.series])
    return np.where(lowest, level[spectrum.series] * dof, share)


def _constrained(spectrum: Spectrum, energy: Floats, dof: Floats) -> Floats:
    """Minimise the sum of energy / share + dof * log(share) over shares of total one at most.

    Newton's method finds the multipliers. It is applied to one over the squared sum of the shares,
    which is nearly linear in them.
    """
    multiplier = spectrum.total(energy * (dof == 0))
    for _ in range(100):
        root = np.sqrt(dof**2 + 4 * multiplier[spectrum.series] * energy)
        shares = 2 * energy / (dof + root)
        total = spectrum.total(shares)
        if total.max() < 1 + _ACCURACY:
            break
        slope = spectrum.total(shares**2 / root)
        over = total > 1
        multiplier[over] += (total**2 - 1)[over] / 2 * (total[over] / slope[over])
    return shares


def _dct(series: Floats) -> Floats:
    """The orthonormal DCT-II of the last axis, by one real FFT (Makhoul, 1980).

    SciPy has it, but importing `scipy.fft` would add 8% to the start-up of every command.
    """
    n = series.shape[-1]
    turned = np.fft.rfft(np.concatenate([series[..., ::2], series[..., 1::2][..., ::-1]], axis=-1))
    turned *= _twiddles(n)
    return np.concatenate([turned.real, -turned.imag[..., (n - 1) // 2 : 0 : -1]], axis=-1)


@lru_cache(maxsize=2)
def _twiddles(n: int) -> NDArray[np.complex128]:
    factors = np.sqrt(2 / n) * np.exp(-0.5j * np.pi / n * np.arange(n // 2 + 1))
    factors[0] /= np.sqrt(2)
    return factors


def _fast_length(steps: int) -> int:
    """The least length from `steps` on with small prime factors; others take 8 times as long."""
    odd = (3**a * 5**b * 7**c for a, b, c in product(range(7), range(7), range(3)))
    return min(factor << ((steps - 1) // factor).bit_length() for factor in odd)


def _batches(series: Floats) -> list[slice]:
    size = max(_AT_ONCE // series.shape[1], 1)
    return [slice(start, start + size) for start in range(0, len(series), size)]


def _bands(energy: Floats, levels: list[tuple[Floats, Floats]]) -> tuple[NDArray[Any], ...]:
    """The series, first bin, size and energy of each band, from (k, L) energies in L bins."""
    series, node = np.arange(len(energy)), np.zeros(len(energy), dtype=int)
    bands = []
    for depth, (sums, counts, split) in reversed(list(enumerate(_tree(energy, levels)))):
        exists = node < len(counts)
        series, node = series[exists], node[exists]
        halved = split[series, node]
        i, j = series[~halved], node[~halved]
        bands.append((i, j << depth, counts[j], sums[i, j]))
        series, node = series[halved].repeat(2), (2 * node[halved]).repeat(2)
        node[1::2] += 1
    return tuple(map(np.concatenate, zip(*bands, strict=True)))


def _levels(dof: Floats) -> list[tuple[Floats, Floats]]:
    """For bands 1, 2, 4, ... bins wide: their sizes, and the criterion's penalty for halving them.

    Its sample size is the number of coefficients up to the band's end.
    """
    levels = [(dof, dof)]
    while len(dof) > 1:
        odd, dof = len(dof) % 2, _pairs(dof)
        penalty = np.log(np.cumsum(dof))
        penalty[len(dof) - odd :] = 0  # a band without a second half
        levels.append((dof, penalty))
    return levels


def _tree(
    energy: Floats, levels: list[tuple[Floats, Floats]]
) -> list[tuple[Floats, Floats, Bools]]:
    """For each of the `levels`: the bands' energy, their size, and whether to halve them."""

    def deviance(energy: Floats, dof: Floats) -> Floats:
        """-2 log likelihood, but for a constant."""
        found = energy / dof
        return np.multiply(np.log(found, out=found), dof, out=found)

    tree = [(energy, levels[0][0], np.zeros(energy.shape, dtype=bool))]
    cost = deviance(energy, levels[0][0])
    for dof, penalty in levels[1:]:
        energy, halves = _pairs(energy), _pairs(cost)
        cost = deviance(energy, dof)
        halves += penalty
        split = halves < cost
        split[:, 0] = True
        np.minimum(cost, halves, out=cost)
        tree.append((energy, dof, split))
    return tree


def _pairs(values: Floats) -> Floats:
    """The sums of neighbours along the last axis. An odd one at the end stays alone."""
    pairs = values.shape[-1] // 2
    sums = np.empty((*values.shape[:-1], values.shape[-1] - pairs))
    sums[..., -1] = values[..., -1]
    np.add(values[..., : 2 * pairs : 2], values[..., 1::2], out=sums[..., :pairs])
    return sums
