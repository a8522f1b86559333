"""The series through which the time correlation of a channel's residuals z is modelled.

Each is fitted by `spectrum`. One stationary series for each dimension would overstate the evidence
in three common cases, so there are three more views.

- Principal directions. A slow error need not lie along an axis, so z is rotated to the eigenvectors
  of sum (z[t] - z[t-1]) (z[t] - z[t-1])'.
- The norm. A slow error can rotate, as in dead reckoning and in orbits, or change its sign. Its
  components then vary quickly, but |z| does not.
- Regimes. Errors that vary quickly while a sensor reports are nearly constant in an outage, so
  steps are also classified by the local variance of z[t] - z[t-1], and each class is fitted alone.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.correlation.long_run import LongRun
from gmcheck.correlation.runs import SharedTruth, places
from gmcheck.correlation.spectrum import Cosines, Spectrum

# Regimes differ by this ratio in the mean squared change over this many steps. They are so wide
# that chance seldom moves a window of a stationary series out of its own.
_WINDOW, _RATIO = 16, 8.0
_SLOWEST = 3  # errors that change 8**3 times less than usual are constant, for all purposes
_PARTS = 8  # of a run, in each of which the norm may change at a rate of its own


@dataclass(frozen=True)
class Norm:
    """N norms whose squares are chi-squares if the filter is consistent.

    The series that is fitted is the cube root of the square, which is nearly normal (Wilson and
    Hilferty, 1931), standardised by its exact mean and variance under the null hypothesis.
    """

    run: Ints  # (N,)
    squares: Floats  # (N,)
    dof: Ints  # (N,) none is zero
    shared: SharedTruth | None

    def spectrum(self, scale: float) -> Spectrum:
        """Of the standardised series, for residuals times `scale`."""
        spectrum = self._spectrum.scaled(scale ** (2 / 3) / self._roots[1])
        return replace(spectrum, mean=spectrum.mean - self._expected / self._roots[1])

    @cached_property
    def long_run(self) -> LongRun:
        """Of the series as it would be if the residuals had the right size overall."""
        size = np.sqrt(max(self.squares.sum() / self.dof.sum(), 1e-300))
        return LongRun.of(self.spectrum(1 / size).standardised())

    @property
    def inflation(self) -> float:
        """By what factor the norm's autocorrelation raises the variance of the sum of squares."""
        return float(np.clip(len(self.run) * self.long_run.spread[0], 1, len(self.run)))

    @property
    def largest_inflation(self) -> float:
        """The same if the variance that the series lacks is that of a constant."""
        return float(np.clip(len(self.run) * self.long_run.variance[0], 1, len(self.run)))

    @cached_property
    def unevenness(self) -> float:
        """Satterthwaite's factor on the degrees of freedom, P sum v_p^2 / (sum v_p)^2, for the
        variances v_p of the changes in P parts of a run.

        A random walk divided by its growing sigma changes quickly at first, and hardly at all
        later. Its cosine coefficients then depend on one another.
        """
        position, lengths = places(self.run)
        part = (position * _PARTS // np.repeat(lengths, lengths))[1:]
        comparable = (position[1:] > 0) & (self.dof[1:] == self.dof[:-1])
        count = np.bincount(part, comparable)
        change = np.bincount(part, np.diff(self._roots[0]) ** 2 * comparable)
        if not change.sum() > 1e-100:
            return 1.0
        return float(count.sum() * ((change / change.sum()) ** 2 / count.clip(1)).sum())

    @cached_property
    def _roots(self) -> tuple[Floats, float]:
        """The cube roots over their expected values, and the sigma that they should have."""
        steps = np.bincount(self.dof)[1:]
        half = np.arange(1, len(steps) + 1) / 2
        mean, second = (2**power * special.poch(half, power) for power in (1 / 3, 2 / 3))
        variance = steps @ (second / mean**2 - 1) / len(self.dof)
        return np.cbrt(self.squares) / mean[self.dof - 1], float(np.sqrt(variance))

    @cached_property
    def _expected(self) -> float:
        """The mean that the spectrum should have. It is less than one if rows are weighted."""
        if self.shared is None:
            return 1.0
        return float(np.sqrt(self.shared.counts / self.shared.counts.mean()).mean())

    @cached_property
    def _spectrum(self) -> Spectrum:
        roots = self._roots[0]
        centre = roots.mean()
        spectrum = Spectrum.of(Cosines.of(self.run, roots[None] - centre, self.shared))
        return replace(spectrum, mean=spectrum.mean + centre * self._expected)


@dataclass(frozen=True)
class Group:
    """Dimensions that have values at the same steps."""

    dims: Ints  # (j,) into `CorrelationModel.live`
    cosines: Cosines
    basis: Floats  # (j, j) orthogonal; its columns are the principal directions


@dataclass(frozen=True)
class CorrelationModel:
    """Residuals that are standard normal at every step if the filter is consistent.

    What is cached here does not depend on their scale, or scales with them.
    """

    run: Ints  # (N,) sorted
    residuals: Floats  # (N, n) NaN where a dimension has no value
    white: bool = False  # known to be independent within a run, as innovations are
    shared: SharedTruth | None = None
    # (N,) chi-squares in place of the squared norms, where the dimensions are not independent
    radial: Floats | None = None
    _alone: dict[int, "CorrelationModel"] = field(default_factory=dict, init=False, compare=False)

    def within(self, steps: Bools | slice) -> "CorrelationModel":
        """The model fitted to some of the steps alone."""
        shared = self.shared and self.shared.take(steps)
        if shared and shared.counts.max() == 1 and self.white:
            shared = None
        radial = None if self.radial is None else self.radial[steps]
        return CorrelationModel(self.run[steps], self.residuals[steps], self.white, shared, radial)

    def alone(self, index: int) -> "CorrelationModel":
        """The model fitted to one of the `live` dimensions alone."""
        if index not in self._alone:
            residuals = self.residuals[:, [self.live[index]]]
            self._alone[index] = replace(self, residuals=residuals, radial=None)
        return self._alone[index]

    @cached_property
    def single_run(self) -> "CorrelationModel":
        """The model of the correlation within a run, whether or not runs share their truth."""
        return replace(self, shared=None) if self.shared else self

    @cached_property
    def independent(self) -> bool:
        return not self.shared and (self.white or bool((self.run[1:] != self.run[:-1]).all()))

    @cached_property
    def live(self) -> Ints:
        """(k,) the dimensions that have values. The spectra have one series for each."""
        return np.sort(np.concatenate([dims for _, dims in self._patterns]))

    @cached_property
    def dof(self) -> Ints:
        """(N,) the number of values at each step."""
        return sum((len(dims) * steps for steps, dims in self._patterns), np.zeros_like(self.run))

    @cached_property
    def squares(self) -> Floats:
        """(N,) the squared norm of the residual."""
        if self.radial is not None:
            return self.radial
        whole = self.dof.min() == self.residuals.shape[1]
        filled = self.residuals if whole else np.nan_to_num(self.residuals)
        return np.einsum("ti,ti->t", filled, filled)

    @cached_property
    def axes(self) -> Spectrum:
        if self.independent:
            return Spectrum.flat(self.residuals.T[self.live])
        return self._spectrum([group.cosines for group in self.groups])

    @cached_property
    def directions(self) -> Spectrum:
        if self.independent or len(self.groups) == len(self.live):
            return self.axes
        return self._spectrum([group.cosines.along(group.basis) for group in self.groups])

    @cached_property
    def basis(self) -> Floats:
        """(k, k) whose columns are the `directions` in terms of the `axes`."""
        basis = np.eye(len(self.live))
        for group in () if self.independent else self.groups:
            basis[np.ix_(group.dims, group.dims)] = group.basis
        return basis

    @cached_property
    def norm(self) -> Norm:
        """The norm, or the envelope of a lone oscillation where that is more autocorrelated."""
        used = slice(None) if self.dof.all() else self.dof > 0
        run, shared = self.run[used], self.shared and self.shared.take(used)
        norm = Norm(run, self.squares[used], self.dof[used], shared)
        if len(self.live) == 1 and not self.single_run.axes.white()[0]:
            squares = _squared_envelope(run, self.residuals[used, self.live[0]])
            envelope = Norm(run, squares, np.full(len(run), 2), shared)
            if self.single_run.axes.narrowband(2 * len(run) / envelope.inflation)[0]:
                return max(envelope, norm, key=lambda view: view.largest_inflation)
        return norm

    @cached_property
    def regimes(self) -> list["CorrelationModel"]:
        """The model of each regime, or none if there is only one."""
        found = np.ones(len(self.run))
        for (steps, dims), group in zip(self._patterns, self.groups, strict=True):
            chosen = slice(None) if steps.all() else steps
            series = group.basis.T @ self.residuals.T[dims][:, chosen]
            if series.shape[1] > 1:
                found[chosen] = np.maximum(found[chosen], _slowness(self.run[chosen], series))
        level = np.searchsorted(_RATIO ** np.arange(1, _SLOWEST + 1), found, "right")
        values = np.bincount(level, self.dof)
        # So few values move the sum of squares by less than its sigma, however slow they are.
        if values.sum() - values.max() <= np.sqrt(values.sum()) / 2:
            return []
        return [self.within((level == each) & (self.dof > 0)) for each in np.flatnonzero(values)]

    @cached_property
    def effective_dof(self) -> float:
        """Satterthwaite's degrees of freedom of the sum of squares, as the residuals are seen."""
        values = float(self.dof.sum())
        if self.independent:
            return values
        return min(self.direction_dof, values / self.norm.inflation)

    @cached_property
    def direction_dof(self) -> float:
        """The same by the spectra of the directions alone."""
        spectrum = self.directions
        energy = spectrum.total(spectrum.share) * spectrum.steps
        return float(1 / ((energy / energy.sum()) ** 2 / spectrum.effective_dof()).sum())

    @cached_property
    def groups(self) -> list[Group]:
        found = []
        for steps, dims in self._patterns:
            chosen = slice(None) if steps.all() else steps
            run, series = self.run[chosen], self.residuals.T[dims][:, chosen]
            basis = _principal_directions(run, series)
            cosines = Cosines.of(run, series, self.shared and self.shared.take(chosen))
            found.append(Group(np.searchsorted(self.live, dims), cosines, basis))
        return found

    def _spectrum(self, by_group: list[Cosines]) -> Spectrum:
        parts = [Spectrum.of(cosines) for cosines in by_group]
        return Spectrum.join(parts, [g.dims for g in self.groups]) if parts[1:] else parts[0]

    @cached_property
    def _patterns(self) -> list[tuple[Bools, Ints]]:
        """(steps, dimensions) for each set of steps at which some dimensions have values."""
        present = np.isfinite(self.residuals)
        if present.all():
            return [(present[:, 0], np.arange(present.shape[1]))]
        alike: dict[bytes, list[int]] = {}
        for dim in np.flatnonzero(present.any(axis=0)):
            alike.setdefault(present[:, dim].tobytes(), []).append(int(dim))
        return [(present[:, dims[0]], np.array(dims)) for dims in alike.values()]


def _principal_directions(run: Ints, series: Floats) -> Floats:
    change = np.diff(series, axis=1)
    if run[0] != run[-1]:
        change[:, run[1:] != run[:-1]] = 0
    return np.linalg.eigh(change @ change.T)[1]


def _squared_envelope(run: Ints, series: Floats) -> Floats:
    """x^2 + H(x)^2 in each run, with H the Hilbert transform: the analytic signal's energy."""
    lengths, squares = places(run)[1], series**2
    own = np.repeat(lengths, lengths)
    for length in np.unique(lengths):
        runs = series[own == length].reshape(-1, length)
        squares[own == length] += np.fft.irfft(-1j * np.fft.rfft(runs), length).ravel() ** 2
    return squares


def _slowness(run: Ints, series: Floats) -> Floats:
    """(N,) the mean squared change over all steps, divided by that in a window around each step:
    the largest such ratio among (k, N) series. No window reaches into another run."""
    within = run[1:] == run[:-1]
    slots: Ints | slice = slice(len(run))
    if not within.all():
        slots = np.arange(len(run)) + _WINDOW // 2 * np.append(0, np.cumsum(~within))

    def window_sums(changes: Floats) -> Floats:
        sums = np.zeros(len(run) + _WINDOW // 2 * np.count_nonzero(~within) + _WINDOW - 1)
        sums[_WINDOW // 2 :][slots] = np.append(changes, 0)
        for power in range(_WINDOW.bit_length() - 1):  # each pass doubles the width
            sums = sums[1 << power :] + sums[: -(1 << power)]
        return sums[slots]

    count, found = window_sums(within.astype(float)), np.ones(len(run))
    for each in series:
        change = np.diff(each) ** 2 * within
        usual = change.sum() / max(within.sum(), 1)
        np.maximum(found, usual * count / (window_sums(change) + 1e-200), out=found)
    return found
