"""Sums over the pairs of steps that lie a given lag apart in the same run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Floats, Ints

Spectrum = NDArray[np.complex128]

_AT_ONCE = 1 << 21  # numbers in one batch of transforms


def places(run: Ints) -> tuple[Ints, Ints]:
    """Each step's position in its run, and the length of every run. `run` is sorted."""
    starts = np.flatnonzero(np.diff(run, prepend=run[0] - 1))
    lengths = np.diff(starts, append=len(run))
    return np.arange(len(run)) - np.repeat(starts, lengths), lengths


class Lags:
    """The lags 0..L-1 of N steps. Lags count usable steps, so a gap only shortens the series."""

    def __init__(self, run: Ints, most: float = math.inf) -> None:
        self.steps = len(run)
        self.position, self.lengths = places(run)
        self.runs = len(self.lengths)
        # One transform serves all runs, with L zeros between them. The cap bounds that padding
        # when a few runs are far longer than the rest.
        self.count = int(min(self.lengths.max(), 8 * self.steps // self.runs, most))
        self._remaining = np.repeat(self.lengths, self.lengths) - 1 - self.position
        self._slot = np.arange(self.steps) + self.count * np.repeat(
            np.arange(self.runs), self.lengths
        )
        needed = self.steps + self.runs * self.count
        self._size = min(m << (needed // m).bit_length() for m in (1, 3, 5, 9))
        self.pairs = self.ends(np.ones((1, self.steps)))[0]

    def spectrum(self, series: Floats) -> Spectrum:
        """Fourier transforms of (k, N) series, for `products`."""
        padded = np.zeros((len(series), self._size))
        padded[:, self._slot] = series
        return np.fft.rfft(padded)

    def products(self, one: Spectrum, other: Spectrum) -> tuple[Floats, Floats]:
        """(k, L) sums of one[t] * other[t + lag], and of other[t] * one[t + lag]."""
        circular = np.fft.irfft(one.conj() * other, self._size)
        return circular[:, : self.count].copy(), circular[:, -np.arange(self.count)]

    def batches(self, series: int) -> Iterator[slice]:
        """Ranges of that many series, each small enough to transform at once."""
        length = max(_AT_ONCE // self._size, 1)
        return (slice(first, first + length) for first in range(0, series, length))

    def ends(self, series: Floats) -> Floats:
        """(k, L) sums of (series[t] + series[t + lag]) / 2."""
        both = [np.bincount(self.position, s) + np.bincount(self._remaining, s) for s in series]
        return np.cumsum(np.array(both)[:, ::-1], axis=1)[:, ::-1][:, : self.count] / 2

    def inflation(self, correlation: Floats) -> Floats:
        """By what factor a (..., L) correlation raises the variance of a sum over all steps."""
        return 1 + 2 * (correlation[..., 1:] @ self.pairs[1:]) / self.steps


@dataclass(frozen=True)
class Moments:
    """Lagged moments of k series."""

    mean: Floats  # (k,)
    variance: Floats  # (k,)
    about_zero: Floats  # (k, L) autocorrelation with the mean left in
    about_mean: Floats  # (k, L) the usual sample autocorrelation, which tapers to zero
    variogram: Floats  # (k, L) half the mean squared change over a lag

    @classmethod
    def of(cls, lags: Lags, series: Floats) -> "Moments":
        """Moments of (k, N) series."""
        mean = series.mean(axis=1, keepdims=True)
        centred = series - mean
        spectrum = lags.spectrum(centred)
        products, _ = lags.products(spectrum, spectrum)
        energy = lags.ends(centred**2)
        offset = mean * (2 * lags.ends(centred) + mean * lags.pairs)
        return cls(
            mean=mean[:, 0],
            variance=energy[:, 0] / lags.steps,
            about_zero=np.clip(ratio(products + offset, energy + offset), -1, 1),
            about_mean=ratio(products, energy[:, :1]),
            variogram=np.maximum(energy - products, 0) / lags.pairs,
        )


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and zero where bottom is not positive."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)
