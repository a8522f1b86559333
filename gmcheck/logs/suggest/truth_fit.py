"""What a sample of the numbers says of an array that is proposed as the truth."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.logs.mapping.axes import AxisAssignment
from gmcheck.logs.mapping.forms import expand
from gmcheck.logs.mapping.members import Dataset
from gmcheck.logs.series.views import View

_SAMPLE_NUMBERS = 2**18
# In reported sigmas. A copy of the estimate is this near even in single precision or as text,
# and no filter is that much too cautious in every dimension.
_COPY_DISTANCE = 1e-4
_CLEARLY_LIKELIER = 2 * np.log(10)  # ten times, at a typical step


@dataclass(frozen=True)
class Sample:
    """The first steps of the first run."""

    estimates: Floats  # (T, G + 1, n) the mixture's mean, and then each component's
    variances: Floats  # (T, n) of the heaviest component
    truth: Floats  # (T, m)

    def truth_dims(self) -> list[int] | None:
        """The dimension of each column of the truth, if the numbers tell.

        Where they tell for only some columns, and those are in the leading places, all are.
        """
        cost = self._misfit()
        dims, leading = cost.argmin(axis=1), np.arange(len(cost))
        best, second = np.sort(cost, axis=1)[:, :2].T
        clear = best + _CLEARLY_LIKELIER < second
        if clear.all() and len({*dims}) == len(dims):
            return dims.tolist()
        return leading.tolist() if clear.any() and (dims == leading)[clear].all() else None

    def _misfit(self) -> Floats:
        """(m, n) -2 log likelihood of each column as each dimension, up to a constant."""
        with np.errstate(all="ignore"):
            errors = self.truth[:, :, None] - self.estimates[:, :1]
            misfit = errors**2 / self.variances[:, None] + np.log(self.variances[:, None])
        # The best quarter of the steps decides, since a filter may lose its target in the rest.
        return np.sort(np.where(np.isnan(misfit), np.inf, misfit), axis=0)[len(misfit) // 4]

    def is_estimate(self) -> bool:
        """Whether the truth is, at most steps, the filter's own mean or that of a component."""
        whole = self.truth.shape[1] == self.variances.shape[1]
        dims = slice(None) if whole else self._misfit().argmin(axis=1)
        with np.errstate(all="ignore"):
            errors = np.abs(self.truth[:, None] - self.estimates[..., dims])
            near: Any = errors <= _COPY_DISTANCE * np.sqrt(self.variances[:, None, dims])
        return bool(near.all(axis=2).any(axis=1).mean() > 0.5)


def sample_of(datasets: dict[str, Dataset], assignment: AxisAssignment) -> Sample | None:
    """None if there is no truth, or if its rows are not those of the estimates."""
    if "values" not in datasets or "truth_time" in datasets:
        return None
    n, components = assignment.size("dim"), assignment.size("component")
    steps = min(assignment.size("time"), max(_SAMPLE_NUMBERS // (components * n * n), 1))

    def read(role: str) -> Floats:
        return View(datasets[role].array, role, assignment)[np.arange(steps)]

    with np.errstate(all="ignore"):
        weights = read("weights") if "weights" in datasets else np.ones((steps, 1))
        weights = np.nan_to_num(np.exp(weights) if (weights < 0).any() else weights)
        means = read("means")
        mean = np.einsum("tg,tgi->ti", weights, np.where(weights[..., None] > 0, means, 0.0))
        mean /= weights.sum(axis=1, keepdims=True)
        covariances = expand(datasets["covariances"].source.form, read("covariances"), n)[0]
    variances = np.einsum("tii->ti", covariances[np.arange(steps), weights.argmax(axis=1)])
    return Sample(np.concatenate([mean[:, None], means], axis=1), variances, read("values"))
