"""Clouds with a floor and with none, and people in them."""

import math

import numpy as np
import pytest
from message_builders import ranges_along
from rig import Tree, build
from sensor_bench import Bench

from bernstein_planner.messages.frames import Transform

HEIGHT, WALL = 0.5, [(4 - 4j, 4 + 4j)]


def rig(lift=0.0, **parameters):
    base = Transform(np.eye(3), np.array([0, 0, 0.0]))
    tree = Tree(base_link=base, camera=Transform(np.eye(3), np.array([0, 0, HEIGHT - lift])))
    return Bench({"stop_in_sight": True} | parameters, tree)


def looks(bench, circles=(), top=2.0, walls=WALL, pitch=0.0, has_floor=True):
    bearings, slopes = (each.ravel() for each in np.mgrid[-0.75:0.75:0.015, -0.55:0.2:0.02])
    floor = np.where(slopes < 0, HEIGHT / np.maximum(-slopes, 1e-9), math.inf)
    near = ranges_along(0j, bearings, circles)
    near[HEIGHT + np.minimum(near, 99) * slopes > top] = math.inf
    depths = np.min([floor, near, ranges_along(0j, bearings, walls=walls)], axis=0)
    kept = (depths < 6) & (has_floor | (depths < floor))
    points = np.c_[np.cos(bearings), np.sin(bearings), slopes][kept] * depths[kept, None]
    cos, sin = math.cos(pitch), math.sin(pitch)
    bench.now += 0.1
    tilted = points @ [[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]]
    bench.send("points", build.cloud(tilted, frame="camera", time=bench.now))


def is_free(bench, place):
    grid = bench.scanner.free_space()
    return grid.cells[grid.cell_at(place)] == 0


@pytest.mark.parametrize(("pitch", "lift"), [(0, 0), (0.05, 0), (-0.05, 0), (0.02, 0.3)])
def test_the_floor_is_no_obstacle_with_nothing_set_and_a_low_box_on_it_is(pitch, lift):
    bench = rig(lift)
    looks(bench, [(1.7, 0.2)], 0.1, pitch=pitch)
    near = bench.returns[bench.returns.real < 3.8]
    assert len(near) > 10 and abs(near - 1.7).max() < 0.25
    assert is_free(bench, 0.7) and not is_free(bench, 0.7j)


def test_a_cloud_without_its_ground_shows_free_floor_and_keeps_the_foot_of_things():
    bench = rig(0.3)
    looks(bench, walls=[], has_floor=False)
    assert is_free(bench, 0.7) and not is_free(bench, -0.7) and bench.problem is None
    looks(bench, [(1.7, 0.2)], 0.15, has_floor=False)
    assert bench.gap_to(1.5) < 0.02
    for _ in range(3):
        looks(bench, has_floor=False)
    assert bench.gap_to(1.5) > 2


def test_a_camera_that_has_shown_the_floor_and_goes_dark_shows_none():
    bench = rig()
    looks(bench)
    for _ in range(12):
        bench.now += 0.1
        bench.send("points", build.cloud([], frame="camera", time=bench.now))
    assert not is_free(bench, 0.7)


@pytest.mark.parametrize("has_floor", [True, False])
def test_a_walker_in_a_cloud_is_tracked(has_floor):
    bench = rig()
    for time in np.arange(0, 1.5, 0.1):
        looks(bench, [(place := 2.5 + 1j * (time - 1), 0.22)], has_floor=has_floor)
        if time > 0.65:
            (track,) = bench.things("track")
            assert abs(complex(*track.obstacle.velocity) - 1j) < 0.2
            assert bench.gap_to(place) > 0.4
