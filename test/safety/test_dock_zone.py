"""What the docking contract excuses, and what it does not."""

import dataclasses

import numpy as np
import pytest
from rig import Rig, build

from bernstein_planner.model import Grid, State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory, driven
from bernstein_planner.safety.commitment import Proposal
from bernstein_planner.safety.contracts import DOCKING, RECOVERY
from bernstein_planner.safety.dock_zone import DockZone
from bernstein_planner.sensing.planar import Planar

BOX = {"robot.footprint": "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"}
ZONE = DockZone(Planar(1 + 0j), 1)  # the docked body's front is at x = 1.3


def verdict(point, length=1.0, speed=0.2, contract=DOCKING, topic="scan"):
    rig = Rig(BOX | {"robot.clearance": 0.1})
    rig.send("odom", build.odom(0, 0, time=rig.now))
    if topic == "scan":
        ranges = [abs(point), *[np.inf] * 359]
        rig.send("scan", build.scan(ranges, float(np.angle(point)), time=rig.now))
    else:
        rig.send("obstacles", build.markers(build.cylinder(point.real, point.imag, 0.001)))
    way = driven(State(0, 0, 0), length / speed / 2, [(0, 0), (speed, 0), (speed, 0), (0, 0)])
    proposal = Proposal(TimedTrajectory(rig.now, way), contract, True, ZONE)
    return rig.robot.gate.submit(rig.robot.snapshot, proposal)


@pytest.mark.parametrize("topic", ["scan", "obstacles"])
@pytest.mark.parametrize(
    ("point", "is_excused"),
    [
        (1.28 + 0.1j, True),  # the face, with noise
        (1.27 + 0.1j, False),  # something in the gap
        (0.9 + 0.21j, True),  # a flank
        (0.9 + 0.203j, False),  # one that it would graze
        (-0.2 + 0.32j, True),  # anything else, at its clearance
    ],
)
def test_only_the_dock_is_excused(point, is_excused, topic):
    assert (verdict(point, topic=topic) is None) == is_excused


def test_what_is_beside_the_way_in_but_far_from_the_dock_keeps_its_clearance():
    far = DockZone(Planar(2 + 0j), 1)
    rig = Rig(BOX | {"robot.clearance": 0.1})
    rig.send("odom", build.odom(0, 0, time=rig.now))
    rig.send("obstacles", build.markers(build.cylinder(0.7, 0.28, 0.01)))
    way = driven(State(0, 0, 0), 5.0, [(0, 0), (0.2, 0), (0.2, 0), (0, 0)])
    proposal = Proposal(TimedTrajectory(rig.now, way), DOCKING, True, far)
    assert rig.robot.gate.submit(rig.robot.snapshot, proposal).kind == "clearance"


def test_the_dock_is_excused_only_at_a_crawl_as_far_as_its_pose_and_under_its_own_contract():
    face = 1.31 + 0j
    assert verdict(face) is None
    assert verdict(face, speed=0.35).kind == "max_speed"
    assert "the dock" in verdict(face, length=1.03).message
    assert verdict(face, contract=RECOVERY).kind == "clearance"


@pytest.mark.parametrize("in_reverse", [False, True])
def test_unseen_floor_on_the_way_in_counts_only_in_reverse_or_under_the_body(in_reverse):
    rig, unseen = Rig(BOX), Grid(np.ones((80, 80), bool), 0.05, (-2, -2, 0))
    rig.send("odom", build.odom(0, 0, time=rig.now))
    snapshot = dataclasses.replace(rig.robot.snapshot, fetch_free_space=lambda _: unseen)
    floor = ZONE._replace(in_reverse=in_reverse).seen(snapshot).fetch_free_space(True)
    is_free = [floor.cells[floor.cell_at(place)] == 0 for place in (0.2, 0.6, 0.6 + 1j)]
    assert is_free == [True, in_reverse, False]


def stop_at_the_dock(x, speed):
    rig = Rig(BOX | {"robot.clearance": 0.1, "robot.max_speed": 0.5, "command_delay": 0.3})
    rig.send("odom", build.odom(0.98, 0, time=rig.now))
    way = driven(State(0.98, 0, 0), 0.2, [(0, 0), (0.05, 0), (0.05, 0), (0, 0), (0, 0)])
    gate, motion = rig.robot.gate, TimedTrajectory(rig.now, way)
    assert gate.submit(rig.robot.snapshot, Proposal(motion, DOCKING, True, ZONE)) is None
    rig.now += 0.6
    rig.navigator.receive("odom", build.odom(x, 0, speed=speed, time=rig.now), rig.now)
    rig.robot.locate(rig.now)
    gate.check(rig.robot.snapshot)
    gate.stop(rig.robot.snapshot)
    return gate.take().motion


@pytest.mark.parametrize("speed", [0.04, 0.06, 0.1])
def test_no_stop_passes_the_docked_pose_whatever_speed_the_odometry_reads(speed):
    stop = stop_at_the_dock(1.0, speed)
    assert stop and stop.state_at(stop.end).x < 1.001


def test_a_robot_that_really_runs_on_into_the_dock_gets_the_emergency_brake():
    assert stop_at_the_dock(1.022, 0.1) is None
