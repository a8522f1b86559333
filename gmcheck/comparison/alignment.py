"""Which step of NEW belongs to which step of BASE, and whether the two logs share their data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.logs.geometry.angles import wrap
from gmcheck.residuals.statistics import StepStatistics

_ENOUGH = 10  # distinct numbers do not coincide so many times by chance
_CERTAIN = 5.0  # standard deviations


@dataclass(frozen=True)
class Alignment:
    """K steps of BASE, in order, each with its step of NEW."""

    base: Ints  # (K,)
    new: Ints  # (K,)
    paired: bool  # one to one, with the same values


@dataclass(frozen=True)
class Aligner:
    """Two sides, and what it takes to tell whether their values are equal."""

    base: StepStatistics
    new: StepStatistics
    angles: tuple[int, ...]
    epsilon: float  # relative rounding of the values

    def paired(self) -> Alignment | None:
        """The largest pairing by row, by time or by value in which all values agree, provided
        that it holds half of the shorter log."""
        best = None
        for i, j in self._candidates():
            enough = 2 * len(i) >= min(len(self.base), len(self.new))
            if not (enough and self._equal(i, j).all()):
                continue
            i, first = np.unique(i, return_index=True)
            j = j[first]
            ordered = (np.diff(j) > 0) | (np.diff(self.base.run[i]) > 0)
            if ordered.all() and (best is None or len(i) > len(best.base)):
                best = Alignment(i, j, paired=True)
                if len(i) == len(self.base):
                    break
        return best

    def unpaired(self) -> Alignment:
        """The steps of BASE that have a step of NEW within half a sampling interval, or, if the
        two have no time in common, those that have one in the same row."""
        base, new = self.base, self.new
        if self._timed:
            j = _nearest(new.run, new.time, base.run, base.time)
            usual = _interval(base.time)
            reach = np.clip(_interval(new.time), usual, _ENOUGH * usual)
            # The margin is for jitter in the stamps.
            i = np.flatnonzero((j >= 0) & (np.abs(new.time[j] - base.time) <= 0.75 * reach))
            if len(i):
                return Alignment(i, j[i], paired=False)
        return Alignment(*self._by_row(), paired=False)

    def same_data(self, found: Alignment, replay: bool) -> bool:
        """Whether both filters ran on one recording, so that each step of BASE was due in NEW.

        Values that vary settle it, in any frame. So do irregular stamps that coincide, whereas any
        two simulations may share a regular clock. A constant truth, and logged errors or
        innovations, say nothing: then it takes `replay`, or errors that move together.
        """
        if not len(found.base):
            return False
        base = self.base
        constant = not (np.fmax.reduce(base.value) > np.fmin.reduce(base.value)).any()
        if found.paired and not constant:
            return True
        if self._congruent(found):
            return True
        if self._timed and (self._same_stamps(found) or self._same_trajectory()):
            return True
        silent = found.paired or np.array_equal(base.value, base.error, equal_nan=True)
        return silent and (replay or self._errors_agree(found))

    @property
    def _timed(self) -> bool:
        return bool(np.isfinite(self.base.time).all() and np.isfinite(self.new.time).all())

    def _candidates(self) -> Iterator[tuple[Ints, Ints]]:
        base, new = self.base, self.new
        if self._timed:
            i = _nearest(base.run, base.time, new.run, new.time)
            # The stamps may have been printed with different digits.
            close = np.abs(base.time[i] - new.time) <= 0.01 * _interval(base.time)
            j = np.flatnonzero((i >= 0) & close)
            yield i[j], j
        yield self._by_row()
        yield self._by_value(base.run, new.run)
        if base.run[-1] or new.run[-1]:  # without one of its runs, a log numbers the rest anew
            yield self._by_value(0 * base.run, 0 * new.run)

    def _by_row(self) -> tuple[Ints, Ints]:
        i = self._step_at(self.new.run, self.new.row)
        return i[i >= 0], np.flatnonzero(i >= 0)

    def _step_at(self, run: Ints, row: Ints) -> Ints:
        """BASE's steps in these rows, and -1 where it has none."""
        keys, wanted = (self.base.run << 32) + self.base.row, (run << 32) + row
        i = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.where(keys[i] == wanted, i, -1)

    def _by_value(self, base_group: Ints, new_group: Ints) -> tuple[Ints, Ints]:
        """Pair the values that occur once in their group. The others, as of a vehicle at rest,
        take the row offset of the pair before or after them."""
        base, new = self.base, self.new
        both = ~np.isnan(new.value).all(axis=0)
        dim = np.argmax(both * np.array([len(np.unique(v[~np.isnan(v)])) for v in base.value.T]))
        was, now = np.nan_to_num(base.value[:, dim]), np.nan_to_num(new.value[:, dim])
        i, every = _nearest(base_group, was, new_group, now), np.arange(len(new))
        once = (i >= 0) & _single(base_group, was)[i] & _single(new_group, now)
        j = np.flatnonzero(once & ~np.isnan(new.value[:, dim]) & self._equal(i, every))
        if len(j) < min(_ENOUGH, len(new)):
            return j[:0], j[:0]
        found, after = np.full(len(new), -1), np.searchsorted(j, every)
        for k in (j[after.clip(max=len(j) - 1)], j[(after - 1).clip(0)]):
            step = self._step_at(base.run[i[k]], base.row[i[k]] + new.row - new.row[k])
            fits = (found < 0) & (step >= 0) & (new.run == new.run[k]) & self._equal(step, every)
            found[fits] = step[fits]
        # Logs that part ways, as closed-loop runs do, are not paired on their first rows alone.
        rivals = step[(found < 0) & (step >= 0) & (new.run == new.run[k])]
        paired = (found >= 0) & np.isin(rivals, found).all()
        return found[paired], every[paired]

    def _gap(self, one: Floats, other: Floats) -> Floats:
        gap, angles = one - other, list(self.angles)
        gap[:, angles] = wrap(gap[:, angles])
        return np.abs(gap)

    def _rounding(self, i: Ints) -> Floats:
        return 4 * self.epsilon * np.abs(self.base.value[i]) + 1e-6 * self.base.sigma[i]

    def _equal(self, i: Ints, j: Ints) -> Bools:
        differs = self._gap(self.base.value[i], self.new.value[j]) > self._rounding(i)
        return np.asarray(~differs.any(axis=1))

    def _congruent(self, found: Alignment) -> bool:
        """Whether the values cover the same distances, which vary, from step to step. They do
        where each log has turned and shifted one truth by an alignment of its own."""
        i, j = self._one_to_one(found)
        if len(i) <= _ENOUGH:
            return False
        was, now = (
            np.linalg.norm(np.nan_to_num(np.diff(value, axis=0)), axis=1)
            for value in (self.base.value[i], self.new.value[j])
        )
        rounding = 2 * np.median(np.nansum(self._rounding(i), axis=1))
        varies = np.median(np.abs(was - np.median(was))) > _ENOUGH * rounding
        return bool(varies and np.median(np.abs(was - now)) <= rounding)

    def _one_to_one(self, found: Alignment) -> tuple[Ints, Ints]:
        """Each aligned step of NEW once, with the step of BASE that is nearest to it."""
        j = np.unique(found.new)
        if len(j) == len(found.new):
            return found.base, found.new
        return _nearest(self.base.run, self.base.time, self.new.run[j], self.new.time[j]), j

    def _same_stamps(self, found: Alignment) -> bool:
        """Whether most stamps coincide to far less than their own jitter."""
        i, j = self._one_to_one(found)
        was, now = self.base.time[i], self.new.time[j]
        steps, usual = np.diff(was), _interval(was)
        # Coarser than the rounding of the stamps, which makes a regular clock look irregular.
        resolution = max(1e-4 * usual, 16 * float(np.spacing(np.abs(was).max())))
        near = steps[np.abs(steps - usual) < usual / 2]
        # A regular clock that was printed with few digits has only a few different intervals.
        jitter = len(np.unique(np.round(near / resolution))) >= _ENOUGH
        return jitter and bool(np.median(np.abs(now - was)) <= resolution)

    def _same_trajectory(self) -> bool:
        """Whether NEW's values lie on BASE's, interpolated linearly in time.

        At a share s of an interval from a step, that interpolation errs by less than s times the
        second difference. The error must also be small against the spread of the values.
        """
        base, new = self.base, self.new
        i = _nearest(base.run, base.time, new.run, new.time)
        j = np.flatnonzero((i > 0) & (i < len(base) - 1))
        i = i[j]
        other = np.where(new.time[j] < base.time[i], i - 1, i + 1)
        span = base.time[other] - base.time[i]
        inside = (base.run[i - 1] == base.run[i + 1]) & (span != 0)
        if inside.sum() < _ENOUGH:
            return False
        i, j, other, span = i[inside], j[inside], other[inside], span[inside]
        share, value = ((new.time[j] - base.time[i]) / span)[:, None], base.value
        gap = self._gap(value[i] + share * (value[other] - value[i]), new.value[j])
        second_difference = self._gap(value[i + 1] - value[i], value[i] - value[i - 1])
        bound = np.abs(share) * second_difference + self._rounding(i)
        gap, bound = (np.median(np.where(np.isnan(gap + bound), 0, a), 0) for a in (gap, bound))
        spread = np.nan_to_num(np.fmax.reduce(value[i]) - np.fmin.reduce(value[i]))
        return bool((gap <= bound).all() and (gap < spread / _ENOUGH**2).any())

    def _errors_agree(self, found: Alignment) -> bool:
        """A sign test of whether the errors rise and fall together.

        A stretch in which either side keeps its direction counts as one observation. The signs
        must also agree three times in four, as for Gaussian increments with a correlation of 0.7.
        """
        base, new = self.base, self.new
        i, j = self._one_to_one(found)
        signs = [np.sign(np.nan_to_num(np.diff(e, axis=0))) for e in (base.error[i], new.error[j])]
        turns = min(np.count_nonzero(np.diff(each, axis=0)) for each in signs)
        product = signs[0] * signs[1]
        agreement = product.sum() / max(np.count_nonzero(product), 1)
        return bool(agreement > 0.5 and agreement * np.sqrt(turns) > _CERTAIN)


def _interval(time: Floats) -> float:
    """The median sampling interval."""
    steps = np.diff(time)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def _nearest(group: Ints, x: Floats, wanted_group: Ints, wanted: Floats) -> Ints:
    """For each of `wanted`, the index of the nearest x in its group, or -1 if that is empty."""
    keys: Any = group + 1j * x  # complex numbers sort by their real part first
    order = np.argsort(keys, kind="stable")
    after = np.searchsorted(keys[order], wanted_group + 1j * wanted)
    both = order[np.stack([after, after - 1]).clip(0, len(x) - 1)]
    distance = np.where(group[both] == wanted_group, np.abs(x[both] - wanted), np.inf)
    best = np.where(distance[0] <= distance[1], both[0], both[1])
    return np.where(group[best] == wanted_group, best, -1)


def _single(group: Ints, x: Floats) -> Bools:
    """Which of x occur once in their group."""
    _, inverse, counts = np.unique(group + 1j * x, return_inverse=True, return_counts=True)
    single: Bools = counts[inverse] == 1
    return single
