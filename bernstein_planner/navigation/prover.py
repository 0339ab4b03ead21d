"""The certifier's questions about one robot's motions, among the obstacles of one instant."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

from ..certify import Fault, obstruction, verify
from ..messages.braking import allowed
from ..messages.timed_trajectory import TimedTrajectory
from ..model import Circle, Polygon, Robot, Scenario, State, Trajectory, Vehicle
from ..model.obstacles import moves
from ..model.route import Zone
from ..sensing.outlines import NamedObstacle
from ..sensing.peers import Peer, everyone
from ..sensing.world import OwnRobot, Scene, World

_ORIGIN = State(0.0, 0.0)


def is_person(thing: NamedObstacle) -> bool:
    """Whether it moves with no plan that we know of."""
    return thing.source in ("marker", "track") and moves(thing.obstacle)


@functools.lru_cache(maxsize=256)
def _vehicle(name: str, robot: Robot, clearance: float) -> Vehicle:
    model = dataclasses.replace(robot, clearance=clearance)
    return Vehicle(name or "robot", model, _ORIGIN, _ORIGIN)


class Obstacles:
    """Some of the obstacles. Their outline is prepared once, for any number of proofs."""

    def __init__(self, robot: OwnRobot, scene: Scene, *, mapped: bool = False) -> None:
        self._robot, self.scene, self._mapped = robot, scene, mapped

    @functools.cached_property
    def scenario(self) -> Scenario:
        robot = self._robot
        scenario = self.scene.scenario([_vehicle(robot.name, robot.model, robot.model.clearance)])
        if self._mapped and not scenario.zones:
            return scenario
        # A speed zone is a limit. It must not count against the stop of a robot that is too fast.
        return dataclasses.replace(scenario, map=scenario.map if self._mapped else None, zones=())

    def fault(
        self, trajectory: Trajectory | None, clearance: float | None = None, *, strict: bool = True
    ) -> Fault | None:
        """What the trajectory comes too near to. Unless `strict`, it may start too near."""
        if trajectory is None or not (self.scene.things or self._mapped):
            return None
        name, model = self._robot.name, self._robot.model
        vehicle = _vehicle(name, model, model.clearance if clearance is None else clearance)
        fault = obstruction(self.scenario.with_only(vehicle), trajectory, strict=strict)
        return fault and dataclasses.replace(fault, message=self.scene.explain(fault.message))


class Prover:
    """Time 0 of each trajectory is `time`. Nothing is prepared until it is asked for."""

    def __init__(
        self,
        world: World,
        robot: OwnRobot,
        time: float,
        *,
        peers: Callable[[Peer], bool] = everyone,
        planned: bool = True,
        group: Sequence[OwnRobot] = (),
    ) -> None:
        """`peers` and `planned` are as for `World.at`. Those in `group` are no obstacles."""
        self.world, self.robot, self.time = world, robot, time
        self._peers, self._planned, self._group = peers, planned, group or [robot]

    @functools.cached_property
    def things(self) -> list[NamedObstacle]:
        return self.world.at(
            self.time, self._group, peers=self._peers, planned=self._planned
        ).things

    def among(self, things: Sequence[NamedObstacle]) -> Obstacles:
        return Obstacles(self.robot, Scene(self.world, list(things)))

    @functools.cached_property
    def fixed(self) -> Obstacles:
        things = [thing for thing in self.things if not moves(thing.obstacle)]
        return Obstacles(self.robot, Scene(self.world, things), mapped=True)

    @functools.cached_property
    def moving(self) -> Obstacles:
        return self.among([thing for thing in self.things if moves(thing.obstacle)])

    def moving_until(self, duration: float) -> Obstacles:
        """Those that move, without regard to what other robots do after that time."""
        return self.among(self.moving.scene.until(duration).things)

    @functools.cached_property
    def people(self) -> list[NamedObstacle]:
        return list(filter(is_person, self.things))

    @functools.cached_property
    def unsteady(self) -> Obstacles:
        """The people whose motion is in doubt, swelling at that rate."""
        return self.among([_swelling(thing) for thing in self.people if thing.doubt])

    @functools.cached_property
    def halted(self) -> Obstacles:
        """The newest returns, as if whoever they are on had stopped dead."""
        returns = self.world.newest_returns() if self.people else None
        things = [NamedObstacle("a return", returns, True, "returns")] if returns else []
        return self.among(things)


def _swelling(person: NamedObstacle) -> NamedObstacle:
    obstacle = person.obstacle
    assert isinstance(obstacle, (Circle, Polygon))
    growth = max(obstacle.growth, person.doubt)
    return person._replace(obstacle=dataclasses.replace(obstacle, growth=growth))


def start_of(trajectory: Trajectory, robot: Robot) -> State:
    """The trajectory's first pose and rates, but for rounding that would break a limit."""
    return allowed(robot, TimedTrajectory(0.0, trajectory).state_at(0.0))


def broken_limit(
    robot: Robot, trajectory: Trajectory | None, zones: tuple[Zone, ...] = ()
) -> Fault | None:
    """A limit of the robot or of a zone that a stretch of motion breaks, or a leap within it."""
    if trajectory is None:
        return None
    last = trajectory.segments[-1]
    start, goal = start_of(trajectory, robot), State(last.x[-1], last.y[-1])
    faults = verify(Scenario(robot=robot, start=start, goal=goal, zones=zones), [trajectory]).faults
    # Drift is measured from the start of a whole plan, and was proven from there.
    return next((fault for fault in faults if fault.kind not in ("drift", "goal")), None)
