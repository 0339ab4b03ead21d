"""One pair of vehicles at a time, for a planner that is putting a fleet together."""

from __future__ import annotations

from ..model import Robot, Separation, Trajectory
from .gaps import bodies_apart
from .motion import motion_of
from .pair import work_for
from .sweep import Sweep, needed_between, sweep_of


def swept(trajectory: Trajectory, robot: Robot) -> Sweep:
    return sweep_of(motion_of(trajectory), robot.shape)


def are_separated(separation: Separation, a: Sweep, b: Sweep) -> bool:
    a, b = a.raised(b.degree), b.raised(a.degree)
    end, timed = float(max(a.knots[-1], b.knots[-1])), separation.kind == "temporal"
    needed = needed_between(a, b, separation.distance)
    return bodies_apart(a, b, 0.0, end, timed, needed, work_for(a, b, 0.0))
