"""The other files that a log's truth, or another of its datasets, is in."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gmcheck.config.layout import Layout
from gmcheck.config.settings import Settings
from gmcheck.errors import LogError
from gmcheck.logs.columns.derived import with_euler_angles
from gmcheck.logs.columns.placing import places_a_row
from gmcheck.logs.columns.truth import in_seconds, place_truth, stated_covariance
from gmcheck.logs.formats.reader import Contents
from gmcheck.logs.formats.registry import Named, open_source
from gmcheck.logs.mapping.lookup import find_members, listed_names
from gmcheck.logs.mapping.members import Members
from gmcheck.logs.names import parse
from gmcheck.logs.tree.nodes import Group, Node

_WITHOUT_TRUTH = ("observed", "errors", "innovations")
_WITH_TRUTH = ("means", "particles")


class OtherFiles:
    """They are opened as they are needed, and stay open as long as the `stack`."""

    def __init__(self, source: Any, settings: Settings, stack: ExitStack) -> None:
        self.settings, self._stack = settings, stack
        self._beside = [source if isinstance(source, str | Path) else None, settings.config_path]
        self.contents: dict[str, Contents] = {}

    def takes_truth(self, name: str, base: Node | None) -> bool:
        """Whether `--truth` applies to a channel."""
        sources = self.settings.channel(name).layout.sources
        held = {*base.names} if isinstance(base, Group) and base.rows is None else set()
        if sources.get("truth") or any(map(sources.get, _WITHOUT_TRUTH)):
            return bool(sources.get("truth"))
        estimated = any(sources.get(key) or key in held for key in _WITH_TRUTH)
        return "observed" not in held and (estimated or not held)

    def members(self, name: str, log: Contents, base: Node | None) -> tuple[Members, Layout]:
        """A channel's datasets, wherever they are, and the layout that names them."""
        notes: list[str] = []
        layout = self._with_truth(name, log, base, notes)
        members = find_members(name, log.root, base, layout, self.root_of)
        _check_same_times(members)
        if (clock := members.datasets.get("truth_time")) and clock.source.file:
            members = in_seconds(members)
        values = members.datasets.get("values")
        if values and values.key == "truth" and "truth_covariances" not in layout.sources:
            root = self.root_of(values.source.file) if values.source.file else log.root
            if not members.truth_covariances and (source := stated_covariance(values.source, root)):
                wider = replace(layout, sources={**layout.sources, "truth_covariances": source})
                with suppress(LogError):  # then it states none that can be read
                    found = find_members(
                        name, log.root, base, wider, self.root_of
                    ).truth_covariances
                    asked = source.path.endswith("truth_covariances")
                    members = replace(
                        members, truth_covariances=found and replace(found, asked=asked)
                    )
        return replace(members, notes=(*notes, *members.notes)), layout

    def root_of(self, file: str) -> Group:
        """A dataset's `file` is beside the log or, failing that, beside the config."""
        places = [Path(path).parent / Path(file).expanduser() for path in self._beside if path]
        root = self._open(file, next((p for p in places if p.exists()), Path(file))).root
        return with_euler_angles(root) if root.rows else root

    def _with_truth(self, name: str, log: Contents, base: Node | None, notes: list[str]) -> Layout:
        layout = self.settings.channel(name).layout
        truth = layout.sources.get("truth")
        file = truth and truth.file
        if self.settings.truth and self.takes_truth(name, base):
            # It overrides the config's files, as any flag does.
            self._open(file := self.settings.truth, Path(file))
            own = {key: layout.sources.get(key) for key in ("truth", "truth_time")}
            moved = {key: replace(source, file=None) for key, source in own.items() if source}
            layout = replace(layout, sources={**layout.sources, **moved})
        if not file:
            return layout
        root, dims = self.root_of(file), listed_names(base, layout) or ()
        defined = log.frame.format and self.contents[file].listing  # so nothing is guessed
        layout = place_truth(name, layout, dims, file, root, [] if defined else notes)
        if (clock := layout.sources.get("truth_time")) is not None:
            clock = replace(clock, offset=clock.offset + self.settings.truth_offset)
            return replace(layout, sources={**layout.sources, "truth_time": clock})
        if root.rows is None or len(root.rows.cells(next(iter(root.names)))) > 1:
            notes.append(f"paired estimates and truth row by row: no time is given for {file}")
        return layout

    def _open(self, name: str, path: Path) -> Contents:
        if name not in self.contents:
            truths = (each.layout.sources.get("truth") for each in self.settings.channels.values())
            of_truth = name in (self.settings.truth, *(each.file for each in truths if each))
            columns = self.settings.truth_columns if of_truth else None
            try:
                other = open_source(
                    Named(path, name), replace(self.settings, columns=columns), True
                )
                self.contents[name] = self._stack.enter_context(other)[1]
            except LogError as error:
                raise LogError(f"cannot read {error}") from error
        return self.contents[name]


def _check_same_times(members: Members) -> None:
    """Covariances in a table of their own go row by row, so its clock must be the estimates'."""
    covariances, time = members.datasets["covariances"], members.datasets.get("time")
    if time is None or covariances.source.file in (None, time.source.file):
        return
    stamps = time.array.read(()).ravel().astype(float)
    for name in (k for k in covariances.beside if k == "column_1" or places_a_row(parse(k))):
        other = covariances.beside[name]
        if other.dtype.kind not in "fiu" or not 1 < len(other) == len(stamps):
            continue
        # It is the same clock if it covers about the same span.
        alike = np.abs(other[[0, -1]] - stamps[[0, -1]]).max() < np.ptp(stamps) / 2
        apart = np.abs(other - stamps) > np.median(np.abs(np.diff(stamps))) / 2
        if alike and apart.any():
            raise LogError(
                f"{covariances.source.file} has other times than the estimates, from row "
                f"{apart.argmax()} on. Its rows must be theirs, in the same order."
            )
