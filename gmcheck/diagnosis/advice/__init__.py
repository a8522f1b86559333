"""Causes in words: what is wrong and why we think so, and then what to do."""

from collections.abc import Callable
from dataclasses import replace

from gmcheck.diagnosis.advice import logged, mixtures, patterns, tuning
from gmcheck.diagnosis.advice.parts import Words
from gmcheck.diagnosis.records import Cause, Facts
from gmcheck.diagnosis.wording import sentence
from gmcheck.phrases import listed


def worded(cause: Cause) -> Cause:
    """The cause with its summary and remedy."""
    summary, remedy = CAUSES[cause.cause](cause, cause.evidence)
    if after := cause.evidence.get("after"):
        names = listed([name.replace("_", " ") for name in after])
        summary = f"with the {names} allowed for, {summary[0].lower()}{summary[1:]}"
    return replace(cause, summary=summary[0].upper() + summary[1:], remedy=remedy)


def _from_finding(topic: str, remedy: str) -> Callable[[Cause, Facts], Words]:
    return lambda _, facts: (sentence(topic, facts), remedy)


# In the order of telling: mistakes in the log, faults in the filter's code or model, faults of a
# few steps, and then the tuning.
CAUSES: dict[str, Callable[[Cause, Facts], Words]] = {
    "unexplained": patterns.unexplained,
    "angle_wrap": logged.angle_wrap,
    "unit_norm": logged.unit_norm,
    "zero_variance": logged.zero_variance,
    "updated_prediction": logged.updated_prediction,
    "covariance_form": logged.covariance_form,
    "covariance_frame": logged.covariance_frame,
    "wrong_frame": patterns.wrong_frame,
    "repeated_measurements": patterns.repeated_measurements,
    "weight_update": mixtures.weight_update,
    "mode_weights": mixtures.mode_weights,
    "mixture_reduction": mixtures.mixture_reduction,
    "particle_depletion": mixtures.particle_depletion,
    "time_step": patterns.time_step,
    "divergence": patterns.stretch,
    "missing_measurements": tuning.missing_measurements,
    "initialisation": patterns.initialisation,
    "time_offset": patterns.time_offset,
    "lever_arm": patterns.lever_arm,
    "scale_factor": patterns.scale_factor,
    "model_error": patterns.model_error,
    "excursion": patterns.stretch,
    "outliers": patterns.outliers,
    "bias": patterns.bias,
    "measurement_noise": tuning.noise,
    "process_noise": tuning.noise,
    "truth_noise": patterns.truth_noise,
    "outside_modes": _from_finding(
        "outside modes", "Widen the modes, or prune and merge less, so that the right one survives."
    ),
    "noise_scale": tuning.noise,
    "correlated_noise": tuning.correlated_noise,
    "state_covariance": tuning.state_covariance,
    "small_ensemble": tuning.small_ensemble,
    "cross_covariance": logged.cross_covariance,
    "error_shape": _from_finding("shape", "Give the noise model more components, or other tails."),
}
