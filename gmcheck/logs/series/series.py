"""A named series: N steps in one or more runs, with a clock, units and a frame."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.logs.geometry.clocks import Clock
from gmcheck.logs.mapping.forms import Flaws, expand
from gmcheck.model.left_out import MARKED, Reason
from gmcheck.units import Unit

# `invariant` is for the pose error T_true T_est^-1, whose translation is p_true - R_error p_est.
ErrorFrame = Literal["world", "body", "invariant"]
_CHUNK_NUMBERS = 2**19


class Stored(Protocol):
    """Numbers with one entry a step, in memory or still in their file."""

    def __getitem__(self, steps: Ints, /) -> NDArray[Any]:
        """A fresh array of these steps, which are in ascending order."""


@dataclass(frozen=True)
class Derived:
    """Stored numbers, changed as they are read."""

    source: Stored
    change: Callable[[NDArray[Any]], NDArray[Any]]

    def __getitem__(self, steps: Ints) -> NDArray[Any]:
        return self.change(self.source[steps])


@dataclass(frozen=True)
class Runs:
    """Runs of any lengths, one after another. A step is counted over all of them."""

    starts: Ints  # (R + 1,) the first step of each, and then the number of steps

    @classmethod
    def of(cls, lengths: Any) -> "Runs":
        return cls(np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def lengths(self) -> Ints:
        return np.diff(self.starts)

    @property
    def total(self) -> int:
        return int(self.starts[-1])

    def steps(self, run: int) -> slice:
        return slice(*self.starts[run : run + 2].tolist())

    def locate(self, steps: Ints) -> tuple[Ints, Ints]:
        """The run of each step, and its row in that run."""
        run = np.searchsorted(self.starts, steps, side="right") - 1
        return run, steps - self.starts[run]


@dataclass(frozen=True)
class Note:
    """What is said of some steps. With a `reason`, they were left out."""

    text: str  # `{what}` stands for the dimensions that are meant, or for "rows"
    reason: Reason | None = None
    value: float | None = None
    quiet: bool = False  # it is no warning where it leaves out whole rows
    partial: str = ""  # its text where it leaves out some dimensions, if that differs
    on_axis: bool = False  # it holds in every row of a dimension


@dataclass(frozen=True)
class Mark:
    """Cells of a series to which a note applies."""

    note: Note
    cells: Bools  # (N, n)

    @property
    def excludes_rows(self) -> bool:
        """Whether its rows are not even read, since the file or the user leaves them out."""
        return self.note.reason in ("not_selected", "preallocated", "missed", "overlap", *MARKED)


@dataclass(frozen=True)
class Frame:
    """What a format says of the frames that its poses are in."""

    format: str = ""  # its id, as a Channel has it
    position_error: ErrorFrame = "world"
    attitude_error: ErrorFrame | None = None  # None: it has no covariance of an attitude
    assumed: str = ""  # why that frame was taken for the attitude, where the file does not say
    zero_is_unused: bool = False  # an axis whose variance is always zero is not estimated
    origin: Floats | None = None  # geodetic, of the local frame that the file uses
    height_above: Literal["ellipsoid", "geoid"] | None = None
    world: str = ""  # its name, where the format has one
    body: str = ""
    smooth: bool = False  # the truth is a simulator's, and may be interpolated to every step


@dataclass(frozen=True)
class Columns:
    """What else was logged beside a series, with one entry a step."""

    names: Collection[str]
    read: Callable[[str], NDArray[Any]]
    unit: Callable[[str], Unit | None]
    where: Callable[[int], str]  # a step, as its user would look for it


@dataclass(frozen=True)
class Series:
    """An estimate, which is a mixture of G components at each step, or a truth, which has one."""

    path: str  # for messages
    names: tuple[str, ...]  # (n,) as the log calls the dimensions
    runs: Runs
    means: Stored  # (N, G, n); NaN where a truth has no value
    units: tuple[Unit | None, ...]  # (n,) None where nothing states one
    columns: Columns
    clock: Clock | None = None
    frame: Frame = Frame()
    components: int = 1
    weights: Stored | None = None  # (N, G), linear or logarithmic
    covariances: Stored | None = None  # (N, G, k), in the `form`
    form: str = "matrix"
    sigma_units: tuple[Unit | None, ...] = ()  # (n,) of the covariances
    sigma_factors: Stored | None = None  # (N, n) that bring the sigmas to the unit of the means
    attitude: Floats | None = None  # (N, 4) as rotations.py has them
    yaw_only: bool = False  # its roll and pitch are not known
    marks: tuple[Mark, ...] = ()

    def chunks(self) -> Iterator[Ints]:
        """All steps, in pieces that are small enough to read at once."""
        size = max(_CHUNK_NUMBERS // (self.components * len(self.names)), 1)
        for start in range(0, self.runs.total, size):
            yield np.arange(start, min(start + size, self.runs.total))

    def points(self, steps: Ints | None = None) -> Floats:
        """(N, n) the mean of each step's heaviest component."""
        if steps is None:
            return np.concatenate([self.points(chunk) for chunk in self.chunks()])
        return self.heaviest(self.means[steps], steps)

    def heaviest(self, by_component: Floats, steps: Ints) -> Floats:
        """Of a (B, G, ...) array, what belongs to each step's heaviest component."""
        if self.weights is None:
            return by_component[:, 0]
        weights = np.nan_to_num(self.weights[steps], nan=-np.inf)
        return by_component[np.arange(len(steps)), weights.argmax(axis=1)]

    def matrices(self, stored: Floats, steps: Ints) -> tuple[Floats, Flaws]:
        """(B, G, n, n) covariances in the units of the means, from what is stored at the steps."""
        matrices, flaws = expand(self.form, stored, len(self.names))
        if self.sigma_factors is not None:
            factors = self.sigma_factors[steps]
            matrices = matrices * (factors[:, :, None] * factors[:, None])[:, None]
        return matrices, flaws

    def marginals(self, dims: list[int]) -> Floats:
        """(N, k, k) the covariance of some dimensions, in each step's heaviest component."""
        assert self.covariances is not None
        parts = []
        for chunk in self.chunks():
            for steps in np.array_split(chunk, min(len(self.names), len(chunk))):
                matrices = self.matrices(self.covariances[steps], steps)[0]
                parts.append(self.heaviest(matrices, steps)[:, dims][:, :, dims])
        return np.concatenate(parts)

    def marked(self, note: Note, cells: Bools) -> "Series":
        """The same series, with a note on (N,) steps or on cells that broadcast to (N, n)."""
        if not cells.any():
            return self
        shape = self.runs.total, len(self.names)
        mark = Mark(note, np.broadcast_to(cells[:, None] if cells.ndim == 1 else cells, shape))
        return replace(self, marks=(*self.marks, mark))
