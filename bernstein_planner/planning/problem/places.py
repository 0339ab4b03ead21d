"""Places near a blocked one at which the body fits."""

from __future__ import annotations

import cmath
import heapq
import math
from collections.abc import Callable, Iterator

from ...model import Status
from ...model.shape import shape_of
from ...model.terrain import gaps_at, outline_gap
from .failure import Failure, place
from .vehicle_problem import VehicleProblem

MOST_SQUARES = 150  # that are quartered in search of a snug place
SNUG = 1e-3  # of the usual spare room: the least that such a place has


def is_on_map(problem: VehicleProblem, point: complex) -> bool:
    grid = problem.scenario.map
    return grid is None or problem.scenario.open_edge or grid.cell_at(point) is not None


def is_in_bounds(problem: VehicleProblem, point: complex) -> bool:
    left, bottom, right, top = problem.scenario.bounds or (-math.inf, -math.inf, math.inf, math.inf)
    return left <= point.real <= right and bottom <= point.imag <= top


def _is_allowed(problem: VehicleProblem, point: complex) -> bool:
    *_, lane, deviation = problem.itinerary
    if not (is_on_map(problem, point) and is_in_bounds(problem, point)):
        return False
    return (
        deviation == math.inf
        or outline_gap(lane, shape_of(None), point, 0.0, deviation) <= 0.95 * deviation
    )


def _spare(problem: VehicleProblem) -> float:
    return 0.01 * max(problem.size, 0.1 * problem.scale)


def fits(problem: VehicleProblem, point: complex, heading: float | None) -> bool:
    """Whether the body has a little more than its clearance there."""
    return problem.spot(point, heading).gap >= problem.clearance + _spare(problem)


def free_places(
    problem: VehicleProblem,
    centre: complex,
    reach: float,
    bearing: float,
    suits: Callable[[complex], bool],
) -> Iterator[complex]:
    """Places within `reach` that suit, nearest first, and of equals nearest the bearing.

    Rings of places are tried outwards, and each that is free is slid back towards the centre.
    """
    spare = _spare(problem)

    def is_free(offset: complex) -> bool:
        return _is_allowed(problem, centre + offset) and suits(centre + offset)

    rings = min(math.ceil(reach / (20 * spare)), 100)
    for ring in range(1, rings + 1):
        count, found = min(6 * ring + 10, 96), []
        for i in range(count):
            problem.deadline.check()
            direction = cmath.rect(reach / rings, bearing + math.tau * i / count)
            blocked, free = ring - 1.0, float(ring)
            if is_free(direction * free):
                is_past_the_edge = ring > 1 and is_free(direction * blocked)
                free = blocked if is_past_the_edge else free
                for _ in range(0 if is_past_the_edge else 6):
                    middle = (blocked + free) / 2
                    blocked, free = (
                        (blocked, middle) if is_free(direction * middle) else (middle, free)
                    )
                found.append((free, min(i, count - i), i, centre + direction * free))
        yield from (point for *_, point in sorted(found))


def snug_place(
    problem: VehicleProblem, centre: complex, reach: float, heading: float | None
) -> complex | None:
    """A place within `reach` that rings would miss, or None. Raises Failure if it cannot tell.

    A gap grows no faster than the body moves, so squares are quartered, the roomiest first,
    until each is too small to make up for what its middle lacks.
    """
    inscribed, needed = problem.girth[0], problem.clearance + SNUG * _spare(problem)
    squares, has_hope = [(0.0, reach, 0.0, 0.0)], False
    for _ in range(MOST_SQUARES):
        _, side, x, y = heapq.heappop(squares)
        radius = side / math.sqrt(2)  # of each quarter
        for corner in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
            offset = complex(x, y) + corner * side / 2
            if abs(offset) - radius > reach:
                continue
            point = centre + offset * min(reach / abs(offset), 1.0)
            gap = _core_gap(problem, point, inscribed + 2 * needed)
            if gap >= needed:
                has_hope, gap = True, problem.spot(point, heading).gap
            if gap >= needed and _is_allowed(problem, point):
                return point
            if gap + radius > problem.clearance:
                heapq.heappush(squares, (-gap - radius, side / 2, offset.real, offset.imag))
        if not squares:
            return None
    if has_hope:
        where = f"within {reach:.3g} m of {place(centre)}"
        raise Failure(Status.TIMEOUT, f"gave up: found no free place {where}, though one may exist")
    return None


def _core_gap(problem: VehicleProblem, point: complex, horizon: float) -> float:
    """The gap of the body's inscribed disc, which the body exceeds at no heading."""
    inscribed = problem.girth[0]
    if problem.shape.reach and not inscribed:  # its reference point is outside it
        return math.inf
    return float(gaps_at(problem.terrain, shape_of(None), point, 0.0, horizon).min()) - inscribed
