"""PX4 flight logs (ULog): one measurement channel for each source that aids the estimator."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.errors import LogError
from gmcheck.logs.formats.reader import Contents, Request
from gmcheck.logs.formats.ulog import sources, topics
from gmcheck.logs.formats.ulog.sources import Source
from gmcheck.logs.formats.ulog.topics import Flight
from gmcheck.logs.series.series import Frame
from gmcheck.logs.tree.nodes import Group, from_python, join
from gmcheck.model.left_out import Omission, Reason
from gmcheck.phrases import counted, listed, span

_STATES, _TRUTH = "estimator_states", "vehicle_local_position_groundtruth"
_INNOVATIONS = sources.AID_SOURCE, sources.INNOVATIONS, sources.OLDEST
_STATUS = "vehicle_status"
_TOPICS = (
    *_INNOVATIONS,
    sources.VARIANCES,
    topics.SELECTOR,
    topics.FLAGS,
    _STATES,
    _TRUTH,
    _STATUS,
)
_NED = ("north", "east", "down")
_AXES = {
    **dict.fromkeys(("gnss_pos", "gnss_vel", "fake_pos", "gps_hpos", "gps_hvel"), _NED),
    **dict.fromkeys(("gnss_hgt", "baro_hgt", "gps_vpos", "gps_vvel", "baro_vpos"), _NED[2:]),
}
_VELOCITY_STATE = 4  # after the quaternion


def recognises(path: Path, head: bytes) -> bool:
    """ULog's magic number."""
    return head.startswith(b"ULog\x01\x12\x35")


def read(request: Request) -> Iterator[Contents]:
    """Made-up and unused sources, logged fields and the velocity come only if they are named."""
    if request.as_truth:
        raise LogError("a flight log cannot be the truth of another log.")
    flight = topics.load(request.path, lambda n: n in _TOPICS or n.startswith(sources.AID_SOURCE))
    found, fields = sources.read(flight)
    selected = request.settings.selected
    named = {*(selected or request.settings.channels)}
    channels, warnings, omitted, listing = {}, [*flight.warnings], _standby(flight), {}
    for name, logged in ({k: v for k, v in fields.items() if k in named} | found).items():
        source, dropped = _testable(name, logged)
        listing[name] = _description(logged)
        if not source.active:
            omitted += dropped
            continue
        if withheld := _why_on_request(name, source):
            listing[name] += f"; only with --channel {name}"
            # A config may serve flights with and without a sensor, so its section is no request.
            if name not in (named if withheld[0] == "not_selected" else selected or ()):
                omitted.append(_on_request(name, logged.time, logged.origin, *withheld))
                continue
            source = replace(source, unused=np.zeros_like(source.unused))
            warnings.append(f"{name}: {withheld[1]}")
        channels[name] = _channel(name, source)
        if selected is None or name in selected:
            omitted += dropped
            warnings += [f"{name}: {note}" for note in _use(source.rows(~source.unused))]
    if velocity := _velocity(flight):
        listing["velocity"] = f"{_STATES}, with truth; only with --channel velocity"
        if "velocity" in named:
            channels["velocity"] = velocity
        else:
            why = "it is a state, and its truth is the simulator's"
            omitted.append(_on_request("velocity", velocity["time"], _STATES, "not_selected", why))
    if not channels:
        raise LogError(_nothing_to_test(flight, warnings + [each.summary for each in omitted]))

    for channel in channels.values():
        channel |= _flight_mode(flight, channel["time"])
    root = Group("/", channels, lambda name: from_python(join("/", name), channels[name]))
    what = "PX4 flight log" + (f", firmware {flight.version}" if flight.version else "")
    lines = [f"{name:{max(map(len, listing))}}  {text}" for name, text in listing.items()]
    yield Contents(what, root, warnings, lines, omitted, frame=Frame("px4", smooth=True))


def _standby(flight: Flight) -> list[Omission]:
    instances = [t for k, each in flight.topics.items() if k.startswith(_INNOVATIONS) for t in each]
    rows = sum(int(np.sum(~flight.in_use(topic))) for topic in instances)
    summary = f"left out {counted(rows, 'row')} of standby filters: {flight.choice_of_filter()}"
    return [Omission("standby filters", "not_in_use", rows, summary)] if rows else []


def _testable(name: str, source: Source) -> tuple[Source, list[Omission]]:
    """The rows that make a source's channel, and an account of the others."""
    own = ~source.copied & ~source.unpaired
    started = np.logical_or.accumulate(own & (np.abs(source.variances) > 0).any(axis=1))
    kept = own & started & source.rows(own).active
    causes: list[tuple[Reason, Any, str, str]] = [
        ("no_covariance", source.unpaired, "row", f"with no {sources.VARIANCES} near in time"),
        ("repeat", source.copied & ~source.unpaired, "row", "copied from an axis of mag"),
        ("before_start", own & ~kept, "empty row", "from before its first update"),
    ]
    return source.rows(kept), [
        Omission(name, reason, count, f"{name}: left out {counted(count, noun)} {why}")
        for reason, rows, noun, why in causes
        if (count := int(rows.sum()))
    ]


def _why_on_request(name: str, source: Source) -> tuple[Reason, str] | None:
    """Why a source is tested only on request, if it is."""
    if name.startswith("fake_"):
        return "not_selected", "with no sensor in use, the filter makes it up to hold still"
    if name == "hagl_rate":
        return "not_in_use", "it checks the range finder, and is never fused"
    if not source.rows(~source.unused).active:
        return "not_in_use", f"it was never in use, according to {topics.FLAGS}"
    return None


def _on_request(name: str, time: Floats, origin: str, reason: Reason, why: str) -> Omission:
    what = f"did not test {name} ({counted(len(time), 'row')} of {origin})"
    return Omission(name, reason, len(time), f"{what}: {why}; --channel {name} tests it")


def _channel(name: str, source: Source) -> dict[str, Any]:
    size = source.innovations.shape[1]
    axes = _AXES.get(name, (name,) if size == 1 else ("x", "y", "z"))
    return {
        "time": source.time,
        # Ours are observation minus prediction. A variance includes the sensor's noise, so one of
        # zero was never computed, whatever stands beside it.
        "innovations": np.where(source.variances == 0, np.nan, -source.innovations),
        "covariances": _diagonal(source.variances),
        "names": axes[:size] if size <= len(axes) else None,
        "left_out_not_in_use": source.unused,
    }


def _flight_mode(flight: Flight, time: Floats) -> dict[str, Any]:
    """The column `nav_state`, for `where` and `by`: the last one that was logged."""
    status = next((t for t in flight.topics.get(_STATUS, []) if t.elements("nav_state")), None)
    if status is None:
        return {}
    latest = np.searchsorted(status.published, time, side="right") - 1
    return {"nav_state": status.fields["nav_state"][latest.clip(0)]}


def _diagonal(variances: Any) -> Any:
    return np.where(np.eye(variances.shape[1], dtype=bool), variances[:, :, None], 0)


def _velocity(flight: Flight) -> dict[str, Any] | None:
    """A simulated flight's velocity as a state channel. Its positions have different origins."""
    instances = [t for t in flight.topics.get(_STATES, []) if t.elements("covariances")]
    truth = next(iter(flight.topics.get(_TRUTH, [])), None)
    if not instances or truth is None:
        return None
    in_use = np.concatenate([flight.in_use(topic) for topic in instances])
    time = np.concatenate([topic.time for topic in instances])[in_use]
    states = np.concatenate([topic.columns("states") for topic in instances])[in_use]
    variances = np.concatenate([topic.columns("covariances") for topic in instances])[in_use]
    # From 1.15 the quaternion has three variances, not four.
    first = _VELOCITY_STATE - (states.shape[1] - variances.shape[1])
    order = np.argsort(time, kind="stable")
    return {
        "time": time[order],
        "means": states[order, _VELOCITY_STATE : _VELOCITY_STATE + 3],
        "covariances": _diagonal(variances[order, first : first + 3]),
        "truth": truth.columns("vx", "vy", "vz").astype(float),
        "truth_time": truth.time,
        "names": _NED,
    }


def _use(source: Source) -> Iterator[str]:
    """What the filter did with a source's rows, unless it fused them."""
    if len(times := source.time[source.rejected]):
        yield (
            f"the filter rejected {len(times):,} of {counted(len(source.time), 'row')}, "
            f"{_when(times)}; rejected rows are tested like the rest"
        )
    if source.unfused.all():
        yield (
            "the filter fused none of these rows; if this sensor is not meant to be in use, name "
            "the others with --channel"
        )


def _when(times: Floats) -> str:
    return f"at {times[0]:.1f} s" if len(times) == 1 else f"from {span(times[0], times[-1])} s"


def _nothing_to_test(flight: Flight, warnings: list[str]) -> str:
    holds = listed(sorted(flight.topics) or ["none"])
    return (
        f"this flight log has no innovations to test. They are in {sources.AID_SOURCE}* or in "
        f"{sources.INNOVATIONS} with {sources.VARIANCES}; of the estimator's topics it has "
        f"{holds}. Fly with EKF2 and the default set of topics in SDLOG_PROFILE."
    ) + "".join(f" Note: {warning}." for warning in warnings)


def _description(source: Source) -> str:
    facts = [counted(len(source.time), "row"), _when(source.time)]
    marks = {"rejected": source.rejected, "not in use": source.unused}
    facts += [f"{rows.sum():,} {mark}" for mark, rows in marks.items() if rows.any()]
    return f"{source.origin}: {', '.join(facts)}"
