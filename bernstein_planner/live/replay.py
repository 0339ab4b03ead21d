"""A recording through the planner's logic, in recorded time."""

from __future__ import annotations

import bisect
import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator, Mapping
from time import perf_counter
from typing import Any, NamedTuple

from ..errors import ScenarioError
from ..files import InputWarning
from ..files.bags import Bag, Record
from ..messages.belief import BELIEF, BELIEF_TYPE
from ..messages.calls import CALLS, CALLS_TYPE, GOAL_CALLS, read_call
from ..messages.peer_state import PEER_STATE
from ..messages.reading import frame_of
from ..messages.reports import OUTPUTS, Report
from ..messages.writing import Messages
from ..model import State
from ..navigation.docking.tasks import DOCK_INPUTS
from ..navigation.navigator import REQUESTS, Navigator
from ..settings.planner import Settings
from ..settings.sensors import RANGE_TYPES
from ..settings.tables import NAV2_FILE
from .offline import OfflineNode
from .replay_clocks import Clock, Published, Stamps, clock_of
from .replaying import requests
from .replaying.parameters import Given
from .runner import Output

# A plan that is cut short depends on the machine, so a replay waits longer than a robot would.
TIME_LIMIT = 60.0

_SENSES = ("map", "odom", "initialpose", "obstacles")
_LOOSE_NAMES = ("points", "footprint", "path", CALLS, *DOCK_INPUTS)  # a bag may mean something else
_TF = "tf2_msgs/msg/TFMessage"
_CONTEXT = {"/tf": _TF, "/tf_static": _TF, "/clock": "rosgraph_msgs/msg/Clock"}
_CHANGES = "/parameter_events"
_UNSUBSCRIBED = {CALLS: CALLS_TYPE, _CHANGES: "rcl_interfaces/msg/ParameterEvent", **DOCK_INPUTS}
_ASKING = (*REQUESTS, CALLS)
_BULKY = ("sensor_msgs/msg/PointCloud2",)  # the markers show what was made of them


class Cycle(NamedTuple):
    now: float  # on the robot's clock
    recorded: float  # the same instant in the recording
    goals: int  # how many have been given since the last cycle
    outputs: list[Output]


class Replay:
    """`remaps` take the planner's topic names to the bag's, as in ROS.

    A `goal` takes the place of the bag's own. It is sent `goal_time` seconds into the recording
    or, by default, once each sensor that the bag has has been heard.
    """

    def __init__(
        self,
        bag: Bag,
        given: Given,
        messages: Messages,
        *,
        namespace: str = "/",
        remaps: Mapping[str, str] | None = None,
        goal: State | None = None,
        goal_time: float | None = None,
    ) -> None:
        self.bag, self._messages, self._namespace = bag, messages, namespace
        self._goal, self._goal_time = goal, goal_time
        self._remaps = {self._full(old): self._full(new) for old, new in (remaps or {}).items()}
        values = dict(given.values)
        settings = Settings.of(values)
        self._ranges = [sensor.topic for sensor in settings.sensors]
        kinds = Navigator(settings, namespace=namespace).inputs | _CONTEXT | _UNSUBSCRIBED
        self._usual = {self._full(ours): self._full(its) for ours, its in given.topics.items()}
        self._find_topics(kinds)
        self.sources = self._sources(kinds)
        """The planner's name for each of the bag's topics that is read."""
        if "global_frame" not in values:
            values["global_frame"] = self._likely_frame()
        self._excuse_map(values, given)
        self.parameters = values | {"time_limit": max(values.get("time_limit", 0), TIME_LIMIT)}
        self._node = OfflineNode(Settings.of(self.parameters), solve_time=0.0, namespace=namespace)
        self.robot = self._node.runner.navigator.robots[0]
        self._fixed, self._changed = {*given.overridden, "time_limit"}, dict(self.parameters)
        self._plan_ends, self._goals, self._sent = requests.PlanEnds(), 0, list[float]()
        self._clients = requests.Clients(values.get(NAV2_FILE.name, ""), messages)

    def _find_topics(self, kinds: Mapping[str, str]) -> None:
        """Those that the launch files, and the filters' announcements, give other names."""
        held = self.bag.topics
        for name in ("/tf", "/tf_static"):
            self._usual |= {name: own} if (own := self._full(name[1:])) in held else {}
        for name, kind in kinds.items():
            if name.endswith("_filter_info") and held.get(topic := self.topic_of(name)) == kind:
                mask = next(self.bag.records([topic])).message.filter_mask_topic
                self._usual[self._full(name.replace("filter_info", "mask"))] = self._full(mask)

    def _excuse_map(self, values: dict[str, Any], given: Given) -> None:
        """A map that is required only by default is not, of a bag that has no frame for one."""
        required, is_local = values.get("required_inputs", ()), values["global_frame"] != "map"
        if "map" in required and is_local and not (given.states_inputs or self._reads("map")):
            _warn("the bag has no map, so none is required")
            values["required_inputs"] = [each for each in required if each != "map"]

    def _reads(self, name: str) -> bool:
        return name in self.sources.values()

    @property
    def output_types(self) -> dict[str, str]:
        """By their topics in a bag."""
        kinds = OUTPUTS | {BELIEF: BELIEF_TYPE}
        kinds |= {PEER_STATE: "std_msgs/msg/String"} if self.robot.settings.peers else {}
        return {self.topic_of(name): kind for name, kind in kinds.items()}

    @property
    def backdrop(self) -> list[str]:
        """The bag's topics that a viewer needs beside the outputs."""
        held, ours = self.bag.topics, (*self.output_types, _CHANGES)
        return [topic for topic in self.sources if topic not in ours and held[topic] not in _BULKY]

    @property
    def remarks(self) -> list[str]:
        """What has had to be corrected in the sensors' data."""
        return list(self._node.runner.remarks)

    def missing_transforms(self) -> Iterator[tuple[float, Any]]:
        """If the bag has no /tf, the odometry as that, or a viewer could not place the scans."""
        odometry = [self.topic_of("odom")] if self._reads("odom") and not self._reads("/tf") else []
        for _, time, odom in self.bag.records(odometry):
            child = odom.child_frame_id or self.robot.body.base_frame
            yield time, self._messages.transforms(odom.header, child, odom.pose.pose)

    def _full(self, name: str) -> str:
        path = name if name.startswith("/") else f"{self._namespace}/{name}"
        return "/" + "/".join(filter(None, path.split("/")))

    def topic_of(self, name: str) -> str:
        """What one of the planner's topics is called in a bag."""
        if name == "map_updates" and self._full(name) not in self._remaps:
            return self.topic_of("map") + "_updates"
        return (self._usual | self._remaps).get(self._full(name), self._full(name))

    def _sources(self, kinds: Mapping[str, str]) -> dict[str, str]:
        held, path, sources, missing = self.bag.topics, self.bag.path, {}, []
        known = {self._full(name) for name in (*kinds, *OUTPUTS, BELIEF, PEER_STATE)}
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
            elif topic in held and not (self._goal and name in _ASKING):
                sources[topic] = name
            elif name in ("map", "odom", *self._ranges) and alike != "none":
                missing.append((name, kind))
        self._name_unread(sources, missing)
        if not sources.keys() - {self.topic_of("/clock"), _CHANGES}:
            wanted = ", ".join(map(self.topic_of, (*_SENSES, *self._ranges)))
            raise ScenarioError(f"{path}: has none of {wanted}; try --namespace or --remap")
        if not self._goal and not any(name in _ASKING for name in sources.values()):
            goals, plan = " or ".join(map(self.topic_of, _ASKING)), self.topic_of("plan")
            if held.get(plan) != OUTPUTS["plan"]:
                raise ScenarioError(f"{path}: has no goal on {goals}; give one with --goal X Y")
            _warn(f"the bag has no goal on {goals}, so the ends of the paths on {plan} are taken")
            sources[plan] = "plan"
        return sources

    def _name_unread(self, sources: Mapping[str, str], missing: list[tuple[str, str]]) -> None:
        """Warn of topics that look like inputs, and are not read."""
        unread = {t: kind for t, kind in self.bag.topics.items() if t not in sources}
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
        clock = clock_of(self.bag, [topics[name] for name in stamped if name in topics])
        if isinstance(clock, Stamps):
            _warn(f"the stamps are not on the recorder's clock, so time is read from {clock.topic}")
        return clock

    def _likely_frame(self) -> str:
        """The node's default, unless the bag never speaks of it: then, the odometry's frame."""
        default, odometry = Settings.of({}).global_frame, ""
        framed = {
            topic for topic, name in self.sources.items() if name in (*_CONTEXT, "map", "odom")
        }
        for topic, _, message in self.bag.records(framed - {self.topic_of("/clock")}):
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

    def run(self, progress: Callable[[int, int], None]) -> Iterator[Cycle]:
        total, clock, goal = self.bag.count(self.sources), self._clock(), self._goal
        unheard = {*_SENSES, *self._ranges, "/clock"}.intersection(self.sources.values())
        for done, record in enumerate(self.bag.records(self.sources), 1):
            name = self.sources[record.topic]
            for tick in clock.silence(record.time):
                yield from self._step(*tick)
            clock.read(record)
            now, recorded = clock.now, record.time
            self._deliver(name, record, now)
            unheard.discard(name)
            if goal and self._goal_is_due(recorded, bool(unheard)):
                self._receive("goal_pose", self._goal_pose(goal, now), now)
                goal = None
            if "/clock" not in unheard:
                yield from self._step(now, recorded)
            progress(done, total)
        if goal:
            raise ScenarioError(f"{self.bag.path}: the planner's inputs end before the goal's time")

    def _goal_is_due(self, recorded: float, waiting: bool) -> bool:
        if self._goal_time is None:
            return not waiting
        return recorded >= self.bag.start + self._goal_time

    def _deliver(self, name: str, record: Record, now: float) -> None:
        message = record.message
        if name == CALLS:
            self._call(record, now)
        elif name == _CHANGES:
            self._change(requests.changes_in(message, self._full("planner_node")), now)
        elif name in DOCK_INPUTS:
            with self._node.runner.guard(now):
                self._clients.hear(name, message, now)
        elif name == "plan":
            if goal := self._plan_ends.goal_of(message):
                self._receive("goal_pose", goal, now)
        elif name.endswith(f"/{PEER_STATE}"):
            self._receive(name, requests.as_heard(message, self._full(""), self._sent), now)
        elif name != "/clock":
            self._receive(name[1:] if name in _CONTEXT else name, message, now)

    def _receive(self, name: str, message: Any, now: float) -> None:
        self._goals += name in REQUESTS
        self._node.receive(name, message, now)

    def _call(self, record: Record, now: float) -> None:
        try:
            needed = self._clients.inputs_for(call := read_call(record.message))
        except ScenarioError as error:
            raise ScenarioError(f"{self.bag.path}: {record.topic}: {error}") from None
        for name in (each for each in needed if not self._reads(each)):
            _warn(f"the bag has no {self.topic_of(name)}, so dock_robot fails for want of it")
        self._goals += call.name in GOAL_CALLS
        self._node.call(functools.partial(self._clients.make, call, now=now), now)

    def _change(self, changes: Mapping[str, Any], now: float) -> None:
        """As they were set on the live node, but for those that the command line gives."""
        if not (changes := {k: v for k, v in changes.items() if k not in self._fixed}):
            return
        try:
            settings = Settings.of(self._changed | changes)
        except ScenarioError as error:
            _warn(f"a change of parameters at {now:.3f} s is left out: {error}")
            return
        _warn(f"{', '.join(f'{k} became {v}' for k, v in changes.items())} at {now:.3f} s")
        self._changed |= changes
        self._node.call(lambda navigator: navigator.configure(settings), now)

    def beliefs(self, now: float) -> Iterator[tuple[str, Any]]:
        for name, markers in self._node.runner.beliefs(now, self._messages, bool):
            yield self.topic_of(name), markers

    def write(self, output: Output) -> Iterator[tuple[str, Any]]:
        """Each message of an output, and its topic in a bag."""
        for name, message in self._node.runner.write(output, self._messages):
            yield self.topic_of(name), message

    def _goal_pose(self, goal: State, now: float) -> Any:
        frame = self._node.runner.navigator.settings.global_frame
        return self._messages.goal(goal, frame, now)

    def _step(self, now: float, recorded: float) -> Iterator[Cycle]:
        began = perf_counter()
        outputs = self._node.step(now)
        if perf_counter() - began > self.parameters["time_limit"] / 2:
            _warn(f"planning at {now:.3f} s may have been cut short, so another run may differ")
        if outputs is not None:
            with self._node.runner.guard(now):
                self._clients.update(now)
            reports = (each for each in outputs if isinstance(each, Report))
            if sent := [report.time for report in reports if PEER_STATE in report.topics]:
                self._sent[bisect.bisect_right(self._sent, sent[0]) :] = sent  # clocks jump back
            goals, self._goals = self._goals, 0
            yield Cycle(now, recorded, goals, outputs)


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)
