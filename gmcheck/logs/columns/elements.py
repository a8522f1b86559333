"""Which element of a matrix a column stands for, by the names or the numbers in its label."""

from collections.abc import Iterator, Sequence
from itertools import product

from gmcheck.logs.names import Name, in_unusual_order, spelled, spellings, unabridged

Place = tuple[int, int]
Entries = dict[Place, str]  # the column of each element of the matrix
Elements = dict[str, tuple[Place, bool]]  # by spelling: the place, and whether it names both axes


def named_elements(dims: list[Name], sought: str) -> Iterator[Elements]:
    """The spellings that may be in `sought`, for each way of naming elements.

    With the dimensions x, y, vx and vy, `vxy` is vx with y where names are written in full, and
    vx with vy where what they share is said once.
    """
    shared = _shared([name.label[:-1] for name in dims])
    short = [spelled(name.label[shared:]) for name in dims]
    words = [
        {*own, word, *unabridged(name)}
        for own, word, name in zip(spellings(dims), short, dims, strict=True)
    ]
    initials: Elements = {}
    for length in (1, 2):  # cov_ne and sigma_n for north and east, cov_xth for x and theta
        starts = [word[:length] for word in short]
        if len({*starts}) == len(dims):
            initials |= {a: ((i, i), False) for i, a in enumerate(starts)}
            for (i, a), (j, b) in product(enumerate(starts), repeat=2):
                initials[a + b] = (i, j), True
    in_full: Elements = {}
    said_once: Elements = {}
    mentioned = [
        (i, word)
        for i, own in enumerate(words)
        if any(w in sought for w in own)
        for word in sorted(own)
    ]
    for (i, a), (j, b) in product(mentioned, repeat=2):
        in_full[spelled([a, b])] = in_full[a + b] = (i, j), True
        for cut in range(1, min(_shared([a, b]), len(b) - 1) + 1):
            said_once[spelled([a, b[cut:]])] = said_once[a + b[cut:]] = (i, j), True
    alone: Elements = {word: ((i, i), False) for i, word in mentioned}
    if len(dims) == 1:
        alone[""] = (0, 0), False
    for abbreviated in ({}, initials):
        yield abbreviated | in_full | alone
        if said_once:
            yield abbreviated | in_full | said_once | alone


def _shared(sequences: Sequence[Sequence[str]]) -> int:
    """The length of the start that all have in common."""
    alike = [len({*items}) == 1 for items in zip(*sequences, strict=False)]
    return [*alike, False].index(False)


def numbered_elements(
    dims: list[Name], elements: dict[str, str], doubts: list[str]
) -> tuple[Entries, bool]:
    """The places of columns, given their numbers; and whether they are more than a diagonal."""
    n, columns = len(dims), list(elements)
    places = _pairs(list(elements.values()))
    paired = places is not None or len(elements) != n
    if places is None:
        numbers = [int(element) for element in elements.values()]
        layouts = {
            n * (n + 1) // 2: [(i, j) for i in range(n) for j in range(i, n)],
            n * n: list(product(range(n), range(n))),
            n: [(i, i) for i in range(n)],
        }
        if len(numbers) not in layouts:
            return {}, False
        places = [layouts[len(numbers)][k - min(numbers)] for k in numbers]
        if n > 2 and n < len(numbers) < n * n:
            doubts.append(f"{columns[0]} to {columns[-1]} may be the upper or the lower triangle")
    size = max(map(max, places)) + 1
    if size < n:
        return {}, False
    if size > n:
        doubts.append(f"{columns[0]} to {columns[-1]} are for {size} dimensions, not {n}")
    order = _order(dims, places, doubts)
    inside = ((p, c) for p, c in zip(places, columns, strict=True) if max(p) < n)
    return {(order[i], order[j]): column for (i, j), column in inside}, paired


def _pairs(elements: list[str]) -> list[Place] | None:
    """Rows and columns from 0, as in 1_2 or 12. None if the elements are merely counted."""
    if not any("_" in element for element in elements):
        numbers = sorted(map(int, elements))
        counted = numbers[0] < 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
        if counted and (len(numbers) > 9 or {*map(len, elements)} == {1}):
            return None
    parts = [e.split("_") if "_" in e else [e[: len(e) // 2], e[len(e) // 2 :]] for e in elements]
    pairs = [(int(i or j), int(j)) for i, j in parts]
    first = min(1, *map(min, pairs))
    return [(i - first, j - first) for i, j in pairs]


def _order(dims: list[Name], places: list[Place], doubts: list[str]) -> list[int]:
    """The dimension of each row of a numbered matrix. Named ones have only the table's order."""
    order = list(range(len(dims)))
    if all(name.index is not None for name in dims):
        return order
    diagonal = [i for i, j in places if i == j]
    if diagonal == sorted(diagonal, reverse=True):
        order.reverse()
    if in_unusual_order(ordered := [dims[i] for i in order]):
        labels = ", ".join(spelled(name.label) for name in ordered)
        doubts.append(f"the covariance is numbered, and its order may not be {labels}")
    return order
