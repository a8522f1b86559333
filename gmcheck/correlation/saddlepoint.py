"""Tails of a weighted sum of chi-squares, by the saddlepoint approximation.

With K the cumulant generating function of the sum, and s the root of K'(s) = x,

    r = sign(s) sqrt(2 (s x - K(s))),   u = s sqrt(K''(s)),   z = r + log(u / r) / r

is the normal score of x (Kuonen, "Saddlepoint approximations for distributions of quadratic forms
in normal variables", Biometrika 1999). The relative error of p stays bounded however far out x is.
It is largest where a single term of one degree of freedom dominates the far tail, and p is then
overstated by up to 17%, the error of Stirling's formula at 1/2.
"""

import math

import numpy as np
from scipy import special

from gmcheck.arrays import Floats


def normal_score(value: float, shares: Floats, dof: Floats) -> float:
    """The z with P(Z > z) = P(sum of shares * chi-square(dof) / dof > value)."""
    largest = (shares / dof).max()
    weights, x = shares / dof / largest, max(value / largest, 1e-100)
    if weights.min() > 1 - 1e-6:  # a plain chi-square
        tails = special.chdtrc(dof.sum(), x), special.chdtr(dof.sum(), x)
        if min(tails) > 1e-290:
            return float(-special.ndtri(tails[0]) if tails[0] < 0.5 else special.ndtri(tails[1]))
    # With s the saddlepoint, v = 1 - 2 s. One over the tilted mean is concave in v, so Newton's
    # method rises to the root from this start.
    v = dof[weights.argmax()] / x
    for _ in range(100):
        stretch = 1 - weights + weights * v
        tilted = weights / stretch
        mean, half_variance = dof @ tilted, dof @ tilted**2
        if mean < x * (1 + 1e-12):
            break
        v += (mean / x - 1) * (mean / half_variance)
    root = math.copysign(math.sqrt(max((1 - v) * x + dof @ np.log(stretch), 0)), 1 - v)
    if abs(root) < 1e-3:  # the limit at the mean, a sixth of the skewness
        return float(root + dof @ tilted**3 * math.sqrt(2) / 3 / half_variance**1.5)
    return root + math.log((1 - v) * math.sqrt(half_variance / 2) / root) / root
