"""The request for a reference path: a way to the goal for a robot that can get no plan."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

from ...curves.basis import Array
from ...model import Circle, Points, Polygon, Scenario, State, Vehicle
from ...model.shape import shape_of
from ...model.terrain import outline_gap
from ...safety.snapshot import is_person
from ...sensing.outlines import NamedObstacle, Outline, outline_of, stops_of
from ...sensing.world import Scene
from ...settings import tuning


class ReferenceRequest(NamedTuple):
    attempts: list[Scenario]
    short: float  # of the goal, where the robot should wait (m)
    boxed_in: bool
    is_unconfirmed: bool = False


def is_boxed_in(scene: Scene, posed: Scenario) -> bool:
    """Whether its lone robot stands where a turn on the spot might not keep its clearance."""
    (vehicle,) = posed.fleet
    robot, start = vehicle.robot, vehicle.start
    if not robot.footprint or robot.min_turning_radius or any(start.rates(robot)):
        return False
    if vehicle.max_deviation or scene.has_people:  # it may not leave its lane, or it evades
        return False
    room = tuning.size(robot) + robot.clearance + scene.is_noisy * scene.settings.noise_margin
    return bool(outline_gap(posed.terrain, shape_of(None), start.position, 0.0, room) < room)


def reference_requests(
    scene: Scene, vehicle: Vehicle, boxed_in: bool, recent: Array | None
) -> Iterator[ReferenceRequest]:
    """To try in turn. The last heeds only `recent` returns, so leads to what may be gone."""
    if request := _easier(scene, vehicle, boxed_in):
        yield request
    if recent is not None:
        still = scene.with_things(thing for thing in scene.things if not is_person(thing))
        yield ReferenceRequest([with_returns(still, recent).scenario([vehicle])], 0.0, False, True)


def with_returns(scene: Scene, returns: Array) -> Scene:
    """With these in place of its own."""
    kept = [NamedObstacle("a return", Points(returns), True, "returns")] if len(returns) else []
    return scene.with_things([*(t for t in scene.things if t.source != "returns"), *kept])


def _easier(scene: Scene, vehicle: Vehicle, boxed_in: bool) -> ReferenceRequest | None:
    """The same request with nobody walking about or on the goal. None if that changes nothing.

    A robot that turns in place may start in any direction, which shows one that is boxed in which
    way to face.
    """
    ends, robot, start = stops_of(vehicle), vehicle.robot, vehicle.start
    people = [thing for thing in scene.things if is_person(thing)]
    others = [thing for thing in scene.things if not is_person(thing)]
    cleared = [_off_the_goal(thing, ends[-1]) for thing in others]
    occupied = any(new is not old for new, old in zip(cleared, others, strict=True))
    if not (occupied or people or boxed_in):
        return None
    boxed_in = not (occupied or people)
    start = State(start.x, start.y, start.heading if robot.min_turning_radius else None)
    vehicle = dataclasses.replace(vehicle, start=start)
    plain = scene.with_things(filter(None, cleared))
    loiterers = [_halted(person) for person in people if _loiters(person, ends)]
    room = scene.settings.noise_margin / 2 if boxed_in else tuning.ELBOW_ROOM
    roomy = scene.with_things([*plain.things, *loiterers]).padded(room, stops_of(vehicle))
    short = occupied * (tuning.size(robot) + tuning.STANDING_ROOM)
    return ReferenceRequest([each.scenario([vehicle]) for each in (roomy, plain)], short, boxed_in)


def _off_the_goal(thing: NamedObstacle, goal: Outline) -> NamedObstacle | None:
    """Without what may be a person on the goal. One who stands is known only by their returns."""
    if isinstance(returns := thing.obstacle, Points):
        gaps = goal.gaps(returns.points, tuning.STANDING_ROOM)
        if (gaps <= 0).any():
            return thing._replace(obstacle=Points(returns.points[gaps >= tuning.STANDING_ROOM]))
    elif thing.source == "marker" and thing.noisy and _covers(thing, goal):
        return None
    return thing


def _covers(thing: NamedObstacle, place: Outline) -> bool:
    core, radius = outline_of(thing.obstacle)
    return bool(core.distance(place.core) <= radius + place.radius)


def _loiters(person: NamedObstacle, ends: list[Outline]) -> bool:
    assert isinstance(person.obstacle, (Circle, Polygon))
    slow = math.hypot(*person.obstacle.velocity) < tuning.LOITERING
    return slow and not any(_covers(person, end) for end in ends)


def _halted(person: NamedObstacle) -> NamedObstacle:
    assert isinstance(person.obstacle, (Circle, Polygon))
    still = dataclasses.replace(person.obstacle, velocity=(0.0, 0.0), growth=0.0)
    return person._replace(obstacle=still)
