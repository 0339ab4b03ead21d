"""A quick test of whether an arc is free, for the searches. The certifier has the last word."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ...curves.convex import norm, segment_distance, separation, unit
from ...model.shape import Shape, shape_of
from ...model.terrain import CAPSULE, Terrain, gather, outline_gap
from ..problem.traffic import Traffic, mover_gap
from ..problem.vehicle_problem import VehicleProblem
from .roadmap import Box
from .steering import advance


class FreeSpace(NamedTuple):
    shape: Shape
    point: Shape  # the reference point alone
    terrain: Terrain
    traffic: Traffic
    low: complex  # the box that the reference point stays in
    high: complex
    lane: Terrain  # and the lines that it stays near
    deviation: float
    clearance: float
    start: complex
    leash: float
    floors: Array  # by owner, the map last; empty unless the start is too near something
    stride: float  # the terrain is fetched for this length at a time
    grain: float  # a corner moves no farther than this unchecked
    capsules: Array  # scratch
    scratch: Array


def space_of(problem: VehicleProblem, box: Box, stride: float, leeway: float = 0.0) -> FreeSpace:
    """`leeway` is how far the body may intrude on anything, for the optimiser to put right."""
    clearance = problem.clearance + min(
        [problem.margin / 64, *(spare for _, spare in problem.tight_spots)]
    )
    floors = problem.floors(problem.most_given_up) - leeway if problem.starts_near else np.zeros(0)
    padding = (1e-9 + leeway) * (1 + 1j)
    low, high = complex(*box[:2]) - padding, complex(*box[2:]) + padding
    movers = problem.traffic.movers.copy()
    movers["clearance"] -= leeway
    scratch = np.empty(256, CAPSULE), np.empty(len(problem.traffic.vertices) + 2, complex)
    near_start = problem.start.position, problem.leash, floors
    grain = min(stride, problem.size or stride) / 8
    return FreeSpace(
        problem.shape,
        shape_of(None),
        problem.terrain,
        problem.traffic._replace(movers=movers),
        low,
        high,
        problem.itinerary.lane,
        problem.itinerary.deviation + leeway,
        clearance - leeway,
        *near_start,
        stride,
        grain,
        *scratch,
    )


@leaf
def _gap(shape: Shape, capsule: Any, position: complex, heading: float, ends: Array) -> float:
    back, gap = unit(-heading), math.inf
    ends[0], ends[1] = (capsule.a - position) * back, (capsule.b - position) * back
    for part in range(len(shape.starts) - 1):
        body = shape.vertices[shape.starts[part] : shape.starts[part + 1]]
        gap = min(gap, separation(body, len(body), ends, len(ends[:2]))[0])
    return gap - capsule.radius - shape.radius


@compiled
def arc_is_free(
    space: FreeSpace,
    position: complex,
    heading: float,
    length: float,
    turn: float,
    time: float,
    duration: float,
) -> bool:
    shape, ends, capsules = space.shape, space.scratch, space.capsules
    bend = abs(turn) / (0.2 if shape.reach == 0.0 else 0.8)
    chunks = int(min(max(abs(length) / space.stride, bend) + 0.999, 200.0)) + (
        length == turn == 0.0
    )
    length, turn, duration = length / chunks, turn / chunks, duration / chunks
    bulge, pace = abs(length * turn) / 8.0, abs(length) + shape.reach * abs(turn)
    for _ in range(chunks):
        end = advance(position, heading, length, turn)
        if not (
            space.low.real <= end.real <= space.high.real
            and space.low.imag <= end.imag <= space.high.imag
        ):
            return False
        s = 1.0 if space.deviation < math.inf else 0.0
        while s > 0.0:
            here = advance(position, heading, s * length, s * turn)
            spare = space.deviation - outline_gap(
                space.lane, space.point, here, 0.0, space.deviation
            )
            if spare <= 0.0:
                return False
            s -= max(spare, 0.2 * space.deviation) / abs(length)
        need = shape.radius + space.clearance
        extent = shape.reach + need + bulge
        low = complex(min(position.real, end.real) - extent, min(position.imag, end.imag) - extent)
        high = complex(max(position.real, end.real) + extent, max(position.imag, end.imag) + extent)
        capsules, count = gather(space.terrain, low, high, capsules)
        leaving = False
        for i in range(count if len(space.floors) and norm(end - space.start) < space.leash else 0):
            leaving |= _gap(shape, capsules[i], position, heading, ends) < space.clearance
        for i in range(count):
            capsule, wanted = capsules[i], space.clearance
            if leaving:
                wanted = min(wanted, space.floors[capsule.owner])
            apart = segment_distance(position, end, capsule.a, capsule.b) - capsule.radius
            if apart > shape.reach + shape.radius + wanted + bulge:
                continue
            # The chord settles it for a disc, unless the arc may bulge to the free side.
            if shape.reach == 0.0 and apart <= max(shape.radius + wanted - bulge, bulge):
                return False
            s = 1.0
            while s > 0.0:
                here = advance(position, heading, s * length, s * turn)
                gap = _gap(shape, capsule, here, heading + s * turn, ends) - wanted
                if gap <= 0.0:
                    return False
                s -= max(gap, space.grain) / pace
        for index in range(len(space.traffic.movers)):
            s, closing = 1.0, pace + space.traffic.movers[index].pace * duration
            while s > 0.0:
                here, when = advance(position, heading, s * length, s * turn), time + s * duration
                gap = mover_gap(
                    space.traffic, index, when, shape, here, heading + s * turn, space.grain, ends
                )
                if gap <= 0.0:
                    return False
                s -= max(gap, 2.0 * space.grain) / closing
        position, heading, time = end, heading + turn, time + duration
    return True
