"""The text of ``gmcheck inspect``: what a file holds, and how it would be read."""

from collections.abc import Generator, Iterator

from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.formats.registry import located
from gmcheck.logs.ingest.channels import channel
from gmcheck.logs.ingest.plan import ChannelPlan
from gmcheck.logs.mapping.members import flow
from gmcheck.logs.opening import OpenLog, in_order, opened
from gmcheck.logs.suggest.inventory import MOST_ENTRIES, Entry, inventory
from gmcheck.logs.suggest.template import best_mapping
from gmcheck.logs.tree.nodes import Node

_WIDEST_PATH = 40


def describe(source: str, settings: Settings) -> Iterator[str]:
    """Lines of text. Only a file that cannot be opened raises; other refusals are described."""
    with opened(source, settings) as log:
        path, contents = log.path, log.contents
        with located(path):
            entries = inventory(contents.root)
            listing = list(contents.listing) or _listing(entries)
        yield f"{path}: {contents.format}"
        yield from (f"  {line}" for line in listing)
        if settings.config_path is not None:
            yield from ("", f"Config: {settings.config_path}")
        unmapped, warnings = False, list[str]()
        try:
            bases = log.discover()
        except LogError as error:
            bases, unmapped = {}, True
            yield from ("", *_refusal(str(error)))
        for name in sorted(bases, key=lambda name: (name != "state", in_order(name))):
            yield ""
            unmapped |= yield from _channel(log, name, bases[name], warnings)
        if warnings := log.warnings() + warnings:
            yield from ("", *(f"Warning: {warning}" for warning in warnings))
        if unmapped and contents.estimates is None:
            with located(path):
                mapping = best_mapping(contents.root, entries)
            if mapping is not None and mapping.guessed:
                yield from ("", f"`gmcheck init {path}` would write this guess:", *mapping.lines)


def _listing(entries: list[Entry]) -> list[str]:
    width = min(max((len(entry.path) for entry in entries), default=0), _WIDEST_PATH)
    lines = [f"{entry.path:{width}}  {entry.description}" for entry in entries]
    return lines + [f"(only the first {MOST_ENTRIES} are listed)"] * (len(entries) == MOST_ENTRIES)


def _channel(
    log: OpenLog, name: str, base: Node | None, warnings: list[str]
) -> Generator[str, None, bool]:
    """Describe a channel, and return whether its layout is what stops it being read."""
    path = log.path
    try:
        planned = log.plan(name, base)
    except LogError as error:
        yield from (f"Channel {name}", *(f"  {line}" for line in _refusal(str(error))))
        return True
    yield from _layout(planned)
    try:
        usable = sum(len(block.row) for block in channel(planned, path, warnings).blocks())
    except LogError as error:
        yield from (f"  {line}" for line in _refusal(str(error).removeprefix(f"{path}: ")))
    else:
        steps = planned.paired.estimate.runs.total
        yield f"  {usable:,} of {steps:,} steps are usable"
    return False


def _layout(planned: ChannelPlan) -> Iterator[str]:
    members, axes, dimensions = planned.members, planned.assignment, planned.dimensions
    runs = planned.paired.estimate.runs
    symbols = {"R": len(runs)} if len(runs) > 1 else {}
    symbols |= {"T": runs.lengths.max(), "G": axes.size("component"), "n": axes.size("dim")}
    sizes = ", ".join(f"{symbol} = {size:,}" for symbol, size in symbols.items())
    shape = "mixture" if axes.size("component") > 1 else "Gaussian"
    yield f"Channel {members.name}: {members.kind}, {shape}, {sizes}"
    width = min(max(len(dataset.array.path) for dataset in members.datasets.values()), _WIDEST_PATH)
    for role in axes.axes:
        dataset = members.datasets[role]
        form = "" if dataset.source.form == "matrix" else f", form {dataset.source.form}"
        yield f"  {dataset.key:12} {dataset.array.path:{width}}  {flow(axes.named(role))}{form}"
    names = (k + " (angle)" * (i in dimensions.angles) for i, k in enumerate(dimensions.names))
    yield f"  {'dims':12} {', '.join(names)}"


def _refusal(message: str) -> list[str]:
    return f"Would be refused: {message}".split("\n")
