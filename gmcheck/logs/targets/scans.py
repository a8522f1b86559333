"""Scans in clutter: one target's detection among false ones, as a PDA filter models them.

A gate of squared size g expects c false detections, and holds the target's with the chance p.
Given m detections, the target's is among them with the chance t = p m / (p m + (1 - p) c). With
u = (d / g)^(n/2), and G the chi-square distribution cut off at g, the least NIS exceeds d with

    S(d) = (1 - u)^(m - 1) (t (1 - G(d)) + (1 - t) (1 - u)).

Each scan becomes one step: its nearest detection, moved along its own direction to the NIS at
which 1 - G equals S. For a consistent filter that is distributed as if there were no clutter.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.config.layout import Layout
from gmcheck.config.settings import Options
from gmcheck.errors import LogError
from gmcheck.logs.geometry.angles import wrap
from gmcheck.logs.mapping.dimensions import Dimensions
from gmcheck.logs.mapping.from_table import combined
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.route.pairing import Paired
from gmcheck.logs.route.selection import selected
from gmcheck.logs.series.series import Mark, Note, Runs, Series
from gmcheck.logs.targets.distances import Densities
from gmcheck.logs.targets.labels import column
from gmcheck.logs.targets.rows import Ids, numbers, regrouped
from gmcheck.model.left_out import IN_CLUTTER
from gmcheck.phrases import counted, number

_OVERLAP = Note("left out scans in which the gates of two tracks overlap", "overlap")
_INSIDE = 1 - 1e-9  # keeps an NIS off the very edge of the gate


def by_track(found: Paired, layout: Layout) -> Paired:
    """Arrays of measurements with a `track_id` hold a run for each track, as a table does."""
    estimate, truth = found.estimate, found.truth
    if len(estimate.runs) > 1 or (name := column(estimate, layout, "track_id")) is None:
        return found
    if not (track := Ids.of(estimate, name).index).any():
        return found
    rows, runs = np.argsort(track, kind="stable"), Runs.of(np.bincount(track))
    return Paired(regrouped(estimate, rows, runs), truth and regrouped(truth, rows, runs))


def in_clutter(estimate: Series, options: Options) -> bool:
    """Whether the rows of a measurement channel are the detections of scans."""
    return options.clutter_density is not None or "clutter_density" in estimate.columns.names


def admitted(estimate: Series) -> Series:
    """Without the mark that keeps recorded scans from being tested as single detections."""
    if IN_CLUTTER not in estimate.columns.names:
        return estimate
    others = (estimate.columns.read(IN_CLUTTER) == 0)[:, None]
    marks = [
        Mark(m.note, m.cells & (others | (m.note.reason != "unsupported"))) for m in estimate.marks
    ]
    return replace(estimate, marks=tuple(mark for mark in marks if mark.cells.any()))


def as_scans(
    found: Paired,
    members: Members,
    dimensions: Dimensions,
    layout: Layout,
    options: Options,
    notes: list[str],
) -> Paired:
    """One step for each scan."""
    estimate, truth, n = found.estimate, found.truth, len(found.estimate.names)
    _refuse_unsupported(estimate, members, dimensions, options)
    assert estimate.clock is not None
    steps, angles = np.arange(estimate.runs.total), dimensions.wrapping
    errors = estimate.points() if truth is None else truth.points() - estimate.points()
    errors[:, angles] = wrap(errors[:, angles])
    observed = (truth or estimate).points()
    detected: Bools = ~np.isnan(observed).all(axis=1) & selected(estimate)
    if (partly := detected & ~np.isfinite(observed).all(axis=1)).any():
        place = estimate.columns.where(int(partly.argmax()))
        raise LogError(f"{(truth or estimate).path}, {place}: a detection needs every dimension.")
    if not detected.any():
        raise LogError(f"channel {members.name} has no usable step: every scan is empty.")
    densities = Densities.of(members, estimate, list(range(n)), angles, np.zeros((n, n)), detected)
    nis = np.where(detected, densities.length(steps, errors), np.inf)
    gate = options.gate or float(np.sqrt(nis[detected].max())) / _INSIDE
    if options.gate is None:
        notes.append(f"took the gate to be {number(gate)}, the largest distance that was logged")

    run = estimate.runs.locate(steps)[0]
    scan = combined(run, estimate.clock.stamps)
    order = np.lexsort((nis, scan))
    rows = order[np.flatnonzero(np.diff(scan[order], prepend=-1))]  # the nearest of each scan
    count = np.bincount(scan[nis < gate**2], minlength=len(rows))
    given = options.clutter_density
    density = numbers(estimate, "clutter_density")[rows] if given is None else given
    ball = np.pi ** (n / 2) / special.gamma(n / 2 + 1) * gate**n
    clutter = density * ball * np.exp(densities.spread[rows] / 2)
    alone = _without_clutter(nis[rows], count, clutter, n, gate, options.detection_probability or 1)
    moved = errors[rows] * np.sqrt(np.where(nis[rows] > 0, alone / nis[rows], 1))[:, None]
    moved[count == 0] = np.nan

    runs = Runs.of(np.bincount(run[rows], minlength=len(estimate.runs)))
    scans = regrouped(estimate, rows, runs)
    if truth is None:
        scans = replace(scans, means=moved[:, None])
    else:
        truth = replace(regrouped(truth, rows, runs), means=(scans.points() + moved)[:, None])
        if len(runs) > 1 and column(estimate, layout, "track_id"):
            scans = scans.marked(_OVERLAP, _overlapping(scans, gate, angles))
    notes.append(
        f"took {counted(int(count.sum()), 'detection')} as {counted(len(rows), 'scan')} in "
        "clutter. A row is now a scan, and its error that of the nearest detection, corrected for "
        "the clutter"
    )
    # log(1 + P_D sum_i N(z_i) / ((1 - p) density)), over the detections in the gate.
    detection, inside = options.detection_probability or 1, nis < gate**2
    log_densities = -(nis + densities.spread + n * np.log(2 * np.pi))[inside] / 2
    summed = np.bincount(scan[inside], np.exp(log_densities), len(rows))
    empty = 1 - detection + detection * special.chdtrc(n, gate**2)
    with np.errstate(all="ignore"):
        scores = np.log1p(detection * summed / (empty * density))
    return Paired(scans, truth, gate=gate, scan_scores=scores)


def _refuse_unsupported(
    estimate: Series, members: Members, dimensions: Dimensions, options: Options
) -> None:
    needs = {
        "the `time` of each row, which tells the scans apart": estimate.clock is None,
        "a Gaussian prediction, not a mixture": estimate.components > 1,
        "all the dimensions, since the gate is in all: leave out `dims`": (
            len(dimensions.tested) < len(dimensions.every)
        ),
        "`detection_probability`, and `gate` if it is known": (
            options.gate is None and options.detection_probability is None
        ),
    }
    for what in (what for what, lacking in needs.items() if lacking):
        raise LogError(f"with clutter_density, channel {members.name} needs {what}.")


def _without_clutter(
    nis: Floats, count: Ints, clutter: Floats, n: int, gate: float, detection: float
) -> Floats:
    """The NIS that a lone target's detection exceeds as often as the nearest of `count` does."""
    beyond = special.chdtrc(n, gate**2)
    p = detection * (1 - beyond)
    target = p * count / (p * count + (1 - p) * clutter)
    outer = 1 - (nis / gate**2) ** (n / 2)
    own = (special.chdtrc(n, nis) - beyond) / (1 - beyond)
    tail = outer ** (count - 1) * (target * own + (1 - target) * outer)
    alone = special.chdtri(n, (beyond + tail * (1 - beyond)).clip(1e-300, 1))
    return np.asarray(np.minimum(alone, _INSIDE * gate**2))


def _overlapping(scans: Series, gate: float, angles: list[int]) -> Bools:
    """(N,) the scans whose gate may share a point with another track's at the same time. The sum
    of two gates lies inside the gate of twice the sum of their covariances."""
    assert scans.clock is not None
    means, covariances = scans.points(), scans.marginals(list(range(len(scans.names))))
    reach = gate * np.sqrt(np.einsum("bii->bi", covariances))
    order: Ints = np.argsort(scans.clock.stamps, kind="stable")
    stamps, found = scans.clock.stamps[order], np.zeros(len(order), bool)
    for lag in range(1, int(np.unique(stamps, return_counts=True)[1].max())):
        same = np.flatnonzero(stamps[lag:] == stamps[:-lag])
        one, other = order[same], order[same + lag]
        apart = means[one] - means[other]
        apart[:, angles] = wrap(apart[:, angles])
        near = (np.abs(apart) <= reach[one] + reach[other]).all(axis=1)
        one, other, apart = one[near], other[near], apart[near]
        inverse = np.linalg.pinv(covariances[one] + covariances[other], hermitian=True)
        touching = np.einsum("bi,bij,bj->b", apart, inverse, apart) <= 2 * gate**2
        found[one[touching]] = found[other[touching]] = True
    return found
