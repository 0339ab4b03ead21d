"""The topics that the planner reads: who reads each, and the complaints about bad messages."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..errors import ScenarioError
from ..messages.frames import Frames
from ..messages.reports import BASE_STATUS, Diagnosis, Report, named
from ..sensing.peers import PEER_TOPICS, place_of
from ..sensing.world import World
from ..settings import tuning
from ..settings.sensors import RANGE_TYPES
from .base_faults import on_base_fault
from .cycle import ControlCycle
from .requests import Requests
from .robot import LiveRobot
from .routes.closures import Closures

_STATUS = "diagnostic_msgs/msg/DiagnosticStatus"
_Reader = Callable[[Any, float], Diagnosis | None]


class Topics:
    def __init__(
        self,
        world: World,
        frames: Frames,
        cycle: ControlCycle,
        requests: Requests,
        amend: Callable[[LiveRobot | None], None],
    ) -> None:
        """`amend` is called after a message that may change the settings, for one robot or all."""
        self._world, self._frames, self._cycle = world, frames, cycle
        self._robots, self._requests, self._amend = cycle.robots, requests, amend
        self._complaints: dict[str, tuple[Diagnosis, Sequence[LiveRobot]]] = {}  # not yet reported
        self._complained: dict[str, tuple[Diagnosis, float]] = {}
        self._readers: dict[str, tuple[_Reader, Sequence[LiveRobot]]] = {}
        self.types: dict[str, str] = {}
        self.closures = Closures()
        self._list_inputs()

    def _list_inputs(self) -> None:
        world = self._world

        def add(topic: str, kind: str, reader: _Reader, *robots: LiveRobot) -> None:
            self.types[topic], self._readers[topic] = kind, (reader, robots or self._robots)

        add("map", "nav_msgs/msg/OccupancyGrid", world.map.receive)
        add("map_updates", "map_msgs/msg/OccupancyGridUpdate", lambda m, _: world.map.patch(m))
        for topic, layer in world.layers.extra.items():
            add(topic, "nav_msgs/msg/OccupancyGrid", layer.receive)
        add("obstacles", "visualization_msgs/msg/MarkerArray", world.markers.receive)
        add("closed_edges", "std_msgs/msg/Int32MultiArray", self._on_closed_edges)
        for name in world.peers.names:
            for role, kind in PEER_TOPICS.items():
                add(f"{name}/{role}", kind, functools.partial(self._on_peer, name, role))
        for robot in self._robots if len(self._robots) > 1 else ():
            gone = functools.partial(self._on_gone, robot)
            add(named(robot.name, "gone"), "std_msgs/msg/Empty", gone, robot)
        if self._world.settings.serve_navigation:
            for name, mask in (("keepout", world.layers.keep_out), ("speed", world.speed_mask)):
                add(f"{name}_filter_info", "nav2_msgs/msg/CostmapFilterInfo", mask.announce)
                add(f"{name}_mask", "nav_msgs/msg/OccupancyGrid", mask.receive)
            add("speed_limit", "nav2_msgs/msg/SpeedLimit", world.speed_limit.receive)
        own: tuple[tuple[str, str, Callable[..., Diagnosis | None]], ...] = (
            ("initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped", self._on_initial_pose),
            ("odom", "nav_msgs/msg/Odometry", self._on_odometry),
            ("footprint", "geometry_msgs/msg/Polygon", self._on_footprint),
            (BASE_STATUS, _STATUS, functools.partial(on_base_fault, self._cycle)),
            *(
                (topic, RANGE_TYPES[role], functools.partial(self._on_ranges, topic))
                for topic, role, *_ in self._world.settings.sensors
            ),
            ("waypoints", "nav_msgs/msg/Path", self._requests.on_waypoints),
            ("dock_goal", "geometry_msgs/msg/PoseStamped", self._requests.on_dock_goal),
            ("path", "nav_msgs/msg/Path", self._requests.on_path),
            ("goal_pose", "geometry_msgs/msg/PoseStamped", self._requests.on_goal),
        )
        for topic, kind, method in own:
            for robot in self._robots:
                add(named(robot.name, topic), kind, functools.partial(method, robot), robot)

    def receive(self, topic: str, message: Any, now: float) -> None:
        reader, robots = self._readers[topic]
        self._world.arrivals[topic] = now
        try:
            problem = reader(message, now)
        except ScenarioError as error:
            problem = Diagnosis.of(topic, error)
        if problem is None:
            self._complained.pop(topic, None)
        else:
            self.complain(topic, problem, robots, now)

    def _on_peer(self, name: str, role: str, message: Any, now: float) -> Diagnosis | None:
        return self._world.peers.receive(name, role, message, now, self._world.settings)

    def _on_closed_edges(self, message: Any, now: float) -> None:
        closed = set(map(int, message.data))
        self.adjust_edges(closed, self.closures.closed - closed, {})

    def adjust_edges(
        self, closed: Iterable[int], opened: Iterable[int], surcharges: Mapping[int, float]
    ) -> None:
        try:
            self.closures.adjust(self._world.settings.route_graph, closed, opened, surcharges)
        finally:
            self._amend(None)

    def _on_gone(self, robot: LiveRobot, message: Any, now: float) -> None:
        self._cycle.presence.vouch(robot, None)

    def _on_initial_pose(self, robot: LiveRobot, message: Any, now: float) -> None:
        robot.locator.receive_initial_pose(message)
        self._cycle.presence.vouch(robot, place_of(message, self._frames))

    def _on_odometry(self, robot: LiveRobot, message: Any, now: float) -> None:
        robot.locator.receive_odometry(message, now, self._world.settings)

    def _on_ranges(self, topic: str, robot: LiveRobot, message: Any, now: float) -> None:
        if not robot.has_sight and topic not in self._world.settings.range_topics:
            robot.has_sight = True
            self._amend(None)
        robot.scanner.receive(named(robot.name, topic), message, now, self._world.settings)

    def _on_footprint(self, robot: LiveRobot, message: Any, now: float) -> Diagnosis | None:
        problem = self._world.footprints.receive(robot.body, message)
        self._amend(robot)
        return problem

    def complain(
        self, topic: str, problem: Diagnosis, robots: Sequence[LiveRobot], now: float
    ) -> None:
        last, when = self._complained.get(topic, (None, -math.inf))
        if problem != last or now - when >= tuning.COMPLAINT_PERIOD:
            self._complaints[topic], self._complained[topic] = (problem, robots), (problem, now)

    def report_complaints(self, reported: Sequence[Report], now: float) -> None:
        """A bad message that has just cost a robot its plan is among those already `reported`."""
        told = {(report.vehicle, report.detail) for report in reported}
        for problem, robots in self._complaints.values():
            for robot in robots:
                if (robot.name, problem.detail) not in told:
                    topics = ["plan_status"] if robot.plan else ["plan", "plan_status"]
                    robot.report(now, *problem, topics=topics)
        self._complaints.clear()

    def rewind(self) -> None:
        self._complained.clear()
