"""The innovations of each of EKF2's aiding sources, from the topics of any PX4 version.

Field names are those of EstimatorAidSource{1,2,3}d.msg, EstimatorInnovations.msg,
EstimatorStatusFlags.msg and ekf2_innovations.msg in PX4/PX4-Autopilot.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.arrays import Bools, Floats
from gmcheck.errors import LogError
from gmcheck.logs.formats.ulog.topics import Flight, Topic

AID_SOURCE = "estimator_aid_src_"
INNOVATIONS, VARIANCES = "estimator_innovations", "estimator_innovation_variances"
OLDEST = "ekf2_innovations"

# Sources have the names of their aid-source topics in every version, so one config serves all.
# Each has its fields in the innovation topics, and the cs_* flags of any version that put it in
# use. A source that is not listed has a field and a flag of its own name, if any.
_SOURCES = {
    "gnss_pos": ("gps_hpos", "gps gnss_pos"),
    "gnss_vel": ("gps_hvel gps_vvel", "gps gnss_vel"),
    "gnss_hgt": ("gps_vpos", "gps_hgt"),
    "gnss_yaw": ("", "gps_yaw gnss_yaw"),
    "ev_pos": ("ev_hpos", "ev_pos"),
    "ev_vel": ("ev_hvel ev_vvel", "ev_vel"),
    "ev_hgt": ("ev_vpos", "ev_hgt"),
    "fake_pos": ("fake_hpos", ""),
    "fake_vel": ("fake_hvel fake_vvel", ""),
    "fake_hgt": ("fake_vpos", ""),
    "baro_hgt": ("baro_vpos", "baro_hgt"),
    "rng_hgt": ("rng_vpos", "rng_hgt rng_terrain"),
    "hagl": ("hagl", "rng_terrain"),
    "aux_vel": ("aux_hvel", ""),
    "aux_global_position": ("", "aux_gpos"),
    "optical_flow": ("flow", "opt_flow opt_flow_terrain"),
    "mag": ("mag_field", "mag mag_3d"),
    "mag_heading": ("", "mag_hdg"),
    "heading": ("heading", "mag_hdg ev_yaw gps_yaw gnss_yaw"),
    "airspeed": ("airspeed", "fuse_aspd"),
    "sideslip": ("beta", "fuse_beta"),
    "gravity": ("gravity", "gravity_vector"),
}
# ekf2_innovations, before PX4 1.11, by the later fields' names. It does not name its height sensor.
_OLDEST_FIELDS = {
    "gps_hvel": ("vel_pos_innov", slice(0, 2)),
    "gps_vvel": ("vel_pos_innov", slice(2, 3)),
    "gps_hpos": ("vel_pos_innov", slice(3, 5)),
    "hgt": ("vel_pos_innov", slice(5, 6)),
    "mag_field": ("mag_innov", slice(None)),
} | {
    k: (f"{k}_innov", slice(None)) for k in ("heading", "airspeed", "beta", "flow", "hagl", "drag")
}
_HOLD = 0.2  # seconds for which the innovation topics hold a value of a 5 Hz GNSS receiver
_GATE = 3.0  # standard deviations; the innovation topics do not mark rejected rows


@dataclass(frozen=True)
class Source:
    """The rows of one source."""

    origin: str  # its topic, or its fields
    time: Floats  # (T,)
    innovations: NDArray[Any]  # (T, n) prediction minus observation, as PX4 has them
    variances: NDArray[Any]  # (T, n)
    rejected: Bools  # (T,) where the log says so
    unfused: Bools  # (T,) likewise
    unused: Bools  # (T,) likewise: the filter was not using the source
    unpaired: Bools  # (T,) no variances were logged near the row's time
    copied: Bools  # (T,) the row repeats another source

    @property
    def active(self) -> bool:
        """Whether it ever holds an innovation: PX4 leaves unused fields at zero or NaN."""
        return bool(np.any((np.abs(self.innovations) > 0) & (np.abs(self.variances) > 0)))

    def rows(self, index: NDArray[Any]) -> "Source":
        """Some of its rows."""
        return Source(self.origin, *(array[index] for array in self.arrays()))

    def arrays(self) -> list[NDArray[Any]]:
        """All that has one entry a row."""
        return list(vars(self).values())[1:]


Sources = dict[str, Source]


def read(flight: Flight) -> tuple[Sources, Sources]:
    """The sources, and the fields of the innovation topics just as they were logged. A source is
    read from its own topic if that was logged.
    """
    sources, fields = [], []
    for topic in flight.topics.get(INNOVATIONS) or flight.topics.get(OLDEST, []):
        own = _oldest_fields(topic) if topic.name == OLDEST else _paired_fields(flight, topic)
        primary = flight.in_use(topic)
        fields += [(name, field.rows(primary)) for name, field in own.items()]
        for name, source, rows in _by_source(flight, topic, own):
            sources.append((name, _with_use(flight, topic, name, source.rows(rows), primary[rows])))
    older, newer = _joined(sources), _joined(list(_aid_sources(flight)))
    if newer.keys() & {"mag_heading", "gnss_yaw", "ev_yaw"}:
        older.pop("heading", None)  # it is whichever of these is in use
    return dict(sorted((older | newer).items())), _joined(fields)


def _aid_sources(flight: Flight) -> Iterator[tuple[str, Source]]:
    for topic in (t for each in flight.topics.values() for t in each):
        if (name := topic.name.removeprefix(AID_SOURCE)) != topic.name:
            fields = "innovation", "innovation_variance", "innovation_rejected", "fused"
            innovations, variances, rejected, fused = map(topic.columns, fields)
            if innovations.shape != variances.shape:
                raise LogError(f"the flight log is damaged: {topic.name}'s fields do not match.")
            marks: Any = {"rejected": rejected.any(axis=1), "unfused": ~fused.any(axis=1)}
            source = replace(_source(topic.name, topic, innovations, variances), **marks)
            yield name, _with_use(flight, topic, name, source, flight.in_use(topic))


def _flagged(flight: Flight, topic: Topic, name: str, source: Source) -> Bools | None:
    """(T,) whether the source's flag was set when each innovation was computed, if it has one."""
    flags = [f"cs_{flag}" for flag in _SOURCES.get(name, ("", name))[1].split()]
    # The innovation with which fusion starts is from before the state is reset to the sensor.
    earliest = source.time - (0 if topic.name.startswith(AID_SOURCE) else _HOLD)
    now, before = (flight.flagged(topic, flags, time) for time in (source.time, earliest))
    if now is None or before is None:
        return None
    return now & before[_latest(_is_update(source.innovations))]


def _with_use(flight: Flight, topic: Topic, name: str, source: Source, primary: Bools) -> Source:
    """The primary filter's rows, marked where the source was not in use. A filter that diverges
    rejects a sensor and then stops using it, so the rows after such a stop are not marked.
    """
    if (used := _flagged(flight, topic, name, source)) is not None:
        size, sigma = np.abs(source.innovations), np.sqrt(np.abs(source.variances))
        rejected = used & (source.rejected | (size > _GATE * sigma).any(axis=1))
        last = _latest(used & ((size > 0) & (sigma > 0)).any(axis=1))
        source = replace(source, unused=~used & ~rejected[last])
    return source.rows(primary)


def _paired_fields(flight: Flight, topic: Topic) -> Sources:
    """The two topics are sampled apart, so a row gets the nearest variances, if they are within
    half their usual interval.
    """
    instances = flight.topics.get(VARIANCES, [])
    other = next((each for each in instances if each.instance == topic.instance), topic)
    stamps, rows = np.unique(other.time, return_index=True)
    nearest = np.searchsorted((stamps[:-1] + stamps[1:]) / 2, topic.time)
    reach = np.median(np.diff(stamps)) / 2 if len(stamps) > 1 else 0.0
    unpaired = (np.abs(stamps[nearest] - topic.time) > reach) | (other is topic)
    fields = {}
    for name in dict.fromkeys(name.partition("[")[0] for name in topic.fields):
        shared = topic.elements(name) == other.elements(name)
        if shared and not name.startswith(("timestamp", "_padding")):
            variances = np.where(unpaired[:, None], np.nan, other.columns(name)[rows[nearest]])
            field = _source(f"{topic.name}.{name}", topic, topic.columns(name), variances)
            fields[name] = replace(field, unpaired=unpaired)
    return fields


def _oldest_fields(topic: Topic) -> Sources:
    return {
        name: _source(f"{OLDEST}.{f}", topic, *(topic.columns(k)[:, part] for k in (f, f"{f}_var")))
        for name, (f, part) in _OLDEST_FIELDS.items()
        if topic.elements(f) and topic.elements(f"{f}_var")
    }


def _source(origin: str, topic: Topic, innovations: Floats, variances: Floats) -> Source:
    return Source(origin, topic.time, innovations, variances, *np.zeros((5, len(variances)), bool))


def _by_source(flight: Flight, topic: Topic, fields: Sources) -> Iterator[tuple[str, Source, Any]]:
    """One filter's fields under their sources' names, each with the rows that are that source's."""
    sources = dict(fields)
    for name, (old, _) in _SOURCES.items():
        if parts := [sources.pop(field) for field in old.split() if field in fields]:
            sources[name] = replace(
                parts[0],
                origin=", ".join(dict.fromkeys(part.origin for part in parts)),
                innovations=np.hstack([part.innovations for part in parts]),
                variances=np.hstack([part.variances for part in parts]),
            )
    for name, source in sources.items():
        if name == "gnss_pos" and "gps_hvel" in fields:
            # Without GNSS, versions before 1.14 put the position that they hold still at in this
            # field. A real fix updates the velocity innovation too.
            last_update = _latest(_is_update(source.innovations))
            real = _is_update(fields["gps_hvel"].innovations)[last_update]
            if (flagged := _flagged(flight, topic, name, source)) is not None:
                real |= flagged
            if real.any():  # the empty rows at the start are counted with GNSS
                real |= ~np.logical_or.accumulate(source.variances.any(axis=1))
            yield from ((name, source, real), ("fake_pos", source, ~real))
        elif name == "heading" and "mag_field" in fields:
            # While all three axes are fused, newer versions repeat the largest of them here.
            equal = (source.innovations == fields["mag_field"].innovations).any(axis=1)
            yield name, replace(source, copied=equal & source.innovations.any(axis=1)), slice(None)
        else:
            yield name, source, slice(None)


def _latest(marked: Bools) -> NDArray[Any]:
    """(T,) the last marked row at or before each row, or row 0 if there is none."""
    return np.maximum.accumulate(np.arange(len(marked)) * marked)


def _is_update(innovations: Floats) -> Bools:
    values = np.nan_to_num(innovations)
    changed = np.ones(len(values), bool)
    changed[1:] = (values[1:] != values[:-1]).any(axis=1)
    return changed & values.any(axis=1)


def _joined(found: list[tuple[str, Source]]) -> Sources:
    """Each source that holds an innovation, with the rows of all filters in the order of time."""
    parts = defaultdict(list)
    for name, source in found:
        parts[name].append(source)
    sources = {}
    for name, each in sorted(parts.items()):
        columns = zip(*(part.arrays() for part in each), strict=True)
        source = Source(each[0].origin, *map(np.concatenate, columns))
        if (np.abs(source.innovations) > 0).any():
            sources[name] = source.rows(np.argsort(source.time, kind="stable"))
    return sources
