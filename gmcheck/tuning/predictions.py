"""What one run of a filter predicted at each step, and its log score.

The log score of a step is log sum_c w_c N(e_c; 0, S_c), where e_c is the value minus the mean of
component c. Over a measurement channel these add up to the log-likelihood of the measurements
(the prediction-error decomposition).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs import open_log
from gmcheck.model.channel import Block, Channel, Kind
from gmcheck.residuals.truncation import largest_nis

_LOG_TWO_PI = math.log(2 * math.pi)


@dataclass(frozen=True)
class Predictions:
    """N steps of a channel. An absent dimension or component has no error and unit variance."""

    kind: Kind
    rows: int  # of the file, usable or not
    run: Ints  # (N,)
    row: Ints  # (N,)
    label: Floats  # (N,) what identifies a step if rows come and go: its time, or else its value
    values: Floats  # (N, n)
    present: Bools  # (N, n)
    log_weights: Floats  # (N, G)
    errors: Floats  # (N, G, n)
    covariances: Floats  # (N, G, n, n)
    # The objects that a tracker's false rows claim. Each costs one nat.
    false_tracks: float = field(default=0.0, kw_only=True)
    # (N,) the log scores of scans in clutter, whose errors only stand for their detections.
    scan_scores: Floats | None = field(default=None, kw_only=True)

    @cached_property
    def whitening(self) -> Floats:
        """(N, G, n, n) the inverses of the covariances' Cholesky factors."""
        return np.linalg.inv(np.linalg.cholesky(self.covariances))

    @cached_property
    def residuals(self) -> Floats:
        """(N, G, n) whitened errors."""
        return np.einsum("kgij,kgj->kgi", self.whitening, self.errors)

    @cached_property
    def log_terms(self) -> Floats:
        """(N, G) the log of each component's weighted density."""
        log_scale = np.log(np.einsum("kgii->kgi", self.whitening)).sum(axis=2)
        constant = self.present.sum(axis=1, keepdims=True) * _LOG_TWO_PI
        return self.log_weights + log_scale - ((self.residuals**2).sum(axis=2) + constant) / 2

    @cached_property
    def scores(self) -> Floats:
        """(N,) log scores."""
        own = self.scan_scores
        return np.logaddexp.reduce(self.log_terms, axis=1) if own is None else own

    @cached_property
    def posterior(self) -> Floats:
        """(N, G) the components' weights, given the value."""
        return special.softmax(self.log_terms, axis=1)

    def collapsed(self) -> "Predictions":
        """Each mixture as the Gaussian with its moments."""
        if self.log_weights.shape[1] == 1:
            return self
        errors, covariances = _moments(self.log_weights, self.errors, self.covariances)
        weights = np.zeros((len(errors), 1))
        return replace(self, log_weights=weights, errors=errors, covariances=covariances)

    def worst_marginals(self) -> Floats:
        """(n,) the lowest log score of each dimension on its own."""
        one = self.collapsed()
        variances = np.einsum("kii->ki", one.covariances[:, 0])
        scores = -(one.errors[:, 0] ** 2 / variances + np.log(variances) + _LOG_TWO_PI) / 2
        return np.where(self.present, scores, np.inf).min(axis=0)


# The channels of a run, by the index of their log and their name.
Run = Mapping[tuple[int, str], Predictions]


def read_run(sources: Sequence[Any], settings: Settings, kind: Kind | None) -> Run:
    """The channels of this `kind`. With None, the measurement channels, or else the states."""
    found = {}
    for index, source in enumerate(sources):
        with open_log(source, settings) as log:
            kinds = {channel.kind for channel in log.channels}
            kind = kind or ("measurement" if "measurement" in kinds else "state")
            for channel in (channel for channel in log.channels if channel.kind == kind):
                gate = settings.channel(channel.name).options.gate if kind != "state" else None
                found[index, channel.name] = _read(log.path, channel, gate)
    if not found:
        raise LogError(f"the log has no {kind} channel.")
    return found


def log_score(run: Run) -> float:
    return float(sum(each.scores.sum() - each.false_tracks for each in run.values()))


def gain(before: Run, after: Run) -> float:
    """The rise in log score. A step that only one of the runs has gets, in the other, the lowest
    score of any step in either. A setting therefore gains nothing by rejecting hard steps."""
    if before.keys() - after.keys():
        return -math.inf
    total = 0.0
    for key, old in before.items():
        new = after[key]
        if old.present.shape[1] != new.present.shape[1]:
            return -math.inf
        total += new.scores.sum() - old.scores.sum() - new.false_tracks + old.false_tracks
        lost = old.present.sum(axis=0) - new.present.sum(axis=0)
        if old.scan_scores is not None:  # an empty scan has the least score, which is zero
            continue
        if old.present.all() and new.present.all():
            total += lost[0] * min(old.scores.min(), new.scores.min())
        elif lost.any():
            worst = np.minimum(old.worst_marginals(), new.worst_marginals())
            total += lost[lost != 0] @ worst[lost != 0]
    return float(total)


def common_steps(one: Predictions, other: Predictions) -> tuple[Ints, Ints]:
    """The indices, in each, of the steps that both have with the same dimensions."""
    if one.rows == other.rows:
        keys = [each.run * each.rows + each.row for each in (one, other)]
    else:
        keys = [each.run + 1j * each.label for each in (one, other)]
    _, first, second = np.intersect1d(keys[0], keys[1], return_indices=True)
    alike = (one.present[first] == other.present[second]).all(axis=1)
    order = np.argsort(first[alike])
    return first[alike][order], second[alike][order]


def widened(array: Floats, components: int, fill: Any) -> Floats:
    """An (N, G, ...) array with further components."""
    if array.shape[1] >= components:
        return array
    shape = (len(array), components - array.shape[1], *array.shape[2:])
    return np.concatenate([array, np.broadcast_to(fill, shape)], axis=1)


def _read(path: str, channel: Channel, gate: float | None) -> Predictions:
    parts = channel.first_pass(lambda blocks: [_columns(block) for block in blocks])
    size, identity = max(part[5].shape[1] for part in parts), np.eye(len(channel.names))
    for part in parts:
        part[5:] = map(widened, part[5:], [size] * 3, (-np.inf, 0.0, identity))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    found = Predictions(channel.kind, int(channel.starts[-1]), *columns)
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            if channel.scan_scores is not None:
                at = channel.starts[found.run] + found.row
                found = replace(found, scan_scores=channel.scan_scores[at])
            elif gate is not None:
                found = _inside(found, columns, gate)
            if found.present.any() and np.isfinite(found.scores).all():
                scene = channel.scene
                return replace(found, false_tracks=scene.false_by_frame().sum()) if scene else found
        problem = "no step has a finite log score"
    except np.linalg.LinAlgError:
        problem = "a covariance is singular, so there is no log score. Choose `dims` without it"
    raise LogError(f"{path}: channel {channel.name}: {problem}.")


def _columns(block: Block) -> list[Any]:
    """The fields of Predictions from `run` on. Mixtures with a singular component, such as
    particles, are taken by their moments."""
    weights, covariances = block.log_weights, block.covariances
    errors, live = block.values[:, None] - block.means, weights > -np.inf
    variances = np.einsum("kgii->kgi", covariances)
    flat = (variances == 0) & block.present[:, None]
    if weights.shape[1] > 1 and (live & (flat.any(axis=2) | ~block.cholesky.definite)).any():
        errors, covariances = _moments(weights, errors, covariances)
        weights, live = np.zeros((len(errors), 1)), np.ones((len(errors), 1), bool)
        variances = np.einsum("kgii->kgi", covariances)
    used = (variances > 0) & live[..., None]
    covariances = covariances + ~used[..., None] * np.eye(used.shape[2])
    label = block.values.sum(axis=1) if block.time is None else block.time
    present = used.any(axis=1)
    return [block.run, block.row, label, block.values, present, weights, errors * used, covariances]


def _moments(log_weights: Floats, errors: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    weights = np.exp(log_weights)
    mean = np.einsum("kg,kgi->ki", weights, errors)[:, None]
    spread = np.einsum("kgi,kgj->kij", weights[..., None] * (errors - mean), errors - mean)
    return mean, (np.einsum("kg,kgij->kij", weights, covariances) + spread)[:, None]


def _inside(found: Predictions, columns: list[Any], gate: float) -> Predictions:
    """The steps inside a gate. Gaussian errors there have their variance times
    F_{n+2}(g^2) / F_n(g^2), with F_n the chi-square cdf, so they are scaled up by that."""
    inside = (found.collapsed().residuals[:, 0] ** 2).sum(axis=1) < largest_nis(gate)
    found = Predictions(found.kind, found.rows, *(column[inside] for column in columns))
    if found.errors.shape[1] > 1:
        return found
    dof = found.present.sum(axis=1).clip(1)
    factor = np.sqrt(special.chdtr(dof, gate**2) / special.chdtr(dof + 2, gate**2))
    return replace(found, errors=found.errors * factor[:, None, None])
