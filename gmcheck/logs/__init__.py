"""Files and arrays to validated channels. All knowledge of formats ends here.

Each package imports only those before it: tree, tables, mapping, columns, geometry, formats,
ingest, suggest.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gmcheck.config.settings import Settings
from gmcheck.logs.formats.registry import SCANNED_SUFFIXES, is_frame, located
from gmcheck.logs.ingest.channels import channel
from gmcheck.logs.opening import in_order, opened
from gmcheck.model.channel import Log

__all__ = ["LOG_SUFFIXES", "is_frame", "open_log"]

LOG_SUFFIXES = SCANNED_SUFFIXES


@contextmanager
def open_log(source: Any, settings: Settings) -> Iterator[Log]:
    """Open a path, an h5py file, a DataFrame, one channel's arrays, or a mapping of channels."""
    with opened(source, settings) as log:
        with located(log.path), log.noting_warnings():
            plans = [log.plan(name, base) for name, base in log.discover().items()]
        plans.sort(key=lambda plan: (plan.members.kind != "state", in_order(plan.members.name)))
        warnings = log.warnings()
        omitted = log.contents.omitted
        warnings += [each.summary for each in omitted]
        channels = tuple(channel(plan, log.path, warnings, omitted) for plan in plans)
        tested = {each.name for each in channels}
        yield Log(
            log.path, channels, warnings, tuple(o for o in omitted if o.channel not in tested)
        )
