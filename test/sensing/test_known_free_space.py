"""The floor that has been seen free."""

import math

import numpy as np
import pytest
from sensor_bench import Bench

SIGHT = {"stop_in_sight": True, "robot.max_speed": 1.5, "command_delay": 0.2}
AHEAD = {"first": -math.pi / 2, "span": math.pi, "beams": 181}


def seen(bench):
    """The centre of each cell, and whether it is free."""
    grid = bench.scanner.free_space()
    rows, columns = np.indices(grid.cells.shape) + 0.5
    return grid.corner + grid.step * (columns + 1j * rows), grid.cells == 0


def test_there_is_none_unless_asked_for_and_then_it_needs_a_scan():
    bench = Bench()
    bench.move(0.1)
    bench.look()
    assert bench.scanner.free_space() is None
    bench.configure(SIGHT)
    assert bench.problem.detail == "stop_in_sight needs a message on scan or points"
    bench.look()
    grid = bench.scanner.free_space()
    assert (bench.problem, grid.resolution) == (None, pytest.approx(0.02))
    assert not grid.cells.any()
    needed = 1.5**2 / 2 + 1.5 * 1.2 + 0.2
    assert all(grid.cell_at(needed * 1j**k) for k in range(4))
    version = bench.world.version
    bench.look()
    assert (bench.scanner.free_space(), bench.world.version) == (grid, version)


def test_it_has_no_speckles_and_ends_at_returns_shadows_and_the_blind_sector():
    bench = Bench(SIGHT)
    bench.move(0.1)
    bench.look(walls=[(1 + 0j, 1 + 1j)], **AHEAD)
    places, free = seen(bench)
    bearing, cell = np.angle(places), 0.02
    assert free[(bearing < -0.03) & (bearing > -1.5)].all()
    assert free[(places.real < 1) & (abs(bearing) < 1.5)].all()
    assert not free[(places.real > 1 + cell) & (bearing > 0.03) & (bearing < 0.75)].any()
    assert free[abs(places) < 0.2 + 2 * cell].all()
    assert not free[(places.real < -cell) & (abs(places) > 0.2 + 4 * cell)].any()


@pytest.mark.parametrize("memory", [0, 1])
def test_it_follows_the_robot_and_expires_but_not_under_the_body(memory):
    bench = Bench(SIGHT | {"scan_memory": memory})
    for _ in range(50):
        bench.move(0.1, 1)
        bench.look(**AHEAD)
    places, free = seen(bench)
    behind = (bench.place - places).real
    assert abs(places.mean() - bench.place) < 0.2
    assert free[(behind < memory - 0.25) & (abs(places.imag) < 1)].all()
    assert not free[behind > memory + 0.35].any()
    for _ in range(20):
        bench.move(0.1)
        bench.look(**AHEAD)
    places, free = seen(bench)
    assert free[abs(places - bench.place) < 0.22].all()
    assert not free[(bench.place - places).real > 0.3].any()
