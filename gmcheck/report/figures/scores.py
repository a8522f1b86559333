"""The log scores of several logs over time."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from gmcheck.checks.inputs import CheckInput
from gmcheck.escape import printable
from gmcheck.report.figures import canvas
from gmcheck.report.figures.canvas import Plot
from gmcheck.report.figures.timeaxis import TimeAxis

_COLUMNS = 150
_COLOURS = canvas.BLUE, canvas.RED, canvas.GREEN, canvas.ORANGE, canvas.INK, canvas.GREY
_DASHES = "--", "-", "-.", ":"
MOST_LINES = 12  # that differ in colour or dashes


def draw(logs: Sequence[tuple[str, CheckInput]], title: str = "Log score") -> Plot:
    figure = canvas.blank(canvas.WIDE, 2.7)
    axes = figure.subplots()
    thinned, drawn = False, []
    for (name, data), colour, dashes in zip(logs, cycle(_COLOURS), cycle(_DASHES)):
        time = TimeAxis.of(data.stats, _COLUMNS)
        drawn.append(time.mean(data.stats.log_score))
        x, y = time.broken(time.centres), time.broken(drawn[-1])
        axes.plot(x, y, dashes, marker=".", markersize=2, color=colour, label=f" {printable(name)}")
        thinned |= time.thinned
    time.dress(axes)
    axes.set(xlabel=time.label, ylabel="nats")
    caption = (
        "The log density that each filter gave to what really happened; higher is better. A "
        "steady gap is a lasting loss of accuracy or sharpness, and a deep dip a moment of "
        "overconfidence."
    )
    if np.ptp(np.concatenate(drawn)) > 200:
        axes.set_yscale("symlog", linthresh=10)
        axes.yaxis.set_major_formatter(canvas.tick)
        caption += " The axis is logarithmic beyond 10."
    canvas.legend(figure, 3)
    return canvas.finish(figure, title, caption + " Close steps are averaged." * thinned)
