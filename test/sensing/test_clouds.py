"""PointCloud2, and the footprint topic."""

import math

import numpy as np
import pytest
from message_builders import positions
from rig import Tree, build
from sensor_bench import Bench

from bernstein_planner.messages.frames import Transform
from bernstein_planner.sensing.ranges._beams import bearing_of

BAND = {"min_obstacle_height": 0.05, "max_obstacle_height": 1.0}


@pytest.mark.parametrize("layout", ["<f4", ">f4", "<f8"])
def test_returns_within_the_band_are_obstacles(layout):
    bench = Bench(BAND)
    bench.send("odom", build.odom(1, 1, math.pi / 2))
    floor, ceiling, own = (1, 0, 0.01), (1, 0, 1.5), (0.1, 0, 0.5)
    points = [floor, ceiling, own, (math.nan,) * 3, (math.inf, 0, 0.5), (2, 1, 0.5)]
    bench.send("points", build.cloud(points, layout=layout))
    assert bench.returns == pytest.approx([3j], abs=1e-6)
    assert bench.send("goal_pose", build.goal(0, 3)) == ["goal_occupied"]


def test_the_rows_of_an_organised_cloud_may_be_padded():
    bench, cloud = Bench(), build.cloud([(x, 0, 0) for x in range(1, 7)], frame="map")
    cloud.height, cloud.width, cloud.row_step = 2, 2, 3 * cloud.point_step
    bench.send("points", cloud)
    assert bench.returns == pytest.approx([1, 2, 4, 5])


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("width", 9, "too few for 9 by 1"),
        ("height", 2**31, "too many points"),
        ("point_step", 8, "beyond point_step"),
        ("fields", [], "no numeric field x"),
    ],
)
def test_a_bad_cloud_stops_all_plans_until_a_good_one_comes(field, value, cause):
    bench, cloud = Bench(), build.cloud([(1, 3, 0)])
    bench.send("odom", build.odom(0, 0))
    bench.send("goal_pose", build.goal(2, 0))
    setattr(cloud, field, value)
    assert bench.send("points", cloud) == ["invalid_input"]
    assert cause in bench.last.detail
    assert bench.send("points", build.cloud([])) + bench.wait(1) == ["ok"]


def camera(x, yaw, box):
    """From 0.5 m up: a floor, a wall at x = 4, and maybe a board at x = 2 that is 0.3 m high."""
    across, up = (each.ravel() for each in np.mgrid[-0.5:0.5:0.006, -0.4:0.1:0.006])
    rays = np.stack([np.ones(len(up)), across, up], axis=1)
    level = (1 + 1j * across) * np.exp(1j * yaw)
    depths = np.minimum((4 - x) / level.real, 0.5 / np.maximum(-up, 1e-9))
    near = (2 - x) / level.real
    hits = box & (abs(near * level.imag) < 0.2) & (0.5 + near * up < 0.3)
    return rays * np.minimum(depths, np.where(hits, near, math.inf))[:, None]


def test_a_camera_forgets_what_it_sees_through_and_keeps_what_has_left_its_view():
    tree = Tree()
    bench = Bench(BAND | {"stop_in_sight": True}, tree)

    def look(x, yaw, box=True):
        base = tree.poses["base_link"] = Transform.in_plane(x, 0, yaw)
        tree.poses["camera"] = base @ Transform(np.eye(3), np.array([0, 0, 0.5]))
        bench.now += 0.1
        bench.send("points", build.cloud(camera(x, yaw, box), frame="camera"))
        return max(bench.gap_to(2 + 1j * y) for y in (-0.19, 0, 0.19))

    assert look(0, 0) < 0.02
    grid = bench.scanner.free_space()
    assert [grid.cells[grid.cell_at(place)] for place in (0.7, 0.7j)] == [0, 100]
    assert max(look(0, yaw) for yaw in np.arange(0.1, 0.9, 0.1)) < 0.03
    assert max(look(x, 0) for x in np.arange(0, 1.75, 0.15)) < 0.03
    assert [look(0, 0, box=False) < 0.03 for _ in range(3)] == [True, True, False]
    assert bench.gap_to(2) > 1.9


@pytest.mark.parametrize("layout", ["<f4", ">f8"])
def test_no_obstacle_of_a_dense_cloud_is_sampled_away(layout):
    bench, random = Bench(BAND), np.random.default_rng(0)
    points = random.uniform((-6, -6, 0), (6, 6, 0.02), (100_000, 3))
    points[::7] = math.nan
    specks = np.geomspace(0.5, 9, 60) * np.exp(1j * random.uniform(0, 7, 60))
    rows = random.choice(len(points), 60, replace=False)
    points[rows] = np.column_stack([specks.real, specks.imag, random.uniform(0.1, 0.9, 60)])
    bench.send("odom", build.odom(1, 1, 1.0))
    bench.send("points", build.cloud(points, layout=layout))
    expected = np.sort_complex(1 + 1j + np.exp(1j) * specks)
    assert np.sort_complex(bench.returns) == pytest.approx(expected, abs=1e-5)


def test_a_dense_cloud_keeps_the_foot_and_the_top_of_what_it_shows():
    bench, heights = Bench(BAND), np.linspace(0, 1.5, 6001)
    bench.send("odom", build.odom(0, 0))
    bench.send("points", build.cloud(np.column_stack([2 + 0 * heights, 0 * heights, heights])))
    assert bench.scanner.returns()[:, 2] == pytest.approx([0.05, 1.0], abs=1e-3)


def test_the_quick_bearing_is_atan2():
    points = [*np.random.default_rng(0).normal(size=(500, 2)).tolist(), (0.0, -1.0), (0.0, 0.0)]
    assert max(abs(bearing_of(y, x) - math.atan2(y, x)) for y, x in points) < 1e-7


def test_a_load_changes_the_body_until_it_is_put_down():
    bench, load = Bench(), [(0.5, 0.5), (-0.5, 0.5), (-0.5, -0.5), (0.5, -0.5)]
    bench.send("odom", build.odom(0, 0))
    bench.send("obstacles", build.markers(build.cylinder(3, 0.5, 0.1)))
    bench.send("goal_pose", build.goal(6, 0))
    assert abs(positions(bench.plan) - (3 + 0.5j)).min() < 0.55
    assert (bench.send("footprint", build.footprint(*load)) + bench.wait(0.5))[-1] == "ok"
    assert abs(positions(bench.plan) - (3 + 0.5j)).min() >= 0.65

    version = bench.world.version
    bench.send("footprint", build.footprint(*load))
    assert bench.world.version == version
    bench.configure({"robot.max_speed": 0.6})
    assert set(bench.navigator.settings.robot.footprint) == set(load)
    assert bench.world.peers.body(bench.navigator.settings).radius == 0.2

    assert bench.send("footprint", build.footprint(*load[:2])) == ["invalid_input"]
    assert "ok" not in bench.wait(1)
    assert bench.send("footprint", build.footprint()) + bench.wait(1) == ["ok"]
    assert bench.navigator.settings.robot.radius == 0.2
    bench.send("footprint", build.footprint(*load))
    bench.configure({"robot.radius": 0.3})
    assert bench.navigator.settings.robot.radius == 0.3
