"""What a check on the residuals is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.checks.lapses import shrinkage
from gmcheck.checks.persistence import conditioned_steps
from gmcheck.config.settings import Options
from gmcheck.correlation.decay import Decay
from gmcheck.correlation.mean import MeanTest, averaged, mean_tests
from gmcheck.correlation.model import CorrelationModel
from gmcheck.correlation.runs import SharedTruth, places
from gmcheck.correlation.size import Size
from gmcheck.model.channel import Kind
from gmcheck.residuals.statistics import StepStatistics

# The coverage of every interval in a report.
CONFIDENCE = 0.95
# The default gate's second test. Its level is this share of that of `nds`, and comes on top.
EVERY_STEP, EVERY_STEP_SHARE = "every_step", 0.1
_LARGEST = 1e20  # of a residual in the model, whose fit takes its sixth power


def is_calibrated(options: Options) -> bool:
    """Whether gmcheck chooses the steps of Q. Otherwise `nds` is the paper's test as it stands."""
    chosen = options.spacing != "auto" or options.steps is not None
    return not chosen and options.decorrelation == "calibrated"


@dataclass(frozen=True)
class CheckInput:
    """The steps of one channel that are under test."""

    kind: Kind
    names: tuple[str, ...]
    options: Options
    stats: StepStatistics
    lapses: bool = False  # allow for them in innovations too, where a check is otherwise exact
    conditional: bool = False  # this is the view `given_mode`

    @cached_property
    def shared(self) -> SharedTruth | None:
        """Set if some runs share their truth. What they have in common is one realisation."""
        stats = self.stats
        columns = stats.run, stats.row, stats.value, stats.error, stats.sigma
        return SharedTruth.find(*columns, measured=self.kind == "measurement")

    @cached_property
    def run_ranks(self) -> Ints:
        """(runs,) places in an order that is not the log's own: the longest runs first, and then by
        a hash of the signs of the errors, which tell nothing of their size."""
        stats, (position, lengths) = self.stats, places(self.stats.run)
        signs = np.sign(np.nansum(stats.marginal, axis=1)) * np.sin(1.0 + stats.row**2)
        hashes = np.add.reduceat(signs, np.flatnonzero(position == 0)).round(9) * 1e3 % 1
        return np.lexsort((hashes, -lengths)).argsort()

    @cached_property
    def kept_mode(self) -> Bools:
        """(N,) the steps of a state at which the truth keeps to one of several separate modes. That
        mode is one draw a run, so the error from the mixture's mean is no sign of a bias there."""
        if self.kind == "state":
            return conditioned_steps(self.stats)
        return np.zeros(len(self.stats), dtype=bool)

    @cached_property
    def given_mode(self) -> "CheckInput | None":
        """The same steps with the residuals under the `kept_mode` alone; None if there is none."""
        if self.conditional or not self.kept_mode.any():
            return None
        stats = self.stats
        kept = self.kept_mode[:, None] & np.isfinite(stats.residual)
        joint, marginal = (
            np.where(kept, stats.within, z) for z in (stats.residual, stats.marginal)
        )
        stats = replace(stats, residual=joint, marginal=marginal)
        return replace(self, stats=stats, conditional=True)

    @cached_property
    def correlation(self) -> CorrelationModel:
        """Of the Rosenblatt residuals."""
        stats, residual = self.stats, self.stats.residual
        squares = np.minimum(stats.squares, _LARGEST**2) if stats.ranked else None
        if (self.kind == "state" or self.lapses) and (factors := shrinkage(stats)) is not None:
            residual = residual * np.sqrt(factors)[:, None]
            squares = None if squares is None else squares * factors
        return replace(self.model_of(residual), radial=squares)

    def model_of(self, residuals: Floats, steps: Bools | slice = slice(None)) -> CorrelationModel:
        """The model of other residuals, which belong to some of the steps."""
        bounded, shared = np.clip(residuals, -_LARGEST, _LARGEST), self.shared
        if shared and not isinstance(steps, slice):
            shared = shared.take(steps)
        return CorrelationModel(self.stats.run[steps], bounded, self.kind == "measurement", shared)

    @cached_property
    def too_large(self) -> Size:
        """The evidence that the residuals are larger than the tolerance allows."""
        return Size(self.correlation, 1, 1 / self.options.tolerance)

    @cached_property
    def too_small(self) -> Size:
        return Size(self.correlation, -1, self.options.tolerance)

    @cached_property
    def for_means(self) -> CorrelationModel:
        return averaged(self.correlation)

    @cached_property
    def means(self) -> tuple[MeanTest, MeanTest]:
        """Of the residuals, along the axes and along their principal directions."""
        return mean_tests(self.correlation)

    @cached_property
    def decays(self) -> tuple[Decay, Decay]:
        """Of one run, with the caution that the upper tail needs and that the lower one does."""
        return Decay.of(self.too_large), Decay.of(Size(self.correlation, -1))

    @property
    def decay(self) -> Decay:
        """That of the tested tail."""
        return self.decays[self.options.tail != "upper"]

    def smooth(self) -> "CheckInput | None":
        """The steps that have a PIT, and so residuals; None if there is none."""
        keep = (self.stats.continuous | (self.stats.particles > 0)) & (self.stats.dof > 0)
        if not keep.any():
            return None
        return self if keep.all() else replace(self, stats=self.stats.take(keep))

    def gates(self, check: str) -> bool:
        """Whether a check that ran decides the verdict. Two run only where they do."""
        chosen = check in self.options.checks or "all" in self.options.checks
        return chosen or check in (EVERY_STEP, "missing")

    @property
    def value(self) -> str:
        """What the mixture is compared with, in the user's words."""
        return "truth" if self.kind == "state" else "the measurement"


@dataclass(frozen=True)
class Symptom:
    """Something for the diagnosis to say if `log_p` is under its check's level."""

    topic: str  # see diagnosis.findings
    log_p: float
    facts: Mapping[str, Any] = field(default_factory=dict)  # beyond the check's own details
    secondary: bool = False  # a likely effect of another fault: told only if there is none


@dataclass(frozen=True)
class CheckOutput:
    """A check's result, before it has a level."""

    log_p: float
    summary: str
    details: Mapping[str, Any] = field(default_factory=dict)
    symptoms: tuple[Symptom, ...] = ()
