"""Advice on the weights of mixtures and particles."""

from gmcheck.diagnosis.advice.parts import Words, size_of
from gmcheck.diagnosis.records import Cause, Facts
from gmcheck.diagnosis.wording import sentence
from gmcheck.phrases import counted, listed, number, percent

_TERMS = {
    "prior": "the predicted weight",
    "exponent": "the likelihood's exponential, exp(-NIS / 2),",
    "determinant": "the likelihood's factor 1 / sqrt(det S)",
}


_SWITCH = (
    "Let the modes switch, with transition probabilities as in an IMM, or put a floor under the "
    "weights."
)


def mode_weights(_: Cause, facts: Facts) -> Words:
    remedy = (
        "Check the mode transition probabilities (each row is one mode's chances of going to the "
        "others), the priors and the likelihoods. Leave the noises as they are until then."
    )
    if "summary" in facts:
        return sentence("mode weights", facts), remedy
    if "alone" in facts:
        return (
            f"the mode weights die out: at {percent(facts['alone'])} of the steps only one mode "
            "has any weight left, and it does not fit.",
            f"{_SWITCH} If the true mode never changes, that mode's process noise is wrong.",
        )
    if facts["dead"]:
        return (
            f"the mode weights die out: at {percent(facts['dead'])} of the steps, the mode that "
            "fits has a weight of under a millionth.",
            f"{_SWITCH} More noise would not bring a mode back.",
        )
    seen = f"they are too {facts['spread']}"
    if facts["component"] is not None:
        seen = (
            f"component {facts['component']} has a mean weight of {percent(facts['expected'])}, "
            f"but is right at about {percent(facts['visited'])} of the steps"
        )
    return (
        f"the mode weights are miscalibrated: {seen}. Other weights raise the log score by "
        f"{number(facts['gain'], 2)} a step, which no change to the components' sizes does.",
        remedy,
    )


def weight_update(cause: Cause, facts: Facts) -> Words:
    powers = {name: round(power, 2) for name, power in facts["powers"].items()}
    terms = [
        f"{_TERMS[name]} {f'has the power {number(power)}' if power else 'is left out'}"
        for name, power in powers.items()
    ]
    remedy = (
        "Multiply each predicted weight by its component's Gaussian density at the measurement, "
        "exp(-NIS / 2) / sqrt(det(2 pi S)), and normalise."
    )
    if powers.get("exponent") == 0:
        remedy += " If the filter does that, log the predicted weights before the update."
    how = f"in their update, {listed(terms)}" if terms else "those of the rule fit the truth better"
    return (
        f"the weights do not follow Bayes' rule: {how}. A weight differs from the rule's by up to "
        f"{number(size_of(cause), 2)}.",
        remedy,
    )


def mixture_reduction(cause: Cause, facts: Facts) -> Words:
    return (
        f"pruning discards components that matter: of {facts['most']}, usually {facts['usual']} "
        f"{'is' if facts['usual'] == 1 else 'are'} left, and none has a weight under "
        f"{number(size_of(cause), 2)}. Each is the right one as often as its weight says.",
        "Lower the pruning threshold by orders of magnitude, or merge components instead of "
        "dropping them. More noise would not bring a component back.",
    )


def particle_depletion(cause: Cause, facts: Facts) -> Words:
    return (
        f"there are too few particles: of {counted(facts['particles'], 'particle')}, the effective "
        f"sample size is typically {number(size_of(cause), 2)} and falls to "
        f"{number(facts['least'], 2)}, so their spread understates the errors.",
        "Run again with ten times as many particles, or with a proposal that uses the measurement. "
        "If the errors stay as large, a noise or the model is wrong, which depletes particles too.",
    )
