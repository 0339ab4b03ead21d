"""The request for a guide: a way to the goal for a robot that can get no whole plan."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

from ..model import Circle, Points, Polygon, Scenario, State, Vehicle
from ..sensing.outlines import NamedObstacle, Outline, outline_of, stops_of
from ..sensing.world import Scene
from .prover import is_person
from .squeezing import Pocket

_STANDING_ROOM = 0.6  # m: what is this near to a body at the goal may be a person who stands there
_LOITERING = 0.5  # m/s: someone slower is gone round rather than waited for
_ELBOW_ROOM = 0.2  # m, kept from what is sensed where that can be, since evasive moves are wary


class GuideRequest(NamedTuple):
    attempts: list[Scenario]
    short: float  # of the goal, where the robot should wait (m)
    pocket: Pocket | None  # if the robot needs a way out


def guide_request(
    scene: Scene, posed: Scenario, vehicle: Vehicle, pocket: Pocket | None
) -> GuideRequest | None:
    """The same request with nobody walking about or on the goal. None if that changes nothing.

    A robot that turns in place may start in any direction. That also shows which way one that
    is in a `pocket` should leave, though among people it evades instead.
    The map comes from `posed`, since this runs beside a navigator that may be changing it.
    """
    goal = stops_of(vehicle)[-1]
    people = [thing for thing in scene.things if is_person(thing)]
    others = [thing for thing in scene.things if not is_person(thing)]
    cleared = [_off_the_goal(thing, goal) for thing in others]
    occupied = any(new is not old for new, old in zip(cleared, others, strict=True))
    robot, start = vehicle.robot, vehicle.start
    spins = not robot.min_turning_radius
    if occupied or people:
        pocket = None
    elif pocket is None:
        return None
    ends = stops_of(vehicle)
    start = State(start.x, start.y, None if spins else start.heading)
    vehicle = dataclasses.replace(vehicle, start=start)
    plain = Scene(scene.world, [thing for thing in cleared if thing])
    loiterers = [_halted(person) for person in people if _loiters(person, ends)]
    room = scene.world.settings.noise_margin / 2 if pocket else _ELBOW_ROOM
    roomy = Scene(scene.world, plain.things + loiterers).padded(room, stops_of(vehicle))
    short = occupied * (robot.shape.reach + robot.shape.radius + _STANDING_ROOM)
    shapes = (tuple(thing.obstacle for thing in each.things) for each in (roomy, plain))
    tries = [dataclasses.replace(posed, vehicles=(vehicle,), obstacles=each) for each in shapes]
    return GuideRequest(tries, short, pocket)


def _off_the_goal(thing: NamedObstacle, goal: Outline) -> NamedObstacle | None:
    """Without what may be a person on the goal. One who stands is known only by their returns."""
    if isinstance(returns := thing.obstacle, Points):
        gaps = goal.gaps(returns.points, _STANDING_ROOM)
        if (gaps <= 0).any():
            return thing._replace(obstacle=Points(returns.points[gaps >= _STANDING_ROOM]))
    elif thing.source == "marker" and thing.noisy and _covers(thing, goal):
        return None
    return thing


def _covers(thing: NamedObstacle, place: Outline) -> bool:
    core, radius = outline_of(thing.obstacle)
    return bool(core.distance(place.core) <= radius + place.radius)


def _loiters(person: NamedObstacle, ends: list[Outline]) -> bool:
    assert isinstance(person.obstacle, (Circle, Polygon))
    slow = math.hypot(*person.obstacle.velocity) < _LOITERING
    return slow and not any(_covers(person, end) for end in ends)


def _halted(person: NamedObstacle) -> NamedObstacle:
    assert isinstance(person.obstacle, (Circle, Polygon))
    still = dataclasses.replace(person.obstacle, velocity=(0.0, 0.0), growth=0.0)
    return person._replace(obstacle=still)
