"""The channels of a table of fixes, whose latitude and longitude have their sigmas in metres."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from gmcheck.logs.columns.covariance import Covariance, Spread, as_spread, read_covariance
from gmcheck.logs.columns.elements import Elements
from gmcheck.logs.names import GEODETIC, Mark, Name, parse, spelled

# What stands for each axis in the name of an element of a covariance, as in sde or cov_ne.
_SYMBOLS = {"longitude": "e", "latitude": "n", "height": "u", "east": "e", "north": "n"}
_SYMBOLS |= {"up": "u", "down": "u"}  # a variance is the same for both


def covariance_of(axes: dict[str, str], names: Sequence[Name]) -> Covariance | None:
    """The covariance of the columns for some axes, by the usual names of its elements."""
    symbols = [_SYMBOLS.get(axis, axis) for axis in axes]
    elements: Elements = {symbol: ((i, i), False) for i, symbol in enumerate(symbols)}
    for (i, a), (j, b) in product(enumerate(symbols), repeat=2):
        elements[a + b] = (i, j), True
    spreads = [
        replace(spread, element=_element(spread))
        for spread in map(as_spread, names)
        if spread and spread.name.column not in axes.values() and _of_posterior(spread)
    ]
    dims = [parse(column) for column in axes.values()]
    found = read_covariance(dims, [s for s in spreads if s.element in elements], elements)
    cross = [s for s in spreads if len({*elements.get(s.element, ((0,),))[0]}) > 1]
    if found and cross and all(s.name.column.lower().startswith("sd") for s in cross):
        found.source = replace(found.source, form="packed_roots")  # as RTKLIB has them
        found.doubts = [doubt for doubt in found.doubts if "roots" not in doubt]
    return found


def _of_posterior(spread: Spread) -> bool:
    return not spread.name.marks & {Mark.PRIOR, Mark.INNOVATION, Mark.OBSERVED}


def _element(spread: Spread) -> str:
    """The label with a symbol for each of its axes."""
    if (axis := parse(spread.element).axis) is not None:
        return _SYMBOLS.get(axis, axis)
    words = spread.name.label if not spread.letter else (spread.element,)
    return spelled([_SYMBOLS.get(parse(word).axis or "", word) for word in words if word != "pos"])


def is_table_of_fixes(axes: dict[str, str]) -> bool:
    """Whether the only position among the axes of a table's estimate is a geodetic one."""
    return {*GEODETIC[:2]} <= {*axes} and "east" not in axes and not {"x", "y"} <= {*axes}
