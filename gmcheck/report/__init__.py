"""An Outcome laid out as text, JSON, JUnit, Markdown or CSV. No statistics."""
