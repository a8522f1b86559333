"""ROS topics that were exported as a table, by PlotJuggler or by `rostopic echo -p`."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from gmcheck.logs.columns.placing import clock_of_table
from gmcheck.logs.formats.poses.contents import Trajectory, numbers
from gmcheck.logs.formats.poses.messages import ROS, with_covariances
from gmcheck.logs.formats.poses.topic_choice import Topics
from gmcheck.logs.tables.as_group import as_group
from gmcheck.logs.tables.table import Table
from gmcheck.logs.tree.nodes import Group

_POSE = re.compile(r"(.*?)(?:[/.]pose)+[/.](?:position|(o)rientation)[/.]([xyzw])")
_COVARIANCE = re.compile(r"(.*?)[/.]pose[/.]covariance[/.]?\[?(\d+)(?:;(\d))?\]?")


def exported_topics(table: Table) -> Topics | None:
    """The topics of a table that has the covariance of a pose under its message's field names."""
    covariances: dict[str, dict[tuple[int, int], str]] = {}
    for found in filter(None, map(_COVARIANCE.fullmatch, table.names)):
        i, j = (int(found[2]), int(found[3])) if found[3] else divmod(int(found[2]), 6)
        covariances.setdefault(found[1], {})[i, j] = found[0]
    fields: dict[str, dict[str, str]] = {}
    for found in filter(None, map(_POSE.fullmatch, table.names)):
        fields.setdefault(found[1], {})["q" * bool(found[2]) + found[3]] = found[0]
    fields = {topic: own for topic, own in fields.items() if {"x", "y"} <= {*own}}
    if not fields.keys() & covariances.keys() or not clock_of_table(columns := as_group(table)):
        return None
    read = {t: _poses(t, columns, own, covariances.get(t, {})) for t, own in fields.items()}
    kinds = {True: "nav_msgs/msg/Odometry", False: "geometry_msgs/msg/PoseStamped"}
    connections = [
        SimpleNamespace(topic=t, msgtype=kinds[t in covariances], msgcount=len(poses.position))
        for t, poses in read.items()
    ]
    return Topics(connections, lambda _: iter(()), read)


def _poses(
    topic: str, columns: Group, fields: dict[str, str], elements: dict[tuple[int, int], str]
) -> Trajectory:
    """A row in which another topic has a message is empty."""
    assert columns.rows is not None
    line = columns.rows.where
    rows = np.flatnonzero(
        ~np.isnan(numbers(columns, [*fields.values(), *elements.values()])).all(1)
    )
    stamps = {k.removeprefix(topic): k for k in columns.names if k.startswith(f"{topic}/header/")}
    header = replace(columns, names=stamps, child=lambda name: columns.child(stamps[name]))
    clock = clock_of_table(header) or clock_of_table(columns)
    assert clock is not None
    times = clock.read(())[rows]
    position = np.full((len(rows), 3), np.nan if "z" in fields or not elements else 0.0)
    position[:, : 2 + ("z" in fields)] = numbers(
        columns, [fields[a] for a in "xyz" if a in fields]
    )[rows]
    parts = [fields.get(f"q{axis}", "") for axis in "xyzw"]
    poses = Trajectory(
        topic,
        replace(clock, shape=times.shape, read=lambda at: times[at]),
        position,
        quaternions=numbers(columns, parts)[rows] if all(parts) else None,
        frame=ROS,
        where=lambda row: line(int(rows[row])),
    )
    matrices = np.zeros((len(rows), 6, 6))
    for (i, j), name in elements.items():
        if max(i, j) < 6 and ("z" in fields or 2 not in (i, j)):
            matrices[:, i, j] = matrices[:, j, i] = numbers(columns, [name])[rows, 0]
    return with_covariances(poses, matrices) if elements else poses
