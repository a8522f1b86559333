"""See `diagnosis/models/mistakes.py`."""

from gmcheck.diagnosis.models.mistakes import angle_wraps

__all__ = ["angle_wraps"]
