"""The commented config that ``gmcheck init`` writes."""

from dataclasses import dataclass

from gmcheck.config.keys import settings_text
from gmcheck.config.layout import Layout
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.escape import printable
from gmcheck.logs.columns.table_channels import GuessedChannel, guess_channels, why_no_channel
from gmcheck.logs.formats.registry import located, open_source
from gmcheck.logs.mapping.assignment import options
from gmcheck.logs.mapping.axes import CANONICAL, AxisSolver
from gmcheck.logs.mapping.discovery import discover
from gmcheck.logs.mapping.lookup import find_members
from gmcheck.logs.mapping.members import flow, is_standard
from gmcheck.logs.suggest.guess import Proposal, lacks_truth, propose
from gmcheck.logs.suggest.inventory import Entry, inventory
from gmcheck.logs.tree.nodes import Group

_EXAMPLE = """\
# A format 1 log needs no mapping. For another layout, say where each dataset is:
# channels:
#   state:
#     weights: /w         # leave out for a Gaussian filter
#     means: /x
#     covariances: {path: /P, axes: [dim, dim, component, time]}
#     truth: /x_true      # or observed, for a predicted measurement
# In a table a dataset is a list of columns, as in `means: [x_est, y_est]`.
"""
_MEANINGS = {
    "log_weights": "natural logarithms",
    "errors": "truth minus estimate",
    "innovations": "observed minus predicted",
    "time": "seconds",
    "truth_time": "the truth's own clock",
}
_NO_TRUTH = "# No truth was found. Add `truth:`, or run with --truth FILE."
_CHOOSE = "# CHOOSE: {}. Delete this line once that is settled."  # until then, `run` warns
_MOST_LISTED = 40


@dataclass(frozen=True)
class ChannelsSection:
    """The `channels` section for a file."""

    lines: list[str]
    guessed: bool  # from names and shapes, the file not being format 1
    settled: bool  # False if the user has to choose between commented lines


def suggest_config(log: str | None) -> tuple[str, list[str]]:
    """The config for a log, and lines that tell the user what is left to do."""
    if log is None:
        return _config_text(None, []), []
    with open_source(log, Settings()) as (path, contents), located(path):
        if contents.estimates is not None:
            return settings_text(), [f"{log} needs no mapping: `gmcheck run {log} --truth FILE`."]
        if contents.listing:  # its reader names the channels, which differ from log to log
            return settings_text(), [f"{log} needs no mapping: `gmcheck run {log}`."]
        entries = inventory(contents.root)
        mapping = best_mapping(contents.root, entries)
        if mapping is not None:
            check = "Check this guess" if mapping.guessed else "The log needs no mapping"
            choose = "" if mapping.settled else ", and settle the lines marked CHOOSE"
            remarks = [f"{check}{choose}:", *mapping.lines]
        elif contents.root.rows is not None:
            remarks = [f"Fill in `channels` by hand: {why_no_channel(contents.root)}"]
        else:
            remarks = [
                f"No datasets in {log} fit together as a channel: fill in `channels` by hand."
                + _misfit_hint(entries)
            ]
    return _config_text(mapping, entries), remarks


def best_mapping(root: Group, entries: list[Entry]) -> ChannelsSection | None:
    """The file's format 1 channels if it has no others, or else a guess."""
    if root.rows is not None:
        return _table_mapping([guess for guess in guess_channels(root) if not guess.on_request])
    exact = _format_1(root)
    proposals = exact or propose(entries)
    if not proposals:
        return None
    lines = ["channels:"]
    for proposal in proposals:
        lines += [f"  {flow(proposal.members.name)}:", *(f"    {x}" for x in _section(proposal))]
    settled = all(
        len(p.assignments) == len(p.forms) == 1 and (p.truth_dims or not p.truth_width)
        for p in proposals
    )
    return ChannelsSection(lines, guessed=not exact, settled=settled)


def _table_mapping(guesses: list[GuessedChannel]) -> ChannelsSection | None:
    lines = ["channels:"]
    for guess in guesses:
        section = [
            f"# {printable(note)}" for note in (*guess.notes, *(u.text for u in guess.untested))
        ]
        keys = guess.lines()
        for key in dict.fromkeys([*keys, *guess.doubts]):
            if key in guess.doubts:
                section.append(_CHOOSE.format(printable(guess.doubts[key])))
            if key in keys:
                section.append(keys[key] + (f"  # {_MEANINGS[key]}" if key in _MEANINGS else ""))
        section += [_NO_TRUTH] * (not guess.complete)
        # A state with no truth must not stop a measurement from being tested.
        off = "# " if not guess.complete and any(other.complete for other in guesses) else ""
        lines += [f"  {off}{flow(guess.name)}:", *(f"  {off}  {line}" for line in section)]
    settled = not any(guess.doubts for guess in guesses)
    return ChannelsSection(lines, guessed=True, settled=settled) if guesses else None


def _config_text(mapping: ChannelsSection | None, entries: list[Entry]) -> str:
    """The whole file."""
    if mapping is None:
        listing = [f"#   {flow(entry.path)}  {flow(entry.description)}" for entry in entries]
        heading = ["#", "# The log holds:"] if entries else []
        return (
            settings_text() + _EXAMPLE + "".join(f"{x}\n" for x in heading + listing[:_MOST_LISTED])
        )
    origin = (
        "# Guessed from the names and shapes of the datasets: check every line."
        if mapping.guessed
        else "# Where the log's datasets are. Format 1 logs are read like this without being told."
    )
    return settings_text() + "".join(f"{line}\n" for line in [origin, *mapping.lines])


def _misfit_hint(entries: list[Entry]) -> str:
    """A sentence on arrays whose lengths differ by one, or nothing."""
    paths = {max(e.array.shape): e.path for e in entries if e.array and e.array.shape}
    length = max(paths, default=0)
    if length - 1 not in paths:
        return ""
    return (
        f" {paths[length]} has {length:,} rows and {paths[length - 1]} has {length - 1:,}; "
        "one more is usually the initial state."
    )


def _format_1(root: Group) -> list[Proposal]:
    try:
        bases = discover(root, Settings(), [], [])
        found = [find_members(k, root, base, Layout(), lambda _: root) for k, base in bases.items()]
    except LogError:
        return []
    found.sort(key=lambda members: (members.kind != "state", members.name))
    fits = [is_standard(m.datasets) and AxisSolver(m.datasets).format_1() for m in found]
    return [Proposal(m, [fit]) for m, fit in zip(found, fits, strict=True) if fit and all(fits)]


def _section(proposal: Proposal) -> list[str]:
    members, assignment = proposal.members, proposal.assignments[0]
    open_axes = options(members, proposal.assignments)
    lines = []
    for role, dataset in members.datasets.items():
        axes = assignment.named(role)
        usual = list(axes) == sorted(axes, key=CANONICAL[role].index) and "time" in axes
        # The order is written out unless it is plain, so that a log of other sizes reads alike.
        plain = usual and (is_standard(members.datasets) or len(axes) == 1)
        given = None if plain or role in open_axes else axes
        remark = " ".join([str(dataset.array.shape), _MEANINGS.get(dataset.key, "")]).rstrip()
        if role == "weights" and members.kind == "measurement":
            remark += "; must be from before the update"
        choices, question = open_axes.get(role, []), "the shape fits several orders of axes"
        if role == "covariances" and len(proposal.forms) > 1:
            choices = [dataset.line(axes=axes, form=form) for form in proposal.forms]
            question = "these are not full matrices"
            line = dataset.line(form="matrix")
        else:
            line = dataset.line(axes=given)
            if role == "covariances" and proposal.forms != ("matrix",):
                remark += "; the form is a guess too"
        lines.append(f"{line}  # {remark}")
        if choices:
            lines.append(f"# CHOOSE: {question}. Replace the line above with the true one:")
            lines += [f"# {choice}" for choice in choices]
    if lacks_truth(members.datasets):
        lines.append(_NO_TRUTH)
    elif proposal.truth_dims:
        lines.append(f"truth_dims: {flow(proposal.truth_dims)}  # guessed from the numbers")
    elif proposal.truth_width:
        lines.append("# CHOOSE: the truth has fewer dimensions than the means. Say which:")
        lines.append(f"# truth_dims: {flow(list(range(proposal.truth_width)))}")
    return lines
