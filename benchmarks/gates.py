"""How often the gates fail good filters and catch bad ones: python -m benchmarks.gates

Covers `gmcheck compare` and batches of logs. Prints Markdown tables of rates in percent, with 95%
intervals.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.cases import CONSISTENT, FAULTY, Case, ar
from benchmarks.studies import ALPHA, arguments, chosen, header, rate, row, trials
from gmcheck.config.settings import Settings
from gmcheck.evaluate import check_log, compare_logs
from gmcheck.scenarios import Datasets

Pairs = Callable[[int, int], list[tuple[Datasets, Datasets]]]

BATCH = 100


def unpaired(base: Case, new: Case) -> Pairs:
    return lambda seed, count: list(zip(base(seed, count), new(seed + 1, count), strict=True))


def same_seed(base: Case, new: Case) -> Pairs:
    return lambda seed, count: list(zip(base(seed, count), new(seed, count), strict=True))


def same_truth(case: Case) -> Pairs:
    """Two independent runs, with the second moved onto the first one's truth."""

    def moved(base: Datasets, new: Datasets) -> tuple[Datasets, Datasets]:
        one, other = base["state"], new["state"]
        shift = one["truth"] - other["truth"]
        means = other["means"] + (shift[:, None] if other["means"].ndim == 3 else shift)
        return {"state": one}, {"state": other | {"truth": one["truth"], "means": means}}

    return lambda seed, count: [moved(*pair) for pair in unpaired(case, case)(seed, count)]


def nearly_the_same(case: Case, correlation: float = 0.99) -> Pairs:
    """Two Gaussian filters on one truth, whose errors are equally large and much alike."""

    def mixed(base: Datasets, new: Datasets) -> tuple[Datasets, Datasets]:
        one, own = base["state"], np.sqrt(1 - correlation**2) * new["state"]["truth"]
        return base, {"state": one | {"means": (1 - correlation) * one["truth"] - own}}

    return lambda seed, count: [mixed(*pair) for pair in unpaired(case, case)(seed, count)]


def inflated(case: Case, factor: float) -> Case:
    return lambda seed, count: [
        {name: data | {"covariances": factor * data["covariances"]} for name, data in log.items()}
        for log in case(seed, count)
    ]


_FILTERS = {name: CONSISTENT[name] for name in ("reference", "IMM", "Kalman")}
_SLOW = {f"AR(1) {rho}": ar(rho=rho) for rho in (0.5, 0.9, 0.99)}
_REFERENCE, _MISMATCHED = CONSISTENT["reference"], FAULTY["reference, mismatched dynamics"]

EQUAL: dict[str, Pairs] = {
    **{f"{name}, other truth": unpaired(case, case) for name, case in (_FILTERS | _SLOW).items()},
    **{f"{name}, same truth": same_truth(case) for name, case in (_FILTERS | _SLOW).items()},
    **{f"{name}, nearly the same errors": nearly_the_same(case) for name, case in _SLOW.items()},
    # The hardest kind: on the same errors, these two wrong variances score the same on average.
    **{
        f"{name}, tie of variances 0.5 and 2.46": same_seed(
            inflated(case, 0.5), inflated(case, 2.46)
        )
        for name, case in _SLOW.items()
    },
}
WORSE: dict[str, Pairs] = {
    f"{name}, {truth} truth": pairing(base, new)
    for name, base, new in (
        ("reference, mismatched dynamics", _REFERENCE, _MISMATCHED),
        ("reference, covariances times 9", _REFERENCE, inflated(_REFERENCE, 9)),
        ("Kalman, covariances times 9", _FILTERS["Kalman"], inflated(_FILTERS["Kalman"], 9)),
        ("Kalman, covariances over 9", _FILTERS["Kalman"], inflated(_FILTERS["Kalman"], 1 / 9)),
    )
    for truth, pairing in (("same", same_seed), ("other", unpaired))
}
# The good logs of a batch, and the bad one that joins them.
BATCHES: dict[str, tuple[Case, Case]] = {
    "batch: reference": (_REFERENCE, _MISMATCHED),
    **{f"batch: AR(1) {rho}": (ar(rho=rho), ar(rho=rho, scale=5)) for rho in (0.9, 0.99)},
}


def compare(name: str, seed: int, count: int) -> list[bool]:
    pairs = (EQUAL | WORSE)[name](seed, count)
    return [compare_logs(*pair, Settings(), ALPHA).verdict == "fail" for pair in pairs]


def batches(name: str, seed: int, count: int) -> list[tuple[bool, bool]]:
    """For each batch, whether a good log fails, and whether a bad log among them would."""
    good, bad = BATCHES[name]
    settings = Settings()

    def fails(log: Datasets) -> bool:
        return check_log(log, settings, settings.share(ALPHA, BATCH)).verdict == "fail"

    return [
        (any(map(fails, good(seed + 1 + i, BATCH))), fails(log))
        for i, log in enumerate(bad(seed, count))
    ]


def main() -> None:
    options = arguments(__doc__, runs=2000)
    for title, cases, runs in (("Equal", EQUAL, options.runs), ("Worse", WORSE, options.runs // 4)):
        header(f"{title} filters, {runs:,} pairs", "`compare` fails")
        for name in chosen(cases, options.only):
            row(name, rate(trials(compare, name, runs, options.seed)))
    runs = options.runs // 8
    header(f"{runs:,} batches of {BATCH} good logs", "Batch fails", "A bad log in it is named")
    for name in chosen(BATCHES, options.only):
        row(name, *map(rate, zip(*trials(batches, name, runs, options.seed), strict=True)))


if __name__ == "__main__":
    main()
