"""Find a channel's truth, and the truth's clock, in a file of their own."""

from collections.abc import Sequence
from dataclasses import replace

from gmcheck.config.layout import Layout, Source
from gmcheck.errors import LogError
from gmcheck.logs.columns.covariance import as_spread, find_covariance
from gmcheck.logs.columns.navigation import covariance_of
from gmcheck.logs.columns.placing import find_clock, places_a_row, unix_scale
from gmcheck.logs.columns.vectors import Role, find_vectors
from gmcheck.logs.mapping.from_table import has_columns
from gmcheck.logs.mapping.members import Members, section
from gmcheck.logs.mapping.naming import likely_keys
from gmcheck.logs.names import (
    ESTIMATES,
    EULER,
    NED,
    QUATERNION,
    XYZ,
    Mark,
    Name,
    axes,
    find_name,
    in_unusual_order,
    match,
    parse,
    position_axes,
    quaternion_order,
)
from gmcheck.logs.tree.nodes import Array, Group, Other, join
from gmcheck.logs.tree.paths import find

# The dataset, and the dimension of each of its columns if it does not have them all.
_Found = tuple[Source, tuple[int, ...] | None]


def place_truth(
    channel: str, layout: Layout, dims: Sequence[str], file: str, root: Group, notes: list[str]
) -> Layout:
    """The layout, with `truth` and `truth_time` in `file`. What it names there already stays.

    `dims` are the names of the estimates' dimensions, if they have any.
    """
    truth, clock = layout.sources.get("truth"), layout.sources.get("truth_time")
    if truth is None or not has_columns(root, truth):
        if truth is not None and truth.file is not None and truth.path != "truth":
            return layout  # looking it up will say what is wrong
        axes = truth.axes if truth and truth.path == "truth" else None
        found, truth_dims = _find_truth(channel, dims, file, root)
        truth = replace(found, axes=axes)
        own = truth_dims or (layout.truth_dims if not truth.columns or not dims else None)
        layout = replace(layout, truth_dims=own)
        notes.append(f"took the truth from {truth.path} in {file}")
    sources = {**layout.sources, "truth": replace(truth, file=file)}
    if clock is None and "truth_time" in layout.sources:
        return replace(layout, sources=sources)
    if clock is None or (clock.file is None and not has_columns(root, clock)):
        time = layout.sources.get("time")
        found_clock = _find_clock(root, truth, time.path if time else "")
        if clock is not None and found_clock is not None and clock.path == "truth_time":
            scale = found_clock.scale if clock.scale == 1 else clock.scale
            found_clock = replace(found_clock, scale=scale, offset=clock.offset)
        clock = found_clock
    sources["truth_time"] = clock and replace(clock, file=clock.file or file)
    return replace(layout, sources=sources)


def stated_covariance(truth: Source, root: Group) -> Source | None:
    """Where the table or the format 1 group that holds a truth states its covariance."""
    if root.rows is None:
        folder, _, key = truth.path.rpartition("/")
        path = join(folder, "covariances" if key == "means" else "truth_covariances")
        return Source(path, file=truth.file) if truth.file and find(root, path) else None
    dims = [parse(find_name(column or "", root.names) or "") for column in truth.columns]
    if not dims:
        return None
    estimates = any(parse(name).marks & {*ESTIMATES} for name in root.names)
    marked = dims[0].is_truth or truth.file is None
    names = [
        replace(name, marks=name.marks - {Mark.TRUTH, Mark.REFERENCE})
        for name in map(parse, root.names)
        if name.is_truth == marked or (truth.file and not estimates)
    ]
    found = None
    if len(own := axes(dims)) == len(dims):
        found = covariance_of({axis: name.column for axis, name in own.items()}, names)
    found = found or find_covariance(dims, [*filter(None, map(as_spread, names))])
    sure = found and not found.doubts and found.dims == dims
    return replace(found.source, file=truth.file) if found and sure else None


def in_seconds(members: Members) -> Members:
    """Arrays of Unix times in ms, µs or ns, on the scale that such a column of a table gets."""
    clocks = {
        role: replace(clock, source=replace(clock.source, scale=unix_scale(clock.array)))
        for role in ("time", "truth_time")
        if (clock := members.datasets.get(role))
        and clock.source.scale == 1
        and clock.array.epoch is None
    }
    return replace(members, datasets=members.datasets | clocks)


def _find_truth(channel: str, dims: Sequence[str], file: str, root: Group) -> _Found:
    if root.rows is None:
        for key, folder in ((k, f) for k in ("truth", "means") for f in (channel, "", "state")):
            node = find(root, path := join(f"/{folder}", key))
            if node is not None and not isinstance(node, Group):
                return Source(path), None
    for group in (root, *_truth_groups(root)):
        if found := _truth_in(group, dims):
            return found
    wanted = f" for {', '.join(dims)}" if dims else ""
    raise LogError(
        f"found no truth{wanted} in {file}, which holds {', '.join(list(root.names)[:20])}. Name "
        f"it, {section(channel, 'truth: [column, ...]', 'truth: /path')}."
    )


def _truth_groups(root: Group) -> list[Group]:
    """The struct or group that is named as the truth, or that is all that a file holds."""
    groups = {name: node for name in root.names if isinstance(node := root.child(name), Group)}
    found = [g for name, g in groups.items() if Mark.TRUTH in parse(name).marks]
    if len(groups) == len(root.names) == 1:
        found = list(groups.values())
    return found if len(found) == 1 else []


def _truth_in(group: Group, dims: Sequence[str]) -> _Found | None:
    arrays = {
        name: node
        for name in group.names
        if isinstance(node := group.child(name), Array) and max(node.shape, default=0) > 1
    }
    wide = [name for name, array in arrays.items() if sum(k > 1 for k in array.shape) > 1]
    vectors = [name for name in wide if not quaternion_order(name)]
    if len(true := [name for name in vectors if "truth" in likely_keys(name)] or vectors) == 1:
        return Source(join(group.path, true[0])), None
    names = [parse(name) for name in (group.names if group.rows else arrays) if name not in wide]
    if not (found := _by_columns(dims, names, group)):
        return None
    folder = group.path.strip("/")
    columns = [join(folder, name.column) if folder else name.column for name in found.values()]
    return Source.of(columns), tuple(found) if len(found) < len(dims) else None


def _by_columns(dims: Sequence[str], names: list[Name], root: Group) -> dict[int, Name]:
    if all(name.stem == "column" for name in names):  # no header: the time, then the dimensions
        values = names[1:] if len(names) != len(dims) else names
        return dict(enumerate(values)) if len(values) == (len(dims) or len(values)) else {}
    vectors = find_vectors(names)
    attitude = (*QUATERNION, *EULER) if any(name.axis == "qw" for name in names) else ()
    # A file that marks its truth may hold estimates too.
    for role in (Role.TRUTH, Role.REFERENCE, Role.UNMARKED):
        offered = [name for vector in vectors if vector.role is role for name in vector.names]
        if dims and (found := by_names([parse(dim) for dim in dims], offered)):
            return found
        values = [
            name
            for name in offered
            if name.axis not in attitude and not isinstance(root.child(name.column), Other)
        ]
        numbered = all(name.index is not None for name in values)
        if numbered:
            values.sort(key=lambda name: name.index or 0)
        if any(name.axis == "latitude" for name in values):
            return {}
        if not numbered and in_unusual_order(values):
            return {}
        unnamed = all(parse(dim).index is not None for dim in dims)
        if values and (not dims or ((numbered or unnamed) and len(values) == len(dims))):
            return dict(enumerate(values))
    return {}


def by_names(dims: list[Name], offered: list[Name]) -> dict[int, Name]:
    """The truth's column for each dimension that has one. A position may have other axes there,
    such as latitude and longitude for east and north.
    Only x and y against north, east and down could be in either order."""
    found, own, true = match(dims, offered), axes(dims), axes(offered)
    pairs = [("up", "down"), ("down", "up"), ("vu", "vd"), ("vd", "vu")]
    if {*own} <= {*EULER, "heading"} and len(own) == len(dims) > 1:
        pairs += [("yaw", "heading"), ("heading", "yaw")]
    ours, theirs = position_axes(own), position_axes(true)
    if ours and theirs and not {*ours[:2]} <= {*true} and {ours, theirs} != {XYZ, NED}:
        pairs += zip(ours, theirs, strict=True)
    crossed = {dims.index(own[a]): true[b] for a, b in pairs if a in own and b in true}
    return dict(sorted((crossed | found).items()))


def _find_clock(root: Group, truth: Source, like: str) -> Source | None:
    """The clock beside the truth or, failing that, in a group above it."""
    first = next(filter(None, truth.columns), truth.path)
    folder = "" if root.rows else first.rpartition("/")[0]
    while (clock := _clock_in(root, folder, truth, like)) is None and folder:
        folder = folder.rpartition("/")[0]
    return clock


def _clock_in(root: Group, folder: str, truth: Source, like: str) -> Source | None:
    group = find(root, folder)
    if not isinstance(group, Group):
        return None
    if group.rows is None:
        for key in ("truth_time", "time") if truth.path.endswith("/truth") else ("time",):
            if key in group.names:
                return Source(join(folder, key))
    names = [parse(name) for name in group.names]
    if all(name.stem == "column" for name in names):
        return None if names[0].column in truth.columns else Source(names[0].column)
    true = [n for n in names if places_a_row(n) and n.is_truth]
    clock = find_clock(group, true) or find_clock(group, names, like)
    if clock is None or group.rows:
        return clock
    if clock.columns:
        return Source.of([join(folder, column or "") for column in clock.columns])
    return replace(clock, path=join(folder, clock.path))
