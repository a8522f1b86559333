"""Which stages a channel passes through: those for one target, for many, or for scans."""

from dataclasses import replace

from gmcheck.config.layout import Layout
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.mapping.dimensions import Dimensions
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.route.pairing import Paired, paired
from gmcheck.logs.route.selection import chosen
from gmcheck.logs.series.series import Series
from gmcheck.logs.targets.labels import has_objects
from gmcheck.logs.targets.rows import placed_as
from gmcheck.logs.targets.scans import admitted, as_scans, by_track, in_clutter
from gmcheck.logs.targets.tracks import paired_tracks


def routed(
    members: Members,
    dimensions: Dimensions,
    estimate: Series,
    truth: Series | None,
    layout: Layout,
    settings: Settings,
    notes: list[str],
) -> tuple[Members, Paired]:
    """The estimate with a value at each step, and members that still name the file's own rows."""
    options = settings.options
    if truth is not None and has_objects(members, truth, layout):
        found = paired_tracks(members, dimensions, estimate, truth, layout, settings, notes)
        return placed_as(members, found.estimate), found
    if members.kind == "state":
        return members, paired(members, dimensions, estimate, truth, settings, notes)
    if not in_clutter(estimate, options):
        whole = paired(members, dimensions, estimate, truth, settings, notes)
        found = by_track(whole, layout)
        return members if found is whole else placed_as(members, found.estimate), found
    if members.apart("values"):
        raise LogError("with clutter_density, each detection needs its prediction in its own row.")
    # `start` and `stop` count scans, and so wait until there are any.
    by_row = replace(settings, options=replace(options, start=None, stop=None))
    found = by_track(paired(members, dimensions, admitted(estimate), truth, by_row, notes), layout)
    found = as_scans(found, members, dimensions, layout, options, notes)
    estimate = chosen(found.estimate, None, replace(settings, where=()))[0]
    return placed_as(members, estimate), replace(found, estimate=estimate)
