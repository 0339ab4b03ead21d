"""The scenarios that a job tries in turn: first with a margin for noise, and then with less."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from ..certify import obstruction
from ..model import Scenario, Trajectory, Vehicle
from ..sensing.outlines import padded, stops_of
from ..sensing.world import Scene
from .rollouts import BERTH

MARGINS = (1.0, 0.4, 0.0)  # shares of noise_margin, tried in turn
_MENDING_EFFORT = 25  # steps: enough to shift a plan, and too few to search for another
_CROWD_MARGIN = 2.6  # seconds of their straying that a new plan allows people


class Attempt(NamedTuple):
    scenario: Scenario
    margin: float = 1.0  # the share of noise_margin that it keeps, where anything is noisy
    steps: float = math.inf  # of the solver


def attempts(
    scene: Scene, vehicles: Sequence[Vehicle], margins: Sequence[float] = MARGINS
) -> list[Attempt]:
    """A plan that grazes a noisy obstacle would not outlive the next scan, so first keep off."""
    margin = scene.world.settings.noise_margin
    if not (scene.is_noisy and margin):
        return [Attempt(scene.scenario(vehicles))]
    ends = [end for vehicle in vehicles for end in stops_of(vehicle)]

    def posed(share: float) -> Scenario:
        if share:
            return scene.padded(share * margin, ends).scenario(vehicles)
        return scene.scenario(_preferring(vehicle, margin) for vehicle in vehicles)

    return [Attempt(posed(share), share) for share in margins]


def _preferring(vehicle: Vehicle, margin: float) -> Vehicle:
    """Where the margin does not fit, a plan keeps what it can: the middle of the gap."""
    robot = vehicle.robot
    wish = max(robot.preferred_clearance, robot.clearance + margin)
    return dataclasses.replace(vehicle, robot=dataclasses.replace(robot, preferred_clearance=wish))


def wary_attempts(scene: Scene, vehicle: Vehicle, margins: Sequence[float]) -> list[Attempt]:
    """With room for people to stray in.

    Where some walk, others stand, and look like any fixed thing until they take a step. So the
    plan also prefers to give everything a berth.
    """
    if scene.is_unsteady:
        vehicle = _preferring(vehicle, BERTH)
    start = stops_of(vehicle)[:1]
    things = [
        thing._replace(obstacle=padded(thing.obstacle, _CROWD_MARGIN * thing.doubt, start)[0])
        if thing.doubt
        else thing
        for thing in scene.things
    ]
    return attempts(Scene(scene.world, things), [vehicle], margins)


def mending_first(tries: list[Attempt], rest: Trajectory, margin: float) -> list[Attempt]:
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
    return [same._replace(steps=_MENDING_EFFORT), *tries]
