"""What became of the tracks and the objects of a multi-target channel."""

from dataclasses import dataclass, replace

import numpy as np

from gmcheck.arrays import Bools, Floats, Ints
from gmcheck.model.association import Misplacement


@dataclass(frozen=True)
class Scene:
    """Each object is a run of the channel, so the channel's M rows are those of the objects, in
    order of object and then frame. The tracks have N rows, in order of frame."""

    objects: tuple[str, ...]  # (R,) their ids
    starts: Ints  # (R + 1,) as a Channel has them
    frame: Ints  # (M,)
    time: Floats  # (M,) seconds
    truth: Floats  # (M, n) in the tested dimensions
    partner: Ints  # (M,) the row of the tracks that is paired with it; -1 if it was missed
    close: Bools  # (M,) its pair has a rival track or object inside the gate
    ambiguous: int  # the pairs that have a rival which fits about as well

    tracks: tuple[str, ...]  # their ids; empty if the log has none
    track: Ints  # (N,) indices into `tracks`; without ids, each row has a number of its own
    track_frame: Ints  # (N,)
    estimate: Floats  # (N, n) in the tested dimensions
    existence: Floats | None  # (N,)
    credit: Floats  # (N,) the objects that a row accounts for: 0 or 1, unless rows share one

    widening: float  # of the gate, as a factor on sigma
    arbitrary: bool  # the gate is so wide that most pairs are no closer than unrelated ones
    misplacement: Misplacement | None
    q: Floats | None = None  # (M,) the NDS over its expected value; NaN where it was not tested
    path: str = ""  # of the log

    @property
    def matched(self) -> int:
        return int(np.count_nonzero(self.partner >= 0))

    @property
    def missed(self) -> int:
        return len(self.partner) - self.matched

    @property
    def false(self) -> Bools:
        """(N,) the rows of tracks that have no object."""
        return np.bincount(self.partner[self.partner >= 0], minlength=len(self.track)) == 0

    @property
    def possible(self) -> int:
        """The most pairs that the frames could hold."""
        frames = int(max(self.frame.max(), self.track_frame.max())) + 1
        counts = [np.bincount(each, minlength=frames) for each in (self.frame, self.track_frame)]
        return int(np.minimum(*counts).sum())

    @property
    def run(self) -> Ints:
        """(M,) the object of each row."""
        return np.repeat(np.arange(len(self.objects)), np.diff(self.starts))

    def false_by_frame(self) -> Floats:
        """The number of objects that each frame's false tracks claim."""
        claimed = self.false * (1.0 if self.existence is None else self.existence)
        return np.asarray(np.bincount(self.track_frame, claimed, int(self.frame.max()) + 1), float)

    def scored(self, path: str, run: Ints, row: Ints, q: Floats) -> "Scene":
        """With the NDS over its expected value at the steps under test."""
        every = np.full(len(self.partner), np.nan)
        every[self.starts[run] + row] = q
        return replace(self, q=every, path=path)
