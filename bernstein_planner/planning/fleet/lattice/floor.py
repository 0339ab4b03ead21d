"""The floor that a fleet shares: its extent, the pitch of its roadmap, and what is in the way."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....curves.basis import Array
from ....model import Robot, Scenario, Vehicle
from ....model.terrain import CAPSULE, gather
from .occupancy import Bins, Occupancy, occupancy_of, steps_of

MOST_NODES = 150_000  # on the lattice; a floor that would have more gets a wider pitch
MARGIN = 1e-3  # of a body's size, kept beyond every gap so that the proof is quick
STRIDE = 0.34  # the longest step, in pitches
BORDER = 4.0  # pitches of open floor round everything


class Floor(NamedTuple):
    scenario: Scenario
    low: complex
    high: complex
    origin: complex  # a point of the lattice,
    axis: complex  # and the vector to the next
    walls: Occupancy  # filed so that the room in an aisle can be measured
    bins: Bins  # for steps

    @property
    def pitch(self) -> float:
        return abs(self.axis)

    @property
    def stride(self) -> float:
        return STRIDE * self.pitch


def radii_of(robot: Robot, scenario: Scenario) -> tuple[float, float]:
    """The disc that holds a body at any heading: with its share of the gap, and with clearance."""
    size = robot.shape.reach + robot.shape.radius
    gaps = scenario.separation.distance / 2, robot.clearance
    margin = MARGIN * (size + max(gaps)) + 1e-5
    return size + gaps[0] + margin, size + gaps[1] + margin


def floor_of(scenario: Scenario, vehicles: Sequence[Vehicle]) -> Floor:
    ends = np.array([end.position for each in vehicles for end in (each.start, each.goal)])
    radii = np.array([radii_of(each.robot, scenario) for each in vehicles])
    width, grid = 2 * radii[:, 0].max(), scenario.map
    low, high = _extent(scenario, ends, BORDER * 2 * radii.max())
    # At this pitch a robot on a diagonal just passes one that stands on the lattice.
    size = high - low
    pitch = max(1.005 * math.sqrt(2) * width, math.sqrt(size.real * size.imag / MOST_NODES))
    pitch = max(pitch, abs(size) / MOST_NODES * 100, radii[:, 1].max() / 2)
    origin, axis = (low + high) / 2, complex(pitch)
    if grid is not None:  # walls lie between cells, so lanes are best laid along them
        cells = pitch / grid.resolution
        pitch = grid.resolution * (round(cells) if cells > 1 else 1 / math.floor(1.2 / cells))
        axis = cmath.rect(pitch, grid.origin[2])
        origin = grid.corner + axis * (0.5 + 0.5j)

    def bins(reach: float) -> Bins:
        return Bins(low, pitch, int(size.real / pitch) + 1, int(size.imag / pitch) + 1, reach)

    reach = radii[:, 1].max() + pitch
    around = reach * (1 + 1j)
    capsules, count = gather(scenario.terrain, low - around, high + around, np.empty(64, CAPSULE))
    walls = occupancy_of(bins(reach), [_cut(capsules[:count], 4 * pitch, abs(size))])
    return Floor(scenario, low, high, origin, axis, walls, bins(radii.max() + 0.6 * STRIDE * pitch))


def _extent(scenario: Scenario, ends: Array, border: float) -> tuple[complex, complex]:
    """The map, or else all the obstacles, but no farther from the ends than these are apart."""

    def box(points: Array, pad: float) -> Array:
        x, y = points.real, points.imag
        return np.array([x.min() - pad, y.min() - pad, x.max() + pad, y.max() + pad])

    capsules, grid = scenario.terrain.capsules, scenario.map
    if grid is None:
        points = np.concatenate([ends, capsules["a"], capsules["b"]])
        world = box(points, border + capsules["radius"].max(initial=0.0))
    else:
        rows, columns = grid.cells.shape
        world = box(
            grid.corner + grid.step * np.array([0, columns, 1j * rows, columns + 1j * rows]), 0
        )
    near = box(ends, max(np.ptp(ends.real), np.ptp(ends.imag), 10 * border))
    boxes = np.array([world, near, scenario.bounds or world])
    return complex(*boxes[:, :2].max(axis=0)), complex(*boxes[:, 2:].min(axis=0))


def _cut(capsules: Array, length: float, span: float) -> Array:
    """Long walls in parts, so that a slanting one is not filed under all the bins of its box."""
    a, along = capsules["a"], capsules["b"] - capsules["a"]
    counts = (np.minimum(abs(along), span) / length).astype(int) + 1
    which = np.repeat(np.arange(len(a)), counts)
    part = np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
    a, along = a[which], (along / counts)[which]
    return steps_of(a + part * along, a + (part + 1) * along, capsules["radius"][which])
