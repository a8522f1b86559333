"""The JSON report."""

import json
import math
import sys
from collections.abc import Mapping
from typing import Any

from gmcheck.results import Outcome

# The report, its logs, a log and its tests are spread out; each test is one line, to grep or diff.
_SPREAD_LEVELS = 4
_encode = json.JSONEncoder(allow_nan=False).encode


def render(outcome: Outcome) -> str:
    return strict_json(outcome.to_dict())


def strict_json(report: dict[str, Any]) -> str:
    """Strict JSON in ASCII, so that it survives any terminal and any file name."""
    return _layout(report, 0) + "\n"


def _layout(value: Any, level: int) -> str:
    if level < _SPREAD_LEVELS and value and isinstance(value, dict):
        items = [f"{_encode(key)}: {_layout(item, level + 1)}" for key, item in value.items()]
        opening, closing = "{}"
    elif level < _SPREAD_LEVELS and isinstance(value, list) and value and type(value[0]) is dict:
        items = [_layout(item, level + 1) for item in value]
        opening, closing = "[]"
    else:
        try:
            return _encode(value)
        except (TypeError, ValueError):
            return _encode(_strict(value))
    margin = "\n" + "  " * level
    return f"{opening}{margin}  " + f",{margin}  ".join(items) + margin + closing


def _strict(value: Any) -> Any:
    """An infinity becomes the largest float, which still compares rightly; NaN becomes null."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        largest = sys.float_info.max
        return None if math.isnan(value) else max(-largest, min(value, largest))
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return [_strict(item) for item in value]
