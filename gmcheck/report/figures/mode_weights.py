"""Each mode's weight over time, against how often it was right."""

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.diagnosis.mixtures import MOST_STEPS, Mixtures
from gmcheck.diagnosis.models.weights import hindsight
from gmcheck.diagnosis.sample import MOST_DIMS
from gmcheck.evaluate import Reread
from gmcheck.phrases import percent
from gmcheck.report.figures import canvas
from gmcheck.report.figures.canvas import Plot

_COLUMNS = 30  # of equally many rows
_LEAST_STEPS = 10  # in a column, or its share would show only chance
_RANKS = ("heaviest component", "second heaviest", "all others")


def draw(seen: Reread) -> Plot | None:
    stats = seen.data.stats
    smooth = np.flatnonzero(stats.continuous)
    if len(smooth) < 2 * _LEAST_STEPS or stats.components[smooth].max() < 2:
        return None
    wanted = np.zeros(len(stats), dtype=bool)
    wanted[smooth[:: -(-len(smooth) // MOST_STEPS)]] = True
    found = Mixtures.of(seen.mixtures(wanted), whole=True)
    steps = found and found.smooth()
    if steps is None or len(steps.row) < 2 * _LEAST_STEPS:
        return None
    weights, right = np.exp(steps.log_weights), steps.responsibilities
    titles = [f"component {g}" for g in range(weights.shape[1])]
    if len(titles) <= MOST_DIMS and steps.labelled:
        right = hindsight(steps, seen.data.kind)
    else:  # an index is no mode
        order = np.argsort(-weights, axis=1)
        weights, right = (_by_rank(np.take_along_axis(a, order, 1)) for a in (weights, right))
        titles = list(_RANKS[: weights.shape[1]])

    rows, index = np.unique(steps.row, return_inverse=True)
    column = index * min(_COLUMNS, len(rows), len(index) // _LEAST_STEPS) // len(rows)
    count = np.bincount(column)
    x = np.bincount(column, steps.row) / count
    figure = canvas.blank(canvas.WIDE, 0.9 + 1.1 * len(titles))
    grid = figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0]
    for axes, title, weight, share in zip(grid, titles, weights.T, right.T, strict=True):
        said, was = (np.bincount(column, each) / count for each in (weight, share))
        axes.plot(x, said, color=canvas.BLUE, label="weight")
        axes.plot(x, was, "o--", color=canvas.RED, ms=3, label="how often it was right")
        axes.set_title(
            f"{title}: mean weight {percent(weight.mean())}, right {percent(share.mean())}"
        )
        axes.set(ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
    grid[-1].set_xlabel("row")
    canvas.legend(figure)
    return canvas.finish(
        figure,
        "Mode weights",
        f"How often a component was right is the probability that {seen.data.value} came from it, "
        "judged in hindsight and averaged over nearby rows. With calibrated weights the dots "
        "scatter about the line. A weight that stays at zero while its dots do not has died out.",
    )


def _by_rank(ordered: Floats) -> Floats:
    """(N, G) columns, of which those past the last of _RANKS are added to it."""
    return np.add.reduceat(ordered, np.arange(min(len(_RANKS), ordered.shape[1])), axis=1)
