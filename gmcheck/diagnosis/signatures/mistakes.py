"""See `diagnosis/models/mistakes.py`."""

from gmcheck.diagnosis.models.mistakes import angle_wraps, updated_prediction

__all__ = ["angle_wraps", "updated_prediction"]
