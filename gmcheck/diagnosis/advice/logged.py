"""Advice on what was logged."""

from gmcheck.diagnosis.advice.parts import Words, errors_of, how_off
from gmcheck.diagnosis.records import Cause, Facts
from gmcheck.diagnosis.wording import correlation, sentence
from gmcheck.phrases import counted, listed, times

_FORMS = {
    "std": (
        "standard deviations, not variances",
        "Log the variances, or a vector of sigmas with `form: std`.",
    ),
    "information": ("information matrices", "Log their inverses, or set `form: information`."),
    "part": (
        "only a part of the variance that the filter's gain was computed with",
        "Log the whole innovation covariance, H P H' + R.",
    ),
    "squared": ("variances that were squared again", "Drop `form: std`, or the second squaring."),
}


def covariance_form(cause: Cause, facts: Facts) -> Words:
    what, remedy = _FORMS[facts["form"]]
    if cause.alternatives:
        remedy += f" If the form is right after all, the noise is {how_off(cause)}."
    return (
        f"the covariances seem to hold {what}: {errors_of(facts)} are {times(facts['factor'])} "
        "times the reported sigma, and fit when it is read that way.",
        remedy,
    )


def covariance_frame(_: Cause, facts: Facts) -> Words:
    dims = listed([f"{times(factor)} sigma in {dim}" for dim, factor in facts["dims"].items()])
    return (
        "the covariance seems to be in another frame or order than the errors: its total variance "
        f"is right, but the errors are {dims}.",
        "Rotate the covariance into the frame of the estimate, and check the order of its rows.",
    )


def cross_covariance(cause: Cause, facts: Facts) -> Words:
    seen = (
        f"{errors_of(facts)} of {listed(facts['dims'])} have a correlation of "
        f"{correlation(facts['correlation'])}"
    )
    if cause.direction == "missing":
        return (
            f"the covariance has no cross terms, but {seen}.",
            "Log the full covariance, or test one dimension at a time with `dims`.",
        )
    return (
        f"the variances are right but the cross terms are not: {seen}, where the covariance "
        f"says {correlation(facts['reported'])}.",
        "Check the signs and the order of the cross terms, and the frame of the covariance.",
    )


def angle_wrap(_: Cause, facts: Facts) -> Words:
    radians = ", in radians" if facts["turn"] == "360" else ""
    return (
        f"an angle is not wrapped: {facts['dim']} is off by a multiple of {facts['turn']} at "
        f"{counted(facts['steps'], 'step')}.",
        f"List it under `angles`{radians}.",
    )


def unit_norm(_: Cause, facts: Facts) -> Words:
    return (
        f"the values of {listed(facts['dims'])} have length one, as a quaternion or a direction "
        "has, so their errors cannot follow a covariance of that many dimensions.",
        "Log `errors` in the tangent space, such as the rotation vector from the estimate to the "
        "truth, with the covariance of that.",
    )


def zero_variance(_: Cause, facts: Facts) -> Words:
    return (
        sentence("frozen", facts),
        "Give that state some process noise, or leave it out with `dims`. If its variance has "
        "collapsed, check the update.",
    )


def updated_prediction(_: Cause, facts: Facts) -> Words:
    return (
        sentence("updated prediction", facts),
        "Log the predicted measurement and its covariance before the update. Until then this "
        "channel says nothing of the filter.",
    )
