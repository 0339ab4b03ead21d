"""When a plan meets its waypoints, and where a replanned route rejoins its lines."""

from __future__ import annotations

from itertools import takewhile

import numpy as np

from ...model import Robot, State, Vehicle
from ...model.route import Waypoint
from ...motion.timed_trajectory import TimedTrajectory

_SAMPLES = 32  # in each piece
_TIGHTENED = 0.7
_MET = 2e-6  # m


def passing_times(motion: TimedTrajectory, vehicle: Vehicle) -> list[float]:
    """When the motion first meets each waypoint in turn, which the proof has shown that it does."""
    if not vehicle.waypoints:
        return []
    knots = motion.trajectory.knots
    steps = np.linspace(0, len(knots) - 1, _SAMPLES * (len(knots) - 1) + 1)
    times = np.interp(steps, np.arange(len(knots)), knots)
    at = motion.trajectory.sample(times)
    path, first, found = at.x + 1j * at.y, 0, []
    strides = np.append(abs(np.diff(path)), 0.0)
    for point, tolerance in zip(
        vehicle.via.points.tolist(), vehicle.via.tolerances.tolist(), strict=True
    ):
        last = first
        while True:  # through ever longer windows, since most are near to the one before
            last = min(2 * last - first + _SAMPLES, len(path))
            misses = abs(path[first:last] - point) - tolerance - _MET
            near = np.flatnonzero(misses <= strides[first:last])
            if len(near) or last == len(path):
                break
        first += int(near[0] if len(near) else misses.argmin())
        while first + 1 < len(path):  # on to where it is met, or is nearest
            here, ahead = abs(path[first] - point), abs(path[first + 1] - point)
            if here <= tolerance + _MET or ahead >= here:
                break
            first += 1
        found.append(motion.start + float(times[first]))
    return found


def rejoining(place: complex, before: complex, after: complex) -> tuple[Waypoint, ...]:
    """The nearest point of a line, which a robot at `place` meets by being there.

    `max_deviation` is measured from a plan's start, so without it each replan could add as much.
    """
    share = ((place - before) / (after - before)).real if after != before else 0.0
    foot = before + min(max(share, 0.0), 1.0) * (after - before)
    offset = abs(place - foot)
    return (Waypoint(foot.real, foot.imag, tolerance=offset + _MET),) if offset > _MET else ()


def tightened(waypoints: tuple, tolerance: float, start: State, robot: Robot) -> tuple:
    """With less tolerance beyond the start's braking distance, for a plan that will be extended.

    The next plan begins on this one at speed, and then has room to spare for its first waypoints.
    """
    if not (tolerance and waypoints):
        return waypoints
    run = (start.speed or 0.0) ** 2 / robot.accelerations[1] + 2 * tolerance
    count = sum(1 for _ in takewhile(lambda p: abs(complex(*p) - start.position) < run, waypoints))
    rest = (Waypoint(x, y, tolerance=_TIGHTENED * tolerance) for x, y in waypoints[count:])
    return *waypoints[:count], *rest
