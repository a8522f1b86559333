"""Writing logs: a recorder for running filters, and adapters for filter libraries."""

from gmcheck.recording.filterpy import from_filterpy
from gmcheck.recording.recorder import Recorder
from gmcheck.recording.stonesoup import from_stonesoup

__all__ = ["Recorder", "from_filterpy", "from_stonesoup"]
