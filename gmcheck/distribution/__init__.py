"""The law of Q, the sum of the steps' normalised deviations squared. Arrays in, numbers out."""

from gmcheck.distribution.frozen import NDSDistribution, nds_distribution
from gmcheck.distribution.law import Law, Probability
from gmcheck.distribution.spectra import Spectra

__all__ = ["Law", "NDSDistribution", "Probability", "Spectra", "nds_distribution"]
