"""The job for one measured robot: what is tried, for how long, and what is sought if that fails."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

from ..model import Trajectory, Vehicle
from ..sensing.outlines import NamedObstacle
from ..sensing.world import Scene
from .attempts import Attempt, attempts, mending_first, wary_attempts
from .goal import Blindness, Goal
from .guiding import guide_request
from .jobs import Effort, Job
from .robot import LiveRobot
from .sight import sight_from
from .squeezing import Pocket, is_boxed_in

_BRIEF = 40  # steps of the solver, where the next scan would not bear out a long search
_OPTIONAL = 200  # for a plan that the robot can do without
_AMONG_PEOPLE = "no whole plan was found among the people"
_BOXED_IN = "no plan has been found yet from where it has no room to turn"


@dataclasses.dataclass(frozen=True)
class LoneRequest:
    robot: LiveRobot
    scene: Scene
    vehicle: Vehicle
    margins: Sequence[float]
    effort: Effort  # the most that other vehicles' traffic allows
    previous: Trajectory | None  # to start from

    @property
    def _goal(self) -> Goal:
        assert self.robot.goal is not None
        return self.robot.goal

    @property
    def _brief(self) -> float:
        """It grows while the robot stands, so that a hard plan is found in the end."""
        return float(_BRIEF * 2 ** min(self._goal.stalls // 2, 8))

    def _effort(self, usual: Effort) -> Effort:
        return Effort(self._brief, _AMONG_PEOPLE) if self.scene.is_unsteady else usual

    def optional(self) -> Job:
        tries = wary_attempts(self.scene, self.vehicle, self.margins)
        effort = self._effort(Effort(min(self.effort.steps, _OPTIONAL)))
        return Job(self.scene, tries, self.previous, effort=effort)

    def needed(self, onward: Trajectory | None) -> Job:
        """`onward` is the rest of the robot's last plan."""
        goal, scene, vehicle = self._goal, self.scene, self.vehicle
        tries = wary_attempts(scene, vehicle, self.margins)
        if goal.blindness:
            return Job(scene, [*self._looking_first(goal.blindness), *tries])
        posed, effort = tries[-1].scenario, self.effort
        pocket = None
        if not scene.is_unsteady and is_boxed_in(scene, posed):
            pocket = Pocket(posed.with_only(vehicle), onward, sight_from(self.robot, vehicle.start))
            if goal.squeezing or (onward and scene.is_noisy):
                tries, effort = self._briefly(tries), effort._replace(shortfall=_BOXED_IN)
        if self.previous and goal.last_plan:
            tries = mending_first(tries, self.previous, goal.margin)
        guiding = functools.partial(guide_request, scene, posed, vehicle, pocket)
        return Job(scene, tries, self.previous, effort=self._effort(effort), guiding=guiding)

    def _briefly(self, tries: list[Attempt]) -> list[Attempt]:
        """Halted among noisy returns, it would stand for a search that one scan can undo."""
        if self._goal.squeezing:
            return [tries[-1]._replace(steps=0)]
        hopeful = [each for each in tries[:-1] if each.margin <= self._goal.margin]
        return [each._replace(steps=self._brief) for each in (*hopeful, tries[-1])]

    def _looking_first(self, blindness: Blindness) -> list[Attempt]:
        """The request for a robot that keeps off what it could not see, and does not reverse."""
        scene, vehicle = self.scene, self.vehicle
        if blindness.unseen:
            floor = NamedObstacle("floor that it cannot see", blindness.unseen, False, "returns")
            scene = Scene(scene.world, [*scene.things, floor])
        if vehicle.robot.min_speed < 0 <= (vehicle.start.speed or 0.0):
            forwards = dataclasses.replace(vehicle.robot, min_speed=0.0)
            vehicle = dataclasses.replace(vehicle, robot=forwards)
        return attempts(scene, [vehicle])
