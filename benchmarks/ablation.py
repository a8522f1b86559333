"""What each rule of the correlation model contributes: python -m benchmarks.ablation

Every row tests the same logs, with one rule switched off. The good logs are the extremes among
--runs runs of eight kinds of filter, where nearly all false alarms are. Prints a Markdown table.
"""

import math
import zlib
from contextlib import nullcontext
from functools import partial

import numpy as np

from benchmarks.studies import arguments, chosen, header, row, trials
from gmcheck.config.settings import Settings
from gmcheck.evaluate import check_log
from tests.support import rules
from tests.support.cases import ALPHA, CONSISTENT, ar

NAMES = (
    *("tracker, outage", "odometry", "slow size", "AR(1) 0.9", "4-D, oblique 0.99"),
    *("oscillating ever faster", "gyro with eclipses"),
)
KINDS = {name: CONSISTENT[name] for name in NAMES}
KINDS["long"] = ar(1000, rho=0.5)  # in which a bias can show
# By column: the logs, the test, and its level.
COLUMNS = {
    "Good: gate": ("large", "default", ALPHA),
    "Good: gate at 0.001": ("large", "default", ALPHA / 10),
    "Good: scale": ("large", "scale", ALPHA),
    "Good: too small": ("small", "scale", ALPHA),
    "Good: bias": ("large", "bias", ALPHA),
    "1.5 times: gate": ("1.5", "default", ALPHA),
    "3 times: nds": ("3", "nds", ALPHA),
    "3 times: scale": ("3", "scale", ALPHA),
    "0.4 times: scale": ("0.4", "scale", ALPHA),
    "Biased: bias": ("biased", "bias", ALPHA),
}


def errors_of(name: str, runs: int, seed: int) -> dict[str, np.ndarray]:
    case = KINDS[name]
    errors = case.draw(np.random.default_rng(zlib.crc32(f"{name} {seed}".encode())), runs)
    z = np.nan_to_num(case.whitened(errors))
    by_dimension, means = (z**2).sum(axis=1), (z.sum(axis=1) ** 2).sum(axis=1)
    order = np.argsort(by_dimension.sum(axis=1))
    large = {*order[-8:], *np.argsort(by_dimension.max(axis=1))[-3:], *np.argsort(means)[-3:]}
    return {
        "large": errors[sorted(large)],
        "small": errors[order[:5]],
        "1.5": 1.5 * errors[:8],
        "3": 3 * errors[8:11],
        "0.4": 0.4 * errors[11:14],
        "biased": errors[14 : 24 if "long" in name else 16]
        + 0.7 * np.sqrt(np.nanmean(errors**2, axis=0)),
    }


def log_p_values(log: dict) -> dict[str, float]:
    result = check_log(log, Settings(), ALPHA)
    found = {test.check: test.log_p for test in result.channels[0].tests}
    return found | {"default": result.severity() + math.log(ALPHA)}


def work(name: str, seed: int, runs: int, names: list[str]) -> list[np.ndarray]:
    """The counts of one kind of filter: a row for each rule, after that of the numbers of logs."""
    sets = errors_of(name, runs, seed)
    table = [[len(sets[logs]) for logs, *_ in COLUMNS.values()]]
    for rule in names:
        with rules.without(rule) if rule in rules.RULES else nullcontext():
            found = {key: [log_p_values(KINDS[name].log(e)) for e in sets[key]] for key in sets}
        table.append(
            [
                sum(each[test] < math.log(level) for each in found[logs])
                for logs, test, level in COLUMNS.values()
            ]
        )
    return [np.array(table)]


def main() -> None:
    options = arguments(__doc__, runs=1000)
    names = ["none", *chosen(rules.RULES, options.only)]
    total = sum(
        trials(partial(work, names=names), name, options.runs, options.seed, options.runs)[0]
        for name in KINDS
    )
    header("Rule switched off", *COLUMNS)
    for name, counts in zip(["(logs)", *names], total, strict=True):
        row(name, *map(str, counts))


if __name__ == "__main__":
    main()
