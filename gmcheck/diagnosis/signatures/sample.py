"""See `diagnosis/sample.py`."""

from gmcheck.diagnosis.sample import Sample

__all__ = ["Sample"]
