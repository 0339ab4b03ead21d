"""Each promise but clearance: a plan that just keeps it is proven, and one a hair worse is not."""

import dataclasses
import math

import numpy as np
import pytest
from plans import changed, kinds, nudged, piece, robot, scene, spin, straight, vehicle
from soundness.motions import drive
from soundness.sampler import violations

from bernstein_planner.certify import obstruction, verify
from bernstein_planner.model import Scenario, State, Trajectory

HAIR = 3e-6
SMOOTH = robot(max_acceleration=10, max_turn_acceleration=10)
BEND = drive([1, 2, 1], [0, 1, 2, 0], [0, 0.5, -0.25, 0])


def refuted(scenario, trajectory, kind):
    """Both the certifier and the sampler find it, so each checks the other."""
    sampled = {violation.kind for violation in violations(scenario, [trajectory])}
    return kind in kinds(scenario, trajectory) and kind in sampled


@pytest.mark.parametrize("end", ["start", "goal"])
@pytest.mark.parametrize("field", ["x", "y", "heading", "speed", "turn_rate"])
def test_ends_are_met_to_a_millionth(end, field):
    def asking(more):
        state = getattr(vehicle(BEND), end)
        state = dataclasses.replace(state, **{field: getattr(state, field) + more})
        return Scenario(vehicles=[vehicle(BEND, SMOOTH, **{end: state})])

    assert not kinds(asking(9e-7), BEND)
    assert refuted(asking(1.1e-6), BEND, end)


def test_headings_wrap_and_rates_that_may_jump_are_free():
    ends = {"start": State(0, 0, 2 * math.pi), "goal": State(4, 0, -4 * math.pi)}
    assert not kinds(Scenario(robot=robot(), **ends), straight())
    assert kinds(Scenario(robot=SMOOTH, **ends), straight()) == {"start", "goal"}
    plane = dataclasses.replace(SMOOTH, min_speed=0.5)
    assert not kinds(Scenario(robot=plane, **ends), straight())


def test_a_goal_tolerance_frees_the_position_but_not_the_heading():
    def asking(*goal):
        return Scenario(robot=robot(), start=State(0, 0), goal=State(*goal), goal_tolerance=0.5)

    assert not kinds(asking(4, 0.5, 0), straight())
    assert refuted(asking(4, 0.5 + HAIR, 0), straight(), "goal")
    assert refuted(asking(4, 0.2, HAIR), straight(), "goal")


def test_waypoints_are_met_in_order_on_a_joint_or_not():
    def via(*points):
        return Scenario(vehicles=[vehicle(straight(), waypoints=points)])

    plan = straight(pieces=4)
    assert not kinds(via((0, 0), (1, 0), (1, 0), (1.5, 9e-7), (3, 0), (4, 0)), plan)
    for points in [(3, 0), (1, 0)], [(1.6, 0), (1.4, 0), (0.9, 0)], [(1, HAIR)]:
        assert refuted(via(*points), plan, "waypoint")


@pytest.mark.parametrize(
    ("curve", "which"), [("x", 0), ("y", 0), ("heading", 0), ("heading", 1), ("speed", 0)]
)
def test_jumps_at_joints(curve, which):
    assert not kinds(scene(BEND, SMOOTH), nudged(BEND, 1, curve, which, 4e-7))
    assert refuted(scene(BEND, SMOOTH), nudged(BEND, 1, curve, which, HAIR), "continuity")


def test_rates_may_jump_where_no_acceleration_is_limited():
    plan = Trajectory([*straight().segments, *spin(1.0, 4 + 0j).segments])
    assert not kinds(scene(plan), plan)


def test_small_jumps_cannot_add_up_to_a_turn():
    plan = Trajectory([piece(1e-9, [0], [0], [9e-7 * k], [0]) for k in range(1000)])
    assert kinds(scene(plan), plan) == {"continuity"}


@pytest.mark.parametrize(
    ("limit", "used", "others"),
    [
        ("max_speed", 2.0, {}),
        ("max_turn_rate", 0.5, {}),
        ("min_turn_rate", -0.25, {}),
        ("max_acceleration", 2.0, {}),
        ("max_turn_acceleration", 0.5, {}),
        ("max_lateral_acceleration", 49 / 96, {}),  # inside the second piece
        ("max_wheel_speed", 2.125, {"wheel_separation": 1.0}),
    ],
)
def test_a_limit_may_be_met_exactly_but_not_passed(limit, used, others):
    plan = drive([1, 2, 1], [0, 1, 2, 0], [0, 0.5, 0.125, 0]) if "lateral" in limit else BEND
    assert not kinds(scene(plan, robot(**{limit: used}, **others)), plan)
    assert kinds(scene(plan, robot(**{limit: used * (1 - 1e-7)}, **others)), plan) == {limit}
    assert refuted(scene(plan, robot(**{limit: used * (1 - 1e-4)}, **others)), plan, limit)


def test_speed_is_bounded_by_its_values_and_not_its_coefficients():
    plan = Trajectory([piece(3.0, [0, 1, 4, 6], [0], [0], [1, 3, 2])])  # 7/3 at most, at 2 s
    for limit in 7 / 3, 10:
        verdict = verify(scene(plan, robot(max_speed=limit)), [plan])
        assert 7 / 3 <= verdict.trajectories[0].certificate.max_speed <= 1.002 * 7 / 3
    (fault,) = verify(scene(plan, robot(max_speed=7 / 3 - 1e-7)), [plan]).faults
    assert (fault.kind, fault.time) == ("max_speed", pytest.approx(2, abs=1e-2))
    assert str(fault).startswith("at 2.00")


def test_a_vehicle_of_one_speed():
    plane = robot(min_speed=1, max_speed=1)
    assert not kinds(scene(straight(), plane), straight())
    assert refuted(scene(straight(), plane), nudged(straight(), 1, "speed", 0, -HAIR), "min_speed")


@pytest.mark.parametrize("speeds", [[1, 2], [-2, -1], [1, -2], [-1, 0]])
def test_turning_radius_even_through_a_change_of_direction(speeds):
    plan = drive([1.0], speeds, np.array(speeds) / 2)
    assert not kinds(scene(plan, robot(min_turning_radius=2)), plan)
    assert refuted(scene(plan, robot(min_turning_radius=2 + HAIR)), plan, "min_turning_radius")


def test_a_car_may_not_turn_at_the_instant_that_it_stands():
    plan = drive([1.0], [1, -2], [1e-6, 1e-6])
    assert kinds(scene(plan, robot(min_turning_radius=1)), plan) == {"min_turning_radius"}


def test_a_very_short_piece_earns_no_licence_from_rounding():
    jerk = piece(1e-12, [0], [0], [1, 1 + 1e-10], [0])
    plan = Trajectory([*spin(1.0).segments, jerk])
    assert "max_turn_rate" in kinds(scene(plan), plan)


def test_bounds_may_be_touched():
    arc = drive([math.pi / 3] * 3, [1] * 4, [1] * 4)  # out to x = 1 within its second piece
    assert not kinds(scene(arc, bounds=(0, 0, 1, 2)), arc)
    for side, inwards in enumerate([HAIR, HAIR, -HAIR, -HAIR]):
        scenario = scene(arc, bounds=np.array([0, 0, 1, 2.0]) + inwards * np.eye(4)[side])
        assert refuted(scenario, arc, "bounds")
        assert obstruction(scenario, arc).kind == "bounds"


@pytest.mark.parametrize(("length", "allowed"), [(4, 1e-3), (1000, 1e-2)])
def test_drift_is_allowed_by_length(length, allowed):
    def slipping(by):
        return Trajectory([piece(length, [0, length], [0, by], [0], [1])])

    good, bad = slipping(0.999 * allowed), slipping(1.001 * allowed)
    drift = verify(scene(good), [good]).trajectories[0].certificate.drift
    assert 0.999 * allowed <= drift <= 0.9991 * allowed
    assert refuted(scene(bad), bad, "drift")


def test_drift_adds_as_vectors_and_counts_between_joints():
    zigzag = Trajectory([piece(1, [k, k + 1], np.roll([0, 9e-4], k), [0], [1]) for k in range(10)])
    assert not kinds(scene(zigzag), zigzag)
    bulge = Trajectory([piece(1, [0, 1], [0, 2.01e-3, 0], [0], [1])])
    assert refuted(scene(bulge), bulge, "drift")


@pytest.mark.parametrize("pieces", [1, 1000])
def test_the_curve_may_not_slip_faster_than_a_twentieth_of_top_speed(pieces):
    def sidestep(speed):  # by less than the drift that is allowed
        step = 9e-4 / pieces
        sides = ([k * step, (k + 1) * step] for k in range(pieces))
        return Trajectory([piece(step / speed, [0], y, [0], [0]) for y in sides])

    assert not kinds(scene(sidestep(0.5)), sidestep(0.5))
    for speed in 0.502, 900:
        assert kinds(scene(sidestep(speed)), sidestep(speed)) == {"drift"}
    assert pieces > 1 or refuted(scene(sidestep(900)), sidestep(900), "drift")


def test_drift_counts_what_the_series_leaves_out():
    plan = Trajectory([piece(1e6, [0, 1e6], [0], [0, 9e-10, 0], [1])])  # too slight for one term
    assert verify(scene(plan), [plan]).trajectories[0].certificate.drift >= 3e-4


def test_jumps_count_as_drift():
    plan = Trajectory([piece(1, [k, k + 1], [9e-7 * k], [0], [1]) for k in range(50)])
    assert verify(scene(plan), [plan]).trajectories[0].certificate.drift >= 49 * 9e-7


def test_drift_over_many_turns_in_one_piece():
    def circling(radius):
        return Trajectory([piece(10, [0], [0], [0, 100], [10 * radius])])

    good, bad = circling(4.9e-4), circling(5.01e-4)
    assert verify(scene(good), [good]).trajectories[0].certificate.drift >= 9.8e-4
    assert refuted(scene(bad), bad, "drift")


def test_degrees_may_differ_by_curve_and_by_piece():
    plan = Trajectory(
        [
            piece(1, np.linspace(0, 1, 65), [0], [0] * 7, [1]),
            piece(1, [1, 2], [0] * 9, [0], [1] * 3),
        ]
    )
    assert not kinds(scene(plan, SMOOTH), plan)


@pytest.mark.parametrize(
    "damage",
    [{"duration": value} for value in (0.0, -1.0, math.nan, math.inf, 1e-300, None, "soon", [1])]
    + [
        {curve: value}
        for curve in ("x", "y", "heading", "speed")
        for value in ([], [math.nan], [0, math.inf], [1e300], [0] * 66, [[0, 1]], ["a"], 3.0, None)
    ]
    + [{"heading": [0, 1e7]}],
    ids=str,
)
def test_malformed_numbers_are_a_fault_and_not_an_error(damage):
    plan = changed(straight(), 1, **damage)
    assert kinds(scene(straight()), plan) == {"malformed"}
    assert obstruction(scene(straight()), plan).kind == "malformed"


@pytest.mark.parametrize("count", [0, 2])
def test_the_wrong_number_of_trajectories(count):
    verdict = verify(scene(straight()), [straight()] * count)
    assert not verdict.ok and not verdict.trajectories
    assert str(verdict.faults[0]) == f"the plan has {count} trajectories where the scenario needs 1"
