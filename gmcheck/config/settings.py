"""The settings in force, after the config file and the flags are merged."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from gmcheck.config.layout import Layout
from gmcheck.config.values import as_json

Frame = Literal["body", "world"]
_NO_KEYS = ("options", "selected", "config_path", "open_guesses", "other_reading", "labelled_frame")


@dataclass(frozen=True)
class Options:
    """How one channel is tested."""

    tail: Literal["upper", "lower", "both"] = "upper"
    spacing: int | Literal["auto"] = "auto"
    decorrelation: Literal["calibrated", "paper"] = "calibrated"  # the rule behind `auto`
    acf_threshold: float = 0.02  # of the paper's rule
    start: int | None = None
    stop: int | None = None
    steps: tuple[int, ...] | None = None  # sorted, distinct
    dims: tuple[int | str, ...] | None = None
    angles: tuple[int | str, ...] | None = None  # None: as the log says
    tolerance: float = 1.0
    checks: tuple[str, ...] = ("nds",)  # of CHECK_NAMES, or just "all"
    checks_given: bool = field(default=False, compare=False)  # `checks` is not just the default
    gate: float | None = None  # the Mahalanobis distance beyond which measurements were rejected
    detection_probability: float | None = None  # None: not stated, which with a gate means 1
    clutter_density: float | None = None  # false detections per unit volume
    keep_rows: bool = False  # test placeholders and repeated rows as they stand
    truth_sigma: tuple[float, ...] | str | None = None  # one, one for each dimension, or "file"
    fill_value: float | None = None  # a number that stands for a missing truth or observation
    metric: Literal["log_score", "rmse"] = "log_score"  # of `compare`
    margin: float = 0.0  # what NEW may lose: nats of log score a step, or a share of the RMSE

    @property
    def default_gate(self) -> bool:
        """Whether the user has chosen neither the checks nor the steps."""
        chosen = self.checks_given or self.checks != ("nds",)
        return not chosen and self.spacing == "auto" and self.steps is None

    def to_dict(self) -> dict[str, Any]:
        """The options under their config keys, as JSON values."""
        return as_json({key: value for key, value in vars(self).items() if key != "checks_given"})


@dataclass(frozen=True)
class ChannelSettings:
    """One channel's section of the config, over the top-level keys and under the flags."""

    options: Options = Options()
    layout: Layout = field(default_factory=Layout)


@dataclass(frozen=True)
class Settings:
    """Everything that decides a verdict."""

    alpha: float = 0.01
    correction: Literal["bonferroni", "none"] = "bonferroni"
    pool: bool = False
    replay: bool = False  # `compare` judges only the recorded data, with no statistics
    options: Options = Options()
    channels: Mapping[str, ChannelSettings] = field(default_factory=dict)
    selected: tuple[str, ...] | None = None  # None: every channel found or configured
    include: tuple[str, ...] = ()  # patterns for directories; empty: the usual log suffixes
    exclude: tuple[str, ...] = ()
    allow_external: bool = False  # follow links and virtual datasets into other files
    truth: str | None = None  # a file, from the working directory
    truth_offset: float = 0.0  # seconds added to that file's clock
    columns: tuple[str, ...] | None = None  # in place of a table's header
    truth_columns: tuple[str, ...] | None = None
    units: Mapping[str, str] | None = None  # by the name of a column, dataset or dimension
    where: tuple[str, ...] = ()  # conditions, all of which a row must meet
    by: str | None = None
    truth_axes: Literal["enu", "ned"] = "enu"
    lever_arm: tuple[float, ...] | None = None
    topic: str | None = None
    truth_topic: str | None = None
    align: Literal["none", "posyaw", "se3", "posyawsingle", "se3single"] = "none"
    attitude_error: Frame | None = None  # None: as the format says
    position_error: Frame | None = None
    config_path: str | None = None
    open_guesses: tuple[str, ...] = ()  # of `init`, which the config still marks as unsettled
    other_reading: bool = False  # take the second of two readings that a file leaves open
    labelled_frame: Frame | None = None  # for cnspy's body-frame label, once chosen for a command

    def channel(self, name: str) -> ChannelSettings:
        """The settings of a channel, whether or not the config names it."""
        name = name.partition(f"[{self.by}=")[0] if self.by else name  # a part has its channel's
        return self.channels.get(name, ChannelSettings(self.options))

    def anchored(self, directory: str) -> "Settings":
        """For a worker whose own working directory is another."""
        truth, config = (p and str(Path(directory, p)) for p in (self.truth, self.config_path))
        return replace(self, truth=truth, config_path=config)

    def share(self, alpha: float, parts: int) -> float:
        """What each of `parts` logs or tests gets of `alpha`."""
        return alpha / max(parts, 1) if self.correction == "bonferroni" else alpha

    def warnings(self) -> list[str]:
        """Sentences on settings that are valid, but may well not be what was meant."""
        if self.alpha <= 0.5:
            return [*self.open_guesses]
        return [
            *self.open_guesses,
            f"alpha is the chance of failing a good filter, and {self.alpha:.15g} fails most. "
            f"For that confidence level, set alpha to {1 - self.alpha:.6g}.",
        ]

    def to_dict(self) -> dict[str, Any]:
        """The settings under their config keys, as JSON values."""
        keys = as_json(vars(self) | self.options.to_dict() | {"channel": self.selected})
        keys["channels"] = {
            name: channel.options.to_dict() | channel.layout.to_dict()
            for name, channel in self.channels.items()
        }
        return {key: value for key, value in keys.items() if key not in _NO_KEYS}
