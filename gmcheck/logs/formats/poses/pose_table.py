"""Tables that are trajectories: OpenVINS, cnspy, TUM and EuRoC files, and one surveyed point."""

import re
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.columns.placing import clock_of_table
from gmcheck.logs.formats.poses.contents import Trajectory, contents_of, numbers
from gmcheck.logs.formats.poses.exported import exported_topics
from gmcheck.logs.formats.reader import Contents, Request
from gmcheck.logs.mapping.from_table import stated_unit
from gmcheck.logs.names import GEODETIC, QUATERNION, XYZ, axes_of, position_axes
from gmcheck.logs.poses import geodesy
from gmcheck.logs.poses.pairs import symmetric
from gmcheck.logs.series.series import ErrorFrame, Frame
from gmcheck.logs.tables.as_group import as_group
from gmcheck.logs.tables.table import Table
from gmcheck.logs.tree.nodes import Array, Group
from gmcheck.units import METRE, unit_of


def _triangle(prefix: str, axes: str) -> list[str]:
    return [prefix + a + b for a, b in combinations_with_replacement(axes, 2)]


_TUM = ("t", "tx", "ty", "tz", "qx", "qy", "qz", "qw")
_EUROC = ("t_ns", "tx", "ty", "tz", "qw", "qx", "qy", "qz")
_EUROC_WIDTH = 17  # with the velocity and the biases
# The upper triangles of the position's covariance and the attitude's, by dialect.
_BLOCKS = {
    "OpenVINS": (_triangle("pt", "123"), _triangle("pr", "123")),
    "cnspy": (_triangle("p", "xyz"), _triangle("q", "rpy")),
    "cnspy 6 x 6": (_triangle("t", "xyz"), _triangle("t", "abc")),
}
_OPENVINS = (*_TUM, *_BLOCKS["OpenVINS"][1], *_BLOCKS["OpenVINS"][0])
# cnspy's est_err_type: the frames of the position's error and the attitude's. Types 3 and 4 are
# the inverses of 1 and 2, whose covariance is the same.
_ERROR_TYPES: dict[str, tuple[ErrorFrame, ErrorFrame]] = {
    **dict.fromkeys(("type1", "type3"), ("body", "body")),
    **dict.fromkeys(("type2", "type4"), ("invariant", "world")),
    "type5": ("world", "body"),
    "type6": ("world", "world"),
}
_TAKEN_FOR_EUROC = "took the file, which has no header, for EuRoC's: qw first"
_SUPPLY = (
    "Log the upper triangles of the attitude's and the position's covariance after each pose, in "
    "12 more fields as OpenVINS does, or in cnspy's columns pxx to pzz and qrr to qyy"
)


def pose_contents(table: Table, request: Request) -> Contents | None:
    """The trajectory that a table is; None for a table with columns of its own."""
    if _is_mapped(table, request.settings):
        return None
    if (topics := exported_topics(table)) is not None:
        return topics.contents("table of ROS topics", request)
    if (point := _fixed_point(table)) is not None:
        return contents_of("a fixed position", point, "It holds only one position")
    # OpenVINS names the covariances even where it writes none, and a title names nothing.
    names = table.names[: len(table.columns)]
    unnamed = not position_axes(axes_of(names, False)) and len(table.names) != len(table.columns)
    if unnamed and not (names := _unnamed(table)):
        return None
    if not {*XYZ, *QUATERNION} <= {*axes_of(names, False)} or axes_of(names, truth=True):
        return None
    columns = as_group(replace(table, names=names, columns=table.columns[: len(names)]))
    named = {
        "".join(re.findall(r"[a-z0-9]+", k.lower().partition("[")[0])): k for k in columns.names
    }
    dialect = next((d for d, blocks in _BLOCKS.items() if {*blocks[0], *blocks[1]} <= {*named}), "")
    euroc = "prsrx" in named or names == _EUROC
    clock = clock_of_table(columns)
    if clock is None or not (dialect or euroc or len(names) == len(_TUM)):
        return None
    unit = 1e-9 if euroc and clock.dtype.kind in "iu" else clock.unit
    parts = axes_of(columns.names, False)
    blocks = [named[word] for block in _BLOCKS.get(dialect, ()) for word in block]
    sizes = [(unit_of(stated_unit(columns, parts[axis])) or METRE).size for axis in XYZ]
    poses = Trajectory(
        "the file",
        replace(clock, unit=unit),
        numbers(columns, [parts[axis] for axis in XYZ]) * sizes,
        quaternions=numbers(columns, [parts[axis] for axis in QUATERNION]),
        others={
            k: columns.child(k)
            for k in columns.names
            if k not in (*(parts[axis] for axis in (*XYZ, *QUATERNION)), clock.path, *blocks)
        },
        where=table.where,
        notes=table.warnings + (_TAKEN_FOR_EUROC,) * (unnamed and euroc),
    )
    if dialect:
        poses = _with_covariances(poses, dialect, columns, named, np.outer(sizes, sizes))
    kind = dialect.split()[0] if dialect else "EuRoC" if euroc else "TUM"
    return contents_of(f"{kind} trajectory", poses, _SUPPLY)


def _fixed_point(table: Table) -> Trajectory | None:
    """One row of three numbers: a surveyed point, geodetic or Earth-fixed unless named x, y, z."""
    if [len(column) for column in table.columns if column.dtype.kind in "fiu"] != [1, 1, 1]:
        return None
    parts, columns = axes_of(table.names, True, own_file=True), as_group(table)
    axes = position_axes(parts) or ()
    if len(table.columns) > 3 or (parts and (len(axes) != len(parts) or {*parts} != {*axes})):
        return None
    point = numbers(columns, [parts[axis] for axis in axes] or columns.names)
    found = Trajectory("the fixed position", None, point, where=table.where)
    if abs(np.linalg.norm(point) / geodesy.EQUATORIAL_RADIUS - 1) < 0.01:
        point, frame = geodesy.to_geodetic(point), Frame(height_above="ellipsoid")
        return replace(found, position=point[:, [1, 0, 2]], axes=GEODETIC, frame=frame)
    if axes:
        return None  # it is read as any table is
    if (np.abs(point[0, :2]) > [90, 360]).any():
        return found
    notes = ("took the three numbers as latitude, longitude and height",)
    return replace(found, position=point[:, [1, 0, 2]], axes=GEODETIC, notes=notes)


def _is_mapped(table: Table, settings: Settings) -> bool:
    """Whether the config names columns of this table for anything but a clock."""
    own = {*table.names} or {f"column_{i + 1}" for i in range(len(table.columns))}
    return any(
        not own.isdisjoint(source.columns or [source.path.lstrip("/")])
        for channel in settings.channels.values()
        for key, source in channel.layout.sources.items()
        if source is not None and not key.endswith("time")
    )


def _unnamed(table: Table) -> tuple[str, ...]:
    """The names of a table without a header, if it has a format's width and unit quaternions."""
    width = len(table.columns)
    names = {len(_TUM): _TUM, len(_OPENVINS): _OPENVINS, _EUROC_WIDTH: _EUROC}.get(width, ())
    if not names or any(column.dtype.kind not in "fiu" for column in table.columns[:8]):
        return ()
    norms = np.linalg.norm(np.column_stack(table.columns[4:8]), axis=1)
    return names if np.mean((np.abs(norms - 1) < 0.1) | (norms == 0)) > 0.5 else ()


def _with_covariances(
    poses: Trajectory, dialect: str, columns: Group, named: dict[str, str], scale: Floats
) -> Trajectory:
    position, attitude = (
        symmetric(numbers(columns, [named[word] for word in block])) for block in _BLOCKS[dialect]
    )
    error_type = _label(columns, named.get("esterrtype"))
    if error_type and error_type not in _ERROR_TYPES:
        raise LogError(f"est_err_type is {error_type!r}, not one of type1 to type6.")
    if _label(columns, named.get("errrepresentation")) == "rpy_degree":
        attitude = attitude * np.radians(1.0) ** 2
    position_frame, attitude_frame = _ERROR_TYPES[error_type or "type5"]
    assumed = "" if error_type or dialect == "OpenVINS" else "as the file has no est_err_type"
    frame = Frame(dialect.split()[0].lower(), position_frame, attitude_frame, assumed)
    both = {"position": position * scale, "attitude": attitude}
    return replace(poses, covariances=both, frame=frame)


def _label(columns: Group, name: str | None) -> str:
    """The one word of a text column; empty if there is no such column, or it says `none`."""
    assert columns.rows is not None
    if name is None or isinstance(columns.child(name), Array):
        return ""
    words = [str(word).strip().lower() for word in columns.rows.cells(name).tolist()]
    for row, word in enumerate(words):
        if word != words[0]:
            raise LogError(
                f"{columns.rows.where(row)}: {name} changes from {words[0]!r} to {word!r}. The "
                "file may be cut short; if not, split it there."
            )
    return "" if words[0] == "none" else words[0]
