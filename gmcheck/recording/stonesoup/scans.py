"""A track's updates and missed detections as measurement channels, one for each sensor."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmcheck.model.left_out import IN_CLUTTER
from gmcheck.recording.buffer import StepBuffer
from gmcheck.recording.step import Step, make_step, seconds
from gmcheck.recording.stonesoup.sensors import Sensor, identify, names, sensor_of
from gmcheck.recording.stonesoup.states import angles_of, hypothesis_step

Datasets = dict[str, Any]

_SILENT_SCANS = 3  # after so many of its own scans, while others go on, a sensor has handed over


@dataclass(frozen=True)
class _Row:
    """An update that is tested, one that cannot be, a missed detection, or a scan in clutter."""

    time: float
    step: Step | None = None
    missed: bool = False
    pda: bool = False
    scan: tuple[Step, ...] = ()  # of a PDA update: its prediction, against each detection


class TrackLog(dict[str, Datasets]):
    """The channels of a track, which remembers the sensor of each."""

    sensors: dict[str, Sensor]


def measurement_channels(track: Any, default_model: Any) -> TrackLog:
    """Each update is a row in its sensor's channel, and so is each missed detection."""
    updates, seen, silent = [], [], []
    for state in _scans(track.states):
        time, hypothesis = seconds(state.timestamp), getattr(state, "hypothesis", None)
        pda = hasattr(hypothesis, "single_hypotheses")
        # A missed detection is false.
        detected = [each for each in (hypothesis if pda else [hypothesis]) or () if each]
        if not detected:
            silent.append(_Row(time, missed=hypothesis is not None or _is_prediction(state)))
            continue
        detection, prediction = detected[0].measurement, detected[0].measurement_prediction
        model = getattr(detection, "measurement_model", None) or default_model
        if pda or prediction is None:
            step, size = None, len(detection.state_vector)
            vectors = (getattr(each, "state_vector", [[]]) for each in (detection, prediction))
            angles = angles_of(np.asarray(vector)[:, :1] for vector in vectors)
        else:
            step = hypothesis_step(hypothesis, default_model)
            size, angles = step.size, step.angles
        scan = pda and all(each.measurement_prediction is not None for each in detected)
        steps = tuple(hypothesis_step(each, default_model) for each in detected if scan)
        updates.append(_Row(time, step, pda=pda, scan=steps))
        seen.append(sensor_of(detection, model, size, angles))

    rows: dict[Sensor, list[_Row]] = defaultdict(list)
    for row, sensor in zip(updates, identify([u.time for u in updates], seen), strict=True):
        rows[sensor].append(row)
    for sensor, extra in _share_out(silent, rows).items():
        # Stone Soup's PDA trackers store an update as a prediction if a miss is its likeliest case.
        pda = any(row.pda for row in rows[sensor])
        rows[sensor] = _merged(
            rows[sensor],
            [replace(r, missed=r.missed and not pda, pda=r.missed and pda) for r in extra],
        )
    named = names(rows)
    log = TrackLog(
        {named[s]: _channel(rows[s], s.size) for s in sorted(rows, key=named.__getitem__)}
    )
    log.sensors = {name: sensor for sensor, name in named.items()}
    return log


def name_alike(logs: Sequence[Any]) -> list[Any]:
    """The logs of a pool, with the channels of tracks named as if one track had all the sensors.

    On its own, a track of one sensor has the channel `measurement`, whichever sensor that is.
    """
    tracks = [log for log in logs if isinstance(log, TrackLog)]
    every = {sensor for log in tracks for sensor in log.sensors.values()}

    def general(sensor: Sensor) -> Sensor:
        """A short track may show as constant a parameter that varies in the others."""
        moving = replace(sensor, site=())
        for wider in (replace(moving, noise=()), moving, replace(sensor, noise=())):
            if wider in every and not any(
                {wider, sensor} <= set(t.sensors.values()) for t in tracks
            ):
                return wider
        return sensor

    merged = {sensor: general(sensor) for sensor in every}
    named = names(merged.values())

    def renamed(log: TrackLog) -> dict[str, Datasets]:
        new = {old: named[merged[sensor]] for old, sensor in log.sensors.items()}
        channels = {new.get(name, name): datasets for name, datasets in log.items()}
        return channels if len(channels) == len(log) else log

    return [renamed(log) if isinstance(log, TrackLog) else log for log in logs]


def _is_prediction(state: Any) -> bool:
    return any(kind.__name__ == "Prediction" for kind in type(state).__mro__)


def _scans(states: Sequence[Any]) -> Iterator[Any]:
    """The states that stand for a scan: not the initial state, nor a prior that is then updated."""
    last_update = {s.timestamp: k for k, s in enumerate(states) if getattr(s, "hypothesis", None)}
    started = False
    for k, state in enumerate(states):
        if (hypothesis := getattr(state, "hypothesis", None)) is not None:
            # An initiator makes its state from a detection alone, with no prior to update.
            if started or getattr(hypothesis, "prediction", hypothesis) is not None:
                yield state
            started = True
        elif state.timestamp is None:
            continue
        elif _is_prediction(state):
            if k > last_update.get(state.timestamp, 0):
                yield state
        elif started and state.timestamp not in last_update:
            yield state


def _share_out(silent: list[_Row], rows: dict[Sensor, list[_Row]]) -> dict[Sensor, list[_Row]]:
    """Give each state without a detection to the sensors that were due, or else to the next due.

    A track does not record which sensor missed. A sensor is due one scan interval after its last
    row, from its first detection until it hands over to another.
    """
    shares: dict[Sensor, list[_Row]] = {sensor: [] for sensor in rows}
    if not (silent and rows):
        return shares
    stamps = {sensor: np.unique([row.time for row in own]) for sensor, own in rows.items()}
    period = {sensor: _scan_interval(times) for sensor, times in stamps.items()}
    every = np.unique(np.concatenate([*stamps.values(), [row.time for row in silent]]))
    slack, end = _scan_interval(every) / 2, max(times[-1] for times in stamps.values())
    for row in sorted(silent, key=lambda row: row.time):
        late, active, updated = {}, set(), False
        for sensor, times in stamps.items():
            before = int(np.searchsorted(times, row.time, side="right"))
            last = max(
                [times[before - 1] if before else -np.inf, *(r.time for r in shares[sensor][-1:])]
            )
            if last == row.time:
                updated = True
                continue
            late[sensor] = row.time - last - period[sensor]
            if before and (
                row.time < times[-1] or end - times[-1] <= _SILENT_SCANS * period[sensor]
            ):
                active.add(sensor)
        due = [sensor for sensor in active if late[sensor] >= -slack]
        if not (due or updated):
            due = [max([s for s in late if s in active] or late, key=late.__getitem__)]
        for sensor in due:
            shares[sensor].append(row)
    return shares


def _scan_interval(times: Any) -> float:
    """The lower quartile of the intervals, since missed detections lengthen the others."""
    return float(np.quantile(np.diff(times), 0.25, method="lower")) if len(times) > 1 else 0.0


def _merged(updates: list[_Row], silent: list[_Row]) -> list[_Row]:
    """The updates in the track's order, each after the silent rows that are earlier."""
    latest = np.maximum.accumulate([row.time for row in updates]).tolist()
    keyed = [*zip(latest, updates, strict=True), *((row.time, row) for row in silent)]
    return [row for _, row in sorted(keyed, key=lambda pair: pair[0])]


def _channel(rows: list[_Row], size: int) -> Datasets:
    buffer = StepBuffer("observed", size, timed=True)
    # A stand-in that is never tested; NaN would read as a diverged filter. In single precision,
    # it leaves the precision of the other rows as it is.
    blank = make_step(None, np.zeros(size, np.float32), np.eye(size, dtype=np.float32))
    untested, in_clutter, last = [], [], next((row.scan[0] for row in rows if row.scan), None)
    for row in rows:
        if row.scan:
            steps, last = row.scan, row.scan[0]
        elif row.pda and last:  # an empty scan, whose gate is about where the last one was
            steps = (replace(last, value=None),)
        else:
            steps = (row.step or blank,)
        for step in steps:
            buffer.add(replace(step, time=row.time))
        untested += [row.step is None and not row.missed] * len(steps)
        in_clutter += [row.pda and last is not None] * len(steps)
    marks = {"left_out_unsupported": untested, IN_CLUTTER: in_clutter}
    return buffer.channel() | {key: np.array(mark) for key, mark in marks.items() if any(mark)}
