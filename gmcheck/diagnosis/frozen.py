"""Directions in which the filter reports no uncertainty, and errors along them."""

import math

import numpy as np

from gmcheck.checks.inputs import CheckInput, Symptom
from gmcheck.diagnosis.models.mistakes import unit_norm
from gmcheck.diagnosis.sample import Sample
from gmcheck.diagnosis.timeline import place
from gmcheck.phrases import counted, listed


def singular_note(data: CheckInput, sample: Sample) -> list[str]:
    """A warning if some steps have fewer degrees of freedom than dimensions."""
    stats = data.stats
    short = stats.dof < np.isfinite(stats.sigma).sum(axis=1)
    if not short.any():
        return []
    dims = [data.names[i] for i in np.flatnonzero((stats.sigma == 0).any(axis=0))]
    where = f"{listed(dims) if dims else 'a combination of dimensions'} (frozen)"
    if cause := unit_norm(sample):
        where = f"the length of {listed(cause.evidence['dims'])}"
    return [
        f"no uncertainty is reported in {where} at {counted(int(short.sum()), 'step')}; the rest "
        "is tested with fewer degrees of freedom"
    ]


def impossible_error(data: CheckInput) -> Symptom | None:
    """An error that the mixture rules out refutes it, whichever steps go into Q."""
    stats = data.stats
    steps = np.flatnonzero(stats.impossible.any(axis=1))
    if not steps.size:
        return None
    # A singular direction that turns lies along an axis now and then, so tell a typical step.
    on_axis = (stats.impossible[steps] & (stats.sigma[steps] == 0)).any(axis=1)
    first = int(steps[on_axis == (on_axis.mean() >= 0.5)][0])
    dims = np.flatnonzero(stats.impossible[first])
    error = abs(float(stats.error[first, dims[0]])) if stats.sigma[first, dims[0]] == 0 else None
    facts = {"dims": [data.names[i] for i in dims], "error": error, "steps": steps.size}
    return Symptom("frozen", -math.inf, {**place(stats, first), **facts})
