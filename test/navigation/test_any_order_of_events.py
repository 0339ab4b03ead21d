"""Seeded runs in which anything may happen at any time."""

import math

import numpy as np
import pytest
from message_builders import positions
from rig import TICK, Rig, build

from bernstein_planner.messages.reports import named

BODIES = [
    {},
    {"robot.min_speed": -0.3, "robot.footprint": "[[0.3,0.2],[-0.2,0.2],[-0.2,-0.2],[0.3,-0.2]]"},
    {"robot.max_acceleration": 0, "robot.max_turn_acceleration": 0},
    {"robot.min_speed": -0.4, "robot.min_turning_radius": 0.4},
    {"robot.wheel_separation": 0.4, "robot.max_wheel_speed": 0.5, "peers": ["/other"]},
    {"vehicles": ["a", "b"]},
]


class Chaos:
    def __init__(self, seed):
        self.rng, parameters = np.random.default_rng(seed), BODIES[seed % len(BODIES)]
        self.names = parameters.get("vehicles", [""])
        self.rig = Rig(parameters | {"time_limit": 2}, fleet="vehicles" in parameters)
        self.posts, self.shove, self.silent_until = {}, 0j, 0.0
        if "peers" in parameters:
            self.rig.send("/other/gone", build.make("std_msgs/Empty"))
        for k, name in enumerate(self.names):
            self.rig.send(named(name, "odom"), build.odom(2 * k, 0))
            self.rig.send(named(name, "goal_pose"), self.somewhere())

    def somewhere(self):
        return build.goal(*self.rng.uniform(-3, 3, 3))

    def happen(self):
        rig, rng, name = self.rig, self.rng, str(self.rng.choice(self.names))
        tell = lambda topic, message: rig.navigator.receive(topic, message, rig.now)  # noqa: E731
        match rng.integers(14):
            case 0 | 1:
                tell(named(name, "goal_pose"), self.somewhere())
            case 2:
                tell(named(name, "waypoints"), build.waypoints(*rng.uniform(-3, 3, (3, 2))))
            case 3 | 4 | 5 if name in rig.motions:
                at, number = (
                    rig.motions[name].state_at(rig.now + rng.uniform(0, 5)),
                    rng.integers(3),
                )
                self.posts[number] = post = (
                    at.x + rng.normal(0, 0.3),
                    at.y + rng.normal(0, 0.3),
                    0.2,
                )
                tell("obstacles", build.markers(build.cylinder(*post, int(number))))
            case 6:
                self.posts.clear()
                tell("obstacles", build.markers(build.deletion()))
            case 7:
                tell("obstacles", build.markers(build.cylinder(math.nan, 0, 1, 9, lifetime=0.3)))
            case 8:
                rig.delay = rng.choice([0, 0.05, 0.3, 1.0])
            case 9:
                self.shove = complex(*rng.normal(0, 0.3, 2))
            case 10:
                rig.configure({"robot.max_speed": rng.uniform(0.3, 0.8)})
            case 11:
                self.silent_until = rig.now + 1.5
            case 12:
                rig.navigator.cancel(rig.now)
            case 13:
                rig.now -= rng.choice([0, 2])

    def tick(self):
        rig, seen = self.rig, len(self.rig.log)
        rig.now += TICK
        if rig.now > self.silent_until:
            rig.report_motion(self.shove)
            self.shove = 0j
        rig.step()
        for report in rig.log[seen:]:
            assert report.status != "internal_error", report.detail
            assert list(build.of(report))
            if report.ok:
                path = positions(report.motion.trajectory, 500)
                assert all(
                    abs(path - complex(x, y)).min() > r + 0.2 - 1e-6
                    for x, y, r in self.posts.values()
                )


def run(seed, latency):
    chaos = Chaos(seed)
    rig, rig.latency = chaos.rig, latency
    for _ in range(25):
        chaos.happen()
        for _ in range(chaos.rng.integers(1, 15)):
            chaos.tick()

    # Whatever went before, a calm world gets every robot to its goal.
    chaos.posts.clear()
    rig.delay, chaos.silent_until = 0.05, 0.0
    rig.send("obstacles", build.markers(build.deletion()))
    calm = len(rig.log)  # a robot may be at its goal already
    for k, name in enumerate(chaos.names):
        rig.send(named(name, "goal_pose"), build.goal(k, 0, 0))
    for _ in range(1500):
        chaos.tick()
        if sum(report.status == "arrived" for report in rig.log[calm:]) == len(chaos.names):
            return rig
    raise AssertionError([(r.time - rig.now, r.vehicle, r.status, r.detail) for r in rig.log[-8:]])


@pytest.mark.parametrize("seed", range(len(BODIES)))
@pytest.mark.parametrize("latency", [0, 0.2])
def test_no_order_of_events_gives_an_unsafe_plan_or_leaves_the_robot_stuck(seed, latency):
    rig = run(seed, latency)
    for k, trail in enumerate(rig.trails[name] for name in sorted(rig.trails)):
        assert trail[-1].position == pytest.approx(k, abs=1e-6)
