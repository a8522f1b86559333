"""One step of a filter, copied into format 1 shapes.

Only shapes are checked. Values are kept as they are, NaN included: the log of a diverged filter
must say so, and judging it is the reader's job.
"""

from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gmcheck.errors import LogError

Reals = NDArray[np.floating[Any]]
Target = Literal["truth", "observed"]

ABSENT: Any = ...  # an argument that was left out, where None means "nothing at this step"
# Set while an adapter updates a copy of a filter, which may record from inside its update.
IN_TRIAL = ContextVar("gmcheck_in_trial", default=False)


@dataclass(frozen=True)
class Step:
    """A mixture and, if known, the value that it estimates."""

    weights: Reals  # (G,)
    means: Reals  # (G, n)
    covariances: Reals  # (G, n, n)
    target: Target | None = None
    value: Reals | None = None  # (n,)
    time: float | None = None
    angles: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        """The number of dimensions, n."""
        return self.means.shape[1]

    @property
    def is_particles(self) -> bool:
        """Whether `make_particles` made the step: its covariances are one zero, repeated."""
        return not self.covariances.flags.writeable and not any(self.covariances.strides)

    def against(self, target: Target, value: Any) -> "Step":
        """This step with its truth or observation; None if there is none."""
        if value is None:
            return replace(self, target=target, value=None)
        hint = ". Give NaN for a dimension that has no value"
        shaped = _shaped(target, reals(target, value), (self.size,), f"({self.size},)", hint)
        return replace(self, target=target, value=shaped)


def make_step(weights: Any, means: Any, covariances: Any) -> Step:
    """Copy a mixture, or without weights a Gaussian. Axes of length 1 are optional."""
    gaussian = weights is None
    weights, means = reals("weights", 1.0 if gaussian else weights), reals("means", means)
    if not weights.size or not means.size:
        raise LogError("a step needs at least one component and one dimension")
    count, size = weights.size, max(means.size // weights.size, 1)
    if gaussian:
        shapes, hint = ("(n,)", "(n, n)"), ". For a mixture, give weights too"
    else:
        shapes, hint = ("(G, n)", "(G, n, n)"), f", with one row for each of G = {count} weights"
    covariances = reals("covariances", covariances)
    return Step(
        _shaped("weights", weights, (count,), "(G,)"),
        _shaped("means", means, (count, size), shapes[0], hint),
        _shaped("covariances", covariances, (count, size, size), shapes[1], f" with n = {size}"),
    )


def make_particles(weights: Any, particles: Any) -> Step:
    """Copy (N, n) particles, or (N,) of a scalar. Without weights they are equally likely."""
    points = reals("particles", particles)
    if not points.size or not points.ndim or points.squeeze().ndim > 2:
        raise LogError(f"particles has shape {points.shape}; expected (N, n), one row a particle")
    weights = (
        np.full(len(points), 1 / len(points)) if weights is None else reals("weights", weights)
    )
    count = max(weights.size, 1)
    size, hint = (
        max(points.size // count, 1),
        f", with one row for each of N = {weights.size} weights",
    )
    return Step(
        _shaped("weights", weights, (count,), "(N,)"),
        _shaped("particles", points, (count, size), "(N, n)", hint),
        np.broadcast_to(points.dtype.type(0), (count, size, size)),
    )


def reals(name: str, given: Any) -> Reals:
    """A float copy, with NaN where masked or None.

    Single precision is kept, because the reader allows for rounding by the stored precision.
    """
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"got {array.dtype.name}")
        array = array.astype(np.float32 if array.dtype == np.float32 else np.float64)
    except (TypeError, ValueError) as error:
        raise LogError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if hasattr(given, "mask"):
        array[np.ma.getmaskarray(given)] = np.nan
    return array


def exp_normalised(log_weights: Any) -> Reals:
    """Normalised weights, however far below zero their logarithms are."""
    logs = reals("log_weights", log_weights).astype(np.float64)
    with np.errstate(all="ignore"):
        weights = np.exp(logs - logs.max(initial=-np.inf))
        return weights / weights.sum()


def seconds(time: Any) -> float:
    """A number of seconds, or a datetime as seconds since 1970."""
    if isinstance(time, datetime):
        # Read as local time, a naive clock would jump when daylight saving starts or ends.
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    return float(_shaped("time", reals("time", time), (), "(), a number of seconds"))


def stack(steps: Sequence[Step], target: Target) -> dict[str, Reals]:
    """The datasets of a channel's steps, padded with zero weights to the largest G."""
    width = max(len(step.weights) for step in steps)
    datasets, particles = {}, all(step.is_particles for step in steps)
    for key in ("weights", "means") if particles else ("weights", "means", "covariances"):
        parts = [getattr(step, key) for step in steps]
        dtype = np.result_type(*{part.dtype for part in parts})
        datasets[key] = np.zeros((len(steps), width, *parts[0].shape[1:]), dtype)
        for row, part in zip(datasets[key], parts, strict=True):
            row[: len(part)] = part
    missing = np.full(steps[0].size, np.nan, datasets["means"].dtype)
    datasets[target] = np.array([missing if s.value is None else s.value for s in steps])
    if steps[0].time is not None:
        datasets["time"] = np.array([step.time for step in steps], dtype=np.float64)
    if particles:
        datasets["particles"] = datasets.pop("means")
    return datasets


def _shaped(name: str, array: Reals, shape: tuple[int, ...], symbols: str, hint: str = "") -> Reals:
    if array.squeeze().shape != tuple(length for length in shape if length != 1):
        raise LogError(f"{name} has shape {array.shape}; expected {symbols}{hint}")
    return array.reshape(shape)
