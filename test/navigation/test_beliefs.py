"""The markers show what the robot acts on, and cost nothing when nobody listens."""

import math

import numpy as np
import pytest
import shapely
from laser_drive import Drive
from rig import TYPES, Rig, build

from bernstein_planner.live import runner
from bernstein_planner.messages.belief import BELIEF_TYPE


def places_in(message):
    message = TYPES.deserialize_cdr(TYPES.serialize_cdr(message, BELIEF_TYPE), BELIEF_TYPE)
    return {m.ns: np.array([complex(p.x, p.y) for p in m.points]) for m in message.markers}


def believed(rig):
    ((topic, message),) = rig.runner.beliefs(rig.now, build, lambda _: True)
    assert topic == "belief_markers"
    return places_in(message)


def test_returns_movers_free_space_and_the_stop_are_shown_where_they_are():
    solid = shapely.box(0.7, 0.5, 0.8, 0.6) | shapely.box(5, -1, 5.1, 1)
    drive = Drive({}, solid, math.pi, [lambda time: complex(4, 2 + 0.5 * time)], markers=True)
    drive.go(4, 0, seconds=3)
    shown, here = believed(drive.rig), drive.at.position
    assert here.real > 1.1  # so the post is behind the laser
    assert abs(shown["remembered"] - (0.75 + 0.55j)).min() < 0.1
    assert abs(shown["seen/scan"] - (0.75 + 0.55j)).min() > 1 > abs(shown["seen/scan"] - 5).min()
    middle, ahead = shown["movers"][-2:]
    assert abs(middle - drive.places()[0]) < 0.15 and (ahead - middle).imag > 1
    motion = drive.rig.motions[""]
    stop = motion.state_at(motion.end).position
    assert shown["committed"][[0, -1]] == pytest.approx([here, stop], abs=1e-4)
    assert shown["stop"][-2] == pytest.approx(stop) and 0.2 < abs(stop - here) < 1
    assert shown["known_free_space"].real.max() > stop.real + 0.2
    assert "blame" not in shown


def test_a_failure_leaves_its_cause_on_both_topics():
    rig = Rig()
    rig.send("obstacles", build.markers(build.cylinder(3, 0, 0.5)))
    rig.send("initialpose", build.initial_pose(0, 0))
    assert rig.send("goal_pose", build.goal(2.28, 0)) == ["goal_occupied"]
    markers = build.plan_markers(rig.last)
    assert markers.markers[-1].text == "obstacles: 0.02 m of 0.05 m"
    for shown in (places_in(markers), believed(rig)):
        assert shown["blame"][-2:] == pytest.approx([2.5, 2.48])
    assert abs(believed(rig)["standing"] - 3) == pytest.approx(0.5)


def test_nothing_is_worked_out_for_a_topic_that_nobody_hears(monkeypatch):
    monkeypatch.setattr(runner, "belief_of", lambda *_: pytest.fail("it was worked out"))
    assert list(Rig().runner.beliefs(0.0, build, lambda _: False)) == []
