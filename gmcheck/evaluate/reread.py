"""A channel read again, for plots and tables. Results are kept small, so they hold no steps."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gmcheck.arrays import Bools, Floats
from gmcheck.checks.inputs import CheckInput, is_calibrated
from gmcheck.checks.selection import Selection, select
from gmcheck.config.settings import Settings
from gmcheck.distribution import NullDistribution
from gmcheck.distribution.samples import predictive
from gmcheck.errors import LogError
from gmcheck.evaluate.passes import Passes
from gmcheck.logs import open_log
from gmcheck.model.channel import Block
from gmcheck.residuals.statistics import StepStatistics, join_runs


class Reread:
    """The channel `name` of one log, or of the logs of a pool: paths, or logs in memory."""

    def __init__(self, sources: Sequence[Any], name: str, settings: Settings) -> None:
        self._name, self._settings = name, settings
        self._logs: list[tuple[Any, Bools]] = []  # each with its steps under test
        parts: list[StepStatistics] = []
        for source in sources:
            for passes in self._open(source):
                parts.append(passes.statistics())
                self._logs.append((source, passes.under_test))
        if not parts:
            raise LogError(f"the channel {name} is no longer in the log. Check it again.")
        self._ends = np.cumsum([len(stats) for stats in parts])
        channel, self.angles = passes.channel, passes.channel.angles
        whole = parts[0] if len(parts) == 1 else join_runs(parts)
        self.data = CheckInput(channel.kind, channel.names, passes.options, whole)

    @cached_property
    def selection(self) -> Selection:
        return select(self.data)

    @property
    def tested(self) -> Bools:
        """(N,) the steps that are in Q."""
        return np.isin(np.arange(len(self.data.stats)), self.selection.index)

    def logged_residuals(self) -> Floats:
        """(N, n) the residuals with each dimension conditioned on those before it in the log."""
        order = np.arange(len(self.data.names))
        opened = (passes for source, _ in self._logs for passes in self._open(source))
        return np.concatenate([passes.statistics(order=order).residual for passes in opened])

    def null_distribution(self) -> NullDistribution:
        """Of the selected steps."""
        logs = self._by_log(self.tested)
        spectra = [spectra for log, own in logs for spectra in log.spectra(own)]
        if is_calibrated(self.data.options):
            spectra = list(predictive(spectra, self.data.stats.particles[self.tested]))
        return NullDistribution(spectra)

    def mixtures(self, wanted: Bools) -> Iterator[Block]:
        """The steps of `data` where the (N,) mask is set."""
        return (block for log, own in self._by_log(wanted) for block in log.mixtures(own))

    def _by_log(self, chosen: Bools) -> Iterator[tuple[Passes, Bools]]:
        """Each log that has chosen steps, with its part of the mask."""
        parts = np.split(chosen, self._ends[:-1])
        for (source, under_test), own in zip(self._logs, parts, strict=True):
            for passes in self._open(source) if own.any() else ():
                passes.under_test = under_test
                yield passes, own

    def _open(self, source: Any) -> Iterator[Passes]:
        """The channel if the log has it, open for as long as the loop over it runs."""
        with open_log(source, self._settings) as log:
            named = (channel for channel in log.channels if channel.name == self._name)
            yield from (Passes(log.path, channel, self._settings) for channel in named)
