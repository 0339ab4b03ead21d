"""A plan driven more slowly keeps its path and every limit."""

import functools

import numpy as np
import pytest
import shapely
from message_builders import positions

from bernstein_planner import Circle, Robot, Scenario, State, plan
from bernstein_planner.motion.scaled_path import ScaledPath
from bernstein_planner.motion.timed_trajectory import TimedTrajectory
from bernstein_planner.safety.contracts import broken_limit

LIMITS = {"max_speed": 1.5, "max_turn_rate": 1.5, "max_acceleration": 0.8, "radius": 0.2}
ROBOTS = [
    Robot(**LIMITS, max_turn_acceleration=2.0),
    Robot(**LIMITS, max_turn_acceleration=4.0, min_speed=-0.5, min_turning_radius=0.8),
    Robot(**LIMITS, wheel_separation=0.5, max_wheel_speed=1.2, max_lateral_acceleration=0.6),
    Robot(**LIMITS, min_speed=-0.5, min_turning_radius=0.8, wheelbase=0.5, max_steering_rate=0.6),
    Robot(radius=0.2, max_speed=1.0, max_turn_rate=2.0),
    Robot(**LIMITS, max_deceleration=3.0, max_turn_acceleration=2.0, min_speed=-0.5),
    Robot(**LIMITS, max_deceleration=0.6, min_speed=-0.5, min_turning_radius=0.8),
]
START = 1.8e9


@functools.cache
def slalom(robot):
    posts = [Circle((2.5, 0.2), 0.5), Circle((5, -0.4), 0.5)]
    ends = {"start": State(0, 0, 2.0), "goal": State(7, 0, -2.5)}
    (found,) = plan(Scenario(robot=robot, **ends, obstacles=posts, time_limit=60)).trajectories
    return ScaledPath.on_time(TimedTrajectory(START, found), robot)


def distance_from_path(scaled):
    path, driven = positions(scaled.path, 3000), positions(scaled.motion.trajectory, 100)
    line = shapely.LineString(np.c_[path.real, path.imag])
    return shapely.distance(line, shapely.points(driven.real, driven.imag)).max()


@pytest.mark.parametrize("robot", ROBOTS)
def test_any_sequence_of_stops_and_restarts_keeps_the_path_and_the_limits(robot):
    rng, scaled, now = np.random.default_rng(3), slalom(robot), START
    for _ in range(12):
        now += rng.uniform(0.1, 0.8)
        stop = scaled.stopped(now)
        rest = stop.motion.state_at(stop.motion.end - 1e-7)
        assert (rest.speed, rest.turn_rate) == pytest.approx((0, 0), abs=1e-4) or stop.end[1]
        now += rng.choice([0.05, 0.3, 2.5])
        scaled = stop.resumed(now)
        assert broken_limit(robot, stop.motion.trajectory, (), ["drift"]) is None
        assert broken_limit(robot, scaled.motion.trajectory, (), ["drift"]) is None
        assert scaled.motion.state_at(np.inf).position == pytest.approx(7, abs=1e-6)
        assert distance_from_path(scaled) < 1e-4
    assert scaled.motion.end > slalom(robot).motion.end + 1


def test_a_stop_on_a_straight_takes_the_distance_that_the_limit_gives():
    robot = ROBOTS[0]
    (found,) = plan(Scenario(robot=robot, start=State(0, 0, 0), goal=State(20, 0, 0))).trajectories
    whole = ScaledPath.on_time(TimedTrajectory(0.0, found), robot)
    stop, before = whole.stopped(6.0).motion, whole.motion.state_at(6.0)
    assert before.speed == pytest.approx(1.5, abs=1e-3)
    assert stop.state_at(np.inf).x - before.x == pytest.approx(1.5**2 / (2 * 0.8), rel=0.02)
    assert whole.scaler.run(6.0, 1.0, 6.9, easing=0.0) is None  # 1.35 m is too short
    assert whole.scaler.run(6.0, 1.0, 7.0, easing=0.0)[-1][2:5:2] == (7.0, 0.0)
