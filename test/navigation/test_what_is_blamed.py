"""A status names the topic that showed what is in the way, the place, and the gap."""

import math

import numpy as np
import pytest
import shapely
from laser_drive import Drive
from message_builders import room
from rig import Rig, build, under_way

from bernstein_planner import Result, Status
from bernstein_planner.navigation.replanning import jobs

CORRIDOR = shapely.box(-1, -1, 5, 1).difference(shapely.box(-0.9, -0.6, 4.9, 0.6))
CAMERA = {"min_obstacle_height": 0.05}


def values_of(rig):
    return {pair.key: pair.value for pair in build.plan_status(rig.last).values}


def place_of(values):
    return float(values["obstacle_x"]), float(values["obstacle_y"])


def in_a_corridor(solid=CORRIDOR, parameters=None):
    drive, cells = Drive(parameters or {}, solid), np.full((20, 60), 100)
    cells[4:16, 1:59] = 0
    drive.rig.send("map", build.grid(cells, origin=(-1, -1, 0)))
    return drive


def test_a_shut_door_is_blamed_on_the_laser():
    drive = in_a_corridor(CORRIDOR | shapely.box(2, -1, 2.05, 1))
    assert drive.go(4, 0, seconds=0.2) == ["no_path"]
    values = values_of(drive.rig)
    assert (values["obstacle_source"], values["gap_needed"]) == ("scan", "0.500")
    assert place_of(values) == pytest.approx((2, 0), abs=0.3)
    assert float(values["obstacle_age"]) <= 0.1 and float(values["gap_short"]) > 0.4
    assert "is shut at" in values["detail"] and "the map does not show it" in values["detail"]
    (row,) = drive.rig.navigator.diagnostics(drive.rig.now)
    assert row.values["obstacle_source"] == "scan"


def test_a_box_is_blamed_on_the_camera_that_alone_saw_it_some_time_ago():
    drive = in_a_corridor(parameters=CAMERA | {"scan_timeout": 0.0})
    face = [(2, y, z) for y in np.linspace(-0.3, 0.25, 30) for z in (0.1, 0.15)]
    drive.rig.send("points", build.cloud(face, time=drive.rig.now))
    drive.rig.drive(1.5, drive.sense)
    assert drive.go(4, 0, seconds=0.2) == ["no_path"]
    values = values_of(drive.rig)
    assert values["obstacle_source"] == "points"
    assert place_of(values) == pytest.approx((2, 0.25), abs=0.03)
    numbers = [float(values[key]) for key in ("obstacle_age", "gap", "gap_short")]
    assert numbers == pytest.approx([1.5, 0.35, 0.15], abs=0.02)
    assert "neither scan nor the map shows it" in values["detail"]


def test_a_stop_blames_what_it_stops_for():
    rig = under_way()
    x = rig.motions[""].state_at(rig.now).x + 0.6
    assert rig.send("obstacles", build.markers(build.cylinder(x, 0, 0.3, 7)))[0] == "blocked"
    stop = next(report for report in rig.log if report.status == "blocked")
    values = {pair.key: pair.value for pair in build.plan_status(stop).values}
    assert (values["obstacle"], values["obstacle_source"]) == ("marker 7", "obstacles")
    assert math.dist(place_of(values), (x, 0)) <= 0.31
    assert float(values["gap"]) < float(values["gap_needed"]) == 0.05


def test_a_walker_is_blamed_where_they_are_and_not_where_they_will_be():
    def walker(time):
        return complex(2.2 - 1.5 * (time - 0.5), 0) if time > 0.5 else 2.2

    drive = Drive({}, people=[walker], markers=True)
    drive.go(4, 0, seconds=1.0)
    stop = next(report for report in drive.rig.log if report.status == "blocked")
    values = {pair.key: pair.value for pair in build.plan_status(stop).values}
    assert values["obstacle_source"] in ("obstacles", "scan")
    assert abs(complex(*place_of(values)) - walker(stop.time - drive.began)) < 0.3


@pytest.mark.parametrize("topic", ["map", "doors"])
def test_the_layer_that_holds_the_wall_is_blamed_and_another_wall_is_news(topic):
    def walled(column):
        cells = room()
        cells[:, column] = 100
        return build.grid(cells)

    rig = Rig({"extra_map_topics": ["doors"]})
    for each in ("map", "doors"):
        rig.send(each, walled(20) if each == topic else build.grid(room()))
    rig.send("initialpose", build.initial_pose(1, 1))
    rig.wait(2)
    assert rig.send("goal_pose", build.goal(7, 1)) == ["no_path"]
    assert (values_of(rig)["obstacle_source"], values_of(rig)["obstacle_age"]) == (topic, "2.000")
    assert rig.send(topic, walled(21)) + rig.wait(1) == []
    assert rig.send(topic, walled(60)) + rig.wait(1) == ["no_path"]
    assert place_of(values_of(rig))[0] == pytest.approx(6)


def test_a_search_that_gives_up_blames_what_blocked_the_old_plan(monkeypatch):
    rig = under_way()
    monkeypatch.setattr(jobs, "plan", lambda *_, **__: Result(Status.TIMEOUT, "gave up"))
    assert rig.send("obstacles", build.markers(build.cylinder(4, 0, 0.3))) == ["timeout"]
    assert math.dist(place_of(values_of(rig)), (4, 0)) <= 0.31
