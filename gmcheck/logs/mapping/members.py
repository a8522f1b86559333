"""The datasets of one channel, and the config lines that speak of them."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from gmcheck.config.layout import Source
from gmcheck.logs.tree.nodes import Array
from gmcheck.model.channel import Kind
from gmcheck.model.left_out import Reason

SEE_INSPECT = "`gmcheck inspect` lists what a file holds, and `gmcheck init` writes a config for it"


@dataclass(frozen=True)
class Dataset:
    """An array, and the config key that it answers to."""

    key: str
    array: Array
    source: Source
    beside: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # the other columns, by step
    unit: Callable[[str], str] = lambda name: ""  # that is stated for one of those
    asked: bool = True  # False for a covariance that the truth states, and nobody asked to use
    apart: bool = False  # it is a truth whose rows need not be those of the estimates

    def line(self, **changes: Any) -> str:
        """The config line for this dataset, with some of its options changed."""
        source = replace(self.source, path=self.array.path, **changes)
        return f"{self.key}: {flow(source.to_json())}"


@dataclass(frozen=True)
class Untested:
    """Dimensions of a log that are tested in no row."""

    dims: tuple[str, ...]
    reason: Reason
    text: str


@dataclass(frozen=True)
class Members:
    """One channel's datasets by role: means and covariances, and perhaps weights, values, time
    and truth_time. Logged errors take the role of the means, and there are then no values.
    """

    name: str
    kind: Kind
    datasets: dict[str, Dataset]
    names: tuple[Any, ...] | None = None
    angles: tuple[Any, ...] | None = None
    notes: tuple[str, ...] = ()
    truth_covariances: Dataset | None = None

    @property
    def logarithmic(self) -> bool:
        """Whether the weights are logarithms."""
        return "weights" in self.datasets and self.datasets["weights"].key == "log_weights"

    @property
    def value_noun(self) -> str:
        """What is logged at each step beside the distribution."""
        if "values" not in self.datasets:
            return "error" if self.kind == "state" else "innovation"
        return "truth" if self.kind == "state" else "observation"

    @property
    def particles(self) -> bool:
        """Whether the components are point masses, with no covariances in the log."""
        return self.datasets["means"].key == "particles"

    def apart(self, role: str) -> bool:
        """Whether a dataset has the truth's rows, and these are not those of the estimates."""
        return role in self.datasets and self.datasets[role].apart


def flow(value: Any) -> str:
    """A value as YAML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(flow, value)) + "]"
    if value is None:
        return "null"
    if not isinstance(value, str):
        return repr(value)
    plain = re.fullmatch(r"[A-Za-z_/][\w/.*-]*", value, re.ASCII)
    special = value.lower() in ("yes", "no", "on", "off", "true", "false", "null")
    quoted = json.dumps(value, ensure_ascii=not value.isprintable())
    return value if plain and not special else quoted


def section(name: str, *lines: str) -> str:
    """Config lines, said with their place."""
    return f"under `channels: {flow(name)}:` in the config, " + " or ".join(f"`{x}`" for x in lines)


def kind_of(datasets: dict[str, Dataset]) -> Kind:
    """Whether the estimates are of a state or of a measurement."""
    key = datasets.get("values", datasets["means"]).key
    return "state" if key in ("truth", "errors") else "measurement"


def is_standard(datasets: dict[str, Dataset]) -> bool:
    """Whether the means and values have format 1's names, so its shapes mean what they say."""
    return all(
        dataset.array.path.endswith(f"/{dataset.key}") and not dataset.array.column_major
        for role, dataset in datasets.items()
        if role in ("means", "values")
    )
