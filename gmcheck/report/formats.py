"""The report files. A line in `FORMATS` gives a format its flag on `run` and `compare`."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gmcheck.results import Outcome


@dataclass(frozen=True)
class Format:
    """A module, loaded only when its flag is given, that defines ``render(outcome) -> str``.

    It may also define ``check_available()``, which is called before any log is read and raises
    GmcheckError if the format needs something that is not installed.
    """

    module: str
    help: str

    def check_available(self) -> None:
        if check := getattr(import_module(self.module), "check_available", None):
            check()

    def render(self, outcome: "Outcome") -> str:
        return import_module(self.module).render(outcome)


FORMATS = {
    "json": Format("gmcheck.report.json", "Also write the JSON report."),
    "junit": Format("gmcheck.report.junit", "Also write JUnit XML, for a CI system's test view."),
    "markdown": Format("gmcheck.report.markdown", "Also write a summary for a pull request."),
    "csv": Format("gmcheck.report.csv", "Also write a table with one row for each test."),
    "html": Format("gmcheck.report.html", "Also write a page with plots. Needs the extra 'plot'."),
}
