"""Choose the one reading of a channel's axes, or say what would settle it."""

import math
from itertools import product

import numpy as np

from gmcheck.errors import LogError
from gmcheck.logs.axes import CANONICAL, Puzzle, Reading
from gmcheck.logs.limits import MOST_DIMS
from gmcheck.logs.members import Dataset, Members, flow
from gmcheck.logs.misfit import explain

# Only a form that stores vectors leaves steps and dimensions interchangeable. A reading with
# this many times more dimensions than steps is then no rival to its transpose.
_LOPSIDED = 3
_SAMPLE_NUMBERS = 2**20


class AmbiguousError(LogError):
    """The shapes fit several readings."""


def choose(members: Members, truth_width: int | None, notes: list[str]) -> Reading:
    """The reading of a channel. `notes` gets whatever was not as format 1 or the config has it."""
    puzzle = Puzzle(members.datasets, truth_width)
    reading = puzzle.format_1() if members.standard else None
    if reading is None:
        readings = candidates(puzzle)
        if not readings:
            raise LogError(explain(members, puzzle))
        if len(readings) > 1:
            raise AmbiguousError(_ambiguity(members, readings))
        reading = readings[0]
    if unusual := [
        f"{dataset.array.path} as {flow(reading.named(role))}"
        for role, dataset in members.datasets.items()
        if _worth_saying(role, dataset, reading)
    ]:
        notes.append(f"read {', '.join(unusual)}")
    constant = "time" not in reading.axes["covariances"] and reading.size("time") > 1
    if constant and members.datasets["covariances"].source.axes is None:
        notes.append("took the covariance as constant over all steps")
    return reading


def candidates(puzzle: Puzzle) -> list[Reading]:
    """The readings that neither the shapes nor the symmetry of the covariances rule out."""
    readings = puzzle.readings() or puzzle.readings(reordered=True)
    if not readings:
        return [reading] if (reading := puzzle.format_1()) else []
    covariances = puzzle.datasets["covariances"]
    for plausible in (
        lambda r: r.size("time") > 1,
        lambda r: r.size("dim") < _LOPSIDED * r.size("time"),
        lambda r: _symmetric(covariances, r.axes["covariances"]),
    ):
        if len(readings) > 1:
            readings = list(filter(plausible, readings)) or readings
    if covariances.source.form in ("variances", "std") and covariances.source.axes is None:
        # One number a step must not pass for the constant variances of a very long state.
        return [
            r
            for r in readings
            if "time" in r.axes["covariances"] or r.size("dim") <= r.size("time")
        ] or [r for r in readings if r.size("time") == 1]
    return readings


def _symmetric(dataset: Dataset, axes: tuple[str, ...]) -> bool:
    dims = [i for i, axis in enumerate(axes) if axis == "dim"]
    if dataset.source.form not in ("matrix", "information") or len(dims) != 2:
        return True
    n = dataset.array.shape[dims[0]]
    if n > MOST_DIMS:
        return False
    others = math.ceil((_SAMPLE_NUMBERS / n**2) ** (1 / max(len(axes) - 2, 1)))
    index = tuple(slice(None if axis == "dim" else others) for axis in axes)
    sample = np.asarray(dataset.array.read(index[: len(dataset.array.shape)]), float)
    with np.errstate(all="ignore"):
        root = np.sqrt(np.abs(np.diagonal(sample, 0, *dims)))
        matrices = np.moveaxis(sample, dims, (-2, -1))
        skew = np.abs(matrices - matrices.swapaxes(-1, -2))
        # Padding may hold anything, so most matrices decide, and not the worst.
        skewed = (skew > 0.02 * root[..., None] * root[..., None, :]).any(axis=(-1, -2))
    return bool(skewed.mean() < 0.5)


def _worth_saying(role: str, dataset: Dataset, reading: Reading) -> bool:
    named, given = reading.named(role), dataset.source.axes
    if given is not None:
        return named != given and named != ("time", *given)
    return list(named) != sorted(named, key=CANONICAL[role].index)


def options(members: Members, readings: list[Reading]) -> dict[str, list[str]]:
    """For each role that the readings disagree on, the config line of each possibility."""
    lines = {
        role: list(dict.fromkeys(dataset.line(axes=r.named(role)) for r in _usual_first(readings)))
        for role, dataset in members.datasets.items()
    }
    return {role: choices for role, choices in lines.items() if len(choices) > 1}


def _usual_first(readings: list[Reading]) -> list[Reading]:
    def disorder(reading: Reading) -> int:
        """How far the arrays are from all having format 1's order, or all its reverse."""
        forward = backward = 0
        for role in reading.axes:
            ranks = [CANONICAL[role].index(axis) for axis in reading.named(role)]
            for (i, a), (j, b) in product(enumerate(ranks), repeat=2):
                forward += i < j and a > b
                backward += i < j and a < b
        return min(2 * forward, 2 * backward + 1)

    return sorted(readings, key=disorder)


def _ambiguity(members: Members, readings: list[Reading]) -> str:
    choices = options(members, readings)
    shapes = ", ".join(
        f"{members.datasets[role].array.path} {members.datasets[role].array.shape}"
        for role in choices
    )
    sizes = readings[0].sizes
    words = {"run": "runs", "time": "steps", "component": "components", "dim": "dimensions"}
    equal = [
        word
        for axis, word in words.items()
        if sizes.get(axis, 1) > 1 and [sizes.get(a) for a in words].count(sizes[axis]) > 1
    ]
    cause = f" (the numbers of {' and '.join(equal)} are equal)" if equal else ""
    lines = [
        f"    {'# or ' if i else ''}{line}"
        for alternatives in choices.values()
        for i, line in enumerate(alternatives[:4])
    ]
    return (
        f"channel {members.name} is ambiguous: the axes of {shapes} can be read in more than one "
        f"way{cause}. Put the lines that are true in the config:\n"
        + "\n".join(["channels:", f"  {flow(members.name)}:", *lines])
    )
