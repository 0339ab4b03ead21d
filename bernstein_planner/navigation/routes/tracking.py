"""Routes for a client that drives the robot itself, as those of Nav2's route server do."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Collection

import numpy as np

from ...errors import ScenarioError
from ...messages.reading import Poses
from ...messages.reports import ARRIVED, CANCELLED, INVALID_INPUT, Diagnosis
from ...model import Edge, Result, Route, Scenario, State, Status, Vehicle
from ...motion.timed_trajectory import TimedTrajectory
from ...planning.lanes.planner import route_for
from ...planning.problem.failure import Deadline, Failure, OutOfTime
from ...sensing.world import World
from ..queries import Query
from ..replanning.attempts import Attempt
from ..replanning.jobs import Job
from ..robot import LiveRobot

NO_GRAPH, NO_NODE = "no_graph", "no_node"

End = State | int  # a pose, or a node's id


class _RouteJob(Job):
    def __init__(self, scenario: Scenario, ends: tuple[End, End], kept: Collection[Edge]) -> None:
        super().__init__([Attempt(scenario)])
        self._scenario, self._kept = scenario, kept
        self._nodes = [end if isinstance(end, int) else None for end in ends]

    def _solve(self, deadline: float) -> Result | Diagnosis:
        until = Deadline(deadline - time.perf_counter(), lambda: self.cancelled)
        try:
            route = route_for(self._scenario, until, *self._nodes, kept=self._kept)
        except Failure as failure:
            return Diagnosis(str(failure.status), str(failure))
        except OutOfTime:
            return Diagnosis(str(Status.TIMEOUT), "no route was found within the time limit")
        return Result(Status.OK, routes=(route,))


class RouteQuery(Query):
    """A route with no plan along it. It keeps to the edges that are `kept`, if they are free."""

    def __init__(
        self, world: World, robot: LiveRobot, start: End | None, goal: End, kept: Collection[Edge]
    ) -> None:
        super().__init__(world, robot, (), None if start is None else State(0.0, 0.0))
        self._ends, self._kept, self.graph = (start, goal), kept, world.settings.route_graph
        self.route: Route | None = None

    def _problem(self, now: float) -> Diagnosis | None:
        if self.graph is None:
            return Diagnosis(NO_GRAPH, "route_graph is not set")
        for end in self._ends:
            if isinstance(end, int) and end not in self.graph.nodes:
                return Diagnosis(NO_NODE, f"the graph has no node {end}")
        return super()._problem(now)

    def pose(self, now: float) -> Job | None:
        robot, (start, goal) = self._robot, self._ends
        self.graph = graph = robot.settings.route_graph
        if problem := self._problem(now):
            self._conclude(now, problem)
            return None
        assert graph is not None
        ends = robot.snapshot.start if start is None else start, goal
        a, b = (State(*graph.nodes[end]) if isinstance(end, int) else end for end in ends)
        try:
            lanes = robot.settings.route_tolerances
            vehicle = Vehicle("robot", robot.model, State(a.x, a.y, a.heading), b, (), *lanes)
            self.job = _RouteJob(self._world.at(now, [robot]).scenario([vehicle]), ends, self._kept)
        except ScenarioError as error:
            self._conclude(now, Diagnosis(INVALID_INPUT, str(error)))
        return self.job

    def finish(self, now: float) -> None:
        assert self.job is not None
        outcome, self._spent = self.job.outcome, self.job.planning_time
        if isinstance(outcome, Result):
            self.route, outcome = outcome.routes[0], Diagnosis("ok", "")
        self._conclude(now, outcome)

    def _conclude(
        self, now: float, outcome: Diagnosis, motion: TimedTrajectory | None = None
    ) -> None:
        self.answer = self._robot.report(now, *outcome, topics=(), planning_time=self._spent)


class RouteTracker:
    """Where the robot is on a route, which is found again when an edge of it is closed or blocked.

    `news` holds each change as (route, the index of the edge that the robot is on, whether the
    route is new). The index is -1 before the first edge, and the count of edges at the end.
    """

    def __init__(
        self,
        world: World,
        robot: LiveRobot,
        submit: Callable[[Query, float], object],
        start: End | None,
        goal: End,
        now: float,
    ) -> None:
        self._world, self._robot, self._submit, self.goal = world, robot, submit, goal
        self.began, self.graph = now, world.settings.route_graph
        self.route: Route | None = None
        self.outcome: Diagnosis | None = None
        self.news: list[tuple[Route, int, bool]] = []
        self._driven, self._index = 0.0, -1
        self._ask(start, (), now)

    def _ask(self, start: End | None, kept: Collection[Edge], now: float) -> None:
        self.query: RouteQuery | None = RouteQuery(self._world, self._robot, start, self.goal, kept)
        self._asked = now, self._world.version
        self._submit(self.query, now)

    def cancel(self, now: float, detail: str = "the request was cancelled") -> None:
        if self.query:
            self.query.cancel(now, detail)
        self.outcome = self.outcome or Diagnosis(CANCELLED, detail)

    def update(self, now: float) -> None:
        settings, (then, version) = self._world.settings, self._asked
        if self.query and self.query.answer and not self.outcome:
            self._take(self.query)
        if self.outcome or self.route is None:
            return
        if self._robot.fix:
            self._follow(self.route, self._robot.fix.state.position)
        is_due = not 0 <= now - then < 2 * settings.retry_period
        if self.outcome:
            self.cancel(now)
        elif (
            self.query is None
            and settings.route_graph is not self.graph
            and not self._robot.problem
        ):
            self._ask(None, (), now)
        elif self.query is None and version != self._world.version and is_due:
            self._ask(None, self.route.edges, now)

    def _take(self, query: RouteQuery) -> None:
        """An obstacle that leaves no way round may go, but an operator's word stands."""
        assert query.answer is not None
        old, new, self.query = self.route, query.route, None
        if new is None:
            is_final = query.answer.status in (Status.NO_PATH, NO_GRAPH, NO_NODE)
            if old is None or (is_final and query.graph is not self.graph):
                self.outcome = Diagnosis(query.answer.status, query.answer.detail)
            return
        self.graph = query.graph
        if old is None or not set(new.edges) <= set(old.edges):
            self.route, self._driven, self._index = new, 0.0, -1
            begins, ends = np.reshape(new.lines or new.corners[-1:] * 2, (-1, 2)).T
            self._begins, self._directions = begins, np.exp(1j * np.angle(ends - begins))
            self._marks = np.append(0.0, np.cumsum(abs(ends - begins)))
            self.news.append((new, -1, True))

    def _follow(self, route: Route, here: complex) -> None:
        """To the nearest point that is not far ahead, so that a route may pass a place twice."""
        settings, marks = self._world.settings, self._marks
        reach = settings.max_path_deviation + settings.arrival_distance
        line = min(max(self._index, 0), len(self._begins) - 1)
        last = self._begins[line] + (self._driven - marks[line]) * self._directions[line]
        farthest = self._driven + 2 * reach + abs(here - last)
        ahead = slice(line, int(np.searchsorted(marks[:-1], farthest, "right")))
        begins, directions, firsts = self._begins[ahead], self._directions[ahead], marks[:-1][ahead]
        driven = (firsts + ((here - begins) / directions).real).clip(firsts, marks[1:][ahead])
        driven = driven.clip(self._driven)
        misses = abs(begins + (driven - firsts) * directions - here)
        if misses.min() > 2 * reach:  # it has yet to join
            return
        self._driven, index = float(driven[misses.argmin()]), line + int(misses.argmin())
        if self._driven >= marks[-1] - reach:
            index, self.outcome = len(route.edges), Diagnosis(ARRIVED, "it is at the route's end")
        self.news += [(route, each, False) for each in range(self._index + 1, index + 1)]
        self._index = index


def poses_along(route: Route, heading: float | None, spacing: float) -> Poses:
    """Each faces the next, and the last has the `heading`, if there is one."""
    pairs = itertools.pairwise(route.corners)
    parts = (np.linspace(a, b, math.ceil(abs(b - a) / spacing), endpoint=False) for a, b in pairs)
    points = np.concatenate([*parts, route.corners[-1:]])
    bearings = np.angle(np.diff(points))
    last = bearings[-1:].sum() if heading is None else heading
    return Poses(points, np.append(bearings, last))
