"""A robot that does not see all round turns to look, retraces its track, and checks memories."""

import math

import numpy as np
import shapely
from laser_drive import Drive

FRONT = math.radians(270)
CART = {"robot.footprint": "[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]"}
REVERSES = {"robot.min_speed": -0.8, "robot.max_speed": 0.8}


def details(drive):
    return [report.detail for report in drive.rig.log if report.status == "backing_out"]


def test_it_does_not_reverse_into_someone_who_has_stepped_onto_its_track():
    drive = Drive(REVERSES, span=FRONT)
    assert drive.go(2, 0, seconds=6)[-1] == "arrived"
    drive.solid = visitor = shapely.Point(1, 0).buffer(0.15)
    drive.rig.trails.clear()
    assert drive.go(0, 0, 0, seconds=12)[-1] == "arrived"
    assert drive.gap_to(visitor) > 0.045
    assert min(state.speed for state in drive.rig.trails[""]) > -1e-6


def test_it_backs_slowly_out_of_a_long_bend_however_long_it_has_stood():
    way = shapely.LineString([(1, 0), (2.5, 0), (4.5, 0.7)])
    walls = way.buffer(0.5, cap_style="square") - way.buffer(0.34, cap_style="square")
    drive = Drive(CART | REVERSES | {"scan_memory": 1}, walls - shapely.box(-1, -1, 1, 1), FRONT)
    drive.go(2.3, 0, None, seconds=6)
    assert drive.go(4.2, 0.6, None, seconds=8)[-1] == "arrived"
    drive.rig.drive(2, drive.sense)
    drive.rig.trails.clear()
    assert drive.go(-1, 0, None, seconds=25)[-1] == "arrived"
    assert "along its own track" in details(drive)[0]
    assert -0.3 <= min(state.speed for state in drive.rig.trails[""]) < -0.2
    assert drive.gap_to(drive.solid) > 0.05


def test_it_turns_to_look_at_a_door_that_it_remembers_shut():
    lift = shapely.box(-0.7, -0.7, 0.7, 0.7).exterior.buffer(0.03)
    drive = Drive({}, lift, math.radians(190))
    for heading in (2.0, 4.0, 0.0, math.pi):
        assert drive.go(0, 0, heading, seconds=5)[-1] == "arrived"
    drive.solid = lift - shapely.box(0.5, -0.45, 1, 0.45)
    drive.rig.drive(2.5, drive.sense)
    said = drive.go(2, 0, seconds=15)
    assert (said[0], said[-1]) == ("no_path", "arrived")


def test_a_narrow_view_glances_to_both_sides_before_it_drives():
    drive = Drive({}, span=math.radians(50))
    assert drive.go(2, 0, seconds=20)[-1] == "arrived"
    assert "turns to look" in details(drive)[0]
    headings = [state.heading for state in drive.rig.trails[""] if state.x < 0.15]
    assert min(headings) < -1 and max(headings) > 1


def test_it_backs_off_to_look_at_what_it_remembers_and_is_too_near_to_see():
    lane, box = (
        shapely.box(-2, -0.45, 6, 0.45).exterior.buffer(0.03),
        shapely.box(2, -0.3, 2.1, 0.3),
    )
    drive = Drive(REVERSES | {"stop_in_sight": True}, lane | box)

    def far_sighted(origin, rays, solid):
        """Near the box's place, the beams ahead fail."""
        ranges = Drive.cast(origin, rays, solid)
        return np.where((origin.real > 1.2) & (rays.real > 0.8), 0.01, ranges)

    drive.cast = far_sighted
    assert drive.go(1.25, 0, seconds=6)[-1] == "arrived"
    drive.solid = lane
    drive.rig.drive(2.5, drive.sense)
    said = drive.go(4, 0, seconds=12)
    assert "backs off to look" in details(drive)[0]
    assert said[0] == "no_path" and "ok" in said
