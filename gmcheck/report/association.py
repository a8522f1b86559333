"""What the terminal and the page say of a multi-target channel. Plain text, not yet escaped."""

from gmcheck.model.association import Association
from gmcheck.phrases import counted, number
from gmcheck.report.tables import Table
from gmcheck.results import ChannelResult

# A part of the rows is at fault if it holds most of the excess, and this many times its share.
_CLEARLY = 3


def counts(channel: ChannelResult) -> list[str]:
    """The counts and, if the errors are too large, where they are."""
    if (found := channel.association) is None:
        return []
    switches = "" if found.switches is None else f"{found.switches:,} id switch"
    switches += "" if found.switches is None else " and " if found.switches == 1 else "es and "
    unseen = f", {found.unseen:,} never tracked" if found.unseen else ""
    told = (
        f"Association: {found.matched:,} rows matched, {found.missed:,} missed and "
        f"{found.false:,} false; {switches}{counted(found.fragments, 'fragment')}. "
        f"{counted(found.objects, 'object')}{unseen}. Each is a run, with a row for each frame."
    )
    return [told, _whereabouts(found)] if _too_large(channel) and _sound(found) else [told]


def worst_tracks(channel: ChannelResult, always: bool = False) -> Table | None:
    """The tracks that add most to the sum of the NEES, if the errors are too large."""
    found = channel.association
    if found is None or not found.worst_tracks or not _sound(found):
        return None
    rows = [
        (
            ("no id" if each.track is None else each.track)
            + (f" in {each.log}" if each.log else ""),
            each.object,
            f"{each.rows:,}",
            number(each.ratio),
        )
        for each in found.worst_tracks
    ]
    table = Table(("Worst tracks", "object", "rows", "ANEES / expected"), rows)
    return table if always or _too_large(channel) else None


def _sound(found: Association) -> bool:
    return not (found.arbitrary or found.misplacement)


def _too_large(channel: ChannelResult) -> bool:
    errors = channel.errors
    return channel.verdict == "fail" and bool(errors and errors.mean_nds > errors.expected_nds)


def _whereabouts(found: Association) -> str:
    close, apart = found.close_ratio, found.apart_ratio
    if apart is None:
        return "Every pair is a close encounter, so the log cannot tell whether these are at fault."
    near, far = found.close * ((close or 1) - 1), (found.matched - found.close) * (apart - 1)
    figures = "there are no close encounters."
    if close is not None:
        figures = (
            f"the ANEES is {number(close)} times its expected value in the "
            f"{counted(found.close, 'row')} with a neighbour inside the gate, and {number(apart)} "
            "times elsewhere."
        )
        if near > far and close - 1 > _CLEARLY * max(apart - 1, 0):
            return f"The errors come from close encounters: {figures}"
    share = (near + far) / found.matched
    few = [each for each in found.worst_tracks if each.ratio - 1 > _CLEARLY * share > 0]
    if few and 2 * sum(each.rows * (each.ratio - 1) for each in few) > near + far:
        return f"Most of the excess is in {counted(len(few), 'track')}; {figures}"
    return f"The errors are everywhere: {figures}"
