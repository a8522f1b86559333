"""The steps behind a result, which holds none: read again for plots, or as a table."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.evaluate import Reread
from gmcheck.results import ChannelResult, LogResult

# What to open for each name that the results give a log, or None if that is gone. Any other
# name is a path.
Sources = Mapping[str, Any]


def read_again(
    log: LogResult, channel: ChannelResult, settings: Settings, sources: Sources
) -> tuple[Reread, Reread | None]:
    """A channel, and that of BASE if it was compared. Raises LogError if it is not as it was."""

    def read(*names: str) -> Reread:
        logs = [sources.get(name, name) for name in names]
        if any(each is None for each in logs):
            raise LogError("a pickled report keeps no log in memory. Check the log again.")
        return Reread(logs, channel.name, settings)

    seen = read(*log.members or [log.path])
    if channel.errors and not math.isclose(seen.data.stats.raw_q.mean(), channel.errors.mean_nds):
        raise LogError(f"{log.path} has changed since it was tested. Check it again.")
    return seen, None if log.base is None else read(*log.base_members or [log.base])


def table(seen: Reread) -> dict[str, NDArray[Any]]:
    """Equally long columns, with a row for each step."""
    stats, names = seen.data.stats, seen.data.names
    columns: dict[str, NDArray[Any]] = {
        "run": stats.run,
        "row": stats.row,
        "time": stats.time,
        "nds": stats.raw_q,
        "tested": seen.tested,
    }
    quantities = {"error": stats.error, "sigma": stats.sigma, "residual": seen.logged_residuals()}
    for quantity, values in quantities.items():
        columns |= {f"{quantity}_{name}": values[:, dim] for dim, name in enumerate(names)}
    return {key: np.array(column) for key, column in columns.items()}
