"""The course of a tuning: the log score and each parameter, run by run."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from gmcheck.arrays import Bools, Floats
from gmcheck.report.figures import canvas
from gmcheck.report.figures.canvas import Plot


def draw(
    names: Sequence[str], positive: Bools, values: Sequence[Floats], scores: Sequence[float | None]
) -> Plot:
    """A score of None is a run that failed."""
    score, runs = np.array(scores, float), np.arange(1, len(scores) + 1)
    figure = canvas.blank(canvas.WIDE, 2.0 + 0.9 * len(names))
    top, *panels = figure.subplots(
        len(names) + 1, sharex=True, height_ratios=[2] + [1] * len(names)
    )
    top.plot(runs, np.nanmax(score) - score, "o", color=canvas.BLUE, markersize=3)
    top.set_yscale("symlog", linthresh=1)
    top.yaxis.set_major_formatter(canvas.tick)
    top.set_ylim(bottom=-0.2)
    top.set_title("nats below the highest log score")
    failed = np.isnan(score)
    for axes, name, series, factors in zip(
        panels, names, np.array(values).T, positive, strict=True
    ):
        axes.plot(runs, series, ".-", color=canvas.INK, linewidth=0.8)
        axes.plot(runs[failed], series[failed], "x", color=canvas.RED)
        if factors and series.max() > 10 * series.min():
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(canvas.tick)
            axes.tick_params(which="minor", labelleft=False, bottom=False)
        axes.set_title(canvas.label(name), pad=2)
    panels[-1].set_xlabel("run")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    caption = "Level stretches are runs for finite differences. A cross is a run that failed."
    return canvas.finish(figure, "The search", caption)
