"""The gate is between every motion and the wheels, whatever the goal, the status or the fault."""

import dataclasses
import math
import re
from pathlib import Path

import numpy as np
import pytest
from message_builders import room
from rig import TICK, Rig, build, under_way
from tight_places import turning_out

from bernstein_planner.coordination import graph
from bernstein_planner.model import State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory, driven
from bernstein_planner.navigation.behaviours import recover
from bernstein_planner.navigation.behaviours.manoeuvres import Manoeuvre
from bernstein_planner.safety import snapshot
from bernstein_planner.safety.commitment import Proposal
from bernstein_planner.safety.contracts import DOCKING, EMERGENCY, EVASIVE, NOMINAL, RECOVERY
from bernstein_planner.safety.gate import Command

QUICK = {"robot.max_speed": 1.5, "robot.max_acceleration": 0.8, "robot.clearance": 0.1}


def standing(parameters=None, *markers):
    rig = Rig(parameters)
    rig.send("obstacles", build.markers(*markers))
    rig.motions[""] = TimedTrajectory.standing(rig.now, State(0, 0, 0))
    rig.drive(0.2)
    return rig


def straight(rig, speed=0.2, ramp=0.5, seconds=5.0, start=(0, 0, 0)):
    rates = [(0.0, 0.0), *[(speed, 0.0)] * round(seconds / ramp)]
    return TimedTrajectory(rig.now, driven(State(*start), ramp, rates))


def verdict(rig, motion, contract):
    fault = rig.robot.gate.submit(rig.robot.snapshot, Proposal(motion, contract, in_full=True))
    assert (rig.robot.gate.take() is None) == bool(fault)
    return fault and fault.kind


def test_nothing_else_can_make_a_command():
    with pytest.raises(TypeError, match="only the gate"):
        Command("", 0.0, TimedTrajectory.standing(0.0, State(0, 0, 0)))
    rig = under_way()
    with pytest.raises((TypeError, ValueError)):
        dataclasses.replace(rig.commands[0], motion=straight(rig))


@pytest.mark.parametrize(
    ("contract", "gap", "kind"),
    [
        (NOMINAL, 0.051, None),
        (NOMINAL, 0.049, "clearance"),
        (EVASIVE, 0.051, None),
        (EVASIVE, 0.049, "clearance"),
        (RECOVERY, 0.013, None),
        (RECOVERY, 0.012, "clearance"),
    ],
)
def test_each_contract_keeps_its_gap_from_what_is_fixed(contract, gap, kind):
    rig = standing(None, build.cylinder(0.6, 0.3 + gap, 0.1))
    assert verdict(rig, straight(rig), contract) == kind


@pytest.mark.parametrize(
    ("contract", "options", "kind"),
    [
        (NOMINAL, {"speed": 0.5}, None),
        (NOMINAL, {"speed": 0.51, "ramp": 1.0}, "max_speed"),
        (EVASIVE, {"speed": 0.5, "ramp": 0.4}, "max_acceleration"),
        (RECOVERY, {"speed": 0.21}, "max_speed"),
        (NOMINAL, {"start": (0, 0.3, 0)}, "start"),
    ],
)
def test_a_motion_must_keep_the_limits_and_begin_at_the_robot(contract, options, kind):
    rig = standing()
    assert verdict(rig, straight(rig, **options), contract) == kind


def test_the_manual_has_the_table_of_contracts():
    page = (Path(__file__).parents[2] / "docs" / "guarantee.md").read_text("utf-8")
    words = {"yes": True, "no": False, "none": None}
    rows = [
        (name, *(words[cell] if cell in words else float(cell) for cell in cells.split(" | ")))
        for name, cells in re.findall(r"^\| `(\w+)` \| [^|]+ \| (\d.*) \|$", page, re.M)
    ]
    assert rows == [NOMINAL, EVASIVE, RECOVERY, DOCKING, EMERGENCY]


def test_the_stop_that_the_gate_appends_is_verified_too():
    rig = standing(None, build.cylinder(1.0, 0, 0.1))
    assert verdict(rig, straight(rig, 0.5, seconds=1.0), NOMINAL) is None
    stop = rig.robot.gate.commitment.motion
    assert stop.state_at(stop.end).x == pytest.approx(0.375 + 0.125, abs=1e-3)
    assert verdict(rig, straight(rig, 0.5, seconds=1.5), NOMINAL) == "clearance"


def test_a_motion_that_no_behaviour_wants_is_stopped():
    rig = standing()
    assert rig.robot.gate.submit(rig.robot.snapshot, Proposal(straight(rig), NOMINAL)) is None
    rig.drive(2)
    assert rig.trails[""][-1].x < 0.01


def test_a_recovery_is_watched_while_a_new_goal_is_being_solved():
    rig = turning_out()
    rig.delay, at = 5.0, rig.trails[""][-1]
    rig.send("goal_pose", build.goal(-3, 0.1, None))
    post = at.position + 0.34 * np.exp(1j * (at.heading + math.copysign(1.7, at.turn_rate)))
    rig.send("obstacles", build.markers(build.cylinder(post.real, post.imag, 0.02, 9)))
    rig.drive(4)
    assert abs(rig.trails[""][-1].heading - at.heading) < 0.5


def test_a_stop_is_published_even_if_its_status_repeats_the_last():
    rig = turning_out()
    rig.robot.status, at = rig.robot.status._replace(status="invalid_input"), rig.trails[""][-1]
    rig.send("map", build.grid(room(), resolution=0.0))
    rig.drive(4)
    assert abs(rig.trails[""][-1].heading - at.heading) < 0.5


@pytest.mark.parametrize("age", [0.0, 0.45, 0.7, 0.95])
def test_the_braking_check_holds_for_a_pose_of_any_age_that_is_not_stale(age):
    rig = under_way({"stray_distance": 1.0}, build.strip((-1, 0.33), (9, 0.33)))
    rig.wait(age)
    at = rig.trails[""][-1]
    veering = build.odom(at.x, 0.04, 0.6, 0.5, time=rig.now - age + 1e-3)
    rig.now += 0.04
    assert (
        rig.send("odom", veering)
        + rig.send("obstacles", build.markers(build.deletion(5)))
        + rig.wait(TICK)
    )[0] == "blocked"
    assert "could not stop in time" in rig.log[1].detail


def test_a_change_of_latency_is_only_more_delay_and_rebuilds_no_order(monkeypatch):
    rig = Rig({"vehicles": ["a", "b"]}, fleet=True)
    for name, (x, y, yaw) in {"a": (-2, 0, 0), "b": (0, -2, math.pi / 2)}.items():
        rig.send(f"{name}/odom", build.odom(x, y, yaw))
        rig.send(f"{name}/goal_pose", build.goal(-x, -y, None))
    rig.drive(0.5)
    monkeypatch.setattr(graph, "_meetings", None)
    delays = set()
    for span in (0.2, 0.21, 0.22, 0.23):
        rig.navigator.note_sent(rig.now - span, rig.now)
        rig.drive(TICK)
        delays.add(rig.navigator.settings.delay)
    assert len(delays) == 4


def backing_out():
    rig, cells = Rig({"max_map_overlap": 0.1}), room()
    cells[:10] = 100
    rig.send("map", build.grid(cells))
    rig.motions[""] = TimedTrajectory.standing(rig.now, State(3, 1.14, math.pi / 2))
    rig.drive(0.2)
    return rig, rig.send("goal_pose", build.goal(3, 3)) + rig.drive(0.8)


@pytest.mark.parametrize(("ramp", "moves"), [(0.2, True), (0.05, False)])
def test_backing_out_of_the_map_is_held_to_the_limits(ramp, moves, monkeypatch):
    def jerky(scene, robot, start, facing):
        yield Manoeuvre(driven(start, ramp, [(0, 0), *[(0.1, 0)] * 20, (0, 0)]), "")

    monkeypatch.setattr(recover, "manoeuvres", jerky)
    assert ("backing_out" in backing_out()[1]) == moves


def test_backing_out_of_the_map_has_the_braking_check():
    rig, said = backing_out()
    assert said[-1] == "backing_out"
    at = rig.trails[""][-1]
    rig.send(
        "obstacles", build.markers(build.cylinder(at.x + 0.3, at.y, 0.02))
    )  # clear of its path
    rig.now += 0.1
    assert (
        rig.send("odom", build.odom(at.x + 0.09, at.y, at.heading, at.speed, time=rig.now))[0]
        == "blocked"
    )


def waiting_for_a_door():
    """A robot that the gate has stopped short of a post, and whose solver is slow."""
    rig = under_way({"robot.clearance": 0.1})
    rig.delay = 60.0
    rig.send("obstacles", build.markers(build.cylinder(3, 0, 0.3)))
    return rig


def test_a_new_timing_is_verified_against_movers_before_it_is_published():
    rig = waiting_for_a_door()
    began, gaps = rig.now, []

    def walk():
        place = complex(4, -3 + 0.5 * (rig.now - began))  # it crosses as the robot would get there
        rig.navigator.receive(
            "obstacles",
            build.markers(build.cylinder(4, place.imag, 0.25, 7, time=rig.now)),
            rig.now,
        )
        gaps.append(abs(place - rig.trails[""][-1].position) - 0.45)

    rig.drive(1, walk)
    count = len(rig.commands)
    rig.send("obstacles", build.markers(build.deletion(0)))
    rig.drive(14, walk)
    freed = rig.commands[count].motion
    assert 2.5 < freed.state_at(math.inf).x < 3.7
    assert min(gaps) >= 0.1 - 1e-6 and rig.trails[""][-1].x > 5


@pytest.mark.parametrize(("speed", "restarts"), [(0.0, True), (0.5, False)])
def test_a_restart_on_the_path_is_verified_and_so_is_what_follows(speed, restarts):
    rig = waiting_for_a_door()
    robot = rig.robot
    rig.now += TICK
    rig.navigator.receive("odom", build.odom(2.3, 0, speed=speed, time=rig.now), rig.now)
    robot.locate(rig.now)
    assert (robot.gate.restart(robot.snapshot, 2 * 2.3 + 0.25, 2 * speed) is None) == restarts
    assert bool(robot.gate.take()) == restarts
    if restarts:
        robot.gate.drive_on(robot.snapshot)
        assert 2.3 < robot.gate.take().motion.state_at(math.inf).x <= 2.4


@pytest.mark.parametrize("trigger", ["cycle", "cancel", "message"])
def test_a_fault_in_the_proof_ends_in_an_emergency_brake_and_not_in_the_node(trigger, monkeypatch):
    rig = under_way(QUICK, build.cylinder(9, 2, 0.3), goal=(30, 0))
    rig.expects_faults = True
    monkeypatch.setattr(snapshot, "obstruction", lambda *_, **__: 1 / 0)
    with rig.runner.guard(rig.now):
        if trigger == "cancel":
            rig.navigator.cancel(rig.now)
        elif trigger == "message":
            rig.navigator.receive("obstacles", None, rig.now)
    assert rig.drive(3) == ["internal_error"]
    assert rig.commands[-1].motion is None and rig.message(rig.commands[-1]).points == []
    assert len(rig.faults) == 1 and rig.trails[""][-1].speed == 0
    monkeypatch.undo()
    assert rig.send("goal_pose", build.goal(6, 0)) + rig.drive(8) == ["ok", "arrived"]


def test_with_no_stop_to_prove_the_robot_brakes_at_once():
    rig = under_way(QUICK, goal=(30, 0), seconds=3)
    ahead = rig.trails[""][-1].x + 1.0
    assert (
        rig.send("obstacles", build.markers(build.strip((ahead, -5), (ahead, 5))))[0] == "blocked"
    )
    assert rig.log[1].detail.endswith("no stop could be proven")
    assert rig.commands[-1].motion is None and rig.commands[-1].time == rig.now
