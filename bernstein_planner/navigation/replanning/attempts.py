"""The scenarios that a job tries in turn: first with a margin for noise, and then with less."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from ...certify import obstruction
from ...model import Scenario, Trajectory, Vehicle
from ...safety.snapshot import is_person
from ...sensing.outlines import NamedObstacle, Outline, padded, stops_of
from ...sensing.world import Scene
from ...settings import tuning
from ..goal import Blindness
from ..people import clear_of_people, leads, room_to_move


class Attempt(NamedTuple):
    scenario: Scenario
    margin: float = 1.0  # the share of noise_margin that it keeps, where anything is noisy
    steps: float = math.inf  # of the solver


def attempts(
    scene: Scene, vehicles: Sequence[Vehicle], margins: Sequence[float] = tuning.NOISE_MARGINS
) -> list[Attempt]:
    """A plan that grazes a noisy obstacle would not outlive the next scan, so first keep off."""
    margin = scene.settings.noise_margin
    if not (scene.is_noisy and margin):
        return [Attempt(scene.scenario(vehicles))]
    ends = [end for vehicle in vehicles for end in stops_of(vehicle)]

    def posed(share: float) -> Scenario:
        soft = (tuning.SOFT_MARGIN - share) * margin
        return scene.padded(share * margin, ends).scenario(_preferring(v, soft) for v in vehicles)

    return [Attempt(posed(share), share) for share in margins]


def _preferring(vehicle: Vehicle, margin: float) -> Vehicle:
    """With a soft clearance. Where that does not fit, a plan keeps the middle of the gap."""
    robot = vehicle.robot
    soft = max(robot.preferred_clearance, robot.clearance + margin)
    return dataclasses.replace(vehicle, robot=dataclasses.replace(robot, preferred_clearance=soft))


def wary_attempts(
    scene: Scene, vehicle: Vehicle, margins: Sequence[float], shunned: Sequence[complex] = ()
) -> list[Attempt]:
    """With room for people to stray in, most of all ahead of them.

    Where some walk, others stand, and look like any fixed thing until they take a step. So the
    plan also keeps a soft clearance from everything. With `people_speed` that is wide enough to
    pass corners and openings at speed, and the first try keeps off all that would hold the robot.
    """
    settings, start = scene.settings, stops_of(vehicle)[:1]
    room = room_to_move(settings) if settings.people_speed else 0.0
    if room or scene.has_people:
        vehicle = _preferring(vehicle, room + tuning.SOFT_CLEARANCE)
    ahead = leads(filter(is_person, scene.things), start[0], vehicle.robot.clearance, tuning.LEAD)
    things = [*scene.things, *ahead]
    scene = scene.with_things(_strayed(t, start) if is_person(t) else t for t in things)
    tries = attempts(scene, [vehicle], margins)
    if room and not settings.contact_speed:
        roomy = clear_of_people(scene, vehicle, shunned)
        tries.insert(0, attempts(roomy, [vehicle], margins[:1])[0])
    return tries


def _strayed(person: NamedObstacle, start: Sequence[Outline]) -> NamedObstacle:
    wary = tuning.PLANNED_WARINESS * (person.uncertainty or tuning.LEAST_VELOCITY_UNCERTAINTY)
    return person._replace(obstacle=padded(person.obstacle, wary, start)[0])


def looking_first(scene: Scene, vehicle: Vehicle, blindness: Blindness) -> list[Attempt]:
    """For a robot that keeps off what it could not see, and does not reverse."""
    if blindness.unseen:
        floor = NamedObstacle("floor that it cannot see", blindness.unseen, False, "returns")
        scene = scene.with_things([*scene.things, floor])
    return attempts(scene, [forwards(vehicle)])


def forwards(vehicle: Vehicle) -> Vehicle:
    """The same request for a plan that does not reverse, unless the robot is doing so."""
    if not vehicle.robot.min_speed < 0 <= (vehicle.start.speed or 0.0):
        return vehicle
    return dataclasses.replace(vehicle, robot=dataclasses.replace(vehicle.robot, min_speed=0.0))


def repairing_first(tries: list[Attempt], rest: Trajectory, margin: float) -> list[Attempt]:
    """With a brief try at the `margin` that the old plan had, if mere noise has blocked its `rest`.

    A search for more margin would fail as it did before, and meanwhile the robot would stand.
    """
    same = next((each for each in tries[1:] if each.margin == margin), None)
    if same is None:
        return tries
    bare = tries[-1].scenario
    (vehicle,) = bare.fleet
    robot = dataclasses.replace(vehicle.robot, clearance=vehicle.robot.clearance / 2)
    if obstruction(bare.with_only(dataclasses.replace(vehicle, robot=robot)), rest):
        return tries
    return [same._replace(steps=tuning.REPAIR_STEPS), *tries]
