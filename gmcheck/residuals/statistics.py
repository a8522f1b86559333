"""A channel reduced to a few numbers a step: all that the checks on residuals need."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.model.scene import Scene
from gmcheck.residuals.gaps import Missing, join_gaps
from gmcheck.residuals.storage import Columns, join_blocks
from gmcheck.residuals.submixtures import RANKINGS


@dataclass(frozen=True)
class StepStatistics:
    """N steps in order of run and then row. NaN marks a dimension with nothing to test."""

    run: Ints  # (N,)
    row: Ints  # (N,)
    time: Floats  # (N,) NaN where the log has none
    value: Floats  # (N, n) truth or observation
    error: Floats  # (N, n) value minus the mixture's mean
    sigma: Floats  # (N, n) the mixture's standard deviations
    q: Floats  # (N,) NDS: for a Gaussian, the NEES of a state or the NIS of a measurement
    # Under a gate, q and the residuals are mapped to what they would be without: `truncation`.
    raw_q: Floats  # (N,) q before that
    expected_q: Floats  # (N,) what raw_q averages to, over the steps of a consistent filter
    rejection: Floats  # (N,) the chance that the gate rejects the step's measurement
    dof: Ints  # (N,) directions with variance
    impossible: Bools  # (N, n) an error where the mixture claims none
    # False for point masses, whose residuals come from ranks, and for a value that no component
    # can have produced, whose residuals are those of the Gaussian with the mixture's moments.
    continuous: Bools  # (N,)
    residual: Floats  # (N, n) Rosenblatt, with the dimensions conditioned as `order` says
    marginal: Floats  # (N, n) normal score of each dimension on its own
    has_density: Bools  # (N,) no component is singular; otherwise the moments give the score
    log_score: Floats  # (N,) log density of the value
    components: Ints  # (N,) those that have weight
    modes: Ints  # (N,) well-separated modes
    inner: NDArray[np.float32]  # (N, n) residual under the likeliest component
    inner_q: Floats  # (N,) squared residual under each component, averaged by responsibility
    visits: NDArray[np.float32]  # (N, K, 6) of `submixtures.Modes`
    # The next three are set for a state, at the steps with separate modes.
    outlying: NDArray[np.float32]  # (N, 2) of `submixtures.Modes`
    mode_weight: Floats  # (N,) of the mode that the value is in
    within: NDArray[np.float32]  # (N, n) Rosenblatt residual under that mode alone
    # (N,) the effective sample size of point masses: infinite if the value is one of them, and
    # zero for other steps.
    particles: Floats
    radial: Floats  # (N,) there, the chi-square quantile of the rank of the value's distance
    missing: Missing | None = None  # of a measurement channel, whichever steps are taken
    scenes: tuple[Scene, ...] = ()  # of a multi-target channel: one for each log

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def squares(self) -> Floats:
        """(N,) squared norm of the residual: a chi-square for a consistent filter."""
        residual = np.where(np.isnan(self.residual), 0.0, self.residual)
        squares = np.einsum("bi,bi->b", residual, residual)
        return np.where(self.particles > 0, self.radial, squares) if self.ranked else squares

    @cached_property
    def ranked(self) -> bool:
        """Whether any residuals come from ranks among point masses."""
        return bool(self.particles.any())

    def take(self, keep: Bools) -> "StepStatistics":
        """The steps where the (N,) mask is set."""
        if keep.all():
            return self
        taken: dict[str, Any] = {name: _take(getattr(self, name), keep) for name in _COLUMNS}
        return replace(self, **taken)


_COLUMNS = [
    field.name for field in fields(StepStatistics) if field.name not in ("missing", "scenes")
]


def _take(column: NDArray[Any], keep: Bools) -> NDArray[Any]:
    """A column that only repeats one value takes no memory, before or after."""
    return column[keep] if column.strides[0] else column[: np.count_nonzero(keep)]


def collect(parts: Iterable[Columns], most: int) -> StepStatistics:
    """Join the columns of a channel's blocks, which have at most that many steps in all."""
    whole: dict[str, Any] = join_blocks(parts, most)
    steps, n = whole["error"].shape
    for name, shape in (("visits", (len(RANKINGS) + n, 6)), ("outlying", (2,)), ("within", (n,))):
        whole.setdefault(name, np.broadcast_to(np.float32(0), (steps, *shape)))
    for name in ("mode_weight", "particles", "radial"):
        whole.setdefault(name, np.broadcast_to(0.0, steps))
    if "raw_q" not in whole:
        whole["raw_q"], whole["expected_q"] = whole["q"], whole["dof"].astype(np.float64)
        whole["rejection"] = np.broadcast_to(0.0, steps)
    return StepStatistics(**whole)


def join_runs(all_stats: Sequence[StepStatistics]) -> StepStatistics:
    """Step statistics of independent logs as the runs of one."""
    first = np.cumsum([0] + [int(stats.run[-1]) + 1 for stats in all_stats[:-1]])
    parts = [replace(t, run=t.run + r) for t, r in zip(all_stats, first, strict=True)]
    columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _COLUMNS}
    gaps = [part.missing for part in parts if part.missing is not None]
    missing = join_gaps(gaps, first.tolist()) if len(gaps) == len(parts) else None
    return StepStatistics(
        **columns, missing=missing, scenes=tuple(s for part in parts for s in part.scenes)
    )
