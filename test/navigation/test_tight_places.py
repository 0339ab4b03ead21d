"""A robot that may not reverse, in gaps and dead ends where its clearance hardly fits."""

import math

import numpy as np
import pytest
import shapely
from laser_drive import Drive
from rig import build
from tight_places import (
    CART,
    CLEARANCE,
    REACH,
    among,
    dead_end,
    least_gap,
    mirrored,
    turning_out,
    walls,
)

from bernstein_planner.navigation.replanning import jobs


@pytest.mark.parametrize(("spare", "gap"), [(0.07, 0.069), (0.04, 0.039)])
def test_it_turns_round_with_as_much_of_its_clearance_as_fits(spare, gap):
    rig = among(dead_end(spare))
    said = rig.send("goal_pose", build.goal(-3, 0, None)) + rig.drive(18)
    assert said[0] in ("no_path", "timeout") and said[1:] == ["backing_out", "ok", "arrived"]
    assert any(f"a gap of {spare} m" in report.detail for report in rig.log)
    assert gap <= least_gap(rig, dead_end(spare)) < CLEARANCE


def test_it_crawls_on_to_a_place_where_it_can_turn():
    slot = mirrored((-2, 0.33), (0.15, 0.33), (0.15, 0.43), (1.0, 0.43))
    rig = among(slot)
    said = rig.send("goal_pose", build.goal(-3, 0, None)) + rig.drive(24)
    assert said[1:] == ["backing_out", "ok", "arrived"]
    assert least_gap(rig, slot) >= 0.06 and max(at.x for at in rig.trails[""]) > 0.3
    move = next(each.motion for each in rig.commands if each.motion.trajectory.duration > 3)
    speeds, turn_rates = abs(move.rates_at(np.linspace(move.start, move.end, 200))).T
    assert max(speeds.max(), REACH * turn_rates.max()) <= 0.35 + 1e-6


@pytest.mark.parametrize(
    "wall",
    [
        dead_end(0.02),
        # It fits through this door, but not with its clearance.
        mirrored((0.45, 0.28), (0.45, 0.45), (-0.45, 0.45)),
    ],
)
def test_it_stays_where_no_squeeze_leads_to_a_plan(wall):
    rig = among(wall)
    said = rig.send("goal_pose", build.goal(-3, 0, None)) + rig.drive(3)
    assert set(said) <= {"no_path", "timeout"} and said
    assert {(at.x, at.y, at.heading) for at in rig.trails[""]} == {(0, 0, 0)}


@pytest.mark.parametrize(("narrowed", "passes"), [(0.27, True), (0.22, False)])
def test_it_goes_on_through_a_gap_that_has_closed_by_a_little(narrowed, passes):
    def gap(half):
        return [[(0.8, side * 0.33), (1.7, side * 0.33), (1.9, side * half)] for side in (1, -1)]

    rig = among(*gap(0.33))
    assert rig.send("goal_pose", build.goal(4, 0)) == ["ok"]
    rig.drive(2.6)
    said = rig.send("obstacles", walls(*gap(narrowed))) + rig.drive(12)
    assert (said[-3:] == ["backing_out", "ok", "arrived"]) == passes
    assert least_gap(rig, *gap(narrowed)) >= 0.06
    assert passes or rig.trails[""][-1].x < 1.6


@pytest.mark.parametrize("cause", ["cancel", "obstacle", "held"])
def test_a_way_out_stops_like_any_other_motion(cause):
    rig = turning_out()
    at = rig.trails[""][-1]
    if cause == "cancel":
        rig.navigator.cancel(rig.now)
    elif cause == "obstacle":
        post = at.position + 0.34 * np.exp(1j * (at.heading + math.copysign(1.7, at.turn_rate)))
        rig.send("obstacles", build.markers(build.cylinder(post.real, post.imag, 0.02, 9)))
    else:
        rig.wait(0.7, lambda: rig.send("odom", build.odom(at.x, at.y, at.heading, time=rig.now)))
    stops = [each.motion for each in rig.commands if each.motion]
    before = next(motion for motion in stops if motion.end - motion.start > 3)
    rig.drive(0.5)
    assert rig.motions[""] is not before
    assert abs(rig.trails[""][-1].heading - at.heading) < 0.9


def test_it_does_not_edge_up_to_someone_on_its_goal():
    aisle = shapely.box(-2, -1, 3, 1) - shapely.box(-3, -0.4, 4, 0.4)
    drive = Drive(CART, aisle | shapely.Point(1.5, 0).buffer(0.2))
    assert set(drive.go(1.5, 0, None, seconds=6)) == {"goal_occupied"}
    assert drive.at.x < 0.8


@pytest.mark.parametrize(("shift", "pads"), [(0.025, [0.0]), (0.1, [0.05, 0.02, 0.0])])
def test_a_plan_without_the_noise_margin_is_first_mended_if_it_is_only_just_blocked(
    shift, pads, monkeypatch
):
    def gap(y):
        return shapely.box(-1, -1, 2.5, 1).exterior.buffer(0.3) - shapely.box(
            2, y - 0.265, 3, y + 0.265
        )

    drive, tried, plan = Drive({}, gap(0.0)), [], jobs.plan
    assert drive.go(4, 0, seconds=0.3) == ["ok"]

    def spy(scenario, **options):
        tried.append(max(obstacle.radius for obstacle in scenario.obstacles))
        return plan(scenario, **options)

    monkeypatch.setattr(jobs, "plan", spy)
    drive.solid = gap(shift)
    said = drive.rig.drive(0.1, drive.sense)
    assert tried[:3] == pytest.approx(pads)
    assert (said + drive.rig.drive(0.6, drive.sense))[-1] == "ok"  # once the old jamb is forgotten
