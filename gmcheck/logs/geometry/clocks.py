"""A clock with its unit, epoch and time scale, and the relation between two of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import EPSILON, Floats
from gmcheck.errors import LogError
from gmcheck.phrases import number

GPS_EPOCH = 315_964_800  # 1980-01-06, in seconds since 1970
WEEK = 604_800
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

    def take(self, steps: slice) -> "Clock":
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

    def since_1970(self) -> float | None:
        """The epoch. Without a stated one, stamps after the start of GPS time are Unix times."""
        return 0.0 if self.epoch is None and self._middle() * self.scale > GPS_EPOCH else self.epoch

    def _middle(self) -> int | float:
        stamps = self.stamps[np.isfinite(self.stamps)]
        if not len(stamps):
            return 0
        middle = np.partition(stamps, len(stamps) // 2)[len(stamps) // 2]
        return float(middle) if stamps.dtype.kind == "f" else int(middle)


def synchronised(clock: Clock, truth: Clock, notes: list[str]) -> Clock:
    """The truth's clock, shifted to the estimate's epoch and time scale where both state theirs."""
    epoch, true_epoch = clock.since_1970(), truth.since_1970()
    shift = 0.0 if epoch is None or true_epoch is None else true_epoch - epoch
    told = [f"counted the truth's times from the estimate's epoch, {number(shift)} s apart"]
    told = told if shift else []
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


def _ahead_of_utc(dates: Floats, scale: str, on_scale: bool) -> Floats:
    """The seconds by which a time scale is ahead, at dates on that scale or else in UTC."""
    if scale != "GPST":
        return np.full(len(dates), _JST_AHEAD_OF_UTC * float(scale == "JST"))
    leaps = np.array(_LEAP_MONTHS.split(), "datetime64[s]").astype(np.int64)
    leaps += np.arange(1, len(leaps) + 1) * on_scale
    return np.searchsorted(leaps, dates, side="right").astype(float)
