"""Sets of Stone Soup tracks and paths as logs of several targets."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gmcheck.errors import LogError
from gmcheck.recording.scene_buffer import SceneBuffer
from gmcheck.recording.stonesoup.scans import Datasets, measurement_channels, name_alike
from gmcheck.recording.stonesoup.states import angles_of, by_time, is_sequence, state_step

_LABELS = ("names", "angles")


def scene_log(estimates: Iterable[Any], paths: Iterable[Any]) -> dict[str, Datasets]:
    """The state channel of tracks, or of a PHD filter's intensities, against true paths."""
    paths = list(paths)
    if not all(map(is_sequence, paths)):
        raise LogError("with several tracks, truth must be a set or a list of GroundTruthPaths")
    buffer, angles = SceneBuffer(), set[int]()
    rows = [(state_step(state), name, state) for name, state in _track_states(list(estimates))]
    weighted = all(_existence(state) is not None for *_, state in rows)
    for step, name, state in sorted(rows, key=lambda row: (row[0].time or 0, row[1] or "")):
        buffer.add_track(step, name, _existence(state) if weighted else None, None, None)
    for name, path in sorted(zip(_ids(paths), paths, strict=True), key=lambda pair: pair[0]):
        for time, state in by_time(path).items():
            buffer.add_object(state.state_vector, name, time)
            angles.update(angles_of([state.state_vector]))
    channel = buffer.channel()
    if "means" not in channel or "truth" not in channel:
        raise LogError("the tracks and the true paths must each hold states")
    if wrapped := sorted({*angles, *channel.get("angles", ())}):
        channel["angles"] = np.array(wrapped)
    return {"state": channel}


def scans_log(tracks: Iterable[Any], default_model: Any) -> dict[str, Datasets]:
    """The measurement channels of several tracks, each of which is a run."""
    tracks = list(tracks)
    if not all(map(is_sequence, tracks)):
        raise LogError("without truth=, from_stonesoup needs a set or a list of Tracks")
    logs = name_alike([measurement_channels(track, default_model) for track in tracks])
    parts: dict[str, list[Datasets]] = {}
    for track, log in sorted(zip(_ids(tracks), logs, strict=True), key=lambda pair: pair[0]):
        for name, own in log.items():
            parts.setdefault(name, []).append(own | {"track_id": np.full(len(own["time"]), track)})
    if not parts:
        raise LogError("these tracks hold no updates; give truth= to test their states")
    return {name: _joined(own) for name, own in sorted(parts.items())}


def _joined(parts: list[Datasets]) -> Datasets:
    """Tracks end to end. A mark that one lacks is false there, and mixtures are padded."""
    joined = {key: part[key] for part in parts for key in _LABELS if key in part}
    for key in dict.fromkeys(key for part in parts for key in part if key not in _LABELS):
        arrays = [part.get(key, np.zeros(len(part["time"]), bool)) for part in parts]
        shape = np.max([array.shape for array in arrays], axis=0)
        pads = ([(0, 0), *((0, k) for k in (shape - a.shape)[1:])] for a in arrays)
        joined[key] = np.concatenate([np.pad(*each) for each in zip(arrays, pads, strict=True)])
    return joined


def _track_states(estimates: list[Any]) -> Iterator[tuple[str | None, Any]]:
    """Each state with its track's id. The components of an intensity have none that lasts."""
    if all(map(is_sequence, estimates)):
        named = zip(_ids(estimates), estimates, strict=True)
        rows = [(name, state) for name, track in named for state in by_time(track).values()]
        if not any(_is_intensity(state) for _, state in rows):
            yield from rows
            return
        estimates = [state for _, state in rows]
    for each in estimates:
        parts = each if isinstance(each, Iterable) else [each]
        yield from ((None, part) for part in getattr(each, "components", parts))


def _is_intensity(state: Any) -> bool:
    """A mixture whose weights count several objects. Those of a density sum to one."""
    return sum(float(part.weight) for part in getattr(state, "components", ())) >= 1.5


def _existence(state: Any) -> float | None:
    """Of a Bernoulli state, or the weight of a PHD filter's component."""
    if (chance := getattr(state, "existence_probability", None)) is not None:
        return float(chance)
    single = not hasattr(state, "components") and getattr(state, "log_weight", None) is None
    return float(state.weight) if single and hasattr(state, "weight") else None


def _ids(sequences: list[Any]) -> list[str]:
    """Their own ids or, unless those tell them all apart, their places in the list."""
    ids = [str(getattr(each, "id", "")) for each in sequences]
    return ids if all(ids) and len(set(ids)) == len(ids) else list(map(str, range(len(ids))))
