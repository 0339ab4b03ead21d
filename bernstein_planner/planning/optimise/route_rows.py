"""The rows that keep a chain to its itinerary, its zones and the cheap cells of its seed."""

from __future__ import annotations

import math

import numpy as np

from ...curves.basis import Array
from ...model import Wall
from ...model.terrain import Terrain, terrain_of
from ..problem.chain import Chain, X, Y
from ..problem.itinerary import SPARE, Itinerary
from ..problem.row_layout import KIND, SOFT, Units
from ..problem.vehicle_problem import VehicleProblem
from .contacts import Resolution
from .route_contacts import gate_contacts, lane_contacts, stop_contacts, zone_contacts
from .rows import contact_rows


def reference_of(problem: VehicleProblem, chain: Chain) -> Terrain | None:
    """The seed's own line, if the map has costs.

    Costs jump from cell to cell, which no gradient tells of. So the search weighs them, and the
    optimiser is asked to stay near what the search found.
    """
    if not (problem.has_tolls and problem.cost_field.cells.size):
        return None
    points = chain.split(np.ceil(chain.turning() / 0.2).clip(1)).table[:, [X, Y]]
    return terrain_of(None, False, [Wall(points)])


def sections_of(itinerary: Itinerary, chain: Chain) -> Array:
    """Where each stretch between stops begins, and the last ends, as `gate_contacts` takes them.

    A stop on the last joint begins no section, since no piece follows it. The gates after it are
    left to the rest of the plan if the chain is cut there, and else to the section before.
    """
    stops, (before, after) = itinerary.stops, chain.passed[[0, -1]].tolist()
    first = -1 if chain.cut[0] else 0, stops[before - 1].gates if before else 0
    between = [(joint, stops[index].gates) for joint, index in chain.stops]
    gates = stops[after].gates if after < len(stops) else len(itinerary.gates)
    if between and between[-1][0] == chain.pieces:
        _, up_to_the_stop = between.pop()
        gates = up_to_the_stop if chain.cut[1] else gates
    return np.array([first, *between, (-1 if chain.cut[1] else chain.pieces, gates)])


class RouteRows:
    def __init__(self, problem: VehicleProblem, chain: Chain, reference: Terrain | None) -> None:
        self._problem, self._limits, self._reference = problem, chain.speed_limits.copy(), reference
        held = [(joint, problem.itinerary.stops[index]) for joint, index in chain.stops]
        self._discs = np.array(
            [
                (j, s.centre.real, s.centre.imag, s.tolerance - s.spare)
                for j, s in held
                if s.tolerance
            ]
        )
        self._sections = sections_of(problem.itinerary, chain)

    def at(self, table: Array, resolution: Resolution, units: Units) -> list[Array]:
        problem, (_, gates, lane, deviation) = self._problem, self._problem.itinerary
        found = []
        if len(self._discs):
            found.append(stop_contacts(table, self._discs))
        if len(gates):
            found.append(gate_contacts(table, gates, self._sections))
        if deviation < math.inf:
            found.append(lane_contacts(table, lane, (1 - SPARE) * deviation, resolution.density))
        if problem.scenario.zones:
            cost_field, traffic = problem.cost_field, problem.traffic
            found.append(zone_contacts(table, self._limits, cost_field, traffic, resolution))
        rows = [contact_rows(table, contacts, units, 0.0) for contacts in found]
        if self._reference is not None:
            contacts = lane_contacts(table, self._reference, problem.cost_field.spread, 1.0)
            rows.append(contact_rows(table, contacts, units, 0.0))
            rows[-1][:, KIND] = SOFT
        return rows
