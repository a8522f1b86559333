"""The plots of a multi-target channel: the scene, and the reliability of `existence`."""

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.checks.inputs import CheckInput
from gmcheck.report.figures import canvas, path_plot
from gmcheck.report.figures.canvas import Plot
from gmcheck.results import ChannelResult

_POINTS = 4000
_NAMED = 30  # objects whose ids are written


def draw_scene(channel: str, data: CheckInput) -> Plot | None:
    """Of a pool, the first log."""
    stats = data.stats
    if not stats.scenes or len(data.names) < 2:
        return None
    scene = stats.scenes[0]
    assert scene.q is not None
    widest = np.argsort(-np.nan_to_num(np.ptp(scene.truth, axis=0)))[:2]
    dims = path_plot.plane(channel, data.names) or sorted(widest.tolist())
    tested = np.flatnonzero(~np.isnan(scene.q))
    stride = -(-max(len(scene.truth), len(scene.estimate)) // _POINTS)

    def drawn(points: Floats) -> Floats:
        return points[::stride][:, dims].clip(-canvas.LARGEST, canvas.LARGEST).T

    figure = canvas.blank(canvas.WIDE, 6.0)
    axes = figure.subplots()
    paths = scene.truth[::stride][:, dims]
    paths = np.insert(paths, np.flatnonzero(np.diff(scene.run[::stride])) + 1, np.nan, axis=0)
    axes.plot(*paths.T, color=canvas.INK, linewidth=0.7, label="truth", zorder=3)
    missed, false = scene.truth[scene.partner < 0], scene.estimate[scene.false]
    axes.plot(*drawn(missed), "o", color=canvas.GREY, mfc="none", ms=4, mew=0.6, label="missed")
    axes.plot(*drawn(false), "+", color=canvas.GREY, ms=4, mew=0.6, label="false")
    grades = path_plot.grades_of(stats.squares[: len(tested)], stats.dof[: len(tested)])
    for grade, (label, colour, marker) in enumerate(path_plot.GRADES):
        points = drawn(scene.estimate[scene.partner[tested[grades == grade]]])
        axes.plot(*points, marker, color=colour, ms=3 if grade == 1 else 5, mew=0, label=label)
    if len(scene.objects) <= _NAMED:
        for name, start in zip(scene.objects, scene.truth[scene.starts[:-1]][:, dims], strict=True):
            axes.annotate(canvas.label(name), start, xytext=(3, 3), textcoords="offset points")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel=canvas.label(data.names[dims[0]]), ylabel=canvas.label(data.names[dims[1]]))
    canvas.legend(figure, 7)
    caption = (
        "Each coloured mark is a track in one frame, graded by the NEES of its pair. Trouble that "
        "keeps to crossings points at the data association, and trouble everywhere at the filter."
    )
    caption += f" One row in {stride:,} is drawn." * (stride > 1)
    caption += " This is the first log of the pool." * (len(stats.scenes) > 1)
    return canvas.finish(figure, "Tracks and truth", caption)


def draw_reliability(channel: ChannelResult) -> Plot | None:
    bins = next((t.details["bins"] for t in channel.tests if t.check == "existence"), None)
    if bins is None:
        return None
    claimed, real = ([each[key] for each in bins] for key in ("existence", "real"))
    figure = canvas.blank(canvas.NARROW, 3.6)
    axes = figure.subplots()
    top = max(1.0, *claimed, *real)
    axes.plot([0, top], [0, top], "--", color=canvas.GREY, label="calibrated")
    axes.plot(claimed, real, "o-", color=canvas.BLUE, label="this tracker")
    for each, point in zip(bins, zip(claimed, real, strict=True), strict=True):
        axes.annotate(f"{each['rows']:,}", point, xytext=(4, -10), textcoords="offset points")
    axes.set(xlabel="mean existence", ylabel="objects for each row")
    canvas.legend(figure, 2)
    caption = (
        "The rows of the tracks in fifths of the scale, each with its number of rows. Below the "
        "diagonal, tracks are real less often than they claim."
    )
    return canvas.finish(figure, "Reliability of existence", caption)
