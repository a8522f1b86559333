"""Files and arrays to validated channels. All knowledge of formats ends here.

    reader -> tree -> named series -> route (units, time, frames) -> screening -> channel

Each module imports only those before it: names, tree, tables, mapping, columns, geometry,
series, poses, route, targets, formats, ingest, suggest.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gmcheck.config.settings import Settings
from gmcheck.logs.formats.registry import SCANNED_SUFFIXES, is_frame, located
from gmcheck.logs.ingest.channels import channel
from gmcheck.logs.opening import opened
from gmcheck.model.channel import Log

__all__ = ["LOG_SUFFIXES", "is_frame", "open_log"]

LOG_SUFFIXES = SCANNED_SUFFIXES


@contextmanager
def open_log(source: Any, settings: Settings) -> Iterator[Log]:
    """Open a path, an h5py file, a DataFrame, one channel's arrays, or a mapping of channels."""
    with opened(source, settings) as log:
        with located(log.path), log.noting_warnings():
            plans = log.plans()
        warnings, tested = log.warnings(), {plan.members.name for plan in plans}
        channels = tuple(channel(plan, log.path, warnings, log.omitted) for plan in plans)
        omitted = tuple(each for each in log.omitted if each.channel not in tested)
        yield Log(log.path, channels, warnings, omitted)
