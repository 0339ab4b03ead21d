"""The compiled core of the search over position, heading and, among traffic, time.

It is a weighted hybrid A*. A node's move is checked only when the node is taken from the heap,
and closed-form shots end the search exactly at the goal. Time is part of a node's identity only
as the last moment at which something passed its cell, so waiting is cheap to explore.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compiled import compiled, leaf
from ...curves.basis import Array
from ...curves.convex import norm
from ..problem.cost_field import CostField, has_tolls, map_cost, zone_toll
from ..problem.envelope import Limits, arc_time
from ..problem.traffic import mover_gap
from .free_space import FreeSpace, arc_is_free
from .heap import pop, push
from .roadmap import Roadmap
from .steering import WORDS, advance, connect
from .wavefront import UNSEEN, cell_of

NODE = np.dtype(
    [("position", complex)]
    + [(name, float) for name in ("heading", "time", "cost", "estimate")]
    + [(name, np.int32) for name in ("parent", "move", "stage", "shot")]
)
FRESH, CHECKED, ARRIVED = range(3)  # stages
LENGTH, TURN, TIME, COST = range(4)  # columns of the moves
SLOTS = 255  # of time
WINDOW = 128  # cells along each side of the cache of passing times
SHOTS = 2  # words tried from a node


class Tree(NamedTuple):
    nodes: Array
    heap: Array
    closed: Array  # a hash set of keys, 0 where empty
    counts: Array  # nodes, heap entries, expansions
    passings: Array  # [cached cell, slot]: 1 + the last slot up to this one with traffic; else 0
    cached: Array  # which cell each row of `passings` is for


class Moves(NamedTuple):
    table: Array  # [move, column]; the last is a wait
    delays: Array  # [move before, move]: time lost in changing speed; the last row is the start
    cell: float
    headings: int
    slot: float  # seconds


class Aim(NamedTuple):
    position: complex
    heading: float  # NaN if free
    earliest: float
    limits: Limits
    radii: Array  # [kind of shot, (left, right)]
    greed: float
    bound: float  # costs beyond this are of no use
    cost_field: CostField
    roadmap: Roadmap
    costs: Array  # the wavefront's
    marks: Array
    beyond: float  # a lower bound on a way through a cell that the wavefront has not reached


@leaf
def _distance_to_go(aim: Aim, position: complex, start: complex) -> float:
    lattice, places = aim.roadmap.lattice, aim.roadmap.places
    straight, best = norm(aim.position - position), math.inf
    if len(aim.marks) == 0 or straight < lattice.pitch:
        return straight
    corner = position - 0.5 * lattice.pitch * (1 + 1j)
    low_row, low_column = cell_of(lattice, corner)
    for row in range(low_row, min(low_row + 2, lattice.rows)):
        for column in range(low_column, min(low_column + 2, lattice.columns)):
            cell = row * lattice.columns + column
            if aim.marks[cell] != UNSEEN:
                place = lattice.low + complex(places[cell, 0], places[cell, 1])
                best = min(best, aim.costs[cell] + norm(place - position))
    return max(straight, 0.96 * best if best < math.inf else aim.beyond - norm(position - start))


@leaf
def _passings(tree: Tree, moves: Moves, space: FreeSpace, column: int, row: int) -> int:
    """Which row of `tree.passings` is for a cell, once it has been filled."""
    index, tag = row % WINDOW * WINDOW + column % WINDOW, (row << 24) + column + 1
    slots = tree.passings[index]
    if tree.cached[index] == tag:
        return index
    tree.cached[index] = tag
    centre = space.low + moves.cell * complex(column + 0.5, row + 0.5)
    for slot in range(SLOTS):
        slots[slot] = 0
    for mover in range(len(space.traffic.movers)):
        hop, slot = space.traffic.movers[mover].pace * moves.slot + 1e-12, 0
        settles = space.traffic.movers[mover].settles
        near = space.shape.reach + space.shape.radius + 1.5 * moves.cell + 0.5 * hop
        while slot < SLOTS and (settles < 0.0 or slot * moves.slot <= settles):
            time = (slot + 0.5) * moves.slot
            gap = (
                mover_gap(space.traffic, mover, time, space.point, centre, 0.0, near, space.scratch)
                - near
            )
            if gap < 0.0:
                slots[slot] = slot + 1
            slot += 1 + int(min(max(gap, 0.0) / hop, SLOTS))
    for slot in range(1, SLOTS):
        slots[slot] = max(slots[slot], slots[slot - 1])
    return index


@leaf
def _identity(
    tree: Tree,
    moves: Moves,
    space: FreeSpace,
    position: complex,
    heading: float,
    time: float,
    gear: int,
) -> tuple[int, bool]:
    """A node's key in the closed set, and whether traffic has yet to pass its cell."""
    local = (position - space.low) * (1.0 / moves.cell)
    column, row = int(max(local.real, 0.0)), int(max(local.imag, 0.0))
    key = (row * 1_000_003 + column) * moves.headings
    key = (
        (key + math.floor(heading * moves.headings / math.tau + 0.5) % moves.headings) * 3
        + gear
        + 1
    )
    epoch, due = 0, False
    if len(space.traffic.movers):
        slots = tree.passings[_passings(tree, moves, space, column, row)]
        slot = int(min(time / moves.slot, SLOTS - 1.0))
        epoch, due = slots[slot], slots[SLOTS - 1] > slot and slot < SLOTS - 1
    return key * (SLOTS + 1) + epoch + 1, due


@leaf
def _find(closed: Array, key: int) -> int:
    """Where the key is in the hash set, or would go."""
    at = ((key * 0x2545F4914F6CDD1D) >> 24) & (len(closed) - 1)
    while closed[at] != 0 and closed[at] != key:
        at = (at + 1) & (len(closed) - 1)
    return at


@leaf
def shots_from(aim: Aim, position: complex, heading: float, words: Array, costs: Array) -> None:
    for kind in range(len(aim.radii)):
        block = slice(kind * WORDS, (kind + 1) * WORDS)
        radii = aim.radii[kind, 0], aim.radii[kind, 1]
        connect(
            aim.limits,
            radii,
            heading,
            aim.position - position,
            aim.heading,
            words[block],
            costs[block],
        )


@compiled
def _extra_costs_on(
    aim: Aim, position: complex, heading: float, length: float, turn: float
) -> tuple[float, float]:
    """The time that an arc loses in speed zones, and what the map's costs add (s)."""
    slowed, extra_cost, chords = 0.0, 0.0, 1 + int(abs(turn) / 0.4)
    for i in range(chords if has_tolls(aim.cost_field) else 0):
        end = advance(position, heading + turn * i / chords, length / chords, turn / chords)
        slowed += zone_toll(aim.cost_field, position, end)
        extra_cost, position = extra_cost + map_cost(aim.cost_field, position, end), end
    return slowed / aim.cost_field.speeds[1], extra_cost / aim.cost_field.speeds[1]


@compiled
def _shot_cost(space: FreeSpace, moves: Moves, aim: Aim, node: Any, word: Array) -> float:
    """The time lost beyond the word's own cost, or infinity if it is blocked or too early."""
    position, heading, time, lost = node.position, node.heading, node.time, 0.0
    before = moves.table[node.move, LENGTH] if node.move < len(moves.table) else 0.0
    restart = 0.0 if aim.limits.min_speed > 0.0 else aim.limits.max_speed / aim.limits.acceleration
    for move in word:
        length, turn = move[0], move[1]
        if length == 0.0 and turn == 0.0:
            continue
        delay = (
            0.0 if length * before > 0.0 else 0.5 * restart * ((length != 0.0) + (before != 0.0))
        )
        slowed, extra_cost = _extra_costs_on(aim, position, heading, length, turn)
        duration = arc_time(aim.limits, length, turn) + delay + slowed
        if not arc_is_free(space, position, heading, length, turn, time, duration):
            return math.inf
        position, heading = advance(position, heading, length, turn), heading + turn
        time, lost, before = time + duration, lost + delay + slowed + extra_cost, length
    return lost if time >= aim.earliest else math.inf


@compiled
def grow(tree: Tree, moves: Moves, space: FreeSpace, aim: Aim, budget: int) -> int:
    """Take `budget` entries from the heap. Returns a node with a free shot, or -1."""
    nodes, heap, table = tree.nodes, tree.heap, moves.table
    count, size, wait = tree.counts[0], tree.counts[1], len(moves.table) - 1
    words, costs = np.zeros((len(aim.radii) * WORDS, 3, 2)), np.empty(len(aim.radii) * WORDS)
    speed = max(aim.limits.max_speed, -aim.limits.min_speed)
    stride, found = abs(table[0, LENGTH]), -1
    can_wait = table[wait, TIME] > 0.0  # otherwise a change of move has a cost, but loses no time
    tolled = has_tolls(aim.cost_field)
    sight = 6.0 * max(stride, min(aim.radii[0, 0], aim.radii[0, 1]))
    for _ in range(budget):
        if size == 0:
            break
        index, size = pop(heap, size), size - 1
        node = nodes[index]
        if node.stage == ARRIVED:
            found = index
            break
        length = table[node.move, LENGTH] if node.parent >= 0 else 0.0
        gear = (length > 0.0) - (length < 0.0) if aim.limits.acceleration < math.inf else 0
        key, due = _identity(tree, moves, space, node.position, node.heading, node.time, gear)
        place = _find(tree.closed, key)
        if tree.closed[place] and node.move != wait and node.parent >= 0:
            continue
        if node.stage == FRESH and node.parent >= 0:
            parent, turn = nodes[node.parent], table[node.move, TURN]
            if not arc_is_free(
                space,
                parent.position,
                parent.heading,
                length,
                turn,
                parent.time,
                node.time - parent.time,
            ):
                continue
        apart = norm(aim.position - node.position)
        shoots = apart < sight or tree.counts[2] % int(2.0 * apart / sight) == 0
        if shoots:
            shots_from(aim, node.position, node.heading, words, costs)
            steered = costs.min()
            if node.stage == FRESH and apart < sight and 1.05 * node.estimate < steered < math.inf:
                node.stage, node.estimate = CHECKED, steered
                size = push(heap, size, node.cost + aim.greed * steered, index)
                continue
        tree.closed[place] = key
        tree.counts[2] += 1
        for _ in range(SHOTS if shoots else 0):
            word = costs.argmin()
            cost, costs[word] = costs[word], math.inf
            if node.cost + cost >= aim.bound or cost < 0.8 * node.estimate - stride / speed:
                continue
            cost += _shot_cost(space, moves, aim, node, words[word])
            if cost < math.inf:
                nodes[count] = node
                nodes[count].stage, nodes[count].shot = ARRIVED, word
                size, count = push(heap, size, node.cost + cost, count), count + 1
                break
        for move in range(wait + (due and can_wait)):
            delay = moves.delays[node.move, move]
            position = advance(node.position, node.heading, table[move, LENGTH], table[move, TURN])
            heading = node.heading + table[move, TURN]
            time = node.time + table[move, TIME] + (delay if can_wait else 0.0)
            cost = node.cost + table[move, COST] + delay
            if tolled:
                arc = table[move, LENGTH], table[move, TURN]
                slowed, extra_cost = _extra_costs_on(aim, node.position, node.heading, *arc)
                time, cost = time + slowed, cost + slowed + extra_cost
            estimate = max(_distance_to_go(aim, position, space.start) / speed, aim.earliest - time)
            if cost + estimate >= aim.bound:
                continue
            child = nodes[count]
            child.position, child.heading, child.time, child.cost = position, heading, time, cost
            child.estimate, child.parent, child.move, child.stage = estimate, index, move, FRESH
            size, count = push(heap, size, cost + aim.greed * estimate, count), count + 1
    tree.counts[0], tree.counts[1] = count, size
    return found


@compiled
def rehash(closed: Array, larger: Array) -> None:
    for key in closed:
        if key:
            larger[_find(larger, key)] = key
