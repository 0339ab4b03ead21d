"""A vehicle's waypoints and lane, as the searches and the optimiser take them.

A *stop* is a waypoint that gets a joint of its own, and that seeds go through: each exact one, each
with a heading, and enough of the others to give the route its shape. Every other waypoint is a
*gate*, which the curve need only pass. So a recorded path costs only the unknowns of its shape.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ...model import Vehicle, Wall
from ...model.near_start import size_of
from ...model.route import Waypoints
from ...model.terrain import Terrain, terrain_of
from .failure import Deadline
from .smoothing import corners_of, smoothed

SAME_PLACE = 1e-7
EXACT = 1e-4  # of the robot's size: a smaller tolerance is planned as none
# Shares of a tolerance:
SMOOTHING = 0.75  # by which the seeds' line may leave a waypoint,
THINNING = 0.15  # by which the straights between stops may leave that line,
SPARE = 0.03  # and that the optimiser leaves unused.
NO_TERRAIN = terrain_of(None, False, [])


class Stop(NamedTuple):
    position: complex  # that seeds go through
    heading: float | None
    centre: complex  # the waypoint itself
    tolerance: float
    gates: int  # how many lie at or before it

    @property
    def spare(self) -> float:
        return min(SPARE * self.tolerance, (self.tolerance - abs(self.position - self.centre)) / 2)


class Itinerary(NamedTuple):
    stops: tuple[Stop, ...] = ()
    gates: Array = np.zeros((0, 3))  # rows of (x, y, radius)
    lane: Terrain = NO_TERRAIN  # the lines that `max_deviation` is measured from
    deviation: float = math.inf

    @property
    def is_loose(self) -> bool:
        """Whether it leaves the optimiser some room, within which it must be held."""
        return (
            len(self.gates) > 0 or self.deviation < math.inf or any(s.tolerance for s in self.stops)
        )

    @property
    def spare(self) -> float:
        """The least room (m) that the optimiser leaves unused anywhere."""
        gates = SPARE * min(self.gates[:, 2].min(initial=math.inf), self.deviation)
        return min([gates, *(stop.spare for stop in self.stops if stop.tolerance)])


def itinerary_of(
    vehicle: Vehicle,
    length: float,
    is_blocked: Callable[[complex], bool] | None,
    deadline: Deadline,
) -> Itinerary:
    """Wiggles shorter than `length` (m) are smoothed away, as far as the tolerances allow."""
    itinerary = Itinerary()
    if vehicle.max_deviation is not None:
        lane = terrain_of(None, False, [Wall(vehicle.lines.view(float).reshape(-1, 2))])
        itinerary = Itinerary(lane=lane, deviation=vehicle.max_deviation)
    if not vehicle.waypoints or not len((via := _still_to_meet(vehicle)).points):
        return itinerary
    size, (places, headings, given) = size_of(vehicle.robot), via
    centres = np.concatenate([[vehicle.start.position], places, [vehicle.goal.position]])
    tolerances = np.pad(given * (given > EXACT * size + SAME_PLACE), 1)
    required = (tolerances == 0) | np.pad(~np.isnan(headings), 1)
    points, kept = centres, required
    if not required.all():
        room = np.minimum(tolerances, itinerary.deviation)
        points = smoothed(centres, SMOOTHING * room * ~required, length, deadline)
        kept = corners_of(points, THINNING * np.minimum(room, 4 * length), required)
        for run in _blocked_runs(points, ~required, is_blocked, size) if is_blocked else ():
            kept[run] = run == run[len(run) // 2]  # one stop beside the obstacle leads round it
    is_gate = ~required & ~(kept & (abs(points - centres) < 0.1 * tolerances))
    stops, gates = list[Stop](), np.cumsum(is_gate)
    for i in np.flatnonzero(kept)[1:-1].tolist():
        heading = None if math.isnan(headings[i - 1]) else float(headings[i - 1])
        place, centre = complex(points[i]), complex(centres[i])
        _add(stops, Stop(place, heading, centre, float(tolerances[i]), int(gates[i])), vehicle)
    return itinerary._replace(
        stops=tuple(stops), gates=_gates(centres, tolerances, points)[is_gate]
    )


def _still_to_meet(vehicle: Vehicle) -> Waypoints:
    """Without the first that the start meets and the last that the goal does.

    A seed through those would swerve, which a robot that starts at speed cannot.
    """
    points, headings, tolerances = vehicle.via

    def missed_from(end: complex) -> Array:
        return (abs(points - end) >= tolerances) | ~np.isnan(headings)

    last = missed_from(vehicle.goal.position) | (vehicle.goal_tolerance > 0)
    kept = (missed_from(vehicle.start.position).cumsum() > 0) & (last[::-1].cumsum()[::-1] > 0)
    return Waypoints(points[kept], headings[kept], tolerances[kept])


def _blocked_runs(
    points: Array, loose: Array, is_blocked: Callable[[complex], bool], size: float
) -> list[Array]:
    blocked = np.array(
        [i for i in np.flatnonzero(loose).tolist() if is_blocked(complex(points[i]))]
    )
    if not len(blocked):
        return []
    apart = (np.diff(blocked) > 1) | (abs(np.diff(points[blocked])) > size)
    return np.split(blocked, np.flatnonzero(apart) + 1)


def _add(stops: list[Stop], stop: Stop, vehicle: Vehicle) -> None:
    """Two stops in one place are one, unless they ask for different headings."""
    start = vehicle.start
    last = stops[-1] if stops else Stop(start.position, start.heading, start.position, 0.0, 0)
    if abs(stop.centre - last.centre) <= SAME_PLACE:
        turn = math.remainder((stop.heading or 0.0) - (last.heading or 0.0), math.tau)
        if stop.heading is None or (last.heading is not None and abs(turn) < 1e-9):
            stop = stop._replace(heading=last.heading)
        elif last.heading is not None or not stops:
            return stops.append(stop)
        if stops:
            stops[-1] = min(last, stop, key=lambda each: each.tolerance)._replace(
                heading=stop.heading
            )
    else:
        stops.append(stop)


def _gates(centres: Array, tolerances: Array, line: Array) -> Array:
    """Each disc's chord that is square to the smooth line at its own point, as (x, y, half length).

    A curve that follows the line crosses these in order, however noise has shuffled the discs.
    """
    tangents = np.gradient(line)
    tangents /= abs(tangents).clip(1e-300)
    ahead = ((centres - line) * tangents.conjugate()).real
    middles = centres - ahead * tangents
    halves = np.sqrt(tolerances**2 - ahead**2) - 0.1 * abs(ahead)  # it may cross at a slant
    return np.column_stack([middles.real, middles.imag, halves])
