"""Which channels a file holds, given the config."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches

from gmcheck.config.layout import Layout
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.mapping.members import SEE_INSPECT, flow, section
from gmcheck.logs.mapping.naming import ESTIMATE_KEYS, VALUE_KEYS, WEIGHT_KEYS, likely_keys
from gmcheck.logs.tree.nodes import Array, Group, Node, Other, decoded, join
from gmcheck.logs.tree.paths import NUMBER, find, is_numbered
from gmcheck.model.left_out import Omission, not_selected
from gmcheck.version import LOG_FORMAT


def discover(
    root: Group, settings: Settings, warnings: list[str], omitted: list[Omission]
) -> dict[str, Node | None]:
    """The selected channels, each with the node that holds its datasets under format 1 names."""
    _check_version(root)
    layouts = {k: c.layout for k, c in settings.channels.items() if c.layout != Layout()}
    mapped = {name: layout for name, layout in layouts.items() if says_where(layout)}
    places = _paths(mapped, ESTIMATE_KEYS) + [m.group for m in mapped.values() if m.group]
    borrowed = _paths(layouts, ("covariances",))

    def is_channel(group: Group, name: str) -> bool:
        """Whether a group is a channel of its own, rather than a part of one in the config."""
        paths = places if "means" in group.names else places + borrowed
        return _looks_like_channel(group.names, name) and not any(_within(p, name) for p in paths)

    found: dict[str, Node | None] = {}
    if is_channel(root, "") and (not mapped or {*root.names} >= {"means", "covariances"}):
        found[_root_name(root, layouts)] = root
    for name in root.names:
        if name in mapped or name not in (settings.selected or [name]):
            continue
        if any(_within(path, name) for path in places):
            continue
        node = root.child(name)
        if isinstance(node, Group) and is_channel(node, name):
            if name in found:
                raise LogError(f"both the root and {node.path} are channel {name}. Rename one.")
            _refuse_one_group_a_step(root, name, node)
            found[name] = node
        elif isinstance(node, Group) and {*VALUE_KEYS} & {*node.names} and not layouts:
            why = f"{node.path} was not tested: it has no means or covariances"
            omitted.append(Omission(name, "no_estimate", None, why))
        elif isinstance(node, Other) and node.link and root not in found.values():
            if not mapped:
                raise LogError(f"{node.path} is {node.what}. To leave it out, use --channel.")
            why = f"{node.path} was not read: it is {node.what}"
            omitted.append(Omission(name, "not_selected", None, why))
    for name, layout in mapped.items():
        if name in (settings.selected or [name]):
            found[name] = _base(root, name, layout)
    if settings.selected is not None:
        with suppress(LogError):  # a channel that is not selected may be unreadable
            every = discover(root, replace(settings, selected=None), [], [])
            named = {*settings.selected, *(each.channel for each in omitted)}
            omitted += [not_selected(name) for name in every if name not in named]
    return _select(found, root, settings, warnings)


def _check_version(root: Group) -> None:
    version = root.attribute("gmcheck_format")
    if version is None and "gmcheck_format" in root.names:
        node = root.child("gmcheck_format")
        version = node.read(()) if isinstance(node, Array) and max((1, *node.shape)) == 1 else "?"
    text = str(LOG_FORMAT) if version is None else ", ".join(decoded(version)).removesuffix(".0")
    if text != str(LOG_FORMAT):
        raise LogError(
            f"the log says gmcheck_format = {text}, and this gmcheck reads format {LOG_FORMAT}. "
            "Upgrade gmcheck."
        )


def says_where(layout: Layout) -> bool:
    """Whether a layout places a channel, rather than adjusting a format 1 group."""
    estimates = [(key, layout.sources.get(key)) for key in ESTIMATE_KEYS]
    return layout.group is not None or any(s and s.path != key for key, s in estimates)


def _paths(layouts: dict[str, Layout], keys: tuple[str, ...]) -> list[str]:
    sources = (layout.sources.get(key) for layout in layouts.values() for key in keys)
    return [source.path for source in sources if source]


def _within(path: str, name: str) -> bool:
    """Whether a path leads into a top-level member or, for no name, to the root's own estimates."""
    top = path.strip("/").partition("/")[0]
    if not name:
        return top in ("", *ESTIMATE_KEYS)
    return name in (top, top.partition(".")[0]) or is_numbered(name, top)


def is_one_step(group: Group) -> bool:
    """Whether a group with format 1's names holds a single step."""
    keys = ["means", "covariances", *(key for key in VALUE_KEYS if key in group.names)][:3]
    arrays = [group.child(key) for key in keys if key in group.names]
    sizes = [math.prod(array.shape) for array in arrays if isinstance(array, Array)]
    return len(sizes) == 3 and sizes[0] * sizes[2] == sizes[1]


def _refuse_one_group_a_step(root: Group, name: str, group: Group) -> None:
    """Steps must not pass for so many channels."""
    pattern = NUMBER.sub("*", name)
    alike = (is_numbered(other, pattern) for other in root.names)
    if pattern != name and is_one_step(group) and sum(alike) > 1:
        line = f"group: {flow(join('/', pattern))}"
        raise LogError(
            f"{group.path} holds one step, not a channel. For one group a step, set, "
            f"{section('state', line)}. {SEE_INSPECT}."
        )


def _looks_like_channel(members: Collection[str], name: str) -> bool:
    """Whether a group was meant as a channel, complete or not."""
    valued = any(key in members for key in VALUE_KEYS)
    if "means" in members or "covariances" in members or ("particles" in members and valued):
        return True
    if name in ("state", "measurement"):
        return any(key in members for key in (*VALUE_KEYS, *WEIGHT_KEYS, *ESTIMATE_KEYS))
    if not name or not any(key in members for key in (*VALUE_KEYS, "innovations")):
        return False
    return any("covariances" in likely_keys(member) for member in members)


def _root_name(root: Group, layouts: dict[str, Layout]) -> str:
    """What a log of bare datasets is called: by its kind, unless the config gives it a name."""
    measured = "observed" in root.names or "innovations" in root.names
    usual = "measurement" if measured and "truth" not in root.names else "state"
    adjusted = [k for k, v in layouts.items() if not says_where(v) and k not in root.names]
    return adjusted[0] if len(adjusted) == 1 and layouts[adjusted[0]].sources else usual


def _base(root: Group, name: str, layout: Layout) -> Node | None:
    if layout.group is not None:
        if (base := find(root, layout.group)) is None:
            raise LogError(
                f"the config puts channel {name} in {layout.group}, but there is no such group. "
                f"{SEE_INSPECT}."
            )
        return base
    # Datasets beside the means are theirs; a group of the channel's name comes first.
    if name in root.names and isinstance(base := root.child(name), Group):
        return base
    for key in ESTIMATE_KEYS:
        if (source := layout.sources.get(key)) and source.path.endswith(f"/{key}"):
            return find(root, source.path.removesuffix(key))
    return None


def _select(
    found: dict[str, Node | None], root: Group, settings: Settings, warnings: list[str]
) -> dict[str, Node | None]:
    if settings.selected is not None:
        if absent := [name for name in settings.selected if name not in found]:
            everything = discover(root, replace(settings, selected=None), [], [])
            raise LogError(
                f"there is no channel {absent[0]}. The log's channels are {', '.join(everything)}."
            )
        found = {name: found[name] for name in settings.selected}
    if not found:
        members = [join("/", name) for name in list(root.names)[:8]]
        holds = ", ".join(members) + " and more" * (len(root.names) > 8) or "nothing"
        raise LogError(
            "no channel found: no top-level group holds `means`. The file holds "
            f"{holds}. For a layout of your own, {SEE_INSPECT}."
        )
    unnamed = [name for name in found if name not in settings.channels]
    for name in settings.channels:
        if name in found or (settings.selected and name in root.names):
            continue
        # Sensors that differ only in their number are no typos of one another.
        others = [k for k in unnamed if re.sub(r"\d", "", k) != re.sub(r"\d", "", name)]
        lowered = {other.lower(): other for other in others}
        if near := get_close_matches(name.lower(), lowered, n=1, cutoff=0.8):
            raise LogError(
                f"the config has a section for channel {name}, which this log lacks. "
                f"Did you mean {lowered[near[0]]}?"
            )
        if settings.selected is None:
            warnings.append(
                f"the config's section for channel {name} was not used: "
                f"this log has {', '.join(found)}"
            )
    return found
