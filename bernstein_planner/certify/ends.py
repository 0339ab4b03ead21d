"""What must hold at joints: the two ends, and continuity.

A Bernstein polynomial starts at its first coefficient and ends at its last, so these are exact.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..curves import basis
from ..curves.basis import Array
from ..model import Vehicle
from .motion import ALL_JUMPS, HEADING, SPEED, TOLERANCE, Motion, X, Y
from .verdict import Fault


def joint_faults(vehicle: Vehicle, motion: Motion) -> Iterator[Fault]:
    robot, name = vehicle.robot, vehicle.name
    turn_rates = basis.derivative(motion.plain[HEADING]) / motion.durations[:, None]
    for kind, state, values, index, slack in (
        ("start", vehicle.start, motion.firsts, 0, 0.0),
        ("goal", vehicle.goal, motion.lasts, -1, vehicle.goal_tolerance),
    ):
        x, y, heading, speed = values[index].tolist()
        wanted_speed, wanted_turn_rate = state.rates(robot)
        misses = {"position": math.hypot(x - state.x, y - state.y) - slack}
        if state.heading is not None:
            misses["heading"] = abs(math.remainder(heading - state.heading, math.tau))
        if wanted_speed is not None:
            misses["speed"] = abs(speed - wanted_speed)
        if wanted_turn_rate is not None:
            misses["turn rate"] = abs(turn_rates[index, index] - wanted_turn_rate)
        for what, miss in misses.items():
            if not miss <= TOLERANCE:
                message = f"misses the {kind} {what} by {miss:.3g}"
                yield Fault(kind, name, float(motion.knots[index]), message)

    yield from leap_faults(name, motion)
    if robot.max_acceleration is not None:
        yield from _jump_faults(name, motion, "speed", abs(motion.jumps[:, SPEED]))
    if robot.max_turn_acceleration is not None:
        jumps = abs(turn_rates[1:, 0] - turn_rates[:-1, -1])
        yield from _jump_faults(name, motion, "turn rate", jumps)


def leap_faults(name: str, motion: Motion) -> Iterator[Fault]:
    """Jumps in the pose. The proofs of clearance take it that there are none."""
    leaps = np.hypot(motion.jumps[:, X], motion.jumps[:, Y])
    yield from _jump_faults(name, motion, "position", leaps)
    yield from _jump_faults(name, motion, "heading", abs(motion.jumps[:, HEADING]))


def _jump_faults(name: str, motion: Motion, what: str, sizes: Array) -> Iterator[Fault]:
    total = sizes.sum()
    if total <= TOLERANCE:
        return
    if not sizes.max() <= TOLERANCE:
        time = float(motion.knots[1 + sizes.argmax()])
        yield Fault("continuity", name, time, f"jumps in {what} by {sizes.max():.3g}")
    elif total > ALL_JUMPS:
        yield Fault("continuity", name, None, f"jumps in {what} by {total:.3g} in all")
