"""Moving obstacles as steps, which the search on the roadmap goes round."""

from __future__ import annotations

import math

import numpy as np

from ....curves.basis import Array
from ....model import MovingBody, Trajectory
from ....model.shape import shape_of
from ...problem.traffic import track_of
from .floor import Floor
from .occupancy import steps_of


def steps_of_body(body: MovingBody, stride: float, gap: float = 0.0) -> Array:
    """A body on a known trajectory, and at rest before and after it."""
    trajectory, shape = body.trajectory, shape_of(body.footprint, body.radius)
    travel = abs(trajectory.coefficients["speed"]).max(axis=1) * trajectory.durations
    turn = np.ptp(trajectory.coefficients["heading"], axis=1) * (travel > 0)
    counts = np.append(0, np.cumsum(np.minimum(travel / stride + 4 * turn, 1e4).astype(int) + 1))
    times = np.interp(np.arange(2 * counts[-1] + 1) / 2, counts, trajectory.knots)
    points, times = _places(trajectory, times), times[::2] + body.start_time
    a, b = points[:-1:2], points[2::2]
    bulge = np.pad(1.5 * abs(((points[1::2] - a) * np.exp(-1j * np.angle(b - a))).imag), 1)
    begin, end = np.append(-math.inf, times), np.append(times, math.inf)
    radius = shape.reach + shape.radius + gap + bulge
    radius += body.growth * np.append(times, times[-1]).clip(0)
    return steps_of(np.r_[a[0], a, b[-1]], np.r_[a[0], b, b[-1]], radius, begin, end)


def _places(trajectory: Trajectory, times: Array) -> Array:
    """As `sample`, which is slower for the rates that it also finds."""
    piece = np.searchsorted(trajectory.knots[1:-1], times, side="right")
    share, curves = (times - trajectory.knots[piece]) / trajectory.durations[piece], []
    for name in "xy":
        rows = trajectory.coefficients[name].T[:, piece]
        while len(rows) > 1:
            rows = rows[:-1] + share * (rows[1:] - rows[:-1])
        curves.append(rows[0])
    return curves[0] + 1j * curves[1]


def steps_of_movers(floor: Floor, horizon: float) -> list[Array]:
    """The scenario's moving obstacles. Those with a steady velocity are followed to `horizon`."""
    found = []
    for mover in floor.scenario.movers.values():
        if isinstance(mover, MovingBody):
            found.append(steps_of_body(mover, floor.stride))
            continue
        track, velocity = track_of(mover, 0.0), complex(*mover.velocity)
        count = min((abs(velocity) + mover.growth) * horizon / floor.stride, 2000)
        times = np.linspace(0.0, horizon, int(count) + 2)
        points = track.position[0, 0] + velocity * times
        radius = abs(track.shape.vertices).max() + track.shape.radius + mover.growth * times[1:]
        found.append(steps_of(points[:-1], points[1:], radius, times[:-1], times[1:]))
    return found
