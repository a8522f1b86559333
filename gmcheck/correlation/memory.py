"""The memory of a vector of residuals, whose slow direction need not be an axis."""

from dataclasses import dataclass, fields, replace

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.correlation.lags import Lags, ratio
from gmcheck.correlation.series import SeriesMemory, series_memory, size_correlation

# A long log is first searched up to this lag, and further only if its memory reaches that way.
_NEAR = 1 << 13
_FORGOTTEN = 1e-6


@dataclass(frozen=True)
class Inflation:
    """For k series, the factors by which correlation raises the variance of a sum over steps."""

    steps: Floats  # (k,) at which the series has a value
    upper: Floats  # (k,) of the squares, for judging whether they are too large
    lower: Floats  # (k,) and whether they are too small
    mean: Floats  # (k,) of the values
    mean_dof: Floats  # (k,) degrees of freedom of that estimate

    @classmethod
    def of(cls, lags: Lags, memory: SeriesMemory) -> "Inflation":
        return cls(
            steps=np.full(len(memory.upper), float(lags.steps)),
            upper=lags.inflation(memory.upper),
            lower=lags.inflation(memory.lower),
            mean=memory.mean_variance * lags.steps,
            mean_dof=memory.mean_dof,
        )

    @classmethod
    def none(cls, steps: Floats) -> "Inflation":
        ones = np.ones(len(steps))
        return cls(steps, ones, ones.copy(), ones.copy(), np.full(len(steps), np.inf))

    def put(self, index: Ints, other: "Inflation") -> None:
        for field in fields(self):
            getattr(self, field.name)[index] = getattr(other, field.name)


@dataclass(frozen=True)
class Memory:
    """The memory of n residuals, along the axes and along the directions of its own."""

    axes: Inflation
    basis: Floats  # (n, n) orthogonal; its columns are the directions
    directions: Inflation
    correlation: Floats  # (L,) of the direction with the longest memory
    seen: Floats  # (L,) correlations of the sum of squares, as in SeriesMemory
    upper: Floats  # (L,)
    lower: Floats  # (L,)

    @classmethod
    def none(cls, residuals: Floats) -> "Memory":
        """The memory of (N, n) residuals that are independent over steps."""
        steps = np.isfinite(residuals).sum(axis=0).astype(float)
        one = np.ones(1)
        return cls(Inflation.none(steps), np.eye(len(steps)), Inflation.none(steps), *[one] * 4)


def memory_of(run: Ints, residuals: Floats, tolerance: float) -> Memory:
    """Analyse (N, n) residuals of the (N,) runs; NaN marks a dimension missing at a step."""
    lags = Lags(run, _NEAR)
    memory = _within(lags, run, residuals, tolerance)
    if lags.count == _NEAR and memory.lower[_NEAR // 10 :].max() > _FORGOTTEN:
        return _within(Lags(run), run, residuals, tolerance)
    return memory


def _within(lags: Lags, run: Ints, residuals: Floats, tolerance: float) -> Memory:
    blank = Memory.none(residuals)
    if lags.count == 1:
        return blank
    axes, basis, directions = blank.axes, blank.basis, blank.directions
    squares = np.zeros((3, lags.count))  # seen, upper and lower, summed over steps and directions
    correlation = np.ones(1)
    for steps, columns in _present_together(residuals):
        own = lags if steps.all() else Lags(run[steps], _NEAR if lags.count == _NEAR else np.inf)
        series = np.ascontiguousarray(residuals[:, columns][steps].T)
        found = series_memory(own, series, tolerance)
        axes.put(columns, Inflation.of(own, found))
        cross = np.zeros(own.count)
        if len(columns) > 1 and own.count > 1:
            rotation = _slow_directions(own, series)
            basis[np.ix_(columns, columns)] = rotation
            series = rotation.T @ series
            found = series_memory(own, series, tolerance)
            cross = _shared_correlation(own, series, found, tolerance)
        found = replace(
            found, seen=found.seen + cross, upper=found.upper + cross, lower=found.lower + cross
        )
        directions.put(columns, Inflation.of(own, found))
        # A series that skips steps has its lags stretched among all steps.
        stretched = np.arange(lags.count) * own.steps // lags.steps
        stretched = stretched[stretched < own.count]
        for total, each in zip(squares, (found.seen, found.upper, found.lower), strict=True):
            total[: len(stretched)] += own.steps * each.sum(axis=0)[stretched]
        slowest = found.correlation[(found.correlation**2).sum(axis=1).argmax()][stretched]
        correlation = max(correlation, slowest, key=lambda each: each @ each)
    # An axis hides its share of a slow direction under the noise of the others.
    for name in ("upper", "lower", "mean"):
        own_inflation = getattr(axes, name)
        np.maximum(own_inflation, basis**2 @ getattr(directions, name), out=own_inflation)
    seen, upper, lower = np.minimum(squares / directions.steps.sum(), 1)
    return Memory(axes, basis, directions, correlation, seen, upper, lower)


def _present_together(residuals: Floats) -> list[tuple[Bools, Ints]]:
    """Groups of dimensions that have values at the same steps, as (steps, dimensions)."""
    present = np.ascontiguousarray(np.isfinite(residuals).T)
    groups: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(present.any(axis=1)):
        groups.setdefault(present[column].tobytes(), []).append(int(column))
    return [(present[columns[0]], np.array(columns)) for columns in groups.values()]


def _slow_directions(lags: Lags, series: Floats) -> Floats:
    """Principal axes of the step-to-step change. The slowest direction changes least."""
    change = np.diff(series, axis=1)[:, lags.position[1:] > 0]
    return np.linalg.eigh(change @ change.T)[1]


def _shared_correlation(
    lags: Lags, series: Floats, found: SeriesMemory, tolerance: float
) -> Floats:
    """(L,) what the sum of squares of (k, N) series remembers beyond each series' own memory.

    One direction feeds another, as velocity error does position error; or all grow and shrink
    together.
    """
    k = len(series)
    own = found.upper.mean(axis=0)
    reach = max(int(np.flatnonzero(own)[-1]) + 2 if own.any() else 0, 2)
    spectrum = lags.spectrum(ratio(series, np.sqrt((series**2).mean(axis=1, keepdims=True))))
    energy = np.zeros(lags.count)
    for i in range(1, k):
        for batch in lags.batches(i):
            for products in lags.products(spectrum[i : i + 1], spectrum[:i][batch]):
                energy += (products**2).sum(axis=0)
    # Unrelated series correlate by chance too, with Bartlett's variance.
    tapered = found.correlation * np.sqrt(lags.pairs / lags.steps)
    overlap = (2 * tapered @ tapered.T - 1).clip(1)
    chance = (overlap.sum() - overlap.trace()) / lags.pairs
    cross = np.clip((energy / lags.pairs**2 - chance) / k, 0, 1 - own.clip(max=1))
    cross[reach:] = 0
    cross = np.minimum(cross, np.maximum.accumulate(np.roll(own, 1)[::-1])[::-1])

    size = np.sqrt((series**2).mean(axis=0, keepdims=True))
    explained = (found.correlation**2).mean(axis=0, keepdims=True) + cross
    together = size_correlation(lags, size, k, explained, np.array([[2 * tolerance**2]]))[0]
    return np.maximum(cross, together - own)
