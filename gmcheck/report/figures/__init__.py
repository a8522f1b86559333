"""The plots of the reports, one module each. Only this package imports matplotlib."""

from matplotlib.figure import Figure

from gmcheck.evaluate import Reread
from gmcheck.report.figures import (
    autocorrelation,
    density,
    envelopes,
    mode_weights,
    nees,
    path_plot,
    pit,
    scores,
    targets,
    threshold,
)
from gmcheck.report.figures.canvas import Plot, styled
from gmcheck.results import ChannelResult


def plots_of(channel: ChannelResult, seen: Reread, base: Reread | None) -> list[Plot]:
    """The page's plots of a channel; with `base`, those of a comparison."""
    data = seen.data
    with styled():
        if base is not None:
            return [
                scores.draw([("BASE", base.data), ("NEW", data)]),
                envelopes.draw_pair(base.data, data),
            ]
        found = [
            nees.draw(data),
            envelopes.draw(data, seen.selection),
            targets.draw_scene(channel.name, data)
            or path_plot.draw(channel.name, data, seen.angles),
            density.draw(seen),
            mode_weights.draw(seen),
            autocorrelation.draw(data, seen.selection),
            threshold.draw(
                seen.null_distribution(), channel.tests[0].details, data.options.tolerance
            ),
            pit.draw(data),
            targets.draw_reliability(channel),
        ]
    return [plot for plot in found if plot is not None]


def figure_of(seen: Reread, base: Reread | None) -> Figure:
    """The NEES over the errors in their envelopes; with `base`, both logs' errors."""
    with styled():
        if base is not None:
            return envelopes.pair_figure(base.data, seen.data)[0]
        return envelopes.figure(seen.data, seen.selection, nees.Series.of(seen.data))[0]
