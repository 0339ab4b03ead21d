"""A recording through the planner's logic, in recorded time."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from time import perf_counter
from typing import Any

from ..errors import ScenarioError
from ..files import InputWarning
from ..files.bags import Bag, Record
from ..messages.reading import frame_of
from ..messages.reports import OUTPUTS
from ..messages.writing import Messages
from ..model import State
from ..navigation.navigator import REQUESTS, Navigator
from ..settings.planner import Settings
from ..settings.sensors import RANGE_TYPES
from .offline import OfflineNode
from .replay_clocks import Clock, Published, Stamps, clock_of
from .runner import Output

# A plan that is cut short depends on the machine, so a replay waits longer than a robot would.
TIME_LIMIT = 60.0

_SENSES = ("map", "odom", "initialpose", "obstacles")
_LOOSE_NAMES = ("points", "footprint")  # a bag may well use these for something else
_TF = "tf2_msgs/msg/TFMessage"
_CONTEXT = {"/tf": _TF, "/tf_static": _TF, "/clock": "rosgraph_msgs/msg/Clock"}


class Replay:
    """`remaps` take the planner's topic names to the bag's, as in ROS.

    A `goal` takes the place of the bag's own. It is sent `goal_time` seconds into the recording
    or, by default, once each sensor that the bag has has been heard.
    """

    def __init__(
        self,
        bag: Bag,
        parameters: Mapping[str, Any],
        messages: Messages,
        *,
        namespace: str = "/",
        remaps: Mapping[str, str] | None = None,
        goal: State | None = None,
        goal_time: float | None = None,
    ) -> None:
        self._bag, self._messages, self._namespace = bag, messages, namespace
        self._goal, self._goal_time = goal, goal_time
        self._remaps = {self._full(old): self._full(new) for old, new in (remaps or {}).items()}
        values = dict(parameters)
        settings = Settings.of(values)
        self._ranges = [sensor.topic for sensor in settings.sensors]
        kinds = Navigator(settings, namespace=namespace).inputs | _CONTEXT
        self.sources = self._sources(kinds)
        """The planner's name for each of the bag's topics that is read."""
        if "global_frame" not in values:
            values["global_frame"] = self._likely_frame()
        self.parameters = values | {"time_limit": max(values.get("time_limit", 0), TIME_LIMIT)}
        self._node = OfflineNode(Settings.of(self.parameters), solve_time=0.0, namespace=namespace)

    def _full(self, name: str) -> str:
        path = name if name.startswith("/") else f"{self._namespace}/{name}"
        return "/" + "/".join(filter(None, path.split("/")))

    def topic_of(self, name: str) -> str:
        """What one of the planner's topics is called in a bag."""
        if name == "map_updates" and self._full(name) not in self._remaps:
            return self.topic_of("map") + "_updates"
        return self._remaps.get(self._full(name), self._full(name))

    def _sources(self, kinds: Mapping[str, str]) -> dict[str, str]:
        held, path, sources, missing = self._bag.topics, self._bag.path, {}, []
        known = {self._full(name) for name in (*kinds, *OUTPUTS)}
        for stranger in sorted(self._remaps.keys() - known):
            raise ScenarioError(f"cannot remap {stranger}: the inputs are {', '.join(kinds)}")
        for name, kind in kinds.items():
            topic = self.topic_of(name)
            alike = ", ".join(other for other in held if held[other] == kind) or "none"
            if topic not in held and self._full(name) in self._remaps:
                raise ScenarioError(f"{path}: has no {topic}; its topics of that type: {alike}")
            if held.get(topic, kind) != kind:
                mismatch = f"{topic} is {held[topic]}, and {name} must be {kind}"
                if name not in _LOOSE_NAMES or self._full(name) in self._remaps:
                    raise ScenarioError(f"{path}: {mismatch}")
                _warn(f"{mismatch}, so it is not read")
            elif topic in held and not (self._goal and name in REQUESTS):
                sources[topic] = name
            elif name in ("map", "odom", *self._ranges) and alike != "none":
                missing.append((name, kind))
        self._name_unread(sources, missing)
        if not sources.keys() - {self.topic_of("/clock")}:
            wanted = ", ".join(map(self.topic_of, (*_SENSES, *self._ranges)))
            raise ScenarioError(f"{path}: has none of {wanted}; try --namespace or --remap")
        if not self._goal and not any(name in REQUESTS for name in sources.values()):
            goals = " or ".join(map(self.topic_of, REQUESTS))
            raise ScenarioError(f"{path}: has no goal on {goals}; give one with --goal X Y")
        return sources

    def _name_unread(self, sources: Mapping[str, str], missing: list[tuple[str, str]]) -> None:
        """Warn of topics that look like inputs, and are not read."""
        unread = {t: kind for t, kind in self._bag.topics.items() if t not in sources}
        for name, kind in missing:
            if alike := ", ".join(topic for topic in unread if unread[topic] == kind):
                cause = f"there is no {self.topic_of(name)}, so {name} is not read"
                _warn(f"{cause}; you could remap it to {alike}")
        for role, kind in RANGE_TYPES.items():
            alike = ", ".join(topic for topic in unread if unread[topic] == kind)
            if alike and kind not in dict(missing).values():
                _warn(f"{alike} is not read; you could add it to {role}_topics")

    def _clock(self) -> Clock:
        topics = {name: topic for topic, name in self.sources.items()}
        if "/clock" in topics:
            return Published(topics["/clock"])
        stamped = ("odom", *self._ranges, "/tf", "obstacles")
        clock = clock_of(self._bag, [topics[name] for name in stamped if name in topics])
        if isinstance(clock, Stamps):
            _warn(f"the stamps are not on the recorder's clock, so time is read from {clock.topic}")
        return clock

    def _likely_frame(self) -> str:
        """The node's default, unless the bag never speaks of it: then, the odometry's frame."""
        default, odometry = Settings.of({}).global_frame, ""
        framed = {
            topic for topic, name in self.sources.items() if name in (*_CONTEXT, "map", "odom")
        }
        for topic, _, message in self._bag.records(framed - {self.topic_of("/clock")}):
            with contextlib.suppress(ScenarioError):
                for stamped in getattr(message, "transforms", [message]):
                    child = getattr(stamped, "child_frame_id", "").lstrip("/")
                    if default in (frame_of(stamped.header), child):
                        return default
                if self.sources[topic] == "odom":
                    odometry = odometry or frame_of(message.header)
        if odometry:
            _warn(f"the bag has no frame {default!r}, so global_frame is {odometry!r}")
        return odometry or default

    def run(self, progress: Callable[[int, int], None]) -> Iterator[tuple[float, Output]]:
        """Each output, with the time in the recording at which it was made."""
        total, clock, goal = self._bag.count(self.sources), self._clock(), self._goal
        unheard = {*_SENSES, *self._ranges, "/clock"}.intersection(self.sources.values())
        for done, record in enumerate(self._bag.records(self.sources), 1):
            name = self.sources[record.topic]
            for tick in clock.silence(record.time):
                yield from self._step(*tick)
            clock.read(record)
            now, recorded = clock.now, record.time
            self._deliver(name, record, now)
            unheard.discard(name)
            if goal and self._goal_is_due(recorded, bool(unheard)):
                self._node.receive("goal_pose", self._goal_pose(goal, now), now)
                goal = None
            if "/clock" not in unheard:
                yield from self._step(now, recorded)
            progress(done, total)
        if goal:
            raise ScenarioError(
                f"{self._bag.path}: the planner's inputs end before the goal's time"
            )

    def _goal_is_due(self, recorded: float, waiting: bool) -> bool:
        if self._goal_time is None:
            return not waiting
        return recorded >= self._bag.start + self._goal_time

    def _deliver(self, name: str, record: Record, now: float) -> None:
        if name != "/clock":
            self._node.receive(name[1:] if name in _CONTEXT else name, record.message, now)

    def write(self, output: Output) -> Iterator[tuple[str, Any]]:
        """Each message of an output, and its topic in a bag."""
        for name, message in self._node.runner.write(output, self._messages):
            yield self.topic_of(name), message

    def _goal_pose(self, goal: State, now: float) -> Any:
        frame = self._node.runner.navigator.settings.global_frame
        return self._messages.goal(goal, frame, now)

    def _step(self, now: float, recorded: float) -> Iterator[tuple[float, Output]]:
        began = perf_counter()
        outputs = self._node.step(now) or []
        if perf_counter() - began > self.parameters["time_limit"] / 2:
            _warn(f"planning at {now:.3f} s may have been cut short, so another run may differ")
        return ((recorded, output) for output in outputs)


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)
