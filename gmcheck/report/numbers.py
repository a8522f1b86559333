"""Probabilities as every report prints them."""

import math

from gmcheck.results import LOG10_OF_ZERO

# Beyond these exponents the leading digits say nothing, and then neither do the exponent's last.
_DIGITS_MATTER = 300
_EXPONENT_IS_READABLE = 10**15


def probability(log10_p: float) -> str:
    """A probability to two digits, however small: 0.21, 3.1e-07, 1e-4300."""
    if log10_p <= LOG10_OF_ZERO:
        return "0"
    if log10_p >= -_DIGITS_MATTER or math.isnan(log10_p):
        return f"{10 ** min(log10_p, 0.0):.2g}"
    if log10_p > -_EXPONENT_IS_READABLE:
        return f"1e{round(log10_p)}"
    return f"10^({log10_p:.2g})"
