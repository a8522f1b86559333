"""Consistency tests for Gaussian-mixture and Kalman filters.

The names in ``__all__`` are the public API; every submodule is internal. They load on first
use, so that ``gmcheck --help`` does not pay for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gmcheck.errors import AccuracyWarning, GmcheckError
from gmcheck.version import __version__

if TYPE_CHECKING:
    from gmcheck.api import Report, assert_consistent, check, compare
    from gmcheck.distribution import NDSDistribution, nds_distribution
    from gmcheck.model.mixture import GaussianMixture
    from gmcheck.recording import Recorder, from_filterpy, from_stonesoup
    from gmcheck.tuning.api import TuneResult, tune

__all__ = [
    "AccuracyWarning",
    "GaussianMixture",
    "GmcheckError",
    "NDSDistribution",
    "Recorder",
    "Report",
    "TuneResult",
    "__version__",
    "assert_consistent",
    "check",
    "compare",
    "from_filterpy",
    "from_stonesoup",
    "nds_distribution",
    "tune",
]

_HOMES = {
    "api": ("Report", "assert_consistent", "check", "compare"),
    "distribution": ("NDSDistribution", "nds_distribution"),
    "model.mixture": ("GaussianMixture",),
    "recording": ("Recorder", "from_filterpy", "from_stonesoup"),
    "tuning.api": ("TuneResult", "tune"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gmcheck.{module}"), name)
    raise AttributeError(f"module 'gmcheck' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
