"""Parsers of config values. A value may come from YAML, a flag's text or Python."""

import math
import os
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any

from gmcheck.config.checks import CHECK_NAMES

MAX_ITEMS = 1_000_000
MAX_INDEX = 10**15
MAX_NUMBER = 1e50  # its fourth power, which the variance of an NDS holds, is still a float

Parser = Callable[[Any], Any]

_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NUMERIC = re.compile(r"[-+]?[0-9][0-9.:\s]*")
_RANGE = re.compile(r"[0-9]+\s*:\s*[0-9]+(\s*:\s*[0-9]+)?")


class Invalid(Exception):
    """A refused value. The text continues a sentence that starts with the key."""

    def __init__(self, allowed: str, value: Any, hint: str = "") -> None:
        got = "nothing" if value is None else reprlib.repr(value)
        super().__init__(f"must be {allowed}; got {got}{hint}")


def suggestion(word: Any, known: Iterable[str]) -> str:
    """A sentence to append that names the nearest of `known`, or nothing if none is near."""
    from difflib import get_close_matches

    near = get_close_matches(str(word).lower(), list(known), n=1)
    return f". Did you mean {near[0]!r}?" if near else ""


def plain(value: Any) -> Any:
    """NumPy arrays and scalars as Python lists and scalars."""
    return value.tolist() if hasattr(value, "tolist") else value


def as_json(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The same keys, with lists for tuples."""
    return {key: list(value) if isinstance(value, tuple) else value for key, value in keys.items()}


def real(value: Any) -> float:
    """NaN, which fails every range check, for whatever is not a finite number."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def number(allowed: str, within: Callable[[float], bool]) -> Parser:
    """A parser of the numbers, up to MAX_NUMBER in size, that are `within` the range `allowed`."""

    def parse(value: Any) -> float:
        if not within(parsed := real(value)) or abs(parsed) > MAX_NUMBER:
            raise Invalid(allowed, value)
        return parsed

    return parse


def _whole(value: Any, allowed: str, least: int = 0, instead: str = "") -> int:
    number = real(value)
    if least <= number <= MAX_INDEX and number.is_integer():
        return int(number)
    if isinstance(value, str) and _RANGE.fullmatch(value):
        reason = ". MATLAB, Python and YAML (base 60) each read such a range differently"
        raise Invalid(allowed, value, reason + instead)
    raise Invalid(allowed, value)


def _word(value: Any) -> str | None:
    return value.strip().lower() if isinstance(value, str) else None


class Choice:
    """A parser of one of some words."""

    def __init__(self, *words: str) -> None:
        self.words = words

    def __call__(self, value: Any) -> str:
        if (word := _word(value)) is None or word not in self.words:
            raise Invalid(f"one of {', '.join(self.words)}", value, suggestion(value, self.words))
        return word


def optional(parse: Parser) -> Parser:
    """`parse`, or null to undo what a weaker source has set."""
    return lambda value: None if value is None else parse(value)


def text(value: Any) -> str:
    """One name or path."""
    name = os.fsdecode(value) if isinstance(value, os.PathLike) else value
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise Invalid("one name or path, as text", value)
    return name


def switch(value: Any) -> bool:
    if isinstance(value, int) and value in (0, 1):
        return bool(value)
    if (word := _word(value)) is not None and word in _SWITCH:
        return _SWITCH[word]
    raise Invalid("true or false", value)


def _items(value: Any) -> list[Any]:
    """A list's items; anything else is a list of one."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return [value]
    items = [plain(item) for item in islice(value, MAX_ITEMS + 1)]
    if len(items) > MAX_ITEMS:
        raise Invalid(f"a list of at most {MAX_ITEMS:,} items", value)
    return items


def separated(value: Any) -> list[Any]:
    """As `_items`, also for text like "0,1" and for MATLAB's `[0 1]`."""
    parts = value.strip().strip("[]").split(",") if isinstance(value, str) else _items(value)
    items: list[Any] = []
    for part in parts:
        if not isinstance(part, str):
            items.append(part)
        elif all(word.isdecimal() for word in part.split()):
            items += part.split()
        else:
            items.append(part.strip())
    return items


def spacing(value: Any) -> int | str:
    return (
        "auto"
        if _word(value) == "auto"
        else _whole(value, "auto or a whole number from 1 to 1e15", 1)
    )


def row(value: Any) -> int | None:
    return None if value is None else _whole(value, "a row number from 0 to 1e15")


def steps(value: Any) -> tuple[int, ...] | None:
    if value is None:
        return None
    allowed = "a list of row numbers from 0 to 1e15, like [5, 35, 65]"
    instead = "; list the rows, or use start, stop and spacing"
    rows = {_whole(item, allowed, instead=instead) for item in separated(value)}
    if not rows:
        raise Invalid(allowed, value)
    return tuple(sorted(rows))


def _dimensions(value: Any) -> tuple[int | str, ...]:
    allowed = "a list of dimensions, by name or by index from 0, like [0, 1]"
    found = tuple(
        item if isinstance(item, str) and not _NUMERIC.fullmatch(item) else _whole(item, allowed)
        for item in separated(value)
    )
    if len(set(found)) < len(found):
        raise Invalid("a list that names each dimension once", value)
    return found


def dims(value: Any) -> tuple[int | str, ...] | None:
    if value is None or _word(value) == "all":
        return None
    if not (found := _dimensions(value)):
        raise Invalid("all, or a list of at least one dimension", value)
    return found


def angles(value: Any) -> tuple[int | str, ...] | None:
    if value is None:
        return None
    return () if _word(value) == "none" else _dimensions(value)


def checks(value: Any) -> tuple[str, ...]:
    parse = Choice(*CHECK_NAMES, "all")
    names = {parse(name) for item in _items(value) for name in separated(item)}
    if not names:
        raise Invalid(f"all, or a list of at least one of {', '.join(CHECK_NAMES)}", value)
    return ("all",) if "all" in names else tuple(name for name in CHECK_NAMES if name in names)


def texts(value: Any) -> tuple[str, ...]:
    """Names or patterns, which may hold commas themselves."""
    items = [] if value is None else _items(value)
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | int) or item == "":
            raise Invalid("text, or a list of texts (quote what looks like a number)", item)
    return tuple(dict.fromkeys(map(str, items)))
