"""Appending steps to a log from a running filter."""

import atexit
import os
import threading
from dataclasses import replace
from datetime import datetime
from time import monotonic
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from gmcheck.errors import LogError
from gmcheck.recording.buffer import StepBuffer, is_name
from gmcheck.recording.growing import GrowingLog
from gmcheck.recording.scene_buffer import SceneBuffer
from gmcheck.recording.step import (
    ABSENT,
    IN_TRIAL,
    Step,
    Target,
    exp_normalised,
    make_particles,
    make_step,
    seconds,
)

if TYPE_CHECKING:
    from gmcheck.model.mixture import GaussianMixture

_MAX_PENDING_NUMBERS = 2**21  # a channel; 16 MiB
_USUAL_TARGETS: dict[str, Target] = {"state": "truth", "measurement": "observed"}


class Recorder:
    """Write a format 1 log, one step at a time.

        with gmcheck.Recorder("log.h5") as rec:
            for ...:
                rec.append(weights=w, means=m, covariances=P, truth=x)

    An existing file is an error unless `overwrite` is set. `append` flushes once `flush_interval`
    seconds have passed since the last flush. The file can be read at any time, also after the
    process is killed, and holds every step up to the last flush.
    """

    def __init__(
        self, path: str | os.PathLike[str], *, overwrite: bool = False, flush_interval: float = 1.0
    ) -> None:
        if not flush_interval >= 0:
            raise LogError(f"flush_interval must be 0 or more seconds; got {flush_interval}")
        self._path = os.fspath(path)
        self._interval = flush_interval
        self._log = GrowingLog(path, overwrite)
        self._channels: dict[str, StepBuffer | SceneBuffer] = {}
        self._flushed = monotonic()
        self._closed = False
        self._lock = threading.RLock()
        self._process = os.getpid()
        atexit.register(self.close)

    def append(
        self,
        mixture: "GaussianMixture | Step | None" = None,
        /,
        *,
        weights: ArrayLike | None = None,
        log_weights: ArrayLike | None = None,
        means: ArrayLike | None = None,
        covariances: ArrayLike | None = None,
        particles: ArrayLike | None = None,
        truth: ArrayLike | None = ABSENT,
        observed: ArrayLike | None = ABSENT,
        time: float | datetime | None = None,
        channel: str | None = None,
        names: ArrayLike | None = None,
        angles: ArrayLike | None = None,
        track_id: int | str | None = None,
        existence: float | None = None,
        truth_id: int | str | None = None,
    ) -> None:
        """Copy one step into the log. Its values are not judged, so NaN is recorded as NaN.

        Give a `mixture` (a GaussianMixture, or what an adapter returned), or `weights` (G,),
        `means` (G, n) and `covariances` (G, n, n), or for a Gaussian just `means` (n,) and
        `covariances` (n, n), or `particles` (N, n) with optional `weights` (N,). G and N may change
        from step to step.

        Give `truth` (n,) with a state estimate, or `observed` (n,) with a predicted measurement;
        None if this step has none. `channel` defaults to "state" or "measurement" to match.
        `names` (n strings) and `angles` (the indices or names of dimensions that wrap) need only
        be given once.

        For several targets, append each track with its `time` and its `track_id`, `existence` or
        both, and each object by itself, with only its `truth`, `truth_id` and `time`.
        """
        if IN_TRIAL.get():
            return
        with self._lock:
            if self._closed or os.getpid() != self._process:
                raise LogError(f"{self._path}: the recorder is closed, or is another process's")
            if channel is not None and (not is_name(channel) or "/" in channel or channel == "."):
                raise LogError(f"{self._path}: channel must be a name without /; got {channel!r}")
            measured = observed is not ABSENT or getattr(mixture, "target", None) == "observed"
            name = channel or ("measurement" if measured else "state")
            buffer = self._channels.get(name)
            try:
                estimate = mixture, weights, log_weights, means, covariances, particles
                if truth_id is not None:
                    if measured or any(x is not None for x in (*estimate, track_id, existence)):
                        raise LogError(
                            "with truth_id give only truth and time; append tracks apart"
                        )
                    buffer = _of_scene(buffer)
                    buffer.add_object(None if truth is ABSENT else truth, truth_id, time)
                else:
                    step = _with_value(_step(*estimate), truth, observed)
                    step = step if time is None else replace(step, time=seconds(time))
                    if track_id is None and existence is None:
                        buffer = buffer or _new_buffer(name, step)
                    else:
                        buffer = _of_scene(buffer)
                    if isinstance(buffer, SceneBuffer):
                        buffer.add_track(step, track_id, existence, names, angles)
                    else:
                        buffer.add(step, names, angles)
            except LogError as error:
                row = buffer.rows if buffer else 0
                raise LogError(f"{self._path}: channel {name!r}, row {row}: {error}") from None
            self._channels[name] = buffer
            due = monotonic() - self._flushed >= self._interval
            if due or buffer.pending_numbers > _MAX_PENDING_NUMBERS:
                self.flush()

    def flush(self) -> None:
        """Put every step appended so far into the file."""
        with self._lock:
            waiting = {name: buffer for name, buffer in self._channels.items() if buffer.pending}
            if waiting and os.getpid() == self._process:
                self._log.extend({name: buffer.channel() for name, buffer in waiting.items()})
                for buffer in waiting.values():
                    buffer.clear()
            self._flushed = monotonic()

    def close(self) -> None:
        """Flush and finish. Leaving a `with` block or the interpreter does this too."""
        with self._lock:
            # A forked child inherits the exit handler, but the log is its parent's.
            if self._closed or os.getpid() != self._process:
                return
            try:
                self.flush()
            finally:
                self._closed = True
                self._channels.clear()
                self._log.close()
                atexit.unregister(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _step(
    mixture: Any, weights: Any, log_weights: Any, means: Any, covariances: Any, particles: Any
) -> Step:
    if mixture is None:
        if particles is not None and (means is not None or covariances is not None):
            raise LogError("give particles, or means and covariances, not both")
        if particles is None and (means is None or covariances is None):
            raise LogError("give means and covariances, or a mixture, or particles")
        if weights is not None and log_weights is not None:
            raise LogError("give weights or log_weights, not both")
        weights = weights if log_weights is None else exp_normalised(log_weights)
        if particles is not None:
            return make_particles(weights, particles)
        return make_step(weights, means, covariances)
    if any(part is not None for part in (weights, log_weights, means, covariances, particles)):
        raise LogError("give a mixture or its arrays, not both")
    if isinstance(mixture, Step):
        return mixture
    if not all(hasattr(mixture, part) for part in ("weights", "means", "covariances")):
        raise LogError(
            f"a {type(mixture).__name__} is not one mixture. Give arrays by keyword (means=...), "
            "or pass a filter or state through from_filterpy or from_stonesoup"
        )
    return make_step(mixture.weights, mixture.means, mixture.covariances)


def _with_value(step: Step, truth: Any, observed: Any) -> Step:
    if (truth is not ABSENT) + (observed is not ABSENT) + (step.target is not None) > 1:
        raise LogError("give truth or observed, and only once: here or to the adapter")
    if truth is not ABSENT:
        return step.against("truth", truth)
    return step if observed is ABSENT else step.against("observed", observed)


def _of_scene(buffer: StepBuffer | SceneBuffer | None) -> SceneBuffer:
    if isinstance(buffer, StepBuffer):
        raise LogError("earlier steps were of one target. Give several targets their own channel=")
    return buffer or SceneBuffer()


def _new_buffer(name: str, step: Step) -> StepBuffer:
    if (target := step.target or _USUAL_TARGETS.get(name)) is None:
        raise LogError("a channel's first step needs truth= or observed=, even if it is None")
    return StepBuffer(target, step.size, timed=step.time is not None)
