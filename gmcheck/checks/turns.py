"""Errors of one whole turn: the mark of an angle that was not declared as one."""

import math

import numpy as np

from gmcheck.checks.subject import Subject, Symptom
from gmcheck.phrases import counted

_TURNS = {"2 pi": 2 * math.pi, "360": 360.0}
_SIGMAS = 6  # an error beyond this many is gross, and one this near to a turn is explained by it


def whole_turns(subject: Subject) -> Symptom | None:
    """A symptom if nearly all of some dimension's gross errors are one turn."""
    trace = subject.trace
    gross = np.abs(trace.error) > _SIGMAS * trace.sigma
    for i in np.flatnonzero(gross.any(axis=0)):
        size, sigma = np.abs(trace.error[gross[:, i], i]), trace.sigma[gross[:, i], i]
        for name, turn in _TURNS.items():
            near = np.abs(size - turn) < np.minimum(_SIGMAS * sigma, turn / 8)
            if near.mean() > 0.9 and np.nanmax(np.abs(trace.value[:, i])) < 1.1 * turn:
                steps = counted(int(near.sum()), "step")
                sentence = f"{subject.names[i]} is off by about {name} at {steps}."
                return Symptom("turns", -math.inf, f"Whole turns: {sentence}")
    return None
