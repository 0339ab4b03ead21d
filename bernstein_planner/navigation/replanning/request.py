"""A request for new plans for some robots: where they begin, and their proof once they are solved.

Solving takes time, so a robot that is under way keeps to its old motion until a splice a little
ahead. What is proven, and put to the gate, is that lead-in and the new plan together.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...certify import verify
from ...messages.reports import Diagnosis
from ...model import Result, Status, Trajectory
from ...motion.timed_trajectory import TimedTrajectory, joined
from ...safety.contracts import start_of
from ...safety.snapshot import Obstacles
from ...sensing.outlines import NamedObstacle
from ...sensing.peers import Peer, everyone
from ...sensing.ranges.memory import is_certain
from ...sensing.world import Scene, World
from ...settings import tuning
from ..goal import InitialGuess
from ..people import is_in_a_crowd
from ..robot import LiveRobot
from ..routes.speed_limits import zones_along
from .attempts import attempts, forwards, looking_first, repairing_first, wary_attempts
from .blockage import approach_to
from .departure import Departure
from .groups import effort_for
from .jobs import Effort, Job
from .passes import passing_times
from .reference_path import is_boxed_in, reference_requests, with_returns


class Proof(NamedTuple):
    plans: dict[LiveRobot, tuple[TimedTrajectory, list[float]]]  # with its times at the waypoints
    note: str


class Rejection(NamedTuple):
    """Why solved plans are of no use any more, though another try may be."""

    reason: str


_NO_LANE: dict[str, Any] = {"max_deviation": None, "route_graph": None}
_MOVED_ON = Rejection("the robot moved on while the plan was being made")
_IN_TRAFFIC = "no way past the other vehicles has been found yet"
_AMONG_PEOPLE = "no whole plan was found among the people"
_BOXED_IN = "no plan has been found yet from where it has no room to turn"


class Request:
    """Raises ScenarioError if it cannot even be posed."""

    def __init__(
        self,
        world: World,
        group: Sequence[LiveRobot],
        now: float,
        lead: float,
        *,
        optional: bool = False,
        shunned: Iterable[NamedObstacle] = (),
        peers: Callable[[Peer], bool] = everyone,
    ) -> None:
        """`peers` picks those to heed. What is `shunned` is planned round, but not proven against.

        An `optional` one looks afresh for a quicker plan.
        """
        self._world, self.group, self.began, self.optional = world, list(group), now, optional
        self._peers = peers
        unforced = "a quicker plan" if optional else "to make way for another vehicle"
        self.causes = {robot: robot.replan_reason or unforced for robot in group}
        self._departures = [Departure(robot) for robot in group]
        self._coasts = any(departure.coasts for departure in self._departures)
        scene = world.at(now, group, peers=peers)
        self.timed = scene.is_moving
        self.time = self._origin = _measured_at(group[0], now) if self._coasts else now
        spliced = any(departure.spliced for departure in self._departures)
        if spliced or (self.timed and not self._coasts):
            self.time = _splice_time(group, now + lead, lead)
        elif self._coasts and (delay := world.settings.delay):
            self.time = now + delay + tuning.TRANSIT
        if self.time != now:
            scene = world.at(self.time, group, peers=peers)
        self._vehicles = [each.vehicle(self._origin, self.time) for each in self._departures]
        self._reversing = self._vehicles[0]
        pairs = zip(self.group, self._vehicles, strict=True)
        self._vehicles = [forwards(each) if robot.reverses_blind else each for robot, each in pairs]
        self.job = self._job(scene.with_things([*scene.things, *shunned]))

    def _job(self, scene: Scene) -> Job:
        robot, goal, vehicle = self.group[0], self.group[0].goal, self._vehicles[0]
        assert goal is not None
        if goal.lane and (graph := scene.settings.route_graph):
            zones = zones_along(graph, scene.settings.max_deviation, vehicle)
            scene = dataclasses.replace(scene, zones=(*scene.zones, *zones))
        previous = None if self.optional or len(self.group) > 1 else self._warm_start()
        margins = goal.guess.margins if goal.guess else tuning.NOISE_MARGINS
        margins = tuning.NOISE_MARGINS[:1] if self.optional else margins
        effort = Effort(effort_for(self.group, self._vehicles, scene), _IN_TRAFFIC)
        if len(self.group) > 1 or not robot.snapshot.is_measured:
            return Job(attempts(scene, self._vehicles, margins), previous, effort)
        tries = wary_attempts(scene, vehicle, margins, goal.shunned)
        # It grows while the robot stands, so that a hard plan is found in the end.
        brief = tuning.BRIEF_STEPS * 2.0 ** min(goal.failures // 2, 8)
        if scene.has_people:
            evades = goal.reference and goal.failures < tuning.STUCK and not robot.max_deviation
            in_vain = evades and is_in_a_crowd(robot.snapshot, goal.state.position)
            effort = Effort(0 if in_vain else brief, _AMONG_PEOPLE)
        if self.optional:
            tries = tries[:1]  # or it might lead back to a place that held the robot
            return Job(tries, effort=Effort(min(effort.steps, tuning.OPTIONAL_STEPS)))
        if goal.blindness and (goal.itinerary.gear >= 0 or robot.reverses_blind):
            return Job([*looking_first(scene, vehicle, goal.blindness), *tries])
        boxed_in = is_boxed_in(scene, tries[-1].scenario)
        if boxed_in and goal.last_plan and scene.is_noisy:  # one scan may undo a long search
            tries = [each._replace(steps=brief) for each in tries if each.margin <= goal.margin]
            effort = effort._replace(shortfall=_BOXED_IN)
        if previous and goal.last_plan:
            tries = repairing_first(tries, previous, goal.margin)
        job = Job(tries, previous, effort)
        is_due = not (
            goal.approached and 0 <= self.began - goal.approached < tuning.APPROACH_PERIOD
        )
        if (
            is_due
            and self._departures[0].motion is None
            and not (self._coasts or goal.resumes or goal.approach)
        ):
            job.find_approach = functools.partial(approach_to, scene, vehicle)
            job.shut |= {Status.GOAL_OCCUPIED} if goal.is_in_doubt else set()
        boxed_in |= bool(robot.model.min_turning_radius) and robot.reverses_blind
        recent = robot.scanner.returns_since(self.began - tuning.UNCONFIRMED)
        if scene.has_people:  # those who were glimpsed have left returns all over the floor
            returns = robot.scanner.returns()
            scene = with_returns(scene, returns[is_certain(returns), :2])
        job.pose_reference = functools.partial(
            reference_requests, scene, self._reversing, boxed_in, recent
        )
        return job

    def _warm_start(self) -> Trajectory | None:
        """The rest of the last way to this goal, whose side of things the new plan keeps to."""
        robot, goal = self.group[0], self.group[0].goal
        assert goal is not None
        if undriven := goal.guess or goal.reference:
            return self._from_nearest(undriven.trajectory, undriven.trajectory.duration)
        if goal.last_plan is None:
            return None
        path = goal.last_plan.path
        if robot.plan and self._departures[0].spliced:
            return TimedTrajectory(0.0, path).part(robot.timing.expected.progress_at(self.time))
        reach = goal.reached + self.time - self.began
        return self._from_nearest(path, min(reach, path.duration) * goal.begun)

    def _from_nearest(self, curve: Trajectory, last: float) -> Trajectory | None:
        """From its pose that is most like the new start, among those up to the time `last`."""
        times, start = np.linspace(0.0, last, 256), self._vehicles[0].start
        at = curve.sample(times)
        turned = abs(np.exp(1j * at.heading) - np.exp(1j * (start.heading or 0.0)))
        misses = abs(at.x + 1j * at.y - start.position) + tuning.size(self.group[0].model) * turned
        return TimedTrajectory(0.0, curve).part(float(times[misses.argmin()]))

    def prove(self, result: Result, now: float) -> Proof | Rejection | Diagnosis:
        """The plans and a note on them, if they hold against the newest inputs."""
        if any(departure.is_overtaken(now, self.time) for departure in self._departures):
            return _MOVED_ON
        start = self._origin if self._coasts else now
        splice, news = max(self.time, start), result.trajectories
        if not any(each.motion or each.coasts for each in self._departures):  # all stand
            waits = map(Departure.wait_before, self._departures, news)
            splice = max(splice, now + max(waits))
        vehicles, wholes = [], []
        for departure, vehicle, new in zip(self._departures, self._vehicles, news, strict=True):
            wholes.append(whole := joined(departure.lead_in(start, splice), new))
            if departure.has_left(TimedTrajectory(start, whole)):
                return _MOVED_ON
            # Each part has kept to its own lines, and only the new one may have been eased.
            model = departure.robot.model
            changes: dict[str, Any] = {"robot": model, "start": start_of(whole, model)}
            vehicles.append(dataclasses.replace(vehicle, **changes, **_NO_LANE))
        scene = self._world.at(start, self.group, peers=self._peers)
        if not (verdict := verify(scene.scenario(vehicles), wholes)).ok:
            if len(self.group) == 1 and (goal := self.group[0].goal) and not self.optional:
                margins = [each for each in tuning.NOISE_MARGINS if each <= self.job.margin]
                goal.guess = InitialGuess(news[0], margins)
            return Rejection(str(verdict.faults[0]))
        fleet = Scene(scene.settings, [t for t in scene.things if t.source == "vehicle"])
        plans = {}
        rows = zip(self.group, self._vehicles, verdict.trajectories, news, strict=True)
        for robot, vehicle, proven, new in rows:
            assert robot.goal is not None
            others = Obstacles(robot.body, fleet)  # between vehicles, no start may be too near
            if verdict.note and (fault := others.fault(proven, robot.model.clearance)):
                return Diagnosis(str(Status.START_OCCUPIED), str(fault))
            motion = TimedTrajectory(start, proven)
            passes = passing_times(TimedTrajectory(motion.end - new.duration, new), vehicle)
            missing = len(robot.goal.waypoints) - len(passes)  # in the lead-in, or left behind
            passes = robot.passes[:missing] + passes if missing >= 0 else passes[-missing:]
            plans[robot] = motion, [when - start for when in passes]
        for robot, route in zip(self.group, result.routes, strict=False):
            if route and robot.goal:
                robot.goal.itinerary.blocked |= route.blocked
        return Proof(plans, "; ".join(filter(None, [verdict.note, *result.remarks])))


def _measured_at(robot: LiveRobot, now: float) -> float:
    """A moving robot's plan begins when its pose was measured, if that was only just now."""
    assert robot.fix is not None
    return robot.fix.time if len(robot.settings.bodies) == 1 and robot.snapshot.is_measured else now


def _splice_time(group: Sequence[LiveRobot], time: float, slack: float) -> float:
    """A waypoint that lies just past the splice would leave no room to steer, so wait for it."""
    passes = [when for robot in group if robot.tracking.on_track for when in robot.passes]
    return max((when for when in passes if time <= when <= time + slack), default=time)
