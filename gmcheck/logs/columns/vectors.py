"""Columns that carry the same marks, and so may form one vector."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

from gmcheck.logs.columns.placing import places_a_row
from gmcheck.logs.names import ESTIMATES, SPREADS, Mark, Name


class Role(IntEnum):
    """What a vector is. Of two that could serve, the lower is taken."""

    TRUTH = 0
    REFERENCE = 1
    OBSERVED = 2
    ESTIMATE = 3
    PREDICTED_MEASUREMENT = 4
    PRIOR = 5
    MU = 6
    UNMARKED = 7
    ERROR = 8
    INNOVATION = 9


@dataclass(frozen=True)
class Vector:
    """Columns, in the table's order."""

    role: Role
    names: list[Name]

    @property
    def filter(self) -> str:
        """Whose it is, in a table of several filters."""
        return self.names[0].filter

    def parts(self) -> Iterator[list[Name]]:
        """All the columns, and those that go together: x0, x1 apart from z0, z1."""
        parts: dict[str | None, list[Name]] = {}
        for name in self.names:
            parts.setdefault(None if name.index is None else name.stem, []).append(name)
            if len(name.label) > 1 and name.index is None:
                parts.setdefault(f"{name.label[0]}_", []).append(name)
        yield self.names
        yield from (part for part in parts.values() if part != self.names)


def find_vectors(names: Sequence[Name]) -> list[Vector]:
    """The likeliest first."""
    groups: dict[tuple[object, ...], list[Name]] = {}
    seen: Counter[tuple[object, ...]] = Counter()
    for name in names:
        if not name.marks & {*SPREADS} and not places_a_row(name):
            # x_est and x_hat say the same, so they are of two vectors.
            seen[same := (name.marks, name.filter, name.label)] += 1
            groups.setdefault((name.marks, name.filter, seen[same]), []).append(name)
    vectors = [Vector(_role(group[0]), group) for group in groups.values()]
    return sorted(vectors, key=lambda vector: vector.role)


def _role(name: Name) -> Role:
    estimated = name.marks & {*ESTIMATES}
    for applies, role in (
        (Mark.INNOVATION in name.marks, Role.INNOVATION),
        (Mark.ERROR in name.marks, Role.ERROR),
        (Mark.TRUTH in name.marks, Role.TRUTH),
        (Mark.REFERENCE in name.marks, Role.REFERENCE),
        (name.marks == {Mark.OBSERVED}, Role.OBSERVED),
        (Mark.OBSERVED in name.marks, Role.PREDICTED_MEASUREMENT),
        (Mark.PRIOR in name.marks, Role.PRIOR),
        (estimated or name.filter, Role.ESTIMATE),
        (Mark.MU in name.marks, Role.MU),
    ):
        if applies:
            return role
    return Role.UNMARKED
