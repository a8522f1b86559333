"""Are correlated residuals centred on zero? Two-sided normal scores of their means.

In one run, a bias looks the same as a constant error that the filter has allowed for. Only the
variance tells them apart: such a constant takes a share theta_0 of the unit variance, whereas a
bias is added to it. The t-test of `long_run` is therefore bounded by the likelihood-ratio test of

    mean ~ N(0, theta_0 / runs),   with sum theta_b <= 1 over all bands,

minimised over the spectra in which theta_0 is substantial.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from gmcheck.arrays import Floats
from gmcheck.correlation.long_run import LongRun, plateau
from gmcheck.correlation.model import CorrelationModel
from gmcheck.correlation.spectrum import Spectrum, mean_deviance

# A slow error with this share of the variance is allowed for until the data rule it out. A
# smaller one is allowed for only if the variance shows it, or no small bias could ever be found.
_SUBSTANTIAL = 0.25


@dataclass(frozen=True)
class MeanTest:
    """t-tests of the means of k series that should be standard normal."""

    spectrum: Spectrum  # scaled so that no series varies by more than one: size is not bias
    variance: Floats  # (k,) of the means
    dof: Floats  # (k,) of those variances
    independent: bool
    unit: Floats  # (k,) the factors by which the series were scaled

    @classmethod
    def of(cls, spectrum: Spectrum, independent: bool) -> "MeanTest":
        unit = 1 / np.sqrt(np.maximum(spectrum.total(spectrum.variance), 1))
        spectrum = spectrum.scaled(unit)
        if independent:
            return cls(spectrum, 1 / spectrum.steps, np.full(len(unit), np.inf), True, unit)
        found = LongRun.of(spectrum)
        return cls(spectrum, found.variance, found.dof, False, unit)

    @classmethod
    def of_model(cls, model: CorrelationModel) -> tuple["MeanTest", "MeanTest"]:
        """Along the axes and along the principal directions."""
        axes = cls.of(model.axes, model.independent)
        directions = cls.of(model.directions, model.independent)
        # An axis hides its part of a slow direction under the noise of the others.
        variance = np.maximum(axes.variance, model.basis**2 @ directions.variance)
        return replace(axes, variance=variance), directions

    def scores(self, allowed: Floats | float = 0.0) -> Floats:
        """(k,) normal scores, none negative, of the means' excess over what is `allowed`."""
        excess = np.maximum(np.abs(self.spectrum.mean) - allowed * self.unit, 0)
        spectrum = replace(self.spectrum, mean=excess)
        t, dof = np.abs(spectrum.mean) / np.sqrt(self.variance), np.minimum(self.dof, 1e12)
        if self.independent:
            return t
        # Wallace's (1959) approximation takes over where Student's tail underflows.
        tail = special.stdtr(dof, -t)
        score = np.where(tail > 1e-290, -special.ndtri(tail), np.sqrt(dof * np.log1p(t**2 / dof)))
        return np.minimum(score, np.sqrt(mean_deviance(spectrum, _SUBSTANTIAL)))

    def effective_steps(self) -> Floats:
        """(k,) the number of independent values that would give the same scores."""
        spectrum = self.spectrum
        if self.independent:
            return spectrum.steps
        scores = self.scores()
        implied = np.where(scores > 1, scores**2 / (spectrum.mean**2).clip(1e-200), np.inf)
        runs = spectrum.dof[spectrum.constant]
        return np.clip(np.minimum(1 / self.variance, implied), runs, spectrum.steps)


def averaged(model: CorrelationModel) -> CorrelationModel:
    """The model in which means are tested. The mean of a run's T innovations has the variance
    1 / T, and so has at most the average of such means over runs that share their truth."""
    if not (model.white and model.shared):
        return model
    return CorrelationModel(model.shared.trajectory, model.shared.means(model.residuals.T).T, True)


def mean_tests(model: CorrelationModel) -> tuple[MeanTest, MeanTest]:
    """Along the axes and the principal directions of the `averaged` model.

    A manoeuvre that all runs share gives their innovations a mean, and is no bias. So there the
    variance of the mean is at least the long-run variance that the average shows.
    """
    if (average := averaged(model)) is model:
        return MeanTest.of_model(model)
    test = MeanTest.of_model(average)[0]
    seen, dof = plateau(replace(average, white=False).axes.scaled(test.unit))
    test = replace(test, variance=np.maximum(test.variance, seen / np.maximum(dof, 1)))
    return test, test


def beyond_any_slow_error(
    model: CorrelationModel, variances: Floats, scale: float = 1.0, allowed: float = 0.0
) -> tuple[Floats, Floats]:
    """For each group of dimensions, a chi-square statistic of its mean vector and its degrees of
    freedom, with a constant of any share allowed for. The mean may be `allowed` in each dimension,
    and the rest is multiplied by `scale`.

    The constant is put along the mean itself, where it explains most. Other directions add to the
    degrees of freedom as far as their means' (k,) `variances` are as large as it must be.
    """
    found = np.empty((2, len(model.groups)))
    for i, group in enumerate(model.groups):
        mean = group.cosines.mean
        size = float(np.linalg.norm(mean))
        unit = mean / size if size else group.basis[:, 0]
        along = Spectrum.of(group.cosines.along(unit[:, None]))
        whole = deviance = _deviance(along, model)
        if allowed or scale != 1:
            excess = np.maximum(along.mean - allowed * np.abs(unit).sum(), 0)
            deviance = _deviance(replace(along, mean=excess).scaled(scale), model)
        needed = max(size**2 / max(whole, 1), 1e-100)
        others = np.minimum(variances[group.dims] / needed, 1) @ (1 - (unit @ group.basis) ** 2)
        found[:, i] = deviance, 1 + others
    return found[0], found[1]


def _deviance(spectrum: Spectrum, model: CorrelationModel) -> float:
    """Of the mean alone: a variance above one is no evidence of a bias."""
    spectrum = replace(spectrum.standardised(), mean=spectrum.mean)
    return float(mean_deviance(spectrum, unevenness=model.norm.unevenness)[0])
