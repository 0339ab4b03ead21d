"""A robot drives up to the unmapped thing that shuts its only way, and waits there."""

import numpy as np
import pytest
from rig import Rig, build

from bernstein_planner.model import State

DOOR = build.box(5, 1, 0.1, 2)
CRATE = build.box(2.2, 1, 0.4, 0.4, number=1)


def corridor(*markers, parameters=None, wall=False):
    rig, cells = Rig({"robot.max_speed": 1.0} | (parameters or {})), np.zeros((20, 70), int)
    cells[:, 50] = 100 * wall
    rig.send("map", build.grid(cells))
    rig.send("obstacles", build.markers(*markers))
    rig.send("odom", build.odom(0.5, 1, time=rig.now))
    return rig


def test_it_goes_round_a_crate_and_through_its_waypoint_waits_at_the_door_and_then_goes_on():
    rig = corridor(DOOR, CRATE)
    said = rig.send("waypoints", build.waypoints((3.2, 1.5), (5.8, 1), (6.4, 1))) + rig.drive(7.0)
    stood = rig.trails[""][-1]
    assert set(said) == {"no_path"} and stood.speed == 0 and 3.8 < stood.x < 4.2
    assert min(abs(at.position - (3.2 + 1.5j)) for at in rig.trails[""]) < 0.03
    assert rig.robot.goal.waypoints == [(5.8, 1)]
    assert rig.send("obstacles", build.markers(build.deletion(0))) + rig.drive(6.0) == [
        "ok",
        "arrived",
    ]


def test_on_a_path_it_does_not_stop_for_a_door_that_opens_early():
    rig = corridor(DOOR, parameters={"patience": 3.0})
    path = [State(x, 1, 0) for x in np.arange(0.5, 6.5, 0.1)]
    mission = rig.navigator.pursue(path, rig.now, is_path=True)
    rig.drive(2.0)
    rig.send("obstacles", build.markers(build.deletion(0)))
    rig.drive(6.5)
    assert mission.succeeded and min(at.speed for at in rig.trails[""] if 2 < at.x < 5) > 0.9


def test_driving_up_counts_as_progress_and_waiting_does_not():
    rig = corridor(DOOR, parameters={"patience": 2.0})
    mission = rig.navigator.pursue([State(6.4, 1)], rig.now)
    rig.drive(5.0)
    assert mission.outcome is None
    rig.drive(2.0)
    assert mission.outcome.status == "no_path"


@pytest.mark.parametrize("markers", [(), (CRATE,)])
def test_it_does_not_drive_up_to_what_the_map_shuts(markers):
    rig = corridor(*markers, wall=True)
    assert rig.send("goal_pose", build.goal(6.4, 1)) + rig.drive(1.0) == ["no_path"]
    assert rig.trails[""][-1].x == 0.5
