"""Plans along a route graph, and the proof that a curve keeps to one."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from graphs import BYPASS, RING, farthest, graph_of, two_way

from bernstein_planner import (
    Circle,
    Robot,
    Scenario,
    ScenarioError,
    Segment,
    State,
    Trajectory,
    Vehicle,
    Wall,
    plan,
    verify,
)

LIMITS = {"max_speed": 1, "max_turn_rate": 1.5, "max_acceleration": 1, "max_turn_acceleration": 3}
DISC = Robot(radius=0.2, clearance=0.05, **LIMITS)
BOX = Robot(footprint=((0.4, 0.2), (-0.4, 0.2), (-0.4, -0.2), (0.4, -0.2)), **LIMITS)
CAR = replace(BOX, min_turning_radius=0.8, min_speed=-0.4)


def errand(graph, start, goal, robot=DISC, **keys):
    ends = {"start": State(*start), "goal": State(*goal)}
    return Scenario(robot=robot, route_graph=graph, time_limit=60, **ends, **keys)


def driven(scenario, index=0):
    """The ids of the route's edges, and samples of the plan's places and speeds."""
    result = plan(scenario)
    assert result.ok, result.message
    at = (curve := result.trajectories[index]).sample(np.linspace(0, curve.duration, 1000))
    return [edge.id for edge in result.routes[index].edges], at.x + 1j * at.y, at.speed


@pytest.mark.parametrize("robot, deviation", [(DISC, 0.3), (BOX, 0.3), (CAR, 0.4)])
def test_a_goal_just_behind_is_reached_round_the_ring_with_no_stop(robot, deviation):
    edges, places, speeds = driven(errand(graph_of(RING), (3, 0, 0), (1, 0, 0), robot))
    assert edges == [100, 101, 102, 103, 100]
    assert farthest(places, [*RING[0], (0, 0)]) <= deviation
    assert np.diff(np.unwrap(np.angle(places - (2 + 1.5j)))).min() >= -1e-9
    assert speeds[50:-50].min() > 0.3


def test_a_goal_that_has_only_just_been_overshot_takes_no_lap():
    assert driven(errand(graph_of(RING), (2.1, 0, 0), (2, 0, 0)))[0] == []


@pytest.mark.parametrize("keys", [{"speed_limit": 40}, {"abs_speed_limit": 0.4}])
def test_a_speed_limit_holds_on_its_edge_and_not_on_one_that_is_passed_by(keys):
    graph = graph_of(BYPASS, {102: keys, 103: {"speed_limit": 10}})
    _, places, speeds = driven(errand(graph, (0, 0, 0), (6, 0, 0)))
    assert 0.38 < speeds[places.real >= 5].max() <= 0.4 + 1e-9
    assert speeds[abs(places.real - 2) < 0.5].min() > 0.95


def test_a_start_that_is_too_fast_for_its_edge_brakes():
    graph = graph_of(BYPASS, {101: {"abs_speed_limit": 0.5}})
    _, places, speeds = driven(errand(graph, (2.5, 0, 0, 1.0), (5, 0, 0)))
    assert speeds[places.real > 3.25].max() <= 0.5 + 1e-9


@pytest.mark.parametrize(
    "graph, obstacles",
    [
        (graph_of(BYPASS, closed={101}), []),
        (graph_of(BYPASS, surcharges={101: 4.5}), []),
        (graph_of(BYPASS, {101: {"speed_limit": 20}}), []),
        (graph_of(BYPASS, {101: {"penalty": 4.5}}), []),
        (graph_of(BYPASS, {101: {"cost": 7.5}}), []),
        (graph_of(BYPASS), [Circle((3.5, 0), 0.2)]),
        (graph_of(BYPASS), [Wall([(2.7, -0.3), (4.3, 0.3)])]),
        (graph_of(BYPASS), [Circle((3.5, 0.01), 0.035)]),  # by a few millimetres
    ],
)
def test_a_closed_dear_or_blocked_edge_is_routed_round(graph, obstacles):
    edges, places, _ = driven(errand(graph, (0, 0, 0), (6, 0, 0), obstacles=obstacles))
    assert edges == [100, 103, 104, 105, 102]
    assert farthest(places, [(0, 0), (2, 0), (2, 2), (5, 2), (5, 0), (6, 0)]) <= 0.3


def test_what_leaves_room_in_the_lane_is_passed():
    post = Circle((3.5, 0.2), 0.1)
    assert driven(errand(graph_of(BYPASS), (0, 0), (6, 0), obstacles=[post]))[0] == [100, 101, 102]


def test_a_refusal_names_its_cause():
    def refusal(graph, start, goal, *obstacles):
        result = plan(errand(graph, start, goal, obstacles=obstacles))
        return result.status, result.message, result.cause

    assert refusal(graph_of(BYPASS), (6, 0), (0, 0))[0] == "no_path"
    assert refusal(graph_of(BYPASS), (0, 0), (6, 0), Circle((6, 0), 0.1))[0] == "goal_occupied"
    graph = graph_of(BYPASS, closed={104})
    status, message, cause = refusal(graph, (0, 0), (6, 0), Circle((3.5, 0), 0.2))
    assert status == "no_path" and "edge 101 is blocked" in message and "edges: 104" in message
    assert cause.obstacle == 0
    with pytest.raises(ScenarioError, match="no edge 7"):
        graph_of(BYPASS, closed={7})


def test_a_robot_may_drive_out_of_a_closed_edge_but_not_into_one():
    graph = graph_of(BYPASS, closed={100})
    assert driven(errand(graph, (1, 0), (6, 0)))[0] == [100, 101, 102]
    assert plan(errand(graph, (0, 0), (6, 0))).status == "no_path"


def test_stops_off_the_lanes_use_the_nearest_edge_that_no_wall_hides():
    world = [Wall([(2.5, 0.35), (4.5, 0.35)]), Circle((6, -1), 0.2)]
    edges, places, _ = driven(errand(graph_of(BYPASS), (3.5, 0.7), (6, -2), obstacles=world))
    assert edges[:2] == [104, 105] and places.imag.max() > 1.7


def test_waypoints_and_a_moved_goal_are_reached_by_the_lanes():
    keys = {"waypoints": [(3.5, 3)], "goal_tolerance": 0.6, "obstacles": [Circle((6, 0), 0.2)]}
    edges, places, _ = driven(errand(graph_of(BYPASS), (0, 0, 0), (6, 0), **keys))
    assert edges == [100, 103, 104, 104, 105, 102] and abs(places - (3.5 + 3j)).min() < 0.02


@pytest.mark.parametrize("tolerance", [0, 0.1, 1])
def test_waypoints_on_the_lanes_may_be_dense_or_loose(tolerance):
    keys = {"waypoints": [(1, 0), (1.2, 0), (1.4, 0), (2, 2), (5, 2), (5, 1.8)]}
    scenario = errand(graph_of(BYPASS), (0, 0, 0), (6, 0), waypoint_tolerance=tolerance, **keys)
    assert 104 in driven(scenario)[0]


def test_a_fleet_passes_by_different_lanes_and_goes_round_one_that_parks():
    def fleet(layout, *ends):
        vehicles = [Vehicle(f"v{i}", DISC, State(*a), State(*b)) for i, (a, b) in enumerate(ends)]
        result = plan(Scenario(vehicles=vehicles, route_graph=graph_of(layout), time_limit=4))
        assert result.ok, result.message
        return result

    ring = fleet(RING, ((1, 0, 0), (1, 3)), ((3, 3, math.pi), (3, 0)))
    assert [len(route.edges) for route in ring.routes] == [3, 3]
    parked = fleet(two_way(BYPASS), ((0, 0, 0), (6, 0)), ((3, 0, 0), (4, 0)))
    assert 104 in [edge.id for edge in parked.routes[0].edges]


def straight_lines(*corners, speed=1.0):
    """Of a robot that turns in place, and whose speed may jump."""
    pieces, heading, one = [], None, np.ones(1)
    for a, b in itertools.pairwise(complex(*corner) for corner in corners):
        bearing, line = float(np.angle(b - a)), np.array([a, b])
        if heading is not None:
            turn = np.array([heading, bearing])
            pieces.append(Segment(9.0, a.real * one, a.imag * one, turn, 0 * one))
        pieces.append(Segment(abs(b - a) / speed, line.real, line.imag, bearing * one, speed * one))
        heading = bearing
    return Trajectory(tuple(pieces))


ROUND = [(0, 0), (2, 0), (2, 2), (5, 2), (5, 0), (6, 0)]
SLOW = graph_of(BYPASS, {104: {"speed_limit": 50}})


@pytest.mark.parametrize(
    "graph, corners, speed, fault",
    [
        (graph_of(BYPASS), ROUND, 1, None),  # a lawful route need not be the cheapest
        (graph_of(BYPASS), ROUND[::-1], 1, "no route"),
        (graph_of(BYPASS, closed={104}), ROUND, 1, "no route"),
        (graph_of(BYPASS), [(0, 0), (3.5, 0.28), (6, 0)], 1, None),
        (graph_of(BYPASS), [(0, 0), (3.5, 0.301), (6, 0)], 1, "no route"),
        (graph_of(BYPASS), [(0, 0), (4, 0), (3.5, 0), (6, 0)], 1, None),
        (graph_of(BYPASS), [(0, 0), (4, 0), (3.39, 0), (6, 0)], 1, "no route"),
        (graph_of(BYPASS), [(0, -1), (0, 0), (6, 0), (6, -1)], 1, None),
        (graph_of(BYPASS), [(0, -1), (6, -1)], 1, "no route"),
        (graph_of(BYPASS), [(0, -1), (3, 0), (6, -1)], 1, "no route"),
        (graph_of(BYPASS), [(0, -1), (0, 0), (1, 0), (6, -1)], 1, "no route"),
        (
            graph_of(([(0, 0), (2, 0), (1, -1), (1, 1)], [(0, 1), (2, 3)])),
            [(0, 0), (1, 0), (1, 1)],
            1,
            "no route",
        ),
        (graph_of(BYPASS), [(0, 0), (5.5, 0), (5.7, 0.45), (6, 0.25)], 1, None),
        (graph_of(BYPASS), [(0, 0), (5.3, 0), (5.4, 0.45), (6, 0.25)], 1, "no route"),
        (SLOW, ROUND, 0.5, None),
        (SLOW, ROUND, 0.501, "too fast for edge 104"),
    ],
)
def test_the_proof_takes_any_lawful_curve_and_no_other(graph, corners, speed, fault):
    robot = Robot(radius=0.2, max_speed=1, max_turn_rate=1)
    scenario = errand(graph, corners[0], corners[-1], robot)
    faults = verify(scenario, [straight_lines(*corners, speed=speed)]).faults
    assert [(each.kind, fault in each.message) for each in faults] == [("lane", True)] * bool(fault)
