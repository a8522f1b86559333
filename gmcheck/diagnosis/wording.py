"""Findings in words, the same for every report."""

from gmcheck.diagnosis.records import Facts
from gmcheck.phrases import counted, listed, number, span, times

_SHAPES = {
    "positive": "are lopsided, with a long tail on the positive side",
    "negative": "are lopsided, with a long tail on the negative side",
    "heavy": "have heavier tails than reported: mostly small, now and then very large",
    "light": "have lighter tails than reported, or fall in separate clusters",
}
_ALIKE = 1.35  # factors within this ratio of one another single out no dimension


def sentence(topic: str, facts: Facts) -> str:
    """What is off. Where a check's own summary says it, that follows a heading."""
    where = f" in {facts['dim']}" if facts.get("dim") else ""
    match topic:
        case "frozen":
            return _frozen(facts)
        case "updated prediction":
            return (
                "The prediction seems to be the updated estimate: it moves towards the measurement "
                f"of its own step (correlation {correlation(facts['correlation'])}{where})."
            )
        case "whereabouts":
            return _whereabouts(facts)
        case "angle wraps":
            steps = counted(facts["steps"], "step")
            return f"Angle wraps: {facts['dim']} is off by about {facts['turn']} at {steps}."
        case "overconfident" | "underconfident" if "conditional" in facts:
            return topic.capitalize() + _scale(1 if topic == "overconfident" else -1, facts)
        case "outside modes":
            return (
                f"{facts['value'].capitalize()} falls between or outside the modes: at the "
                f"{counted(facts['multimodal_steps'], 'step')} with separate modes, errors from "
                f"the nearest mode are {times(facts['inside_factor'])} times its own sigma."
            )
        case "whiteness":
            return f"Innovations are correlated. {facts['summary']}"
        case "shape" if "form" in facts:
            return f"Wrong shape: the errors{where} {_SHAPES[facts['form']]}."
        case "shape":
            return f"The errors{where} do not follow the reported distribution."
        case "outliers":
            return (
                f"Outliers: an error is as rare as one of {times(facts['largest'])} standard "
                "deviations, far beyond chance in a log of this length."
            )
    heading = {"bias": "Biased", "mode weights": "Mode weights are wrong"}.get(topic, topic)
    return f"{heading.capitalize()}: {facts['summary'][0].lower()}{facts['summary'][1:]}"


def _frozen(facts: Facts) -> str:
    what = f"a combination of {listed(facts['dims'])} is off"
    if facts["error"] is not None:
        what = f"{facts['dims'][0]} is off by {number(facts['error'])}"
    return (
        f"At row {row_of(facts)}, {what} where the filter reports no uncertainty at all "
        f"({counted(facts['steps'], 'such step')})."
    )


def correlation(value: float) -> str:
    """To two decimals, and never rounded to a perfect one."""
    return (
        f"{max(-0.99, min(round(value, 2), 0.99)) + 0.0:.2f}"
        if abs(value) < 1 - 1e-9
        else f"{value:.0f}"
    )


def clock(first: float, last: float) -> str:
    """The times of a stretch of rows, as the log has them."""
    return f" (time {span(first, last).replace(',', '')})"


def row_of(step: Facts) -> str:
    """A row's number, and its run if the log has several."""
    return f"{step['row']}" + ("" if step["run"] is None else f" of run {step['run']}")


def _whereabouts(facts: Facts) -> str:
    peaks = listed([f"{row_of(peak)} ({times(peak['sigmas'])} sigma)" for peak in facts["peaks"]])
    if "rows" not in facts:
        return f"Worst peaks: rows {peaks}."
    when = clock(*facts["times"]) if facts["times"] else ""
    return (
        f"It is worst in rows {facts['rows'][0]} to {facts['rows'][1]}{when}: "
        f"{times(facts['there'])} times the reported sigma, against {times(facts['elsewhere'])} "
        f"elsewhere. Worst peaks: rows {peaks}."
    )


def _scale(sign: int, whole: Facts) -> str:
    """In which dimensions the errors are too large (sign 1) or too small (sign -1)."""

    def is_off(estimate: Facts) -> bool:
        return all(sign * (end - 1) > 0 for end in estimate["interval"])

    dims, conditional = whole["dims"], whole["conditional"]
    off = sorted((d for d in dims if is_off(dims[d])), key=lambda d: -sign * dims[d]["factor"])
    size = f"errors are {times(whole['factor'])} times the reported sigma"
    if len(dims) == 1:
        return f": {size}."
    factors = [estimate["factor"] for estimate in dims.values()]
    alike = max(factors) < _ALIKE * min(factors) and min(sign * (f - 1) for f in factors) > 0
    if is_off(whole) and alike:
        return f": {size}, in all dimensions alike."
    if not off:
        worst = max(conditional, key=lambda d: sign * conditional[d])
        return (
            f" in a combination of dimensions rather than in one: {size} overall, and "
            f"{times(conditional[worst])} times in {worst} given other dimensions."
        )
    where = listed([f"{d} ({times(dims[d]['factor'])})" for d in off[:3]])
    if not is_off(whole):
        return f" in {where}, in multiples of the reported sigma; overall, {size}."
    return f": {size}, {'most of all' if len(off) > 1 else 'mainly'} in {where}."
