"""Advice on faults that leave a pattern in the errors."""

import math

from gmcheck.diagnosis.advice.parts import (
    Words,
    against,
    axes_of,
    errors_of,
    estimate_of,
    explains,
    rivals_of,
    sensor_of,
    size_of,
)
from gmcheck.diagnosis.likelihood import NOTICEABLE
from gmcheck.diagnosis.records import Cause, Facts
from gmcheck.diagnosis.wording import clock, row_of, sentence
from gmcheck.phrases import counted, listed, number, percent, times


def time_offset(cause: Cause, facts: Facts) -> Words:
    late, size = cause.direction == "estimate_late", number(size_of(cause), 2)
    value = "the truth" if facts["kind"] == "state" else "the measurements"
    unit = "s" if facts["unit"] == "seconds" else "row" if size == "1" else "rows"
    sensors = "the sensors" if facts["kind"] == "state" else sensor_of(cause)
    remedy = f"Check the clocks, and the latency of {sensors}."
    if "against" in facts:
        lag = f"these measurements lag those of {facts['against']} by about {size} {unit}"
        return f"there is a time offset: {lag}. The innovations follow the rate of change.", remedy
    if facts["kind"] == "state" and facts["unit"] == "seconds":
        remedy += f" If the truth's clock is at fault, {'add' if late else 'subtract'} {size} s "
        remedy += f"{'to' if late else 'from'} its times, as `truth_offset` does in a second file."
    remedy += rivals_of(cause)
    return (
        f"there is a time offset: {estimate_of(facts)} {'lags' if late else 'leads'} {value} by "
        f"about {size} {unit}. {errors_of(facts).capitalize()} follow the rate of change, and "
        f"{explains(facts)}.",
        remedy,
    )


def bias(cause: Cause, facts: Facts) -> Words:
    side = "high" if cause.direction == "too_high" else "low"
    since = "" if facts["since"] is None else f" from row {facts['since']} on"
    others = [dim for dim in facts["dims"] if dim != facts["dim"]]
    also = f" There is also a bias in {listed(others)}." if others else ""
    remedy = f"Look for an offset in {sensor_of(cause)}; calibrate it, or give it a state."
    if facts["kind"] == "state":
        remedy = (
            f"Look for an offset{axes_of(cause)} of a sensor, or of the truth's origin; calibrate "
            "it, or give it a state."
        )
    if "correlated_noise" in cause.alternatives:
        remedy += " It may also be a slow error, which a longer log or more runs would show."
    remedy += rivals_of(cause)
    return (
        f"there is a bias: {estimate_of(facts)} of {facts['dim']} is {number(size_of(cause), 2)} "
        f"too {side} on average{since}, {times(facts['sigmas'])} times the reported sigma.{also}",
        remedy,
    )


def wrong_frame(cause: Cause, facts: Facts) -> Words:
    how = (
        "mirrored" if cause.estimate is None else f"rotated by {number(size_of(cause), 2)} degrees"
    )
    value = "the truth" if facts["kind"] == "state" else "the measurement"
    return (
        f"{value} and {estimate_of(facts)} seem to be in different frames: {listed(facts['dims'])} "
        f"are {how}, and {explains(facts)}.",
        "Bring both into one frame: check the order and signs of the axes, and the heading at "
        "the start. A pose log can be aligned with `align`.",
    )


def truth_noise(cause: Cause, facts: Facts) -> Words:
    return (
        f"the truth is noisy: {facts['dim']} jumps about from step to step with a standard "
        f"deviation of {number(size_of(cause), 2)}, and {explains(facts)}.",
        "Smooth the truth, or state its error with `truth_sigma` (--truth-sigma). Do not tune the "
        "filter to it.",
    )


def initialisation(cause: Cause, facts: Facts) -> Words:
    first, last = facts["rows"]
    culprit = f", nearly all of it in {facts['dim']}" if facts["dim"] else ""
    rows = f"row {first}" if first == last else f"rows {first} to {last}"
    return (
        f"the start is at fault: in {rows} {against(facts, 'afterwards')}{culprit}.",
        f"Widen the initial covariance{axes_of(cause)}, or improve the initial state. To test the "
        f"rest alone, set `start: {facts['start']}` (--start {facts['start']}).",
    )


def stretch(cause: Cause, facts: Facts) -> Words:
    runs = facts["runs"] or [None, None]
    first, last = (
        row_of({"row": r, "run": run}) for r, run in zip(facts["rows"], runs, strict=True)
    )
    timed = facts["times"] and facts["times"] != facts["rows"]
    when = clock(*facts["times"]) if timed else ""
    where = f"from row {first} to row {last}{when} {against(facts, 'elsewhere')}."
    if facts["other_runs"]:
        where += f" The like happens in {counted(facts['other_runs'], 'more run')}."
    if facts.get("also"):
        where += f" It also shows in {listed(facts['also'])}."
    if facts["format"] == "rtklib":
        return (
            f"the errors are too large for a while: {where}",
            "See what happens there: multipath, few satellites, a false fix, or a fault in the "
            "truth.",
        )
    if cause.cause == "divergence":
        return (
            f"the filter diverges: {where}",
            f"See what happens{axes_of(cause, 'to')} there: a manoeuvre, a wrong association, "
            "measurements that the gate rejects, or an error in the model. More process noise "
            "may only hide it.",
        )
    source = "a sensor or in the truth" if facts["kind"] == "state" else sensor_of(cause)
    return (
        f"{errors_of(facts)} are too large for a while: {where}",
        f"See what happens there: a manoeuvre, an outage, or a fault in {source}.",
    )


def outliers(cause: Cause, facts: Facts) -> Words:
    if "of" in facts:
        return _rejected(cause, facts)
    remedy = f"Put a gate on {sensor_of(cause)}, or give its noise a second, wide component."
    if facts["format"] == "px4":
        remedy = "EKF2 logs the rows that it rejects too. See what disturbed the sensor there."
    elif facts["format"] == "rtklib":
        remedy = (
            "Look there for multipath and, in an RTK solution, for false fixes: wrong integer "
            "ambiguities, reported with the sigma of a right fix."
        )
    elif facts["kind"] == "state":
        remedy = "Look there for bad measurements that were fused, or for glitches in the truth."
    top, worst = facts["largest"], f"The worst is row {row_of(facts)}."
    if 1 < top["steps"] == len(top["rows"]) and facts["run"] is None:
        rows = listed([str(row) for row in top["rows"]])
        far = " to ".join(number(each, 2) for each in top["distances"] or ())
        off = f" are {far} m off, and" * bool(far)
        worst = f"Rows {rows}{off} hold {percent(top['share'])} of the squared error."
    steps = counted(facts["steps"], "step")
    return f"there are outliers: at {steps} {against(facts, 'elsewhere')}. {worst}", remedy


def _rejected(cause: Cause, facts: Facts) -> Words:
    first, last = facts["rows"]
    return (
        f"{facts['steps']:,} of {counted(facts['of'], 'row')}, from row {first} to row {last}, are "
        f"over 3 sigma off on some axis, with innovations of {times(facts['there'])} times the "
        "reported sigma. EKF2 rejects the rows beyond its gate, and logs them all the same.",
        f"Find what disturbs {sensor_of(cause)}, and check its calibration. Do not raise its noise "
        "to fit rejected rows: the filter would then fuse them.",
    )


def lever_arm(cause: Cause, facts: Facts) -> Words:
    size = max(map(abs, facts["arm"]))
    decimals = max(2 - math.floor(math.log10(size)), 0)
    arm = [f"{round(each, decimals) + 0.0:.{decimals}f}" for each in facts["arm"]]
    where = f"{arm[0]} ahead of {_value_of(facts)} and {arm[1]} to the side"
    remedy = (
        "Measure where the sensor sits on the vehicle and put that in its measurement model, or "
        "move the truth to the point that the filter estimates."
    )
    if facts["frame"] == "body":
        where = f"at ({', '.join(arm)}) m from the truth, in the body's axes"
        flag = ",".join([*arm, "0"][:3])
        remedy = (
            f"If the two are different points, set --lever-arm={flag}, or add that to the lever "
            "arm already set. If they should be the same, correct the lever arm in the filter."
        )
    return (
        f"there is an offset that turns with the vehicle, as a lever arm does: {estimate_of(facts)}"
        f"{axes_of(cause, 'of')} is {where}, and {explains(facts)}.",
        remedy + rivals_of(cause),
    )


def scale_factor(cause: Cause, facts: Facts) -> Words:
    factor = facts["factor"]
    digits = 2 + max(-math.floor(math.log10(abs(factor - 1) or 1)), 0)
    return (
        f"there is a scale error: in {facts['dim']}, {_value_of(facts)} is "
        f"{number(factor, digits)} times {estimate_of(facts)}, and {explains(facts)}.",
        f"Check the units and the calibration of what measures {listed(cause.dims or ['it'])}, "
        "or give the factor a state." + rivals_of(cause),
    )


def model_error(cause: Cause, facts: Facts) -> Words:
    remedy = (
        f"Check how the model moves {listed(cause.dims or ['the state'])} from step to step: the "
        "transition, its Jacobian, and the scale of the inputs and of sensors that measure a rate. "
        "More process noise would only hide the error."
    )
    if "kept" in facts:
        truth, estimate = (number(each, 2) for each in facts["kept"])
        return (
            f"the model of the dynamics seems wrong: from one step to the next, the true "
            f"{facts['dim']} keeps {truth} of its value and the estimate {estimate}. So the errors "
            f"follow the state, and {explains(facts)}.",
            remedy,
        )
    if "rows" in facts:
        return (
            f"the motion model does not cover this trajectory: {errors_of(facts)}{axes_of(cause)} "
            f"are the same in every run, up to {times(facts['there'])} times the reported sigma "
            f"in rows {facts['rows'][0]} to {facts['rows'][1]}.",
            "See what the truth does there. Add that motion to the model, as a mode or a state. "
            "More process noise would cover it too, at a cost in accuracy elsewhere.",
        )
    if "process_noise" in cause.alternatives:
        remedy += " Only innovations could tell it from a process noise that is far too small."
    rate = "the rate of change of " if facts["rate"] else ""
    return (
        f"the model of the dynamics seems wrong: {errors_of(facts)} in {facts['dim']} follow {rate}"
        f"the filter's own recent values of {facts['follows']}, and {explains(facts)}.",
        remedy,
    )


def time_step(cause: Cause, facts: Facts) -> Words:
    usual = number(facts["usual"], 2)
    if facts["fixed"]:
        return (
            f"{errors_of(facts)} follow the gaps in time: after a step of other than {usual} s "
            f"they are off by the motion in the difference, and {explains(facts)}.",
            "Predict over the time since the last row, not over a fixed dt: build the transition "
            "and the process noise from the time stamps at each step.",
        )
    return (
        f"{errors_of(facts)} follow the gaps in time: their variance over the reported one goes as "
        f"the time since the last row to the power {number(facts['power'])}.",
        "Build the process noise from the time since the last row at each step, and check the "
        "powers of dt in it and in the transition.",
    )


def repeated_measurements(cause: Cause, facts: Facts) -> Words:
    return (
        f"measurements are repeated: {counted(facts['steps'], 'row')} equal the row before, so "
        f"each value appears {times(size_of(cause))} times. A filter that fuses them all counts "
        "one measurement's noise as independent evidence each time.",
        f"Update with {sensor_of(cause)} only when a new sample has come, and only predict in "
        "between. If the filter does that already, log only the rows that it fuses.",
    )


def unexplained(cause: Cause, facts: Facts) -> Words:
    summary = (
        f"no cause that gmcheck knows explains all of this: {errors_of(facts)} are "
        f"{times(facts['sigmas'])} times the reported sigma{axes_of(cause, 'and wrong in')}."
    )
    if facts["part"]:
        summary += f" One part: {facts['part'][0].lower()}{facts['part'][1:]}"
    elif facts["where"]:
        summary += f" {sentence('whereabouts', facts['where'])}"
    suspects = "the Jacobians, the frames and units, and the time stamps"
    if facts["mixture"]:
        suspects = "the pruning and merging (a merge must add the spread of the means), " + suspects
    if facts["format"] in ("px4", "rtklib"):
        suspects = "the sensor's surroundings and its calibration"
    search = f"See what happens where the errors are largest, and check {suspects}."
    if not facts["part"] and abs(math.log(facts["sigmas"] or 1)) < math.log(NOTICEABLE):
        search = (
            f"A narrow failure may be chance, so test another run. If that fails too: s{search[1:]}"
        )
    return summary, (
        f"{facts['remedy'] or search} More noise may make the test pass, but would only cover the "
        "fault."
    )


def _value_of(facts: Facts) -> str:
    return "the truth" if facts["kind"] == "state" else "the measurement"
