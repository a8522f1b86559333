"""See `diagnosis/account.py`."""

from gmcheck.diagnosis.account import Checked

__all__ = ["Checked"]
