"""Which topic of a bag is the estimate and which the truth, and what each is good for."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from gmcheck.arrays import Floats
from gmcheck.errors import LogError
from gmcheck.logs.formats.poses.contents import Trajectory, as_estimate, as_truth, axes_of, extent
from gmcheck.logs.formats.poses.messages import KINDS, TF, trajectory
from gmcheck.logs.formats.reader import Contents, Request
from gmcheck.logs.names import names_a_truth
from gmcheck.logs.poses.pairs import stated
from gmcheck.logs.tree.nodes import Group, nothing
from gmcheck.phrases import counted, listed, number

_SEE_INSPECT = "`gmcheck inspect` lists the topics"
_CONSTANT = " Its covariance never changes, so it may be only a placeholder."
_ESTIMATES = "Odometry, PoseWithCovarianceStamped or NavSatFix"


class Topics:
    """The topics of an open bag. Iterating gives the lines that `inspect` shows."""

    def __init__(
        self,
        connections: Iterable[Any],
        messages: Callable[[list[Any]], Iterator[Any]],
        read: Mapping[str, Trajectory] | None = None,
    ) -> None:
        """`read` holds the poses of topics that need no decoding."""
        self.messages = messages
        self.connections: dict[str, list[Any]] = {}
        for connection in sorted(connections, key=lambda each: each.topic):
            self.connections.setdefault(connection.topic, []).append(connection)
        self._read = {f"{topic}:": poses for topic, poses in (read or {}).items()}

    def __iter__(self) -> Iterator[str]:
        width = max(map(len, self.connections), default=0)
        for topic in self.connections:
            kind = self._type(topic).replace("/msg/", "/")
            yield f"{topic:{width}}  {kind}, {counted(self._count(topic), 'message')}"
            if self._type(topic) in KINDS and self._count(topic):
                yield from (f"    {line}" for line in self._use(topic))

    def contents(self, format: str, request: Request) -> Contents:
        """The topics are chosen only when they are needed, so that `inspect` can list them."""
        settings = request.settings
        if request.as_truth:
            return as_truth(format, self.truth(settings.truth_topic, besides=settings.topic))

        def estimates() -> Contents:
            if settings.truth is not None:
                return as_estimate(self.estimate(settings.topic, None))
            estimate, truth = self.both(settings.topic, settings.truth_topic)
            return replace(as_estimate(estimate), truth=(truth.name, as_truth(format, truth)))

        return Contents(format, Group("/", (), nothing), listing=self, estimates=estimates)

    def both(self, topic: str | None, truth_topic: str | None) -> tuple[Trajectory, Trajectory]:
        """The estimate and the truth, where one bag holds both."""
        named = self._named_as_truth(besides=topic)
        guessed = truth_topic is None and len(named) == 1
        truth_topic = named[0] if guessed else truth_topic
        estimate = self.estimate(topic, besides=truth_topic)
        if truth_topic is None:
            others = [other for other in self._with_poses() if other != estimate.name]
            choice = f" (this bag has poses in {listed(others)})" if others else ""
            raise LogError(
                f"{estimate.name} has estimates, but no truth was given. Name its topic with "
                f"--truth-topic{choice}, or its file with --truth. It must come from another "
                "source than the filter: a simulator, motion capture or RTK."
                + _CONSTANT
                * all(map(_never_changes, estimate.stated().values()))
            )
        truth = self.poses(truth_topic)
        if truth.name == estimate.name:
            raise LogError(f"{truth.name} is given as both the estimate and the truth.")
        return estimate, _chosen(truth, "took", "--truth-topic") if guessed else truth

    def estimate(self, topic: str | None, besides: str | None) -> Trajectory:
        """The topic that is named, or else the only one that states a covariance."""
        if topic is not None:
            if not (poses := self.poses(topic)).stated():
                raise LogError(f"{self._why_no_covariance(poses.name)}. {_SEE_INSPECT}.")
            return poses
        taken = besides and self._find(besides.partition(":")[0])
        others = [t for t in self._with_poses() if KINDS[self._type(t)].covariance and t != taken]
        likely = [other for other in others if self._states_covariance(other)]
        likely = [other for other in likely if not names_a_truth(other)] or likely
        if len(likely) == 1:
            return _chosen(self.poses(likely[0]), "tested", "--topic")
        if likely:
            raise LogError(f"{listed(likely)} each hold estimates. Choose one with --topic.")
        if others:
            return self.estimate(others[0], besides)
        raise LogError(
            f"the bag has no estimate, which is a topic of {_ESTIMATES}. {_SEE_INSPECT}."
        )

    def truth(self, topic: str | None, besides: str | None) -> Trajectory:
        """The topic that is named, or else the only one that could be the truth."""
        if topic is not None:
            return self.poses(topic)
        every = self._with_poses()
        untransformed = [other for other in every if self._type(other) not in TF]
        likely = self._named_as_truth(besides) or untransformed or every
        if len(likely) == 1:
            return _chosen(self.poses(likely[0]), "took", "--truth-topic")
        if likely:
            raise LogError(f"{listed(likely)} each hold poses. Choose one with --truth-topic.")
        raise LogError(f"the bag has no topic of stamped poses. {_SEE_INSPECT}.")

    def poses(self, name: str) -> Trajectory:
        """A topic's poses. A tf topic takes a frame, as in /tf:base_link."""
        given, _, child = name.partition(":")
        topic = self._find(given)
        if self._type(topic) not in KINDS:
            usable = listed(
                sorted({kind.rpartition("/")[2] for kind in KINDS} - {"tfMessage"}), "or"
            )
            raise LogError(f"{topic} is {self._type(topic)}, not {usable}. {_SEE_INSPECT}.")
        if child and self._type(topic) not in TF:
            raise LogError(f"{topic} is not a tf topic, so it takes no frame after a colon.")
        if (key := f"{topic}:{child}") not in self._read:
            self._read[key] = trajectory(topic, self._type(topic), self._all(topic), child)
        return self._read[key]

    def _all(self, topic: str) -> Iterator[Any]:
        count = 0
        for count, message in enumerate(self.messages(self.connections[topic]), 1):  # noqa: B007
            yield message
        if count < self._count(topic):
            raise LogError(
                f"the bag's index gives {topic} {counted(self._count(topic), 'message')}, but only "
                f"{count:,} are there. Copy the bag again, or reindex it."
            )

    def _find(self, name: str) -> str:
        for topic in (name, f"/{name}", name.lstrip("/")):
            if topic in self.connections:
                return topic
        near = get_close_matches(name, self.connections, n=1)
        hint = f" Did you mean {near[0]}?" if near else ""
        raise LogError(f"the bag has no topic {name}.{hint} {_SEE_INSPECT}.")

    def _type(self, topic: str) -> str:
        return " and ".join(sorted({each.msgtype for each in self.connections[topic]}))

    def _count(self, topic: str) -> int:
        return sum(each.msgcount for each in self.connections[topic])

    def _with_poses(self) -> list[str]:
        usable = (t for t in self.connections if self._type(t) in KINDS and self._count(t))
        return [topic for topic in usable if not topic.endswith("tf_static")]

    def _named_as_truth(self, besides: str | None) -> list[str]:
        named = filter(names_a_truth, self._with_poses())
        return [topic for topic in named if topic.lstrip("/") != (besides or "").lstrip("/")]

    def _states_covariance(self, topic: str) -> bool:
        try:
            return bool(self.poses(topic).stated())
        except LogError:  # a topic that cannot be read must not be passed over in silence
            return True

    def _why_no_covariance(self, topic: str) -> str:
        if KINDS[self._type(topic)].covariance is None:
            return (
                f"{topic} is {self._type(topic)}, which has no covariance. Record the filter's "
                f"{_ESTIMATES} topic; if this is the truth, give it with --truth-topic"
            )
        return (
            f"the covariances of {topic} are all zero or marked as unknown, so there is no "
            "uncertainty to test. Have its publisher fill them in, or record a filter's output"
        )

    def _use(self, topic: str) -> Iterator[str]:
        """What a topic of poses is good for."""
        if self._type(topic) in TF:
            if topic in self._with_poses():
                yield f"a frame of it can be the truth: --truth-topic {topic}:FRAME"
            return
        try:
            poses = self.poses(topic)
        except LogError as error:
            yield f"cannot be used: {error}"
            return
        frame = f", in frame {poses.frame.world}" if poses.frame.world else ""
        yield f"header stamps of {extent(poses)}{frame}"
        if not poses.stated():
            why = "its covariance is all zero or unknown" if poses.covariances else ""
            yield f"can be the truth, but cannot be tested: {why or 'it has no covariance'}"
            return
        yield f"can be tested with --topic {topic}, given a truth"
        for channel, matrices in poses.stated().items():
            variances = np.median(np.einsum("kii->ki", matrices[stated(matrices)]), axis=0)
            each = zip(axes_of(poses, channel), map(number, variances), strict=True)
            constant = "constant variances, which may be placeholders"
            kind = constant if _never_changes(matrices) else "median variances"
            yield f"{kind}: {', '.join(map(' '.join, each))}"


def _never_changes(covariances: Floats) -> bool:
    matrices = covariances[stated(covariances)]
    return len(matrices) > 1 and bool((matrices == matrices[0]).all())


def _chosen(poses: Trajectory, verb: str, flag: str) -> Trajectory:
    return replace(
        poses, notes=(f"{verb} topic {poses.name}; {flag} chooses another", *poses.notes)
    )
