"""The measurement that a FilterPy filter predicts, from trial updates of copies of it.

That gives the filter's own numbers, be it linear, extended, unscented or a user's subclass.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from gmcheck.errors import LogError
from gmcheck.recording.filterpy.isolation import isolated
from gmcheck.recording.step import Reals, reals

Prediction = tuple[Reals, Reals]  # the mean and the innovation covariance

_WIDE = 1e12  # on P and R: a million times the sigma passes any Mahalanobis gate
_NO_INNOVATION = 1e-3  # in sigmas: above single precision's rounding, below any effect on a test


def predicted_measurement(model: Any, observed: Any, update: dict[str, Any]) -> Prediction | None:
    """None if the filter's update skips the measurement and cannot be made to predict it."""
    if "update" in vars(model):
        raise LogError(
            "this filter's update was replaced on the object, so trying it on a copy would change "
            "the filter itself. Override update in a subclass"
        )
    if type(model).update is _library_update(model):
        return _trial(model, observed, update)
    try:
        first = _trial(model, observed, update)
    except Exception:  # a subclass may reject an outlier by raising
        if (found := _without_innovation(model, observed, update, None)) is None:
            raise
        return found
    return _without_innovation(model, observed, update, first) or first


def _without_innovation(
    model: Any, observed: Any, update: dict[str, Any], first: Prediction | None
) -> Prediction | None:
    """A subclass may skip an outlier, clip it or inflate R for it, but a prediction must not
    depend on the measurement. So the subclass is shown the very measurement that it predicts.
    """
    guesses: list[Callable[[], Prediction | None]] = [
        lambda: first,
        lambda: _trial(model, observed, update, widened=True),
        lambda: _library_trial(model, observed, update),
    ]
    for guess in guesses:
        with suppress(Exception):  # the user's code, given what it was not written for
            if (guessed := guess()) is None:
                continue
            probe = guessed[0].reshape(np.shape(observed))[()]
            if (found := _trial(model, probe, update)) is not None:
                sigma = np.sqrt(np.diag(np.atleast_2d(found[1])))
                if np.all(np.abs(found[0] - guessed[0]) <= _NO_INNOVATION * sigma):
                    return found
    return None


def _library_update(model: Any) -> Any:
    """The update that FilterPy itself gave this filter's class, if any."""
    classes = (c for c in type(model).__mro__ if c.__module__.startswith("filterpy."))
    return getattr(next(classes, None), "update", None)


def _library_trial(model: Any, observed: Any, update: dict[str, Any]) -> Prediction | None:
    method = _library_update(model)
    known = inspect.signature(method).parameters
    return _trial(model, observed, {k: v for k, v in update.items() if k in known}, method)


def _trial(
    model: Any, observed: Any, update: dict[str, Any], method: Any = None, widened: bool = False
) -> Prediction | None:
    """None if the update left the last step's innovation or covariance in place."""
    value = reals("observed", observed).ravel()
    with isolated(model, observed, update) as (trial, z, keywords):
        if widened:
            trial.P, trial.R = _WIDE * trial.P, _WIDE * trial.R
        x, y, covariance = np.copy(trial.x), trial.y, _stored_covariance(trial)
        (method or type(trial).update)(trial, z, **keywords)
    # A steady-state update moves x and keeps S; update(None) resets y and keeps S.
    moved = not np.array_equal(trial.x, x, equal_nan=True)
    same_y = trial.y is y and np.array_equal(y, model.y, equal_nan=True)
    if same_y and moved:
        raise LogError(
            "this filter's update changes x without keeping its innovation in y, so the update "
            "cannot be recorded. Set y and S in update, or give the predicted measurement to "
            "Recorder.append as means and covariances"
        )
    if same_y or (not moved and _stored_covariance(trial) is covariance):
        return None
    if np.size(trial.y) != value.size:
        raise LogError(
            f"the filter's innovation has shape {np.shape(trial.y)} for a measurement of shape "
            f"{np.shape(observed)}. Make x and z both flat, or both columns"
        )
    return value - np.ravel(trial.y), _innovation_covariance(trial, value.size)


def _stored_covariance(model: Any) -> Any:
    return model.S1_2 if hasattr(model, "S1_2") else model.S


def _innovation_covariance(model: Any, size: int) -> Reals:
    if hasattr(model, "P1_2") and not hasattr(model, "S1_2"):
        # In FilterPy 1.4.5 a square-root filter's S is the whole triangle of its QR decomposition.
        return model.S[:size, :size].T @ model.S[:size, :size]
    return model.S


def measurement_size(model: Any, update: dict[str, Any]) -> int:
    """The size of the measurement that `update` would take with these keywords."""
    given = {key: value for key, value in update.items() if value is not None}
    for key in ("H", "R"):
        if np.ndim(given.get(key, 0)):
            return len(np.atleast_2d(given[key]))
    with isolated(model, given) as (trial, keywords):
        if "Hx" in keywords:  # extended
            arguments = keywords.get("hx_args", ())
            arguments = arguments if isinstance(arguments, tuple) else (arguments,)
            return int(np.size(keywords["Hx"](trial.x, *arguments)))
        if "hx" in keywords:  # unscented
            rest = {k: v for k, v in keywords.items() if k not in ("hx", "R", "UT")}
            return int(np.size(keywords["hx"](trial.x, **rest)))
    # Not the last innovation's size, which may be another sensor's.
    if np.ndim(getattr(model, "H", 0)):
        return len(np.atleast_2d(model.H))
    return int(getattr(model, "dim_z", None) or getattr(model, "_dim_z", np.size(model.y)))
