"""The parameters to tune: their starts, their bounds, and the unit in which steps are measured."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Floats
from gmcheck.errors import ConfigError

_FORMS = "Give a positive start, as in q=0.1, or a start with bounds, as in delay=0:-1:1."


@dataclass(frozen=True)
class Parameters:
    """p parameters. A `positive` one moves by factors, and any other by shares of its range."""

    names: tuple[str, ...]
    start: Floats
    low: Floats
    high: Floats
    positive: Bools

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Parameters":
        """From ``{name: start}`` or ``{name: (start, low, high)}``."""
        if not isinstance(given, Mapping) or not given:
            raise ConfigError(f"there is no parameter to tune. {_FORMS}")
        start, low, high, positive = np.array([_one(*item) for item in given.items()]).T
        return cls(tuple(given), start, low, high, positive > 0)

    @classmethod
    def parse(cls, texts: Sequence[str]) -> "Parameters":
        """From ``name=start`` or ``name=start:low:high``."""
        given: dict[str, Any] = {}
        for text in texts:
            if not (found := re.fullmatch(r"\s*([^\s={}]+)\s*=(.*)", text)):
                raise ConfigError(f"--param {text} is not NAME=START. {_FORMS}")
            if found[1] in given:
                raise ConfigError(f"--param {found[1]} is given twice.")
            given[found[1]] = found[2].split(":") if ":" in found[2] else found[2]
        return cls.of(given)

    def named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    @property
    def bounds(self) -> Floats:
        """(2, p), as a new array."""
        return np.array([self.low, self.high])

    @property
    def bounded(self) -> Bools:
        return np.isfinite(self.high - self.low)

    def unit(self, values: Floats) -> Floats:
        """A positive parameter's own value; else half its range; else its size, or 1."""
        size = np.maximum(np.abs(values), np.abs(self.start))
        free = np.where(self.bounded, (self.high - self.low) / 2, np.where(self.start, size, 1.0))
        return np.where(self.positive, values, np.maximum(free, ~self.bounded * size))

    def moved(self, values: Floats, distance: Floats) -> Floats:
        """The values at a distance, which for a positive parameter is the log of a factor."""
        factor = np.exp(np.where(self.positive, distance, 0.0))
        shift = np.where(self.positive, 0.0, distance * self.unit(values))
        return np.clip(values * factor + shift, self.low, self.high)

    def distance(self, values: Floats, others: Floats) -> Floats:
        """The inverse of `moved`."""
        relative = (others - values) / self.unit(values)
        with np.errstate(divide="ignore"):
            return np.where(self.positive, np.log1p(np.where(self.positive, relative, 0)), relative)


def _one(name: Any, value: Any) -> tuple[float, float, float, bool]:
    if not isinstance(name, str):
        raise ConfigError(f"a parameter's name must be text; got {name!r}.")
    try:
        numbers = [float(each) for each in (value if np.ndim(value) else [value])]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) not in (1, 3) or not math.isfinite(numbers[0]):
        raise ConfigError(f"parameter {name}: cannot use {value!r}. {_FORMS}")
    if len(numbers) == 1:
        if numbers[0] <= 0:
            raise ConfigError(f"parameter {name}: without bounds, it must be positive. {_FORMS}")
        return numbers[0], 0.0, math.inf, True
    start, low, high = numbers
    if not (low <= start <= high and low < high):
        raise ConfigError(
            f"parameter {name}: the start {start:g} must lie between the bounds, and the lower "
            f"({low:g}) below the upper ({high:g}). The order is start, low, high."
        )
    return start, low, high, low > 0
