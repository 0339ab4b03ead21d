"""Robots, walls and a planning call that checks its own answer by dense sampling."""

import dataclasses

import numpy as np
from soundness.sampler import violations

from bernstein_planner import Polygon, Robot, Scenario, State, plan

DISC = Robot(
    radius=0.25,
    clearance=0.03,
    max_speed=0.8,
    max_turn_rate=1.2,
    max_acceleration=0.8,
    max_turn_acceleration=2.4,
)


def robot(**changes):
    if "footprint" in changes:
        changes["radius"] = None
    return dataclasses.replace(DISC, **changes)


def corners(left, bottom, right, top):
    return ((left, bottom), (right, bottom), (right, top), (left, top))


def block(left, bottom, right, top, **motion):
    return Polygon(corners(left, bottom, right, top), **motion)


def errand(start, goal, body=DISC, **rest):
    return Scenario(
        robot=body, start=State(*start), goal=State(*goal), **{"time_limit": 120} | rest
    )


def proven(scenario, **options):
    """The trajectories, once an independent sampler has found no fault in them."""
    result = plan(scenario, **options)
    assert result.ok, result.message
    assert violations(scenario, result.trajectories) == []
    return result.trajectories if scenario.vehicles else result.trajectories[0]


def densely(trajectory):
    return trajectory.sample(np.linspace(0, trajectory.duration, 3000))
