"""For any order, lateness and mix of inputs, a plan that is ok clears all that was reported.

For a longer campaign: PYTHONPATH=.:test python test/sensing/test_whatever_was_seen.py FIRST COUNT
"""

import heapq
import itertools
import sys

import numpy as np
from rig import EPOCH, Rig, build
from true_world import CLEARANCE, RADIUS, SLACK, TICK, TrueWorld

from bernstein_planner.sensing.pose.transform_tree import TransformTree


def episode(seed, seconds=5.0):
    """The shortfall of each plan that was called ok."""
    random = np.random.default_rng(seed)
    world, tree = TrueWorld(random, build, EPOCH), TransformTree()
    body = {"robot.radius": RADIUS, "robot.clearance": CLEARANCE, "time_limit": 1.0}
    margin = {"noise_margin": float(random.choice([0.0, 0.05])), "scan_topics": ["scan", "second"]}
    rig = Rig(body | margin, tree if world.has_tf else None)
    rig.delay = random.choice([0.0, 0.1])
    for link in world.mountings():
        tree.add(link, static=True)
    under_way, order, shortfalls = [], itertools.count(), []
    goals = {random.integers(1, 10), *random.integers(10, seconds / TICK, 4)}
    while world.time < seconds:
        world.advance()
        rig.now = EPOCH + world.time
        sent = [each for each in world.messages() if random.random() > 0.03]
        if world.ticks in goals:
            sent.append(("goal_pose", build.goal(*random.uniform((-3, -2), (5, 2)), None), ()))
        for topic, *rest in sent:
            due = world.time + world.lateness[topic] * random.uniform(0.5, 1)
            heapq.heappush(
                under_way, (round(due / TICK), random.random(), next(order), topic, rest)
            )
        while under_way and under_way[0][0] <= world.ticks:
            *_, topic, (message, returns) = heapq.heappop(under_way)
            if topic == "tf":
                for link in message:
                    tree.add(link, static=False)
            else:
                rig.navigator.receive(topic, message, rig.now)
            world.reported.append(np.array(returns, complex))
            world.marker_arrays += topic == "obstacles"
        rig.log.clear()
        rig.commands.clear()
        rig.step()
        for command in rig.commands:
            world.follow(rig.message(command))
        for report in rig.log:
            assert report.status != "internal_error", report.detail
            if report.ok and "control_points" in report.topics:
                shortfalls.append(world.shortfall(build.control_points(report)))
    return shortfalls


def test_whatever_is_ok_clears_every_obstacle_that_a_sensor_had_reported():
    shortfalls = {seed: episode(seed) for seed in (0, 1, 1022, 1038, 1039, 1053)}
    assert sum(map(len, shortfalls.values())) >= 8
    assert {
        seed: max(each) for seed, each in shortfalls.items() if max(each, default=0) > SLACK
    } == {}


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    failed = []
    for seed in range(first, first + count):
        shortfalls = episode(seed)
        worst = max(shortfalls, default=0.0)
        failed += [seed] * bool(worst > SLACK)
        print(f"seed {seed}: {len(shortfalls)} plans, shortfall {worst:.4f} m", flush=True)
    print(f"failed: {failed or 'none'}")
    sys.exit(bool(failed))
