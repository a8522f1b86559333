"""How often the first cause is the right one, and what its remedy does: python -m benchmarks.causes

`faults` prints a confusion table for each mistuned model. `bugs` and `later` print the rates for
filters with bugs, and what running them again with the first remedy does. All are in percent.
"""

import zlib
from collections import Counter

import numpy as np

from benchmarks.studies import arguments, chosen, header, row
from tests.support.bugs import BUGS, ONE_TRAJECTORY
from tests.support.checking import checked
from tests.support.later_bugs import LATER_BUGS
from tests.support.mistuned import FAULTS, MODELS, Fault, Model, simulate
from tests.support.running import NOISES, Bug, Setting, scores

WARNING = "may only cover a model error"
LEAST_CHANGE = 0.01  # in nats a step, and in the log of the RMSE
COLUMNS = tuple(dict.fromkeys(fault.cause for fault in FAULTS.values()))


def is_right(first: dict, fault: Fault) -> bool:
    """Whether the fault is named with its direction, or given as one that cannot be ruled out."""
    named = fault.cause in (first["cause"], *first["alternatives"])
    return named and first["direction"] == fault.direction


def is_close(first: dict, fault: Fault, model: Model) -> bool:
    """A noise factor within 2 times, and an offset or a bias within 20%."""
    size = fault.offset * model.spread[0] or fault.size * (model.dt if fault.latency else 1)
    ratio = first["estimate"] / size
    return abs(ratio - 1) < 0.2 if fault.latency or fault.offset else 0.5 < ratio < 2


def table(name: str, runs: int, seed: int) -> None:
    model = MODELS[name]
    header(name, *(column or "none" for column in COLUMNS), "other", "named", "size right")
    for label, fault in FAULTS.items():
        rng = np.random.default_rng(zlib.crc32(f"{name} {label} {seed}".encode()))
        causes = [checked(log)["causes"] for log in simulate(model, fault, rng, runs)]
        firsts = Counter(each[0]["cause"] if each else None for each in causes)
        counts = [firsts.pop(column, 0) for column in COLUMNS]
        counts.append(firsts.total())
        right = [each[0] for each in causes if each and is_right(each[0], fault)]
        if fault.cause:
            counts.append(len(right))
        if fault.direction:
            counts.append(sum(is_close(first, fault, model) for first in right))
        cells = [f"{100 * count / runs:.0f}" for count in counts]
        row(label, *cells, *[""] * (len(COLUMNS) + 3 - len(cells)))


def trial(bug: Bug, seed: list[int]) -> Counter:
    """What is said of one log with the bug, with its truth and without, and of its healthy twin."""
    log, twin = bug.log(seed), bug.log(seed, Setting(faulty=False))
    seen = Counter(twin=bool(checked(twin)["causes"]))
    sensors = {name: channel for name, channel in log.items() if name != "state"}
    for view, channels in (("truth", log), ("none", sensors))[: 1 + bool(sensors)]:
        report = checked(channels)
        causes = report["causes"]
        first = causes[0]["cause"] if causes else None
        seen[view, "logs"] += 1
        seen[view, "fails"] += report["verdict"] == "fail"
        seen[view, "right"] += first in bug.causes
        seen[view, "unexplained"] += first == "unexplained"
        noises = [c for c in causes if c["cause"] in NOISES and c["cause"] not in bug.causes]
        seen[view, "noise"] += any(c["sufficient"] for c in noises)
        seen[view, "unwarned"] += any(
            c["sufficient"] and WARNING not in c["remedy"] for c in noises
        )
        # A noise is changed as the remedy says. Any other cause mends the filter if it is right.
        if first in NOISES:
            (names,) = (c["dims"] for c in report["channels"] if c["name"] == causes[0]["channel"])
            again = bug.log(seed, Setting().following(causes[0], names))
        elif first in bug.causes:
            again = twin
        else:
            continue
        kind = "tuned" if first in NOISES else "mended"
        seen[view, kind] += 1
        for name, change in zip(("score", "rmse"), scores(again) - scores(log), strict=True):
            seen[view, kind, name, int(np.sign(change) * (abs(change) > LEAST_CHANGE))] += 1
    return seen


def bug_tables(bugs: dict[str, Bug], runs: int, seed: int) -> None:
    noise = "A wrong noise is sufficient", "and has no warning"
    header("Bug", "Fails", "Right", "Unexplained", *noise, "No truth: right", *noise, "Twin")
    total: Counter = Counter()
    for name, bug in bugs.items():
        seeds = ([zlib.crc32(name.encode()), seed, run] for run in range(runs))
        seen = sum((trial(bug, each) for each in seeds), Counter())
        total += seen
        keys = [("truth", key) for key in ("fails", "right", "unexplained", "noise", "unwarned")]
        keys += [("none", key) for key in ("right", "noise", "unwarned")]
        known = (seen[view, "logs"] and (key != "right" or bug.causes) for view, key in keys)
        cells = [
            f"{100 * seen[key] / runs:.0f}" * bool(k) for key, k in zip(keys, known, strict=True)
        ]
        row(name, *cells, f"{100 * seen['twin'] / runs:.0f}" * (bug is not ONE_TRAJECTORY))
    header("First remedy", "Logs", "Log score better", "worse", "RMSE better", "worse")
    for view, label in (("truth", "with truth"), ("none", "without truth")):
        for kind, remedy in (("mended", "Mend the bug"), ("tuned", "Change a noise")):
            count = total[view, kind]
            ends = (total[view, kind, name, sign] for name in ("score", "rmse") for sign in (1, -1))
            row(f"{remedy}, {label}", str(count), *(f"{100 * n / max(count, 1):.0f}" for n in ends))


def main() -> None:
    options = arguments(__doc__, runs=50, tables=("faults", "bugs", "later"))
    for name in chosen(MODELS, options.only) if "faults" in options.tables else ():
        table(name, options.runs, options.seed)
    earlier = BUGS | {"a turn that all runs share": ONE_TRAJECTORY}
    for key, bugs in (("bugs", earlier), ("later", LATER_BUGS)):
        if key in options.tables and (names := chosen(bugs, options.only)):
            bug_tables({name: bugs[name] for name in names}, options.runs, options.seed)


if __name__ == "__main__":
    main()
