"""Bring truth from its own clock to the estimates' times."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gmcheck.arrays import EPSILON, Bools, Floats, Ints
from gmcheck.errors import LogError
from gmcheck.logs.geometry.angles import wrap
from gmcheck.logs.geometry.clocks import Clock

_DROPOUT = 1.75  # a gap this many times the usual one lacks a sample
_AS_DENSE = 1.05  # two clocks of one rate differ by this much through jitter alone

# From (K, m) samples before, (K, m) samples after and (K,) fractions, the (K, m) values between.
Interpolation = Callable[[Floats, Floats, Floats], Floats]


def linear(before: Floats, after: Floats, fraction: Floats, angles: Sequence[int] = ()) -> Floats:
    """Linear interpolation, in which the columns `angles` go the short way round."""
    change = after - before
    change[:, list(angles)] = wrap(change[:, list(angles)])
    return np.where(np.isinf(before) | np.isinf(after), np.inf, before + fraction[:, None] * change)


class TimeAssociation:
    """One run's estimates on the truth's clock.

    Truth is interpolated only between neighbours no further apart than the estimates are. A
    sparser one is interpolated to the estimate that is nearest each of its samples, unless half of
    them have an estimate at their own time; a `smooth` one is interpolated to every estimate.
    Two samples at one time must agree, up to their relative rounding `epsilon` and whole turns of
    the columns `angles`.
    """

    def __init__(
        self,
        clock: Clock,
        truth_clock: Clock,
        truth: Floats,
        interpolate: Interpolation | None = linear,
        *,
        smooth: bool = False,
        angles: Sequence[int] = (),
        epsilon: float = EPSILON,
    ) -> None:
        self.clock, self.truth_clock, self.interpolate = clock, truth_clock, interpolate
        self.origin = clock.origin()
        self.time = time = clock.seconds(self.origin)
        self.angles, self.conflicts = list(angles), 0
        self.logged_time = truth_clock.seconds(self.origin)
        self.truth_time, self.truth = self._tidy(self.logged_time, truth, epsilon)
        self.gaps = np.diff(self.truth_time)
        self.step = _usual(np.diff(np.unique(time[np.isfinite(time)])))
        self.truth_step = _usual(self.gaps)
        self._check_units()
        slack = max(clock.resolution(), truth_clock.resolution())
        finest = min((step for step in (self.step, self.truth_step) if step), default=np.inf)
        slack = min(max(slack, 1e-6 * min(finest, 1.0)), finest / 4)

        # Two samples that never match stand guard at the ends.
        padded = np.concatenate([[-np.inf], self.truth_time, [np.inf]])
        after = np.searchsorted(padded, time).clip(1, len(padded) - 1)
        behind, ahead = time - padded[after - 1], padded[after] - time
        self.exact = np.minimum(behind, ahead) <= slack
        bridged = self._bridges()[after - 1]
        nearest = np.minimum(behind, ahead) <= self.step / 2
        samples = np.where(ahead < behind, after, after - 1)
        synchronous = 2 * len(np.unique(samples[self.exact])) >= len(np.unique(samples[nearest]))
        if interpolate is not None and (smooth or not synchronous):
            bridged |= (nearest | smooth) & (behind + ahead < _DROPOUT * self.truth_step)
        self.between = ~self.exact & bridged
        self.first = np.where(self.exact & (ahead < behind), after, after - 1) - 1
        with np.errstate(invalid="ignore"):
            self.fraction = behind / (behind + ahead)

    def values(self) -> Floats:
        """(T, m) truth; NaN where there is none."""
        first, exact, between = self.first, self.exact, self.between
        values = np.full((len(first), self.truth.shape[1]), np.nan)
        values[exact] = self.truth[first[exact]]
        if self.interpolate is not None and between.any():
            before, after = self.truth[first[between]], self.truth[first[between] + 1]
            values[between] = self.interpolate(before, after, self.fraction[between])
        return values

    def nearest(self) -> Ints:
        """(T,) the row of the truth, as it was logged, that is nearest each estimate in time."""
        order = np.argsort(self.logged_time)
        times = self.logged_time[order]
        return order[
            np.searchsorted((times[:-1] + times[1:]) / 2, self.time).clip(0, len(order) - 1)
        ]

    def interpolation_error(self) -> Floats:
        """(m,) how far a sample can be from the line between its neighbours: the 99th percentile.
        Interpolation across one gap errs by a quarter of that on a smooth path."""
        if self.interpolate is None or len(self.gaps) < 2 or not self.between.any():
            return np.zeros(self.truth.shape[1])
        fraction = self.gaps[:-1] / (self.gaps[:-1] + self.gaps[1:])
        off = self.truth[1:-1] - linear(self.truth[:-2], self.truth[2:], fraction, self.angles)
        off[:, self.angles] = wrap(off[:, self.angles])
        return np.quantile(np.nan_to_num(np.abs(off), posinf=0), 0.99, axis=0)

    def why_unmatched(self) -> str:
        """The cause and the remedy, for when no estimate has truth."""
        time, truth_time = self.time[np.isfinite(self.time)], self.truth_time
        if not len(time) or not len(truth_time):
            return "one of the clocks holds no time"
        ends = np.array([time.min(), time.max(), truth_time[0], truth_time[-1]])
        first, last, truth_first, truth_last = (f"{t:.15g}" for t in self._absolute(ends))
        spans = (
            f"{self.clock.name} runs from {first} to {last} and {self.truth_clock.name} from "
            f"{truth_first} to {truth_last}"
        )
        if time.max() < truth_time[0] or time.min() > truth_time[-1]:
            offset = round(float(self.truth_clock.offset + time.min() - truth_time[0]), 9)
            return (
                f"the clocks do not overlap: {spans}. Give the truth's clock its `offset` in "
                "seconds, and its `scale` if the units differ. If both start at the same instant, "
                f"that is, {self.truth_clock.setting(offset=offset)}"
            )
        if self.interpolate is None:
            return f"no two times are equal, and measurements are not interpolated: {spans}"
        return (
            f"no two times are equal, and the truth (every {self.truth_step:.3g} s) has gaps or is "
            f"too sparse to interpolate for estimates every {self.step:.3g} s: {spans}. Log an "
            "estimate at each time of the truth"
        )

    def _absolute(self, seconds: Floats) -> Floats:
        return (seconds + float(self.origin)).round(9)

    def _check_units(self) -> None:
        """Seconds against milliseconds match here and there by chance, and must not be tested."""
        if not self.step or not self.truth_step:
            return
        span = np.ptp(self.time[np.isfinite(self.time)])
        ratio = float(np.ptp(self.truth_time) / span)
        for factor in (1e3, 1e6, 1e9):
            for clock, spans, steps in (
                (self.truth_clock, ratio, self.truth_step / self.step),
                (self.clock, 1 / ratio, self.step / self.truth_step),
            ):
                if 0.5 < spans / factor < 2 and steps > factor / 200 and steps > 20:
                    raise LogError(
                        f"the clocks seem to be in different units: {clock.name} spans "
                        f"{spans:.3g} times as much as the other, in steps {steps:.3g} times as "
                        f"long. Set, {clock.setting(scale=clock.scale / factor)}."
                    )

    def _tidy(self, time: Floats, truth: Floats, epsilon: float) -> tuple[Floats, Floats]:
        """Sorted, distinct times. A time with two different truths is left with none."""
        written = np.flatnonzero((self.truth_clock.stamps != 0) | truth.any(axis=1))
        keep = np.flatnonzero(np.isfinite(time) & ~np.isnan(truth).all(axis=1))
        if len(written) and time[written[-1]] > time[-1]:  # the rest was only preallocated
            keep = keep[keep <= written[-1]]
        order = keep[np.argsort(time[keep], kind="stable")]
        time, truth = time[order], truth[order]
        starts = np.flatnonzero(np.diff(time, prepend=-np.inf) > 0)
        if len(starts) < len(time):
            low, high = np.fmin.reduceat(truth, starts), np.fmax.reduceat(truth, starts)
            spread = high - low
            spread[:, self.angles] = np.abs(wrap(spread[:, self.angles]))
            differ: Any = (spread > 16 * epsilon * np.maximum(-low, high)).any(axis=1)
            self.conflicts = int(differ.sum())
            time, truth = time[starts], np.where(differ[:, None], np.nan, low)
        return time, truth

    def _bridges(self) -> Bools:
        """Whether to interpolate before the first sample, in each gap, and after the last."""
        allowed = np.zeros(len(self.truth_time) + 1, bool)
        if self.interpolate is not None and len(self.gaps):
            # Where the truth's rate drops for a while, the gaps on both sides are the usual one.
            around = np.pad(self.gaps, 1)
            usual = np.maximum(self.truth_step, np.minimum(around[:-2], around[2:]))
            dense = np.where(usual > _DROPOUT * self.truth_step, usual, self.truth_step)
            allowed[1:-1] = (
                (dense <= _AS_DENSE * self.step)
                & (self.gaps < _DROPOUT * usual)
                & (self.gaps < _DROPOUT * self.step)
            )
        return allowed


def _usual(gaps: Floats) -> float:
    """The lower median, which a dropout among very few gaps cannot raise."""
    return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 0.0
