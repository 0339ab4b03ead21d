"""An order of moves that brings every robot of a group to its goal: Okumura's LaCAM over PIBT.

It searches the robots' joint positions, so it solves puzzles in which they must make way for each
other in turn. Here the graph is any roadmap and the bodies differ, so moves are made one after
another, and each needs every body that it would brush to be out of its way.
"""

from __future__ import annotations

import functools
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...problem.failure import Deadline
from ..lattice.roadmap import tree_of
from ..lattice.routes import Router

LONGEST_PUSH = 200  # robots in a row
Move = tuple[int, int]  # a robot, and the edge that it takes


class Lanes:
    """The roadmap's short edges: those with no way round by two that are shorter still."""

    def __init__(self, router: Router, widest: float) -> None:
        self._roadmap, self._widest = router.roadmap, widest
        self._tree, self._pitch = tree_of(router.roadmap.nodes), router.floor.pitch
        self._edges = functools.cache(self._edges_from)
        self.ways = functools.cache(self._ways)
        self.brushed = functools.cache(self._brushed)

    def _edges_from(self, node: int, room: float) -> dict[int, tuple[int, float]]:
        first, last = self._roadmap.firsts[node : node + 2].tolist()
        rows = enumerate(
            self._roadmap.edges[["head", "length", "room"]][first:last].tolist(), first
        )
        return {head: (edge, length) for edge, (head, length, has) in rows if has > room}

    def _ways(self, node: int, room: float) -> dict[int, int]:
        """The edge to each neighbour."""
        edges = self._edges(node, room)

        def is_short(head: int, length: float) -> bool:
            onward = self._edges(head, room)
            round_by = (max(edges[via][1], onward[via][1]) for via in edges.keys() & onward.keys())
            return min(round_by, default=math.inf) > length * (1 - 1e-9)

        return {head: edge for head, (edge, length) in edges.items() if is_short(head, length)}

    def _brushed(self, tail: int, head: int) -> list[tuple[int, float]]:
        """The nodes near the way between two, and how near."""
        a, b = self._roadmap.nodes[[tail, head]]
        middle, reach = (a + b) / 2, abs(b - a) / 2 + 2 * self._widest
        near = np.array(sorted(self._tree.query_ball_point((middle.real, middle.imag), reach)))
        offsets = (self._roadmap.nodes[near] - a) / (b - a)
        gaps = abs(offsets - offsets.real.clip(0, 1)) * abs(b - a)
        return [
            pair
            for pair in zip(near.tolist(), gaps.tolist(), strict=True)
            if pair[1] <= 2 * self._widest
        ]


@dataclass(eq=False)
class _Stage:
    places: tuple[int, ...]
    urgency: list[float]
    before: _Stage | None = None
    moves: list[Move] = field(default_factory=list)  # from the stage before
    attempts: Iterator[tuple[tuple[int, int] | None, bool]] | None = None


class JointSearch:
    def __init__(self, router: Router, group: Sequence[int], seed: int) -> None:
        self._group, self._random = group, random.Random(seed)
        self._journeys = [router.journeys[index] for index in group]
        self._lanes = Lanes(router, max(journey.radius for journey in self._journeys))
        self._to_goal = [router.to_goal(index) for index in group]
        self._places: list[int] = []
        self._occupant: dict[int, int] = {}
        self._done: set[int] = set()
        self._moves: list[Move] = []

    def moves(self, effort: int, deadline: Deadline) -> list[Move] | None:
        """None if there is no order, or none was found in `effort` steps."""
        starts, goals = zip(*((each.start, each.goal) for each in self._journeys), strict=True)
        far = [float(to_goal[start]) for to_goal, start in zip(self._to_goal, starts, strict=True)]
        stack = [_Stage(starts, [distance / (max(far) + 1) for distance in far])]
        seen = {starts: stack[0]}
        for _ in range(effort):
            deadline.check()
            if not stack or (stage := stack[-1]).places == goals:
                break
            order = sorted(range(len(starts)), key=lambda robot: -stage.urgency[robot])
            stage.attempts = stage.attempts or self._attempts(stage.places, order)
            if (attempt := next(stage.attempts, None)) is None:
                stack.pop()
                continue
            places = self._step(stage.places, attempt[0], order if attempt[1] else [])
            if places not in seen:
                arrived = zip(stage.urgency, places, goals, strict=True)
                urgency = [was % 1 if at == goal else was + 1 for was, at, goal in arrived]
                seen[places] = _Stage(places, urgency, stage, self._moves)
            if seen[places] is not stage:
                stack.append(seen[places])
        stages, last = [], seen.get(goals)
        while last is not None:
            stages.append(last.moves)
            last = last.before
        moves = [(self._group[robot], edge) for some in stages[::-1] for robot, edge in some]
        return moves if goals in seen else None

    def _attempts(
        self, places: tuple[int, ...], order: list[int]
    ) -> Iterator[tuple[tuple[int, int] | None, bool]]:
        """All go their own way; then one is told where to go; last, that one moves alone.

        The last kind reaches every position that can be reached, which makes the search complete.
        """
        yield None, True
        for others_move, robot in itertools.product((True, False), order):
            ways = [*self._ways(robot, places[robot])]
            for node in self._random.sample(ways, len(ways)):
                yield (robot, node), others_move

    def _ways(self, robot: int, node: int) -> dict[int, int]:
        return self._lanes.ways(node, self._journeys[robot].room)

    def _step(
        self, places: tuple[int, ...], told: tuple[int, int] | None, order: list[int]
    ) -> tuple[int, ...]:
        self._places, self._moves, self._done = list(places), [], set()
        self._occupant = {node: robot for robot, node in enumerate(places)}
        if told is not None:
            self._done.add(told[0])
            self._move(*told, 0)
        for robot in order:
            if robot not in self._done:
                self._choose(robot, {}, 0)
        return tuple(self._places)

    def _choose(self, robot: int, wanted: dict[int, float], depth: int) -> None:
        """PIBT: take the best way that can be cleared. A robot that is pushed may not stay."""
        self._done.add(robot)
        here, to_goal = self._places[robot], self._to_goal[robot]
        options = [*self._ways(robot, here), *([] if depth else [here])]
        options.sort(key=lambda node: (node in wanted, to_goal[node], self._random.random()))
        follower = self._to_let_out(robot, here, options[0]) if options else None
        for node in options if follower is None else options[::-1]:
            if node == here:
                return
            if self._move(robot, node, depth):
                if follower is not None and follower not in self._done and not depth:
                    self._done.add(follower)
                    self._move(follower, here, depth)
                return

    def _move(self, robot: int, node: int, depth: int) -> bool:
        here, journeys = self._places[robot], self._journeys
        if node not in self._ways(robot, here):
            return False
        brushed = self._lanes.brushed(here, node)

        def in_the_way() -> list[int]:
            near = ((self._occupant.get(place, robot), gap) for place, gap in brushed)
            mine = journeys[robot].radius
            return [
                other
                for other, gap in near
                if other != robot and gap <= mine + journeys[other].radius
            ]

        others = in_the_way()
        if others and (depth > LONGEST_PUSH or not self._done.isdisjoint(others)):
            return False
        for other in others:
            if other not in self._done:
                self._choose(other, dict(brushed), depth + 1)
        if others and in_the_way():
            return False
        self._occupant[node] = self._occupant.pop(here)
        self._places[robot] = node
        self._moves.append((robot, self._ways(robot, here)[node]))
        return True

    def _to_let_out(self, robot: int, here: int, ahead: int) -> int | None:
        """A neighbour that the robot can get past only by backing to where the lane forks."""
        if ahead == here:
            return None
        other = self._occupant.get(ahead)
        if (
            other is not None
            and other not in self._done
            and self._must_swap(robot, other, here, ahead)
        ):
            return other if self._forks(robot, ahead, here) else None
        for node in self._ways(robot, here):
            other = self._occupant.get(node)
            if other is not None and node != ahead and self._must_swap(other, robot, here, ahead):
                return other if self._forks(robot, ahead, here) else None
        return None

    def _onward(self, robot: int, behind: int, node: int) -> list[int]:
        """The ways on from a node, but for dead ends in which a robot has come home."""

        def is_full(way: int) -> bool:
            other = self._occupant.get(way)
            home = other is not None and self._journeys[other].goal == way
            return home and len(self._ways(robot, way)) == 1

        return [way for way in self._ways(robot, node) if way != behind and not is_full(way)]

    def _must_swap(self, pusher: int, pushed: int, behind: int, node: int) -> bool:
        """Whether pushing would drive the other down a lane in which it cannot step aside."""
        mine, theirs = self._to_goal[pusher], self._to_goal[pushed]
        while mine[node] < mine[behind]:
            onward = self._onward(pushed, behind, node)
            if len(onward) > 1:
                return False
            if not onward:
                break
            behind, node = node, onward[0]
        return bool(
            theirs[behind] < theirs[node] and (mine[behind] == 0 or mine[node] < mine[behind])
        )

    def _forks(self, robot: int, behind: int, node: int) -> bool:
        seen = {behind}
        while node not in seen and len(onward := self._onward(robot, behind, node)) == 1:
            seen.add(node)
            behind, node = node, onward[0]
        return node not in seen and len(onward) > 1
