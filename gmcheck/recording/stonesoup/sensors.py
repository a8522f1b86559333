"""Telling a track's sensors apart, and naming them.

A Stone Soup detection does not say which sensor made it, and a sensor builds a new measurement
model for each scan. So sensors are told apart by the parameters of those models.
"""

import math
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, groupby, pairwise
from typing import Any

import numpy as np

from gmcheck.recording.step import reals

Numbers = tuple[float, ...]

_LABELS = ("sensor", "sensor_id")  # keys of a detection's metadata
# A platform covers its path in several steps, and a change of site crosses much of the network.
_STEP_OF_PATH = 0.25
_BRIEF = 0.1  # of a track: a site that is held for less, among many, lies on a path
_MOST_PLATFORMS = 8  # bounds the work; more paths than this are the steps of one


@dataclass(frozen=True)
class Sensor:
    """What one detection says of its sensor. A parameter that varies is left empty."""

    kind: str  # the model and the states that it measures
    size: int
    label: str = ""
    site: Numbers = ()
    noise: Numbers = ()


def sensor_of(detection: Any, model: Any, size: int, angles: Sequence[int]) -> Sensor:
    """Without a model, only the size and the angles tell one kind from another."""
    metadata = getattr(detection, "metadata", None) or {}
    labels = (metadata.get(key) for key in _LABELS)
    label = next((str(each) for each in labels if isinstance(each, str | int | np.integer)), "")
    if model is None:
        return Sensor(_joined([f"{size}d", *(f"angle{i}" for i in angles)]), size, label)
    kind = _joined([type(model).__name__, *_flat(getattr(model, "mapping", None))])
    if label:
        return Sensor(kind, size, label)
    site, noise = (getattr(model, name, None) for name in ("translation_offset", "noise_covar"))
    return Sensor(kind, size, "", _numbers(site), _numbers(noise))


def identify(times: Sequence[float], seen: Sequence[Sensor]) -> list[Sensor]:
    """For each detection of a track, the sensor that made it."""
    found = list(seen)
    for kind in _groups(range(len(seen)), [(s.kind, s.size, s.label) for s in seen]):
        places = list(_by_site(kind, times, [each.site for each in seen]))
        several = sum(not site for site, _ in places) > 1
        numbers = count(1)
        for site, rows in places:
            label = f"platform{next(numbers)}" if several and not site else seen[rows[0]].label
            by_noise = _groups(rows, [each.noise for each in seen])
            apart = len(by_noise) == 1 or _concurrent(by_noise, times)
            for row in rows:
                noise = seen[row].noise if apart else ()
                found[row] = replace(seen[row], label=label, site=site, noise=noise)
    return found


def names(sensors: Iterable[Sensor]) -> dict[Sensor, str]:
    """The channel of each sensor, which does not depend on the order of the detections.

    The size and the noise enter a name only where nothing else tells two sensors apart, so that
    the name outlasts a change of tuning.
    """
    distinct = set(sensors)
    if len(distinct) == 1:
        return dict.fromkeys(distinct, "measurement")
    found = {}
    for sensor in distinct:
        parts = ["measurement", re.sub(r"[^\w.+-]", "_", sensor.label), sensor.kind]
        place = ["at", *(f"{x:.12g}" for x in sensor.site)] if sensor.site else []
        found[sensor] = _joined([*filter(None, parts), *place])
    counts = Counter(found.values())
    return {
        sensor: name if counts[name] == 1 else f"{name}_{zlib.crc32(repr(sensor).encode()):08x}"
        for sensor, name in found.items()
    }


def _by_site(
    rows: list[int], times: Sequence[float], sites: Sequence[Numbers]
) -> Iterator[tuple[Numbers, list[int]]]:
    """Take out fixed sites, the most often revisited first, until one path or one site is left."""
    while len(groups := _groups(rows, sites)) > 1:
        visits = Counter(site for site, _ in groupby(sites[row] for row in rows))
        scans = {sites[group[0]]: len({times[row] for row in group}) for group in groups}
        fixed = max(scans, key=lambda site: (visits[site], scans[site]))
        simultaneous = len({times[row] for row in rows}) < sum(scans.values())
        held = [k for k, row in enumerate(rows) if sites[row] == fixed]
        # A platform's position may be reported less often than its sensor scans.
        passing = len(groups) > _MOST_PLATFORMS and held[-1] - held[0] < _BRIEF * len(rows)
        if passing or (scans[fixed] == 1 and (len(groups) > 2 or not simultaneous)):
            yield from (((), path) for path in _platforms(rows, sites))
            return
        if not simultaneous and _is_path([sites[row] for row in rows], scans, visits):
            yield (), rows
            return
        yield fixed, [row for row in rows if sites[row] == fixed]
        rows = [row for row in rows if sites[row] != fixed]
    yield sites[rows[0]], rows


def _is_path(sites: list[Numbers], scans: dict[Numbers, int], visits: Counter[Numbers]) -> bool:
    """Whether one platform explains these positions: it passes through some of them and returns
    to none, or nine in ten of its moves are short."""
    if len(scans) > 2 and max(visits.values()) == 1 and min(scans.values()) == 1:
        return True
    if len({len(site) for site in scans}) > 1:
        return False
    points = np.array(sites)
    moves = np.linalg.norm(np.diff(points, axis=0), axis=1)
    extent = np.linalg.norm(np.ptp(points, axis=0))
    return bool(np.quantile(moves[moves != 0], 0.9) <= _STEP_OF_PATH * extent)


def _platforms(rows: list[int], sites: Sequence[Numbers]) -> list[list[int]]:
    """The paths of platforms that report in turn, by nearest-neighbour association, in the order
    of their mean positions. There is one path unless all that are found overlap in time."""
    if len({len(sites[row]) for row in rows}) > 1:
        return [rows]
    moves = [math.dist(sites[one], sites[other]) for one, other in pairwise(rows)]
    gate = _STEP_OF_PATH * np.quantile(moves, 0.9)
    paths = [rows[:1]]
    for row in rows[1:]:
        distances = [math.dist(sites[path[-1]], sites[row]) for path in paths]
        if min(distances) <= gate:
            paths[int(np.argmin(distances))].append(row)
        elif len(paths) < _MOST_PLATFORMS:
            paths.append([row])
        else:
            return [rows]
    if max(path[0] for path in paths) >= min(path[-1] for path in paths):
        return [rows]
    return sorted(paths, key=lambda path: np.mean([sites[row] for row in path], axis=0).tolist())


def _concurrent(groups: list[list[int]], times: Sequence[float]) -> bool:
    """Whether different noise covariances belong to sensors that run side by side: they share
    their scans, or the rarest reports at its own regular rate. One sensor may switch its noise too.
    """
    rarest = min(groups, key=len)
    if len(rarest) < 3:
        return False
    stamps = [{times[row] for row in group} for group in groups]
    if 2 * (sum(map(len, stamps)) - len(set().union(*stamps))) >= len(rarest):
        return True
    intervals = np.diff([times[row] for row in rarest])
    regular = np.abs(intervals - np.median(intervals)) <= np.median(intervals) / 4
    alternates = np.diff(np.searchsorted(sorted(row for g in groups for row in g), rarest)) > 1
    return bool(np.mean(regular & alternates) > 0.5)


def _groups(rows: Iterable[int], keys: Sequence[Any]) -> list[list[int]]:
    groups = defaultdict(list)
    for row in rows:
        groups[keys[row]].append(row)
    return list(groups.values())


def _numbers(array: Any) -> Numbers:
    """Rounded, so that a parameter which is computed anew for each scan still equals itself."""
    if array is None or callable(array):
        return ()
    return tuple(float(f"{x:.12g}") + 0.0 for x in np.nan_to_num(reals("model", array)).ravel())


def _flat(mapping: Any) -> list[Any]:
    if not np.iterable(mapping) or isinstance(mapping, str):
        return [] if mapping is None else [mapping]
    return [index for part in mapping for index in _flat(part)]


def _joined(parts: Iterable[Any]) -> str:
    return "_".join(map(str, parts))
