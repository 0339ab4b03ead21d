"""Keeping to a route graph, proven from the curve alone: no route is taken on trust.

A curve keeps to the lanes if some point can move along open edges, only ever in their direction,
and stay within the allowed deviation of it. That is a bound on the Fréchet distance to a route. The
curve is covered by small discs in order, and each edge holds the least distance along it that such
a point could have come to. An edge whose speed limit the curve breaks counts as closed.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
import shapely

from .._compiled import compiled
from ..curves.basis import Array
from ..curves.convex import norm
from ..model import Scenario, Vehicle
from ..model.lanes import PLANNED, access_to, entries, short_cut, slow_zones
from ..model.route_graph import Layout
from .motion import TOLERANCE, X, Y
from .spans import middle, restrict, travel
from .sweep import Sweep
from .verdict import Fault
from .zones import speed_zone_fault

MAX_DISCS = 2_000_000


def lane_fault(scenario: Scenario, vehicle: Vehicle, sweep: Sweep) -> Fault | None:
    if (graph := vehicle.route_graph) is None:
        return None
    deviation, name = vehicle.lane_deviation, vehicle.name
    centres, radii, times = _discs(sweep, (1 - PLANNED) * deviation / 2)
    if not len(centres):
        return Fault("lane", name, None, "is too long for so small a max_deviation to be proven")
    begins, directions, lengths, *_ = graph.layout
    ends = np.column_stack([begins, begins + lengths * directions]).view(float).reshape(-1, 2, 2)
    curve = shapely.linestrings(np.append(centres, centres[-1]).view(float).reshape(-1, 2))
    shapely.prepare(curve)
    near = np.flatnonzero(shapely.dwithin(curve, shapely.linestrings(ends), deviation)).tolist()
    broken = {}
    for i in near:
        zones = slow_zones(graph, i, vehicle.robot, vehicle.start, deviation)
        if fault := speed_zone_fault(zones, name, sweep):
            limit = f"edge {graph.edges[i].id}, whose limit is {zones[0].max_speed:g} m/s"
            broken[i] = Fault("lane", name, fault.time, f"is too fast for {limit}")
    lawful = [i for i in near if i not in broken]
    if (lost := _first_lost(scenario, vehicle, sweep, centres, radii, lawful)) < 0:
        return None
    for i in broken:  # the limit to blame is one that keeps it from getting farther
        if _first_lost(scenario, vehicle, sweep, centres, radii, [*lawful, i]) != lost:
            return broken[i]
    where = f"({centres[lost].real:.3f}, {centres[lost].imag:.3f})"
    message = f"is at {where}, and no route along open edges, each one way and at its speed limit,"
    return Fault("lane", name, float(times[lost]), f"{message} keeps within {deviation:g} m of it")


def _first_lost(
    scenario: Scenario, vehicle: Vehicle, sweep: Sweep, centres: Array, radii: Array, on: list[int]
) -> int:
    """The first disc that no route along the edges `on` can follow the curve to, or -1."""
    graph, deviation, terrain = vehicle.route_graph, vehicle.lane_deviation, scenario.terrain
    assert graph is not None
    end = complex(*(sweep.firsts[-1, [X, Y]] + sweep.offsets[-1, [X, Y], -1]))
    goal = vehicle.goal.position if abs(end - vehicle.goal.position) <= TOLERANCE else end
    points = [*vehicle.lines[:-1].tolist(), goal]  # a blocked goal may have been moved
    stops = [access_to(graph, point, terrain, deviation) for point in points]
    layout = Layout(*(each[on] for each in graph.layout))
    is_open = np.array([graph.edges[i].id not in graph.closed for i in on], bool)
    disc, tolerances = 0, [*vehicle.via.tolerances.clip(max=PLANNED * deviation).tolist(), -1.0]
    for (a, b), tolerance in zip(itertools.pairwise(stops), tolerances, strict=True):
        ways = entries(graph, a, deviation), b.places
        places = np.array([[way.get(i, math.inf) for i in on] for way in ways], float)
        centre, radius = short_cut(a, b, terrain, deviation) or (0j, -1.0)
        free = np.array([a.point, b.point, centre]), np.array([a.reach, b.reach, radius])
        lanes = layout, is_open, places, len(graph.nodes), deviation
        disc, is_there = _follow(centres, radii, disc, *lanes, *free, tolerance)
        if not is_there:
            return disc
    return -1


@compiled
def _discs(a: Sweep, size: float) -> tuple[Array, Array, Array]:
    """Centres, radii and times. Each disc holds a span no longer than `size`. None if too many."""
    span = np.empty((3, a.offsets.shape[2]))
    rows: list[tuple[complex, float, float]] = []
    for piece in range(len(a.firsts)):
        origin, low, width = complex(a.firsts[piece, X], a.firsts[piece, Y]), 0.0, 1.0
        while low < 1.0 and len(rows) <= MAX_DISCS:
            high = min(low + width, 1.0)
            restrict(a.offsets, piece, low, high, span)
            length = travel(span, 0.0)
            if length > size and width > 1e-9:
                width = 0.5 * (high - low)
                continue
            centre, radius = middle(span)[0], 0.0
            for i in range(span.shape[1]):
                radius = max(radius, norm(complex(span[X, i], span[Y, i]) - centre))
            time = a.knots[piece] + low * (a.knots[piece + 1] - a.knots[piece])
            rows.append((origin + centre, radius + a.rounding + a.jump + TOLERANCE, time))
            low, width = high, 2.0 * width if 2.0 * length < size else width
    count = len(rows) if len(rows) <= MAX_DISCS else 0
    centres, radii, times = np.empty(count, np.complex128), np.empty(count), np.empty(count)
    for i in range(count):
        centres[i], radii[i], times[i] = rows[i]
    return centres, radii, times


@compiled
def _follow(
    centres: Array,
    radii: Array,
    first: int,
    edges: Layout,
    is_open: Array,
    places: Array,
    nodes: int,
    deviation: float,
    free: Array,
    reaches: Array,
    tolerance: float,
) -> tuple[int, bool]:
    """From the disc `first` to the next stop: the disc that is come to, and whether it is there.

    `places` has a row for joining each edge and one for leaving it. The curve needs no lane in the
    discs `free`: round the last stop until it joins, round the next once it has left, and for a
    short cut. A stop with a `tolerance` below 0 is the curve's end.
    """
    least, met = np.full(len(is_open), math.inf), np.full(nodes, -1)
    joining, left, cutting = True, False, True
    for disc in range(first, len(centres)):
        centre, radius = centres[disc], radii[disc]
        on_lane, grew, room = False, True, deviation - radius
        while grew:  # until no more nodes are met
            grew = False
            for e in range(len(least)):
                along = min(least[e], places[0, e]) if joining else least[e]
                if is_open[e] and met[edges.tails[e]] == disc:
                    along = 0.0
                if along == math.inf:
                    continue
                local = (centre - edges.begins[e]) * edges.directions[e].conjugate()
                half = math.sqrt(max(room * room - local.imag * local.imag, 0.0))
                along, most = max(along, local.real - half), local.real + half
                if abs(local.imag) > room or along > min(most, edges.lengths[e]):
                    least[e] = math.inf
                    continue
                least[e], on_lane = along, True
                left = left or along <= places[1, e] < math.inf
                if most >= edges.lengths[e] and met[edges.heads[e]] != disc:
                    met[edges.heads[e]], grew = disc, True
        joining = joining and norm(centre - free[0]) + radius <= reaches[0]
        left = left and norm(centre - free[1]) + radius <= reaches[1]
        cutting = cutting and norm(centre - free[2]) + radius <= reaches[2]
        if not (on_lane or joining or left or cutting):
            return disc, False
        if norm(centre - free[1]) <= tolerance + radius and (left or cutting):
            return disc, True
    return len(centres) - 1, tolerance < 0.0 and (left or cutting)
