"""The rows that the user chooses: by `start` and `stop`, by `where`, and by the values of `by`."""

import math
import operator
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools
from gmcheck.config.navigation import OF_TRUTH, Condition
from gmcheck.config.settings import Settings
from gmcheck.config.values import real, suggestion
from gmcheck.errors import LogError
from gmcheck.logs.names import QUALITY, find_name, parse
from gmcheck.logs.series.from_datasets import Units
from gmcheck.logs.series.series import Mark, Note, Series
from gmcheck.phrases import listed

_OUTSIDE = Note("left out the rows before `start` or after `stop`", "not_selected", quiet=True)
_OTHER_CHANNEL = Note("", "not_selected", quiet=True)  # they are tested there, so in no account
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MOST_VALUES = 64
_NO_COLUMNS = ("names", "means", "covariances", "position", "attitude", "velocity")


def selected(estimate: Series) -> Bools:
    """(N,) the steps that neither the file nor the user has marked as to be left out."""
    rows = np.ones(estimate.runs.total, bool)
    for mark in estimate.marks:
        if mark.excludes_rows:
            rows &= ~mark.cells[:, 0]
    return rows


def chosen(
    estimate: Series, truth: Series | None, settings: Settings
) -> tuple[Series, Series | None]:
    """Both series, with marks on the rows that are not wanted. Those of the truth lose their
    values, so that nothing is interpolated from them."""
    start, stop = settings.options.start, settings.options.stop
    if start or stop is not None:
        row = estimate.runs.locate(np.arange(estimate.runs.total))[1]
        estimate = estimate.marked(
            _OUTSIDE, (row < (start or 0)) | (stop is not None and row > stop)
        )
    for condition in map(Condition.parse, settings.where):
        if (found := column_of(condition.column, estimate, truth)) is None:
            continue
        series, name = found
        cells = series.columns.read(name)
        if (unwanted := ~_holds(condition, cells)).all():
            raise LogError(f"no row has {condition.text}. {name} is {_shown(cells)}.")
        note = Note(f"left out rows that do not have {condition.text}", "not_selected")
        if truth is None or series is not truth or truth.runs is estimate.runs:
            estimate = estimate.marked(note, unwanted)
        else:
            means = np.where(unwanted[:, None], np.nan, truth.points())[:, None]
            truth = replace(truth.marked(note, unwanted), means=means)
    return estimate, truth


def column_of(column: str, estimate: Series, truth: Series | None) -> tuple[Series, str] | None:
    """The series that has a column which the user names, and the column's name there."""
    if name := find_name(column, estimate.columns.names):
        return estimate, name
    if truth is None or not column.lower().startswith(OF_TRUTH):
        return None
    name = find_name(column[len(OF_TRUTH) :], truth.columns.names)
    return (truth, name) if name else None


def column_choices(estimate: Series, truth: Series | None) -> list[str]:
    """The columns that `where` and `by` may name."""
    apart = truth is not None and [*truth.columns.names] != [*estimate.columns.names]
    theirs = [OF_TRUTH + name for name in truth.columns.names] if truth and apart else []
    return [name for name in (*estimate.columns.names, *theirs) if name not in _NO_COLUMNS]


def check_names(
    channels: dict[str, tuple[Series, Series | None]], settings: Settings, units: Units
) -> list[str]:
    """Refuse a column that `where`, `by` or `units` names if no channel has it, and warn of those
    channels that lack one."""
    named = [("where", Condition.parse(text).column) for text in settings.where]
    named += [("by", settings.by)] if settings.by else []
    named += [("units", name) for name in units.given if name not in units.used]
    warnings = []
    for key, column in named:
        aliases = (column, OF_TRUTH + column) if key == "units" else (column,)
        lacking = [k for k, own in channels.items() if not any(column_of(a, *own) for a in aliases)]
        if len(lacking) == len(channels):
            known = [name for own in channels.values() for name in column_choices(*own)]
            known = [*dict.fromkeys([*known, *(units.known if key == "units" else ())])]
            near = suggestion(column, known) or "."
            raise LogError(
                f"{key}: there is no column {column}{near} The choices are {', '.join(known[:60])}."
            )
        if key != "units":
            warnings += [f"{name}: {key} was not used: it has no {column}" for name in lacking]
    return warnings


def quality_columns(estimate: Series, truth: Series | None) -> dict[str, NDArray[Any]]:
    """By step, the columns that usually tell kinds of row apart."""
    labels = {}
    for column in column_choices(estimate, truth):
        name = parse(column.removeprefix(OF_TRUTH))
        if "".join(name.label) in QUALITY and (found := column_of(column, estimate, truth)):
            try:
                labels[column] = found[0].columns.read(found[1])
            except LogError:  # it has no entry for each step, so it is something else
                continue
    return labels


def split(column: str, estimate: Series, truth: Series | None) -> Iterator[tuple[str, Series]]:
    """For each value of a column in the selected rows, its text and the estimate at those rows."""
    found = column_of(column, estimate, truth)
    assert found is not None
    cells, rows = found[0].columns.read(found[1]), selected(estimate)
    distinct, index = np.unique(cells, return_inverse=True)
    if len(used := np.unique(index[rows])) > _MOST_VALUES:
        raise LogError(
            f"by: {column} has {len(used):,} different values, and each would be a channel. Name a "
            f"column of at most {_MOST_VALUES}, or choose a range with `where`."
        )
    for k in used:
        cells = np.broadcast_to((index != k)[:, None], (len(index), len(estimate.names)))
        marks = Mark(_OTHER_CHANNEL, cells), *estimate.marks
        yield label_of(distinct[k]), replace(estimate, marks=marks)


def label_of(value: Any) -> str:
    """A cell as its user would write it."""
    return (value or "nan") if isinstance(value, str) else f"{float(value):.15g}"


def _holds(condition: Condition, cells: NDArray[Any]) -> Bools:
    if cells.dtype.kind == "T":
        if condition.operator in _ORDERS:
            raise LogError(f"where: {condition.column} is text, so it has no order. Use = or !=.")
        equal = np.isin(np.strings.lower(cells).tolist(), [v.lower() for v in condition.values])
    else:
        wanted = [real({"true": 1, "false": 0}.get(v.lower(), v)) for v in condition.values]
        if any(map(math.isnan, wanted)):
            raise LogError(
                f"where: {condition.text} needs a number. That column is {_shown(cells)}."
            )
        stored = np.array(wanted, cells.dtype if cells.dtype.kind == "f" else float)
        if condition.operator in _ORDERS:
            return _ORDERS[condition.operator](cells, stored[0])
        equal = np.isin(cells, stored)
    return equal if condition.operator == "=" else ~equal


def _shown(cells: NDArray[Any]) -> str:
    labels = [label_of(value) for value in np.unique(cells)]
    return listed(labels, "or") if len(labels) <= 10 else f"from {labels[0]} to {labels[-1]}"
