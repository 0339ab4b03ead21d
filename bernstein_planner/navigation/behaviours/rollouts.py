"""Rolling out a fan of short moves among people, and the cost of each. Nothing here is trusted.

A move holds a heading and a speed for a while, and then makes for the reference path. Its cost is
in seconds: the time that is left to the goal, plus a cost for each person that it may touch. Among
people it also pays for hurrying past what stands, which may be one of them.
"""

from __future__ import annotations

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...safety.contracts import RECOVERY
from ...safety.reach import gap_to
from ...safety.speed_limit import Brakes, rates_allowed
from ...settings import tuning
from ...settings.tuning import ROLLOUT_STEP as STEP

Array = Any

AS_NOW, PURSUE = 10.0, 20.0  # in place of a bearing: keep the heading, or make for the path
_TURNING_GAP = RECOVERY.fixed  # the share of its clearance that a turn on the spot must keep


class Drive(NamedTuple):
    """The body and its limits. Absent ones are infinite."""

    brakes: Brakes
    clearance: float
    speed: float
    reverse: float
    right: float
    left: float
    acceleration: float
    turn_acceleration: float
    curvature: float
    lateral: float
    wheel_speed: float
    arm: float


class Crowd(NamedTuple):
    places: Array  # [mover, step], complex
    radii: Array
    uncertainties: Array  # m/s
    has_people: bool
    threats: Array  # that limit the speed
    is_erratic: bool  # its people have been seen to turn often
    hurry: float  # the share of its limits that it may use whatever the threats allow


@leaf
def _gap(drive: Drive, offset: complex, facing: complex) -> float:
    return gap_to(drive.brakes.hull, offset * facing.conjugate())


@leaf
def _nearest(drive: Drive, points: Array, radii: Array, place: complex, facing: complex) -> float:
    least = drive.clearance + max(tuning.SOFT_CLEARANCE, tuning.ROOM_TO_PASS)
    reach = drive.brakes.hull.reach + drive.brakes.hull.radius + least
    for i in range(len(points)):
        offset = points[i] - place
        if offset.real**2 + offset.imag**2 < (reach + radii[i]) ** 2:
            least = min(least, _gap(drive, offset, facing) - radii[i])
    return least


@leaf
def _to_go(path: Array, left: Array, place: complex) -> float:
    least = math.inf
    for j in range(len(path)):
        offset = path[j] - place
        least = min(
            least, tuning.OFF_PATH_COST * math.sqrt(offset.real**2 + offset.imag**2) + left[j]
        )
    return least


@leaf
def _carrot(path: Array, left: Array, place: complex, ahead: float) -> complex:
    nearest, least = 0, math.inf
    for j in range(len(path)):
        offset = path[j] - place
        if offset.real**2 + offset.imag**2 < least:
            nearest, least = j, offset.real**2 + offset.imag**2
    chosen = nearest
    while chosen + 1 < len(path) and left[nearest] - left[chosen] < ahead:
        chosen += 1
    return path[chosen]


@leaf
def _towards(
    drive: Drive, speed: float, turn_rate: float, wanted: float, error: float, most: complex
) -> complex:
    """The next speed and turn rate, as real and imaginary parts. `most` is what people allow."""
    turning = min(3.0 * abs(error), math.sqrt(1.4 * drive.turn_acceleration * abs(error) + 1e-12))
    wanted *= max(math.cos(error), 0.0 if drive.curvature == math.inf else 0.5)
    wanted, turning = min(max(wanted, -most.real), most.real), min(turning, most.imag)
    change = drive.acceleration * STEP
    speed += min(max(wanted - speed, -change), change)
    room = min(drive.lateral / (abs(speed) + 1e-9), drive.curvature * (abs(speed) + 1e-12))
    room = 0.98 * min(room, max(drive.wheel_speed - abs(speed), 0.0) / drive.arm)
    turning = min(max(math.copysign(min(turning, room), error), drive.right), drive.left)
    change = drive.turn_acceleration * STEP
    return complex(speed, turn_rate + min(max(turning - turn_rate, -change), change))


@compiled
def roll_out(
    drive: Drive,
    state: Array,
    moves: Array,
    path: Array,
    left: Array,
    short: float,
    points: Array,
    radii: Array,
    crowd: Crowd,
) -> tuple[Array, Array]:
    """The cost of each move, and its speed and turn rate at each committed step.

    `state` is x, y, heading, speed and turn rate. A move is a bearing from the reference `path`, a
    share of the speed and the time that it is held. `left` is the length of path after each of its
    points, and the robot stops `short` of the last. `points` and `radii` are what is fixed.
    """
    costs, rates = np.zeros(len(moves)), np.zeros((len(moves), tuning.DRIVEN_STEPS + 1, 2))
    risks, origin = np.zeros(len(crowd.radii)), complex(state[0], state[1])
    ahead = tuning.LOOKAHEAD * drive.speed
    brushing = tuning.BRUSHING_COST if crowd.has_people else 0.0
    squeezing = tuning.SQUEEZING_COST if crowd.is_erratic else 0.0
    # To flee from people who keep turning gains little, and loses the way.
    touching, ramming = tuning.ERRATIC_COSTS if crowd.is_erratic else tuning.TOUCHING_COSTS
    aim = cmath.phase(_carrot(path, left, origin, ahead) - origin)
    first_gap = _nearest(drive, points, radii, origin, cmath.rect(1.0, state[2]))
    for m in range(len(moves)):
        bearing, share, held = moves[m, 0], moves[m, 1], moves[m, 2]
        place, heading, speed, turn_rate = origin, state[2], state[3], state[4]
        rates[m, 0, 0], rates[m, 0, 1], risks[:], halted = speed, turn_rate, 0.0, False
        room = first_gap
        needed, on_the_spot = min(drive.clearance + 0.01, first_gap - 1e-3), speed == 0
        for k in range(1, tuning.ROLLOUT_STEPS + 1):
            time = k * STEP
            wanted = share * (drive.speed if share > 0 else drive.reverse)
            target = heading if bearing == AS_NOW else aim + bearing
            if time > held or bearing == PURSUE:
                rest = max(abs(path[-1] - place) - short, 0.0)
                wanted = drive.speed if time > held else wanted
                wanted = min(wanted, 2.0 * rest, math.sqrt(drive.acceleration * rest + 1e-12))
                target = cmath.phase(_carrot(path, left, place, ahead) - place)
                target, wanted = (target, wanted) if rest > 0.03 else (heading, 0.0)
            error = (target - heading + math.pi) % math.tau - math.pi
            facing, way = cmath.rect(1.0, heading), math.copysign(1.0, wanted)
            limit = rates_allowed(drive.brakes, place, facing, way, crowd.threats, time - STEP)
            most = complex(
                max(limit[0], crowd.hurry * drive.speed), max(limit[1], crowd.hurry * drive.left)
            )
            excess = max(abs(speed) - limit[0], 0.0) * math.exp(-time / tuning.COST_DECAY)
            costs[m] += tuning.HURRYING_COST * STEP * excess
            new = _towards(drive, speed, turn_rate, wanted, error, most)
            turned, travel = STEP * (turn_rate + new.imag) / 2, STEP * (speed + new.real) / 2
            there = place + cmath.rect(travel, heading + turned / 2)
            facing = cmath.rect(1.0, heading + turned)
            on_the_spot = on_the_spot and new.real == 0
            least = min(needed, _TURNING_GAP * drive.clearance + 0.005) if on_the_spot else needed
            gap = math.inf if halted else _nearest(drive, points, radii, there, facing)
            needed = min(needed, gap - 1e-3) if on_the_spot else needed
            if not halted and gap < least:
                halted = True  # it will have stopped short, if it has the time
                if time <= tuning.DRIVEN_STEPS * STEP + abs(speed) / drive.acceleration / 2 + STEP:
                    costs[m] += 10 * tuning.CONTACT_COST * (1 + abs(speed))
            if not halted:
                place, heading, room = there, heading + turned, gap
                lack = min(max(1 - (gap - drive.clearance) / tuning.SOFT_CLEARANCE, 0.0), 1.0)
                costs[m] += brushing * lack * STEP * (speed / drive.speed) ** 2
            speed, turn_rate = new.real, new.imag
            if k <= tuning.DRIVEN_STEPS:
                rates[m, k, 0], rates[m, k, 1] = speed, turn_rate
            facing, moving = cmath.rect(1.0, heading), 0.0 if halted else speed
            at_rest = place + facing * speed * abs(speed) / (2 * drive.acceleration)
            for p in range(len(risks)):
                offset = crowd.places[p, k] - place
                gap = _gap(drive, offset, facing) - crowd.radii[p] - drive.clearance / 2
                spread = tuning.POSITION_UNCERTAINTY + 0.6 * crowd.uncertainties[p] * time
                if gap < 6 * spread:
                    closing = moving * (offset * facing.conjugate()).real / (abs(offset) + 1e-9)
                    cost = (touching + ramming * max(closing, 0.0)) * math.exp(
                        -time / tuning.COST_DECAY
                    )
                    cost *= 1 + max(-gap, 0.0)
                    risks[p] = max(risks[p], cost / (1 + math.exp(gap / spread)))
                if k == tuning.DRIVEN_STEPS and abs(speed) > 0.05:  # they may stop dead
                    gap = _gap(drive, crowd.places[p, 0] - at_rest, facing) - crowd.radii[p]
                    costs[m] += tuning.CONTACT_COST * (gap < 0)
            if k % 7 == 1 and k > 1:
                costs[m] += max(_to_go(path, left, place), short) / drive.speed / 2
                costs[m] += squeezing * max(1 - room / tuning.ROOM_TO_PASS, 0.0)
        if halted and not drive.reverse:
            costs[m] += tuning.BOXED_IN_COST
        costs[m] += risks.sum() + 0.05 * np.abs(rates[m, tuning.DRIVEN_STEPS]).sum()
    return costs, rates
