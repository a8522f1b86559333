"""What a Monte Carlo study on one trajectory reports: the ANEES and the RMSE at each row.

Given the trajectory the runs are independent, so R times the ANEES of a row is compared with a
chi-square of R n degrees of freedom. That describes the filter on this trajectory, and decides no
verdict: a consistent filter exceeds the bound wherever its one draw of the process noise is large.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.checks import pvalues
from gmcheck.checks.inputs import CheckInput

_FALSE_ALARMS = 0.01  # that any row is named although the expected NEES is n at all of them
_LARGEST = 1e150  # of an error, so that its square is finite


@dataclass(frozen=True)
class MonteCarlo:
    """Averages over runs that share their truth. The tuples have one entry for each of `rows`."""

    trajectories: int
    rows: tuple[int, ...]
    runs: tuple[int, ...]
    mean_nds: tuple[float, ...]  # ANEES or ANIS
    rmse: dict[str, tuple[float | None, ...]]  # by dimension
    overconfident: tuple[tuple[int, int], ...]  # the first and last row of each such stretch

    @classmethod
    def of(cls, data: CheckInput) -> "MonteCarlo | None":
        """None unless some runs share their truth."""
        if not data.shared:
            return None
        stats = data.stats
        rows, index, runs = np.unique(stats.row, return_inverse=True, return_counts=True)

        def rmse(errors: Floats) -> tuple[float | None, ...]:
            sums = np.bincount(index, np.nan_to_num(errors.clip(-_LARGEST, _LARGEST)) ** 2)
            counts = np.bincount(index, np.isfinite(errors))
            return tuple(math.sqrt(s / c) if c else None for s, c in zip(sums, counts, strict=True))

        squares = np.bincount(index, stats.squares) / data.options.tolerance**2
        log_p = pvalues.chi2_upper(squares, np.bincount(index, stats.dof).clip(1))
        over = log_p < math.log(_FALSE_ALARMS / len(rows))
        edges = np.flatnonzero(np.diff(over, prepend=False, append=False))
        return cls(
            trajectories=len(np.unique(data.shared.trajectory)),
            rows=tuple(rows.tolist()),
            runs=tuple(runs.tolist()),
            mean_nds=tuple((np.bincount(index, stats.raw_q) / runs).tolist()),
            rmse=dict(zip(data.names, map(rmse, stats.error.T), strict=True)),
            overconfident=tuple((int(rows[a]), int(rows[b - 1])) for a, b in edges.reshape(-1, 2)),
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "trajectories": self.trajectories,
            "rows": list(self.rows),
            "runs": list(self.runs),
            "mean_nds": list(self.mean_nds),
            "rmse": {name: list(values) for name, values in self.rmse.items()},
            "overconfident": [list(stretch) for stretch in self.overconfident],
        }
