"""The counts of a multi-target channel, and the verdicts that its pairs cannot support."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.config.settings import Settings
from gmcheck.diagnosis.unpaired import cause_of, miscounted
from gmcheck.model.association import Association, TrackErrors
from gmcheck.model.scene import Scene
from gmcheck.phrases import percent
from gmcheck.results import ChannelResult, LogResult

_WORST = 5
# A pass needs these shares of the pairs that there could be, and of the objects' rows.
_LEAST_PAIRED, _LEAST_COVERAGE = 1 / 3, 0.2
_WELL_PAIRED = 0.75  # below this share of the possible pairs, the rest are worth a warning


def summarise_scenes(scenes: Sequence[Scene]) -> Association | None:
    """Of one log, or of the logs of a pool. Switches and fragments are counted as in CLEAR MOT."""
    if not scenes:
        return None
    switches = fragments = unseen = 0
    for scene in scenes:
        rows = np.flatnonzero(scene.partner >= 0)
        same = np.diff(scene.run[rows]) == 0
        switches += int(np.count_nonzero(same & (np.diff(scene.track[scene.partner[rows]]) != 0)))
        fragments += int(np.count_nonzero(same & (np.diff(rows) > 1)))
        unseen += len(scene.objects) - 1 - int(np.count_nonzero(~same))
    q = np.concatenate([scene.q for scene in scenes if scene.q is not None])
    close = np.concatenate([scene.close for scene in scenes])
    tracks = [each for scene in scenes for each in _worst(scene, len(scenes) > 1)]
    return Association(
        matched=sum(scene.matched for scene in scenes),
        missed=sum(scene.missed for scene in scenes),
        false=sum(int(scene.false.sum()) for scene in scenes),
        switches=switches if all(scene.tracks for scene in scenes) else None,
        fragments=fragments,
        objects=sum(len(scene.objects) for scene in scenes),
        unseen=unseen,
        possible=sum(scene.possible for scene in scenes),
        close=int(close.sum()),
        ambiguous=sum(scene.ambiguous for scene in scenes),
        close_ratio=_mean(q[close]),
        apart_ratio=_mean(q[~close]),
        widening=max(scene.widening for scene in scenes),
        arbitrary=any(scene.arbitrary for scene in scenes),
        misplacement=next(filter(None, (scene.misplacement for scene in scenes)), None),
        worst_tracks=tuple(sorted(tracks, key=lambda t: t.rows * (1 - t.ratio))[:_WORST]),
    )


def _mean(q: Floats) -> float | None:
    return float(q[tested].mean()) if (tested := ~np.isnan(q)).any() else None


def _worst(scene: Scene, pooled: bool) -> Iterator[TrackErrors]:
    """The tracks that add most to the sum of the NDS beyond what is expected of them."""
    assert scene.q is not None
    tested = ~np.isnan(scene.q)
    q, run = scene.q[tested], scene.run[tested]
    label = scene.track[scene.partner[tested]] if scene.tracks else run
    excess = np.bincount(label, q - 1)
    for worst in (i for i in np.argsort(-excess)[:_WORST] if excess[i] > 0):
        own = label == worst
        yield TrackErrors(
            track=scene.tracks[worst] if scene.tracks else None,
            object=scene.objects[int(np.bincount(run[own]).argmax())],
            log=scene.path if pooled else None,
            rows=int(own.sum()),
            ratio=float(q[own].mean()),
        )


def with_association(log: LogResult, settings: Settings) -> LogResult:
    """The result, without the verdicts and causes that the choice of pairs could have made."""
    for channel in log.channels:
        if (found := channel.association) is None or (errors := channel.errors) is None:
            continue
        others = tuple(cause for cause in log.causes if cause.channel != channel.name)
        if channel.verdict == "fail" and (cause := cause_of(channel.name, found)):
            log = replace(log, causes=(cause, *others))
        failed = [test for test in channel.tests if test.gating and test.verdict == "fail"]
        if [test.check for test in failed] == ["existence"]:
            log = replace(log, causes=(miscounted(channel.name, failed[0].summary), *others))
        if _crowded(channel, found) and errors.mean_nds < errors.expected_nds:
            crowd = (
                f"{percent(found.close / found.matched)} of the pairs are close encounters, where "
                "taking the nearest makes the errors look smaller than they are"
            )
            sound = tuple(c for c in log.causes if c in others or c.direction != "too_large")
            log = replace(log, causes=sound, warnings=(*log.warnings, f"{channel.name}: {crowd}"))
            if settings.channel(channel.name).options.tail != "upper" and not _others_fail(
                log, channel
            ):
                return _refused(
                    log, channel, f"the lower tail cannot be tested: {crowd}. Set `tail` to upper"
                )
        if log.verdict == "pass" and (why := _too_little(found)):
            return _refused(
                log, channel, f"{why}, so the pairs that were tested cannot earn a pass"
            )
        if log.verdict == "pass" and found.matched < _WELL_PAIRED * found.possible:
            unpaired = (
                f"{channel.name}: {found.possible - found.matched:,} missed rows have a false "
                "track in their frame. If that is their own, far off, the test does not see it"
            )
            log = replace(log, warnings=(*log.warnings, unpaired))
    return log


def _others_fail(log: LogResult, channel: ChannelResult) -> bool:
    return any(other.verdict == "fail" for other in log.channels if other is not channel)


def _refused(log: LogResult, channel: ChannelResult, why: str) -> LogResult:
    return replace(log, error=f"{log.path}: channel {channel.name}: {why}.")


def _crowded(channel: ChannelResult, found: Association) -> bool:
    """Whether the close pairs hold over one standard deviation of the sum of the NDS."""
    return found.close > math.sqrt(2 * found.matched / len(channel.names))


def _too_little(found: Association) -> str | None:
    rows = found.matched + found.missed
    if found.matched < _LEAST_PAIRED * found.possible or found.matched < _LEAST_COVERAGE * rows:
        return (
            f"only {found.matched:,} of the {rows:,} rows of objects have a track, and "
            f"{found.false:,} rows of tracks have no object. If the truth holds objects that the "
            "sensor cannot see, leave them out with `where`. The rest may hide large errors"
        )
    if 2 * found.ambiguous > found.matched:
        return (
            f"in {percent(found.ambiguous / found.matched)} of the pairs another track or object "
            "fits about as well. In such a crowd wrong covariances would look right too"
        )
    return None
