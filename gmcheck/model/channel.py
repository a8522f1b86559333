"""A log as the statistics see it: validated steps, with no trace of the file format."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.model.cholesky import Cholesky, factorize
from gmcheck.model.left_out import LeftOut, Omission
from gmcheck.model.scene import Scene

Kind = Literal["state", "measurement"]


@dataclass(frozen=True)
class Block:
    """B >= 1 usable steps of a channel, in order of run and then row. Every number is finite,
    except the log weights of padding.

    Angles are already unwrapped, so that plain subtraction is right. A padding component has a
    log weight of -inf, and a zero mean and covariance. A dimension that is not `present` is zero
    in `means`, `covariances` and `values`.
    """

    run: Ints  # (B,) Monte Carlo run; 0 in a log of one run
    row: Ints  # (B,) zero-based row in the file
    time: Floats | None  # (B,) seconds
    log_weights: Floats  # (B, G) normalised; G may differ between blocks
    means: Floats  # (B, G, n)
    covariances: Floats  # (B, G, n, n) positive semidefinite; of `particles`, read-only zeros
    values: Floats  # (B, n) the truth, or the observed measurement
    present: Bools  # (B, n) where there is a value to test
    # (B, 3, 3) from the truth's body frame to the axes of `Channel.position`; NaN where unknown.
    attitude: Floats | None = None

    @cached_property
    def cholesky(self) -> Cholesky:
        """The covariances' factors, made once for validation and the statistics."""
        return factorize(self.covariances)


@dataclass(frozen=True)
class Channel:
    """One stream of mixtures and the values they claim to describe.

    `dims`, `angles`, `start` and `stop` are already applied. `blocks()` makes one pass over the
    data, and raises LogError at an invalid step or if no step is usable. `reasons`, `missing`
    and `left_out` are complete after one whole pass.
    """

    name: str
    kind: Kind
    names: tuple[str, ...]  # (n,) of the tested dimensions
    angles: tuple[int, ...]  # indices into `names`
    starts: Ints  # (R + 1,) the rows of the file before each run, and then all its rows
    covariance_epsilon: float  # relative rounding of the covariances as they were stored
    value_epsilon: float  # likewise of the means and values
    blocks: Callable[[], Iterator[Block]]
    # Gives `blocks()` to a function. It reads the log once less, but may start the function anew.
    first_pass: Callable[[Callable[[Iterator[Block]], Any]], Any]
    reasons: NDArray[np.uint8]  # (N, n) for each row of the file: 0, or the code of a reason
    missing: Bools | None = None  # for each row of the file: a measurement is due, and has no value
    left_out: list[LeftOut] = field(default_factory=list)
    position: tuple[int, ...] = ()  # indices into `names` of the position's axes, in their order
    # For each row of the file, the columns that tell kinds of row apart, such as a fix's quality.
    labels: Callable[[], dict[str, NDArray[Any]]] = dict
    format: str = ""  # px4, rtklib, ros, openvins or cnspy; empty for tables and arrays
    scene: Scene | None = None  # of many targets, each of which is then a run
    gate: float | None = None  # of scans in clutter, whether it was given or found
    # For each scan, its log-likelihood over that of an empty one.
    scan_scores: Floats | None = None

    @property
    def runs(self) -> int:
        return len(self.starts) - 1

    @property
    def rows(self) -> int:
        """Of the longest run."""
        return int(np.diff(self.starts).max())


@dataclass(frozen=True)
class Log:
    """An open log. `warnings` says what was assumed or repaired, and grows as blocks are read."""

    path: str
    channels: tuple[Channel, ...]
    warnings: list[str]
    omitted: tuple[Omission, ...] = ()  # the channels that are not among `channels`
