"""The frame of cnspy's body-frame label, chosen once for all the logs of a command."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.formats.registry import SCANNED_SUFFIXES, Named, is_frame
from gmcheck.logs.opening import opened

_ENDS = 2**13  # bytes: a text has its header at the start, and a Parquet file at the end


def with_one_frame(sources: Sequence[Any], settings: Settings) -> Settings:
    """The settings, with the frame that fits the labelled logs on average."""
    fits = []
    for source in sources if len(sources) > 1 and settings.position_error is None else ():
        with suppress(LogError, OSError):  # it is reported when that log is tested
            if _has_label(source.log if isinstance(source, Named) else source):
                with opened(source, settings) as log:
                    poses = (plan.paired.poses for plan in log.plans())
                    fits += [each.label_fit for each in poses if each and each.label_fit]
    if len(fits) < 2:
        return settings
    frame: Any = type(fits[0])(*np.mean([astuple(fit) for fit in fits], axis=0)).frame()
    return replace(settings, labelled_frame=frame)


def _has_label(log: Any) -> bool:
    if is_frame(log):
        return "est_err_type" in str([*getattr(log, "column_names", log.columns)]).lower()
    if not isinstance(log, str | Path) or str(log).lower().endswith(SCANNED_SUFFIXES):
        return False
    with Path(log).open("rb") as file:
        head = file.read(_ENDS)
        file.seek(max(file.seek(0, os.SEEK_END) - _ENDS, 0))
        return b"est_err_type" in (head + file.read()).lower().replace(b"\0", b"")
