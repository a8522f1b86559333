"""The JSON report."""

import json
import math
import sys
from collections.abc import Mapping
from typing import Any

from gmcheck.results import Outcome


def render(outcome: Outcome) -> str:
    """ASCII only, so that it survives any terminal and any file name."""
    return json.dumps(document(outcome), indent=2, allow_nan=False) + "\n"


def document(outcome: Outcome) -> dict[str, Any]:
    """The report as the values that a strict JSON parser would return for it."""
    return _strict(outcome.to_dict())


def _strict(value: Any) -> Any:
    """An infinity becomes the largest float, which still compares rightly; NaN becomes null."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        largest = sys.float_info.max
        return None if math.isnan(value) else max(-largest, min(float(value), largest))
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return [_strict(item) for item in value]
