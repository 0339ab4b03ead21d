"""Several lasers, each beam's own time, heights, and what is forgotten."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from message_builders import ranges_along
from rig import Tree, build
from sensor_bench import Bench

from bernstein_planner.messages.frames import Transform

INF = math.inf
WALL = [(4 - 2j, 4 + 2j)]
FRONT, REAR = ({"first": first, "span": math.pi} for first in (-math.pi / 2, math.pi / 2))


@pytest.mark.parametrize("rear_topic", ["scan", "rear"])
def test_two_scans_between_steps_both_count_and_each_laser_can_go_stale(rear_topic):
    bench = Bench({"scan_topics": ["scan", "rear"], "scan_memory": 0, "required_inputs": ["odom"]})
    bench.move(0.1)
    for topic, first, distance in (("scan", -0.1, 2), (rear_topic, math.pi - 0.1, 3)):
        scan = build.scan([INF, distance, INF], first, 0.1, time=bench.now)
        bench.navigator.receive(topic, scan, bench.now)
    bench.step()
    assert bench.returns == pytest.approx([2, -3], abs=1e-6)
    for k in range(24):
        bench.move(0.1)
        bench.look(**FRONT)
        if k < 12:
            bench.look(**REAR, topic=rear_topic)
        assert (bench.problem is None) == (k < 22) or k == 21
    assert bench.problem.detail.startswith(rear_topic)
    assert "stale" in bench.problem.detail
    bench.look(**REAR, topic=rear_topic)
    assert bench.problem is None


def test_every_laser_topic_is_required_if_scan_is():
    bench = Bench({"scan_topics": ["scan", "rear"], "required_inputs": ["scan"]})
    bench.move(0.1)
    bench.look()
    assert bench.problem.detail == "rear: nothing has arrived, and it is required"


def test_a_good_laser_does_not_hide_a_bad_one_on_its_topic():
    for bad in (build.scan([1.0] * 4, frame="loose"), build.scan([1.0] * 4, step=0, frame="rear")):
        bench = Bench()
        for _ in range(15):
            bench.move(0.1)
            bench.send("scan", bad)
            bench.look()
            assert bench.problem is not None


def test_one_laser_does_not_clear_the_newest_returns_of_another():
    bench = Bench({"scan_topics": ["scan", "other"]})
    bench.move(0.1)
    bench.look([(2, 0.2)], WALL)
    bench.look([], WALL, topic="other")
    assert bench.gap_to(1.8) < 1e-6
    bench.look([], WALL)
    assert bench.gap_to(1.8) > 1


def test_a_scan_that_was_overtaken_adds_returns_and_clears_none():
    bench = Bench()
    bench.move(0.1)
    bench.look([(2, 0.2)])
    bench.send("scan", build.scan([3] + [INF] * 719, time=bench.now - 0.05))
    assert max(bench.gap_to(1.8), bench.gap_to(-3)) < 1e-6


@pytest.mark.parametrize("source", ["odom", "tf", "turret"])
def test_each_beam_is_placed_by_its_own_time(source):
    rate, speed, posts = 1.5, 0.0 if source == "turret" else 1.0, [(2 + 1j, 0.1), (-2 + 0.5j, 0.1)]
    bench = Bench.with_tf()
    start = bench.now

    def pose(time):
        return speed / rate * (np.exp(1j * rate * time) - 1) / 1j, rate * time

    bench.link(*(("map", "base_link") if source == "turret" else ("base_link", "laser")))
    for time in (-0.05, 0.0, 0.05):  # the scan ends after the newest pose
        place, yaw = pose(time)
        if source == "odom":
            odom = build.odom(place.real, place.imag, yaw, speed, rate, time=start + time)
            bench.navigator.receive("odom", odom, start + 0.1)
        else:
            frames = ("map", "base_link") if source == "tf" else ("base_link", "laser")
            bench.link(*frames, place, yaw, start + time)
    bench.now = start + 0.1
    places, yaws = pose(np.linspace(0, 0.1, 720))
    ranges = ranges_along(places, yaws - math.pi + np.arange(720) * math.tau / 720, posts)
    bench.send("scan", build.scan(ranges, frame="laser", time=start, duration=0.1))
    errors = abs(abs(bench.returns[:, None] - [place for place, _ in posts]).min(axis=1) - 0.1)
    assert len(errors) > 15
    assert errors.max() < 1e-3
    for _ in range(2):
        bench.send("scan", build.scan([9] * 720, frame="laser", time=start, duration=0.1))
    assert bench.gap_to(0) > 8


def test_a_range_of_range_max_is_free_space():
    bench = Bench()
    bench.move(0.1)
    bench.look([(2, 0.2)])
    scan = build.scan([1.0] * 9 + [3.3] * 711)
    scan.range_max = 3.3  # which the float32 ranges are just below
    bench.send("scan", scan)
    bench.send("scan", scan)
    assert abs(bench.returns + 1).max() < 0.1


def test_a_thin_pole_is_kept_until_the_beams_are_too_close_to_miss_it():
    bench, pole = Bench(), [(4, 0.012)]
    bench.move(0.1)
    bench.look(pole, beams=360)
    bench.look(pole, beams=360)
    bench.move(0.1, turn_rate=math.radians(5))
    for _ in range(3):
        bench.look(pole, beams=360)
        assert bench.world.newest_returns() is None
        assert bench.gap_to(4) == pytest.approx(0.012, abs=1e-5)
    bench.move(3, speed=1)
    for _ in range(2):
        bench.look([], [(6 - 2j, 6 + 2j)], beams=360)
    assert bench.gap_to(4) > 1


def test_the_side_of_a_post_that_goes_out_of_sight_is_kept():
    bench, seen = Bench(), []
    for _ in range(100):
        bench.move(0.05, speed=0.8)
        bench.look([(2 + 0.8j, 0.3)])
        seen += list(bench.world.newest_returns().points @ [1, 1j])
    assert max(map(bench.gap_to, seen)) < 0.03


def pitched(place, height, pitch):
    turn = SimpleNamespace(x=0, y=math.sin(pitch / 2), z=0, w=math.cos(pitch / 2))
    return Transform.of(build.point(place, 0, height), turn)


def test_a_laser_does_not_clear_what_another_saw_at_another_height():
    origin = Transform.in_plane(0, 0, 0)
    bench = Bench(lookup=Tree(base_link=origin, low=pitched(0, 0.1, 0), high=pitched(0, 0.5, 0)))
    bench.send("scan", build.scan([2] * 3, -0.005, 0.005, frame="low"))
    bench.send("scan", build.scan([1] * 3, -0.005, 0.005, frame="low"))
    bench.send("scan", build.scan([INF] * 720, frame="high"))
    assert bench.gap_to(2) < 0.011


@pytest.mark.parametrize("step", [0.004, 0.05])
def test_a_pitched_laser_makes_no_wall_of_the_floor_and_keeps_a_box_that_it_passes_over(step):
    tree, angles, pitch = Tree(), np.linspace(-0.5, 0.5, 201), 0.3
    bench = Bench({"min_obstacle_height": 0.03}, tree)
    drop, ahead = np.cos(angles) * math.sin(pitch), np.cos(angles) * math.cos(pitch)
    for x in np.arange(0, 1.4, step):  # towards a box from x = 2 to 2.2, 0.12 high and 0.4 wide
        tree.poses |= {"base_link": Transform.in_plane(x, 0, 0), "laser": pitched(x, 0.5, pitch)}
        entry = np.maximum((2 - x) / ahead, 0.38 / drop)
        hits = (entry < (2.2 - x) / ahead) & (abs(entry * np.sin(angles)) < 0.2)
        ranges = np.minimum(0.5 / drop, np.where(hits, entry, INF))
        bench.now += 0.025
        bench.send("scan", build.scan(ranges, -0.5, 0.005, frame="laser"))
    assert bench.world.newest_returns() is None
    assert abs(bench.returns - 2.1).max() < 0.23
    assert max(bench.gap_to(2 + 1j * y) for y in (-0.19, 0, 0.19)) < 0.03


def test_a_laser_that_is_mounted_below_the_band_still_sees():
    tree = Tree(base_link=Transform.in_plane(0, 0, 0), laser=pitched(0, 0.15, 0))
    bench = Bench({"min_obstacle_height": 0.3}, tree)
    bench.send("scan", build.scan([2] * 3, -0.005, 0.005, frame="laser"))
    assert bench.gap_to(2) < 1e-6
