"""Which noise to change, from the innovations' spectrum and the state's errors together."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist, fmean

import numpy as np

from gmcheck.diagnosis.likelihood import DECISIVE, MATERIAL, NOTICEABLE, SLACK, STRONG, inflation
from gmcheck.diagnosis.models.offsets import mean_over_runs
from gmcheck.diagnosis.models.spectrum import NoiseFit, Spectrum, fit_spectrum
from gmcheck.diagnosis.records import Cause, Facts
from gmcheck.diagnosis.sample import MOST_DIMS, Sample, average

_POOR_FIT = 3.0  # deviance a band
_OTHER_FAULT = 0.1  # the chance that the state's errors have a cause of their own


@dataclass(frozen=True)
class Tuning:
    """What a measurement channel's spectrum says of the noises."""

    causes: tuple[Cause, ...] = ()
    adequate: bool = True  # they account for the spectrum
    gain: float = 0.0  # of the best factors over one factor, as in `likelihood.Fit`


def tuning(sample: Sample, state: Sample | None, needed: float) -> Tuning | None:
    """The noises that are off with the log Bayes factor `needed`; None if there is no spectrum."""
    common = mean_over_runs(sample)
    spectrum = fit_spectrum(sample if common is None else sample.corrected(sample.error - common))
    if spectrum is None:
        return None
    if common is not None:
        # Runs on one trajectory differ by their measurement noise alone.
        each = spectrum.separate
        wrong = _is_sure(each.measurement, each.spread)
        return Tuning((_cause(sample, spectrum, "measurement_noise", each.measurement),) * wrong)
    best = max(fit.log_evidence for fit in (*spectrum.fits.values(), spectrum.separate))
    if max(best, spectrum.coloured) < needed:
        return Tuning()
    causes = _factors(sample, spectrum, state)
    close = best - spectrum.coloured < STRONG
    # To a filter, a sensor whose errors last looks far more precise than it is. Advice to trust it
    # well beyond what the innovations' size shows would do harm, unless that is ruled out.
    risky = any(
        (c.cause, c.direction) == ("measurement_noise", "too_large")
        and (c.estimate or 0) * c.evidence["nis"] > SLACK**2
        for c in causes
    )
    if spectrum.deviance > _POOR_FIT or spectrum.coloured - best > STRONG or (close and risky):
        adequate = spectrum.coloured_deviance < _POOR_FIT**2
        return Tuning(_correlated(sample, spectrum), adequate, spectrum.gain)
    if close:
        causes = [replace(c, alternatives=(*c.alternatives, "correlated_noise")) for c in causes]
    # The dimensions that these causes spare may have another fault.
    named = {dim for cause in causes for dim in cause.dims or sample.names}
    spared = [i for i in sample.live if sample.names[i] in spectrum.levels.keys() - named]
    others = fit_spectrum(sample, spared) if spared else None
    if others and max(fit.log_evidence for fit in others.fits.values()) > DECISIVE:
        causes += _factors(sample, others, None)
    material = (c for c in causes if (c.estimate or 0) > NOTICEABLE)
    return Tuning(tuple(material), True, spectrum.gain)


def beyond_approximation(sample: Sample, level: float) -> bool:
    """Whether a mixture's innovations are further off than those of a well tuned one.

    A filter that merges components keeps their variance, but is not optimal, and its innovations
    are slightly correlated. So it takes a NIS beyond `level` on either side, or a clear
    correlation.
    """
    z = sample.normalized[np.isfinite(sample.normalized)]
    error = np.sqrt(max(np.var(z**2) / sample.ratio**2, 2) / z.size) if z.size else math.inf
    chance = -NormalDist().inv_cdf(level) * error
    correlation = average(sample.score * sample.shifted(sample.score, 1)) / average(sample.score**2)
    clear = correlation**2 > max(MATERIAL, 4 * DECISIVE / len(sample))
    return bool(abs(np.log(sample.ratio)) > max(chance, MATERIAL) or clear.any())


def _is_sure(factor: float, spread: float) -> bool:
    """Whether a factor, less two standard deviations of its log, is still worth applying."""
    return abs(math.log(factor)) - 2 * spread > math.log(SLACK) / 2


def _correlated(sample: Sample, spectrum: Spectrum) -> tuple[Cause, ...]:
    """Noise that is not white, which hides which noise is off, but not that one is far off."""
    correlated = sample.cause("correlated_noise", **_evidence(spectrum, tuple(spectrum.levels)))
    nis = correlated.evidence["nis"]
    direction, factor = ("too_small", nis) if nis > 1 else ("too_large", 1 / nis)
    either = "process_noise", "measurement_noise"
    scale = sample.cause("noise_scale", direction, factor, alternatives=either, white=False)
    return (scale, correlated) if factor > SLACK**2 else (correlated,)


def _cause(
    sample: Sample, spectrum: Spectrum, name: str, factor: float, dims: tuple[str, ...] = ()
) -> Cause:
    dims = dims or tuple(spectrum.levels)
    # Of many dimensions only some are fitted, and stand for all.
    whole = len(dims) == len(spectrum.levels) and len(sample.live) > MOST_DIMS
    return sample.cause(
        name,
        "too_small" if factor > 1 else "too_large",
        max(factor, 1 / factor),
        on=None if whole else map(sample.names.index, dims),
        mixture=sample.mixture,
        **_evidence(spectrum, dims),
    )


def _factors(sample: Sample, spectrum: Spectrum, state: Sample | None) -> list[Cause]:
    """The likeliest of one wrong noise, both by one factor, and each by a factor of its own."""
    seen = _log_ratio(state) if state else None

    def score(fit: NoiseFit) -> float:
        return fit.log_evidence + (_agreement(fit, seen) if seen else 0.0)

    scores = {name: score(fit) for name, fit in spectrum.fits.items()}
    best, *others = sorted(scores, key=lambda name: -scores[name])
    fit, each = spectrum.fits[best], spectrum.separate

    factors = {"process_noise": each.process, "measurement_noise": each.measurement}
    apart = each.process, each.measurement, each.process / each.measurement
    both = all(_is_sure(factor, each.spread) for factor in apart)
    # A mixture shifts its weights to make up for one wrong noise, which looks like a second.
    if score(each) - scores[best] > DECISIVE and both and not sample.mixture:
        return [_cause(sample, spectrum, name, factor) for name, factor in factors.items()]
    close = [name for name in others if scores[best] - scores[name] < STRONG]
    if sample.mixture and best == "measurement_noise":
        close.append("noise_scale")
    # The innovations of a filter with next to no gain are white whatever its process noise.
    if best == "noise_scale" and not spectrum.gain_known:
        close.append("measurement_noise")
    factor = {
        "process_noise": fit.process,
        "measurement_noise": fit.measurement,
        "noise_scale": fmean(spectrum.levels[dim] for dim in fit.dims),  # with no grid to limit it
    }[best]
    cause = _cause(sample, spectrum, best, factor, fit.dims)
    cause = replace(cause, alternatives=tuple(dict.fromkeys(close)))
    if sample.mixture and best == "process_noise" and factor > 1:
        evidence = {**cause.evidence, "overall": factor}
        return [replace(cause, estimate=max(factor, _factor_at_widest(sample)), evidence=evidence)]
    return [cause]


def _factor_at_widest(sample: Sample) -> float:
    """A mixture makes up for too little process noise by weighting its wider modes, and so hides
    part of the factor. In the quarter of its steps with the largest sigma it can do no more."""
    plain = sample.corrected()
    width = average(np.log(plain.scale / plain.typical_sigma).T)
    spectrum = fit_spectrum(plain.take(width >= np.quantile(width, 0.75)))
    return spectrum.fits["process_noise"].process if spectrum else 1.0


def _evidence(spectrum: Spectrum, dims: tuple[str, ...]) -> Facts:
    """The size of the innovations in `dims`, and their correlation at lag 1 or a stronger one."""
    lags = min(len(spectrum.autocorrelation[dim]) for dim in dims)
    mean = np.mean([spectrum.autocorrelation[dim][:lags] for dim in dims], axis=0)
    strongest = int(np.abs(mean).argmax())
    lag = strongest if abs(mean[strongest]) > 2 * max(abs(mean[0]), 2 / spectrum.steps**0.5) else 0
    return {
        "dims": list(dims) if len(dims) < len(spectrum.levels) else None,
        "nis": fmean(spectrum.levels[dim] for dim in dims),
        "lag": lag + 1,
        "autocorrelation": float(mean[lag]),
    }


def _log_ratio(state: Sample) -> NormalDist | None:
    """The log of the state's variance ratio, with its standard error."""
    size = average(state.normalized.T**2)[:, None] / state.ratio
    spread = float(np.nanstd(size))
    if not 0 < spread < math.inf:
        return None
    tau = inflation(state.run, state.row, np.ones_like(size), (size - 1) / spread)
    return NormalDist(math.log(state.ratio), spread * math.sqrt(tau / len(state)))


def _agreement(fit: NoiseFit, state: NormalDist) -> float:
    """The log density of the state's log variance ratio under a hypothesis.

    A linear filter's error variance is a part from the process noise and a part from the
    measurement noise, so the ratio is a weighted mean of the two factors, with unknown weights.
    """
    seen = state + NormalDist(0, fit.spread)
    weights = [(k + 0.5) / 10 for k in range(10)]
    due = (math.log(w * fit.process + (1 - w) * fit.measurement) for w in weights)
    anything = NormalDist(0, 3).pdf(0)
    return math.log((1 - _OTHER_FAULT) * fmean(map(seen.pdf, due)) + _OTHER_FAULT * anything)
