"""The estimated path over the true one, coloured by each step's NEES."""

import re

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.checks.inputs import CONFIDENCE, CheckInput
from gmcheck.report.figures import canvas, nees
from gmcheck.report.figures.canvas import Plot

_POINTS = 2000
_FAR = 0.9999  # the confidence of the outer bound
# The usual names of the two horizontal axes, rightward first, once words for "position" are gone.
_PLANES = (("x", "y"), ("east", "north"), ("e", "n"), ("easting", "northing"))
_POSITION = re.compile(r"^(position|pos|[pt])[_. ]?(?=.)|[_. ](position|pos|m)$")
_NOT_POSITIONS = re.compile("vel|att|orient|rot|acc|gyr|rate|bias", re.IGNORECASE)
GRADES = (
    (f"below the {CONFIDENCE:.0%} bounds", canvas.BLUE, "v"),
    ("within them", canvas.GREEN, "o"),
    ("above them", canvas.ORANGE, "^"),
    (f"above the {_FAR:.2%} bound", canvas.RED, "X"),
)


def plane(channel: str, names: tuple[str, ...]) -> list[int] | None:
    """The two dimensions that, by their names, are a horizontal position."""
    if _NOT_POSITIONS.search(channel):
        return None
    bare = [_POSITION.sub("", name.lower()) for name in names]
    for pair in _PLANES:
        if set(pair) <= set(bare):
            return [bare.index(axis) for axis in pair]
    return [0, 1] if channel == "position" and len(names) > 1 else None


def draw(channel: str, data: CheckInput, angles: tuple[int, ...]) -> Plot | None:
    stats, dims = data.stats, plane(channel, data.names)
    if data.kind != "state" or dims is None or set(dims) & set(angles):
        return None
    squares = stats.squares
    run = int(np.bincount(stats.run, squares).argmax())
    steps = np.flatnonzero((stats.run == run) & np.isfinite(stats.value[:, dims]).all(axis=1))
    if len(steps) < 2:
        return None
    stride = -(-len(steps) // _POINTS)
    steps = steps[::stride]
    truth = stats.value[steps][:, dims]
    estimate = truth - stats.error[steps][:, dims].clip(-canvas.LARGEST, canvas.LARGEST)

    figure = canvas.blank(canvas.WIDE, 4.6)
    axes = figure.subplots()
    axes.plot(*truth.T, color=canvas.INK, linewidth=0.7, label="truth", zorder=3)
    axes.plot(*truth[0], "s", color=canvas.INK, mfc="white", label="start", zorder=4)
    grades = grades_of(squares[steps], stats.dof[steps])
    for grade, (label, colour, marker) in enumerate(GRADES):
        points = estimate[grades == grade].T
        axes.plot(
            *points, marker, color=colour, markersize=4 if grade == 1 else 6, mew=0, label=label
        )
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel=canvas.label(data.names[dims[0]]), ylabel=canvas.label(data.names[dims[1]]))
    canvas.legend(figure, 6)

    caption = (
        "Each mark is an estimate, coloured by its squared residual, the NEES of a Gaussian. "
        "Trouble that keeps to turns or to one place points at the motion model or at a sensor."
    )
    caption += f" One step in {stride:,} is drawn." * (stride > 1)
    caption += f" This is run {run}, the worst." * bool(stats.run[0] != stats.run[-1])
    return canvas.finish(figure, "Trajectory", caption)


def grades_of(squares: Floats, dof: Ints) -> Ints:
    """(N,) indices into `GRADES`."""
    edges = (*nees.bounds(dof), nees.bounds(dof, _FAR)[1])
    return (squares > np.array(edges)).sum(axis=0)
