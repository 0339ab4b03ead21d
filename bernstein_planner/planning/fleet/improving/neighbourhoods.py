"""Making a timetable quicker, a few vehicles at a time: large-neighbourhood search.

A vehicle that is delayed is routed again with some of those in its way, and the change is kept if
their times add up to less. A round tries several such neighbourhoods side by side. What it tries
and keeps does not depend on the number of cores.
"""

from __future__ import annotations

import functools
import random
from collections.abc import Sequence
from concurrent.futures import Executor

from ...problem.failure import Deadline
from ..joint import time_to_leave
from ..lattice.routes import Route
from ..lattice.timetable import Timetable
from .payoff import Payoff

LARGEST = 4  # neighbourhood
FEWEST_AT_ONCE, VEHICLES_FOR_ONE_MORE = 4, 25
SLIGHT = 1e-3  # of a route's duration


def improve(
    timetable: Timetable,
    alone: Sequence[Route],
    payoff: Payoff,
    workers: Executor,
    deadline: Deadline,
) -> None:
    """While it pays. The timetable is whole at any time, even if this raises OutOfTime."""
    count, dice = len(alone), random.Random(0)
    at_once = FEWEST_AT_ONCE + count // VEHICLES_FOR_ONE_MORE
    tries = [0] * count
    while payoff.pays:
        deadline.check()
        timetable.settle()
        delays = [
            timetable.routes[i].duration - (1 + SLIGHT) * alone[i].duration for i in range(count)
        ]
        late = [index for index in range(count) if delays[index] > 0]
        if not late:
            return
        late.sort(key=lambda index: -delays[index] / (1 + tries[index]) ** 2)
        chosen = (late * at_once)[:at_once]
        for index in chosen:
            tries[index] += 1
        attempt = functools.partial(_rerouted, alone, deadline)
        drafts, cost = [timetable.draft() for _ in chosen], timetable.cost
        found = list(workers.map(attempt, drafts, chosen, [dice.random() for _ in chosen]))
        for routes in sorted(found, key=lambda routes: -_saving(timetable, routes)):
            if _saving(timetable, routes) > 0 and not any(
                timetable.blockers(route.steps, routes) for route in routes.values()
            ):
                for index, route in routes.items():
                    timetable.book(index, route)
        payoff.note(cost - timetable.cost, sum(draft.work for draft in drafts))


def _saving(timetable: Timetable, routes: dict[int, Route]) -> float:
    return sum(timetable.routes[i].duration - route.duration for i, route in routes.items())


def _rerouted(
    alone: Sequence[Route], deadline: Deadline, draft: Timetable, late: int, seed: float
) -> dict[int, Route]:
    """Quicker routes for a late vehicle and some that are in its way; or none."""
    dice, was = random.Random(seed), draft.routes[late].duration
    met = draft.blockers(alone[late].steps, [late])
    order = [late, *dice.sample(met, min(len(met), dice.randrange(LARGEST)))]
    spare = sum(draft.routes[index].duration - alone[index].duration for index in order)
    spare -= SLIGHT * alone[late].duration
    for index in order:
        draft.hold(index, time_to_leave(draft.router, index) / 2)
    for index in order:
        deadline.check()
        bound = alone[index].duration + spare
        if index == late:
            bound = min(bound, (1 - SLIGHT) * was)
        if (route := draft.route(index, bound)) is None:
            return {}
        draft.book(index, route)
        spare -= route.duration - alone[index].duration
    return {index: draft.routes[index] for index in order}
