"""A first route for every vehicle: one at a time where that works, and jointly where it does not.

Shortest journey first, each is routed round those before it. One that finds no way takes the place
of those that block it, and they are routed again. Vehicles that keep doing so to each other form a
group, whose moves are searched jointly and which the rest must then go round. The group grows as
it must, up to the whole fleet.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Sequence

from ...model import Robot, Scenario, State, Status, Vehicle
from ..problem.failure import Deadline, Failure
from .lattice.floor import floor_of
from .lattice.occupancy import INSTANT, window
from .lattice.routes import Route, Router
from .lattice.timetable import Timetable
from .untangling.lacam import JointSearch
from .untangling.passage import timed

MOST_SETBACKS = 3  # for one vehicle, before it joins the group
JOINT_STEPS, JOINT_MOVES = 3_000, 100_000  # the joint search's effort: both are allowed
PITCHES_TO_LEAVE = 2.0  # a start is kept for its vehicle until it could have driven so far


def time_to_leave(router: Router, index: int) -> float:
    drive = router.drives[index]
    top = float(drive.speeds[-1])
    turning = math.pi / 2 / drive.spin_rate + drive.spin_rate / drive.turn_acceleration
    return turning + PITCHES_TO_LEAVE * router.floor.pitch / top + top / drive.acceleration / 2


def first_timetable(
    router: Router, alone: Sequence[Route], deadline: Deadline, progress: Callable[[int], None]
) -> Timetable:
    """Raises Failure if the roadmap holds no way, or none was found."""
    timetable, setbacks = Timetable(router), [0] * len(alone)
    waiting = collections.deque(sorted(range(len(alone)), key=lambda i: alone[i].duration))
    group: set[int] = set()

    def unroute(index: int) -> None:
        timetable.hold(index, time_to_leave(router, index))
        if index not in waiting:
            waiting.append(index)

    for index in range(len(alone)):
        timetable.hold(index, time_to_leave(router, index))
    while waiting:
        deadline.check()
        timetable.settle()
        index = waiting.popleft()
        if index in timetable.routes:
            continue
        if (route := timetable.route(index)) is not None:
            timetable.book(index, route)
            progress(len(timetable.routes))
            continue
        setbacks[index] += 1
        route = _forced(timetable, index, alone[index], group)
        if route is not None and setbacks[index] <= MOST_SETBACKS:
            routes = {index: route}
        else:
            met = timetable.blockers((route or alone[index]).steps, [index])
            group |= {index, *(other for other in met if setbacks[other])}
            routes = _jointly(router, sorted(group), deadline)
        for index, route in routes.items():
            for other in timetable.blockers(route.steps, routes):
                if other in timetable.routes:
                    unroute(other)
                else:  # it must be gone sooner than it was promised
                    timetable.hold(other, 0.0)
                    waiting.remove(other)
                    waiting.appendleft(other)
            timetable.book(index, route)
    return timetable


def _forced(timetable: Timetable, index: int, alone: Route, group: set[int]) -> Route | None:
    """A route that displaces few others, and none of the group."""
    router = timetable.router
    met = [other for other in timetable.blockers(alone.steps, [index]) if other not in group]
    near = timetable.blockers(router.standing(index, 2 * time_to_leave(router, index)), [index])
    routes = timetable.routes
    parked = [o for o in met if o in routes and _meets(router, alone, routes[o])]
    for past in ({*parked, *near} - group, set(range(len(router.vehicles))) - group):
        if (route := timetable.route(index, past=past)) is not None:
            return route
    return None


def _meets(router: Router, route: Route, other: Route) -> bool:
    """Whether a route passes where the other ends, at any time."""
    goal = other.steps[-1]
    return bool((abs(route.steps["a"] - goal["a"]) < goal["radius"] + route.steps["radius"]).any())


def _jointly(router: Router, group: list[int], deadline: Deadline) -> dict[int, Route]:
    effort = JOINT_STEPS + JOINT_MOVES // len(group)
    moves = JointSearch(router, group, len(group)).moves(effort, deadline)
    routes = timed(router, group, moves) if moves is not None else {}
    for index, route in routes.items():  # the joint search knows nothing of moving obstacles
        padding = router.journeys[index].room - router.journeys[index].radius
        if window(router.obstacles, router.nobody, route.steps, padding, 0.0, INSTANT)[0] > 0:
            moves = None
    if moves is None:
        names = ", ".join(router.vehicles[index].name for index in group[:5])
        raise Failure(Status.TIMEOUT, f"gave up: found no way for {names} past each other")
    return routes


def warm_up_fleet() -> None:
    """Run the compiled loops of the search on the roadmap."""
    robot = Robot(radius=0.3, max_speed=1.0, max_turn_rate=1.0)
    vehicle = Vehicle("a", robot, State(0.0, 0.0, 1.0), State(1.0, 0.0))
    router = Router(floor_of(Scenario(vehicles=(vehicle,)), [vehicle]), [vehicle], [])
    router.alone(0)
    _jointly(router, [0], Deadline(math.inf))
