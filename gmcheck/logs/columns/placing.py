"""The columns that place a row: its time, its run and its mixture component."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gmcheck.config.layout import Layout, Source
from gmcheck.logs.mapping.from_table import labels_of, read_columns
from gmcheck.logs.names import (
    COMPONENT,
    OBJECT,
    RUN,
    SPREADS,
    STEP,
    TIME,
    WEIGHT,
    Mark,
    Name,
    counts_weeks,
    is_time_of_week,
    parse,
    spelled,
)
from gmcheck.logs.tree.nodes import Array, Group, Node
from gmcheck.units import SECONDS, WEEK

_FILTER = "estimator method algorithm variant"
_ASIDES = "id no nr num number idx index name monte header field gps ros unix sim log mixture mode"
_AMBIGUOUS = ("track", "target")  # a run's label, or a course over ground and a set point
_EPOCH_SECONDS = (1e9, 4e9)  # the years 2001 to 2096


def find_clock(table: Group, names: Sequence[Name], like: str = "") -> Source | None:
    """The time of each row, or else its step. A column with the label of `like` goes first."""
    dated = [n for n in names if isinstance(a := table.child(n.column), Array) and a.unit != 1]
    found = (
        _called(names, TIME, *SECONDS, "of", "week", "gnss", "i")
        + dated
        + _called(names, STEP, "time")
    )
    found.sort(key=lambda name: not like or name.label != parse(like).label)
    if not found:
        return None
    clock = found[0]
    weeks = [name for name in names if counts_weeks(name)]
    # Beside a week, a plain `time` is the time of week, unless another column is named as that.
    plain = not any(map(is_time_of_week, found)) and _largest(table.child(clock.column)) <= WEEK
    if weeks and (is_time_of_week(clock) or plain):
        return Source.of([weeks[0].column, clock.column])
    if clock.label[-1:] in (("sec",), ("secs",)):  # a ROS stamp
        rest = (n for n in names if n.label and n.label[:-1] == clock.label[:-1])
        if nanoseconds := [name for name in rest if SECONDS.get(name.label[-1]) == 1e-9]:
            return Source.of([clock.column, nanoseconds[0].column])
    return Source(clock.column, scale=_scale(table, clock))


def clock_of_table(table: Group) -> Array | None:
    """The stamps of a table's own clock, with the seconds in their unit."""
    if (source := find_clock(table, [parse(name) for name in table.names])) is None:
        return None
    clock = read_columns(table, "time", source)
    return replace(clock, unit=clock.unit * source.scale)


def places_a_row(name: Name) -> bool:
    """Whether a column is a clock, a counter or a label, and so no dimension."""
    counters = " ".join([TIME, STEP, RUN, OBJECT, COMPONENT, "index unnamed column nanosec"])
    unnamed = name.label[:1] in (("unnamed",), ("column",))
    return unnamed or counts_weeks(name) or bool(_called([name], counters, *SECONDS, "of", "week"))


def find_steps(table: Group, names: Sequence[Name], doubts: dict[str, str]) -> Layout:
    """The keys time, truth_time, run, component and weights, as far as the table has them."""
    true = [name for name in names if name.is_truth]
    plain = [name for name in names if name not in true and not name.marks & {*SPREADS}]
    clock = find_clock(table, plain) or find_clock(table, true)
    sources = {"time": clock} if clock else {}
    if (truth_clock := find_clock(table, true)) and truth_clock != clock:
        sources["truth_time"] = truth_clock
    clocks = [column for column in (clock.columns or [clock.path]) if column] if clock else []

    def repeats(*columns: str) -> bool:
        labels = labels_of(table, columns)[0]
        return bool(labels.max() + 1 < len(labels))

    plain = [name for name in plain if name.column not in clocks]
    runs = [name.column for name in _called(plain, RUN) if repeats(name.column)]
    runs = [c for c in runs if c.lower() not in _AMBIGUOUS or _parts_runs(table, c, names, clocks)]
    if clocks and not runs and repeats(*clocks):
        objects = (name.column for name in _called(plain, OBJECT))
        runs = [column for column in objects if repeats(column) and not repeats(*clocks, column)]
    filters = [n for n in names if n.column.lower() == "filter"] + _called(plain, _FILTER)
    if mixed := [name.column for name in filters if labels_of(table, [name.column])[0].any()]:
        doubts["run"] = f"column {mixed[0]} suggests several filters, which need a table each"
    layout = Layout(sources=sources, run=tuple(runs) or None)
    if clocks and not repeats(*runs, *clocks):
        return layout

    weights = _called(plain, WEIGHT, "component", "comp", "model")
    weights += [name for name in plain if name.marks == {Mark.MU} and not name.label]
    components = _called([name for name in plain if name not in weights], COMPONENT)
    if weights and not components and weights[0].label in [("w",), ()]:  # w may be a turn rate
        step = [*runs, *clocks]
        weights = [name for name in weights if clocks and _sums_to_one(table, name.column, step)]
    if weights and (components or clocks):
        key = "log_weights" if "log" in spelled(weights[0].label) else "weights"
        sources = {key: Source(weights[0].column)} | sources
        return replace(
            layout, sources=sources, component=components[0].column if components else None
        )
    if components and clocks and not repeats(*runs, *clocks, components[0].column):
        doubts["weights"] = f"column {components[0].column} suggests a mixture, with no weights"
    return layout


def _parts_runs(table: Group, column: str, names: Sequence[Name], clocks: list[str]) -> bool:
    """Whether a column's values label separate paths: they are text, or share a time, or the
    estimate moves three times as far where the label changes as between rows of one label."""
    if not isinstance(table.child(column), Array):
        return True
    if clocks and labels_of(table, [*clocks, column])[0].max() > labels_of(table, clocks)[0].max():
        return True
    label = labels_of(table, [column])[0]
    order = np.argsort(label, kind="stable")
    changes, same = np.diff(label) != 0, np.diff(label[order]) == 0
    paths = [n for n in names if not n.marks & {*SPREADS} and not places_a_row(n)]
    for name in [name for name in paths if name.marks] or paths:
        if changes.any() and isinstance(array := table.child(name.column), Array):
            values = np.nan_to_num(array.read(()).astype(float))
            across, within = np.diff(values)[changes], np.diff(values[order])[same]
            if np.abs(across).mean() > 3 * np.abs(within).mean():
                return True
    return False


def _sums_to_one(table: Group, column: str, step: Sequence[str]) -> bool:
    """Whether a column does so over the rows of most steps, to two decimals."""
    if not isinstance(array := table.child(column), Array):
        return False
    sums = np.bincount(labels_of(table, step)[0], np.nan_to_num(array.read(())))
    return bool(abs(np.median(sums) - 1) < 0.02)


def _called(names: Sequence[Name], wanted: str, *asides: str) -> list[Name]:
    words, allowed = wanted.split(), {*wanted.split(), *_ASIDES.split(), *asides}
    found = [name for name in names if {*name.label} <= allowed and {*name.label} & {*words}]
    return sorted(found, key=lambda n: min(words.index(w) for w in n.label if w in words))


def _scale(table: Group, clock: Name) -> float:
    """The unit that the name gives, or else the one in which the stamps are Unix times."""
    array = table.child(clock.column)
    if not isinstance(array, Array) or array.unit != 1:
        return 1.0
    for word in (array.units, clock.unit, *clock.label[::-1]):
        if word in SECONDS:
            return SECONDS[word]
    return unix_scale(array)


def unix_scale(array: Array) -> float:
    """The seconds in the unit, of ms, µs and ns, in which stamps are Unix times; or else 1."""
    largest = _largest(array)
    fitting = (s for s in (1e-3, 1e-6, 1e-9) if _EPOCH_SECONDS[0] < s * largest < _EPOCH_SECONDS[1])
    return next(fitting, 1.0)


def _largest(node: Node) -> float:
    return (
        float(np.fmax.reduce(node.read(()), axis=None, initial=0))
        if isinstance(node, Array)
        else np.inf
    )
