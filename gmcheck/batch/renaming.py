"""Results under the names that the user knows the logs by."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

_NAMING_FIELDS = ("path", "base", "error", "warnings", "channels")


def renamed(result: Any, names: Mapping[str, str]) -> Any:
    """A job's result, with each key of `names` replaced by its value wherever a log is named."""
    old = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))

    def rename(value: Any) -> Any:
        if isinstance(value, str):
            return old.sub(lambda found: names[found[0]], value)
        if isinstance(value, tuple):
            return tuple(map(rename, value))
        if isinstance(value, dict):
            return {key: rename(item) for key, item in value.items()}
        if hasattr(value, "path"):
            fields = (field for field in _NAMING_FIELDS if hasattr(value, field))
            return dataclasses.replace(value, **{f: rename(getattr(value, f)) for f in fields})
        return value

    return rename(result)
