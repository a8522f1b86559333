"""A clock with its unit, epoch and time scale, and the relation between two of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import EPSILON, Floats, Ints
from gmcheck.errors import LogError
from gmcheck.phrases import number
from gmcheck.units import GPS_EPOCH, WEEK

# The months at whose start UTC fell another second behind GPS time (IERS Bulletin C).
_LEAP_MONTHS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 "
    "1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
_JST_AHEAD_OF_UTC = 9 * 3600


@dataclass(frozen=True)
class Clock:
    """Seconds are stamps * scale + offset. Integer stamps lose no digit."""

    name: str
    stamps: NDArray[Any]
    scale: float = 1.0
    offset: float = 0.0
    setting: Callable[..., str] = lambda **changes: ""  # how a user changes `scale` or `offset`
    epoch: float | None = None  # of stamp 0, in seconds since 1970, where the file states it
    time_scale: str | None = None  # UTC, GPST or JST, likewise
    shift: float = 0.0  # the seconds that bring it to another clock's epoch and time scale

    def take(self, steps: slice | Ints) -> "Clock":
        return replace(self, stamps=self.stamps[steps])

    def origin(self) -> Fraction:
        """The seconds of a stamp in the middle, exactly."""
        # A scale is meant as its decimal digits: the double nearest 1e-9 is 100 ns off an epoch.
        stored = Fraction(self._middle()) * Fraction(repr(self.scale))
        return stored + Fraction(self.offset) + Fraction(self.shift)

    def seconds(self, since: Fraction) -> Floats:
        """The seconds after `since`. Doubles hold these far more finely than an epoch time."""
        stamps = self.stamps.astype(float if self.stamps.dtype.kind == "f" else np.int64)
        return (stamps - self._middle()) * self.scale + float(self.origin() - since)

    def resolution(self) -> float:
        """The seconds that rounding can hide. Refuse a clock that cannot tell steps apart."""
        dtype, stamps = self.stamps.dtype, self.stamps[np.isfinite(self.stamps)]
        offset_rounding = 2 * EPSILON * (abs(self.offset) + abs(self.shift))
        if dtype.kind != "f" or not len(stamps):
            return offset_rounding
        stored = stamps.astype(float) * self.scale
        epsilon, largest = max(float(np.finfo(dtype).eps), EPSILON), float(np.abs(stored).max())
        if epsilon > EPSILON and epsilon * largest * (len(stored) - 1) > np.ptp(stored):
            raise LogError(
                f"{self.name} is {dtype.name}, which rounds these times to about "
                f"{epsilon * largest:.2g} s, more than a step. Store times as float64, or count "
                "from the start of the run."
            )
        return (epsilon + 2 * EPSILON) * largest + offset_rounding

    def middle(self) -> float:
        """The seconds of a stamp in the middle, without the offset."""
        return self._middle() * self.scale

    def across_weeks(self) -> "Clock":
        """A time of week that starts anew from the week's last hour, counted on instead."""
        steps = (
            np.nan_to_num(np.diff(self.stamps.astype(float), prepend=self.stamps[:1])) * self.scale
        )
        weeks = np.where(np.abs(np.abs(steps) - WEEK + 1800) <= 1800, -np.sign(steps), 0)
        if not (weeks > 0).any() or np.nanmax(self.stamps) * self.scale > WEEK:
            return self
        added = np.round(np.cumsum(weeks) * WEEK / self.scale).astype(self.stamps.dtype)
        return replace(self, stamps=self.stamps + added, time_scale=self.time_scale or "GPST")

    def since_1970(self) -> float | None:
        """The epoch. Without a stated one, stamps after the start of GPS time are Unix times."""
        return 0.0 if self.epoch is None and self.middle() > GPS_EPOCH else self.epoch

    def _middle(self) -> int | float:
        stamps = self.stamps[np.isfinite(self.stamps)]
        if not len(stamps):
            return 0
        middle = np.partition(stamps, len(stamps) // 2)[len(stamps) // 2]
        return float(middle) if stamps.dtype.kind == "f" else int(middle)


def synchronised(clock: Clock, truth: Clock, notes: list[str]) -> Clock:
    """The truth's clock, shifted to the estimate's epoch and time scale where both state theirs."""
    epoch, true_epoch = clock.since_1970(), truth.since_1970()
    if "GPST" in (clock.time_scale, truth.time_scale):
        epoch, true_epoch = _in_one_week([clock, truth], [epoch, true_epoch])
    shift = 0.0 if epoch is None or true_epoch is None else true_epoch - epoch
    told = [f"moved the truth's times by {number(shift, 12)} s, to the estimate's epoch"]
    told = told if shift and "GPST" not in (clock.time_scale, truth.time_scale) else []
    wanted, scale = clock.time_scale, truth.time_scale
    if wanted and scale and wanted != scale and true_epoch is not None:
        dates = truth.stamps * truth.scale + true_epoch
        behind = _ahead_of_utc(dates, scale, on_scale=True)
        ahead = _ahead_of_utc(dates - behind, wanted, on_scale=False) - behind
        leaps = np.round((ahead - ahead[0]) / truth.scale).astype(truth.stamps.dtype)
        truth, shift = replace(truth, stamps=truth.stamps + leaps), shift + float(ahead[0])
        told.append(f"converted the truth's times from {scale} to {wanted}")
    elif not (wanted and scale) and (stated := wanted or scale) not in (None, "UTC"):
        notes.append(f"took both clocks to be {stated}, not UTC, as one file says of its own")
    # An offset that is nearer to the shift than to zero was given in order to make that shift.
    if abs((given := truth.offset - clock.offset) - shift) < abs(given):
        notes.append(f"took the offset to include the {number(shift)} s between the two clocks")
        return truth
    notes += told
    return replace(truth, shift=shift)


def _in_one_week(clocks: list[Clock], epochs: list[float | None]) -> list[float | None]:
    """The epochs of two clocks, of which one is in GPS time. One that counts the seconds of a week
    gets the week of the other, and weeks of ten bits get the nearest multiple of 1024."""
    times = [(epoch or 0) + c.middle() for c, epoch in zip(clocks, epochs, strict=True)]
    k = int(times[1] < times[0])  # the one that lacks some weeks, if any
    apart, epoch = times[1 - k] - times[k], epochs[k]
    if epoch is not None:
        epochs[k] = epoch + round(apart / (1024 * WEEK)) * 1024 * WEEK
        return epochs
    start = 0 if epochs[1 - k] is None else GPS_EPOCH
    epoch = start + round((apart - start) / WEEK) * WEEK
    reach = sum(float(np.nanmax(c.stamps) - np.nanmin(c.stamps)) * c.scale for c in clocks)
    if clocks[k].time_scale == "GPST" or abs(apart - epoch) < reach:
        epochs[k], epochs[1 - k] = epoch, epochs[1 - k] or 0.0
    return epochs


def _ahead_of_utc(dates: Floats, scale: str, on_scale: bool) -> Floats:
    """The seconds by which a time scale is ahead, at dates on that scale or else in UTC."""
    if scale != "GPST":
        return np.full(len(dates), _JST_AHEAD_OF_UTC * float(scale == "JST"))
    leaps = np.array(_LEAP_MONTHS.split(), "datetime64[s]").astype(np.int64)
    leaps += np.arange(1, len(leaps) + 1) * on_scale
    return np.searchsorted(leaps, dates, side="right").astype(float)
