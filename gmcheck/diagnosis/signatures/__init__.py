"""The names that `evaluate/assessment.py` imports from here."""
