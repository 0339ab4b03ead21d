"""The stops that a vehicle must pass, and the seeds that pass them."""

from __future__ import annotations

import cmath
import contextlib
import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ...curves.convex import from_segment
from ...model import Status
from ..problem.causes import narrowest_place
from ..problem.cost_field import limit_at
from ..problem.failure import Failure, place
from ..problem.traffic import NO_TRAFFIC
from ..problem.vehicle_problem import VehicleProblem
from .departure import departure
from .direct import free_ways, way_through
from .free_space import arc_is_free, space_of
from .manoeuvre import Pose, SearchRequest, search
from .racing_line import racing_line
from .roadmap import sees
from .route import find_route, world_box
from .route_seeds import Leg, curve_along, gear_choices, legs_of, seed_along
from .seed import Move, Seed, braking, points_along, ramp_time
from .steering import advance
from .timing import duration_of

GENTLER = 0.7  # the share of its tightest curvature that leaves an aircraft time to bank
SLOWER = 0.75
DETOUR_WIDTHS = (2, 3.5, 5, 6.5, 8, 10, 12, 15)  # in units of the robot's size


def needs_brakes(problem: VehicleProblem) -> bool:
    """Whether seeds that ignore the ends' rates, the time to bank or a near start may be beyond
    repair."""
    if problem.starts_near:
        return True
    if problem.vehicle.robot.can_stop:
        return any(map(any, problem.end_rates))
    return problem.limits.smooth_turns


def _no_gap(problem: VehicleProblem, begin: complex, end: complex) -> Failure:
    ends = f"from {place(begin)} to {place(end)}"
    chosen = [stop.position for stop in problem.itinerary.stops if stop.tolerance]
    if (begin in chosen or end in chosen) and find_route(
        problem, problem.stops[0], problem.stops[-1]
    ):
        message = f"gave up: no gap leads {ends}, though one may within a waypoint's tolerance"
        return Failure(Status.TIMEOUT, message)
    within = " within its max_deviation" * (problem.itinerary.deviation < math.inf)
    blame = functools.partial(narrowest_place, problem, begin, end)
    return Failure(Status.NO_PATH, f"no gap lets the robot pass {ends}{within}", blame)


class Section(NamedTuple):
    legs: list[Leg]
    first: float | None  # the headings at its ends
    last: float | None
    mark: list[Move]  # of the stop at its end


class Seeder:
    """Makes seeds that pass a vehicle's stops. Raises Failure if those are not connected.

    With `brakes`, every seed first comes to rest from the start's speed, and leaves from rest to
    meet the goal's, so that it can be driven as it is. A vehicle that cannot stop straightens out
    instead, and keeps to gentler turns. One that starts too near something then gets clear.
    """

    def __init__(self, problem: VehicleProblem, brakes: bool) -> None:
        self.problem, self.brakes = problem, brakes
        self._limits = limits = problem.limits
        if brakes and limits.min_speed > 0:
            self._limits = limits._replace(turning_radius=min(limits.tight_radii) / GENTLER)
        first, last = problem.end_rates
        start = Pose(problem.start.position, problem.spots[0].heading, first[0])
        goal = Pose(
            problem.goal.position, problem.spots[-1].heading, last[0], problem.earliest_arrival
        )
        self._before: list[Move] = []
        self._after: list[Move] = []
        if brakes and (stop := braking(problem.limits, *first)):
            heading = _heading_of(start, problem.stops[:2])
            position = advance(start.position, heading, stop.length, stop.turn)
            self._before = [stop]
            start = Pose(
                position, heading + stop.turn, 0.0, duration_of(problem, Seed(0.0, [stop]))
            )
        if brakes and problem.starts_near and start.heading is not None:
            position, heading = start.position, start.heading
            for move in departure(problem):
                position, heading = advance(position, heading, *move[:2]), heading + move.turn
                self._before.append(move)
                start = Pose(position, heading, 0.0, duration_of(problem, Seed(0.0, self._before)))
        rewound = problem.limits._replace(deceleration=problem.limits.acceleration)
        if brakes and (run := braking(rewound, *last)):
            heading = _heading_of(goal, problem.stops[-2:])
            position = advance(goal.position, heading, -run.length, -run.turn)
            self._after = [run._replace(entry=run.exit, exit=run.entry)]
            goal = Pose(position, heading - run.turn, 0.0, goal.time)
        self._start, self._goal = start, goal
        between = zip(problem.stops[1:-1], problem.spots[1:-1], strict=True)
        self._poses = [start, *(Pose(stop, spot.heading) for stop, spot in between), goal]
        self._routes = []
        self.doubt: Failure | None = None  # the answer, unless a quick seed gets through
        for begin, end in itertools.pairwise(pose.position for pose in self._poses):
            problem.deadline.check()
            if (route := find_route(problem, begin, end)) is None:
                raise _no_gap(problem, begin, end)
            if route.doubtful:
                self.doubt = _no_gap(problem, begin, end)
            self._routes.append(route)
        self.length = sum(route.length for route in self._routes)

    def slow_down(self) -> None:
        """Have later searches expect less speed, and so wait for what they could not outrun."""
        limits = self._limits
        if limits.min_speed <= 0:
            self._limits = limits._replace(
                max_speed=SLOWER * limits.max_speed, min_speed=SLOWER * limits.min_speed
            )

    def _whole(self, seed: Seed) -> Seed:
        heading = seed.heading - sum(move.turn for move in self._before)
        return Seed(heading, [*self._before, *seed.moves, *self._after])

    def least_duration(self) -> float:
        """Along the route, if turning took no time."""
        limits, cost_field = self.problem.limits, sum(route.extra_cost for route in self._routes)
        return ramp_time(self.length + cost_field, limits.top_speed, limits.mean_acceleration)

    def along_the_route(self) -> Iterator[tuple[float, Seed, Seed]]:
        """The cost, and the seed with rounded and with sharp corners, for each choice of gears."""
        return self._along([route.corners for route in self._routes])

    def detours(self, near: complex) -> Iterator[Seed]:
        """The route bowed ever farther round a point on it. All bow right first, as on a road."""
        problem, paths = self.problem, [route.corners for route in self._routes]
        legs = [
            (abs(from_segment(near, a, b)), i, j, a, b)
            for i, path in enumerate(paths)
            for j, (a, b) in enumerate(itertools.pairwise(path.tolist()))
            if a != b
        ]
        if not legs:
            return
        _, i, j, a, b = min(legs, key=lambda leg: leg[0])
        room, box = problem.disc[1], world_box(problem)
        share = min(max(((near - a) / (b - a)).real, 0.25), 0.75)
        for width, side in itertools.product(DETOUR_WIDTHS, (-1j, 1j)):
            offset = width * max(problem.size, 0.3 * problem.scale) / abs(b - a)
            via = a + (b - a) * (share + side * offset)
            inside = problem.scenario.bounds is None or (
                box[0] < via.real < box[2] and box[1] < via.imag < box[3]
            )
            if (
                offset < 0.4
                and inside
                and all(sees(problem.terrain, end, via, room, 8 * room) for end in (a, b))
            ):
                bowed = [*paths[:i], np.insert(paths[i], j + 1, via), *paths[i + 1 :]]
                yield next(self._along(bowed))[1]

    def _sections(self, paths: list[Array]) -> Iterator[Section]:
        """The stretches between stops that have a heading. Without such stops there is one."""
        stops, begin, heading = self.problem.itinerary.stops, 0, self._start.heading
        for index, stop in enumerate(stops):
            if stop.heading is not None:
                legs, mark = legs_of(paths[begin : index + 1], begin), Move(0.0, 0.0, stop=index)
                yield Section(legs, heading, stop.heading, [mark])
                begin, heading = index + 1, stop.heading
        yield Section(legs_of(paths[begin:], begin), heading, self._goal.heading, [])

    def _joined(self, seeds: list[Seed], sections: list[Section]) -> Seed:
        pairs = zip(seeds, sections, strict=True)
        moves = [move for seed, section in pairs for move in (*seed.moves, *section.mark)]
        return self._whole(Seed(seeds[0].heading, moves))

    def _along(self, paths: list[Array]) -> Iterator[tuple[float, Seed, Seed]]:
        problem, sections = self.problem, list(self._sections(paths))
        choices: list[list[tuple[float, list[int]]]] = [
            gear_choices(problem.limits, *each[:3]) if each.legs else [(0.0, [])]
            for each in sections
        ]
        for chosen in zip(*choices, strict=False):
            pairs = list(zip(sections, (gears for _, gears in chosen), strict=True))
            rounded, sharp = (
                self._joined(
                    [seed_along(problem, s.legs, g, *s[1:3], way) for s, g in pairs], sections
                )
                for way in (True, False)
            )
            yield sum(cost for cost, _ in chosen), rounded, sharp

    def curve(self) -> Seed | None:
        """A smooth curve through the route's corners, if the robot can nearly follow it."""
        sections = list(self._sections([route.corners for route in self._routes]))
        curves = (curve_along(self.problem.limits, *section[:3]) for section in sections)
        seeds = [seed for seed in curves if seed is not None]
        return self._joined(seeds, sections) if len(seeds) == len(sections) else None

    def racing_line(self) -> tuple[Seed, float] | None:
        """The least bent line near the route, and the room beside it."""
        paths = [route.corners for route in self._routes]
        found = racing_line(self.problem, paths, self._start.heading, self._goal.heading)
        return found and (self._whole(found[0]), found[1])

    @property
    def can_be_driven(self) -> bool:
        """Whether a searched way can be driven as it is, from the start's own rates."""
        problem = self.problem
        if not (self.brakes and self._before):
            return self.brakes or not needs_brakes(problem)
        space = space_of(problem, world_box(problem), problem.scale)._replace(traffic=NO_TRAFFIC)
        heading = self._whole(Seed(self._start.heading or 0.0, [])).heading
        stop = Seed(heading, self._before[:1])
        if not arc_is_free(space, problem.start.position, heading, *stop.moves[0][:2], 0.0, 0.0):
            return False
        points, speed = (
            points_along(problem.start.position, stop, 32),
            abs(self.problem.end_rates[0][0]),
        )
        limits = (limit_at(problem.cost_field, point, 1e-12)[0] for point in points)
        return all(limit >= speed * math.sqrt(1 - i / 32) for i, limit in enumerate(limits))

    @property
    def corners(self) -> int:
        """How many times the route bends round something."""
        return sum(len(route.corners) - 2 for route in self._routes)

    def direct_ways(self) -> list[tuple[float, Seed]]:
        """The closed-form ways that no fixed obstacle blocks, with their costs, best first."""
        problem = self.problem
        space = space_of(problem, world_box(problem), 2 * problem.scale)._replace(
            traffic=NO_TRAFFIC
        )
        if len(self._poses) == 2 and self._start.heading is not None:
            seeds = free_ways(self._limits, space, self._start, self._goal)
        else:
            seeds = way_through(problem, space, self._poses)
        whole = [self._whole(seed) for seed in seeds]
        return sorted(
            ((duration_of(problem, seed), seed) for seed in whole), key=lambda pair: pair[0]
        )

    def searched(self, level: int, bound: float, effort: int, leeway: float = 0.0) -> Seed | None:
        """A search for each leg. From a dead end, it goes back for another way to the waypoint."""
        problem, limits = self.problem, self._limits
        if problem.duration is not None:  # meet the traffic at about the pace that will be driven
            speed = max(
                1.1 * self.length / problem.duration, limits.min_speed, limits.max_speed / 8
            )
            limits = limits._replace(max_speed=min(speed, limits.max_speed))
        poses = list(self._poses)
        if level % 2:  # a free heading was narrowed to one that fits, which may be the wrong one
            poses[1:-1] = [Pose(stop.position, stop.heading) for stop in problem.itinerary.stops]
            for end, state, run in (
                (0, problem.start, self._before),
                (-1, problem.goal, self._after),
            ):
                poses[end] = poses[end] if run else poses[end]._replace(heading=state.heading)
        goals = poses[1:]
        arrivals = set()
        with contextlib.ExitStack() as stack:

            def ways(index: int, pose: Pose) -> Iterator[Seed]:
                route = self._routes[index]
                request = SearchRequest(pose, goals[index], route, level, bound, effort, leeway)
                return stack.enter_context(contextlib.closing(search(problem, limits, request)))

            searches = [ways(0, poses[0])]
            legs: list[Seed] = []
            while searches:
                index, leg = len(searches) - 1, next(searches[-1], None)
                if leg is None:
                    searches.pop()
                    continue
                stop, final = goals[index].position, index == len(goals) - 1
                leg.moves.extend([] if final else [Move(0.0, 0.0, stop=index)])
                legs[index:] = [leg]
                so_far = Seed(legs[0].heading, [move for each in legs for move in each.moves])
                if final:
                    return self._whole(so_far)
                heading = leg.heading + sum(move.turn for move in leg.moves)
                sector = index, round(heading % math.tau * 3 * 2**level)
                if sector not in arrivals:
                    arrivals.add(sector)
                    time = self._start.time + duration_of(problem, so_far)
                    searches.append(ways(index + 1, Pose(stop, heading, 0.0, time)))
        return None


def _heading_of(end: Pose, leg: list[complex]) -> float:
    """The end's own heading or, if that is free, the one that drives along the leg."""
    if end.heading is not None:
        return end.heading
    return cmath.phase(leg[1] - leg[0]) + (math.pi if end.speed < 0 else 0.0)
