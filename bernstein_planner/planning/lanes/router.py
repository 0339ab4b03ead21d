"""The cheapest route along a graph that no fixed obstacle blocks.

Edges are tested against the obstacles only once a route uses them, so a large graph costs little.
"""

from __future__ import annotations

import cmath
import heapq
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...model import Route, Status
from ...model.lanes import PLANNED, Access, access_to, entries, short_cut
from ...model.shape import shape_of
from ...model.terrain import gaps_at
from ..problem.causes import nearest_thing
from ..problem.failure import Blame, Failure, place
from ..problem.itinerary import SPARE
from ..problem.vehicle_problem import VehicleProblem
from ..search.roadmap import sees
from ..search.route import find_route

# A metre to a lane counts as less than one along it, so that an edge which the robot is just
# leaving is left out of its route, and so is that edge's speed limit.
_ACCESS_COST = 0.5
_SAME = 1e-6  # m
_USABLE = 1 - SPARE  # of the lane, as the optimiser has it
_ACROSS = np.linspace(-1, 1, 9) * 1j  # places across a lane, and all round a node
_AROUND = np.append(0, np.outer([0.5, 1], np.exp(1j * np.linspace(0, math.tau, 12, False))))


class Stretch(NamedTuple):
    """Of one edge, between two distances along it."""

    edge: int  # its index
    first: float
    last: float


class Way(NamedTuple):
    """A route, with what is needed to plan along it."""

    route: Route
    stretches: tuple[Stretch, ...]
    vias: tuple[int, ...]  # which of the route's corners are the vehicle's own waypoints


class Router:
    """One vehicle's. It remembers which stretches it has found blocked."""

    def __init__(self, problem: VehicleProblem) -> None:
        self.problem, vehicle = problem, problem.vehicle
        assert vehicle.route_graph is not None
        self.graph, self._deviation = vehicle.route_graph, vehicle.lane_deviation
        self._terrain = problem.scenario.terrain  # as the proof has it, with no keep-out zones
        self._stops = [
            access_to(self.graph, point, self._terrain, self._deviation)
            for point in vehicle.lines.tolist()
        ]
        self.gaps: dict[Stretch, float] = {}  # the least on its centre line, up to `ample`
        self.blocked: dict[Stretch, complex] = {}  # and where
        self.ample = problem.size + problem.clearance  # in which the body can face any way
        self._approaches: dict[tuple[complex, complex], list[complex] | None] = {}

    def pin(self, first: int | None, last: int | None) -> None:
        """Begin and end at these nodes themselves, and not on any edge that passes near them."""
        edges, lengths = self.graph.edges, self.graph.layout.lengths.tolist()
        if first is not None and first != last:
            places = dict.fromkeys(self.graph.leaving[first], 0.0)
            self._stops[0] = self._stops[0]._replace(places=places, distance=-math.inf)
        if last is not None and first != last:
            places = {i: lengths[i] for i, edge in enumerate(edges) if edge.end == last}
            self._stops[-1] = self._stops[-1]._replace(places=places)

    def find(self, tolls: Mapping[int, float] = {}) -> Way:
        """`tolls` multiply the costs of edges, by their index. Raises Failure."""
        stretches, corners, vias, total = list[Stretch](), [self._stops[0].point], [], 0.0
        for a, b in itertools.pairwise(self._stops):
            cut = short_cut(a, b, self._terrain, self._deviation)
            if not (way := cut and self._off_lane(a.point, b.point, *cut)):
                cost, found, way = self._leg(a, b, tolls)
                stretches, total = stretches + found, total + cost
            inner = [
                point for point in way if min(abs(point - a.point), abs(point - b.point)) > _SAME
            ]
            corners += [*(point for point, _ in itertools.groupby(inner)), b.point]
            vias.append(len(corners) - 1)
        edges, lengths = self.graph.edges, self.graph.layout.lengths
        stretches = [s for s in stretches if s.last - s.first >= min(_SAME, lengths[s.edge])]
        route = Route(
            tuple(edges[each.edge] for each in stretches),
            tuple(map(self.line, stretches)),
            tuple(corners),
            total,
            frozenset(edges[each.edge].id for each in self.blocked),
        )
        return Way(route, tuple(stretches), tuple(vias[:-1]))

    def line(self, stretch: Stretch) -> tuple[complex, complex]:
        return self._point(stretch.edge, stretch.first), self._point(stretch.edge, stretch.last)

    def _point(self, index: int, along: float) -> complex:
        begins, directions, lengths, *_ = self.graph.layout
        if along == lengths[index]:  # to the last digit, as the next edge has it
            return self.graph.position(self.graph.edges[index].end)
        return complex(begins[index] + along * directions[index])

    def _leg(
        self, a: Access, b: Access, tolls: Mapping[int, float]
    ) -> tuple[float, list[Stretch], list[complex]]:
        ways_in, ways_out, wall = entries(self.graph, a, self._deviation), dict(b.places), None
        while found := self._cheapest(a, ways_in, b, ways_out, tolls):
            cost, stretches = found
            first, last = self.line(stretches[0])[0], self.line(stretches[-1])[1]
            if not (joining := self._off_lane(a.point, first, a.point, a.reach)):
                wall = f"no gap leads from {place(a.point)} to the lanes at {place(first)}"
                del ways_in[stretches[0].edge]
            elif not (leaving := self._off_lane(last, b.point, b.point, b.reach)):
                wall = f"no gap leads from the lanes at {place(last)} to {place(b.point)}"
                del ways_out[stretches[-1].edge]
            elif sum(map(self._is_blocked, stretches)) == 0:
                return cost, stretches, [*joining, *(self.line(s)[1] for s in stretches), *leaving]
            self.problem.deadline.check()
        causes = [
            f"edge {self.graph.edges[stretch.edge].id} is blocked at {place(where)}"
            for stretch, where in itertools.islice(self.blocked.items(), 3)
        ]
        closed = ", ".join(map(str, sorted(self.graph.closed)[:10]))
        causes += filter(None, [wall, closed and f"closed edges: {closed}"])
        message = (
            f"no route along the one-way edges leads from {place(a.point)} to {place(b.point)}"
        )
        raise Failure(Status.NO_PATH, "; ".join([message, *causes]), self._blame)

    def _blame(self) -> Blame | None:
        """What blocks the route that would have been the cheapest."""
        for stretch, where in self.blocked.items():
            heading = cmath.phase(self.graph.layout.directions[stretch.edge])
            return nearest_thing(self.problem, where, self.problem.spot(where, heading))
        return None

    def _cheapest(
        self,
        a: Access,
        ways_in: Mapping[int, float],
        b: Access,
        ways_out: Mapping[int, float],
        tolls: Mapping[int, float],
    ) -> tuple[float, list[Stretch]] | None:
        """Dijkstra's search. A way is its last stretch and the way before that."""
        graph, lengths, order = self.graph, self.graph.layout.lengths, itertools.count()
        heap: list[tuple[float, int, bool, tuple]] = []

        def enter(index: int, along: float, cost: float, before: tuple) -> None:
            ends = [(float(lengths[index]), False)]
            ends += [(ways_out[index], True)] if ways_out.get(index, -1.0) >= along else []
            for end, is_last in ends:
                if (stretch := Stretch(index, along, end)) not in self.blocked:
                    more = self._cost(stretch) * tolls.get(index, 1.0)
                    more += is_last * _ACCESS_COST * abs(b.point - self._point(index, end))
                    heapq.heappush(heap, (cost + more, next(order), is_last, (stretch, before)))

        for index, along in ways_in.items():
            joining = _ACCESS_COST * abs(a.point - self._point(index, along))
            enter(index, along, joining + self._turning(a, index, along), ())
        reached = set[int]()
        while heap:
            cost, _, is_last, way = heapq.heappop(heap)
            if is_last:
                stretches = list(_unrolled(way))[::-1]
                return sum(map(self._cost, stretches)), stretches
            if (node := graph.edges[way[0].edge].end) not in reached:
                reached.add(node)
                for index in graph.leaving[node]:
                    if graph.edges[index].id not in graph.closed:
                        enter(index, 0.0, cost, way)
        return None

    def _cost(self, stretch: Stretch) -> float:
        edge, robot = self.graph.edges[stretch.edge], self.problem.vehicle.robot
        length = float(self.graph.layout.lengths[stretch.edge])
        slowing = max(robot.max_speed / edge.max_speed(robot), 1.0)
        whole = (edge.cost or length * slowing + edge.penalty) + self.graph.surcharges.get(
            edge.id, 0
        )
        return whole * ((stretch.last - stretch.first) / length if length else 1.0)

    def _turning(self, a: Access, index: int, along: float) -> float:
        """The length that could be driven while it turns to an edge, so that it does not dither."""
        heading, robot = self.problem.start.heading, self.problem.vehicle.robot
        if a is not self._stops[0] or heading is None:
            return 0.0
        turn = math.remainder(cmath.phase(self.graph.layout.directions[index]) - heading, math.tau)
        radius = max(robot.max_speed / robot.max_turn_rate, robot.min_turning_radius)
        is_at_its_end = self.graph.layout.lengths[index] - along < self._deviation
        return radius * (math.pi if is_at_its_end else abs(turn))

    def _off_lane(self, a: complex, b: complex, centre: complex, reach: float) -> list[complex]:
        """The corners of a way round the obstacles that keeps within a disc, or none."""
        if abs(b - a) <= self._deviation:
            return [a, b]
        if (a, b) not in self._approaches:
            found = find_route(self.problem, a, b)
            self._approaches[a, b] = found and found.corners.tolist()
        corners = self._approaches[a, b] or []
        inside = all(abs(each - centre) <= reach - self._deviation for each in corners[1:-1])
        return corners if inside else []

    def _is_blocked(self, stretch: Stretch) -> bool:
        """Whether even the body's inscribed disc finds no room in the lane."""
        if stretch in self.gaps:
            return False
        (a, b), length = self.line(stretch), stretch.last - stretch.first
        needed, half = self.problem.disc[0], PLANNED * self._deviation
        ample, direction = self.ample, self.graph.layout.directions[stretch.edge]
        along, least = 0.0, ample
        if sees(self.problem.terrain, a, b, ample, 8 * ample) and self._gap(a) >= ample:
            along = math.inf
        while along <= length:
            least = min(least, gap := self._gap(here := complex(a + along * direction)))
            is_at_node = not half <= along <= length - half
            if gap < needed and self._best_gap(here, half * direction, is_at_node) < needed:
                self.blocked[stretch] = here
                return True
            step = max(gap - needed, needed / 4, half / 4)
            along = min(along + step, length) if along < length else math.inf
        self.gaps[stretch] = least
        return False

    def _best_gap(self, point: complex, half: complex, is_at_node: bool) -> float:
        """Across the lane. A corner may be cut, so near a node any side of it will do."""
        best, pattern = 0j, _AROUND if is_at_node else _ACROSS
        for scale in (1.0, 0.25, 0.06):
            offsets = [z / max(abs(z), 1) for z in (best + scale * pattern).tolist()]
            gaps = [self._gap(point + _USABLE * half * offset) for offset in offsets]
            best = offsets[int(np.argmax(gaps))]
            if max(gaps) >= self.problem.disc[0]:
                break
        return max(gaps)

    def _gap(self, point: complex) -> float:
        return float(
            gaps_at(self.problem.terrain, shape_of(None), point, 0.0, 2 * self.ample).min()
        )


def _unrolled(way: tuple) -> Iterator[Stretch]:
    while way:
        stretch, way = way
        yield stretch
