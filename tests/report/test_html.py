"""The HTML page: what it holds, and how it behaves in a browser."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from gmcheck.config.settings import Settings
from gmcheck.evaluate import Reread
from gmcheck.recording import writer
from gmcheck.report import html
from gmcheck.report.figures.timeaxis import TimeAxis
from tests.support import SAMPLES
from tests.support.checking import white
from tests.support.commands import invoke
from tests.support.outcomes import outcome_of
from tests.support.processes import gaussian_log
from tests.support.small_logs import write_batch, write_log

PLOTS = [
    "NEES",
    "Errors",
    "The mixture over time",
    "Mode weights",
    "Autocorrelation",
    "The null distribution of Q",
    "PIT",
]
QUIET_BROWSER = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


def page_of(*arguments, status):
    assert invoke(*arguments, "--html", "page.html").exit_code == status
    return Path("page.html").read_text(encoding="utf-8")


def titles(page):
    return re.findall(r"<figure.*?<h3>(.*?)</h3>", page, re.S)


def test_the_verdict_and_causes_come_first():
    page = page_of("run", SAMPLES / "mismatched.h5", "--channel", "state", status=1)
    assert page.index("✕ FAIL") < page.index('class="diagnosis fail"') < page.index("<table")
    assert titles(page) == PLOTS
    assert len(re.findall("<figcaption>[A-Z].{40,}</figcaption>", page)) == len(PLOTS)


def test_a_batch_lists_errors_then_failures(monkeypatch):
    monkeypatch.setattr(html, "_DETAILED", 1)
    page = page_of("run", write_batch("logs"), status=2)
    assert page.index("corrupt.h5") < page.index("bad.h5") < page.index("good0.h5")
    assert titles(page) == ["NIS", "Errors", *PLOTS[4:]]
    assert "bad.h5" in page[page.index("<article") :]


def test_a_comparison():
    page = page_of("compare", write_log("base.h5"), write_log("new.h5", scale=3), status=1)
    assert titles(page) == ["Log score", "Errors"]
    assert "Mean NDS" in page


def test_a_long_log_stays_small_and_keeps_its_spike():
    errors = white(100_000)
    errors[61_234] = 40
    writer.write_log(Path("long.h5"), gaussian_log(errors))
    assert len(page_of("run", "long.h5", status=1).encode()) < 5e6
    stats = Reread(["long.h5"], "state", Settings()).data.stats
    assert TimeAxis.of(stats).greatest(stats.error[:, 0]).max() == 40


@pytest.mark.parametrize(
    ("errors", "variances", "status"),
    [
        (np.array([[0.5]]), [1], 0),
        (white(30, 2) * [1, 0], [1, 0], 0),
        (white(30) * np.logspace(0, 200, 30)[:, None], [1], 1),
    ],
    ids=["one step", "frozen", "diverged"],
)
def test_awkward_logs_are_drawn(errors, variances, status):
    log = gaussian_log(errors)
    log["state"]["covariances"] = log["state"]["covariances"] * variances
    writer.write_log(Path("log.h5"), log)
    assert {"Errors", "The null distribution of Q"} <= set(
        titles(page_of("run", "log.h5", status=status))
    )


def test_a_log_that_changed_is_not_drawn():
    outcome = outcome_of(write_log("log.h5"))
    write_log("log.h5", scale=2)
    page = html.render(outcome)
    assert "has changed since it was tested" in page
    assert not titles(page)


def test_a_missing_extra_is_told_before_any_log_is_read(monkeypatch):
    monkeypatch.setattr(html, "find_spec", lambda name: None)
    result = invoke("run", "absent.h5", "--html", "page.html")
    assert result.exit_code == 2
    assert 'pip install ".[plot]"' in " ".join(result.stderr.split())
    assert "absent.h5" not in result.stderr


def test_in_a_browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    name, dim = "<img src=x onerror=console.error(1)>", "<b>$x^$&"
    writer.write_log(
        Path("log.h5"), {name: gaussian_log(3 * white(50))["state"] | {"names": [dim]}}
    )
    page_of("run", "log.h5", status=1)

    address, events = Path("page.html").resolve().as_uri(), []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=QUIET_BROWSER).new_page()
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", lambda error: events.append(error))
        page.on("request", lambda request: events.append(request.url))
        page.goto(address)
        heading = page.locator("section h2").inner_text()
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert [event for event in events if not str(event).startswith("data:")] == [address]
    assert heading.startswith(name)
    assert dim in heading
    assert len(widths) == len(PLOTS) - 2  # a Gaussian has no plots of the mixture or its weights
    assert all(widths)
