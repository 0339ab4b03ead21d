"""The control law against the simulated base, with no planner and no ROS."""

import math

import numpy as np
import pytest

from bernstein_planner.control.limits import within_limits
from bernstein_planner.control.tracker import (
    Command,
    Reference,
    StampedState,
    Tracker,
    Tuning,
)
from bernstein_planner.errors import ScenarioError
from bernstein_planner.model import Robot, Scenario, State
from bernstein_planner.simulation.simulator import Hardware, Simulation

ROBOT = Robot(
    radius=0.2,
    max_speed=0.7,
    min_speed=-0.7,
    max_turn_rate=2.0,
    max_acceleration=2.0,
    max_turn_acceleration=5.0,
)


def arc(speed, turn_rate, start=0.0, duration=8.0):
    """A reference from the origin that eases into the given rates, with its heading wrapped."""
    fix, rows = StampedState(start, 0j, 0.0), []
    for time in np.arange(0, duration + 0.01, 0.02):
        share = min(time, 1.0)
        fix = fix.coasted(start + time)._replace(speed=share * speed, turn_rate=share * turn_rate)
        heading = math.remainder(fix.heading, math.tau)
        rows.append([fix.time, fix.position.real, fix.position.imag, heading, *fix[3:]])
    return Reference(rows)


def rig(start=(0, 0, 0), **tuning):
    world = Scenario(robot=ROBOT, start=State(*start), goal=State(1, 0))
    return Tracker(ROBOT, Tuning(**tuning)), Simulation(world, Hardware(), 0.0)


def drive(tracker, simulation, until, odometry=True):
    commands = []
    while (now := simulation.truth.time) < until:
        if odometry:
            tracker.observe(simulation.odometry())
        commands.append(tracker.command(now))
        simulation.drive(commands[-1])
        simulation.advance(now + 1 / tracker.tuning.rate)
    return np.array(commands)


@pytest.mark.parametrize("rates", [(0.5, 0), (0.5, 1.0), (-0.4, -0.6), (0, 1.5)])
@pytest.mark.parametrize("rate", [10, 50])
def test_an_offset_dies_away_and_commands_keep_the_limits(rates, rate):
    tracker, simulation = rig((-0.1, 0.15, 0.3), rate=rate)
    tracker.follow(reference := arc(*rates))
    commands = drive(tracker, simulation, 7.5)
    target = reference.at(simulation.truth.time)
    assert abs(target.position - simulation.truth.position) < 0.02
    assert abs(math.remainder(target.heading - simulation.truth.heading, math.tau)) < 0.03
    assert (abs(commands) <= [0.7, 2.0]).all()
    assert (abs(np.diff(commands, axis=0)) * rate <= [2.0 + 1e-6, 5.0 + 1e-6]).all()


def test_a_later_trajectory_waits_for_its_time():
    tracker, simulation = rig()
    tracker.follow(arc(0.1, 0))
    tracker.follow(arc(0, 1.0, start=2.0))
    assert drive(tracker, simulation, 1.9)[-1] == pytest.approx([0.1, 0], abs=0.05)
    assert drive(tracker, simulation, 4)[-1][1] > 0.5


def test_the_newest_trajectory_wins_even_if_it_began_earlier():
    tracker, simulation = rig()
    tracker.follow(arc(0, 1.0, start=1.0))
    tracker.follow(arc(0.3, 0))
    assert drive(tracker, simulation, 3)[-1] == pytest.approx([0.3, 0], abs=0.08)


@pytest.mark.parametrize("cause", ["withdrawn", "ended", "stale", "pushed"])
def test_it_stops(cause):
    tracker, simulation = rig()
    tracker.follow(arc(0.5, 0, duration=2 if cause == "ended" else 8))
    assert drive(tracker, simulation, 1.5)[-1][0] > 0.4
    if cause == "withdrawn":
        tracker.follow(None)
    if cause == "pushed":
        simulation.truth = simulation.truth._replace(position=simulation.truth.position + 0.6j)
    assert tuple(drive(tracker, simulation, 2.8, odometry=cause != "stale")[-1]) == (0, 0)
    assert bool(tracker.fault) == tracker.busy == (cause in ("stale", "pushed"))


def test_a_backward_jump_of_the_clock_drops_the_trajectory():
    tracker, simulation = rig()
    tracker.follow(arc(0.5, 0))
    drive(tracker, simulation, 2)
    for now in np.arange(1, 2, 0.02):
        tracker.observe(StampedState(now, 0.5 + 0j, 0))
        command = tracker.command(now)
    assert command == Command()
    assert not tracker.busy


@pytest.mark.parametrize(
    ("limit", "turn_rate"),
    [
        ({"min_turning_radius": 2.0}, 0.25),
        ({"max_lateral_acceleration": 0.1}, 0.2),
        ({"wheel_separation": 0.4, "max_wheel_speed": 0.6}, 0.5),
    ],
)
def test_coupled_limits_hold(limit, turn_rate):
    robot = Robot(radius=0.2, max_speed=0.5, max_turn_rate=2.0, **limit)
    assert within_limits(robot, Command(9, -9), Command(), 0.1) == pytest.approx((0.5, -turn_rate))
    assert within_limits(robot, Command(-1, 0), Command(), 0.1) == Command()


def test_bad_numbers_are_refused():
    with pytest.raises(ScenarioError, match="not finite"):
        Reference([[0, math.nan, 0, 0, 0, 0]])
    with pytest.raises(ScenarioError, match="backwards"):
        Reference([[1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0]])
    with pytest.raises(ScenarioError, match="not finite"):
        rig()[0].observe(StampedState(0, complex(0, math.inf), 0))
