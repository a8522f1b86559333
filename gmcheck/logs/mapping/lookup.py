"""Look up a channel's datasets: those the config names, and for the rest format 1's names."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from gmcheck.config.layout import Layout, Source
from gmcheck.errors import LogError
from gmcheck.logs.mapping.members import SEE_INSPECT, Dataset, Members, flow, kind_of, section
from gmcheck.logs.mapping.naming import ESTIMATE_KEYS, VALUE_KEYS, WEIGHT_KEYS, likely_keys
from gmcheck.logs.mapping.rows import RowPlaces
from gmcheck.logs.tree.limits import MOST_DIMS
from gmcheck.logs.tree.nodes import Array, Group, Node, Other, Pieces, decoded, join
from gmcheck.logs.tree.paths import find
from gmcheck.logs.tree.ragged import as_array
from gmcheck.model.left_out import MARKED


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
            array, source = self._places(source.file, holder).dataset(key, source)
        elif node := self._node(key, source, holder):
            array = as_array(node)
        else:
            return None
        if array.unit != 1 and source.scale == 1:
            source = replace(source, scale=array.unit)
        return Dataset(key, array, source)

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
    relative = means is not None and means.key != "means"
    values = None if relative else one_of(VALUE_KEYS)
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
    return Members(
        name,
        kind_of(datasets),
        datasets,
        names=listed_names(base, layout),
        angles=_listed(base, "angles"),
        notes=notes,
        marked=tuple((k, mask.array) for k in MARKED if (mask := locate(f"left_out_{k}"))),
    )


def listed_names(base: Node | None, layout: Layout) -> tuple[Any, ...] | None:
    """The names of the dimensions: the config's, the log's, or those of the estimates' columns."""
    means = next(filter(None, map(layout.sources.get, ESTIMATE_KEYS)), None)
    return layout.names or _listed(base, "names") or (means and means.columns) or None


def _in_both(means: Dataset, values: Dataset) -> str | None:
    ours, theirs = (d.source.columns or [d.array.path] for d in (means, values))
    same_file = means.source.file == values.source.file
    return next((path for path in ours if same_file and path in theirs), None)


def _as_long(truth_time: Dataset, means: Dataset) -> bool:
    """Whether a truth from another file has one row for each estimate."""
    return (
        bool(truth_time.source.file) and max(truth_time.array.shape, default=1) in means.array.shape
    )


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
