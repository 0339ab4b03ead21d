"""The sources of seeds that need no search over heading. One that does not apply yields nothing."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from ..optimise.dodging import delay_to_pass, is_hemmed_in, worst_meeting
from ..problem.vehicle_problem import VehicleProblem
from ..search.seed import Move, Seed
from ..search.seeder import Seeder
from ..search.timing import chain_from, duration_of
from .incumbent import OPTIMISM, Candidate, Incumbent

GEAR_CHOICES = 2  # that are tried along the route
CLOSED_FORM_TRIES = 3
EXACT_OPTIMISM = 0.99  # as OPTIMISM, for a Dubins or Reeds-Shepp way that is optimal as it is
DODGE_OPTIMISM = 0.95  # the same for a detour or a wait, which is mostly straight
WINDING = 6  # corners of a route, and...
LONG = 15  # ...its length in turning radii at full speed, from which it gets a racing line
RECORDED = 10  # waypoints that only need passing
SHALLOW = 0.6  # of the robot's size: the optimiser gets out of a mover that is cut into by less


def _is_laid_out(problem: VehicleProblem) -> bool:
    """Whether a narrow lane or a recorded path leaves no other way worth looking for."""
    _, gates, _, deviation = problem.itinerary
    return not problem.has_traffic and (deviation < problem.size or len(gates) >= RECORDED)


def along_the_route(seeder: Seeder, best: Incumbent) -> Iterator[Candidate]:
    """The route with rounded corners, for a robot that turns in place."""
    problem = seeder.problem
    if problem.limits.can_spin:
        has_better_to_try = problem.has_traffic or (problem.starts_near and not seeder.brakes)
        choices = 1 if has_better_to_try else GEAR_CHOICES
        for cost, rounded, sharp in itertools.islice(seeder.along_the_route(), choices):
            yield Candidate(rounded, sharp, OPTIMISM * cost, final=_is_laid_out(problem))


def dodges(seeder: Seeder, best: Incumbent) -> Iterator[Candidate]:
    """The same bowed round what moves, then after a wait, as far as either may be quicker."""
    problem = seeder.problem
    if not (problem.limits.can_spin and problem.has_traffic):
        return
    blocked, shallow = next(seeder.along_the_route())[1], SHALLOW * problem.size
    straight = chain_from(problem, blocked, exact=False)
    depth, where = worst_meeting(problem, straight)
    for seed in seeder.detours(where) if depth else ():
        problem.deadline.check()
        chain = chain_from(problem, seed, exact=False)
        if DODGE_OPTIMISM * chain.duration > best.cost:
            break
        if worst_meeting(problem, chain)[0] < shallow and not is_hemmed_in(problem, chain):
            yield Candidate(seed)
            break
    if problem.duration is None and not any(problem.end_rates[0]):
        delay = delay_to_pass(problem, straight, best.cost / DODGE_OPTIMISM - straight.duration)
        if delay is not None:
            waiting = Seed(blocked.heading, [Move(0.0, 0.0, until=delay), *blocked.moves])
            if worst_meeting(problem, chain_from(problem, waiting, exact=False))[0] <= shallow:
                yield Candidate(waiting)


def racing_line(seeder: Seeder, best: Incumbent) -> Iterator[Candidate]:
    """The least bent line near a long route that winds between walls."""
    problem, stops = seeder.problem, seeder.problem.itinerary.stops
    is_long = seeder.corners >= WINDING and seeder.length > LONG * min(problem.limits.fast_radii)
    is_ruled = (
        _is_laid_out(problem) or problem.has_tolls or any(s.heading is not None for s in stops)
    )
    if is_long and not is_ruled and (found := seeder.racing_line()):
        seed, room = found
        final = not (problem.has_traffic or problem.limits.can_spin)
        yield Candidate(seed, seed, OPTIMISM * duration_of(problem, seed), final=final, room=room)


def spline(seeder: Seeder, best: Incumbent) -> Iterator[Candidate]:
    """A smooth curve through the waypoints, for a car or an aircraft."""
    problem = seeder.problem
    if not problem.limits.can_spin and problem.itinerary.stops and (seed := seeder.curve()):
        yield Candidate(seed, seed, final=_is_laid_out(problem))


def closed_form_ways(seeder: Seeder, best: Incumbent) -> Iterator[Candidate]:
    """Arcs and straights from stop to stop, where no fixed obstacle blocks them."""
    limits = seeder.problem.limits
    if limits.can_spin and seeder.problem.has_traffic:
        return
    exact = not limits.can_spin and limits.acceleration == math.inf
    optimism = EXACT_OPTIMISM if exact else OPTIMISM
    ways = (Candidate(seed, seed, optimism * cost) for cost, seed in seeder.direct_ways())
    hopeful = itertools.takewhile(lambda way: way.hope < best.cost, ways)
    new = (way for way in hopeful if not best.has_tried(way.rough))
    yield from itertools.islice(new, CLOSED_FORM_TRIES)
