"""RTKLIB solution files, in each position and time format that its src/solution.c writes."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from gmcheck.arrays import Floats, Ints
from gmcheck.errors import LogError
from gmcheck.logs.formats.poses.contents import Trajectory, clock_of, contents_of
from gmcheck.logs.formats.reader import Contents, Request
from gmcheck.logs.names import ENU, GEODETIC
from gmcheck.logs.poses import geodesy
from gmcheck.logs.poses.pairs import symmetric, turn
from gmcheck.logs.series.series import Frame
from gmcheck.logs.tables.dialect import decode
from gmcheck.logs.tree.limits import check_loadable
from gmcheck.logs.tree.nodes import loaded
from gmcheck.phrases import counted, listed
from gmcheck.units import GPS_EPOCH, WEEK

_HEADER = re.compile(
    r"\W*%\W*(?P<scale>GPST|UTC|JST)\b(?P<separator>.*?)"
    r"(?P<form>latitude\(deg|latitude\(d'|x-ecef|e-baseline)",
    re.IGNORECASE,
)
# A solution in degrees as a receiver streams it, with no header: Q and ns follow the position.
_BARE = re.compile(
    r"\d{4}/\d\d/\d\d [\d:.]+( +-?\d+\.\d{9}){2} +\S+ +[1-6] +\d+( +-?\d+\.\d{4}){6}"
)
_USUAL_HEADER = "% GPST latitude(deg)"
_NO_HEADER = "the file has no header; took it for RTKLIB's degrees, with times in GPST"
_VELOCITY = ("ve", "vn", "vu")
_QUALITIES = {1: "fix", 2: "float", 3: "SBAS", 4: "DGPS", 5: "single", 6: "PPP"}
_HALF_DIGIT = 0.5e-4  # deviations are printed to four decimals
_SUPPLY = "Its deviations are all zero, as in a reference solution"


@dataclass(frozen=True)
class _Form:
    """How a position format lays out the fields after the time."""

    width: int  # of the position; Q, ns and the six deviations follow
    triangle: tuple[int, ...]  # which deviation is each element of the upper triangle


# Geodetic deviations are n, e, u, ne, eu, un. The others are 1, 2, 3, 12, 23, 31.
_FORMS = {
    "latitude(deg": _Form(3, (1, 3, 4, 0, 5, 2)),
    "latitude(d'": _Form(7, (1, 3, 4, 0, 5, 2)),
    "x-ecef": _Form(3, (0, 3, 5, 1, 4, 2)),
    "e-baseline": _Form(3, (0, 3, 5, 1, 4, 2)),
}


def recognises(path: Path, head: bytes) -> bool:
    """Text with RTKLIB's line of column names, or that starts with one of its solutions."""
    text = decode(head)
    return bool(_BARE.match(text)) or any(map(_HEADER.match, text.splitlines()))


def read(request: Request) -> Iterator[Contents]:
    """The solutions, with covariances along east, north and up."""
    check_loadable("the file", 8 * request.path.stat().st_size)
    lines = decode(request.path.read_bytes()).splitlines()
    start, header = next(
        (i % len(lines), found)
        for i, line in enumerate([*lines, _USUAL_HEADER])
        if (found := _HEADER.match(line))
    )
    form = header["form"].lower()
    numbered, fields = _rows(lines, start, header)

    def where(row: int) -> str:
        return f"line {numbered[row]}"

    dated = bool(re.match(r"\W*\d+[/-]", lines[numbered[0] - 1]))
    first, width = 6 if dated else 2, _FORMS[form].width
    if fields.shape[1] < first + width + 8:
        raise LogError(f"{where(0)} ends before the six deviations. Is the file cut short?")
    stamps = _dates(fields[:, :6], where) if dated else _weeks(fields[:, :2], where)
    position, quality = fields[:, first : first + width], fields[:, first + width]
    roots = fields[:, first + width + 2 : first + width + 8][:, _FORMS[form].triangle]
    covariances, notes = _covariances(symmetric(roots))
    rest = fields[:, first + width :]
    others = dict(
        zip(
            ("Q", "ns", "age", "ratio"),
            rest[:, [0, 1, 8, 9][: 2 + 2 * (rest.shape[1] > 9)]].T,
            strict=False,
        )
    )
    both, velocity = {"position": covariances}, {}
    if rest.shape[1] >= 19:  # the velocity and its deviations, along the axes of the others
        both["velocity"] = _covariances(symmetric(rest[:, 13:19][:, _FORMS[form].triangle]))[0]
        order = [11, 10, 12] if form.startswith("latitude") else [10, 11, 12]
        velocity = dict(zip(_VELOCITY, rest[:, order].T, strict=True))
    poses = Trajectory(
        "the file",
        clock_of(stamps, header["scale"].upper()),
        position,
        covariances=both,
        velocity=velocity,
        others={name: loaded(name, column) for name, column in others.items()},
        frame=Frame("rtklib", height_above="ellipsoid"),
        where=where,
        notes=(*notes, *_mixed(quality), *[_NO_HEADER] * (header.string is _USUAL_HEADER)),
    )
    yield contents_of(
        "RTKLIB solution", _placed(poses, form, "\n".join(lines[:start]).lower()), _SUPPLY
    )


def _rows(lines: list[str], start: int, header: re.Match[str]) -> tuple[list[int], Floats]:
    """The line number and the numbers of each solution. A date gives six numbers."""
    separator = header["separator"].strip(' \t"')[:1]
    apart = re.compile(rf'[/:"{re.escape(separator)}]|(?<=\d)[-T](?=\d)')
    numbered, rows = list[int](), list[Floats]()
    for number, line in enumerate(lines[start:], start + 1):
        if line.lstrip(' \t"').startswith("%"):
            again = _HEADER.match(line)
            if again and again.group("scale", "form") != header.group("scale", "form"):
                raise LogError(f"line {number}: the columns change here. Split the file.")
        elif words := apart.sub(" ", line).replace(",", ".").split():
            try:
                rows.append(np.array(words, np.float64))
            except ValueError:
                raise LogError(f"line {number} is not a solution: {line[:60]!r}.") from None
            if len(words) != len(rows[0]):
                raise LogError(
                    f"line {number} has {counted(len(words), 'number')} and line {numbered[0]} "
                    f"has {len(rows[0])}. If the file was cut short, remove its last line."
                )
            numbered.append(number)
    if not rows:
        raise LogError("the file has RTKLIB's header, but no solution.")
    return numbered, np.array(rows)


def _dates(fields: Floats, where: Callable[[int], str]) -> Ints:
    minutes = []
    for row, (year, month, day, hour, minute, second) in enumerate(fields.tolist()):
        try:
            minutes.append(datetime(int(year), int(month), int(day), int(hour), int(minute)))
            valid = 1980 <= year < 2200 and 0 <= second < 61
        except (ValueError, OverflowError):
            valid = False
        if not valid:
            raise LogError(f"{where(row)}: the time is not of the form 2024/06/24 08:20:00.000.")
    return np.array(minutes, "datetime64[ns]").astype(np.int64) + _nanoseconds(fields[:, 5])


def _weeks(fields: Floats, where: Callable[[int], str]) -> Ints:
    week, second = fields.T
    if not (valid := (week >= 0) & (week < 10_000) & (second >= 0) & (second <= WEEK)).all():
        raise LogError(f"{where(int(valid.argmin()))}: the time is not a GPS week and a second.")
    return (GPS_EPOCH + week.astype(np.int64) * WEEK) * 10**9 + _nanoseconds(second)


def _nanoseconds(seconds: Floats) -> Ints:
    return np.round(seconds * 1e9).astype(np.int64)


def _covariances(roots: Floats) -> tuple[Floats, list[str]]:
    """Each number is a square root with the sign of its covariance.

    Where printing has taken an eigenvalue to zero or below, it is set to the size of the rounding.
    """
    covariances = roots * np.abs(roots)
    values, vectors = np.linalg.eigh(np.nan_to_num(covariances, posinf=0, neginf=0))
    rounding = np.linalg.norm((2 * np.abs(roots) + _HALF_DIGIT) * _HALF_DIGIT, axis=(1, 2))
    lost = (values[:, 0] <= 0) & (values[:, 0] > -rounding) & (values[:, 2] > 0)
    lost &= np.isfinite(rounding)
    if not lost.any():
        return covariances, []
    raised = np.where(values > 0, values, rounding[:, None])
    covariances[lost] = turn(vectors, raised[:, None] * np.eye(3))[lost]
    rows = counted(int(lost.sum()), "row")
    return covariances, [f"four decimals are too few for the covariance of {rows}; rounded it up"]


def _mixed(quality: Floats) -> list[str]:
    counts = Counter(_QUALITIES.get(q, "other") for q in quality.tolist())
    kinds = listed([f"{count:,} {kind}" for kind, count in counts.most_common()])
    return [f"the solutions are of mixed quality Q: {kinds}"] * (len(counts) > 1)


def _placed(poses: Trajectory, form: str, comments: str) -> Trajectory:
    """The same solutions, with their place on the Earth."""
    frame, covariances, notes = poses.frame, poses.covariances, poses.notes
    if form == "e-baseline":
        return replace(poses, axes=ENU, frame=replace(frame, origin=_base(comments)))
    if form == "x-ecef":
        position = geodesy.to_geodetic(poses.position)
        covariances = {k: turn(geodesy.local_axes(position), v) for k, v in covariances.items()}
        if poses.velocity:
            ecef = np.array([*poses.velocity.values()])
            local = np.einsum("kij,jk->ik", geodesy.local_axes(position), ecef)
            poses = replace(poses, velocity=dict(zip(_VELOCITY, local, strict=True)))
    else:
        geodesy.check(position := _in_degrees(poses.position), poses.where)
        legend = re.search(r"height=(\w+)/(\w+)", comments)
        if legend is None or legend[2] == "geodetic":
            frame = replace(frame, height_above=legend and "geoid")
        if legend and legend[1] != "wgs84":
            notes += (f"took the {legend[1]} datum for WGS 84",)
    poses = replace(poses, position=position[:, [1, 0, 2]], axes=GEODETIC)
    return replace(poses, covariances=covariances, frame=frame, notes=notes)


def _in_degrees(fields: Floats) -> Floats:
    """Three fields from seven. The sign is that of the degrees, which can be -0."""
    if fields.shape[1] == 3:
        return fields
    angles = fields[:, :6].reshape(-1, 2, 3)
    degrees = np.copysign(np.abs(angles) @ [1, 1 / 60, 1 / 3600], angles[..., 0])
    return np.column_stack([degrees, fields[:, 6]])


def _base(comments: str) -> Floats | None:
    """The base station, from which a baseline is measured. A moving base has no such line."""
    line = re.search(r"ref pos\s*:(.*)", comments)
    fields = np.array([re.findall(r"-?\d+(?:\.\d+)?", line[1] if line else "")], np.float64)
    if fields.shape[1] not in (3, 7):
        return None
    base = _in_degrees(fields)[0]
    return geodesy.to_geodetic(base) if np.abs(base[:2]).max() > 360 else base
