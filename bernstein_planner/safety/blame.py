"""Where the thing is that a fault of clearance names. It explains a stop, and decides nothing."""

from __future__ import annotations

import dataclasses

import shapely

from ..certify import Fault
from ..messages.reports import Reason
from ..model import Cause, Circle, MovingBody, Obstacle, Polygon, Scenario, Trajectory
from ..model.nearest import nearest_of
from ..model.terrain import MAP, gaps_at, terrain_of
from ..motion.timed_trajectory import TimedTrajectory
from ..sensing.outlines import body_at, outline_of


@dataclasses.dataclass(frozen=True)
class Encounter(Fault):
    """A fault with what it was found in. Most are never reported, so the place is found later."""

    found_in: tuple[Scenario, Trajectory, float] | None = dataclasses.field(
        default=None, compare=False, repr=False
    )

    @classmethod
    def of(cls, fault: Fault | None, scenario: Scenario, way: Trajectory) -> Fault | None:
        """The time is kept apart, since callers move a fault's own to their clock."""
        if fault is None or fault.kind != "clearance":
            return fault
        return cls(**vars(fault), found_in=(scenario, way, fault.time or 0.0))

    def cause(self) -> Cause:
        assert self.found_in is not None
        (scenario, way, time), index = self.found_in, self.obstacle
        robot, state = scenario.fleet[0].robot, TimedTrajectory(0.0, way).state_at(time)
        terrain, owner = scenario.terrain, MAP if index is None else index
        if mover := scenario.movers.get(owner):
            terrain, owner = terrain_of(None, False, [_halted(mover, time)]), 0
        pose = robot.shape, state.position, state.heading or 0.0, robot.clearance + 1.0
        name = "the map" if index is None else scenario.obstacle_name(index)
        gap = gaps_at(terrain, *pose)[owner]
        cause = Cause.of(name, *nearest_of(terrain, owner, *pose), gap, robot.clearance, index)
        if mover:
            return dataclasses.replace(cause, point=outline_of(mover).core.centroid.coords[0])
        return cause


def because(words: str, fault: Fault) -> Reason:
    """The words, then the fault, and with them what it blames."""
    said = f"{words}: {fault}" if words else str(fault)
    return Reason(said, fault.cause if isinstance(fault, Encounter) else None)


def _halted(mover: Circle | Polygon | MovingBody, time: float) -> Obstacle:
    if isinstance(mover, MovingBody):
        state = TimedTrajectory(mover.start_time, mover.trajectory).state_at(time)
        (core, radius), shift = body_at(mover, state), [0.0, 0.0]
    else:
        (core, radius), shift = outline_of(mover), [time * each for each in mover.velocity]
    corners, radius = shapely.get_coordinates(core) + shift, radius + time * mover.growth
    return Polygon(corners, radius=radius) if len(corners) > 1 else Circle(corners[0], radius)
