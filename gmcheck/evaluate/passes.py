"""The one route from a channel to its step statistics, and back to the mixtures of chosen steps."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.checks.inputs import is_calibrated
from gmcheck.config.settings import Options, Settings
from gmcheck.distribution import DeferredSpectra, Spectra
from gmcheck.distribution.samples import predictive
from gmcheck.errors import LogError
from gmcheck.model.channel import Block, Channel
from gmcheck.residuals.blocks import reduce_block, take
from gmcheck.residuals.gaps import Missing, find_gaps
from gmcheck.residuals.mixtures import whitened_mixtures
from gmcheck.residuals.order import conditioning_order
from gmcheck.residuals.particles import DISTANCES
from gmcheck.residuals.statistics import StepStatistics, collect
from gmcheck.residuals.storage import Columns
from gmcheck.residuals.truncation import largest_nis

Progress = Callable[[float], None]

# From here on, the cumulants of a sum of smooth mixtures usually give its tails.
_MANY_STEPS = 20_000
_KEPT_POINTS = 2**23  # point masses that are kept from the first pass: 128 MiB


class Passes:
    """Reads a channel block by block, calling `advance` with the share done of both passes."""

    def __init__(
        self, path: str, channel: Channel, settings: Settings, advance: Progress | None = None
    ) -> None:
        self.channel, self.options = channel, settings.channel(channel.name).options
        self.options = replace(self.options, gate=channel.gate or self.options.gate)
        self.path, self._advance = path, advance
        self._only_block: Block | None = None
        self._particles = False
        self._points: list[Spectra] | None = None  # of every usable step, if all are point masses
        self._sizes: Floats | None = None  # (N,) of particles, if they get their allowance
        self._dof: Ints | None = None  # (N,) kept if it settles the null distribution
        self.under_test = np.zeros(0, dtype=bool)  # of the usable steps, after the first pass

    def statistics(self, as_logged: bool = False, order: Ints | None = None) -> StepStatistics:
        """The first pass: the N steps left to test. `as_logged` ignores `gate`, keeps the order of
        the dimensions, and takes point masses by their moments. Otherwise the dimensions are
        conditioned in the given `order`, or in one that the log's contents set."""
        channel, options = self.channel, self.options
        gate = None if as_logged or channel.kind == "state" else options.gate

        def reduced(blocks: Iterator[Block]) -> StepStatistics:
            return collect(self._reduced(blocks, gate, as_logged, order), int(channel.starts[-1]))

        stats: StepStatistics = channel.first_pass(reduced)
        with about(self.path, channel.name):
            self.under_test = _under_test(stats, options)
        if channel.missing is not None:
            stats = replace(stats, missing=self._gaps(channel.missing, stats, gate))
        stats = stats.take(self.under_test)
        if channel.scene:
            q = stats.raw_q / stats.expected_q.clip(1)
            stats = replace(
                stats, scenes=(channel.scene.scored(self.path, stats.run, stats.row, q),)
            )
        self._particles = not stats.continuous.all()
        self._sizes = stats.particles if stats.ranked and is_calibrated(options) else None
        self._dof = stats.dof if gate is not None or stats.components.max() == 1 else None
        return stats

    def mixtures(self, chosen: Bools | None = None) -> Iterator[Block]:
        """The second pass: the N steps, or those of them where the (N,) mask is set."""
        wanted, first = self._wanted(chosen), 0
        for block in self._blocks(
            1, [self._only_block] if self._only_block else self.channel.blocks()
        ):
            mask = wanted[first : first + len(block.row)]
            first += len(block.row)
            if mask.any():
                yield take(block, mask)
        if first != len(wanted):
            raise LogError("the log changed while it was being read; wait for its writer to finish")

    def spectra(self, chosen: Bools | None = None) -> list[Spectra]:
        """What the null distribution of Q needs of those mixtures."""
        return list(self.stream_spectra(chosen))

    def stream_spectra(self, chosen: Bools | None = None) -> Iterable[Spectra]:
        """The same, read only when it is used. A chi-square needs no pass, nor do points."""
        if self._dof is not None:
            return [Spectra.chi_square(self._dof if chosen is None else self._dof[chosen])]
        spectra = self._logged_spectra(chosen)
        if self._sizes is None:
            return spectra
        return predictive(spectra, self._sizes if chosen is None else self._sizes[chosen])

    def _logged_spectra(self, chosen: Bools | None) -> Iterable[Spectra]:
        if self._points:
            ends = np.cumsum([len(block) for block in self._points])[:-1]
            masks = zip(self._points, np.split(self._wanted(chosen), ends), strict=True)
            return (block if own.all() else block.take(own) for block, own in masks if own.any())
        deferred = DeferredSpectra(
            lambda: (whitened_mixtures(self.channel, block) for block in self.mixtures(chosen))
        )
        steps = np.count_nonzero(self.under_test if chosen is None else chosen)
        return deferred if steps >= _MANY_STEPS and not self._particles else iter(deferred)

    def _wanted(self, chosen: Bools | None) -> Bools:
        """A mask over the N steps, as one over all usable steps."""
        wanted = self.under_test.copy()
        wanted[self.under_test] = True if chosen is None else chosen
        return wanted

    def _reduced(
        self, blocks: Iterator[Block], gate: float | None, as_logged: bool, order: Ints | None
    ) -> Iterator[Columns]:
        kept, self._points = 0, []
        for block in self._blocks(0, blocks):
            if order is None and not as_logged:
                order = conditioning_order(block)
            columns = reduce_block(self.channel, block, order, gate, self.options.tolerance)
            distances, kept = columns.pop(DISTANCES, None), kept + block.log_weights.size
            if distances is None or kept > _KEPT_POINTS:
                self._points = None
            elif self._points is not None:
                self._points.append(Spectra.of_points(block.log_weights, distances))
            yield columns

    def _gaps(self, missing: Bools, stats: StepStatistics, gate: float | None) -> Missing:
        """Find the gaps, and take from `under_test` what a gate makes unfit to test."""
        starts = self.channel.starts
        steps = starts[stats.run] + stats.row
        if gate is None:
            return find_gaps(missing, starts, steps)[0]
        outside = stats.raw_q >= largest_nis(gate)
        missing = missing.copy()
        missing[steps[outside]] = True
        gaps, follows = find_gaps(missing, starts, steps)
        inside = self.under_test & ~outside
        follows &= inside & ~stats.impossible.any(axis=1)
        # Where most rows follow a gap, the gaps are the sensor's doing, or the filter is lost.
        if self.options.keep_rows or self.options.steps or 2 * follows.sum() > inside.sum():
            follows[:] = False
        if stats.dof[inside].any():
            self.under_test = inside & ~follows
        return replace(gaps, outside=int(outside.sum()), after_gaps=int(follows.sum()))

    def _blocks(self, done: int, source: Iterable[Block]) -> Iterator[Block]:
        """A log of one block is read once. Larger ones are read again rather than kept."""
        channel = self.channel
        for count, block in enumerate(source):
            self._only_block = None if count else block
            yield block
            if self._advance:
                steps = int(channel.starts[block.run[-1]] + block.row[-1]) + 1
                self._advance((done + steps / int(channel.starts[-1])) / 2)


@contextmanager
def about(path: str, channel: str) -> Iterator[None]:
    """Name the log and channel in an error raised by code that knows neither."""
    try:
        yield
    except LogError as error:
        if str(error).startswith(path):
            raise
        raise LogError(f"{path}: channel {channel}: {error}") from None


def _under_test(stats: StepStatistics, options: Options) -> Bools:
    """(N,) the steps that the options leave to test. Raises LogError if that is wrong or none."""
    keep = (stats.dof > 0) | stats.impossible.any(axis=1)
    if options.steps is not None:
        missing = sorted(set(options.steps) - set(np.unique(stats.row).tolist()))
        if missing:
            shown = ", ".join(map(str, missing[:5])) + (", ..." if len(missing) > 5 else "")
            raise LogError(
                f"`steps` names rows with nothing to test: {shown}. The usable rows lie between "
                f"{stats.row.min()} and {stats.row.max()}; list only rows that have a value"
            )
        keep = np.isin(stats.row, options.steps)
    if not stats.dof[keep].any():
        raise LogError(
            "the covariance is zero at every step, so there is no stated uncertainty to test. "
            "Check that the covariances were written, and the choice of `dims`"
        )
    return keep
