"""A channel's errors as the models of the causes see them, before and after a correction."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.checks.inputs import CheckInput
from gmcheck.diagnosis.records import Cause
from gmcheck.model.channel import Kind

MOST_DIMS = 9  # among which models relate one dimension to another: a pose and its velocity

# A fit uses so many values at most, from evenly spread stretches of consecutive steps.
_MOST_VALUES, _STRETCHES = 1 << 16, 8
_LARGEST = 1e30  # standard deviations, so that sums of fourth powers stay finite
_BY_STEP = (
    *("step", "segment", "run", "row", "time"),
    *("value", "error", "sigma", "score", "residual", "attitude"),
)


@dataclass(frozen=True)
class Sizes:
    """How large the error is at each of N steps, in order."""

    step: Ints
    run: Ints
    row: Ints
    time: Floats
    dof: Ints
    size: Floats  # squared residual a dimension: 1 on average for a consistent filter

    def take(self, keep: Bools) -> "Sizes":
        return Sizes(*(column[keep] for column in vars(self).values()))


@dataclass(frozen=True)
class Sample:
    """N steps in order. NaN marks a dimension with nothing to test."""

    channel: str
    kind: Kind
    names: tuple[str, ...]
    several: bool  # components at some step, be they Gaussians or particles
    mixture: bool  # of several Gaussians
    allowed: float  # the variance ratio that `tolerance` allows
    step: Ints  # (N,) the index among the channel's steps under test
    segment: Ints  # (N,) equal for steps that follow one another in one run
    run: Ints  # (N,)
    row: Ints  # (N,)
    time: Floats  # (N,) NaN where the log has none
    value: Floats  # (N, n) truth or observation
    error: Floats  # (N, n) value minus estimate
    sigma: Floats  # (N, n)
    score: Floats  # (N, n) normal score of each dimension on its own
    residual: Floats  # (N, n) and given other dimensions
    sizes: Sizes  # of every step, also of those that thinning has left out
    # The truth keeps to one of several modes, which is one draw a run. The scores are then those
    # within that mode, and the error from the mixture's mean is no sign of a fault.
    kept_mode: bool = False
    format: str = ""  # of the file, if that says what its variances mean
    position: tuple[int, ...] = ()  # the dimensions that are known to be a position
    attitude: Floats | None = None  # (N, 3, 3) from the body's axes to those of the position

    @classmethod
    def of(cls, channel: str, data: CheckInput) -> "Sample":
        s = (data.given_mode or data).stats
        step = np.arange(len(s))
        size = np.minimum(s.squares / s.dof.clip(1), _LARGEST**2)
        return cls(
            channel,
            data.kind,
            data.names,
            bool(s.components.max() > 1),
            bool(((s.components > 1) & s.continuous).any()),
            data.options.tolerance**2,
            *(step, s.run, s.run, s.row, s.time, s.value, s.error, s.sigma, s.marginal, s.residual),
            Sizes(step, s.run, s.row, s.time, s.dof, size),
            kept_mode=data.given_mode is not None,
        )

    def __len__(self) -> int:
        return len(self.row)

    def take(self, keep: Bools | Ints) -> "Sample":
        columns = {name: getattr(self, name) for name in _BY_STEP}
        return replace(self, **{name: a[keep] for name, a in columns.items() if a is not None})

    def without(self, left_out: Bools) -> "Sample":
        """Without the steps of `sizes` where the mask is set."""
        sizes = self.sizes.take(~left_out)
        return replace(self.take(np.isin(self.step, sizes.step)), sizes=sizes)

    def thinned(self) -> "Sample":
        """Few enough steps that a fit costs the same on a log of any length."""
        length = max(_MOST_VALUES // len(self.names) // _STRETCHES, 128)
        if len(self) <= length * _STRETCHES:
            return self
        starts = np.linspace(0, len(self) - length, _STRETCHES).astype(np.int64)
        few = self.take((starts[:, None] + np.arange(length)).ravel())
        return replace(few, segment=few.segment + np.arange(len(few)) // length)

    def corrected(self, error: Floats | None = None, sigma: Floats | None = None) -> "Sample":
        """The same estimates with other (N, n) errors or sigmas. Each dimension is then taken as
        a Gaussian on its own."""
        changed = self if sigma is None else replace(self, sigma=sigma)
        if error is not None:
            changed = replace(changed, value=self.estimate + error, error=error)
        z = changed.normalized
        size, dof = average(z.T**2), np.isfinite(z).sum(axis=1)
        sizes = Sizes(self.step, self.run, self.row, self.time, dof, size).take(dof > 0)
        return replace(changed, score=z, residual=z, sizes=sizes).take(dof > 0)

    @cached_property
    def estimate(self) -> Floats:
        return self.value - self.error

    @cached_property
    def scale(self) -> Floats:
        """(N, n) sigma, and NaN where it is zero."""
        return np.where(self.sigma > 0, self.sigma, np.nan)

    @cached_property
    def typical_sigma(self) -> Floats:
        """(n,) the geometric mean."""
        return np.exp(average(np.log(self.scale)))

    @cached_property
    def weights(self) -> Floats:
        """(N, n) inverse variances for a fit. None counts for more than that of the typical sigma,
        since a few collapsed variances would decide the fit."""
        return np.maximum(self.scale, self.typical_sigma) ** -2

    @cached_property
    def normalized(self) -> Floats:
        """(N, n) errors over their sigma."""
        return np.clip(self.error / self.scale, -_LARGEST, _LARGEST)

    @cached_property
    def ratios(self) -> Floats:
        """(n,) each dimension's mean squared error over its reported variance."""
        return average((self.score if self.kept_mode else self.normalized) ** 2)

    @cached_property
    def live(self) -> Ints:
        """The dimensions that have errors."""
        return np.flatnonzero(self.ratios > 0)

    @property
    def ratio(self) -> float:
        """The mean of `ratios`."""
        return float(self.ratios[self.live].mean()) if self.live.size else 1.0

    @property
    def joint_ratio(self) -> float:
        """The mean NEES a dimension, which heeds the reported correlations as well."""
        return float(self.sizes.size.mean())

    @cached_property
    def timed(self) -> bool:
        """Whether the log has times that advance at most steps."""
        step = np.diff(self.time)
        return bool(np.isfinite(self.time).all() and 2 * (step > 0).sum() > step.size)

    @cached_property
    def clock(self) -> Floats:
        """(N,) the log's times from its start if it is `timed`, or else its rows."""
        return self.time - self.time[0] if self.timed else self.row.astype(float)

    def shifted(self, series: Floats, steps: int) -> Floats:
        """An (N, ...) series as it is `steps` later, and NaN past the ends of a segment."""
        index = np.arange(len(self)) + steps
        inside = index.clip(0, len(self) - 1)
        moved = series[inside]
        moved[(index != inside) | (self.segment[inside] != self.segment)] = np.nan
        return moved

    def rate(self, series: Floats, back: int, ahead: int) -> Floats:
        """(N, n) the slope against `clock`, from `back` steps before to `ahead` steps after."""
        elapsed = self.shifted(self.clock, ahead) - self.shifted(self.clock, -back)
        change = self.shifted(series, ahead) - self.shifted(series, -back)
        return without_jumps(change / np.where(elapsed > 0, elapsed, np.nan)[:, None])

    def trailing_mean(self, series: Floats, steps: int) -> Floats:
        """(N, n) the mean of each step and those before it in its segment, `steps` at most."""
        index = np.arange(len(self))
        first = np.maximum(np.searchsorted(self.segment, self.segment), index + 1 - steps)
        present = np.isfinite(series)
        total, count = (
            np.pad(a.cumsum(axis=0), ((1, 0), (0, 0)))
            for a in (np.where(present, series, 0), present)
        )
        return (total[index + 1] - total[first]) / (count[index + 1] - count[first])

    def named(self, dims: Iterable[int]) -> list[str] | None:
        """The names of some dimensions, or None if they are all that have errors."""
        chosen = sorted(set(dims))
        return None if set(chosen) >= set(self.live) else [self.names[i] for i in chosen]

    def cause(
        self,
        name: str,
        direction: str | None = None,
        estimate: Any = None,
        on: Iterable[int] | None = None,
        alternatives: Iterable[str] = (),
        **evidence: Any,
    ) -> Cause:
        """A cause of this channel, `on` the dimensions of those indices."""
        return Cause(
            name,
            self.channel,
            direction,
            None if estimate is None else float(estimate),
            evidence={"kind": self.kind, "format": self.format, **evidence},
            alternatives=tuple(alternatives),
            dims=None if on is None else self.named(on),
        )


class Steps(Protocol):
    """Where the steps of a channel lie."""

    @property
    def run(self) -> Ints: ...
    @property
    def row(self) -> Ints: ...
    @property
    def time(self) -> Floats: ...


def same_steps(one: Steps, other: Steps) -> tuple[Ints, Ints]:
    """The indices of the steps that two channels share: by time if both have it, or else by row."""
    timed = np.isfinite(one.time).all() and np.isfinite(other.time).all()
    left, right = (each.run + 1j * (each.time if timed else each.row) for each in (one, other))
    return np.intersect1d(left, right, return_indices=True)[1:]


def average(values: Floats) -> Floats:
    """The mean of the finite values along the first axis; NaN if there are none."""
    present = np.isfinite(values)
    return np.where(present, values, 0).sum(axis=0) / present.sum(axis=0)


def without_jumps(change: Floats) -> Floats:
    """NaN in place of changes far beyond the usual ones, as when an angle wraps or at a reset."""
    usual = np.quantile(np.nan_to_num(np.abs(change)), 0.95, axis=0)
    return np.where(np.abs(change) <= 5 * usual, change, np.nan)
