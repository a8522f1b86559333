"""Steps that are ordered by run, and runs that share their truth.

The usual Monte Carlo study keeps one true trajectory and draws the sensor noise anew for each run.
The part of the error that the trajectory causes is then the same in every run: one realisation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints, ratio

_VALUES = 2048  # of each run are compared, from evenly spread rows
_MOST_ALONE = 8  # runs without a partner end the search, which keeps its cost linear
_EQUAL = 1e-6  # standard deviations, which allows for rounding
_NEARLY_ALL = 0.9  # an angle near its cut is unwrapped differently from run to run
_SIGNIFICANT = 3.0  # standard errors
_LARGEST = 1e50  # standard deviations, so that fourth powers stay finite


def places(run: Ints) -> tuple[Ints, Ints]:
    """Each step's position in its run, and the length of every run. `run` is sorted."""
    starts = np.flatnonzero(np.diff(run, prepend=run[0] - 1))
    lengths = np.diff(starts, append=len(run))
    return np.arange(len(run)) - np.repeat(starts, lengths), lengths


@dataclass(frozen=True)
class SharedTruth:
    """Which of N steps are at the same row of the same true trajectory. There are C such rows."""

    key: Ints  # (N,) the trajectory's number times 2**32, plus the row

    @classmethod
    def find(
        cls, run: Ints, row: Ints, value: Floats, error: Floats, sigma: Floats, measured: bool
    ) -> "SharedTruth | None":
        """Group the runs by trajectory, from (N, n) columns. None if all are independent.

        The values are the truth itself, or if `measured`, observations of it. Values that are all
        zero are those of a log of errors, and say nothing of the truth.
        """
        if run[0] == run[-1]:
            return None
        position, lengths = places(run)
        number = np.cumsum(position == 0) - 1
        rows = np.flatnonzero(np.bincount(row) > 1)
        rows = rows[:: len(rows) * value.shape[1] // _VALUES + 1]
        kept = np.flatnonzero(np.isin(row, rows))
        if not np.nan_to_num(value[kept]).any():
            return None
        unit = np.nan_to_num(sigma[kept]).mean(axis=0)
        table = np.full((2, len(lengths), len(rows), len(unit)), np.nan)
        table[:, number[kept], np.searchsorted(rows, row[kept])] = value[kept], error[kept]
        table = (table[..., unit > 0] / unit[unit > 0]).clip(-_LARGEST, _LARGEST)
        table = table.reshape(2, len(lengths), -1)

        trajectory, alone = np.arange(len(lengths)), 0
        left = np.argsort(-lengths, kind="stable")
        while len(left) > 1 and alone < _MOST_ALONE:
            same = (_same_signal if measured else _same_truth)(*table[:, left])
            same[0] = True
            trajectory[left[same]] = left[0]
            left, alone = left[~same], alone + int(same.sum() == 1)
        if len(np.unique(trajectory)) == len(lengths):
            return None
        return cls((trajectory[number] << 32) + row)

    def take(self, steps: Bools | slice) -> "SharedTruth":
        return SharedTruth(self.key[steps])

    @cached_property
    def _rows(self) -> tuple[Ints, Ints, Ints]:
        return np.unique(self.key, return_inverse=True, return_counts=True)

    @property
    def trajectory(self) -> Ints:
        """(C,) sorted."""
        return self._rows[0] >> 32

    @property
    def index(self) -> Ints:
        """(N,) into the C rows."""
        return self._rows[1]

    @property
    def counts(self) -> Ints:
        """(C,) the number of runs that have each row."""
        return self._rows[2]

    def means(self, series: Floats) -> Floats:
        """(k, C) means over the runs of (k, N) series, in which NaN marks a gap."""
        sums, counts = (
            np.array([np.bincount(self.index, each) for each in array])
            for array in (np.nan_to_num(series), np.isfinite(series))
        )
        return sums / np.where(counts > 0, counts, np.nan)


def _same_truth(values: Floats, errors: Floats) -> Bools:
    """(R,) whether each of R runs has the first one's values, wherever both have any."""
    distance = np.abs(values - values[0])
    equal, compared = (distance < _EQUAL).sum(axis=1), np.isfinite(distance).sum(axis=1)
    return np.asarray(equal > _NEARLY_ALL * compared)


def _same_signal(values: Floats, errors: Floats) -> Bools:
    """(R,) whether each of R runs observes the first one's truth.

    Across runs, regress the innovation on the prediction. If each run has a truth of its own, the
    two are uncorrelated. If the truth is shared, the observation does not depend on the prediction
    and the slope is -1. The runs whose observations are near the first one's are accepted together
    if the slope is nearer to -1 than to 0, and significantly negative.
    """
    apart, scatter = (np.nansum((each - each[0]) ** 2, axis=1) for each in (values, errors))
    near = apart <= 2 * scatter
    present = np.isfinite(values[near])
    value, error = (
        np.where(present, each - ratio(np.nansum(each, axis=0), present.sum(axis=0)), 0)
        for each in (values[near], errors[near])
    )
    prediction = value - error
    products = (prediction * error).sum(axis=0)
    needed = max((prediction**2).sum() / 2, _SIGNIFICANT * np.sqrt(products @ products))
    varies = np.abs(value).max(initial=0) > _EQUAL
    return near & bool(varies and -products.sum() > needed > _EQUAL)
