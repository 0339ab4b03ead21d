"""With no promise asked for: slow beside people, behind them, and at rest when one turns."""

import numpy as np
import pytest
from rig import Rig, build

QUICK = {"robot.max_speed": 1.2, "robot.max_acceleration": 1.0}
PERSON = 0.25


def meet(walker, seconds):
    """The robot's states and the walker's places, on a drive along the x axis."""
    rig, places = Rig(QUICK), []
    rig.send("odom", build.odom(0, 0))
    began = rig.now

    def walk():
        here = rig.trails[""][-1].position if rig.trails else 0j
        places.append(place := walker(rig.now - began, here, places))
        person = build.cylinder(place.real, place.imag, PERSON, time=rig.now)
        rig.navigator.receive("obstacles", build.markers(person), rig.now)

    rig.send("goal_pose", build.goal(9, 0))
    rig.drive(seconds, walk)
    states = rig.trails[""][-len(places) :]
    offsets = np.array(places) - [state.position for state in states]
    speeds = np.array([abs(state.speed) for state in states])
    return rig, speeds, offsets, abs(offsets) - PERSON - rig.robot.model.radius


def test_its_speed_falls_with_the_room_beside_a_walker():
    slowest = []
    for aside in 1.1, 1.6, 3.5:
        _, speeds, offsets, _ = meet(lambda t, *_, y=aside: complex(9 - t, y), 6)
        slowest.append(speeds[(offsets.real > 0) & (offsets.real < 2)].min())
    assert 0.2 < slowest[0] < slowest[1] - 0.1 < 0.9
    assert slowest[2] == pytest.approx(1.2, abs=0.02)


@pytest.mark.parametrize("ahead", [0.5, 1.2, 2.0])
def test_one_who_turns_on_it_is_not_run_into(ahead):
    def walker(t, robot, places):
        if not places or (places[-1].imag == 1.1 and places[-1].real > robot.real + ahead):
            return complex(9 - t, 1.1)
        return places[-1] + 0.05 * np.sign(robot - places[-1])

    _, speeds, _, gaps = meet(walker, 8)
    assert gaps.min() < 0
    assert speeds[np.argmax(gaps < 0)] < 0.05


@pytest.mark.parametrize("later", [0.0, 0.3])
def test_it_passes_behind_one_who_crosses(later):
    _, _, offsets, gaps = meet(lambda t, *_: complex(5, t - 4.9 - later), 9)
    assert offsets[np.argmax(offsets.real < 0)].imag > 0 and offsets[-1].real < 0
    assert gaps.min() > 0.3


@pytest.mark.parametrize(("leg", "is_trusted"), [(100, True), (2, False)])
def test_trust_is_earned_by_a_crowd_that_keeps_its_course(leg, is_trusted):
    rig = Rig(QUICK)
    rig.send("odom", build.odom(0, 0))
    rig.send("goal_pose", build.goal(9, 0))
    began, trusts = rig.now, []

    def walk():
        x = abs((rig.now - began) % (2 * leg) - leg) - leg
        crowd = [build.cylinder(x, 5 + n, PERSON, n, time=rig.now) for n in range(12)]
        rig.navigator.receive("obstacles", build.markers(*crowd), rig.now)
        trusts.append(rig.robot.surprises.trust)

    rig.drive(6.5, walk)
    assert max(trusts[:40]) == 0
    assert trusts[-1] == is_trusted and rig.robot.surprises.are_common != is_trusted
