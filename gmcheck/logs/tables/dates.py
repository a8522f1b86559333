"""Dates and times of day, written as text, as NumPy's times."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.logs.tables.cells import is_missing

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9} \d\d?,? \d{4})"
    r"|(?P<days>-?\d+) days?)?"
    r"(?:(?:^(?P<minus>-)?|t|_|,? +\+?)(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d))?"
    r"(?:[.,](?P<fraction>\d+))? ?(?P<half>[ap]m)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?)?"
)
# As MATLAB writes a duration.
_DURATION = re.compile(r"(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?) ?(ms|s|sec|min|hr)")
_NANOSECONDS = {"ms": 1e6, "s": 1e9, "sec": 1e9, "min": 60e9, "hr": 3600e9}
_ISO = re.compile(r"(19|2[01])\d\d-\d\d-\d\d([T ]|$)")
_EPOCH = date(1970, 1, 1)
_NOT_A_TIME = np.iinfo(np.int64).min


class DateError(ValueError):
    """The message completes "line 12 has '...', which ..."."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def is_date(cell: str) -> bool:
    """Whether a cell has the form of a date, a time of day, both, or a duration."""
    text = cell.strip().lower()
    return bool(text and (_STAMP.fullmatch(text) or _DURATION.fullmatch(text)))


def parse_dates(cells: NDArray[Any]) -> tuple[NDArray[Any], bool]:
    """datetime64[ns], and whether each date has a zone, so is UTC. A time of day falls in 1970."""
    if _ISO.match(cells[0]):
        with suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
            dates = np.strings.rstrip(cells, "Z").astype(object).astype("datetime64[ns]")
            return dates, bool(np.all(np.strings.endswith(cells, "Z") | np.isnat(dates)))
    nanoseconds = np.full(len(cells), _NOT_A_TIME)
    stamps: dict[int, re.Match[str]] = {}
    for row, cell in enumerate(cells.tolist()):
        if span := _DURATION.fullmatch(cell.strip()):
            if abs(length := float(span[1]) * _NANOSECONDS[span[2]]) >= -float(_NOT_A_TIME):
                raise DateError(row, "is too long")
            nanoseconds[row] = round(length)
        elif not is_missing(cell):
            if not (stamp := _STAMP.fullmatch(cell.strip().lower())):
                raise DateError(row, "is not a date")
            stamps[row] = stamp
    days_of = _calendar(stamps)
    # Excel writes mm:ss.0, which starts again each hour, as a time of day does each day.
    hourly = any(stamp["fraction"] and not stamp["second"] for stamp in stamps.values())
    for row, stamp in stamps.items():
        try:
            days = days_of(stamp["date"]) if stamp["date"] else int(stamp["days"] or 0)
            fraction = int((stamp["fraction"] or "").ljust(9, "0")[:9])
            time = (86400 * days + _seconds(stamp, hourly)) * 10**9 + fraction
            nanoseconds[row] = -time if stamp["minus"] else time
        except (ValueError, OverflowError):
            raise DateError(row, "is not a date") from None
    if stamps and not any(stamp["date"] or stamp["days"] for stamp in stamps.values()):
        times, period = nanoseconds[list(stamps)], (3600 if hourly else 86400) * 10**9
        steps = np.diff(times, prepend=times[0])
        nanoseconds[list(stamps)] += period * np.cumsum((-period <= steps) & (steps < -period // 2))
    zoned = {bool(stamp["date"] and (stamp["utc"] or stamp["sign"])) for stamp in stamps.values()}
    return nanoseconds.view("datetime64[ns]"), zoned == {True}


def _seconds(stamp: re.Match[str], hourly: bool) -> int:
    hour, minute, second, zone, zone_minute = (
        int(stamp[part] or 0) for part in ("hour", "minute", "second", "zone", "zone_minute")
    )
    if hourly and not stamp["second"]:
        if stamp["date"] or stamp["days"] or stamp["half"]:
            raise ValueError(stamp[0])
        hour, minute, second = 0, hour, minute
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "pm")
    ahead = (60 * zone + zone_minute) * (-1 if stamp["sign"] == "-" else 1)
    return 3600 * hour + 60 * (minute - ahead) + second


def _calendar(stamps: dict[int, re.Match[str]]) -> Callable[[str], int]:
    """The days since 1970 of a date, with day and month in the order that the column shows."""
    dates = {stamp["date"]: row for row, stamp in reversed(stamps.items()) if stamp["date"]}
    # With points the day always comes first.
    unclear = {text: m for text in dates if (m := re.fullmatch(r"(\d\d?)[-/](\d\d?)[-/]\d+", text))}
    day_first = any(int(m[1]) > 12 for m in unclear.values())
    month_first = not day_first and any(int(m[2]) > 12 for m in unclear.values())
    # Within one day the order changes no interval.
    if len(unclear) > 1 and not day_first and not month_first:
        raise DateError(
            min(dates[text] for text in unclear),
            "may have the day or the month first. Write dates as 2024-02-01",
        )

    @cache
    def days_of(text: str) -> int:
        first, second, third = re.split(r"[-/., ]+", text)
        if first.isalpha() or (month_first and text in unclear):
            first, second = second, first
        year, day = (first, third) if len(first) == 4 else (third, first)
        month = _MONTHS.index(second[:3]) + 1 if second.isalpha() else int(second)
        return (date(int(year) + 2000 * (len(year) < 3), month, int(day)) - _EPOCH).days

    return days_of
