"""All checks on one channel, in two stages.

A test's level depends on how many tests the whole log has, and the null distribution of Q is
large. So every channel is first assessed, which leaves only small results, and then judged.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gmcheck.arrays import Bools
from gmcheck.checks import missing, nds, run_residual_checks
from gmcheck.checks.by_row import MonteCarlo
from gmcheck.checks.inputs import EVERY_STEP, EVERY_STEP_SHARE, CheckInput, CheckOutput, Symptom
from gmcheck.checks.prediction import updated_prediction
from gmcheck.checks.selection import select
from gmcheck.config.settings import Options
from gmcheck.diagnosis.findings import diagnose
from gmcheck.diagnosis.frozen import impossible_error, singular_note
from gmcheck.diagnosis.models.mistakes import angle_wraps
from gmcheck.diagnosis.sample import Sample
from gmcheck.diagnosis.timeline import timeline
from gmcheck.diagnosis.wording import sentence
from gmcheck.distribution import NullDistribution
from gmcheck.evaluate.association import summarise_scenes
from gmcheck.evaluate.summary import summarise
from gmcheck.phrases import counted
from gmcheck.results import ChannelResult, CheckResult


@dataclass(frozen=True)
class Assessment:
    """What is known of a channel before the levels and the null distribution of Q."""

    channel: ChannelResult  # without tests and diagnosis
    options: Options
    gating: dict[str, bool]  # of every check that applies
    outputs: dict[str, CheckOutput]
    statistic: nds.Statistic
    tested: Bools  # (N,) the steps that are in Q
    frozen: Symptom | None
    wraps: Symptom | None
    updated: Symptom | None
    sample: Sample  # of the errors, in which causes are sought if any check finds something
    long_gap: bool
    warnings: tuple[str, ...]


def assess(name: str, whole: CheckInput, usable: int) -> Assessment:
    """Run everything that needs the steps under test, which were chosen from `usable` ones."""
    kind, names, options, stats = whole.kind, whole.names, whole.options, whole.stats
    selection = select(whole)
    tested = np.zeros(len(stats), dtype=bool)
    tested[selection.index] = True
    warnings = [selection.warning] if selection.warning else []
    sample = Sample.of(name, whole)
    warnings += singular_note(whole, sample) + missing.warnings(whole)

    if untested := int((~stats.continuous & (stats.particles == 0)).sum()):
        warnings.append(
            f"{counted(untested, 'step')} with a value that no component allows can be tested by "
            "nds only"
        )
    data = whole.smooth()
    outputs = run_residual_checks(data) if data else {}
    if not data and (counted_rows := missing.run(whole)):
        outputs["missing"] = counted_rows
    runs = len(np.unique(stats.run))
    few = sample.thinned()
    channel = ChannelResult(
        name, kind, names, runs, usable, (), (), timeline(whole), summarise(stats)
    )
    channel = replace(channel, monte_carlo=MonteCarlo.of(whole))
    channel = replace(channel, association=summarise_scenes(stats.scenes))
    if gaps := stats.missing:
        channel = replace(channel, missing_rows=gaps.count, missing_share=gaps.count / gaps.due)
    return Assessment(
        channel=channel,
        options=options,
        gating={check: whole.gates(check) for check in ("nds", *outputs)},
        outputs=outputs,
        statistic=nds.Statistic.of(whole, selection),
        tested=tested,
        frozen=impossible_error(whole),
        wraps=angle_wraps(sample),
        updated=updated_prediction(whole),
        sample=few,
        long_gap=bool(gaps and gaps.count and missing.has_long_gap(gaps)),
        warnings=tuple(warnings),
    )


def judge(
    found: Assessment, null: NullDistribution, levels: dict[bool, float], measured: bool
) -> tuple[ChannelResult, list[str]]:
    """The channel's result and warnings, given the levels of gating tests (True) and of advice,
    and whether the log has a measurement channel."""
    level = levels[found.gating["nds"]]
    output, doubts = nds.run(found.statistic, null, found.options, level, measured)
    outputs = {"nds": output, **found.outputs}
    tests = []
    symptoms: list[Symptom] = []
    for check, each in outputs.items():
        gating = found.gating[check]
        own = levels[gating] * (EVERY_STEP_SHARE if check == EVERY_STEP else 1)
        test = CheckResult(check, gating, own, each.log_p, each.summary, each.details)
        if gating and (refuted := _refutation(found, check)):
            test = replace(test, log_p=-math.inf, summary=sentence(refuted.topic, refuted.facts))
        tests.append(test)
        significant = [
            replace(s, facts={**each.details, "summary": each.summary, **s.facts})
            for s in each.symptoms
            if s.log_p < math.log(test.level)
        ]
        # Later checks use every step, so they tell the same fault better than nds does.
        symptoms = significant + symptoms
    certain = filter(None, (found.frozen, found.wraps, found.updated))
    findings = diagnose([*certain, *symptoms], found.sample.sizes)
    result = replace(found.channel, tests=tuple(tests), findings=findings)
    return result, [*found.warnings, *doubts]


def _refutation(found: Assessment, check: str) -> Symptom | None:
    """What fails a gating test whatever its statistic. Residuals of an estimate that has seen its
    measurement are too small, and would pass any filter, so the default gate rejects them."""
    seen = check == EVERY_STEP and found.updated and found.updated.facts["certain"]
    return found.frozen or (found.updated if seen else None)
