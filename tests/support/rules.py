"""Each rule of the correlation model, and how to switch it off."""

import math
from unittest.mock import patch

import numpy as np

# By rule: what is replaced, and its replacement.
RULES = {
    "principal directions": (
        "correlation.model._principal_directions",
        lambda run, series: np.eye(len(series)),
    ),
    "the norm": ("correlation.size.Size._by_norm", lambda self: math.inf),
    "the norm's deviance as a floor": ("correlation.size.Size._by_deviance", 0.0),
    "the envelope of an oscillation": (
        "correlation.spectrum.Spectrum.narrowband",
        lambda self, dof: [False],
    ),
    "unevenness": ("correlation.model.Norm.unevenness", 1.0),
    "regimes": ("correlation.model.CorrelationModel.regimes", ()),
    "pooling the lowest octaves": ("correlation.spectrum._pooled", lambda spectrum: spectrum.share),
    "rotation through an axis": ("correlation.size.Size._despite_rotation", lambda self, z: z),
    "a confidence limit in the lower tail": ("correlation.size._confidence", lambda dof: 1.0),
    "a bound on a hidden constant": ("correlation.size._HIDDEN", 1.0),
    "a substantial constant": ("correlation.mean._SUBSTANTIAL", 0.0),
    "a margin below the plateau's end": ("correlation.long_run._MARGIN", 0),
    "widening the spacing": ("checks.selection._SLACK", math.inf),
    "narrowing the spacing": ("checks.selection._CERTAIN", math.inf),
}


def without(rule):
    """A context manager."""
    target, replacement = RULES[rule]
    return patch(f"gmcheck.{target}", replacement)
