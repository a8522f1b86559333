"""The datasets that say which track, object and run a row belongs to."""

from dataclasses import dataclass, replace

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.config.layout import Layout
from gmcheck.errors import LogError
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.names import find_name
from gmcheck.logs.series.series import Runs, Series
from gmcheck.logs.targets.rows import Ids, numbers, regrouped, repeated


@dataclass(frozen=True)
class Labels:
    """Of N rows of tracks and K rows of the truth."""

    tracks: Ids | None
    existence: Floats | None  # (N,)
    scene: Ints  # (N,) the Monte Carlo run
    objects: Ids
    true_scene: Ints  # (K,)


def column(series: Series, layout: Layout, key: str) -> str | None:
    """The dataset that the config names for a key, or else the one of the key's own name."""
    if (named := getattr(layout, key)) is not None:
        return str(find_name(named, series.columns.names) or named)
    return find_name(key, series.columns.names)


def has_objects(members: Members, truth: Series | None, layout: Layout) -> bool:
    """Whether a channel is multi-target. A truth in the tracks' own rows is paired already."""
    if truth is None or members.kind != "state" or column(truth, layout, "truth_id") is None:
        return False
    if truth.clock is None and (members.apart("values") or layout.truth_id):
        raise LogError(
            f"channel {members.name} has truth_id, so it needs `truth_time` and `time`: the time "
            "of each row of the objects, and of the tracks."
        )
    return truth.clock is not None


def labels_of(estimate: Series, truth: Series, layout: Layout) -> Labels:
    """A table's column for runs is one of Monte Carlo runs if the truth has it too. Otherwise it
    tells the tracks apart."""
    track, existence = (column(estimate, layout, key) for key in ("track_id", "existence"))
    objects = column(truth, layout, "truth_id")
    assert objects is not None
    own = [name for name in layout.run or () if name not in (track, objects)]
    shared = [name for name in own if find_name(name, truth.columns.names)]
    track = track or next((name for name in own if name not in shared), None)
    if layout.run:
        scenes = _numbered(estimate, truth, shared)
    else:
        scenes = [each.runs.locate(np.arange(each.runs.total))[0] for each in (estimate, truth)]
    return Labels(
        tracks=None if track is None else Ids.of(estimate, track),
        existence=None if existence is None else numbers(estimate, existence),
        scene=scenes[0],
        objects=Ids.of(truth, objects),
        true_scene=scenes[1],
    )


def _numbered(estimate: Series, truth: Series, columns: list[str]) -> list[Ints]:
    """The run of each row of both."""
    run = np.zeros(estimate.runs.total + truth.runs.total, np.int64)
    for name in columns:
        sides = Ids.of(estimate, name), Ids.of(truth, name)
        names, index = np.unique([*sides[0].names, *sides[1].names], return_inverse=True)
        rows = np.append(sides[0].index, len(sides[0].names) + sides[1].index)
        run = np.unique(run * len(names) + index[rows], return_inverse=True)[1]
    return np.split(run, [estimate.runs.total])


def components_as_tracks(
    members: Members, estimate: Series, labels: Labels, notes: list[str]
) -> tuple[Series, Labels]:
    """One mixture for each time, with no ids, is an intensity: each component is then a track."""
    assert estimate.clock is not None
    unlabelled = labels.tracks is None and labels.existence is None and not members.particles
    if not unlabelled or estimate.weights is None or estimate.components == 1:
        return estimate, labels
    if repeated(estimate.clock.stamps, labels.scene):
        return estimate, labels
    steps = np.arange(estimate.runs.total)
    weights = np.exp(estimate.weights[steps]) if members.logarithmic else estimate.weights[steps]
    if (wrong := ~(np.isfinite(weights) & (weights >= 0)).all(axis=1)).any():
        place = estimate.columns.where(int(wrong.argmax()))
        raise LogError(f"{estimate.path}, {place}: a weight is negative, NaN or infinite.")
    row, component = np.nonzero(weights)
    if not len(row):
        raise LogError(f"{estimate.path}: all the weights are zero.")
    assert estimate.covariances is not None
    bare = replace(estimate, means=steps, weights=None, covariances=None)
    tracks = replace(
        regrouped(bare, row, Runs.of([len(row)])),
        components=1,
        means=estimate.means[steps][row, component, None],
        covariances=estimate.covariances[steps][row, component, None],
        weights=np.full((len(row), 1), 0.0 if members.logarithmic else 1.0),
    )
    notes.append("took each mixture as an intensity: its components are tracks, of their weights")
    return tracks, replace(labels, existence=weights[row, component], scene=labels.scene[row])
