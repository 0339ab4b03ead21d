"""Seeds made of closed-form ways alone, for stops with nothing much between them."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ..problem.envelope import Limits, arc_cost
from ..problem.vehicle_problem import VehicleProblem
from .free_space import FreeSpace, arc_is_free
from .manoeuvre import Pose
from .seed import Move, Seed
from .steering import WORDS, advance, connect, ways_between

MOST_WAYS = 16  # that are checked for obstacles
VEERS = (0.0, 0.2, -0.2, 0.5, -0.5, 0.9, -0.9, 1.5, -1.5, 2.3, -2.3, math.pi)  # of a free heading


def _is_free(space: FreeSpace, position: complex, heading: float, way: list[list[float]]) -> bool:
    for length, turn in way:
        if not arc_is_free(space, position, heading, length, turn, 0.0, 0.0):
            return False
        position, heading = advance(position, heading, length, turn), heading + turn
    return True


def free_ways(limits: Limits, space: FreeSpace, start: Pose, goal: Pose) -> list[Seed]:
    heading, offset = start.heading or 0.0, goal.position - start.position
    ways = [way.tolist() for way in ways_between(limits, heading, offset, goal.heading)]
    ways.sort(key=lambda way: sum(arc_cost(limits, *move) for move in way))
    free = (way for way in ways[:MOST_WAYS] if _is_free(space, start.position, heading, way))
    return [Seed(heading, [Move(*move) for move in way]) for way in free]


def way_through(problem: VehicleProblem, space: FreeSpace, stops: list[Pose]) -> list[Seed]:
    """The best way, if any, over a choice of headings at each stop that leaves it free."""
    limits, words, costs = problem.limits, np.zeros((WORDS, 3, 2)), np.empty(WORDS)
    radii = limits.fast_radii if limits.can_spin else limits.tight_radii
    best = {heading: (0.0, Seed(heading, [])) for heading in _headings_at(stops, 0)}
    for index in range(1, len(stops)):
        problem.deadline.check()
        before, stop, reached = stops[index - 1].position, stops[index].position, {}
        marker = [Move(0.0, 0.0, stop=index - 1)] if index < len(stops) - 1 else []
        for arrival in _headings_at(stops, index):
            options = []
            for heading, (cost, _) in best.items():
                connect(limits, radii, heading, stop - before, arrival, words, costs)
                word = costs.argmin()
                options.append((cost + float(costs[word]), heading, words[word].tolist()))
            for cost, heading, way in sorted(options):
                if cost < math.inf and _is_free(space, before, heading, way):
                    first, moves = best[heading][1]
                    reached[arrival] = (
                        cost,
                        Seed(first, [*moves, *(Move(*m) for m in way), *marker]),
                    )
                    break
        best = reached
    return [min(best.values(), key=lambda pair: pair[0])[1]] if best else []


def _headings_at(stops: list[Pose], index: int) -> list[float]:
    if (heading := stops[index].heading) is not None:
        return [heading]
    across = stops[min(index + 1, len(stops) - 1)].position - stops[max(index - 1, 0)].position
    return [cmath.phase(across) + veer for veer in VEERS]
