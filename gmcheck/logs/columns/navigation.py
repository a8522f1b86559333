"""The position, velocity and attitude in a navigation table, each with its covariance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from gmcheck.logs.columns.covariance import Covariance, Spread, as_spread, read_covariance
from gmcheck.logs.columns.elements import Elements
from gmcheck.logs.names import EULER, GEODETIC, Mark, Name, parse, position_axes, spelled

# What stands for each axis in the name of an element of a covariance, as in sde or cov_ne.
_SYMBOLS = {"longitude": "e", "latitude": "n", "height": "u", "heading": "yaw"}
_SYMBOLS |= {axis: axis[0] for axis in ("east", "north", "up", "down")}
_OPPOSITE = {"u": "d", "d": "u", "vu": "vd", "vd": "vu"}
_VELOCITIES = (("vx", "vy", "vz"), ("ve", "vn", "vu"), ("ve", "vn", "vd"))


def is_table_of_fixes(axes: dict[str, str]) -> bool:
    """Whether the only position among the axes of a table's estimate is a geodetic one."""
    return position_axes(axes) == GEODETIC and "east" not in axes


def quantities(axes: dict[str, str]) -> Iterator[tuple[str, dict[str, str]]]:
    """The channels that the columns for some axes could form, each with its own."""
    heading = ("heading",) if "yaw" not in axes else ()
    velocity = max(_VELOCITIES, key=lambda family: len({*family} & {*axes}))
    for channel, family in (
        ("position", position_axes(axes) or ()),
        ("velocity", velocity),
        ("attitude", (*EULER, *heading)),
    ):
        if own := {axis: axes[axis] for axis in family if axis in axes}:
            yield channel, own


def covariance_of(axes: dict[str, str], names: Sequence[Name]) -> Covariance | None:
    """The covariance of the columns for some axes, by the usual names of its elements."""
    symbols = [_SYMBOLS.get(axis, axis) for axis in axes]
    elements: Elements = {}
    for i, own in enumerate(symbols):
        for symbol in (own, _OPPOSITE.get(own, own)):  # a variance is the same for up and down
            elements |= {symbol: ((i, i), False)} | dict.fromkeys(
                _pair(symbol, symbol), ((i, i), True)
            )
    for (i, a), (j, b) in product(enumerate(symbols), repeat=2):
        elements |= dict.fromkeys(_pair(a, b), ((i, j), True))
    # Between north and up, nu is no innovation.
    names = [
        replace(n, marks=n.marks - {Mark.INNOVATION}, label=("nu",)) if _is_north_up(n) else n
        for n in names
    ]
    spreads = [
        replace(spread, element=_element(spread))
        for spread in map(as_spread, names)
        if spread and spread.name.column not in axes.values() and _of_posterior(spread)
    ]
    own_spreads = [spread for spread in spreads if spread.element in elements]
    if not (found := read_covariance([*map(parse, axes.values())], own_spreads, elements)):
        return None
    cross = [spread for spread in own_spreads if len({*elements[spread.element][0]}) > 1]
    if cross and all(spread.name.column.lower().startswith("sd") for spread in cross):
        found.source = replace(found.source, form="packed_roots")  # as RTKLIB has them
        found.doubts = [doubt for doubt in found.doubts if "roots" not in doubt]
    other = _OPPOSITE.get(symbols[-1], "")
    opposed = {e for a in symbols[:-1] for e in (*_pair(a, other), *_pair(other, a))}
    for spread in spreads:
        if other and spread.element in opposed - {*elements}:
            found.doubts.append(f"{spread.name.column} has the vertical axis the other way up")
    return found


def _pair(a: str, b: str) -> tuple[str, str]:
    """A velocity's v may be said once, as in sdvne."""
    return a + b, a + (b[1:] if a[:1] == b[:1] == "v" else b)


def _is_north_up(name: Name) -> bool:
    return not name.label and len(name.marks) > 1 and "nu" in name.column.lower()


def _of_posterior(spread: Spread) -> bool:
    return not spread.name.marks & {Mark.PRIOR, Mark.INNOVATION, Mark.OBSERVED}


def _element(spread: Spread) -> str:
    """The label with a symbol for each of its axes."""
    label = spread.name.label if not spread.letter else (spread.element,)
    if (axis := replace(spread.name, label=label).axis) is not None:
        return _SYMBOLS.get(axis, axis)
    return spelled([_SYMBOLS.get(parse(word).axis or "", word) for word in label if word != "pos"])
