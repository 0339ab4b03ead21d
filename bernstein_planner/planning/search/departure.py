"""A way out for a robot that starts too near something: a few short moves, each away from it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...model.terrain import outline_gap
from ..problem.envelope import arc_time
from ..problem.vehicle_problem import VehicleProblem
from .free_space import FreeSpace, arc_is_free, space_of
from .route import world_box
from .seed import Move, braking
from .steering import advance

SHARES = (0.0, 0.3, 1.0)  # of the most that may be given up
STEPS = 12  # that use up the leash
BENDS = [0.4 / 1.7**i for i in range(12)]  # radians in a step; a long body needs the gentlest
SPINS = [math.pi * i / 8 for i in range(1, 9)]

Step = tuple[Move, ...]


def departure(problem: VehicleProblem) -> list[Move]:
    """From rest after braking until the body is clear, giving up as little gap as will do."""
    space = space_of(problem, world_box(problem), problem.size)._replace(grain=problem.size / 50)
    position, heading = problem.start.position, problem.start.heading or 0.0
    if stop := braking(problem.limits, *problem.end_rates[0]):
        position, heading = advance(position, heading, *stop[:2]), heading + stop.turn
    if _is_clear(problem, position, heading):
        return []
    gears = (1, -1) if problem.limits.min_speed < 0 else (1,)
    for share in sorted({share * problem.most_given_up for share in SHARES}):
        space = space._replace(floors=problem.floors(share))
        ways = [way for gear in gears if (way := _way_out(problem, space, position, heading, gear))]
        if ways:
            return min(ways, key=lambda way: _time(problem, way))
    return []


def _time(problem: VehicleProblem, moves: list[Move] | Step) -> float:
    return sum(arc_time(problem.limits, move.length, move.turn) for move in moves)


def _is_clear(problem: VehicleProblem, position: complex, heading: float) -> bool:
    wanted = problem.clearance + problem.margin
    return outline_gap(problem.terrain, problem.shape, position, heading, wanted) >= wanted


def _steps(problem: VehicleProblem, length: float) -> Iterator[Step]:
    yield (Move(length, 0.0),)
    for side in (1, -1):
        yield from ((Move(length, side * bend),) for bend in BENDS)
        yield from ((Move(0.0, side * spin), Move(length, 0.0)) for spin in SPINS)


def _way_out(
    problem: VehicleProblem, space: FreeSpace, position: complex, heading: float, gear: int
) -> list[Move]:
    """Take the free step that leads most away, until there is room to turn or no more to gain."""
    length, roomy = gear * problem.leash / STEPS, problem.size + problem.margin
    steps = [step for step in _steps(problem, length) if _time(problem, step) < math.inf]
    moves: list[Move] = []
    clear: list[Move] = []

    def poses(step: Step) -> list[tuple[complex, float]]:
        found = [(position, heading)]
        for move in step:
            found.append((advance(*found[-1], move.length, move.turn), found[-1][1] + move.turn))
        return found

    def room_at(point: complex) -> float:
        return outline_gap(problem.terrain, space.point, point, 0.0, 2 * roomy)

    def is_free(step: Step) -> bool:
        pairs = zip(poses(step), step, strict=False)
        return all(arc_is_free(space, *pose, *move[:2], 0.0, 0.0) for pose, move in pairs)

    for _ in range(STEPS + 4):
        problem.deadline.check()
        ranked = sorted(steps, key=lambda step: -room_at(advance(*poses(step)[-1], length, 0.0)))
        if (step := next(filter(is_free, ranked), None)) is None:
            break
        moves, (position, heading) = [*moves, *step], poses(step)[-1]
        if _is_clear(problem, position, heading):
            if room_at(position) >= roomy:
                return moves
            clear = clear or moves
    return clear
