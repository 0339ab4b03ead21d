"""Cars whose wheels take time to turn."""

import dataclasses
import math

import numpy as np
import pytest
from errands import block, corners, densely, errand, proven

from bernstein_planner import Circle, Robot, State
from bernstein_planner.planning.vehicle import incumbent, planner

CAR = Robot(
    footprint=corners(-0.8, -0.8, 3.2, 0.8),
    clearance=0.1,
    max_speed=2.0,
    min_speed=-1.2,
    max_turn_rate=1.0,
    min_turning_radius=4.0,
    max_acceleration=1.0,
    wheelbase=2.5,
    max_steering_rate=0.5,
)
STREET = [block(-6, 0, 0, 1.8), block(6.2, 0, 12, 1.8), block(-20, -1, 20, 0)]
PARKING = errand((-7, 3.2, 0), (1.9, 1.1, 0), CAR, obstacles=STREET)


def instant(scenario):
    return dataclasses.replace(scenario, robot=dataclasses.replace(CAR, max_steering_rate=None))


def test_it_stands_at_a_cusp_for_as_long_as_the_wheels_need():
    trajectory = proven(PARKING)
    assert 1.02 < trajectory.duration / proven(instant(PARKING)).duration < 1.4
    stops = [s.duration for s in trajectory.segments if not s.speed.any()]
    assert 0.3 < max(stops) <= 2.01 * math.atan(2.5 / 4) / 0.5


def test_the_limit_binds_on_the_move():
    at = densely(proven(errand((0, 0, 0), (12, 5, 0), CAR)))
    turning = at.turn_acceleration * at.speed - at.turn_rate * at.acceleration
    rates = 2.5 * turning[1:-1] / (at.speed**2 + (2.5 * at.turn_rate) ** 2)[1:-1]
    assert 0.49 < abs(rates).max() <= 0.5


@pytest.mark.parametrize(
    "change",
    [{}, {"max_acceleration": None}, {"min_turning_radius": 0}, {"min_speed": 1.0}],
    ids=str,
)
def test_a_start_under_way_keeps_its_wheels_as_they_are(change):
    car = dataclasses.replace(CAR, **change)
    scenario = errand((0, 0, 0, 1.5, 0.3), (25, -8, 0), car, obstacles=[Circle((14, -3), 1)])
    first = proven(scenario).sample(0.0)
    assert (first.speed, first.turn_rate) == pytest.approx((1.5, 0.3))


def test_without_the_optimiser_it_stops_to_steer(monkeypatch):
    monkeypatch.setattr(incumbent, "optimise", lambda *arguments: None)
    scenario = errand((0, 0, 0, 1.0, -0.2), (12, 9, 0), CAR)
    assert sum(not s.speed.any() for s in proven(scenario).segments) >= 2


@pytest.mark.parametrize("share", np.linspace(0.1, 0.9, 5))
def test_replanning_on_the_way_into_a_slot_needs_no_search(share, monkeypatch):
    whole = proven(PARKING)
    rest = whole.after(share * whole.duration)
    start = State(*map(float, rest.sample(0.0)[:5]))
    nudged = dataclasses.replace(PARKING, start=start, goal=State(1.91, 1.1, 0))
    monkeypatch.setattr(planner, "Seeder", None)
    assert proven(nudged, previous=rest).duration < 1.1 * rest.duration + 0.5
