"""A robot with a laser, to which anything may happen at any time, before the judge.

For a longer campaign: PYTHONPATH=.:test python test/safety/test_seeded_events.py FIRST COUNT
"""

import collections
import math
import sys
from unittest import mock

import numpy as np
import pytest
import shapely
from laser_drive import Drive
from message_builders import room
from rig import TICK, build

from bernstein_planner.model import State
from bernstein_planner.motion.timed_trajectory import TimedTrajectory
from bernstein_planner.navigation.replanning import jobs
from bernstein_planner.safety import commitment, contracts, gate, snapshot

CART = "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"
BODIES = [
    {"robot.footprint": CART, "robot.clearance": 0.1, "command_delay": 0.15},
    {"robot.max_speed": 1.2, "robot.clearance": 0.1, "robot.min_speed": -0.3},
    {
        "robot.footprint": CART,
        "robot.clearance": 0.1,
        "robot.max_speed": 1.0,
        "stop_in_sight": False,
    },
]
WALLS = shapely.box(-4, -3, 4, 3).exterior.buffer(0.05)
POCKET = np.array([-0.9 + 0.43j, 0.43 + 0.43j, 0.43 - 0.43j, -0.9 - 0.43j])


class Events:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        parameters = BODIES[seed % len(BODIES)] | {"max_map_overlap": 0.1, "time_limit": 0.3}
        self.drive = Drive(parameters, WALLS, people=[], markers=bool(seed % 2))
        self.rig = self.drive.rig
        self.rig.expects_faults = True
        self.new_goal()

    def tell(self, topic, message):
        self.rig.navigator.receive(topic, message, self.rig.now)

    def run(self, seconds):
        self.rig.drive(seconds, self.drive.sense)

    def ahead(self, least, most):
        at = self.drive.at
        offset = complex(self.random.uniform(least, most), self.random.normal(0, 0.2))
        return at.position + offset * np.exp(1j * at.heading)

    def halt(self):
        self.rig.navigator.cancel(self.rig.now)
        self.drive.people.clear()
        self.run(2)

    def new_goal(self):
        self.tell("goal_pose", build.goal(*self.random.uniform((-3, -2, -3), (3, 2, 3))))

    def cancel(self):
        self.rig.navigator.cancel(self.rig.now)
        self.run(0.2)
        self.new_goal()

    def crate_in_the_laser(self):
        place = self.ahead(0.7, 2)
        self.drive.solid = WALLS | shapely.Point(place.real, place.imag).buffer(0.15, quad_segs=1)

    def post_as_a_marker(self):
        place = self.ahead(0.45, 1.5)
        self.tell("obstacles", build.markers(build.cylinder(place.real, place.imag, 0.1, 99)))
        self.run(0.8)
        self.tell("obstacles", build.markers(build.deletion(99)))

    def person(self):
        meeting, now = self.ahead(0.5, 1.5), self.rig.now - self.drive.began
        velocity = self.random.uniform(0.5, 1.2) * np.exp(1j * self.random.uniform(0, math.tau))
        self.drive.people[:] = [lambda time: meeting + velocity * (time - now - 2)]
        self.run(2.5)
        self.drive.people.clear()
        self.tell("obstacles", build.markers(build.deletion()))

    def slow_computer(self):
        self.rig.delay, self.rig.latency = (
            self.random.choice([0, 0.1, 0.5]),
            self.random.choice([0, 0.2]),
        )

    def silent_sensors(self):
        self.rig.wait(1.2, self.rig.report_motion if self.random.random() < 0.5 else None)

    def shove(self):
        at = self.drive.at
        there = at.position + complex(*self.random.normal(0, 0.15, 2))
        self.rig.motions[""] = TimedTrajectory.standing(
            self.rig.now, State(there.real, there.imag, at.heading)
        )

    def lower_limit(self):
        self.rig.configure({"robot.max_speed": self.random.uniform(0.4, 1.2)})

    def fault(self):
        module, name = [(jobs, "plan"), (snapshot, "obstruction")][self.random.integers(2)]
        with mock.patch.object(module, name, side_effect=ZeroDivisionError):
            self.new_goal()
            self.run(0.3)
        self.new_goal()

    def map_under_the_body(self):
        self.halt()
        at, cells = self.drive.at, room(160, 160)
        reach = max(
            abs((corner * np.exp(1j * at.heading)).imag) for corner in (0.3 + 0.2j, 0.3 - 0.2j)
        )
        edge = at.y + 0.05 - (reach if "robot.footprint" in self.rig.parameters else 0.2)
        cells[70:80, 70:90] = 100
        self.tell("map", build.grid(cells, origin=(at.x - 8, edge - 8, 0)))
        self.tell("goal_pose", build.goal(at.x, min(at.y + 1, 2.4), None))
        self.run(2.5)
        self.tell("map", build.grid(room(160, 160), origin=(-8, -8, 0)))

    def boxed_in(self):
        self.halt()
        at = self.drive.at
        corners = at.position + POCKET * np.exp(1j * at.heading)
        self.tell(
            "obstacles", build.markers(build.strip(*np.c_[corners.real, corners.imag], number=98))
        )
        behind = at.position - 1.5 * np.exp(1j * at.heading)
        self.tell("goal_pose", build.goal(behind.real, behind.imag, None))
        self.run(1.5)
        self.random.choice([self.new_goal, self.post_as_a_marker, self.person])()
        self.tell("obstacles", build.markers(build.deletion()))


KINDS = [
    *("new_goal", "cancel", "crate_in_the_laser", "post_as_a_marker", "person", "slow_computer"),
    *("silent_sensors", "shove", "lower_limit", "fault", "map_under_the_body", "boxed_in"),
]


def episode(seed):
    """Each kind of event once, in a seeded order. Returns the tally of what was judged."""
    events = Events(seed)
    for kind in events.random.permutation(KINDS):
        events.run(TICK * events.random.integers(4, 25))
        getattr(events, kind)()
    assert all("ZeroDivisionError" in fault for fault in events.rig.faults), events.rig.faults
    return events.rig.judge.tally


def test_every_trajectory_keeps_the_promise_whatever_happens():
    tally = sum(map(episode, range(4)), collections.Counter())
    assert {"ok", "blocked", "cancelled", "backing_out", "emergency brake"} <= tally.keys()


@pytest.mark.parametrize(
    ("owner", "name", "complaint"),
    [
        (gate.Gate, "_recheck", "m from"),
        (contracts.Terms, "fixed_fault", "m from"),
        (commitment, "rescaled", "no scan has shown"),
    ],
)
def test_the_judge_notices_a_gate_that_is_weakened(owner, name, complaint, monkeypatch):
    monkeypatch.setattr(owner, name, lambda *given: given[1] if name == "rescaled" else None)
    with pytest.raises(AssertionError, match=complaint):
        screen = shapely.box(1.5, -1, 1.6, 1)
        drive = Drive({"stop_in_sight": name == "rescaled"}, screen)
        drive.go(3, 0, seconds=1)
        drive.rig.delay, post = 9.0, drive.rig.motions[""].state_at(drive.rig.now + 2)
        drive.rig.send("obstacles", build.markers(build.cylinder(post.x, post.y, 0.1)))


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    total, failed = collections.Counter(), []
    for seed in range(first, first + count):
        try:
            total += episode(seed)
        except AssertionError as error:
            failed.append(seed)
            print(f"seed {seed}: {str(error)[:2000]}", flush=True)
    print(f"{total.total()} trajectories: {dict(total)}\nfailed: {failed or 'none'}")
    sys.exit(bool(failed))
