"""Bring each dimension's estimate, truth and sigma to one unit."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.errors import LogError
from gmcheck.logs.names import GEODETIC, parse
from gmcheck.logs.series.series import Derived, Series
from gmcheck.model.left_out import Doubt
from gmcheck.phrases import listed
from gmcheck.units import DEGREE, Unit

_OPPOSITE = ({"up", "down"}, {"vu", "vd"})


def in_one_unit(
    estimate: Series,
    truth: Series | None,
    si: Collection[int],
    geodetic: Collection[int],
    other: bool,
    notes: list[str],
) -> tuple[Series, Series | None]:
    """That unit is the estimate's or, for the dimensions `si`, the SI unit. `other` asks for the
    second of two readings. The `geodetic` dimensions, latitude and longitude, are left
    as they are."""
    n = len(estimate.names)
    units, true_units = _completed(estimate, truth) if truth else (estimate.units,) * 2
    of_mean, of_truth, of_sigma, of_true_sigma = np.ones((4, n))
    told: dict[tuple[type[str], str], list[str]] = {}
    for i, (unit, true, sigma) in enumerate(
        zip(units, true_units, estimate.sigma_units, strict=True)
    ):
        axes = parse(estimate.names[i]).axis, parse(truth.names[i]).axis if truth else None
        if i in geodetic:
            both = estimate.units[i], truth.units[i] if truth else None
            unit, true = (each if each and each.kind == "length" else None for each in both)
            sigma = sigma if unit else None
        elif axes[0] in GEODETIC[:2] and _kind(sigma) == "length" != _kind(unit, truth is None):
            raise LogError(
                f"{estimate.names[i]} is an angle, but its sigma is a length. Give latitude and "
                "longitude together, with their truth, or log the errors in metres."
            )
        elif len({each.kind for each in (unit, true, sigma) if each}) > 1:
            text = "the estimate, truth and sigma of {} are in units that cannot be converted"
            told.setdefault((str, text), []).append(estimate.names[i])
            continue
        if unit is None and true is None and sigma and sigma.size != 1:
            # The stricter reading is the one that makes the sigma smaller beside the errors.
            unit = true = sigma if (sigma.size < 1) == other else replace(sigma, size=1.0)
            text = f"the sigma of {{}} is in {sigma.symbol}, but the estimate states no unit"
            told.setdefault((Doubt, f"{text}; give it in `units`"), []).append(estimate.names[i])
        target = unit.size if unit and i not in si else 1.0
        for what, of_one, own in (
            ("estimate", of_mean, unit),
            ("truth", of_truth, true),
            ("sigma", of_sigma, sigma or unit),
        ):
            if own and own.size != target:
                of_one[i] = own.size / target
                to = unit.symbol if unit and target != 1 else "SI units"
                text = f"converted the {what} of {{}} from {own.symbol} to {to}"
                told.setdefault((str, text), []).append(estimate.names[i])
        stated = truth.sigma_units[i] if truth and truth.sigma_units else None
        of_true_sigma[i] = stated.size / target if stated else of_truth[i]
        if {*axes} in _OPPOSITE:
            of_truth[i], of_true_sigma[i] = -of_truth[i], -of_true_sigma[i]
    notes += [kind(text.format(listed(names))) for (kind, text), names in told.items()]
    if (of_sigma != 1).any():
        if estimate.sigma_factors is not None:
            of_sigma = of_sigma * estimate.sigma_factors[np.zeros(1, np.int64)][0]
        factors = np.broadcast_to(of_sigma, (estimate.runs.total, n))
        estimate = replace(estimate, sigma_factors=factors)
    if truth and truth.covariances is not None:
        squares = np.outer(of_true_sigma, of_true_sigma).ravel()
        truth = replace(truth, covariances=Derived(truth.covariances, lambda each: each * squares))
    return _scaled(estimate, of_mean), truth and _scaled(truth, of_truth)


def _kind(unit: Unit | None, of_errors: bool = False) -> str:
    """Errors that state no unit are in that of their sigma."""
    return unit.kind if unit else "length" * of_errors


def _scaled(series: Series, factors: Floats) -> Series:
    if (factors == 1).all():
        return series
    return replace(series, means=Derived(series.means, lambda means: means * factors))


def _completed(estimate: Series, truth: Series) -> tuple[list[Unit | None], list[Unit | None]]:
    """Where only one of the two states a unit, the other is in that unit or in the usual one:
    whichever gives them more nearly the same magnitude."""
    pairs = list(zip(estimate.units, truth.units, strict=True))
    units = list(estimate.units), list(truth.units)
    for pair in dict.fromkeys(pairs):
        if pair.count(None) != 1:
            continue
        unstated, dims = pair.index(None), [i for i, each in enumerate(pairs) if each == pair]
        stated = chosen = pair[1 - unstated]
        assert stated is not None
        choices = {stated, replace(stated, size=1.0), *[DEGREE] * (stated.kind == "angle")}
        if len(choices) > 1:
            sizes = [np.nanmean(np.abs(each.points()[:, dims])) for each in (estimate, truth)]
            if 0 < (size := stated.size * sizes[1 - unstated] / sizes[unstated]) < math.inf:
                chosen = min(choices, key=lambda unit: abs(math.log(unit.size / size)))
        for i in dims:
            units[unstated][i] = chosen
    return units
