"""One run of the filter at one setting."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.tuning.predictions import Run


@dataclass(frozen=True)
class Trial:
    """If the run failed, it has no channels and `failure` says why."""

    values: Floats
    run: Run = field(default_factory=dict)
    failure: str = ""

    def predicts_as(self, other: "Trial") -> bool:
        """Whether two runs are the same, but for the order of a sum."""
        return self.run.keys() == other.run.keys() and all(
            a.scores.shape == b.scores.shape and np.allclose(a.scores, b.scores, 1e-11, 1e-11)
            for a, b in zip(self.run.values(), other.run.values(), strict=True)
        )


# Runs the filter at several settings, which do not depend on one another.
Evaluate = Callable[[Sequence[Floats]], list[Trial]]


class Stopped(Exception):
    """The search cannot go on. The message says why."""
