"""The simulated base and laser against values worked out by hand."""

import math

import numpy as np
import pytest

from bernstein_planner.control.tracker import Command
from bernstein_planner.model import Circle, Grid, Polygon, Robot, Scenario, State, Wall
from bernstein_planner.simulation.simulator import Hardware, Simulation

PERFECT = Hardware(
    position_noise=0, heading_noise=0, speed_noise=0, range_noise=0, lag=0, slip=0, scan_beams=4
)


def simulation(heading=0.0, body=None, **world):
    robot = Robot(max_speed=1, max_turn_rate=2, **(body or {"radius": 0.2}))
    scenario = Scenario(robot=robot, start=State(0, 0, heading), goal=State(1, 0), **world)
    return Simulation(scenario, PERFECT, 100.0)


def hold(world, command, duration):
    for time in world.truth.time + np.linspace(0, duration, 51)[1:]:
        world.drive(command)
        world.advance(time)


def test_a_steady_command_draws_a_circle():
    world = simulation()
    hold(world, Command(0.5, 1.0), math.pi)
    assert world.truth.position == pytest.approx(1j)
    assert world.truth.heading == pytest.approx(math.pi)
    assert world.least_gap == math.inf


def test_the_base_stops_when_commands_do():
    world = simulation()
    world.drive(Command(1, 0))
    world.advance(105)
    assert world.truth.position == pytest.approx(0.5, abs=0.011)


def test_beams_meet_the_nearest_thing_in_range():
    cells = np.zeros((4, 4), bool)
    cells[0] = True  # turned a quarter, this row covers x from 1 to 2
    grid = Grid(cells, 1.0, (2, -2.5, math.pi / 2))
    hidden = Polygon([(3, -1), (4, -1), (4, 1), (3, 1)])
    obstacles = [Circle((0, 3), 0.5), Wall([(-2, -1), (-2, 1)], 0.1), hidden, Circle((0, -7), 0.5)]
    ranges = simulation(math.pi / 2, map=grid, obstacles=obstacles).scan()
    assert ranges == pytest.approx([math.inf, 1.0, 2.5, 1.9])


def test_obstacles_wait_for_the_robot_and_contact_is_measured():
    world = simulation(obstacles=[Circle((2, 0), 0.3, (-1, 0))])
    hold(world, Command(), 5)
    assert world.people() == [Circle((2, 0), 0.3)]
    assert world.least_gap == pytest.approx(1.5, abs=1e-3)
    hold(world, Command(0, 1), 3)
    assert world.people()[0].center == pytest.approx((-1, 0))
    assert world.least_gap < 0


def test_a_footprint_sweeps_as_it_turns():
    body = {"footprint": [(1, 0), (-0.1, 0.1), (-0.1, -0.1)]}
    world = simulation(body=body, obstacles=[Wall([(-2, 1.3), (2, 1.3)], 0.1)])
    hold(world, Command(0, 1), math.pi)
    assert world.least_gap == pytest.approx(0.2)
