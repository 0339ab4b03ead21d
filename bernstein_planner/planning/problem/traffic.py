"""Everything that moves, in the form that compiled loops read."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...curves import basis
from ...curves.basis import Array
from ...curves.convex import norm, separation, unit
from ...model import Circle, MovingBody, Obstacle, Polygon, Scenario
from ...model.shape import Shape, shape_of

FOR_EVER = 1e7  # seconds: the length of a constant velocity's only piece

# One convex part of a moving thing. `first:last` are its rows of Traffic.times and .powers.
MOVER = np.dtype(
    [(name, np.int64) for name in ("first", "last", "vertex", "vertices")]
    + [(name, float) for name in ("radius", "reach", "growth", "clearance", "pace", "settles")]
)


class Traffic(NamedTuple):
    movers: Array
    vertices: Array
    times: Array  # [row, (start, duration)]
    powers: Array  # [row, (position, heading), power of s], complex


class Track(NamedTuple):
    shape: Shape
    times: Array
    position: Array  # Bernstein coefficients, [piece, coefficient]
    heading: Array
    growth: float
    clearance: float  # the gap to keep from it
    settles: float  # when it comes to rest for good; -1 if it only matters until the robot arrives


def track_of(obstacle: Obstacle, clearance: float) -> Track:
    if isinstance(obstacle, MovingBody):
        trajectory, curves = obstacle.trajectory, obstacle.trajectory.coefficients
        degree = max(curves["x"].shape[1], curves["y"].shape[1]) - 1
        position = basis.elevate(curves["x"], degree) + 1j * basis.elevate(curves["y"], degree)
        times = np.stack([trajectory.knots[:-1] + obstacle.start_time, trajectory.durations], 1)
        shape = shape_of(obstacle.footprint, obstacle.radius)
        settles = max(trajectory.duration + obstacle.start_time, 0.0)
        return Track(shape, times, position, curves["heading"], obstacle.growth, clearance, settles)
    assert isinstance(obstacle, (Circle, Polygon))
    if isinstance(obstacle, Circle):
        centre, shape = complex(*obstacle.center), shape_of(None, obstacle.radius)
    else:
        shape = shape_of(obstacle.polygon, obstacle.radius)
        centre = complex(shape.vertices.mean())
        shape = shape._replace(vertices=shape.vertices - centre)
    position = np.array([[centre, centre + FOR_EVER * complex(*obstacle.velocity)]])
    times = np.array([[0.0, FOR_EVER]])
    return Track(shape, times, position, np.zeros((1, 1)), obstacle.growth, clearance, -1.0)


def tracks_of(scenario: Scenario, clearance: float) -> list[Track]:
    return [track_of(obstacle, clearance) for obstacle in scenario.movers.values()]


@functools.cache
def _to_powers(size: int) -> Array:
    """The matrix from Bernstein coefficients to those of 1, s, s², ..."""
    differences = [np.diff(np.eye(size), order)[:, 0] for order in range(size)]
    return np.array(differences).T * basis.binomials(size - 1)


def traffic_of(tracks: Sequence[Track]) -> Traffic:
    size = max((c.shape[1] for track in tracks for c in (track.position, track.heading)), default=1)
    powers = np.zeros((sum(len(track.times) for track in tracks), 2, size), complex)
    movers, first, vertex = [], 0, 0
    for track in tracks:
        last, shape = first + len(track.times), track.shape
        rates = []
        for index, curve in enumerate((track.position, track.heading)):
            terms = curve.shape[1]
            powers[first:last, index, :terms] = (curve - curve[:, :1]) @ _to_powers(terms)
            powers[first:last, index, 0] = curve[:, 0]
            rates.append((abs(basis.derivative(curve)) / track.times[:, 1:]).max())
        reach = abs(shape.vertices).max()
        pace = rates[0] + reach * rates[1] + track.growth
        sizes = shape.radius, reach, track.growth, track.clearance, pace, track.settles
        for begin, end in zip(shape.starts[:-1], shape.starts[1:], strict=True):
            movers.append((first, last, vertex + begin, end - begin, *sizes))
        first, vertex = last, vertex + len(shape.vertices)
    vertices = np.concatenate([np.zeros(0, complex), *(track.shape.vertices for track in tracks)])
    times = np.concatenate([np.zeros((0, 2)), *(track.times for track in tracks)])
    return Traffic(np.array(movers, MOVER), vertices, times, powers)


NO_TRAFFIC = traffic_of([])


@leaf
def mover_at(traffic: Traffic, index: int, time: float) -> tuple[complex, float, complex, float]:
    """Position, heading, velocity and turn rate."""
    times, powers = traffic.times, traffic.powers
    row, last = traffic.movers[index].first, traffic.movers[index].last
    while last - row > 1:
        middle = (row + last) // 2
        row, last = (middle, last) if times[middle, 0] <= time else (row, middle)
    along = (time - times[row, 0]) / times[row, 1]
    s = min(max(along, 0.0), 1.0)
    position, heading, velocity, turn_rate = 0.0j, 0.0, 0.0j, 0.0
    for power in range(powers.shape[2] - 1, -1, -1):
        velocity, turn_rate = velocity * s + position, turn_rate * s + heading
        position, heading = position * s + powers[row, 0, power], heading * s
        heading += powers[row, 1, power].real
    rate = 1.0 / times[row, 1] if s == along else 0.0
    return position, heading, velocity * rate, turn_rate * rate


@leaf
def mover_gap(
    traffic: Traffic,
    index: int,
    time: float,
    shape: Shape,
    position: complex,
    heading: float,
    enough: float,
    scratch: Array,
) -> float:
    """The gap from a body to a mover beyond its clearance; only a lower bound above `enough`."""
    mover = traffic.movers[index]
    centre, angle, _, _ = mover_at(traffic, index, time)
    radii = shape.radius + mover.radius + mover.growth * time + mover.clearance
    bound = norm(centre - position) - shape.reach - mover.reach - radii
    if bound > enough or shape.reach + mover.reach == 0.0:
        return bound
    offset, rotation = (centre - position) * unit(-heading), unit(angle - heading)
    for i in range(mover.vertices):
        scratch[i] = offset + rotation * traffic.vertices[mover.vertex + i]
    gap = math.inf
    for part in range(len(shape.starts) - 1):
        body = shape.vertices[shape.starts[part] : shape.starts[part + 1]]
        gap = min(gap, separation(body, len(body), scratch, mover.vertices)[0])
    return gap - radii


@compiled
def last_visit(
    traffic: Traffic, shape: Shape, position: complex, heading: float, resolution: float
) -> float:
    """When a body may park at a pose for good: after every peer has passed. Infinite if never."""
    scratch = np.empty(len(traffic.vertices), np.complex128)
    latest = 0.0
    for index in range(len(traffic.movers)):
        time, pace = traffic.movers[index].settles, traffic.movers[index].pace + 1e-12
        free_since = math.inf
        while time >= latest:
            gap = mover_gap(traffic, index, time, shape, position, heading, resolution, scratch)
            if gap <= 0.0:
                latest = free_since
                break
            free_since = time
            time -= max(gap, resolution) / pace
    return latest


def later(traffic: Traffic, delay: float) -> Traffic:
    """The same, for a plan that begins that much later."""
    movers, times = traffic.movers.copy(), traffic.times - [delay, 0.0]
    movers["radius"] += delay * movers["growth"]
    movers["settles"] = np.where(movers["settles"] < 0, -1.0, (movers["settles"] - delay).clip(0))
    return traffic._replace(movers=movers, times=times)
