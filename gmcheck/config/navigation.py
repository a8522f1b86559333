"""Parsers of the keys that describe a log's columns, and choose among its rows."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gmcheck.config import values
from gmcheck.config.values import MAX_NUMBER, Invalid, real, separated, suggestion
from gmcheck.units import SYMBOLS, unit_of

SKIPPED = "_"
OF_TRUTH = "truth."
_CONDITION = re.compile(r"\s*([^=!<>]*[^=!<>\s])\s*(==?|!=|[<>]=?)\s*([^=!<>\s][^=!<>]*)")


@dataclass(frozen=True)
class Condition:
    """A comparison of a column with a value or, for = and !=, with any of several."""

    text: str
    column: str
    operator: str
    values: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> "Condition":
        allowed = "a column, one of = != < <= > >=, and a value, like Q=1, Q=1,2 or truth.ns>=6"
        if not (found := _CONDITION.fullmatch(text)):
            raise Invalid(allowed, text)
        operator, items = found[2].replace("==", "="), found[3].split(",")
        wanted = tuple(item.strip().strip("\"'") for item in items)
        ordered = operator not in ("=", "!=")
        if not all(wanted) or (ordered and (len(wanted) > 1 or math.isnan(real(wanted[0])))):
            raise Invalid(allowed, text, ". An order needs one number" * ordered)
        return cls(text.strip(), found[1], operator, wanted)


def conditions(value: Any) -> tuple[str, ...]:
    """Conditions as text. A mapping gives the values that each column may have."""
    if isinstance(value, Mapping):
        value = [f"{column}={','.join(map(str, separated(own)))}" for column, own in value.items()]
    return tuple(Condition.parse(text).text for text in values.texts(value))


def column_names(value: Any) -> tuple[str, ...] | None:
    """Names for a table's columns, in their order."""
    if value is None:
        return None
    names = [name.strip() for name in value.split(",")] if isinstance(value, str) else value
    allowed = (
        f"a list of distinct names, with {SKIPPED} to skip a column, like time,x,y,{SKIPPED},sd_x"
    )
    if not isinstance(names, list | tuple) or not all(isinstance(n, str) and n for n in names):
        raise Invalid(allowed, value)
    given = [name for name in names if name != SKIPPED]
    if not given or len({*given}) < len(given):
        raise Invalid(allowed, value)
    return tuple(names)


def units(value: Any) -> dict[str, str] | tuple[()] | None:
    """The unit of each column or dataset that is named."""
    if not isinstance(value, Mapping):
        items = [item for text in values.texts(value) for item in text.split(",")]
        if not items:
            return None if value is None else ()
        value = {name.strip(): unit for name, _, unit in (item.rpartition("=") for item in items)}
    for name, unit in value.items():
        if not isinstance(name, str) or not name or not isinstance(unit, str):
            raise Invalid("names with their units, like lat=rad,x_true=mm", value)
        if unit_of(unit) is None:
            choices = f"one of {', '.join(SYMBOLS)}, or a rate such as m/s, for {name}"
            raise Invalid(choices, unit, suggestion(unit, SYMBOLS))
    return {name: unit.strip() for name, unit in value.items()}


def lever_arm(value: Any) -> tuple[float, ...] | None:
    """Three lengths."""
    if value is not None and len(found := _numbers(value)) != 3:
        raise Invalid("three numbers of metres, like -0.37,0,0.35", value)
    return None if value is None else found


def truth_sigma(value: Any) -> tuple[float, ...] | str | None:
    """One sigma, one for each dimension, or `file`."""
    if value is None or (isinstance(value, str) and value.strip().lower() == "file"):
        return value and "file"
    if not (found := _numbers(value)) or min(found) < 0:
        raise Invalid("one sigma, a sigma for each dimension, or file", value)
    return found


def _numbers(value: Any) -> tuple[float, ...]:
    """None at all, unless each item is a number."""
    found = tuple(map(real, separated(value)))
    return found if all(abs(number) <= MAX_NUMBER for number in found) else ()
