"""The NEES or NIS against time, between its chi-square bounds.

Several runs are averaged at each row, as in Bar-Shalom, Li and Kirubarajan, "Estimation with
Applications to Tracking and Navigation" (2001), section 5.4. The NEES of a mixture is not
chi-square, so there the squared norm of the residual, which is, decides which steps are marked.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from gmcheck.arrays import Floats, Ints
from gmcheck.checks.by_row import MonteCarlo
from gmcheck.checks.inputs import CONFIDENCE, CheckInput
from gmcheck.phrases import percent
from gmcheck.report.figures import canvas
from gmcheck.report.figures.canvas import Plot
from gmcheck.report.figures.timeaxis import TimeAxis
from gmcheck.report.sentences import NDS_NAMES

HEIGHT = 2.2  # inches
_MOST_LINES = 6  # of RMSEs
_FEWEST_ROWS = 10  # averaging shorter runs would leave no curve to look at


@dataclass(frozen=True)
class Series:
    """The NEES at each step or, `averaged` over the runs, at each row; and its bounds."""

    name: str
    averaged: bool
    time: TimeAxis
    value: Floats
    expected: Floats
    low: Floats
    high: Floats
    squares: Floats  # of the residuals, for which the bounds are exact

    @property
    def chi_square(self) -> bool:
        """Whether the bounds hold for the NEES itself."""
        return bool(np.allclose(self.squares, self.value, rtol=1e-3, atol=1e-6))

    @classmethod
    def of(cls, data: CheckInput) -> "Series":
        stats, name = data.stats, NDS_NAMES[data.kind]
        rows, first, index = np.unique(stats.row, return_index=True, return_inverse=True)
        if not _FEWEST_ROWS <= len(rows) < len(stats):
            time, limits = TimeAxis.of(stats), bounds(stats.dof)
            return cls(name, False, time, stats.raw_q, stats.expected_q, *limits, stats.squares)
        runs, dof = np.bincount(index), np.bincount(index, stats.dof)
        clock = stats.time[first]
        if not np.array_equal(clock[index], stats.time):  # the runs have clocks of their own
            clock = np.full(len(rows), np.nan)
        time, (low, high) = TimeAxis(np.zeros_like(rows), rows, clock), bounds(dof)
        value, expected, squares = (
            np.bincount(index, each) / runs
            for each in (stats.raw_q, stats.expected_q, stats.squares)
        )
        return cls(f"A{name}", True, time, value, expected, low / runs, high / runs, squares)


def bounds(dof: Floats | Ints, confidence: float = CONFIDENCE) -> tuple[Floats, Floats]:
    """The central interval of the chi-square distribution, for each of (N,) degrees of freedom."""
    distinct, index = np.unique(dof, return_inverse=True)
    low, high = (special.chdtri(distinct, (1 + side * confidence) / 2) for side in (1, -1))
    return np.nan_to_num(low)[index], np.nan_to_num(high)[index]


def draw(data: CheckInput) -> Plot:
    series = Series.of(data)
    study = MonteCarlo.of(data) if series.averaged else None
    panels = 2 if study else 1
    figure = canvas.blank(canvas.WIDE, 0.6 + panels * HEIGHT)
    grid = figure.subplots(panels, sharex=True, squeeze=False)[:, 0]
    logarithmic = panel(grid[0], series)
    if study:
        _rmse_panel(grid[1], series.time, study)
    grid[-1].set_xlabel(series.time.label)
    canvas.legend(figure)

    above, below = (series.squares > series.high).mean(), (series.squares < series.low).mean()
    caption = "The average over the runs, at each row. " * series.averaged + (
        f"A consistent filter has about {percent((1 - CONFIDENCE) / 2)} of its values above "
        f"the band and as many below; here {percent(above)} are above and {percent(below)} below."
    )
    if data.kind == "state":
        caption += " Time-correlated errors leave it for whole stretches."
    if not series.chi_square:
        caption += (
            f" This filter's {NDS_NAMES[data.kind]} is not chi-square, so the band is a guide. "
            "Those shares, and the crosses, come from the residuals, for which it is exact."
        )
    if study:
        caption += " The runs share their truth, so this is the filter's record on that trajectory."
    caption += " The axis is logarithmic above the band." * logarithmic
    return canvas.finish(figure, series.name, caption)


def panel(axes: Axes, series: Series) -> bool:
    """Returns whether it takes a logarithmic axis."""
    time = series.time
    x = time.broken(time.centres)
    low, high, expected, value = (
        time.broken(time.mean(each))
        for each in (series.low, series.high, series.expected, series.value)
    )
    label = f"{CONFIDENCE:.0%} bounds" + " of a Gaussian" * (not series.chi_square)
    axes.fill_between(x, low, high, color=canvas.SKY, linewidth=0.8, label=label)
    if time.thinned:
        peak = time.broken(time.greatest(series.value))
        axes.plot(x, peak, ".", color=canvas.GREY, markersize=2, label="largest of close steps")
    label = f"{series.name}, mean of close steps" if time.thinned else series.name
    axes.plot(x, value, ".-", color=canvas.INK, linewidth=0.9, markersize=2, label=label)
    axes.plot(x, expected, "--", color=canvas.BLUE, linewidth=1, label="expected")
    if not (series.chi_square or time.thinned):
        marked = time.broken(np.where(series.squares > series.high, series.value, np.nan))
        axes.plot(x, marked, "x", color=canvas.RED, markersize=4, label="above its own bound")
    axes.set_ylabel(series.name)
    time.dress(axes)
    time.mark_rows(axes)
    usual = float(series.high.max())
    top = max(float(series.value.max()), usual)
    logarithmic = canvas.logarithmic_beyond(axes, usual, top, ratio=8)
    axes.set_ylim(0, top * (2.0 if logarithmic else 1.08))
    return logarithmic


def _rmse_panel(axes: Axes, time: TimeAxis, study: MonteCarlo) -> None:
    """The dimensions have units of their own, so the axis is logarithmic."""
    for name, values in list(study.rmse.items())[:_MOST_LINES]:
        rmse = time.broken(time.mean(np.array(values, dtype=float)))
        axes.plot(time.broken(time.centres), rmse, label=f"RMSE {canvas.label(name)}")
    axes.set_yscale("log", nonpositive="mask")
    axes.yaxis.set_major_formatter(canvas.tick)
    axes.minorticks_off()
    axes.set_ylabel("RMSE")
    time.dress(axes)
