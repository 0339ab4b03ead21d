"""The way through the plane for the largest disc that the body holds, ignoring heading."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ...model.shape import shape_of
from ...model.terrain import gaps_at
from ..problem.cost_field import BOX, cost_between
from ..problem.vehicle_problem import VehicleProblem
from .roadmap import Box, Lattice, Roadmap, lattice_over, roadmap_for, sees
from .taut import pulled_tight
from .wavefront import EVEN_HANDED, GREEDY, Wavefront

MOST_CELLS = 8_000_000
FINEST = 1 / 12  # the last lattice's pitch, as a share of the disc's radius
SQUEEZED = 0.995  # of the disc's radius: a straight link cuts a bend by less than the rest


End = tuple[complex, float]


class Route(NamedTuple):
    corners: Array  # complex, with both ends
    lattice: Lattice | None  # that found it, if it took a search
    doubtful: bool = False  # found only for a squeezed disc, so perhaps too narrow
    extra_cost: float = 0.0

    @property
    def length(self) -> float:
        return float(abs(self.corners[1:] - self.corners[:-1]).sum())


def end_of(problem: VehicleProblem, point: complex) -> End:
    """A point, and the room asked of the links that join it to a lattice."""
    needed = problem.disc[0]
    return point, min(
        needed, gaps_at(problem.terrain, shape_of(None), point, 0.0, 2 * needed).min() * (1 - 1e-9)
    )


def lattices_for(
    problem: VehicleProblem, start: complex, goal: complex
) -> Iterator[tuple[Lattice, bool]]:
    """Ever wider, then ever finer lattices, each with whether it covers the whole world."""
    needed, comfort = problem.disc
    terrain, world = problem.terrain, world_box(problem)
    pitch = 0.7 * max(needed, 0.5 * comfort)
    if terrain.cells.size:
        boxes, sides = [world], 1200.0
        pitch = max(pitch, abs(terrain.step))
    else:
        boxes = _growing_boxes(start, goal, 4 * problem.scale, world)
        sides = min(max(8 * math.sqrt(len(terrain.capsules)), 80), 1200)
    for box in boxes:
        area = (box[2] - box[0]) * (box[3] - box[1])
        coarsest = max(
            pitch, math.sqrt(area) / sides, max(box[2] - box[0], box[3] - box[1]) / 20_000
        )
        yield lattice_over(box, coarsest, needed, comfort), box == world
        if box != world:
            for halvings in (2, 4):
                if coarsest / halvings > pitch / 2:
                    yield lattice_over(box, coarsest / halvings, needed, comfort), False
    finest = max(FINEST * needed, coarsest / 16 if needed < 1e-5 else 0.0)
    while (coarsest := coarsest / 2) >= finest and area / coarsest**2 <= MOST_CELLS:
        yield lattice_over(world, coarsest, needed, comfort), True


def world_box(problem: VehicleProblem) -> Box:
    """Where a route may go: nothing is gained by leaving this box."""
    terrain, stops = problem.terrain, np.array(problem.stops)
    widest = max(radius for radius in problem.limits.tight_radii if radius < math.inf)
    pad = 2 * problem.disc[1] + 3 * problem.scale + 2 * widest
    zones = problem.cost_field.parts[:, BOX:] if problem.scenario.zones else np.zeros(0)
    loose = np.concatenate([stops, np.append(terrain.boxes, zones).view(complex)])
    if terrain.cells.size:
        rows, columns = terrain.cells.shape
        points = terrain.corner + terrain.step * np.array(
            [0, columns, 1j * rows, columns + 1j * rows]
        )
    if not terrain.walled:
        points = np.append(points, loose) if terrain.cells.size else loose
    box = np.array([points.real.min(), points.imag.min(), points.real.max(), points.imag.max()])
    if not terrain.walled:
        box += pad * np.array([-1, -1, 1, 1])
    return _within(box, problem.scenario.bounds)


def _within(box: Array, outer: Box | None) -> Box:
    if outer is not None:
        box = np.concatenate([np.maximum(box[:2], outer[:2]), np.minimum(box[2:], outer[2:])])
    left, bottom, right, top = box.tolist()
    return left, bottom, right, top


def _growing_boxes(start: complex, goal: complex, least: float, world: Box) -> list[Box]:
    """One far obstacle must not make the lattice coarse where the robot is."""
    middle, half = (start + goal) / 2, 3 * max(abs(goal - start), least)
    boxes = []
    while 4 * half < max(world[2] - world[0], world[3] - world[1]):
        low, high = middle - half * (1 + 1j), middle + half * (1 + 1j)
        boxes.append(_within(np.array([low.real, low.imag, high.real, high.imag]), world))
        half *= 4
    return [*boxes, world]


def find_route(problem: VehicleProblem, start: complex, goal: complex) -> Route | None:
    """None if the finest lattice holds no way, or a coarser one proves that there is none."""
    terrain, (needed, comfort) = problem.terrain, problem.disc
    stride = max(8 * comfort, 16 * abs(terrain.step)) if terrain.cells.size else math.inf
    soft_gap = comfort if problem.vehicle.robot.preferred_clearance > problem.clearance else needed
    straight = _with_toll(problem, Route(np.array([start, goal]), None))
    is_free = start == goal or sees(terrain, start, goal, soft_gap, stride)
    if is_free and not straight.extra_cost:
        return straight
    route = _searched_route(problem, (end_of(problem, start), end_of(problem, goal)), stride)
    if route is None:
        # A reference point that lies outside the body may pass over what the body cannot.
        return straight if is_free or (problem.shape.reach and not problem.girth[0]) else None
    route = _with_toll(problem, route)
    is_better = straight.length + straight.extra_cost <= route.length + route.extra_cost
    return straight._replace(lattice=route.lattice) if is_free and is_better else route


def _with_toll(problem: VehicleProblem, route: Route) -> Route:
    if not problem.has_tolls:
        return route
    legs = itertools.pairwise(route.corners.tolist())
    return route._replace(extra_cost=sum(cost_between(problem.cost_field, a, b) for a, b in legs))


def _searched_route(problem: VehicleProblem, ends: tuple[End, End], stride: float) -> Route | None:
    terrain, (start, _), (goal, _) = problem.fenced_terrain, *ends
    for lattice, whole_world in lattices_for(problem, start, goal):
        with roadmap_for(terrain, lattice) as roadmap:
            if (corners := _corners_over(problem, roadmap, ends, stride)) is not None:
                return Route(corners, lattice)
            if whole_world and lattice.pitch < lattice.radius:
                hope = Wavefront(roadmap, terrain, problem.cost_field, *ends, hopeful=True)
                if hope.reach_start(problem.deadline) is None:
                    return None
    for lattice, _ in lattices_for(problem, start, goal):
        with roadmap_for(terrain, lattice._replace(radius=SQUEEZED * lattice.radius)) as roadmap:
            if (corners := _corners_over(problem, roadmap, ends, stride)) is not None:
                return Route(corners, roadmap.lattice, doubtful=True)
    return None


def _corners_over(
    problem: VehicleProblem, roadmap: Roadmap, ends: tuple[End, End], stride: float
) -> Array | None:
    lattice, (start, start_room), (goal, goal_room) = roadmap.lattice, *ends
    greed = EVEN_HANDED if problem.has_tolls else GREEDY  # greed would sooner pay than go round
    search = Wavefront(roadmap, problem.fenced_terrain, problem.cost_field, *ends, greed=greed)
    if (places := search.reach_start(problem.deadline)) is None:
        return None
    points = np.concatenate([[start], lattice.low + places[:, :2] @ [1, 1j], [goal]])
    ample = lattice.comfort + min(0.2 * lattice.pitch, 0.15 * max(lattice.comfort, problem.scale))
    rooms = np.minimum(places[:, 2] * 0.97, ample).clip(lattice.radius)
    rooms = np.concatenate([[start_room], rooms, [goal_room]])
    return pulled_tight(problem.fenced_terrain, problem.cost_field, points, rooms, stride)
