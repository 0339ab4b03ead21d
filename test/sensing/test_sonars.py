"""sensor_msgs/Range: sonars, infrared switches and cliff sensors."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from rig import Tree, build
from sensor_bench import Bench

from bernstein_planner.messages.frames import Transform


def mounted(pitch=0.0):
    turn = SimpleNamespace(x=0, y=math.sin(pitch / 2), z=0, w=math.cos(pitch / 2))
    sensor = Transform.of(build.point(0.15, 0, 0.1), turn)
    tree = Tree(base_link=Transform.in_plane(0, 0, 0), sonar=sensor)
    return Bench({"range_topics": ["sonar"], "stop_in_sight": False}, tree)


def reads(bench, distance, nearest=0.05, farthest=3.0, width=0.5):
    bench.now += 0.05
    fields = {"field_of_view": width, "min_range": nearest, "max_range": farthest}
    header = build.header("sonar", bench.now)
    return bench.send(
        "sonar", build.make("sensor_msgs/Range", header=header, range=distance, **fields)
    )


@pytest.mark.parametrize("nothing", [math.inf, 3.0, 2.5])
def test_an_echo_is_an_arc_until_the_sonar_hears_beyond_it(nothing):
    bench = mounted()
    reads(bench, 1.0)
    assert abs(bench.returns - 0.15) == pytest.approx(1.0)
    assert np.ptp(np.angle(bench.returns - 0.15)) == pytest.approx(0.5)
    assert bench.send("goal_pose", build.goal(1.2, 0)) == ["goal_occupied"]
    for distance in (math.nan, 0.01, math.nan):
        reads(bench, distance)
    assert bench.gap_to(1.15) < 0.02
    for _ in range(3):
        reads(bench, nothing)
    assert bench.gap_to(1.15) > 1.4


def test_a_switch_puts_what_it_detects_at_its_one_distance():
    bench = mounted()
    reads(bench, math.inf, 0.3, 0.3)
    assert not len(bench.returns)
    reads(bench, -math.inf, 0.3, 0.3)
    assert bench.gap_to(0.45) < 1e-6


@pytest.mark.parametrize(
    ("floor", "drop", "limits"),
    [(0.1, 0.3, (0.02, 1.0)), (0.17, math.inf, (0.02, 0.3)), (-math.inf, math.inf, (0.15, 0.15))],
)
def test_a_sensor_that_looks_down_bars_the_way_over_a_drop(floor, drop, limits):
    bench = mounted(math.pi / 2)
    reads(bench, floor, *limits)
    assert not len(bench.returns)
    reads(bench, drop, *limits)
    reads(bench, floor, *limits)
    assert bench.returns.real == pytest.approx(0.22)
    assert np.ptp(bench.returns.imag) > 0.15


def test_a_bad_range_names_its_cause():
    bench = mounted()
    assert reads(bench, 1.0, farthest=0.0) == ["invalid_input"]
    assert "sonar: max_range" in bench.last.detail
