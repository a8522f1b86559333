"""What a dataset's name suggests it holds. Good for advice and for `init`, never for a verdict."""

import re

from gmcheck.logs.names import ESTIMATES, TIME, WEIGHT, Mark

ESTIMATE_KEYS = ("means", "errors", "innovations", "particles")
VALUE_KEYS = ("truth", "observed")
WEIGHT_KEYS = ("weights", "log_weights")


def _any_of(*vocabulary: str | Mark) -> str:
    """A pattern for some words of the vocabulary. Those of four letters or more may be run
    together with others, as they are in the names of variables."""
    known = " ".join(each.value if isinstance(each, Mark) else each for each in vocabulary)
    return "|".join(word if len(word) > 3 else rf"\b{word}s?\b" for word in known.split())


# Beside the words, the symbols that textbooks use.
_TRUTH = _any_of(Mark.TRUTH, Mark.REFERENCE) + r"|gt\b|\bgt"
_SPREAD = _any_of(Mark.VARIANCE, Mark.STD, "info precision chol sqrt")
_SPREAD += r"|cov|sig|^[ps]{1,2}(k|hat|est|post|pred|s)?\b"
_TIME = _any_of(TIME.removesuffix(" date")) + r"|^t(gt|true|vec)\b"
_WEIGHT = _any_of(WEIGHT, "cbar") + r"|\bw(k|ts?|hat)\b"
_MEASURED = _any_of(Mark.OBSERVED) + r"|^[zy](s|k)?$"
_PREDICTED = r"pred|hat|mean|est|\bmu\b"
_ESTIMATED = rf"{_PREDICTED}|{_any_of(*ESTIMATES, Mark.PRIOR, 'smooth imm map mmse rts')}|kf\b"
_FORMS = {
    "std": _any_of(Mark.STD, Mark.SIGMA),
    "variances": _any_of(Mark.VARIANCE, "diag"),
    "information": "info|precision",
    "cholesky": "chol|sqrt",
}


def words(name: str) -> str:
    """A name in lower case, with spaces between its words."""
    return re.sub(r"[^a-z]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()).strip()


def likely_keys(name: str, folder: str = "") -> tuple[str, ...]:
    """The layout keys that a dataset of this name, in a group of that path, may belong to."""
    own, around = words(name), words(folder)
    true = re.search(_TRUTH, f"{own} {around}")
    if re.search(_TIME, own):
        return ("truth_time",) if true else ("time",)
    if re.search(_WEIGHT, own):
        return ("log_weights",) if "log" in own else ("weights",)
    if re.search(_SPREAD, own):
        return ("covariances",)
    if re.search(_any_of(Mark.INNOVATION.value.replace(" res ", " ")), own):
        return ("innovations",)
    if re.search(_any_of(Mark.ERROR), own):
        return ("errors",)
    if true:
        return ("truth",)
    if re.search(_MEASURED, own) and not re.search(_PREDICTED, own):
        return ("observed",)
    if own in ("mu", "mus"):  # an IMM's mode probabilities, or a mean
        return ("means", "weights")
    return ("means",) if re.search(rf"{_PREDICTED}|^[xm]|state|pos", own) else ()


def names_an_estimate(path: str) -> bool:
    """Whether a path says that a filter made the array, and does not call it the truth."""
    own = words(path.rpartition("/")[2])
    return bool(re.search(_ESTIMATED, own)) and not re.search(_TRUTH, words(path))


def likely_form(name: str) -> str | None:
    """The form of covariances that a name suggests."""
    if re.search(r"Sigma|sig(ma)?_?(2|sq)", name):  # a covariance, by convention
        return None
    return next((form for form, hint in _FORMS.items() if re.search(hint, words(name))), None)


def about_measurements(path: str) -> bool:
    """Whether a path suggests a predicted measurement or its covariance, rather than a state."""
    name = words(path.rpartition("/")[2])
    return bool(re.search(r"meas|innov", words(path)) or re.match(r"[zy]|s(k|hat|pred|s)?\b", name))
