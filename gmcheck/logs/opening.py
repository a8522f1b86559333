"""An open log, with the other files that its truth is in, and the plans of its channels."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from gmcheck.config.layout import Layout, Source
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.columns.derived import with_euler_angles
from gmcheck.logs.formats.reader import Contents, Truth
from gmcheck.logs.formats.registry import Named, open_source
from gmcheck.logs.ingest.plan import ChannelPlan, Untestable, plan
from gmcheck.logs.mapping.discovery import discover, says_where
from gmcheck.logs.mapping.lookup import find_members, listed_names
from gmcheck.logs.mapping.members import Untested
from gmcheck.logs.poses.pairs import stated
from gmcheck.logs.tree.nodes import Group, Node
from gmcheck.logs.tree.ragged import as_array
from gmcheck.model.left_out import Omission, not_selected

_WITHOUT_TRUTH = ("observed", "errors", "innovations")
_SUPPLY_TRUTH = (
    "the file holds estimates, but no truth. Give it with --truth FILE: a trajectory (TUM, EuRoC, "
    "OpenVINS, cnspy), an RTKLIB solution, a bag, a table of time with x, y, z or with lat, lon, "
    "height, or one line with a fixed position."
)


@contextmanager
def opened(source: Any, settings: Settings) -> Iterator["OpenLog"]:
    """Open a path or a log in memory. Other files are opened as they are needed."""
    with ExitStack() as stack:
        path, contents = stack.enter_context(open_source(source, settings))
        yield OpenLog(source, path, contents, settings, stack)


def in_order(name: str) -> tuple[bool, str]:
    """Sorts channels by name, but a pose's attitude after its position."""
    return name == "attitude", name


class OpenLog:
    """`plans` calls `discover`, and then `plan` for each channel."""

    def __init__(
        self, source: Any, path: str, contents: Contents, settings: Settings, stack: ExitStack
    ) -> None:
        self.source = source.log if isinstance(source, Named) else source
        self.path, self.contents, self.settings = path, contents, settings
        self.root, self.omitted = contents.root, list[Omission]()
        self._untested: dict[str, tuple[Untested, ...]] = {}
        self._position: ChannelPlan | None = None
        self._notes: list[str] = []
        self._stack = stack
        self._others: dict[str, Truth] = {}

    def warnings(self) -> list[str]:
        """What the readers and the mapping have assumed so far."""
        others = (f"{name}: {w}" for name, other in self._others.values() for w in other.warnings)
        omitted = (each.summary for each in self.omitted if each != not_selected(each.channel))
        return [*self.contents.warnings, *others, *self._notes, *omitted]

    @contextmanager
    def noting_warnings(self) -> Iterator[None]:
        """Add the reader's warnings to an error, since they are often its cause."""
        try:
            yield
        except LogError as error:
            notes = "".join(f" Note: {w.rstrip('.')}." for w in self.contents.warnings)
            raise LogError(f"{error}{notes}") from error.__cause__

    def plans(self) -> list[ChannelPlan]:
        """Of the selected channels that can be tested, the states first."""
        plans, untestable = [], []
        for name, base in self.discover().items():
            try:
                plans.append(self.plan(name, base))
            except Untestable as error:
                untestable.append(error)
        if untestable and (self.settings.selected or not plans):
            raise LogError(" ".join(map(str, untestable)))
        self.omitted += [error.omission for error in untestable]
        if self.settings.align != "none" and all(p.members.kind != "state" for p in plans):
            self._notes.append("align was not used: no channel has a truth")
        return sorted(plans, key=lambda p: (p.members.kind != "state", in_order(p.members.name)))

    def discover(self) -> dict[str, Node | None]:
        """The selected channels, each with the node that holds its format 1 datasets."""
        if self.contents.estimates is not None:
            self.contents = self.contents.estimates()
            if self.settings.truth is None and self.contents.truth is None:
                raise LogError(_SUPPLY_TRUTH)
            if self.contents.truth is not None:
                self._others[self.contents.truth[0]] = self.contents.truth
                self.settings = replace(self.settings, truth=self.contents.truth[0])
        settings, self.root = self.settings, self.contents.root
        self.omitted += self.contents.omitted
        if self.root.rows and not any(says_where(c.layout) for c in settings.channels.values()):
            from gmcheck.logs.columns.unmapped import with_guess

            self.settings, self._untested = with_guess(
                self.root, settings, self._notes, self.omitted
            )
        bases = discover(self.root, self.settings, self._notes, self.omitted)
        if settings.truth and not any(self._takes_truth(*item) for item in bases.items()):
            self._notes.append(f"{settings.truth} was not used: no channel takes a truth")
        return bases

    def plan(self, name: str, base: Node | None) -> ChannelPlan:
        """How a channel will be read."""
        if self.contents.frame.attitude_error is None or name not in ("position", "attitude"):
            return self._plan(name, base)
        # The two channels of a pose share their matching in time and their alignment.
        position = self._position = self._position or self._plan(
            "position", self.root.child("position")
        )
        rows, group = position.paired.estimate.runs.total, self.root.child(name)
        assert isinstance(group, Group)
        assert position.paired.truth is not None
        if name == "attitude" and position.paired.estimate.attitude is None:
            raise Untestable(name, "no_estimate", rows, "the estimate has no attitude")
        if not stated(as_array(group.child("covariances")).read(())).any():
            raise Untestable(
                name, "no_covariance", rows, "the estimate states no covariance for it"
            )
        if name == "position":
            return position
        if position.paired.truth.attitude is None:
            raise Untestable(name, "no_truth", rows, "the truth has no attitude")
        own = self.settings.channel(name)
        layout = replace(own.layout, sources={"errors": Source("means"), **own.layout.sources})
        members = find_members(name, self.root, group, layout, self._root_of)
        found = plan(members, own, self.settings, (self.contents.frame,) * 2, position)
        # Its means are no errors; they were only looked up so, since its truth is the position's.
        datasets = members.datasets | {"values": position.members.datasets["values"]}
        return replace(found, members=replace(members, datasets=datasets))

    def _plan(self, name: str, base: Node | None) -> ChannelPlan:
        own, notes = self.settings.channel(name), list[str]()
        layout = self._with_truth(name, base, own.layout, notes)
        members = find_members(name, self.root, base, layout, self._root_of)
        if (clock := members.datasets.get("truth_time")) and clock.source.file:
            from gmcheck.logs.columns.truth import in_seconds

            members = in_seconds(members)
        members = replace(members, notes=(*notes, *members.notes))
        file = "values" in members.datasets and members.datasets["values"].source.file
        frames = self.contents.frame, self._others[file][1].frame if file else self.contents.frame
        found = plan(members, replace(own, layout=layout), self.settings, frames)
        return replace(found, untested=(*self._untested.get(name, ()), *found.untested))

    def _takes_truth(self, name: str, base: Node | None) -> bool:
        sources = self.settings.channel(name).layout.sources
        held = {*base.names} if isinstance(base, Group) and base.rows is None else set()
        if sources.get("truth") or any(map(sources.get, _WITHOUT_TRUTH)):
            return bool(sources.get("truth"))
        return "observed" not in held and bool(
            sources.get("means")
            or sources.get("particles")
            or {"means", "particles"} & held
            or not held
        )

    def _with_truth(self, name: str, base: Node | None, layout: Layout, notes: list[str]) -> Layout:
        truth = layout.sources.get("truth")
        file = truth and truth.file
        if by_flag := self.settings.truth is not None and self._takes_truth(name, base):
            file = self.settings.truth
        if not file:
            return layout
        from gmcheck.logs.columns.truth import place_truth

        if by_flag:  # it overrides the config's files, as any flag does
            self._open(file, Path(file))
            own = {key: layout.sources.get(key) for key in ("truth", "truth_time")}
            moved = {key: replace(source, file=None) for key, source in own.items() if source}
            layout = replace(layout, sources={**layout.sources, **moved})
        dims = listed_names(base, layout) or ()
        root = self._root_of(file)
        defined = self.contents.frame.format and self._others[file][1].listing  # nothing is guessed
        layout = place_truth(name, layout, dims, file, root, [] if defined else notes)
        if (clock := layout.sources.get("truth_time")) is None:
            if not _is_one_row(self._root_of(file)):
                notes.append(f"paired estimates and truth row by row: no time is given for {file}")
            return layout
        clock = replace(clock, offset=clock.offset + self.settings.truth_offset)
        return replace(layout, sources={**layout.sources, "truth_time": clock})

    def _root_of(self, file: str) -> Group:
        """A dataset's `file` is beside the log or, failing that, beside the config."""
        on_disk = isinstance(self.source, str | Path)
        beside = [self.source if on_disk else None, self.settings.config_path]
        places = [Path(path).parent / Path(file).expanduser() for path in beside if path]
        root = self._open(file, next((p for p in places if p.exists()), Path(file)))[1].root
        return with_euler_angles(root) if root.rows else root

    def _open(self, name: str, source: Any) -> Truth:
        if name not in self._others:
            try:
                other = open_source(Named(source, name), self.settings, as_truth=True)
                self._others[name] = self._stack.enter_context(other)
            except LogError as error:
                raise LogError(f"cannot read {error}") from error
        return self._others[name]


def _is_one_row(table: Group) -> bool:
    return table.rows is not None and len(table.rows.cells(next(iter(table.names)))) == 1
