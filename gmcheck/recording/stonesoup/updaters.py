"""Mending the measurement predictions that some of Stone Soup's updaters leave behind."""

from dataclasses import replace
from typing import Any

import numpy as np

from gmcheck.errors import LogError
from gmcheck.recording.step import Reals, Step, reals

_GIVE_MODEL = "Give from_stonesoup the updater's model as measurement_model="
_ROUNDING = 1e-6  # relative to the innovation covariance, after a solve with the prior's


def with_noise(step: Step, prediction: Any, prior: Any, model: Any) -> Step:
    """Add the sensor's noise to a prediction that is only the prior's points, transformed."""
    # The updaters of kernel particles and of point masses on a grid never add it.
    always_lacks = hasattr(prediction, "kernel_covar") or hasattr(prediction, "grid_delta")
    if always_lacks and model is None:
        raise LogError(f"a {type(prediction).__name__} lacks the measurement noise. {_GIVE_MODEL}")
    if always_lacks or _is_noiseless_sample(prediction, prior, model):
        return replace(step, covariances=step.covariances + reals("covar", model.covar()))
    return step


def _is_noiseless_sample(prediction: Any, prior: Any, model: Any) -> bool:
    """Particles and ensembles have noise drawn for each point, unless that was switched off."""
    points: Any = getattr(prediction, "state_vector", ())
    if model is None or prior is None or np.shape(points)[1:] in ((), (1,)):
        return False
    return np.array_equal(reals("points", points), reals("points", model.function(prior)))


def before_detection(step: Step, prediction: Any, prior: Any, model: Any) -> Step:
    """IteratedKalmanUpdater overwrites a prediction with one that is linearised at the posterior,
    and so has seen the detection. What it predicted was the linearisation at the prior.
    """
    if not _is_overwritten(prediction) or hasattr(model, "matrix"):
        return step
    if prior is None or model is None:
        remedy = "Give from_stonesoup the hypothesis in its place" if prior is None else _GIVE_MODEL
        raise LogError(
            "this measurement prediction was overwritten, as IteratedKalmanUpdater does once it "
            f"has seen the detection. {remedy}"
        )
    covariance, noise = reals("covar", prior.covar), reals("covar", model.covar())
    if not _is_linearised(prediction, covariance, noise):
        return step  # the user's own change, which the filter then used
    jacobian = reals("jacobian", model.jacobian(prior))
    mean = reals("mean", model.function(prior)).reshape(step.means.shape)
    return replace(step, means=mean, covariances=(jacobian @ covariance @ jacobian.T + noise)[None])


def _is_overwritten(prediction: Any) -> bool:
    """The constructor makes `covar` a CovarianceMatrix, and no arithmetic gives that type."""
    if getattr(prediction, "cross_covar", None) is None:
        return False
    return "CovarianceMatrix" not in [kind.__name__ for kind in type(prediction.covar).__mro__]


def _is_linearised(prediction: Any, prior: Reals, noise: Reals) -> bool:
    """Whether S = H P H' + R, with the H that the cross covariance P H' implies."""
    cross, stored = reals("cross_covar", prediction.cross_covar), reals("covar", prediction.covar)
    if not (np.isfinite(prior).all() and np.isfinite(cross).all()):
        return False
    scale = np.sqrt(np.abs(np.diag(prior)))[:, None]
    scale[scale == 0] = 1  # a unit diagonal, so that the states' units do not matter
    whitened = cross / scale
    implied = whitened.T @ np.linalg.lstsq(prior / (scale * scale.T), whitened)[0] + noise
    sigma = np.sqrt(np.abs(np.diag(stored)))
    return bool(np.all(np.abs(implied - stored) <= _ROUNDING * np.outer(sigma, sigma)))
