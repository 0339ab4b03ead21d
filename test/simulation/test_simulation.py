"""The simulated base and laser against values worked out by hand."""

import math

import numpy as np
import pytest
import shapely

from bernstein_planner.model import Circle, Grid, Polygon, Robot, Scenario, State, Wall
from bernstein_planner.simulation.demo_parameters import TRACKER_PARAMETERS
from bernstein_planner.simulation.simulator import Hardware, Simulation

FLAWS = "position_noise heading_noise speed_noise range_noise delay lag slip grip pull drift"
PERFECT = dict.fromkeys([*FLAWS.split(), "dead_band", "turn_dead_band"], 0) | {"turn_gain": 1}


def simulation(heading=0.0, body=None, flaws=None, **world):
    robot = Robot(max_speed=1, max_turn_rate=2, **(body or {"radius": 0.2}))
    scenario = Scenario(robot=robot, start=State(0, 0, heading), goal=State(1, 0), **world)
    return Simulation(scenario, Hardware(**PERFECT | {"scan_beams": 4} | (flaws or {})), 100.0)


def hold(world, command, duration):
    for time in world.truth.time + np.linspace(0, duration, 51)[1:]:
        world.drive(command)
        world.advance(time)


def test_a_steady_command_draws_a_circle():
    world = simulation()
    hold(world, (0.5, 1.0), math.pi)
    assert world.truth.position == pytest.approx(1j, abs=1e-4)
    assert world.truth.heading == pytest.approx(math.pi)
    assert world.least_gap == math.inf


def test_the_base_stops_when_commands_do():
    world = simulation()
    world.drive((1, 0))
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
    hold(world, (0, 0), 5)
    assert world.people() == [Circle((2, 0), 0.3)]
    assert world.least_gap == pytest.approx(1.5, abs=1e-3)
    hold(world, (0, 1), 3)
    assert world.people()[0].center == pytest.approx((-1, 0))
    assert world.least_gap < 0 < world.fixed_gap
    assert world.contacts[0] == pytest.approx((106.5, 0), abs=0.07)


def test_a_footprint_sweeps_as_it_turns():
    body = {"footprint": [(1, 0), (-0.1, 0.1), (-0.1, -0.1)]}
    world = simulation(body=body, obstacles=[Wall([(-2, 1.3), (2, 1.3)], 0.1)])
    hold(world, (0, 1), math.pi)
    assert world.least_gap == pytest.approx(0.2)


def test_a_step_comes_late_lags_and_falls_short():
    world = simulation(flaws={"delay": 0.2, "lag": 0.3, "speed_gain": 0.9, "pull": 0.05})
    hold(world, (1, 0), 0.2)
    assert world.truth.speed == pytest.approx(0, abs=1e-3)
    hold(world, (1, 0), 0.3)
    assert world.truth.speed == pytest.approx(0.9 * (1 - 1 / math.e), abs=1e-3)
    assert world.truth.turn_rate == pytest.approx(0.05 * world.truth.speed)


def test_the_body_slides_past_its_grip_and_odometry_follows_the_wheels():
    world = simulation(flaws={"grip": 0.1, "correction_distance": 9})
    hold(world, (1, 0), 0.5)
    assert (world.truth.speed, world.odometry().speed) == pytest.approx((0.981 / 2, 1))
    hold(world, (1, 0), 1.5)
    assert world.truth.position == pytest.approx(2 - 1 / (2 * 0.981), abs=0.01)
    assert world.odometry().position == pytest.approx(2)
    hold(world, (1, 0.9), 1)
    assert not world.base.sliding
    hold(world, (1, 1.1), 1)
    assert abs(world.base.sliding) > 0.05


def test_the_base_brakes_at_its_own_limit():
    world = simulation(body={"radius": 0.2, "max_acceleration": 0.5, "max_deceleration": 2})
    hold(world, (1, 0), 2)
    hold(world, (0, 0), 1)
    assert world.truth.position == pytest.approx(1 + 0.25, abs=0.01)


def test_odometry_overstates_a_turn():
    world = simulation(flaws={"turn_drift": 0.05})
    hold(world, (0, 1), 0.3)
    assert world.odometry().heading == pytest.approx(0.315)


def test_the_demo_tells_its_nodes_how_late_the_base_is():
    assert TRACKER_PARAMETERS["command_delay"] == Hardware().command_delay


def test_small_commands_are_lost_in_the_dead_band():
    world = simulation(flaws={"dead_band": 0.02, "turn_dead_band": 0.05})
    hold(world, (0.019, 0.049), 1)
    assert world.truth[1:] == (0, 0, 0, 0)


def test_localisation_drifts_and_then_jumps_back():
    world, errors = simulation(flaws={"drift": 0.05, "correction_distance": 2.1}), []
    for _ in range(5):
        hold(world, (1, 0), 0.5)
        errors.append(abs(world.odometry().position - world.truth.position))
    assert errors == pytest.approx([0.025, 0.05, 0.075, 0.1, 0.02], abs=1e-3)


@pytest.mark.parametrize("span", [math.tau, 4.0])
def test_a_scan_agrees_with_rays_cut_by_shapely(span):
    random = np.random.default_rng(0)
    middles = [middle for middle in random.uniform(-4, 4, (30, 2)) if np.hypot(*middle) > 1.5]
    corners = [middle + random.uniform(-0.7, 0.7, (3, 2)) for middle in middles]
    flaws = {"scan_beams": 90, "scan_span": span}
    world = simulation(2.0, flaws=flaws, obstacles=[Polygon(each) for each in corners])
    solid = shapely.union_all(shapely.polygons(corners))
    rays = [[(0, 0), (6 * math.cos(a), 6 * math.sin(a))] for a in 2.0 + world.angles]
    expected = shapely.distance(shapely.Point(0, 0), shapely.linestrings(rays) & solid)
    assert world.scan() == pytest.approx(np.nan_to_num(expected, nan=math.inf))
