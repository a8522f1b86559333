"""An open log, and the plans of its channels."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from gmcheck.config.layout import Source
from gmcheck.config.settings import ChannelSettings, Settings
from gmcheck.errors import LogError
from gmcheck.logs.formats.reader import Contents
from gmcheck.logs.formats.registry import Named, open_source
from gmcheck.logs.ingest.plan import ChannelPlan, Untestable, parts_of, plan
from gmcheck.logs.mapping.discovery import discover, says_where
from gmcheck.logs.mapping.lookup import find_members
from gmcheck.logs.mapping.members import Untested
from gmcheck.logs.other_files import OtherFiles
from gmcheck.logs.poses.pairs import stated
from gmcheck.logs.route.selection import check_names, column_of
from gmcheck.logs.series.from_datasets import Units
from gmcheck.logs.tree.nodes import Group, Node
from gmcheck.logs.tree.ragged import as_array
from gmcheck.model.left_out import Omission, about, available, not_selected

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
        files = OtherFiles(source.log if isinstance(source, Named) else source, settings, stack)
        yield OpenLog(path, contents, files)


def in_order(name: str) -> tuple[bool, str]:
    """Sorts channels by name, but a pose's attitude after its position."""
    return name == "attitude", name


class OpenLog:
    """`plans` calls `discover`, and then `plan` for each channel."""

    def __init__(self, path: str, contents: Contents, files: OtherFiles) -> None:
        self.path, self.contents, self.files = path, contents, files
        self.omitted: list[Omission] = []
        self._notes: list[str] = []
        self._bases: dict[str, Node | None] = {}
        self._untested: dict[str, tuple[Untested, ...]] = {}
        self._units = Units(self.settings.units or {})
        self._position: ChannelPlan | None = None

    @property
    def settings(self) -> Settings:
        """With what was guessed of a table's columns."""
        return self.files.settings

    def warnings(self) -> list[str]:
        """What the readers and the mapping have assumed so far."""
        others = (about(k, w) for k, other in self.files.contents.items() for w in other.warnings)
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
        found: list[ChannelPlan | Untestable] = []
        for name, base in self.discover().items():
            try:
                found.append(self.plan(name, base))
            except Untestable as error:
                found.append(error)
        plans = self._testable(found, all_needed=bool(self.settings.selected))
        plans.sort(key=lambda plan: (plan.members.kind != "state", in_order(plan.members.name)))
        series = {p.members.name: (p.paired.estimate, p.paired.truth) for p in plans}
        self._notes += check_names(series, self.settings, self._units)
        self._notes += self._unused_keys(any(plan.members.kind == "state" for plan in plans))
        return self._testable([part for whole in plans for part in self._parts(whole)])

    def discover(self) -> dict[str, Node | None]:
        """The selected channels, each with the node that holds its format 1 datasets."""
        if self.contents.estimates is not None:
            self.contents = self.contents.estimates()
            if self.contents.truth is not None:
                name, self.files.contents[name] = self.contents.truth
                self.files.settings = replace(self.settings, truth=name)
            if self.settings.truth is None:
                raise LogError(_SUPPLY_TRUTH)
        root, notes, omitted = self.contents.root, self._notes, [*self.contents.omitted]
        if root.rows and not any(says_where(c.layout) for c in self.settings.channels.values()):
            from gmcheck.logs.columns.unmapped import with_guess

            self.files.settings, self._untested = with_guess(root, self.settings, notes, omitted)
        bases = discover(root, self.settings, notes, omitted)
        offered = [k for k in self.contents.on_request if k not in (self.settings.selected or ())]
        self.omitted = [*(o for o in omitted if o.channel not in offered), *map(available, offered)]
        self._bases = {name: base for name, base in bases.items() if name not in offered}
        return self._bases

    def plan(self, name: str, base: Node | None) -> ChannelPlan:
        """How a channel will be read."""
        if self.contents.frame.attitude_error is None or name not in ("position", "attitude"):
            return self._plan(name, base)
        # The two channels of a pose share their matching in time and their alignment.
        root = self.contents.root
        position = self._position = self._position or self._plan("position", root.child("position"))
        rows, group = position.paired.estimate.runs.total, root.child(name)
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
        # Its means are looked up as errors are, with no truth, since it has the position's.
        own, frame = self._settings_of(name), self.contents.frame
        layout = replace(own.layout, sources={"errors": Source("means"), **own.layout.sources})
        members = find_members(name, root, group, layout, self.files.root_of)
        found = plan(members, own, self.settings, (frame, frame), self._units, position)
        datasets = members.datasets | {"values": position.members.datasets["values"]}
        return replace(found, members=replace(members, datasets=datasets))

    def _plan(self, name: str, base: Node | None) -> ChannelPlan:
        members, layout = self.files.members(name, self.contents, base)
        file = "values" in members.datasets and members.datasets["values"].source.file
        frames = self.contents.frame, (self.files.contents[file] if file else self.contents).frame
        own = replace(self._settings_of(name), layout=layout)
        found = plan(members, own, self.settings, frames, self._units)
        return replace(found, untested=(*self._untested.get(name, ()), *found.untested))

    def _settings_of(self, name: str) -> ChannelSettings:
        """A sigma that is given for all channels of a navigation log is that of its position."""
        own = self.settings.channel(name)
        common = own.options.truth_sigma is self.settings.options.truth_sigma
        beside = name in ("velocity", "attitude") and "position" in self._bases
        if common and beside and isinstance(own.options.truth_sigma, tuple):
            self._notes.append(
                f"{name}: truth_sigma is the position's; its own section gives it one"
            )
            return replace(own, options=replace(own.options, truth_sigma=None))
        return own

    def _testable(
        self, found: list[ChannelPlan | Untestable], all_needed: bool = False
    ) -> list[ChannelPlan]:
        plans = [each for each in found if isinstance(each, ChannelPlan)]
        errors = [each for each in found if isinstance(each, Untestable)]
        if errors and (all_needed or not plans):
            raise LogError(" ".join(map(str, errors)))
        self.omitted += [error.omission for error in errors]
        return plans

    def _parts(self, whole: ChannelPlan) -> Iterable[ChannelPlan | Untestable]:
        by = self.settings.by
        if by is None or not column_of(by, whole.paired.estimate, whole.paired.truth):
            return [whole]
        self._notes += [about(whole.members.name, note) for note in whole.notes]
        return parts_of(whole, by)

    def _unused_keys(self, has_state: bool) -> list[str]:
        settings, takers = self.settings, (self.files.takes_truth(*b) for b in self._bases.items())
        for_states = {"align": settings.align != "none", "lever_arm": settings.lever_arm}
        for_states["truth_sigma"] = bool(settings.options.truth_sigma)
        unused = {
            key: "no channel has a truth" for key in for_states if for_states[key] and not has_state
        }
        if settings.truth and not any(takers):
            unused[settings.truth] = "no channel takes a truth"
        if settings.truth_columns and not self.files.contents:
            unused["truth_columns"] = "it is for a truth in a file of its own"
        return [f"{key} was not used: {why}" for key, why in unused.items()]
