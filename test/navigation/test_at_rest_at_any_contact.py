"""The promise of `people_speed`, and what it forbids."""

import math

import ambush
import numpy as np
import pytest
import shapely
from laser_drive import Drive
from message_builders import room
from rig import Rig, build

from bernstein_planner.errors import ScenarioError
from bernstein_planner.messages.reports import cause_values

PROMISE = {"people_speed": 1.6, "robot.max_speed": 0.8}
# The hall is 10 m by 8 m, and the robot starts 2.5 m from its left wall.
HALL = shapely.box(-2.5, -4, 7.5, 4).exterior.buffer(0.05, join_style="mitre")


def wall_with_a_door(width):
    return shapely.box(2.5, -4, 2.6, 4) - shapely.box(2, -width / 2, 3, width / 2)


def in_the_hall(mapped=None, unmapped=None, parameters=None, **more):
    mapped = HALL | mapped if mapped else HALL
    drive = Drive(PROMISE | (parameters or {}), mapped | unmapped if unmapped else mapped, **more)
    cells = room(220, 180)
    rows, columns = np.indices(cells.shape)
    cells[shapely.intersects_xy(mapped, 0.05 * columns - 2.975, 0.05 * rows - 4.475)] = 100
    drive.rig.send("map", build.grid(cells, 0.05, origin=(-3, -4.5, 0)))
    return drive


def speeds(drive):
    return np.array([abs(state.speed) for state in drive.rig.trails[""]])


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(("told", "is_kept"), [(1.0, True), (0.5, False)])
def test_it_is_at_rest_when_ambushed_unless_the_rule_is_weakened(told, is_kept):
    contacts = [speed for *_, speed in ambush.ambushes(3, told, count=3) if speed is not None]
    assert contacts
    assert (max(contacts) <= ambush.REST) == is_kept


def test_a_mapped_wall_costs_nothing_and_one_that_is_not_mapped_may_be_a_person():
    wall = shapely.box(-2.5, 1.3, 7.5, 1.4) | shapely.box(-2.5, -1.4, 7.5, -1.3)
    mapped, unmapped = in_the_hall(wall), in_the_hall(unmapped=wall)
    for drive in mapped, unmapped:
        assert drive.go(5, 0, None, seconds=2.5) == ["ok"]
    assert speeds(mapped)[-15:] == pytest.approx(0.8, abs=0.03)
    assert speeds(unmapped)[-15:].min() > 0.2
    assert speeds(unmapped).max() < 0.45
    assert np.ptp(speeds(unmapped)[-15:]) < 0.03  # it does not surge at each scan


def test_it_gives_an_unmapped_box_the_room_that_lets_it_pass():
    drive = in_the_hall(unmapped=(box := shapely.box(2.3, -0.2, 2.7, 0.2)))
    assert drive.go(5, 0, None, seconds=16)[-1] == "arrived"
    assert drive.gap_to(box) > 0.8


def test_it_says_why_it_may_not_pass_a_narrow_door_and_can_still_leave():
    drive = in_the_hall(wall_with_a_door(1.0), parameters={"robot.max_turn_rate": 2.5})
    assert drive.go(5, 0, None, seconds=8) == ["ok", "blocked"]
    detail = drive.rig.robot.status.detail
    assert "a place that it cannot see" in detail
    assert "contact_speed" in detail
    assert float(cause_values(detail)["obstacle_x"]) == pytest.approx(2.7, abs=0.3)
    assert drive.go(0.8, 0, None, seconds=12)[-1] == "arrived"


def test_with_a_contact_speed_it_creeps_through_that_door():
    drive = in_the_hall(wall_with_a_door(1.0), parameters={"contact_speed": 0.3})
    assert drive.go(3.3, 0, None, seconds=12)[-1] == "arrived"
    in_the_door = [abs(state.x - 2.3) < 0.2 for state in drive.rig.trails[""]]
    assert 0.2 < speeds(drive)[in_the_door].max() <= 0.3


def test_a_robot_with_a_blind_side_is_told_so_and_does_not_move():
    drive = in_the_hall(span=math.radians(270))
    assert drive.go(5, 0, None, seconds=1.5) == ["blocked"]
    assert "no sensor watches 85°" in drive.rig.robot.status.detail
    assert not speeds(drive).any()


def test_the_promise_needs_a_robot_that_stops_in_sight():
    with pytest.raises(ScenarioError, match="people_speed needs stop_in_sight"):
        Rig(PROMISE)
