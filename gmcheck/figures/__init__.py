"""The plots of the HTML report, one module each. Only this package imports matplotlib."""

from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.evaluate import Revisit
from gmcheck.figures import correlation, density, errors, law, scores, transforms
from gmcheck.figures.canvas import Plot, styled
from gmcheck.results import ChannelResult, LogResult

__all__ = ["Plot", "plots_of"]


def plots_of(log: LogResult, channel: ChannelResult, settings: Settings) -> list[Plot]:
    """Read a channel again and draw it. Raises LogError if it is not as it was."""
    seen = Revisit(log.members or [log.path], channel.name, settings)
    with styled():
        if log.base is not None:
            base = Revisit([log.base], channel.name, settings).subject
            return [scores.draw(base, seen.subject), errors.draw_pair(base, seen.subject)]
        details = channel.tests[0].details
        q = seen.subject.trace.q[seen.selection.index].sum()
        if abs(q - details["Q"]) > 1e-6 * q:
            raise LogError(f"{log.path} has changed since it was tested")
        found = [
            errors.draw(seen.subject, seen.selection),
            density.draw(seen),
            correlation.draw(seen.subject, seen.selection),
            law.draw(seen.law(), details, seen.subject.options.tolerance),
            transforms.draw(seen.subject),
        ]
    return [plot for plot in found if plot is not None]
