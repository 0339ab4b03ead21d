"""A robot's limits mean the same in the model and to the planner."""

import dataclasses
import math

import numpy as np
import pytest
from errands import robot

from bernstein_planner import Robot, ScenarioError
from bernstein_planner.planning.problem.envelope import arc_time, limits_of

ROBOTS = [
    robot(min_speed=-0.3, min_turn_rate=-0.4),
    robot(min_speed=-0.8, min_turning_radius=0.9, max_lateral_acceleration=0.3),
    robot(min_speed=-0.8, wheel_separation=0.5, max_wheel_speed=0.7),
    robot(min_speed=0.5, wheel_separation=0.5, max_wheel_speed=0.7),
]


@pytest.mark.parametrize("body", ROBOTS)
def test_clamping_mends_what_breaks_a_limit_and_leaves_the_rest(body):
    kept = 0
    for rates in map(tuple, np.random.default_rng(0).uniform(-1.5, 1.5, (500, 2)).tolist()):
        clamped = body.clamp(*rates)
        assert body.broken_limit(*clamped) is None
        assert (clamped == rates) == (body.broken_limit(*rates) is None)
        kept += clamped == rates
    assert 0 < kept < 500


@pytest.mark.parametrize("body", ROBOTS)
def test_an_arc_is_timed_at_the_quickest_pace_within_the_limits(body):
    arcs = np.random.default_rng(1).uniform(-1, 1, (100, 2)).tolist()
    timed = [(*arc, time) for arc in arcs if (time := arc_time(limits_of(body), *arc)) < math.inf]
    assert timed
    for length, turn, time in timed:
        assert body.broken_limit(length / time, turn / time) is None
        assert body.broken_limit(1.001 * length / time, 1.001 * turn / time)


@pytest.mark.parametrize("key", dataclasses.fields(Robot), ids=lambda key: key.name)
def test_each_key_is_described_and_held_to_its_bounds(key):
    assert key.metadata["description"].endswith(".")
    refused = [key.metadata["low"] - 1, key.metadata["high"] + 1] + [0] * key.metadata["positive"]
    for value in refused:
        with pytest.raises(ScenarioError, match=key.name):
            robot(**{key.name: value})
