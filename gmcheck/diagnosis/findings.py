"""From the checks' symptoms to a few findings, the most specific first."""

from collections.abc import Sequence

from gmcheck.checks.inputs import Symptom
from gmcheck.diagnosis.records import Finding
from gmcheck.diagnosis.sample import Sizes
from gmcheck.diagnosis.timeline import whereabouts

# A specific finding comes before the general ones that it causes. Any other topic follows these.
_TOPICS = (
    "frozen",
    "angle wraps",
    "updated prediction",
    "outside modes",
    "mode weights",
    "bias",
    "overconfident",
    "underconfident",
    "whiteness",
    "shape",
    "outliers",
)
_TOO_LARGE = {"overconfident", "outside modes", "outliers"}


def diagnose(symptoms: Sequence[Symptom], sizes: Sizes) -> tuple[Finding, ...]:
    """Rank the significant `symptoms`. Of several on one topic, the first counts."""
    primary = [s for s in symptoms if not s.secondary] or symptoms
    first = {s.topic: Finding(s.topic, s.facts) for s in reversed(primary)}
    findings = tuple(first[topic] for topic in dict.fromkeys([*_TOPICS, *first]) if topic in first)
    return (*findings, whereabouts(sizes)) if _TOO_LARGE & first.keys() else findings
