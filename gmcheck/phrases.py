"""Numbers and lists as they read in a sentence."""

import math
import sys
from collections.abc import Sequence


def number(value: float, digits: int = 3) -> str:
    """To at most `digits` significant digits: 0.0841, 200, 12,300, 3.1e-9."""
    text = f"{value + 0.0:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    if exponent and not 0 < int(exponent) < 12:
        return f"{mantissa}e{int(exponent)}"
    return f"{float(text):,.15g}"


def span(low: float, high: float) -> str:
    """Two ends, with digits enough to give their distance to two digits: 17.7 to 23.4."""
    ratios = (abs(end / (high - low)) if high != low else 1.0 for end in (low, high))
    digits = (2 + math.ceil(math.log10(r)) if 1 <= r < math.inf else 2 for r in ratios)
    return " to ".join(map(number, (low, high), digits))


def probability(log10_p: float) -> str:
    """A probability to two digits, however small: 0.21, 3.1e-7, 1e-4300."""
    if log10_p >= sys.float_info.min_10_exp or math.isnan(log10_p):
        return number(10 ** min(log10_p, 0.0), 2)
    if log10_p > -(10**sys.float_info.dig):  # beyond this, the exponent's last digits are noise
        return f"1e{round(log10_p)}"
    return "0" if log10_p <= -sys.float_info.max else f"10^({number(log10_p, 2)})"


def times(factor: float) -> str:
    """A factor to two digits, with more where they would all round to 1."""
    if 0.9 < factor < 1.2:
        return f"{factor:.2f}"
    if 1e-4 <= factor < 9.95:
        return f"{factor:#.2g}"
    return number(factor, 3 if 100 <= factor < 1e6 else 2)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(items: Sequence[str], word: str = "and") -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} {word} {items[-1]}"


def percent(share: float) -> str:
    """Only none is 0%, and only all is 100%: 0.25%, 37%, 99.7%."""
    if not 0.095 <= share < 10:
        return f"{number(100 * share, 2 if share < 1 else 3)}%"
    decimals = math.ceil(-math.log10(100 * (1 - share)) - 1e-9) if 0.99 < share < 1 else 0
    return f"{share:.{decimals}%}"


def precise(value: float) -> str:
    """A statistic, with digits enough to tell Q from tau however many steps there are."""
    return f"{value:,.1f}" if 1e3 <= abs(value) < 1e9 else number(value, 4)


def stored_number(value: float) -> str:
    """A marker as its writer would know it."""
    if not math.isfinite(value):
        return str(value)
    return number(value, 10 if value.is_integer() and abs(value) < 1e10 else 6).replace(",", "")
