"""Small ULog files, written as https://docs.px4.io/main/en/dev_log/ulog_file_format lays them out.

`python -m tests.support.flights` writes sample_logs/flight.ulg.
"""

import struct
from pathlib import Path

import numpy as np

from tests.support import ROOT

TYPES = {"f4": "float", "f8": "double", "u8": "uint64_t", "u1": "uint8_t", "b1": "bool"}
LAG = 0.125  # from a row's data to its publication, in seconds
TIME = 10 + 0.5 * np.arange(40)
AID = "estimator_aid_src_"


def message(kind, payload):
    return struct.pack("<HB", len(payload), ord(kind)) + payload


def write_ulog(path, topics, tail=b""):
    """`topics` maps a name, or a name and an instance, to its fields. Rows go in time order."""
    formats, subscriptions, rows = {}, [], []
    for number, (key, fields) in enumerate(topics.items()):
        name, instance = (key, 0) if isinstance(key, str) else key
        layout = [(field, a.dtype, a.shape[1:]) for field, a in fields.items()]
        declared = "".join(
            f"{TYPES[dtype.str[1:]]}{list(shape) or ''} {field};" for field, dtype, shape in layout
        )
        formats[name] = message("F", f"{name}:{declared}".encode())
        subscriptions.append(message("A", struct.pack("<BH", instance, number) + name.encode()))
        table = np.empty(len(fields["timestamp"]), layout)
        for field, values in fields.items():
            table[field] = values
        rows += [(row["timestamp"], struct.pack("<H", number) + row.tobytes()) for row in table]
    key = b"uint32_t ver_sw_release"
    parts = [
        b"ULog\x01\x12\x35\x01" + bytes(8),
        message("B", bytes(40)),
        message("I", bytes([len(key)]) + key + bytes([255, 2, 15, 1])),
        *formats.values(),
        *subscriptions,
        *(message("D", payload) for _, payload in sorted(rows)),
    ]
    Path(path).write_bytes(b"".join(parts) + tail)
    return path


def microseconds(seconds):
    return np.round(np.multiply(seconds, 1e6)).astype("u8")


def topic(time, **fields):
    """Rows whose data are from `time`. Numbers become single precision, as in PX4."""
    stamps = {"timestamp": microseconds(time + LAG), "timestamp_sample": microseconds(time)}
    arrays = {name: np.asarray(values) for name, values in fields.items()}
    return stamps | {k: a.astype("f4") if a.dtype == float else a for k, a in arrays.items()}


def draws(rows, size, seed=0):
    """The innovations of a consistent filter, and their variances. One axis makes a scalar."""
    rng = np.random.default_rng(seed)
    shape = (rows, size) if size > 1 else rows
    variances = rng.uniform(0.2, 0.4, shape).astype("f4")
    return (rng.normal(size=shape) * np.sqrt(variances)).astype("f4"), variances


def aid_source(innovation, variance, instance=0, gate=5.0):
    """At 2 Hz from 10 s after boot. One axis beyond the gate rejects a row."""
    rejected = (innovation**2 > gate**2 * variance).reshape(len(innovation), -1).any(axis=1)
    return topic(
        10 + 0.5 * np.arange(len(innovation)),
        estimator_instance=np.full(len(innovation), instance, "u1"),
        innovation=innovation,
        innovation_filtered=0.1 * innovation,
        innovation_variance=variance,
        innovation_rejected=rejected,
        fused=~rejected,
    )


def innovation_topics(time=TIME, variance_time=None, **fields):
    """Each field is a pair of innovations and variances."""
    return {
        "estimator_innovations": topic(time, **{k: v[0] for k, v in fields.items()}),
        "estimator_innovation_variances": topic(
            time if variance_time is None else variance_time, **{k: v[1] for k, v in fields.items()}
        ),
    }


def selector(time, primary, changed):
    return {
        "timestamp": microseconds(time),
        "last_instance_change": microseconds(changed),
        "primary_instance": np.array(primary, "u1"),
    }


def sample_flight():
    """Consistent innovations, until the position runs away from GNSS in the last 10 s."""
    position, variance = draws(160, 2, seed=1)
    position[140:, 1] += np.linspace(1, 6, 20, dtype="f4")
    return {
        "estimator_aid_src_gnss_pos": aid_source(position, variance),
        "estimator_aid_src_gnss_vel": aid_source(*draws(160, 3, seed=2)),
        "estimator_aid_src_baro_hgt": aid_source(*draws(160, 1, seed=3)),
    }


if __name__ == "__main__":
    write_ulog(ROOT / "sample_logs" / "flight.ulg", sample_flight())
