"""The checks that `gmcheck.config.checks` lists. Steps in, numbers out; no I/O."""

from importlib import import_module

from gmcheck.checks.inputs import EVERY_STEP, CheckInput, CheckOutput
from gmcheck.config.checks import CHECKS

# The checks that a mode which is drawn once a run would mislead.
_OF_THE_MIXTURE = (EVERY_STEP, "scale", "bias", "shape")


def run_residual_checks(data: CheckInput) -> dict[str, CheckOutput]:
    """Every check that applies, but `nds`, which needs its null distribution and its level.

    Where the truth keeps to one mode, a fault must show both in the residuals of the whole mixture
    and in those given that mode.
    """
    outputs = {}
    for name in [EVERY_STEP] * data.options.default_gate + [n for n in CHECKS if n != "nds"]:
        views = filter(None, (data, name in _OF_THE_MIXTURE and data.given_mode))
        if found := list(filter(None, map(import_module(f"{__name__}.{name}").run, views))):
            outputs[name] = max(found, key=lambda output: output.log_p)
    return outputs
