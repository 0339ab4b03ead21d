"""Small plans whose true gaps and rates are known."""

import numpy as np
from soundness.motions import drive

from bernstein_planner.certify import verify
from bernstein_planner.model import Robot, Scenario, Segment, State, Trajectory, Vehicle

BOX = ((0.3, 0.2), (-0.3, 0.2), (-0.3, -0.2), (0.3, -0.2))
FORK = ((-1, -1), (1, -1), (1, -0.5), (0, -0.5), (0, 0.5), (1, 0.5), (1, 1), (-1, 1))


def robot(**keys):
    body = {} if "footprint" in keys else {"radius": 0.2}
    return Robot(**{"max_speed": 10, "min_speed": -10, "max_turn_rate": 10} | body | keys)


def piece(duration, x, y, heading, speed):
    return Segment(duration, *(np.array(curve, float) for curve in (x, y, heading, speed)))


def straight(start=0j, heading=0.0, pieces=3, duration=4.0):
    """At 1 m/s."""
    rates = np.ones(pieces + 1), np.zeros(pieces + 1)
    return drive(np.full(pieces, duration / pieces), *rates, start, heading)


def spin(turn, at=0j, heading=0.0):
    return Trajectory([piece(1.0, [at.real], [at.imag], [heading, heading + turn], [0])])


def vehicle(trajectory, body=None, name="robot", **keys):
    """The request that this trajectory meets."""
    first, last = trajectory.sample(0.0), trajectory.sample(trajectory.duration)
    ends = {
        end: State(*(float(value) for value in at[:5]))
        for end, at in (("start", first), ("goal", last))
    }
    return Vehicle(name, body or robot(), **ends | keys)


def scene(trajectory, body=None, **world):
    return Scenario(vehicles=[vehicle(trajectory, body)], **world)


def kinds(scenario, *trajectories):
    return {fault.kind for fault in verify(scenario, trajectories).faults}


def changed(trajectory, index, **curves):
    segments = list(trajectory.segments)
    segments[index] = segments[index]._replace(**curves)
    return Trajectory(segments)


def nudged(trajectory, index, curve, which, amount):
    values = np.array(getattr(trajectory.segments[index], curve))
    values[which] += amount
    return changed(trajectory, index, **{curve: values})
