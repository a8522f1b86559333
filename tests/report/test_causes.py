"""Causes, in every format that shows them."""

import io
from dataclasses import replace

import pytest
from rich.console import Console

from gmcheck.diagnosis.records import Cause
from gmcheck.report.formats import FORMATS
from gmcheck.report.text import print_report
from tests.support.outcomes import log, outcome

NOISE = Cause("process_noise", "state", "too_small", 12.0, "Too little noise.", "Raise it.")
BIAS = Cause("bias", "state", None, None, "An offset.", "Calibrate.")


def failed(path, *causes):
    return replace(log(path, 1e-6), causes=causes)


def text(result, verbosity):
    stream = io.StringIO()
    print_report(result, Console(file=stream, width=100), verbosity)
    return stream.getvalue()


def test_the_terminal_gives_the_first_cause_and_names_the_rest():
    result = outcome(failed("a.h5", NOISE, BIAS))
    assert "Likely cause\n  Too little noise.\n  Raise it.\n  Also found: bias" in text(result, 0)
    assert "An offset." not in text(result, 0)
    assert "- An offset.\n  Calibrate." in text(result, 1)
    assert "Too little noise." in text(result, -1)


@pytest.mark.parametrize("name", ["markdown", "junit", "html"])
def test_a_file_gives_all_causes_in_order(name):
    page = FORMATS[name].render(outcome(failed("a.h5", NOISE, BIAS)))
    places = [page.index(each) for each in ("Too little noise.", "Raise it.", "An offset.")]
    assert places == sorted(places)


def test_a_batch_counts_first_causes():
    result = outcome(failed("a", BIAS), failed("b", NOISE, BIAS), failed("c", NOISE), log("d", 0.5))
    pages = text(result, 0), FORMATS["markdown"].render(result), FORMATS["html"].render(result)
    for page in pages:
        assert "Likely causes: process noise too small (2 logs), bias (1 log)." in page


def test_the_caution_of_px4_is_not_named_as_a_wrong_noise():
    cautious = Cause("noise_scale", "baro", "too_large", 80.0, evidence={"format": "px4"})
    assert "Also found: cautious defaults" in text(outcome(failed("a.ulg", BIAS, cautious)), 0)
