"""The error in each dimension, inside its 3-sigma envelope."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gmcheck.arrays import Floats, Ints
from gmcheck.checks.inputs import CheckInput
from gmcheck.checks.selection import Selection
from gmcheck.evaluate.summary import COVERAGE_SIGMAS
from gmcheck.report.figures import canvas, nees
from gmcheck.report.figures.canvas import LARGEST, Plot
from gmcheck.report.figures.timeaxis import TimeAxis

_MOST_MARKS = 150
_SIDES = "BASE", "NEW"


def draw(data: CheckInput, selection: Selection) -> Plot:
    drawn, notes = figure(data, selection)
    what = "Truth minus estimate" if data.kind == "state" else "Measurement minus prediction"
    reading = "A consistent Gaussian filter keeps 99.7% of its errors inside the envelope."
    return canvas.finish(drawn, "Errors", f"{what}, in the log's units. {reading}{notes}")


def draw_pair(
    base: CheckInput, new: CheckInput, names: tuple[str, str] = _SIDES, title: str = "Errors"
) -> Plot:
    drawn, notes = pair_figure(base, new, names)
    reading = "The better filter has the narrower envelope that still holds its errors."
    return canvas.finish(drawn, title, f"Both on one scale. {reading}{notes}")


def figure(
    data: CheckInput, selection: Selection, above: nees.Series | None = None
) -> tuple[Figure, str]:
    """A panel for each dimension, under one for the series `above`; and notes for a caption."""
    dims, notes = canvas.shown_dimensions(data)
    columns = 1 if len(dims) <= 4 else 2
    rows = -(-len(dims) // columns)
    heights = [nees.HEIGHT] * (above is not None) + [_height(rows)] * rows
    drawn = canvas.blank(canvas.WIDE, 0.7 + sum(heights))
    cells = drawn.add_gridspec(len(heights), columns, height_ratios=heights)
    time, shared = TimeAxis.of(data.stats), None
    if above is not None:
        top = drawn.add_subplot(cells[0, :])
        nees.panel(top, above)
        top.set_xlabel(above.time.label)
        shared = None if above.averaged else top
    every_step = len(selection.index) == len(data.stats)
    marked = selection.index[: 0 if every_step or len(selection.index) > _MOST_MARKS else None]
    logarithmic = False
    for place, dim in enumerate(dims):
        cell = cells[place // columns - rows, place % columns]
        axes = shared = drawn.add_subplot(cell, sharex=shared)
        logarithmic |= _limit(axes, [_panel(axes, data, time, dim, marked)])
        axes.set_title(canvas.label(data.names[dim]), pad=2)
        lowest = place + columns >= len(dims)
        axes.tick_params(labelbottom=lowest)
        axes.set_xlabel(time.label if lowest else "")
    canvas.legend(drawn, 4)
    if every_step:
        notes += " Every step goes into Q."
    elif not len(marked):
        notes += f" The {len(selection.index):,} steps in Q are too many to mark."
    return drawn, notes + _notes(time.thinned, logarithmic)


def pair_figure(
    base: CheckInput, new: CheckInput, names: tuple[str, str] = _SIDES
) -> tuple[Figure, str]:
    """BASE beside NEW for each dimension; and notes for a caption."""
    dims, notes = canvas.shown_dimensions(new)
    drawn = canvas.blank(canvas.WIDE, 0.7 + len(dims) * _height(len(dims)))
    grid = drawn.subplots(len(dims), 2, sharex="col", sharey="row", squeeze=False)
    sides = (names[0], base, TimeAxis.of(base.stats)), (names[1], new, TimeAxis.of(new.stats))
    logarithmic = False
    for pair, dim in zip(grid, dims, strict=True):
        sizes = []
        for axes, (side, data, time) in zip(pair, sides, strict=True):
            sizes.append(_panel(axes, data, time, dim, dims[:0]))
            axes.set_title(f"{side}: {canvas.label(data.names[dim])}", pad=2)
        logarithmic |= _limit(pair[0], sizes)
    for axes, (_, _, time) in zip(grid[-1], sides, strict=True):
        axes.set_xlabel(time.label)
    canvas.legend(drawn)
    return drawn, notes + _notes(any(time.thinned for _, _, time in sides), logarithmic)


def _height(rows: int) -> float:
    return {1: 2.0, 2: 1.5}.get(rows, 1.15 if rows < 8 else 0.9)


def _panel(
    axes: Axes, data: CheckInput, time: TimeAxis, dim: int, marked: Ints
) -> tuple[Floats, Floats]:
    """Draw one dimension. Returns its finite errors and band."""
    error = data.stats.error[:, dim].clip(-LARGEST, LARGEST)
    band = COVERAGE_SIGMAS * data.stats.sigma[:, dim].clip(max=LARGEST)
    x, edge = time.broken(time.centres), time.broken(time.least(band))
    # The narrowest band of a column, so that no error outside its own band looks inside.
    label = f"reported {COVERAGE_SIGMAS} sigma"
    axes.fill_between(x, -edge, edge, color=canvas.SKY, linewidth=0.8, label=label)
    low, high = time.broken(time.least(error)), time.broken(time.greatest(error))
    if time.thinned:
        axes.fill_between(x, low, high, color=canvas.INK, linewidth=0.6, alpha=0.75, label="error")
        # The errors of a column can cover its band.
        axes.plot(x, edge, x, -edge, color=canvas.SKY, linewidth=0.9)
    else:
        # Dots keep a step that has no neighbour visible.
        axes.plot(x, low, ".-", color=canvas.INK, linewidth=0.9, markersize=2, label="error")
    if len(marked):
        axes.plot(time.x[marked], error[marked], label="step in Q", **canvas.TESTED)
    time.dress(axes)
    return np.abs(error[np.isfinite(error)]), band[np.isfinite(band)]


def _limit(axes: Axes, drawn: list[tuple[Floats, Floats]]) -> bool:
    """Show every error, but not all of a wide first band. Returns whether that takes a log axis."""
    largest = max(error.max(initial=0) for error, _ in drawn)
    usual = max(float(np.quantile(band, 0.9)) if len(band) else 0 for _, band in drawn)
    top = max(largest, usual) or 1.0
    logarithmic = canvas.logarithmic_beyond(axes, usual, top, ratio=25)
    room = 2.0 if logarithmic else 1.15
    axes.set_ylim(-room * top, room * top)
    return logarithmic


def _notes(thinned: bool, logarithmic: bool) -> str:
    shared = " Where steps share a column, it shows all their errors and their narrowest envelope."
    scale = " An axis with very large errors is logarithmic beyond the envelope."
    return shared * thinned + scale * logarithmic
