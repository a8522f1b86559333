"""One log's share of alpha, split over its tests."""

from collections.abc import Callable, Iterable, Sequence

from gmcheck.checks.inputs import EVERY_STEP, is_calibrated
from gmcheck.config.checks import CHECKS
from gmcheck.config.settings import Settings
from gmcheck.distribution import NullDistribution, Spectra
from gmcheck.errors import LogError
from gmcheck.evaluate.assessment import Assessment, judge
from gmcheck.results import ChannelResult


def conclude(
    path: str,
    assessments: Sequence[Assessment],
    spectra: Callable[[int], Iterable[Spectra]],
    settings: Settings,
    alpha: float,
) -> tuple[tuple[ChannelResult, ...], list[str]]:
    """Judge every channel; `spectra(i)` gives the tested steps of the i-th. Returns warnings too.

    Gating tests share `alpha`, but for `every_step`, which adds a tenth to it. Advice shares it
    again among itself, so it is as quiet on a good filter as the verdict is, and takes no power
    from it.
    """
    gates = [g for found in assessments for name, g in found.gating.items() if name != EVERY_STEP]
    asked = {check for found in assessments for check in found.options.checks} - {"all"}
    warnings = [
        f"{check} was not run: it needs {CHECKS[check]}"
        for check in sorted(asked.difference(*(found.gating for found in assessments)))
    ]
    if not any(gates):
        raise LogError(f"{path}: nothing was tested. {'; '.join(warnings)}. Choose other `checks`")
    levels = {gating: settings.share(alpha, gates.count(gating)) for gating in (True, False)}
    measured = any(found.channel.kind == "measurement" for found in assessments)
    channels = []
    for i, found in enumerate(assessments):
        null = NullDistribution(spectra(i), quick=is_calibrated(found.options))
        result, notes = judge(found, null, levels, measured)
        channels.append(result)
        warnings += [f"{result.name}: {note}" for note in notes]
    return tuple(channels), warnings
