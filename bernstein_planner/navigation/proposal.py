"""New plans for some robots: where they begin, and their proof once they are solved.

Solving takes time, so a robot that is under way keeps to its old motion until a splice a little
ahead. What is published, and proven, is that lead-in and the new plan together.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..certify import Fault, verify
from ..messages.reports import BLOCKED, Diagnosis
from ..messages.timed_trajectory import TimedTrajectory, joined
from ..model import Result, Status, Trajectory
from ..sensing.outlines import NamedObstacle
from ..sensing.peers import Peer, everyone
from ..sensing.world import Scene, World
from . import governor, watch
from .attempts import MARGINS, attempts
from .departure import Departure
from .goal import Blindness, Draft, Guide
from .groups import effort_for
from .jobs import Effort, Job, note_on
from .paced import PacedPlan
from .passes import passing_times
from .posing import LoneRequest
from .prover import Prover, start_of
from .robot import LiveRobot
from .states import Course

_WARIER = 1.2  # a new plan is held to this much more than a standing one, so that it lasts
_SOLVING = 0.04  # the time allowed for a late robot that is not spliced (s)


class Offer(NamedTuple):
    """One robot's proven plan."""

    robot: LiveRobot
    course: Course
    under_way: bool


class Proof(NamedTuple):
    offers: list[Offer]
    note: str


class Rejection(NamedTuple):
    """Why solved plans are of no use any more, and what the next try should know."""

    reason: str
    faults: tuple[Fault, ...] = ()
    blindness: Blindness | None = None
    draft: Draft | None = None


MOVED_ON = Rejection("the robot moved on while the plan was being made")
_BLIND = "it would reverse onto floor that it has not seen"
_IN_TRAFFIC = "no way past the other vehicles has been found yet"


class Proposal:
    """Raises ScenarioError if the request cannot even be posed."""

    def __init__(
        self,
        world: World,
        group: Sequence[LiveRobot],
        now: float,
        lead: float,
        *,
        optional: bool = False,
        cramped: bool = False,
        shunned: Iterable[NamedObstacle] = (),
        peers: Callable[[Peer], bool] = everyone,
    ) -> None:
        """`peers` picks those to heed. What is `shunned` is planned round, but not proven against.

        An `optional` one looks afresh for a quicker plan or, if the standing plan is `cramped`,
        for one like it that has the whole noise margin again.
        """
        self._world, self.group, self.began, self.optional = world, list(group), now, optional
        self.cramped, self.is_claim, self._peers = cramped, peers is not everyone, peers
        gain = "to regain the noise margin" if cramped else "a quicker plan"
        unforced = gain if optional else "to make way for another vehicle"
        self.causes = {robot: robot.replan_reason or unforced for robot in group}
        self._departures = [Departure(robot) for robot in group]
        self._coasts = any(departure.coasts for departure in self._departures)
        scene = world.at(now, group, peers=self._peers)
        self.timed = scene.is_moving
        self.time = self._origin = _measured_at(group[0], now) if self._coasts else now
        spliced = any(departure.spliced for departure in self._departures)
        if spliced or self.is_claim or (self.timed and not self._coasts):
            self.time = _splice_time(group, now + lead, lead)
        elif self._coasts and (delay := world.settings.delay):
            self.time = now + delay + _SOLVING
        if self.time != now:
            scene = world.at(self.time, group, peers=self._peers)
        self._vehicles = [
            departure.vehicle(self._origin, self.time) for departure in self._departures
        ]
        self.job = self._job(
            Scene(world, [*scene.things, *shunned]), afresh=optional and not cramped
        )

    def _job(self, scene: Scene, afresh: bool) -> Job:
        robot, vehicles = self.group[0], self._vehicles
        assert robot.goal is not None
        goal, previous = robot.goal, None if afresh else self._warm_start()
        margins = MARGINS[:1] if self.optional else goal.draft.margins if goal.draft else MARGINS
        effort = Effort(effort_for(self.group, vehicles, scene), _IN_TRAFFIC)
        if len(vehicles) > 1 or not robot.is_measured(self.began):
            return Job(scene, attempts(scene, vehicles, margins), previous, effort=effort)
        request = LoneRequest(robot, scene, vehicles[0], margins, effort, previous)
        return request.optional() if self.optional else request.needed(self._rest_of_last_plan())

    def _warm_start(self) -> Trajectory | None:
        """The rest of the last way to this goal, whose side of things the new plan keeps to."""
        goal = self.group[0].goal
        if len(self.group) > 1 or goal is None:
            return None
        if undriven := goal.draft or goal.guide:
            return self._from_nearest(undriven.trajectory, undriven.trajectory.duration)
        return self._rest_of_last_plan()

    def _rest_of_last_plan(self) -> Trajectory | None:
        robot, goal = self.group[0], self.group[0].goal
        if goal is None or (paced := goal.last_plan) is None:
            return None
        if paced.motion is robot.motion and self._departures[0].spliced:
            return TimedTrajectory(0.0, paced.plan).part(paced.progress_at(self.time))
        reach = paced.progress_at(goal.reached) + self.time - self.began
        return self._from_nearest(paced.plan, min(reach, paced.plan.duration) * goal.begun)

    def _from_nearest(self, curve: Trajectory, last: float) -> Trajectory | None:
        """From its pose that is most like the new start, among those up to the time `last`."""
        robot, old = self.group[0], TimedTrajectory(0.0, curve)
        times = np.linspace(0.0, last, 256)
        samples, start = old.trajectory.sample(times), self._vehicles[0].start
        turned = abs(np.exp(1j * samples.heading) - np.exp(1j * (start.heading or 0.0)))
        scale = robot.settings.stray_distance / robot.settings.stray_angle
        misses = abs(samples.x + 1j * samples.y - start.position) + scale * turned
        return old.part(old.start + float(times[misses.argmin()]))

    def prove(self, result: Result, now: float) -> Proof | Rejection | Diagnosis:
        """The plans and a note on them, if they hold against the newest inputs."""
        if any(departure.is_overtaken(now, self.time) for departure in self._departures):
            return MOVED_ON
        start = self._origin if self._coasts else now
        splice = max(self.time, start)
        if not any(each.motion or each.coasts for each in self._departures):  # all stand
            pairs = zip(self._departures, result.trajectories, strict=True)
            splice = max(splice, now + max(each.wait_before(new) for each, new in pairs))
        vehicles, trajectories = [], []
        for departure, vehicle, new in zip(
            self._departures, self._vehicles, result.trajectories, strict=True
        ):
            trajectories.append(whole := joined(departure.lead_in(start, splice), new))
            if departure.has_left(TimedTrajectory(start, whole)):
                return MOVED_ON
            first = start_of(whole, departure.robot.model)  # each part has kept to its own lines
            vehicles.append(dataclasses.replace(vehicle, start=first, max_deviation=None))
        scene = self._world.at(start, self.group, peers=self._peers)
        verdict = verify(scene.scenario(vehicles), trajectories)
        if not verdict.ok:
            margins = [margin for margin in MARGINS if margin <= self.job.margin]
            draft = Draft(result.trajectories[0], margins) if len(self.group) == 1 else None
            return Rejection(scene.explain(verdict.faults[0]), verdict.faults, draft=draft)
        offers = []
        for departure, vehicle, proven, new in zip(
            self._departures, self._vehicles, verdict.trajectories, result.trajectories, strict=True
        ):
            robot, motion = departure.robot, TimedTrajectory(start, proven)
            assert robot.goal is not None
            passes = passing_times(TimedTrajectory(motion.end - new.duration, new), vehicle)
            missing = len(robot.goal.waypoints) - len(passes)  # in the lead-in, or left behind
            passes = robot.passes[:missing] + passes if missing >= 0 else passes[-missing:]
            course = self._course(robot, motion, [when - start for when in passes], now)
            if not isinstance(course, Course):
                return course
            offers.append(Offer(robot, course, departure.spliced or departure.stays_under_way))
        return Proof(offers, note_on(result, scene.explain(verdict.note)))

    def _course(
        self, robot: LiveRobot, plan: TimedTrajectory, passes: list[float], now: float
    ) -> Course | Rejection | Diagnosis:
        """A proven plan is taken up only if the robot that drives it is safe too."""
        assert robot.goal is not None
        world, paced = self._world, PacedPlan.on_time(plan, robot.model)
        prover = Prover(world, robot, plan.start, peers=self._peers, group=self.group)
        excuse = watch.excuse_for(prover, plan.trajectory)
        course = Course(paced, tuple(passes), world.version, excuse, self.job.margin)
        fleet = (
            [thing for thing in prover.things if thing.source == "vehicle"] if course.excuse else []
        )
        if fault := prover.among(fleet).fault(
            plan.trajectory
        ):  # between vehicles there is no excuse
            # It edges away from one that stands. One with a plan will pass, or come to stand.
            planned = {f"the vehicle {each.name}" for each in world.robots if each.plan}
            if prover.among([t for t in fleet if t.name not in planned]).fault(plan.trajectory):
                self.job.guide = Guide(plan.trajectory)
            return Diagnosis(str(Status.START_OCCUPIED), str(fault))
        if course.excuse and not robot.at_rest and watch.is_too_near_to_drive_on(robot, plan):
            return Diagnosis(BLOCKED, "it is too near to something to go on without stopping")
        if self.is_claim or not robot.is_measured(now):
            fault = None
        elif fault := watch.crowding(prover, plan, _WARIER * watch.WARINESS):
            self.job.guide = Guide(plan.trajectory)
            return Diagnosis(BLOCKED, f"someone may come too near: {fault}")
        if self.is_claim or not world.settings.stop_in_sight:
            return course
        cut = now + world.settings.delay
        if (renewal := governor.renewed(prover, robot, paced, paced, cut, math.inf)) is None:
            # A robot that stands would see no more, and so get the same plan for ever.
            blindness = governor.blindness_from(robot, plan, cut) if robot.at_rest else None
            return Rejection("it could not stop on floor that it has seen", blindness=blindness)
        if governor.backs_blindly(renewal, robot):
            return (
                Diagnosis(BLOCKED, _BLIND)
                if robot.goal.blindness
                else Rejection(_BLIND, blindness=Blindness())
            )
        return dataclasses.replace(course, commitment=renewal.commitment)


def _measured_at(robot: LiveRobot, now: float) -> float:
    """A moving robot's plan begins when its pose was measured, if that was only just now."""
    assert robot.fix is not None
    settings = robot.settings
    fresh = len(settings.bodies) == 1 and now - robot.fix.time <= settings.odom_timeout
    return robot.fix.time if fresh else now


def _splice_time(group: Sequence[LiveRobot], time: float, slack: float) -> float:
    """A waypoint that lies just past the splice would leave no room to steer, so wait for it."""
    passes = [when for robot in group if robot.on_track for when in robot.passes]
    return max((when for when in passes if time <= when <= time + slack), default=time)
