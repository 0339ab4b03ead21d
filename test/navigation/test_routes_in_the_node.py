"""The route parameters, through replans."""

import numpy as np
from message_builders import positions, room
from rig import Rig, build


def driving(parameters, *points):
    rig = Rig(parameters)
    rig.send("odom", build.odom(0, 0, time=rig.now))
    assert rig.send("waypoints", build.waypoints(*points)) == ["ok"]
    return rig


def test_a_noisy_track_is_followed_straight_and_a_replan_does_not_turn_back():
    ys = np.random.default_rng(0).normal(0, 0.02, 50)
    rig = driving({"waypoint_tolerance": 0.3}, *zip(np.arange(1, 51) / 10, ys, strict=True))
    assert rig.plan.duration < 11
    rig.drive(3)
    assert rig.send("obstacles", build.markers(build.cylinder(3.5, 0.2, 0.05))) == ["ok"]
    assert rig.drive(10) == ["arrived"]
    assert np.diff([state.x for state in rig.trails[""]]).min() > -1e-6


def test_replans_do_not_add_up_their_deviations():
    rig = driving({"max_deviation": 0.2}, (10, 0))
    assert rig.send("obstacles", build.markers(build.cylinder(2, -0.2, 0.1))) == ["ok"]
    rig.drive(4)
    assert rig.trails[""][-1].y > 0.1
    # To pass this takes 0.25 m, which is within 0.2 m of a line from where the robot now is.
    said = rig.send("obstacles", build.markers(build.cylinder(3.6, -0.6, 0.6, 1))) + rig.drive(6)
    assert "ok" not in said
    assert max(state.y for state in rig.trails[""]) <= 0.2 + 1e-6


def test_costs_steer_the_route_and_an_open_edge_lets_it_leave_the_map():
    rig, cells = Rig({"cost_weight": 10.0, "open_edge": True}), room()
    cells[15:35, 30:50] = 99
    rig.send("map", build.grid(cells))
    rig.send("initialpose", build.initial_pose(1, 2.5))
    assert rig.send("goal_pose", build.goal(9, 2.5)) == ["ok"]
    assert abs(positions(rig.plan) - (4 + 2.5j)).min() > 0.9
