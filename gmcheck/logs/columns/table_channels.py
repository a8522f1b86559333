"""The channels of a table, from the names of its columns.

What the names leave open is a doubt. `init` writes it into the config, and `run` refuses to go on.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmcheck.config.layout import Layout, Source
from gmcheck.logs.columns.covariance import Spread, as_spread
from gmcheck.logs.columns.navigation import covariance_of, is_table_of_fixes, quantities
from gmcheck.logs.columns.pairing import Pairing, pairings
from gmcheck.logs.columns.placing import find_steps, places_a_row
from gmcheck.logs.columns.truth import by_names
from gmcheck.logs.columns.vectors import Role, Vector, find_vectors
from gmcheck.logs.mapping.forms import diagonal_of
from gmcheck.logs.mapping.from_table import stated_unit
from gmcheck.logs.mapping.members import Untested, flow
from gmcheck.logs.names import ANGLES, GEODETIC, Mark, Name, axes_of, parse, spelled
from gmcheck.logs.tree.nodes import Array, Group
from gmcheck.phrases import listed
from gmcheck.units import METRE, RADIAN, unit_of

_DIMENSION_KEYS = ("names", "truth_dims")
_OF_TARGETS = ("track_id", "truth_id", "existence", "clutter_density")  # and so no dimensions


@dataclass(frozen=True)
class GuessedChannel:
    """A channel's section of the config."""

    name: str
    layout: Layout
    angles: tuple[str, ...]
    doubts: dict[str, str]  # by the key that would settle each
    notes: list[str]
    complete: bool  # False if the truth has to come from another file
    untested: tuple[Untested, ...] = ()
    on_request: bool = False  # it is tested only if `channel` names it

    def lines(self) -> dict[str, str]:
        """The YAML of each key."""
        keys = self.layout.to_dict() | ({"angles": list(self.angles)} if self.angles else {})
        order = sorted(keys, key=lambda key: key in (*_DIMENSION_KEYS, "angles"))
        return {key: f"{key}: {flow(keys[key])}" for key in order}


def guess_channels(table: Group, truth_elsewhere: bool = False) -> list[GuessedChannel]:
    """One channel for each covariance that has an estimate to go with it."""
    names = [parse(column) for column in table.names]
    doubts: dict[str, str] = {}
    steps = find_steps(table, names, doubts)
    placing = {steps.component, *(steps.run or ()), *(s and s.path for s in steps.sources.values())}
    names = [n for n in names if n.column not in placing and n.column.lower() not in _OF_TARGETS]
    columns = [name.column for name in names]
    extra = list(_navigation(table, names, steps, doubts))
    if extra and extra[0].name == "position" and is_table_of_fixes(axes_of(columns, truth=False)):
        return [replace(extra[0], on_request=False), *extra[1:]]
    entries = {spread.name for spread in map(as_spread, names) if spread and spread.is_entry}
    vectors = find_vectors(
        [n for n in names if n not in entries and (n.marks or _is_numbers(table, n))]
    )
    options = [*filter(None, (pairings(own, vectors, truth_elsewhere) for own in _spreads(names)))]
    options.sort(key=lambda found: (*found[0].rank(), -len(found[0].covariance.source.columns)))
    chosen: dict[str, Pairing] = {}
    for best, *others in options:
        _doubt_rivals(best, others)
        owner = best.vector.filter if len({v.filter for v in vectors} - {""}) > 1 else ""
        name = owner if best.kind == "state" else f"{owner}_measurement".lstrip("_")
        chosen.setdefault(name or "state", best)
    channels = [_channel(name, pairing, steps, table, doubts) for name, pairing in chosen.items()]
    channels.sort(key=lambda channel: chosen[channel.name].kind != "state")
    return [_with_unused(channels[0], channels, names), *channels[1:], *extra] if channels else []


def _navigation(
    table: Group, names: list[Name], steps: Layout, doubts: dict[str, str]
) -> Iterator[GuessedChannel]:
    """The position, the velocity and the Euler angles, as channels of their own."""
    own, true = (axes_of([name.column for name in names], truth) for truth in (False, True))
    for channel, axes in quantities(own):
        if covariance := covariance_of(axes, names):
            values = by_names(covariance.dims, [parse(column) for column in true.values()])
            vector = Vector(Role.ESTIMATE, [parse(column) for column in axes.values()])
            found = _channel(
                channel, Pairing("state", vector, covariance, values), steps, table, doubts
            )
            angles = (found.layout.names or ()) if channel == "attitude" else ()
            yield replace(found, angles=angles, on_request=True)


def _with_unused(
    first: GuessedChannel, channels: list[GuessedChannel], names: list[Name]
) -> GuessedChannel:
    """Count the dimensions that have a truth or a variance, but are in no channel."""
    sources = [s for channel in channels for s in channel.layout.sources.values() if s]
    used = [parse(column) for source in sources for column in source.columns if column]
    known = {spelled(name.label) for name in used if name.label} | {name.axis for name in used}
    known |= {dim for channel in channels for each in channel.untested for dim in each.dims}
    unused = [
        name
        for name in names
        if (name.is_truth or name.marks in ({Mark.VARIANCE}, {Mark.STD}, {Mark.SIGMA}))
        and name not in used
        and not places_a_row(name)
        and not {spelled(name.label), name.axis or ""} & known
    ]
    if not unused:
        return first
    dims = tuple(dict.fromkeys(spelled(name.label) or name.column for name in unused))
    text = f"{listed(dims)} was not tested: found no estimate with a variance to go with "
    record = Untested(dims, "no_estimate", text + listed([name.column for name in unused]))
    return replace(first, untested=(*first.untested, record))


def why_no_channel(table: Group) -> str:
    """What a table lacks, and how to supply it."""
    names = [parse(column) for column in table.names]
    shown = ", ".join(list(table.names)[:30]) + " and more" * (len(names) > 30)
    by_hand = (
        "Columns with other names are mapped in the config, as in `channels: {state: {means: "
        "[a, b], covariances: {columns: [c, d], form: std}, truth: [e, f]}}`"
    )
    if all(name.stem == "column" for name in names):
        return f"the table has no header, so its columns are called {shown}. {by_hand}."
    spreads = [s for s in map(as_spread, names) if s and (not s.letter or s.is_entry)]
    if not spreads:
        return (
            "no column seems to hold a covariance, so there is no stated uncertainty to test. Log "
            "the filter's covariance as P_0_0, P_0_1, ... or cov_xx, cov_xy, ..., or its standard "
            f"deviations as sigma_x, ... The columns are {shown}. {by_hand}."
        )
    return (
        f"no estimates fit the covariance in {spreads[0].name.column} and its like. Name them as "
        f"x_est, est_x or x1, one for each of its dimensions. The columns are {shown}. {by_hand}."
    )


def _is_numbers(table: Group, name: Name) -> bool:
    """False for remarks and empty columns. One damaged cell does not make a column either."""
    assert table.rows is not None
    values = table.rows.cells(name.column)
    if isinstance(table.child(name.column), Array):
        return values.dtype.kind != "f" or not np.isnan(values).all()
    sample = [str(cell) for cell in values[:9]]
    return 2 * sum(bool(re.match(r"\W*\d", cell)) for cell in sample) > len(sample)


def _spreads(names: Sequence[Name]) -> list[list[Spread]]:
    groups: dict[tuple[object, ...], list[Spread]] = {}
    for spread in filter(None, map(as_spread, names)):
        stage = spread.name.marks & {Mark.PRIOR, Mark.INNOVATION, Mark.OBSERVED}
        groups.setdefault((stage, spread.letter, spread.name.filter), []).append(spread)
    return list(groups.values())


def _doubt_rivals(best: Pairing, others: list[Pairing]) -> None:
    ours = best.covariance.dims
    for other in others:
        theirs = other.covariance.dims
        if (other.kind, other.rank()) == (best.kind, best.rank()) and {*ours} != {*theirs}:
            best.doubts[best.keys[0]] = (
                f"the covariance may belong to {listed([name.column for name in ours])}, or to "
                f"{listed([name.column for name in theirs])}"
            )


def _channel(
    name: str, pairing: Pairing, steps: Layout, table: Group, doubts: dict[str, str]
) -> GuessedChannel:
    covariance, (key, value_key) = pairing.covariance, pairing.keys
    dims, known = covariance.dims, sorted(pairing.values)
    labels = _labels(dims, pairing)
    sources = {key: Source.of([dim.column for dim in dims]), "covariances": covariance.source}
    if known:
        sources[value_key] = Source.of([pairing.values[i].column for i in known])
    sources |= {
        k: s for k, s in steps.sources.items() if s and (k != "truth_time" or "truth" in sources)
    }
    partial = tuple(labels[i] for i in known) if 0 < len(known) < len(dims) else None
    rest = [
        name
        for name in pairing.vector.names
        if (name.marks or name.axis in GEODETIC) and name not in dims
    ]
    text = f"found no variance for {', '.join(name.column for name in rest)}, and did not test that"
    untested = Untested(tuple(spelled(name.label) for name in rest), "no_covariance", text)
    doubts = doubts | pairing.doubts
    if problems := [*_unknown_units(pairing), *covariance.doubts]:
        doubts["covariances"] = problems[0]
    layout = replace(steps, sources=sources, names=labels, truth_dims=partial)
    angles = tuple(label for label, dim in zip(labels, dims, strict=True) if _wraps(dim, table))
    notes, complete = list(covariance.notes), pairing.complete
    return GuessedChannel(name, layout, angles, doubts, notes, complete, (untested,) * bool(rest))


def _labels(dims: list[Name], pairing: Pairing) -> tuple[str, ...]:
    letter = "x" if pairing.kind == "state" else "z"
    labels = [spelled(dim.label) if dim.stem else letter + spelled(dim.label) for dim in dims]
    return tuple(labels if len({*labels}) == len(dims) else (dim.column for dim in dims))


def _unknown_units(pairing: Pairing) -> Iterator[str]:
    """Units that differ, and cannot be converted."""
    dims, source = pairing.covariance.dims, pairing.covariance.source
    for i, spread in enumerate(diagonal_of(source.form, source.columns, len(dims))):
        alike = [dims[i], pairing.values.get(i, dims[i]), parse(spread or "")]
        kinds = {
            unit.kind if (unit := unit_of(name.unit)) else word[0][:3]: name.column
            for name in alike
            if (word := re.search("[a-z°]+", name.unit))
        }
        if len(kinds) > 1 and dims[i].axis not in GEODETIC:
            yield f"{listed([*kinds.values()])} are in different units"


def _wraps(dim: Name, table: Group) -> bool:
    """An angle in radians, or one that covers over half a turn and no more than one or two."""
    array = table.child(dim.column)
    if not {*dim.label} & {*ANGLES} or {*dim.label} & {"rate", "dot", "bias", "v"}:
        return False
    unit = unit_of(stated_unit(table, dim.column))
    if not isinstance(array, Array) or (unit and unit.kind != "angle" and unit != METRE):
        return False
    values = array.read(()) * (unit.size if unit else 1)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return unit == RADIAN or bool(high - low > math.pi and max(-low, high) < 2.1 * math.pi)
