"""The table of config keys, from which YAML, flags, keywords and the template all take theirs.

A key's default is that of the field of its name in Settings or, for a test key, in Options.
"""

import math
import textwrap
from dataclasses import dataclass

from gmcheck.config import navigation, values
from gmcheck.config.checks import CHECK_NAMES
from gmcheck.config.values import Choice, Parser, number, optional, switch, text, texts

_HELP_COLUMN = 26
_FRAME = optional(Choice("body", "world"))


@dataclass(frozen=True)
class Key:
    """What a key accepts, and how it is shown."""

    parse: Parser
    metavar: str | None  # None for a switch
    help: str
    only: str | None = None  # the one command that has the flag
    example: str | None = None  # its value in the template, which leaves out keys without one

    @property
    def repeated(self) -> bool:
        """Whether its flag may be given several times."""
        return self.parse in (texts, navigation.conditions, navigation.units)


# These apply to the whole command.
COMMAND_KEYS = {
    # The least alpha is still a normal float when it is split among millions of tests.
    "alpha": Key(
        number("a number from 1e-300 to below 1, like 0.01", lambda x: 1e-300 <= x < 1),
        "P",
        "Chance that the command fails a good filter.",
        example="0.01",
    ),
    "correction": Key(
        Choice("bonferroni", "none"),
        "RULE",
        "bonferroni splits alpha over the logs and their tests; none gives each test all of it.",
        example="bonferroni",
    ),
    "pool": Key(switch, None, "Test the logs jointly, as runs of one filter.", example="false"),
    "replay": Key(
        switch,
        None,
        "Only this recorded data matters: fail any loss above the margin, with no statistics.",
        only="compare",
    ),
    "channel": Key(texts, "NAME", "Test only this channel."),
    "include": Key(texts, "GLOB", "In directories, take these files, not the usual suffixes."),
    "exclude": Key(texts, "GLOB", "In directories, skip these files and folders."),
    "allow_external": Key(switch, None, "Follow HDF5 links and virtual datasets into other files."),
    "truth": Key(optional(text), "FILE", "Take the truth from this file, of any format."),
    "truth_offset": Key(
        number("a number of seconds from -1e50 to 1e50", math.isfinite),
        "SECONDS",
        "Add this to the clock of the truth's file.",
    ),
    "columns": Key(
        navigation.column_names, "NAMES", "Names for a table's columns, in order; _ skips one."
    ),
    "truth_columns": Key(navigation.column_names, "NAMES", "The same for the truth's file."),
    "units": Key(navigation.units, "NAME=UNIT", "Units that the names do not give: lat=rad,x=mm."),
    "where": Key(navigation.conditions, "CONDITION", "Keep only these rows: Q=1, or truth.Q=1."),
    "by": Key(optional(text), "COLUMN", "Make a channel of each value of this column."),
    "truth_axes": Key(
        Choice("enu", "ned"),
        "AXES",
        "The truth's attitude: enu (body forward-left-up) or ned (forward-right-down).",
    ),
    "lever_arm": Key(
        navigation.lever_arm,
        "X,Y,Z",
        "Where the estimated point is in the truth's body, in metres.",
    ),
    "topic": Key(optional(text), "NAME", "The estimates in a bag."),
    "truth_topic": Key(optional(text), "NAME", "The truth in a bag."),
    "align": Key(
        Choice("none", "posyaw", "se3", "posyawsingle", "se3single"),
        "FIT",
        "Fit the poses' frame to the truth's: none, posyaw or se3, or from the first pose alone, "
        "posyawsingle or se3single.",
    ),
    "attitude_error": Key(
        _FRAME, "FRAME", "body or world: the frame of the attitude covariance, if not the format's."
    ),
    "position_error": Key(
        _FRAME, "FRAME", "body or world: the frame of the position covariance, if not the format's."
    ),
}

# These may also stand in a channel's section.
TEST_KEYS = {
    "checks": Key(
        values.checks,
        "NAMES",
        f"What decides the verdict: {', '.join(CHECK_NAMES)}, or all. The rest are advice. "
        "Unless checks, spacing or steps is set, every_step decides it too.",
        only="run",
        example="[nds, scale]",
    ),
    "tail": Key(
        Choice("upper", "lower", "both"),
        "TAIL",
        "upper (overconfident), lower (underconfident) or both.",
        only="run",
        example="upper",
    ),
    "tolerance": Key(
        number("a factor from 1 to 1e50 (1.1 allows errors 10% larger)", lambda x: x >= 1),
        "X",
        "Let errors be this many times the reported sigma.",
        only="run",
        example="1",
    ),
    "metric": Key(
        Choice("log_score", "rmse"),
        "NAME",
        "What to compare: log_score, or rmse for each dimension.",
        only="compare",
    ),
    "margin": Key(
        number("a number from 0 to 1e50", lambda x: x >= 0),
        "X",
        "What NEW may lose and still pass: nats of log score a step, or a relative rise in RMSE.",
        only="compare",
    ),
    "gate": Key(
        optional(number("a Mahalanobis distance above 0 and up to 1e50, like 3", lambda x: x > 0)),
        "DISTANCE",
        "Measurements beyond this root of the NIS were rejected; their rows are NaN.",
        example="3",
    ),
    "detection_probability": Key(
        optional(number("a number above 0 and up to 1, like 0.9", lambda x: 0 < x <= 1)),
        "P",
        "Share of rows in which the sensor reports the target; 1 if only a gate is given.",
    ),
    "clutter_density": Key(
        optional(number("a number from 0 to 1e50, like 0.002", lambda x: x >= 0)),
        "X",
        "False detections per unit volume. The rows that share a time are then one scan.",
    ),
    "keep_rows": Key(
        switch,
        None,
        "Test repeated rows, zero errors, placeholder covariances and fill values as they stand, "
        "instead of leaving them out.",
    ),
    "truth_sigma": Key(
        navigation.truth_sigma,
        "SIGMA",
        "The truth's own error: one sigma, one for each dimension, or file for what it states.",
    ),
    "fill_value": Key(
        optional(number("a number from -1e50 to 1e50", math.isfinite)),
        "X",
        "A truth or measurement of exactly this value is missing; 0 must fill the whole row.",
    ),
    "dims": Key(values.dims, "LIST", "Test only these, by index or name: 0,1.", example="[0, 1]"),
    "angles": Key(values.angles, "LIST", "Dimensions in radians that wrap.", example="[2]"),
    "start": Key(values.row, "ROW", "First row considered, counting from 0.", example="0"),
    "stop": Key(values.row, "ROW", "Last row considered, inclusive.", example="99"),
    "steps": Key(values.steps, "ROWS", "Test exactly these rows: 5,35,65."),
    "spacing": Key(
        values.spacing,
        "K",
        "Test every K-th usable step; auto chooses K from the errors' autocorrelation.",
        only="run",
        example="auto",
    ),
    "decorrelation": Key(
        Choice("calibrated", "paper"), "RULE", "How auto chooses: calibrated or paper.", "run"
    ),
    "acf_threshold": Key(
        number("a number above 0 and below 1, like 0.02", lambda x: 0 < x < 1),
        "X",
        "What the paper's rule takes for no correlation.",
        "run",
    ),
}

KEYS = COMMAND_KEYS | TEST_KEYS


def settings_text() -> str:
    """The top of `init`'s file: each key that has an example, all but alpha commented out."""
    return (
        "# gmcheck settings. A flag overrides the key of the same name. The values shown are the\n"
        f"# defaults, or examples.\n\n{_lines(COMMAND_KEYS)}"
        f"\n# These can also go under one channel.\n{_lines(TEST_KEYS)}\n"
    )


def _lines(keys: dict[str, Key]) -> str:
    lines, indent = "", "#".ljust(_HELP_COLUMN) + "# "
    for name, key in keys.items():
        if key.example:
            setting = f"{'' if name == 'alpha' else '# '}{name}: {key.example} "
            line = f"{setting:{_HELP_COLUMN}}# {key.help}"
            lines += textwrap.fill(line, 100, subsequent_indent=indent) + "\n"
    return lines
