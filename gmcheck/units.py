"""The units that a column's name, a file or the config may give."""

import math
import re
from dataclasses import dataclass
from functools import cache

GPS_EPOCH = 315_964_800  # 1980-01-06, in seconds since 1970
WEEK = 604_800
# For each kind of quantity: the size of each unit in metres, radians or seconds, and its spellings.
_SPELLINGS = {
    "length": {
        1.0: "m meter meters metre metres",
        1e-3: "mm",
        1e-2: "cm",
        1e3: "km",
        0.3048: "ft feet",
    },
    "angle": {1.0: "rad radian radians", 1e-3: "mrad", math.pi / 180: "deg degs degree degrees °"},
    "time": {
        1.0: "s sec secs seconds",
        1e-3: "ms msec millis milliseconds",
        1e-6: "us µs usec micros microseconds",
        1e-9: "ns nsec nsecs nanos nanosec nanoseconds",
        60.0: "min minutes",
        3600.0: "h hours",
        86400.0: "days",
    },
}
_RATES = {"kmh": "km/h", "kph": "km/h"} | {
    f"{unit}{per}": f"{unit}/s" for unit in ("m", "mm", "cm", "rad", "deg") for per in ("ps", "_s")
}


@dataclass(frozen=True)
class Unit:
    """A multiple of the SI unit of one kind of quantity."""

    symbol: str
    kind: str
    size: float


_UNITS = {
    word: Unit(words.split()[0], kind, size)
    for kind, sizes in _SPELLINGS.items()
    for size, words in sizes.items()
    for word in words.split()
}
METRE, RADIAN, DEGREE = _UNITS["m"], _UNITS["rad"], _UNITS["deg"]
SYMBOLS = tuple(dict.fromkeys(unit.symbol for unit in _UNITS.values()))
# The seconds in each word for a unit of time. In a name, `h` and `days` are rarely units.
SECONDS = {w: unit.size for w, unit in _UNITS.items() if unit.kind == "time" and unit.size <= 60}
# What may end a name, as in x_mm. A clock's unit is a word of its label instead.
SUFFIXES = (*_RATES, *(word for word, unit in _UNITS.items() if unit.kind != "time"))


@cache
def unit_of(text: str) -> Unit | None:
    """The unit that a text names, or None. Exponents are ignored, so that a variance in m^2 has
    the unit of its sigma."""
    text = re.sub(r"[\s()^*²]|(?<![\d-])2", "", re.sub(r" (\w+)\^?-[12]", r"/\1", text.lower()))
    first, *rest = (_UNITS.get(part) for part in _RATES.get(text, text).split("/"))
    for per in rest:
        if first is None or per is None:
            return None
        first = Unit(f"{first.symbol}/{per.symbol}", f"{first.kind}/time", first.size / per.size)
    return first
