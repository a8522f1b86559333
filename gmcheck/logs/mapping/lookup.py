"""Look up a channel's datasets: those the config names, and for the rest format 1's names."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.config.layout import Layout, Source
from gmcheck.errors import LogError
from gmcheck.logs.mapping.from_table import cells_of, stated_unit
from gmcheck.logs.mapping.members import SEE_INSPECT, Dataset, Members, flow, kind_of, section
from gmcheck.logs.mapping.naming import ESTIMATE_KEYS, VALUE_KEYS, WEIGHT_KEYS, likely_keys
from gmcheck.logs.mapping.rows import RowPlaces
from gmcheck.logs.names import quaternion_order
from gmcheck.logs.tree.limits import MOST_DIMS
from gmcheck.logs.tree.nodes import Array, Group, Node, Other, Pieces, decoded, join, loaded
from gmcheck.logs.tree.paths import find
from gmcheck.logs.tree.ragged import as_array


class _Beside(Mapping[str, NDArray[Any]]):
    """The columns of a dataset's table, or the other members of its group and of the root."""

    def __init__(self, groups: list[Group], places: RowPlaces | None) -> None:
        self.groups, self.places = groups, places

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(name for group in self.groups for name in group.names))

    def __len__(self) -> int:
        return len([*iter(self)])

    def __contains__(self, name: object) -> bool:
        return any(name in group.names for group in self.groups)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if quaternion_order(name):
            return as_array(self._holder(name).child(name)).read(())
        cells = cells_of(self._holder(name), name)
        return self.places.by_step(cells) if self.places else cells

    def unit(self, name: str) -> str:
        return stated_unit(self._holder(name), name)

    def _holder(self, name: str) -> Group:
        return next((group for group in self.groups if name in group.names), self.groups[-1])


@dataclass
class _Locator:
    """Finds the datasets of one channel, in the log or in other files."""

    name: str
    root: Group
    base: Node | None
    layout: Layout
    files: Callable[[str], Group]
    places: dict[str | None, RowPlaces] = field(default_factory=dict)  # by file

    def locate(self, key: str) -> Dataset | None:
        source = self.layout.sources.get(key, Source(key))
        if source is None:
            return None
        holder = self.root if source.file is None else self.files(source.file)
        by_rows = holder.rows or (
            holder is self.root and (self.layout.run or self.layout.component)
        )
        if key in self.layout.sources and (source.columns or by_rows):
            places = self._places(source.file, holder)
            array, source = places.dataset(key, source)
        elif node := self._node(key, source, holder):
            array, places = as_array(node), None
        else:
            return None
        if array.unit != 1 and source.scale == 1:
            source = replace(source, scale=array.unit)
        folder = next(filter(None, source.columns), array.path).rpartition("/")[0]
        groups = [holder] if holder.rows else [find(holder, folder), holder]
        beside = _Beside([group for group in groups if isinstance(group, Group)], places)
        return Dataset(key, array, source, beside, beside.unit)

    def _places(self, file: str | None, holder: Group) -> RowPlaces:
        if file not in self.places:
            means = next(filter(None, map(self.layout.sources.get, ESTIMATE_KEYS)), None)
            estimates = self.places.get(means.file if means else None)
            self.places[file] = RowPlaces(holder, self.layout, estimates)
        return self.places[file]

    def _node(self, key: str, source: Source, holder: Group) -> Node | None:
        relative = holder is self.root and not source.path.startswith("/")
        node = find(self.base, source.path) if self.base and relative else None
        if node is None and key in self.layout.sources:
            node = find(holder, source.path)
            if node is None:
                within = "" if source.file is None else f" in {source.file}"
                raise LogError(
                    f"the config puts {key} of channel {self.name} at {source.path}{within}, but "
                    f"there is no such dataset. {SEE_INSPECT}."
                )
        if key == "time" and isinstance(node, Other) and not node.link:
            raise LogError(
                f"{node.path} is {node.what}. Log the time in seconds or, to do without it, set, "
                f"{section(self.name, 'time: null')}."
            )
        return node


def find_members(
    name: str, root: Group, base: Node | None, layout: Layout, files: Callable[[str], Group]
) -> Members:
    """Look up a channel's datasets. `base` holds the ones that the layout does not name, and
    `files` gives the root of a dataset's `file`.
    """
    locate = _Locator(name, root, base, layout, files).locate

    def one_of(keys: tuple[str, ...], first_wins: bool = False) -> Dataset | None:
        found: list[Dataset] = []
        for key in [key for key in keys if layout.sources.get(key)] or keys:
            if not (found and first_wins) and (dataset := locate(key)):
                found.append(dataset)
        if len(found) > 1:
            raise LogError(
                f"channel {name} holds both {found[0].array.path} and {found[1].array.path}. "
                f"Say which to use: {section(name, *(dataset.line() for dataset in found))}."
            )
        return found[0] if found else None

    means = one_of(ESTIMATE_KEYS, first_wins=True)
    relative = means is not None and means.key in ("errors", "innovations")
    values = None if relative else one_of(VALUE_KEYS)
    covariances: Dataset | None
    if means is not None and means.key == "particles":
        means, covariances = _as_point_masses(means)
    else:
        covariances = locate("covariances")
    if means is None or covariances is None or (values is None and not relative):
        absent = "means" if means is None else "truth" if covariances else "covariances"
        raise _incomplete(name, base, absent)
    if values is not None and (shared := _in_both(means, values)):
        raise LogError(
            f"the config gives {shared} as both means and {values.key} of channel "
            f"{name}, so every error would be zero."
        )
    found = {
        "weights": one_of(WEIGHT_KEYS),
        "means": means,
        "covariances": covariances,
        "values": values,
        "time": locate("time"),
        "truth_time": None if relative else locate("truth_time"),
    }
    notes = () if "truth_time" in layout.sources else _unused_clocks(name, base, found)
    if (clock := found["truth_time"]) and not found["time"] and _as_long(clock, means):
        found["truth_time"] = None
        notes = ("paired estimates and truth row by row: the estimates have no time",)
    if found["truth_time"] and not found["time"]:
        raise LogError(
            f"channel {name} has {found['truth_time'].array.path} but no `time` to match it with. "
            f"Log the time of each estimate, or name it {section(name, 'time: /path')}."
        )
    datasets = {role: dataset for role, dataset in found.items() if dataset}
    if values and (found["truth_time"] or (values.source.file and _own_rows(means, values))):
        datasets |= {r: replace(d, apart=True) for r in ("values", "truth_time") if (d := found[r])}
    return Members(
        name,
        kind_of(datasets),
        datasets,
        names=listed_names(base, layout),
        angles=_listed(base, "angles"),
        notes=notes,
        truth_covariances=locate("truth_covariances") if kind_of(datasets) == "state" else None,
    )


def _as_point_masses(particles: Dataset) -> tuple[Dataset, Dataset]:
    """Particles with their axes named, which are format 1's unless given, and a zero covariance."""
    shape, usual = particles.array.shape, ("run", "time", "component", "dim")
    axes = particles.source.axes or (usual[1:3] if len(shape) < 3 else usual[-len(shape) :])
    n = dict(zip(axes, shape, strict=False)).get("dim", 1)
    zeros = loaded(particles.array.path, np.broadcast_to(0.0, (n, n)))
    covariances = Dataset("covariances", zeros, Source(zeros.path, ("dim", "dim")))
    return replace(particles, source=replace(particles.source, axes=axes)), covariances


def listed_names(base: Node | None, layout: Layout) -> tuple[Any, ...] | None:
    """The names of the dimensions: the config's, the log's, or those of the estimates' columns."""
    means = next(filter(None, map(layout.sources.get, ESTIMATE_KEYS)), None)
    return layout.names or _listed(base, "names") or (means and means.columns) or None


def _in_both(means: Dataset, values: Dataset) -> str | None:
    ours, theirs = (d.source.columns or [d.array.path] for d in (means, values))
    same_file = means.source.file == values.source.file
    return next((path for path in ours if same_file and path in theirs), None)


def _own_rows(means: Dataset, values: Dataset) -> bool:
    """Whether a truth from another file may be shared by a table's runs, or by all steps."""
    return means.array.runs is not None or (
        values.array.shape[:1] == (1,) and bool(values.array.where)
    )


def _as_long(truth_time: Dataset, means: Dataset) -> bool:
    """Whether a truth from another file has one row for each estimate."""
    lengths = (*means.array.shape, *(() if means.array.runs is None else means.array.runs[:1]))
    return bool(truth_time.source.file) and max(truth_time.array.shape, default=1) in lengths


def _unused_clocks(
    name: str, base: Node | None, found: dict[str, Dataset | None]
) -> tuple[str, ...]:
    """A truth's clock under another name leaves the rows paired, rightly or not."""
    datasets = {role: dataset for role, dataset in found.items() if dataset}
    if not isinstance(base, Group) or "values" not in datasets or "truth_time" in datasets:
        return ()
    used = {dataset.array.path for dataset in datasets.values()}
    return tuple(
        f"paired estimates and truth row by row, without {path}; if that is the truth's own "
        f"clock, set, {section(name, f'truth_time: {flow(path)}')}"
        for member in base.names
        if (path := join(base.path, member)) not in used and "truth_time" in likely_keys(member)
    )[:1]


def _incomplete(name: str, base: Node | None, key: str) -> LogError:
    wanted = "`truth` or `observed`" if key == "truth" else f"`{key}`"
    holds, line = "", f"{key}: /path"
    if isinstance(base, Group):
        holds = f": {base.path} holds {', '.join(list(base.names)[:12]) or 'nothing'}"
        for form in ("variances", "std", "information", "cholesky"):
            if key == "covariances" and form in base.names:
                line = f"covariances: {{path: {form}, form: {form}}}"
    elsewhere = " If it is in another file, give that with --truth FILE." * (key == "truth")
    return LogError(
        f"channel {name} has no dataset {wanted}{holds}. If it has another name, set, "
        f"{section(name, line)}.{elsewhere} {SEE_INSPECT}."
    )


def _listed(base: Node | None, key: str) -> tuple[Any, ...] | None:
    """The items of an attribute or, where the format has no attributes, of a small member."""
    if not isinstance(base, Group):
        return None
    if (value := base.attribute(key)) is not None:
        return decoded(value)
    return _items(base.child(key)) if key in base.names else None


def _items(node: Node, nested: bool = False) -> tuple[str, ...]:
    if isinstance(node, Other) and node.text is not None:
        return node.text
    if isinstance(node, Array | Pieces) and math.prod(node.shape) <= MOST_DIMS:
        if isinstance(node, Array):
            return decoded(node.read(()))
        if not nested:
            pieces = map(node.item, range(math.prod(node.shape)))
            return tuple(item for piece in pieces for item in _items(piece, nested=True))
    what = f"; it is {node.what}" if isinstance(node, Other) else ""
    raise LogError(f"{node.path} must be a short list of names or indices{what}.")
