"""One robot's quickest way over the roadmap, round all that is taken: safe-interval search.

A state is an edge and a level of speed: moving at the edge's middle, or at rest at its head. Only a
robot at rest can wait, so a label holds the whole span of times at which its state can be reached,
and spans are cut as they pass what is taken (SIPP-IP, of Ali and Yakovlev). Legs are checked when
their label comes off the heap, which most never do.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._compiled import leaf
from ....curves.basis import Array
from ....curves.convex import unit
from ...search.heap import pop, push
from .floor import STRIDE
from .occupancy import INSTANT, Occupancy, window
from .primitives import DURATION, SHARPEST, Drive, leg, trace, turn_time
from .roadmap import Roadmap

START = -1  # the edge by which a robot has come to its start
EXHAUSTED, TIRED = -1, -2  # what a search that finds nothing returns

# `first` and `last` bound the time of arrival, and `lasts` is the duration of the leg. Once it is
# expanded, `since` and `until` bound one of its state's explored spans, and `sibling` is the next.
LABEL = np.dtype(
    [(name, np.int32) for name in ("edge", "level", "parent", "sibling")]
    + [(name, float) for name in ("first", "last", "lasts", "to_go", "since", "until")]
)


class Journey(NamedTuple):
    start: int
    start_heading: float  # NaN if it is free, as is the goal's
    goal: int
    goal_heading: float
    radius: float  # among the fleet
    room: float  # among walls and obstacles
    stride: float


class Taken(NamedTuple):
    obstacles: Occupancy
    settled: Occupancy  # the fleet, but for those `ignored`
    ignored: Array
    recent: Occupancy  # routes that are not among the settled
    nobody: Array


class Haste(NamedTuple):
    """How much a search gives up of the quickest route, to end sooner."""

    greed: float  # the time still to go counts this much more than the time spent
    slack: float  # in times to drive a pitch: a label this near an explored one is dropped


class Workspace(NamedTuple):
    labels: Array
    heap: Array
    closed: Array  # by state, the last label that was expanded there, or -1
    pieces: Array
    steps: Array


@leaf
def turn_between(heading: float, wanted: float) -> float:
    """The shorter turn, or none if either is free."""
    turn = wanted - heading
    return 0.0 if math.isnan(turn) else turn - math.tau * math.floor(turn / math.tau + 0.5)


@leaf
def _leg(
    edges: Array, drive: Drive, came: int, was: int, edge: int, level: int, pieces: Array
) -> int:
    before, angle = 0.0, 0.0
    if was:
        before = 0.5 * edges[came].length
        angle = turn_between(edges[came].heading, edges[edge].heading)
    after = edges[edge].length * (0.5 if level else 1.0)
    return leg(drive, before, angle, after, drive.speeds[was], drive.speeds[level], pieces)


@leaf
def drive_leg(
    roadmap: Roadmap,
    drive: Drive,
    journey: Journey,
    states: tuple[int, int, int, int],
    pieces: Array,
    steps: Array,
) -> tuple[int, int]:
    """Write the pieces and steps from one edge and level to another, and return their numbers."""
    came, was, edge, level = states
    count = _leg(roadmap.edges, drive, came, was, edge, level, pieces)
    along = roadmap.edges[came if was else edge]
    tangent = unit(along.heading)
    position = roadmap.nodes[along.tail] + tangent * (0.5 * along.length * (was > 0))
    return count, trace(pieces[:count], position, tangent, journey.radius, journey.stride, steps)


@leaf
def _free(
    world: Taken, journey: Journey, steps: Array, first: float, last: float
) -> tuple[float, float]:
    """As `window`, for all the surroundings."""
    padding = journey.room - journey.radius
    later, last, _ = window(world.obstacles, world.nobody, steps, padding, first, last)
    if later == first:
        later, last, _ = window(world.settled, world.ignored, steps, 0.0, first, last)
    if later == first:
        later, last, _ = window(world.recent, world.nobody, steps, 0.0, first, last)
    return later, last


@leaf
def _standing(
    world: Taken, journey: Journey, position: complex, time: float, steps: Array
) -> tuple[float, float]:
    step = steps[0]
    step.a, step.b, step.radius, step.begin, step.end = position, position, journey.radius, 0.0, 0.0
    return _free(world, journey, steps[:1], time, math.inf)


@leaf
def _unexplored(labels: Array, index: int, time: float) -> float:
    """The first time from this on that is in none of a state's explored spans."""
    while index >= 0:
        label, index = labels[index], labels[index].sibling
        if label.since <= time < label.until:
            return label.until
    return time


@leaf
def _explore(labels: Array, closed: Array, state: int, index: int, slack: float) -> None:
    """Add a label's span, and the slack round it, to its state's. Spans that meet become one."""
    label, other = labels[index], closed[state]
    label.since, label.until, label.sibling = label.first - slack, label.last + slack, -1
    while other >= 0:
        span, following = labels[other], labels[other].sibling
        if span.since <= label.until and label.since <= span.until:
            label.since, label.until = min(label.since, span.since), max(label.until, span.until)
        else:
            span.sibling, label.sibling = label.sibling, other
        other = following
    closed[state] = index


@leaf
def search(
    roadmap: Roadmap,
    drive: Drive,
    journey: Journey,
    to_goal: Array,
    world: Taken,
    bound: float,
    haste: Haste,
    work: Workspace,
) -> tuple[int, int]:
    """The label that arrives for good before `bound`, and the number of labels that were made.

    The search tires when the workspace is full.
    """
    labels, heap, closed, pieces, steps = work
    edges, levels, top, rate = (
        roadmap.edges,
        len(drive.speeds),
        drive.speeds[-1],
        drive.acceleration,
    )
    greed, slack = haste.greed, haste.slack * journey.stride / STRIDE / top
    vacant, until = 0.0, 0.0  # from when the goal is free for good
    while until < math.inf and vacant < math.inf:
        later, until = _standing(world, journey, roadmap.nodes[journey.goal], vacant, steps)
        vacant, until = (later, 0.0) if later > vacant else (vacant, until)
        vacant = until if vacant < until < math.inf else vacant
    root = labels[0]
    root.edge, root.level, root.parent, root.first, root.last, root.to_go = START, 0, -1, 0, 0, 0
    size, count, found = int(vacant < bound), 1, EXHAUSTED
    heap[0, 0], heap[0, 1] = 0.0, 0.0

    while size:
        index = pop(heap, size)
        size -= 1
        label = labels[index]
        came, was, first = int(label.edge), int(label.level), label.first
        node = journey.start if came == START else edges[came].head
        state = came * levels + was if was else roadmap.firsts[node] * levels
        if count + levels * (roadmap.firsts[node + 1] - roadmap.firsts[node]) >= len(labels) - 1:
            found = TIRED
            break

        if came != START:
            parent, end = labels[label.parent], label.last
            later, last = _unexplored(labels, closed[state], first), end
            if later == first:
                states = int(parent.edge), int(parent.level), came, was
                used = drive_leg(roadmap, drive, journey, states, pieces, steps)[1]
                leaves = first - label.lasts
                later, last = _free(world, journey, steps[:used], leaves, end - label.lasts)
                later, last = first + (later - leaves), last + label.lasts
            rest, again = index, later
            if later == first:  # what is left of the span gets a label of its own
                rest, again, label.last = count, last + 2 * INSTANT, last
            if again < end and again + label.to_go < bound:
                other, count = labels[rest], count + (rest == count)
                other.edge, other.level, other.parent = came, was, label.parent
                other.first, other.last, other.lasts = again, end, label.lasts
                other.to_go = label.to_go
                size = push(
                    heap, size, max(again + label.to_go, vacant) + greed * label.to_go, rest
                )
            if later > first:
                continue
        if not was:
            later, label.last = _standing(world, journey, roadmap.nodes[node], first, steps)
            if later > first:
                continue
            if node == journey.goal and label.last == math.inf:
                found = index
                break
        _explore(labels, closed, state, index, slack)

        heading = journey.start_heading if came == START else edges[came].heading
        for edge in range(roadmap.firsts[node], roadmap.firsts[node + 1]):
            head, turn = edges[edge].head, turn_between(heading, edges[edge].heading)
            if edges[edge].room <= journey.room or (was and abs(turn) >= SHARPEST):
                continue
            leaves = first
            if not was:
                leaves += turn_time(turn, drive.spin_rate, drive.turn_acceleration)[0]
            for level in range(levels if leaves <= label.last else 0):
                lasts = 0.0
                for piece in pieces[: _leg(edges, drive, came, was, edge, level, pieces)]:
                    lasts += piece[DURATION]
                if lasts == 0.0:
                    continue
                speed, distance = drive.speeds[level], to_goal[head] + 0.0
                distance += 0.5 * edges[edge].length * (level > 0)
                peak = max(min(top, math.sqrt(rate * distance + 0.5 * speed * speed)), speed, 1e-9)
                to_go = distance / peak + (0.5 * (peak - speed) ** 2 / peak + 0.5 * peak) / rate
                if head == journey.goal:
                    turn = turn_between(edges[edge].heading, journey.goal_heading)
                    to_go += turn_time(turn, drive.spin_rate, drive.turn_acceleration)[0]
                state = edge * levels + level if level else roadmap.firsts[head] * levels
                arrives = _unexplored(labels, closed[state], leaves + lasts)
                if arrives > label.last + lasts or not arrives + to_go < bound:
                    continue
                child = labels[count]
                child.edge, child.level, child.parent, child.lasts = edge, level, index, lasts
                child.first, child.last, child.to_go = arrives, label.last + lasts, to_go
                size = push(heap, size, max(arrives + to_go, vacant) + greed * to_go, count)
                count += 1

    closed[roadmap.firsts[journey.start] * levels] = -1
    for label in labels[1:count]:
        edge = label.edge if label.level else roadmap.firsts[edges[label.edge].head]
        closed[edge * levels + label.level] = -1
    return found, count
