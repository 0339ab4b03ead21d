"""The planner's behaviour in time, with no clock, thread or middleware of its own."""

from __future__ import annotations

import collections
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from .. import sensing
from ..coordination.order import Order
from ..errors import ScenarioError
from ..messages.calls import ASK, FOLLOW, MOVE, NAVIGATE, PAUSE, RESUME, Call
from ..messages.frames import Frames, Lookup
from ..messages.reports import CANCELLED, INTERNAL_ERROR, Diagnosis, Health, Report, named
from ..model import State
from ..motion import braking
from ..safety import speed_limit
from ..safety.gate import Command
from ..sensing.world import World
from ..settings import tuning
from ..settings.planner import Settings
from .behaviours import evade, manoeuvres
from .commander.costmaps import Costmaps
from .commander.move import Move
from .commander.tasks import MoveMission
from .cycle import ControlCycle
from .health import health_of
from .inputs import unheard_sensor, with_sight
from .latency import Latency
from .missions import Mission
from .queries import Query
from .replanning.jobs import Job
from .replanning.replanner import Replanner
from .requests import Requests
from .robot import LiveRobot
from .routes.tracking import End, RouteTracker
from .topics import Topics

REQUESTS = ("goal_pose", "waypoints", "path", "dock_goal")


def warm_up() -> None:
    """Compile the loops that driving needs beside the planner's, or load them from the cache."""
    sensing.warm_up()
    braking.warm_up()
    speed_limit.warm_up()
    evade.warm_up()
    manoeuvres.warm_up()


class Navigator:
    """Give it messages and the time; run the jobs that it hands out; publish its outputs.

    live/runner.py does that. The same calls give the same outputs, unless a solve is cut short by
    its time limit. Call every method from one thread; only `Job.run` may be called from another.
    """

    def __init__(self, settings: Settings, lookup: Lookup | None = None, namespace: str = "/"):
        warm_up()
        self.frames, self._given = Frames(settings.global_frame, lookup), settings
        self._outbox: list[Report] = []
        self.on_call: Callable[[Call], None] = lambda _: None  # hears what no topic has carried
        self._world = world = World(self.frames, settings, namespace)
        indices = range(len(settings.bodies))
        world.robots = self._robots = [
            LiveRobot(i, self.frames, world, self._outbox) for i in indices
        ]
        self.costmaps = Costmaps(world, self._robots[0])
        self._order = Order(world, self._robots)
        self._replanner = Replanner(world, self._robots, self._order)
        self._cycle = ControlCycle(world, self._robots, self._order, self._replanner)
        self.requests = Requests(world, self.frames, self._cycle, self._replanner)
        self._queries: collections.deque[Query] = collections.deque()
        self._job: Job | None = None
        self._solved = False  # whether that job has come back, and is yet to be acted on
        self._now, self._latency = -math.inf, Latency()
        self._topics = Topics(world, self.frames, self._cycle, self.requests, self._amend)
        self.inputs = self._topics.types
        """Each topic's message type. Goals come last, as they should when messages tie."""

    @property
    def settings(self) -> Settings:
        """The parameters, as messages and the node's latency have changed them."""
        return self._world.settings

    def receive(self, topic: str, message: Any, now: float) -> None:
        """Take in a message from one of `inputs`. A bad one is reported, never raised."""
        self._topics.receive(topic, message, self._advance(now))

    def _amend(self, robot: LiveRobot | None = None) -> None:
        if self._amended(self._given) != self.settings:
            self.configure(self._given, robot)

    def _amended(self, settings: Settings) -> Settings:
        settings = with_sight(settings, any(robot.has_sight for robot in self._robots))
        settings = self._topics.closures.applied(self._world.footprints.applied(settings))
        settings, latency = self._world.speed_limit.applied(settings), self.settings.latency
        return dataclasses.replace(settings, latency=latency) if latency else settings

    def doubt_map(self, reason: str) -> None:
        """Make no plan on the map, which may be out of date. An empty reason lifts that."""
        self._world.revision += reason != self._world.map.doubt
        self._world.map.doubt = reason

    def await_sensors(self, is_awaited: Callable[[str], bool]) -> None:
        """`is_awaited` tells whether a topic has a publisher, and yet nothing has come."""
        for robot in self._robots:
            robot.unheard = unheard_sensor(robot, is_awaited)

    def offer_filter(self, name: str, is_offered: bool) -> None:
        """Make no plan without a filter, keepout or speed, whose server is there."""
        layers = self._world.layers
        {"keepout": layers.keep_out, "speed": layers.speed_mask}[name].offer(is_offered)

    def pursue(self, route: Sequence[State], now: float, *, is_path: bool = False) -> Mission:
        """Make the route's end the goal of the lone robot. A dense path is thinned to vias."""
        self.on_call(Call(FOLLOW if is_path else NAVIGATE, route))
        return self.requests.pursue(route, self._advance(now), is_path=is_path)

    def move(self, move: Move, now: float) -> MoveMission:
        """Make a turn in place, or a straight drive, the goal of the lone robot."""
        self.on_call(Call(MOVE, terms=[move.amount, move.speed, move.allowance]))
        return self.requests.move(move, self._advance(now))

    def ask(
        self, route: Sequence[State], start: State | None, now: float, lane: float = 0.0
    ) -> Query:
        """Find one plan through the route, without making its end the robot's goal."""
        self.on_call(Call(ASK, route, start, [lane]))
        return self._submit(Query(self._world, self._robots[0], route, start, lane), now)

    def track(self, start: End | None, goal: End, now: float) -> RouteTracker:
        """Find a route along the graph, and watch the lone robot on it without driving it."""
        return RouteTracker(self._world, self._robots[0], self._submit, start, goal, now)

    def adjust_edges(
        self, closed: Iterable[int], opened: Iterable[int], surcharges: Mapping[int, float]
    ) -> None:
        """Raises ScenarioError for a wrong id or cost, once the rest have taken effect."""
        self._topics.adjust_edges(closed, opened, surcharges)

    def _submit(self, query: Query, now: float) -> Query:
        now = self._advance(now)
        self._queries.append(query)
        if len(self._queries) > tuning.QUERIES:
            self._queries.popleft().cancel(now, "too many requests are waiting")
        return query

    def cancel(
        self, now: float, detail: str = "the goal was cancelled", status: str = CANCELLED
    ) -> bool:
        """Drop every goal and query, and stop. Returns whether there was any."""
        now = self._advance(now)
        busy = [robot for robot in self._robots if robot.goal]
        waiting = [query for query in self._queries if query.answer is None]
        for query in waiting:
            query.cancel(now, detail)
        for robot in busy:
            self._cycle.abandon(robot, Diagnosis(status, detail), now)
        self.requests.watch_mission(now)
        return bool(busy or waiting)

    def set_paused(self, is_on: bool, now: float, vehicle: str | None = None) -> bool:
        """Pause or resume one vehicle, or all. Returns whether that changed anything."""
        if not (robots := [each for each in self._robots if vehicle in (None, each.name)]):
            raise ScenarioError(f"there is no vehicle {vehicle!r:.80}")
        now = self._advance(now)
        self.on_call(Call(PAUSE if is_on else RESUME))
        return sum(self._cycle.set_paused(robot, is_on, now) for robot in robots) > 0

    def configure(self, settings: Settings, only: LiveRobot | None = None) -> None:
        """Change the settings that are not fixed. The next step checks each plan against them."""
        self._world.footprints.note_parameters(self.settings, settings)
        self._given, settings = settings, self._amended(settings)
        self._world.revision += 1
        self._replanner.drop(only)
        self._world.settings = settings
        self._order.configure()

    def note_sent(self, began: float, now: float) -> None:
        """The commands of the cycle that began then have only now been published."""
        self._latency.note(began, now)

    def step(self, now: float, solved: Job | None = None) -> Job | None:
        """One control cycle, given the last job once it has been run. May return the next."""
        now, replanner = self._advance(now), self._replanner
        self._solved |= solved is not None and solved is self._job
        self._run_cycle(now)
        self._conclude(now)
        self._cycle.tell_peers(now)
        self.requests.release(now)
        self.requests.watch_mission(now)
        while self._queries and self._queries[0].answer is not None:
            self._queries.popleft()
        pressing = any(replanner.schedule.is_pressing(robot, now) for robot in self._robots)
        if replanner.request and replanner.request.optional and (pressing or self._queries):
            replanner.drop()
        if self._job or self._awaits_scans:
            return None
        self._job = replanner.next_job(now, optional=False)
        while not self._job and self._queries:
            self._job = self._queries[0].pose(now) if self._queries[0].answer is None else None
            if not self._job:
                self._queries.popleft()
        self._job = self._job or replanner.next_job(now, optional=True)
        return self._job

    def fail(self, now: float, detail: str) -> None:
        """After a fault in this package, trust none of it: brake at once, and drop every goal."""
        self._replanner.rewind()
        for query in self._queries:
            query.cancel(now, detail, INTERNAL_ERROR)
        for robot in self._robots:
            commitment = robot.gate.commitment
            moves = commitment and now < commitment.motion.end
            if robot.goal or (moves and robot.status.status != INTERNAL_ERROR):
                robot.gate.emergency_brake(now)
                robot.goal, robot.is_recovering = None, False
                robot.report(now, INTERNAL_ERROR, detail)
        self.requests.watch_mission(now)

    @property
    def _awaits_scans(self) -> bool:
        """In a fleet, one robot's scans must not hold up the others' plans."""
        request, is_alone = self._replanner.request, len(self._robots) == 1
        robots = self._robots if is_alone else request.group if request else []
        return any(robot.scanner.awaits_first for robot in robots)

    def _conclude(self, now: float) -> None:
        """Nothing is called ok while a scan that has arrived is yet to be placed."""
        job = self._job
        if job is None or not self._solved or (self._awaits_scans and not job.cancelled):
            return
        self._job, self._solved = None, False
        if job.cancelled:
            return
        if self._replanner.request and self._replanner.request.job is job:
            self._replanner.finish(now)
        elif self._queries and self._queries[0].job is job:
            self._queries[0].finish(now)

    @property
    def has_goal(self) -> bool:
        return any(robot.goal for robot in self._robots)

    @property
    def is_dormant(self) -> bool:
        """Whether only the newest pose matters: there is no goal, stop, peer or scan."""
        sensing = any(robot.scanner.time > -math.inf for robot in self._robots)
        stopping = any(
            a.motion and self._now < a.motion.end for a in self._robots if a.gate.commitment
        )
        return not (self.has_goal or self.settings.peers or sensing or stopping)

    def outputs(self) -> tuple[list[Command], list[Report]]:
        """All that there is to publish since the last call. Commands are the more urgent."""
        reports, self._outbox[:] = list(self._outbox), []
        return [command for robot in self._robots if (command := robot.gate.take())], reports

    @property
    def robots(self) -> Sequence[LiveRobot]:
        """To look at, and not to change."""
        return self._robots

    def remarks(self) -> list[str]:
        """What has had to be corrected in the sensors' data."""
        return [named(a.name, remark) for a in self._robots for remark in a.scanner.remarks]

    def diagnostics(self, now: float) -> list[Health]:
        return [health_of(self._world, robot, self.frames, now) for robot in self._robots]

    def _run_cycle(self, now: float) -> None:
        world, before = self._world, len(self._outbox)
        if (latency := self._latency.at(now)) != self.settings.latency:
            world.settings = dataclasses.replace(self.settings, latency=latency)  # just more delay
        world.layers.update(self.settings, ((a.model, a.fix.state) for a in self._robots if a.fix))
        self._heed_filters()
        world.markers.update(now)
        for robot in self._robots:
            was = robot.scanner.fault
            tracked = functools.partial(world.tracked, robot)
            robot.scanner.update(now, robot.model, self.settings, tracked)
            if robot.scanner.fault and not was:
                self._topics.complain(named(robot.name, "scan"), robot.scanner.fault, [robot], now)
        self._cycle.run(now)
        self._topics.report_complaints(self._outbox[before:], now)

    def _heed_filters(self) -> None:
        self._world.speed_mask.update(self._given.robot.max_speed)
        if self.settings.serve_navigation:
            self._amend()

    def _advance(self, now: float) -> float:
        if now < self._now - tuning.CLOCK_JITTER:
            jump, self._now = self._now - now, now
            self._topics.rewind()
            for query in self._queries:
                query.cancel(now, "the clock jumped back")
            self._cycle.rewind(now, jump)
        self._now = max(self._now, now)
        return self._now
