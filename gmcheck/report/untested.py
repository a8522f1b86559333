"""Which part of a log a pass is about, in a few words."""

from gmcheck.phrases import listed
from gmcheck.results import ChannelResult, LogResult

_MOST_PARTS = 4
_NOTHING_TO_TEST = ("repeat", "preallocated")  # copies, and rows that were never written


def untested_parts(log: LogResult) -> str:
    """A sentence that names what was not tested; empty if that is nothing."""
    parts = [part for channel in log.channels for part in _parts(channel)]
    parts += dict.fromkeys(each.channel for each in log.omitted)
    if len(parts) > _MOST_PARTS:
        parts[_MOST_PARTS - 1 :] = [f"{len(parts) - _MOST_PARTS + 1} more, listed in --json"]
    return f"Not tested: {'; '.join(parts)}" if parts else ""


def _parts(channel: ChannelResult) -> list[str]:
    records = [record for record in channel.left_out if record.reason not in _NOTHING_TO_TEST]
    rows = sum(record.rows for record in records if not record.dims)
    counts: dict[str, int] = {}
    for record in records:
        counts |= {dim: counts.get(dim, 0) + record.rows for dim in record.dims}
    never = [dim for dim, count in counts.items() if count >= channel.usable_steps]
    partly = [dim for dim in counts if dim not in never]
    return [
        *([f"{_some(never)} of {channel.name}"] if never else []),
        *([f"{_some(partly)} in some rows of {channel.name}"] if partly else []),
        *([f"{rows:,} of {rows + channel.usable_steps:,} rows of {channel.name}"] if rows else []),
    ]


def _some(dims: list[str]) -> str:
    return listed(dims) if len(dims) <= _MOST_PARTS else f"{len(dims)} dimensions"
