import math

import pytest

from gmcheck.escape import printable
from gmcheck.report.numbers import probability
from gmcheck.results import LOG10_OF_ZERO


@pytest.mark.parametrize(
    ("log10_p", "text"),
    [
        (0.0, "1"),
        (math.log10(0.2149), "0.21"),
        (math.log10(3.1e-7), "3.1e-07"),
        (math.log10(9.99e-7), "1e-06"),
        (-320.2, "1e-320"),
        (-4300.3, "1e-4300"),
        (-2.2e11, "1e-220000000000"),
        (-2.2e200, "10^(-2.2e+200)"),
        (LOG10_OF_ZERO, "0"),
    ],
)
def test_probability(log10_p, text):
    assert probability(log10_p) == text


def test_printable_spells_out_only_what_a_terminal_would_obey():
    assert printable("a\x1b[0m\r\n\x9b\u202e\udc80") == r"a\x1b[0m\r\n\x9b\u202e\udc80"
    assert printable("größe 位置 C:\\logs [b]") == "größe 位置 C:\\logs [b]"
