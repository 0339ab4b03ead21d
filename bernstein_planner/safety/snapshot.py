"""One robot and its world at one instant. It is all that the gate or a behaviour may look at."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..certify import Fault, obstruction
from ..certify.clearance import clearance_of, terms_of
from ..certify.motion import motion_of
from ..certify.sweep import sweep_of
from ..curves.basis import Array
from ..messages.reading import turn
from ..model import Grid, MovingBody, Points, Robot, Scenario, State, Trajectory, Vehicle
from ..model.obstacles import moves
from ..motion.braking import allowed, stopping_time
from ..sensing.movers.hiding import Hiding
from ..sensing.outlines import NamedObstacle
from ..sensing.pose.locator import Fix
from ..sensing.world import Scene
from ..settings import tuning
from ..settings.planner import Body, Settings
from . import speed_limit
from .blame import Encounter


def is_person(thing: NamedObstacle) -> bool:
    """Whether it moves with no plan that we know of."""
    return thing.source in ("marker", "track") and moves(thing.obstacle)


@functools.lru_cache(maxsize=1024)
def vehicle_of(name: str, robot: Robot, clearance: float) -> Vehicle:
    """A body with no request, for proofs that need no start or goal."""
    model, origin = dataclasses.replace(robot, clearance=clearance), State(0.0, 0.0)
    return Vehicle(name or "robot", model, origin, origin)


class Obstacles:
    """Obstacles, prepared once for any number of proofs. A trajectory begins at their time."""

    def __init__(self, body: Body, scene: Scene) -> None:
        self._body, self.scene = body, scene

    @functools.cached_property
    def scenario(self) -> Scenario:
        return self.scene.scenario([self._vehicle(self._body.robot.clearance)])

    def _vehicle(self, gap: float) -> Vehicle:
        return vehicle_of(self._body.name, self._body.robot, gap)

    def fault(self, way: Trajectory | None, gap: float, *, strict: bool = True) -> Fault | None:
        """What it comes nearer to than `gap`. Unless `strict`, it may start too near and leave."""
        if way is None or not (self.scene.things or self.scene.map):
            return None
        scenario = self.scenario.with_only(self._vehicle(gap))
        return Encounter.of(obstruction(scenario, way, strict=strict), scenario, way)

    def least_gap(self, way: Trajectory, gap: float) -> float | Fault:
        """What a trajectory that may start nearer than `gap` is proven to keep, up to `gap`."""
        vehicle, motion = self._vehicle(gap), motion_of(way)
        sweep, terms = sweep_of(motion, vehicle.robot.shape), terms_of(vehicle.robot, motion)
        found = clearance_of(self.scenario, vehicle, sweep, terms, gap)
        return found if isinstance(found, Fault) else found.bound


@dataclasses.dataclass(frozen=True, eq=False)
class Snapshot:
    """Its obstacles are fetched when they are first needed, so it is good for one cycle only."""

    time: float  # the clock, but it stands still for a robot whose pose is not being measured
    body: Body
    settings: Settings
    fix: Fix | None  # the newest pose
    is_measured: bool  # or else that pose is stale, or was given by hand
    version: int  # of the world
    fetch_scene: Callable[[], Scene]  # without the vehicles that the passing order keeps apart
    fetch_returns: Callable[[bool], Points | None]  # all the newest, or only the doubtful
    fetch_free_space: Callable[[bool], Grid | None]  # with its own track, or without
    fetch_hiding: Callable[[float], Hiding | None]  # within a distance
    fetch_figures: Callable[[], Array] | None = None  # none where nobody has walked of late
    trust: float = 0.0  # that people keep their course, from 0 to 1

    @property
    def robot(self) -> Robot:
        return self.body.robot

    @property
    def acts_at(self) -> float:
        """The earliest time at which the base can act on what is decided now."""
        return self.time + self.settings.delay

    @property
    def limits(self) -> object:
        return self.robot, self.scene.zones

    # The measured robot.

    @property
    def pose(self) -> State:
        assert self.fix is not None
        return self.fix.state

    @functools.cached_property
    def at_rest(self) -> bool:
        robot, state = self.robot, self.fix.state if self.fix else State(0.0, 0.0)
        slow = abs(state.speed or 0.0) <= tuning.REST * robot.max_speed
        still = abs(state.turn_rate or 0.0) <= tuning.REST * robot.max_turn_rate
        return robot.can_stop and slow and still

    @property
    def start(self) -> State:
        """The measured state, with rates that a plan may begin with."""
        if self.at_rest:
            return dataclasses.replace(self.pose, speed=0.0, turn_rate=0.0)
        return self.pose if self.pose.speed is None else allowed(self.robot, self.pose)

    def near(self, state: State, share: float = 1.0) -> bool:
        """Whether the robot is within a share of the stray distance and angle of a pose."""
        settings = self.settings
        return self.within(state, share * settings.stray_distance, share * settings.stray_angle)

    def within(self, state: State, distance: float, angle: float = math.inf) -> bool:
        turned = abs(turn((self.pose.heading or 0.0) - (state.heading or 0.0)))
        return abs(self.pose.position - state.position) <= distance and turned <= angle

    # The obstacles.

    @functools.cached_property
    def scene(self) -> Scene:
        return self.fetch_scene()

    def among(self, things: Sequence[NamedObstacle]) -> Obstacles:
        return Obstacles(self.body, Scene(self.settings, things))

    @functools.cached_property
    def fixed(self) -> Obstacles:
        """The map and all that stands still. A speed zone is a limit, and no obstacle."""
        return Obstacles(self.body, Scene(self.settings, self.scene.fixed().things, self.scene.map))

    @functools.cached_property
    def fixed_off_the_map(self) -> Obstacles:
        return self.among(self.fixed.scene.things)

    @functools.cached_property
    def moving(self) -> Obstacles:
        return self.among([thing for thing in self.scene.things if moves(thing.obstacle)])

    def moving_for(self, duration: float) -> Obstacles:
        """Those that move, without regard to what other robots do after that time."""
        scene = self.moving.scene
        planned = any(isinstance(thing.obstacle, MovingBody) for thing in scene.things)
        cut = planned and duration < math.inf
        return self.among(scene.until(duration).things) if cut else self.moving

    @functools.cached_property
    def people(self) -> list[NamedObstacle]:
        return list(filter(is_person, self.scene.things))

    @functools.cached_property
    def hiding(self) -> Hiding | None:
        """As far off as they could slow the robot down."""
        robot, speed = self.robot, tuning.top_speed(self.robot)
        braking = stopping_time(robot, speed, robot.max_turn_rate) / tuning.GENTLE_BRAKING
        duration = self.settings.command_delay + tuning.RUN + braking
        far = (self.settings.people_speed + speed) * duration + 2 * tuning.size(robot)
        return self.fetch_hiding(far)

    @functools.cached_property
    def threats(self) -> Array:
        """All that limits the robot's speed. One that is not driven, or cannot stop, has none."""
        if not (
            self.robot.can_stop and self.fix and (self.is_measured or self.settings.people_speed)
        ):
            return speed_limit.NO_THREATS
        kinds = speed_limit.walkers, speed_limit.bystanders, speed_limit.hidden
        return np.concatenate([kind(self) for kind in kinds])

    @functools.cached_property
    def newest_returns(self) -> Obstacles:
        """As if whoever they are on had stopped dead. With no people, `fixed` has most."""
        returns = self.fetch_returns(bool(self.people))
        return self.among([NamedObstacle("a return", returns, True, "returns")] if returns else [])
