"""What has been made of one channel, and the steps that states and sensors have in common."""

import math
from dataclasses import dataclass, field, replace

from gmcheck.diagnosis.likelihood import SLACK, Fit, is_too_large
from gmcheck.diagnosis.mixtures import Mixtures
from gmcheck.diagnosis.models import covariance, mistakes
from gmcheck.diagnosis.models.offsets import mean_over_runs
from gmcheck.diagnosis.records import Cause, Finding
from gmcheck.diagnosis.sample import Sample
from gmcheck.diagnosis.selection import FOLLOW_A_NOISE, WHERE, Selection

NOISES = {"process_noise", "measurement_noise", "noise_scale"}
SHAPES = {"error_shape", "outside_modes"}  # which leave the variance as it is
# Faults inside the filter's loop. They spread to its other states and channels in ways that only
# running it again could undo.
IN_THE_LOOP = {"time_offset", "time_step", *FOLLOW_A_NOISE}
# What a fault elsewhere in the filter may look like.
UNSPECIFIC = {
    *(NOISES | WHERE | FOLLOW_A_NOISE | SHAPES),
    *("bias", "time_offset", "correlated_noise"),
}


@dataclass(frozen=True)
class Checked:
    """A channel's errors, and what its checks made of them."""

    sample: Sample
    findings: dict[str, Finding]  # by topic
    log_p: dict[str, float]  # by check
    failed: bool
    exact: bool  # no tolerance is set
    long_gap: bool  # so the steps that are left may be those at which the filter did well
    mixtures: Mixtures | None = None

    @property
    def too_large(self) -> bool:
        """Whether a check found errors that are too large, which is when it says where."""
        return "whereabouts" in self.findings

    def is_off(self, level: float) -> bool:
        """Whether there is something to explain. The bias check shares its level with all other
        advice, which costs it much of its power, so here it gets the channel's own."""
        return bool(self.findings) or self.log_p.get("bias", 0) < math.log(level)


@dataclass
class Account:
    """The causes that have been found for a channel so far, and what they leave."""

    checked: Checked
    rest: Sample  # the errors after the corrections in `fits`
    fits: tuple[Fit, ...] = ()
    causes: list[Cause] = field(default_factory=list)  # those of `fits` first
    pattern: Fit | None = None  # in `rest`, that no cause accounts for
    settled: bool = False  # the channel is consistent once the causes are allowed for
    spreads: bool = False  # they also account for the other channels' innovations
    reach: float = 0.0  # the variance ratio of the state up to which they account for that

    @property
    def sample(self) -> Sample:
        return self.checked.sample

    @property
    def names(self) -> set[str]:
        return {cause.cause for cause in self.causes}

    def add(self, *causes: Cause) -> None:
        """Causes of what the corrections have left."""
        after = [fit.cause.cause for fit in self.fits]
        self.causes += [replace(c, evidence={**c.evidence, "after": after}) for c in causes]

    def settle(self, cause: Cause, spreads: bool = False) -> None:
        """One cause that accounts for all of the channel, in place of any others."""
        self.fits, self.causes, self.pattern = (), [cause], None
        self.settled, self.spreads = True, spreads

    def correct(self, found: Selection, disturbed: bool = True) -> None:
        """Take over a selection. `disturbed` says whether the innovations show a fault."""
        self.fits, self.causes, self.settled, self.spreads = (), [], False, False
        self.rest, self.pattern = found.rest, found.pattern
        for fit in found.fits:
            self.add(fit.cause)
            self.fits += (fit,)
        if not found.fits:
            return
        sample, first, name = self.sample, found.fits[0], found.fits[0].cause.cause
        # A filter carries bad measurements into its later steps.
        carried = IN_THE_LOOP | (WHERE if sample.kind == "measurement" else {"divergence"})
        # The rest is put down to such a fault if that explains over half of the log misfit.
        most = first.rest.ratio**2 < sample.ratio * sample.allowed or name == "time_step"
        if name in carried and disturbed and most:
            self.settle(first.cause, spreads=name in IN_THE_LOOP)
        elif sample.ratio > sample.allowed * SLACK:
            self.settled = not is_too_large(found.rest)


def mistake(checked: Checked) -> Cause | None:
    """A fault of the log rather than of the filter, after which the errors say nothing more."""
    sample, findings = checked.sample, checked.findings

    def of(topic: str, name: str) -> Cause:
        facts = findings[topic].facts
        names = facts.get("dims") or [facts["dim"]]
        return sample.cause(name, on=map(sample.names.index, names), **facts)

    if "updated prediction" in findings:
        return sample.cause("updated_prediction", **findings["updated prediction"].facts)
    # No check looks at the correlation between dimensions, which white innovations show surely.
    white = sample.kind == "measurement" and "whiteness" not in findings
    if white and (cause := covariance.cross_covariance(sample)):
        return cause
    if not findings:
        return None
    if "angle wraps" in findings:
        return of("angle wraps", "angle_wrap")
    if cause := mistakes.unit_norm(sample):
        return cause
    if "missing" in findings:
        factor, summary = (findings["missing"].facts[key] for key in ("factor", "summary"))
        direction = "too_small" if factor else None
        return sample.cause(
            "missing_measurements", direction, factor and factor**2, summary=summary
        )
    return of("frozen", "zero_variance") if "frozen" in findings else None


def misreported(sample: Sample) -> Cause | None:
    """A covariance that would be right in another form or frame. Too little noise is far more
    common than a form that fits by one coincidence."""
    form = covariance.covariance_form(sample)
    if form and form.alternatives and form.direction == "too_small":
        return None
    return form or covariance.covariance_frame(sample)


def from_findings(checked: Checked) -> list[Cause]:
    """What the checks themselves say, where no model fits."""
    sample, findings = checked.sample, checked.findings
    for topic in ("outside modes", "mode weights"):
        if topic in findings:
            return [sample.cause(topic.replace(" ", "_"), **findings[topic].facts)]
    if "whiteness" in findings and not sample.mixture and mean_over_runs(sample) is None:
        return [sample.cause("correlated_noise")] * (sample.format != "px4")
    if "shape" in findings and not checked.too_large and sample.ratio * SLACK > 1:
        return [sample.cause("error_shape", **findings["shape"].facts)]
    return []
