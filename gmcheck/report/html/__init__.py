"""One self-contained page. The template escapes everything that it is given."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from importlib.util import find_spec
from typing import Any

from gmcheck.errors import GmcheckError
from gmcheck.escape import printable
from gmcheck.report import association, ranking, sentences, tables
from gmcheck.report.steps import Sources, read_again
from gmcheck.results import ChannelResult, LogResult, Outcome
from gmcheck.version import __version__

_DETAILED = 4  # logs of a batch that get their plots
_LISTED = 500  # logs in the overview
_ORDER = {"error": 0, "fail": 1, "pass": 2}


def check_available(
    feature: str = "--html", modules: tuple[str, ...] = ("matplotlib", "jinja2")
) -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        remedy = 'In a clone of gmcheck, run: pip install ".[plot]"'
        raise GmcheckError(f"{feature} needs {' and '.join(missing)}. {remedy}")


@dataclass(frozen=True)
class Summary:
    """A section above those of the logs. A `heading` is a verdict and words for the whole page."""

    title: str
    paragraphs: Sequence[str]
    tables: Sequence[tables.Table]
    plots: Sequence[Any]
    heading: tuple[str, str] | None = None


def render(outcome: Outcome, sources: Sources | None = None, summary: Summary | None = None) -> str:
    """Reads the worst logs again to plot them, unless the command was interrupted."""
    import jinja2

    def plots(log: LogResult, channel: ChannelResult) -> tuple[list[Any], str | None]:
        """The plots, or why there are none."""
        if not outcome.complete:
            return [], "the command was interrupted"
        from gmcheck.report.figures import plots_of

        try:
            return plots_of(
                channel, *read_again(log, channel, outcome.settings, sources or {})
            ), None
        except GmcheckError as error:
            return [], str(error)

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (files(__name__) / name).read_text("utf-8")),
        autoescape=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    logs = sorted(outcome.logs, key=lambda log: (_ORDER[log.verdict], log.severity()))
    return environment.get_template("page.html").render(
        outcome=outcome,
        summary=summary or _ranking(outcome, sources or {}),
        listed=logs[:_LISTED],
        detailed=[log for log in logs if log.verdict != "error"][:_DETAILED],
        plots=plots,
        say=sentences,
        tables=tables,
        association=association,
        version=__version__,
    )


def _ranking(outcome: Outcome, sources: Sources) -> Summary | None:
    """Several NEW in one table, and in one plot for each channel."""
    from gmcheck.report.figures import canvas, scores

    if (table := ranking.table(outcome)) is None:
        return None
    logs, plots, problems = outcome.ranking()[: scores.MOST_LINES - 1], [], []
    for channel in logs[0].channels if outcome.complete else ():
        try:
            read = [read_again(log, channel, outcome.settings, sources) for log in logs]
        except GmcheckError as error:
            problems.append(f"No plot of {channel.name}: {error}")
            continue
        lines = [(log.path, new.data) for log, (new, _) in zip(logs, read, strict=True)]
        lines[:0] = [("BASE", base.data) for _, base in read[:1] if base]
        with canvas.styled():
            plots.append(scores.draw(lines, f"Log score of {channel.name}"))
    return Summary("Best first", problems, [table], plots)
