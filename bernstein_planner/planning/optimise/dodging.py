"""What a chain's meetings with moving things say about optimising it."""

from __future__ import annotations

import numpy as np

from ...curves.basis import Array
from ..problem.chain import CLOCK, DURATION, Chain
from ..problem.itinerary import NO_TERRAIN
from ..problem.vehicle_problem import VehicleProblem
from .contacts import ContactWorld, Resolution, find_contacts

DODGING_PIECE = 1.5  # the longest piece near a mover, in units of the problem's scale
MOST_DELAYS = 24


def _meetings(problem: VehicleProblem, chain: Chain, within: float) -> Array:
    no_fences = np.zeros((0, 4), complex)
    world = ContactWorld(
        problem.shape, 0.0, NO_TERRAIN, problem.traffic, no_fences, 0.0, np.zeros(1)
    )
    margins = np.full(chain.pieces, problem.margin)
    return find_contacts(chain.table, world, Resolution(margins, 0.0, within, 1.0, 1.0, 0))


def is_hemmed_in(problem: VehicleProblem, chain: Chain) -> bool:
    """Whether movers push it opposite ways at about one time, which no local step resolves."""
    hits = _meetings(problem, chain, 1e-9 * problem.scale)
    rows = chain.table[hits["piece"]]
    times = rows[:, CLOCK] + hits["s"] * rows[:, DURATION]
    at_once = abs(times - times[:, None]) < 2 * problem.scale / problem.limits.top_speed
    opposed = (hits["normal"] * hits["normal"][:, None].conjugate()).real < -0.3
    return bool((at_once & opposed & (hits["kind"] != hits["kind"][:, None])).any())


def worst_meeting(problem: VehicleProblem, chain: Chain) -> tuple[float, complex]:
    """How deep the chain cuts into a mover at worst, and about where."""
    hits = _meetings(problem, chain, 1e-9 * problem.scale)
    if not len(hits):
        return 0.0, 0j
    worst = hits[hits["gap"].argmin()]
    before, after = chain.positions[worst["piece"] : worst["piece"] + 2]
    return -float(worst["gap"]), complex(before + worst["s"] * (after - before))


def delay_to_pass(problem: VehicleProblem, chain: Chain, longest: float) -> float | None:
    """The shortest of a range of waits after which the chain would meet nothing."""
    step = 2 * max(problem.size, 0.3 * problem.scale) / problem.limits.top_speed
    delay, table = max(step, problem.earliest_arrival - chain.duration), chain.table.copy()
    for _ in range(MOST_DELAYS):
        if delay > longest:
            break
        table[:, CLOCK] = chain.table[:, CLOCK] + delay
        if worst_meeting(problem, chain.with_table(table))[0] < 0.1 * problem.size + 1e-12:
            return delay
        delay += max(step, 0.15 * delay)
    return None


def with_room_to_dodge(problem: VehicleProblem, chain: Chain) -> Chain:
    near = _meetings(problem, chain, 0.5 * problem.scale)["piece"]
    parts = np.ones(chain.pieces)
    parts[near] = np.rint(chain.lengths()[near] / (DODGING_PIECE * problem.scale)).clip(1, 6)
    return chain.split(parts)
