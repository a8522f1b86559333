"""Forward selection among the models of one channel.

The correction that explains most is made, and the next must fit what is left, so that one fault
gives one cause.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from gmcheck.diagnosis.likelihood import DECISIVE, SLACK, Fit, is_too_large
from gmcheck.diagnosis.models import offsets, stretches, timing
from gmcheck.diagnosis.sample import Sample

Model = Callable[[Sample], Iterator[Fit | None]]

# Of two that fit equally well, the earlier is the more common fault.
MODELS: tuple[Model, ...] = (
    stretches.initialisation,
    timing.time_step,
    timing.time_offset,
    offsets.bias,
    offsets.lever_arm,
    offsets.wrong_frame,
    offsets.scale_factor,
    offsets.bias_onset,
    offsets.model_error,
    offsets.transition,
    offsets.common_error,
    stretches.divergence,
    stretches.outliers,
)
# A filter with a wrong noise is not optimal, so its errors follow its estimates too.
FOLLOW_A_NOISE = {"scale_factor", "model_error", "lever_arm"}
# Causes that say where the errors are large, of which another cause may say why.
WHERE = {"divergence", "excursion", "outliers"}
# On some paths these cannot be told apart.
_ALIKE = {"time_offset", "bias", "lever_arm", "wrong_frame", "scale_factor"}
NOTABLE = 0.2  # in gain: a fifth of the variance
_ROUNDS = 3


@dataclass(frozen=True)
class Selection:
    """The corrections that were made to a channel."""

    fits: tuple[Fit, ...]
    rest: Sample
    # The best correction to `rest` that the errors bear out. It was not made, since it explains
    # too little of them, but it shows that no factor on the variances is the whole cause.
    pattern: Fit | None = None


def select(
    sample: Sample, needed: float, noise_gain: float = 0.0, tuned: bool = False
) -> Selection:
    """Make the corrections whose evidence is over `needed`, and that explain most of the misfit.

    `noise_gain` is what a wrong noise explains of a measurement channel, and `tuned` says that the
    innovations which go with a state channel show none.
    """
    made: dict[str, Fit] = {}
    for _ in range(_ROUNDS):
        fits = [fit for model in MODELS if sample.live.size for fit in model(sample) if fit]
        fits = [fit for fit in fits if _is_rival(fit, noise_gain, tuned)]
        fits = [fit for fit in fits if fit.holds(_needed(fit, needed, tuned))]
        # A mixture whose means were corrected is taken as a Gaussian, whose tails are too light.
        if sample.mixture and made.keys() - WHERE - {"initialisation"}:
            fits = [fit for fit in fits if fit.cause.cause not in WHERE]
        # Outliers may come in several sizes.
        new = [fit for fit in fits if fit.cause.cause not in made.keys() - {"outliers"}]
        best = _best([fit for fit in new if _explains(sample, fit, tuned)])
        if best is None:
            pattern = _best([fit for fit in fits if fit.gain > NOTABLE and fit.holds(DECISIVE)])
            return Selection(tuple(made.values()), sample, pattern)
        made.setdefault(best.cause.cause, best)
        sample, needed = best.rest, max(needed, DECISIVE)
        # Outside a divergence, or in the wrong frame, there is little left to learn from.
        if best.cause.cause in ("divergence", "wrong_frame") or not is_too_large(sample):
            break
    return Selection(tuple(made.values()), sample)


def _is_rival(fit: Fit, noise_gain: float, tuned: bool) -> bool:
    """Whether a fit shows more than a wrong noise would."""
    # A badly tuned filter also starts well, and then settles at one level.
    if fit.cause.evidence.get("settles") and not tuned:
        return False
    # The spectrum leaves out the mean, in which a wrong noise shows as much again.
    if fit.cause.cause == "bias":
        return fit.gain > SLACK * noise_gain
    return fit.gain > (noise_gain if fit.cause.cause in FOLLOW_A_NOISE | {"time_step"} else 0)


def _needed(fit: Fit, usual: float, tuned: bool) -> float:
    """A slow drift resembles many a regressor. With sound innovations, a lost filter is likely."""
    if fit.cause.cause in FOLLOW_A_NOISE:
        return max(usual, DECISIVE)
    return 0.0 if tuned and fit.cause.cause == "divergence" else usual


def _explains(sample: Sample, fit: Fit, tuned: bool) -> bool:
    """Whether a correction halves the mean square, does half of what is needed, or is enough."""
    misfit = math.log(max(sample.ratio, sample.joint_ratio) / sample.allowed)
    if fit.cause.cause == "time_step" and fit.gain > NOTABLE:
        return True  # only a wrong noise could imitate it, and that explains less
    if fit.cause.cause in FOLLOW_A_NOISE:
        return fit.gain > min(math.log(SLACK), max(misfit / 2, NOTABLE))
    if fit.gain > min(math.log(SLACK), misfit / 2):
        return True
    return (tuned and fit.cause.cause == "divergence") or not is_too_large(fit.rest)


def _best(fits: list[Fit]) -> Fit | None:
    """The first of the fits whose gains are not told apart, with the others as its alternatives."""
    if not fits:
        return None
    # A general regression fits whatever a particular one does, and a little more.
    gains = [fit.gain * (1 - NOTABLE * (fit.cause.cause == "model_error")) for fit in fits]
    least = max(gains) - NOTABLE * min(max(gains), 1)
    best, *tied = (fit for fit, gain in zip(fits, gains, strict=True) if gain >= least)
    # In steady motion a delay is an offset along the path, and only several axes can show that.
    offset = next((f for f in tied if f.cause.cause == "bias" and f.parameters == 1), None)
    if offset and best.cause.cause == "time_offset":
        best, tied = offset, [best, *tied]
    rivals = [f.cause.cause for f in tied if f.cause.cause in _ALIKE and best.cause.cause in _ALIKE]
    if best.cause.cause == "bias" and best.evidence < DECISIVE:
        rivals.append("correlated_noise")
    if best.cause.evidence["kind"] == "measurement" and best.cause.cause in _ALIKE:
        rivals.append("model_error")  # a filter follows such a fault in its only sensor
    names = tuple(dict.fromkeys(name for name in rivals if name != best.cause.cause))
    return replace(best, cause=replace(best.cause, alternatives=names))
