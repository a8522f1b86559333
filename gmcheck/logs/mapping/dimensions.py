"""Which dimensions are tested, what they are called, and which column of the truth each has."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gmcheck.config.settings import Options
from gmcheck.errors import LogError
from gmcheck.logs.mapping.members import Members, flow, section
from gmcheck.logs.names import local_names

_SCOPE = (
    " A key at the top of the config, or a flag, applies to every channel: put it under one "
    "channel, or select one with --channel."
)


@dataclass(frozen=True)
class Dimensions:
    """The tested marginal of a channel."""

    every: tuple[str, ...]  # the names of all its dimensions
    wanted: list[int]  # those that `dims` selects
    true: list[int]  # the dimension of each column of the truth
    wrapping: list[int]  # the angles among them all

    @cached_property
    def tested(self) -> list[int]:
        return [i for i in self.wanted if i in self.true]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.every[i] for i in self.tested)

    @cached_property
    def angles(self) -> tuple[int, ...]:
        """As indices into `tested`."""
        return tuple(k for k, i in enumerate(self.tested) if i in self.wrapping)


def select_dimensions(
    members: Members, n: int, options: Options, truth_dims: Sequence[int | str] | None
) -> Dimensions:
    """Apply `dims`, `angles` and `truth_dims`."""
    names = _names(members, n)
    every = list(range(n))
    truths = every if truth_dims is None else _indices(members, "truth_dims", truth_dims, names)
    wanted = every if options.dims is None else _indices(members, "dims", options.dims, names)
    untested = ", ".join(names[i] for i in wanted if i not in truths)
    if untested and options.dims is not None:
        raise LogError(f"dims of channel {members.name} has {untested}, which truth_dims lacks.")
    if options.angles is None:
        angles = _indices(members, "the log's `angles`", _logged_angles(members, names), names)
    else:
        angles = _indices(members, "angles", options.angles, names)
    return Dimensions(names, wanted, truths, angles)


def _names(members: Members, n: int) -> tuple[str, ...]:
    names = members.names
    if not names:
        return tuple(f"{'x' if members.kind == 'state' else 'z'}{i}" for i in range(n))
    if len(names) == 1 and n > 1:  # some writers can store only one string
        names = tuple(re.split(r"\s*[,;]\s*" if re.search("[,;]", names[0]) else r"\s+", names[0]))
    if len(names) != n:
        raise LogError(
            f"channel {members.name} has {n} dimensions but {len(names)} `names`: "
            f"{flow(names[:12])}. To replace them, set, {section(members.name, 'names: [...]')}."
        )
    return tuple(k if names.count(k) == 1 else f"{k}_{i}" for i, k in enumerate(names))


def _logged_angles(members: Members, names: tuple[str, ...]) -> list[Any]:
    words = members.angles or ()
    if len(words) == len(names) and {*words} <= {"True", "False"}:
        return [i for i, word in enumerate(words) if word == "True"]
    if len(words) == 1 and words[0] not in names:
        words = tuple(words[0].replace(",", " ").split())
    whole = re.compile(r"-?\d+(\.0)?").fullmatch  # MATLAB stores indices as doubles
    return [int(float(word)) if whole(word) else word for word in dict.fromkeys(words)]


def _indices(
    members: Members, key: str, items: Sequence[int | str], names: tuple[str, ...]
) -> list[int]:
    indices, scope = [], _SCOPE if key in ("dims", "angles") else ""
    local = local_names(names)
    for item in items:
        known = names if item in names else local
        index = known.index(item) if isinstance(item, str) and known.count(item) == 1 else item
        if isinstance(index, str) or not 0 <= index < len(names):
            raise LogError(
                f"{key} has {item!r}, but the dimensions of channel {members.name} are 0 to "
                f"{len(names) - 1}, named {', '.join(local[:20])}.{scope}"
            )
        if index in indices:
            raise LogError(f"{key} has dimension {names[index]} of channel {members.name} twice.")
        indices.append(index)
    return indices
