"""Waypoints, lanes and zones: a plan that just keeps each is proven, one a hair worse is not."""

import dataclasses
import math

import numpy as np
import pytest
from plans import BOX, kinds, robot, scene, spin, straight, vehicle
from soundness.motions import drive
from soundness.sampler import violations

from bernstein_planner import Circle, Grid, Polygon, Scenario, Waypoint, Zone
from bernstein_planner.certify import obstruction, verify

HAIR = 3e-6
ARC = drive([1.0, 1.0], [1] * 3, [1] * 3)  # on the unit circle about (0, 1)


def asking(plan, **keys):
    return Scenario(vehicles=[vehicle(plan, **keys)])


def box(left, bottom, right, top):
    return (left, bottom), (right, bottom), (right, top), (left, top)


def test_a_tolerance_is_met_between_joints():
    outside = 1.3 * math.sin(0.4), 1 - 1.3 * math.cos(0.4)
    assert not kinds(asking(ARC, waypoints=[outside], waypoint_tolerance=0.3), ARC)
    assert kinds(asking(ARC, waypoints=[outside], waypoint_tolerance=0.3 - HAIR), ARC) == {
        "waypoint"
    }
    own = [Waypoint(*outside, tolerance=0.29)]
    assert kinds(asking(ARC, waypoints=own, waypoint_tolerance=1), ARC) == {"waypoint"}
    assert violations(asking(ARC, waypoints=own), [ARC])


def test_waypoints_with_a_tolerance_keep_their_order():
    def back_by(step):
        return asking(straight(), waypoints=[(2, 0), (2 - step, 0)], waypoint_tolerance=0.1)

    assert not kinds(back_by(0.199), straight())
    assert kinds(back_by(0.2 + HAIR), straight()) == {"waypoint"}


@pytest.mark.parametrize("turns", [0, -2])
def test_a_heading_is_had_within_the_tolerance(turns):
    def facing(heading):  # the arc is within 0.2 of the point from 0.3 to 0.7 rad
        point = math.sin(0.5), 1 - math.cos(0.5)
        waypoint = Waypoint(*point, heading + turns * math.tau, 2 * math.sin(0.1))
        return kinds(asking(ARC, waypoints=[waypoint]), ARC)

    assert not facing(0.3) and not facing(0.55) and not facing(0.7)
    assert facing(0.3 - HAIR) == facing(0.7 + HAIR) == {"waypoint"}


def test_a_waypoint_is_in_the_maps_frame_on_any_piece():
    plan, point = straight(5 - 7j, heading=1.0), 5 - 7j + 3 * np.exp(1j)

    def facing(heading):
        return kinds(asking(plan, waypoints=[Waypoint(point.real, point.imag, heading)]), plan)

    assert not facing(1.0)
    assert facing(0.0) == facing(-1.0) == facing(2.0) == {"waypoint"}


def test_a_heading_may_be_had_while_turning_in_place():
    assert not kinds(
        asking(spin(2.0), waypoints=[Waypoint(0, 0, 1), Waypoint(0, 0, 1.5)]), spin(2.0)
    )
    assert kinds(asking(spin(2.0), waypoints=[Waypoint(0, 0, 1.5), Waypoint(0, 0, 1)]), spin(2.0))


@pytest.mark.parametrize("lines", [1, 2, 3, 7])
def test_the_deviation_is_from_the_nearest_line(lines):
    angles = np.arange(1, lines) * 2 / lines
    waypoints, sagitta = np.c_[np.sin(angles), 1 - np.cos(angles)], 1 - math.cos(1 / lines)
    assert not kinds(asking(ARC, waypoints=waypoints, max_deviation=sagitta), ARC)
    spoiled = asking(ARC, waypoints=waypoints, max_deviation=sagitta - HAIR)
    assert kinds(spoiled, ARC) == {"deviation"}
    assert violations(asking(ARC, waypoints=waypoints, max_deviation=0.99 * sagitta), [ARC])


def test_a_cut_corner_is_farthest_from_both_its_lines():
    keys = {"waypoints": [(2, 2)], "waypoint_tolerance": 9}
    assert not kinds(asking(straight(), max_deviation=2**0.5, **keys), straight())
    assert kinds(asking(straight(), max_deviation=2**0.5 - HAIR, **keys), straight()) == {
        "deviation"
    }


def test_a_fleet_shares_the_scenarios_keys_unless_a_vehicle_has_its_own():
    for own, found in (None, {"deviation"}), (0.5, set()):
        fleet = Scenario(vehicles=[vehicle(ARC, max_deviation=own)], max_deviation=0.1)
        assert kinds(fleet, ARC) == found


@pytest.mark.parametrize("gear", [1, -1])
def test_speed_is_limited_up_to_the_edge_of_a_zone(gear):
    plan = drive([2.0], [0, 2 * gear], [0, 0], heading=0.0 if gear > 0 else math.pi)  # v² = 2x

    def slow_until(x):
        return scene(plan, zones=[Zone(box(5, 5, 6, 6), 0.1), Zone(box(-1, -1, x, 1), 1.0)])

    assert not kinds(slow_until(0.5 - 1e-7), plan)
    assert kinds(slow_until(0.5 + 1e-7), plan) == {"zone"}
    assert "zones[1]" in str(obstruction(slow_until(0.5 + 1e-7), plan))
    assert [found.kind for found in violations(slow_until(0.51), [plan])] == ["zone"]


@pytest.mark.parametrize("start", [30 + 70j, -70 + 30j, -30 - 70j, 70 - 30j])
@pytest.mark.parametrize("heading", [0.0, 1.0, -math.pi / 2, 3.0])
def test_a_zone_is_kept_on_any_piece_anywhere(start, heading):
    plan = drive([1.25, 0.75], [0, 1.25, 2], [0] * 3, start, heading)  # 1.5 m/s at 1.125 m

    def slow_until(x):
        ring = start + np.exp(1j * heading) * (np.array(box(1, -0.01, x, 0.01)) @ [1, 1j])
        return scene(plan, zones=[Zone(np.c_[ring.real, ring.imag].tolist(), 1.5)])

    assert not kinds(slow_until(1.125 - HAIR), plan)
    assert obstruction(slow_until(1.125 + HAIR), plan).time == pytest.approx(1.5)


@pytest.mark.parametrize("heading", [0.0, math.pi / 2])
@pytest.mark.parametrize(("first", "last", "inward"), [(-1, 0, 1), (5, 4, -1)])
def test_a_zone_that_holds_only_an_end_of_the_plan_is_kept(heading, first, last, inward):
    plan = straight(heading=heading, pieces=1)

    def reaching(x):
        ring = np.exp(1j * heading) * (np.array(box(first, -1, last + inward * x, 1)) @ [1, 1j])
        return scene(plan, zones=[Zone(np.c_[ring.real, ring.imag].tolist(), 0.5)])

    assert not kinds(reaching(-1e-7), plan)
    assert kinds(reaching(1e-7), plan) == {"zone"}


def test_a_zone_may_be_grazed_but_not_clipped_or_driven_within():
    for ring, found in (
        (box(1 + 1e-7, -5, 2, 5), set()),
        (box(1 - 1e-7, -5, 2, 5), {"zone"}),
        (box(0.5, -5, 0.5 + 1e-9, 5), {"zone"}),
        (box(-9, -9, 9, 9), {"zone"}),
        (((-9, -9), (9, -9), (9, 9), (2, 9), (2, -1), (-9, -1)), set()),
    ):
        assert kinds(scene(ARC, zones=[Zone(ring, 0.999)]), ARC) == found


class TestKeepOut:
    def verdict(self, *zones, plan=None, body=None):
        plan = plan or straight()
        scenario = scene(plan, robot(clearance=0.1, **body or {}), keep_out=zones)
        verdict = verify(scenario, [plan])
        assert bool(violations(scenario, [plan])) != verdict.ok
        return verdict

    def test_is_cleared_like_an_obstacle(self):
        assert self.verdict(Circle((2, 0.8 + 1e-7), 0.5)).note == ""
        assert self.verdict(Circle((2, 0.8 - 1e-7), 0.5)).faults[0].kind == "keep_out"

    @pytest.mark.parametrize(("body", "out"), [({}, "1.3 s"), ({"footprint": BOX}, "1.4 s")])
    def test_may_be_left_and_says_so(self, body, out):
        assert (
            f"clear of it after {out}" in self.verdict(Polygon(box(-5, -5, 1, 5)), body=body).note
        )

    def test_may_not_be_entered_again(self):
        assert not self.verdict(Polygon(box(-5, -5, 1, 5)), Polygon(box(1.61, -5, 2, 5))).ok

    def test_may_not_be_entered_from_too_near(self):
        assert self.verdict(Polygon(box(-5, -5, -0.25, 5))).ok
        assert not self.verdict(Polygon(box(0.25, -5, 1, 5))).ok

    def test_must_be_left_by_a_plan_but_not_by_a_part_of_one(self):
        scenario = scene(straight(), keep_out=[Polygon(box(-9, -9, 9, 9))])
        assert kinds(scenario, straight()) == {"keep_out"}
        assert obstruction(scenario, straight()) is None
        assert obstruction(scenario, straight(), strict=True).kind == "keep_out"

    def test_is_not_taken_to_be_left_where_the_search_for_that_gives_up(self):
        plan = straight(duration=1e5)
        scenario = scene(plan, robot(clearance=0.1), keep_out=[Polygon(box(-9, -9, 2e5, 9))])
        (fault,) = verify(scenario, [plan]).faults
        assert "does not leave a keep-out zone" in str(fault)

    @pytest.mark.parametrize(("gap", "is_kept"), [(0.1 + HAIR, True), (0.1 - HAIR, False)])
    def test_a_strict_check_excuses_no_start(self, gap, is_kept):
        zone = Polygon(box(-5, -5, -0.2 - gap, 5))
        scenario = scene(straight(), robot(clearance=0.1), keep_out=[zone])
        assert (obstruction(scenario, straight(), strict=True) is None) == is_kept


def test_beyond_an_open_edge_is_free_and_a_blocked_cell_on_it_is_not():
    def passing(y):
        grid = Grid(np.array([[True], [False]]), 1.0, (1, y, 0))
        return scene(straight(), map=grid, open_edge=True)

    assert not kinds(passing(0.2 + 1e-7), straight())
    assert kinds(passing(0.2 - 1e-7), straight()) == {"clearance"}
    assert kinds(dataclasses.replace(passing(1), open_edge=False), straight()) == {"clearance"}
