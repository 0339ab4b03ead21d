"""A site's lanes: nodes, and the one-way edges between them, as Nav2's route server has them."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from ..errors import ScenarioError
from . import checks, size_limits
from .checks import Point
from .robot import Robot

DEVIATION = 0.3  # m


def usual_deviation(robot: Robot) -> float:
    """If no `max_deviation` is given. A car needs 0.42 of its radius to take a right angle."""
    return max(DEVIATION, robot.min_turning_radius / 2)


@dataclass(frozen=True)
class Edge:
    """Straight, and one way from the node `start` to the node `end`. Edges may share an `id`.

    It costs its length, over the share of top speed that its limits allow, and its `penalty`. A
    `cost` takes the place of both.
    """

    id: int
    start: int
    end: int
    speed_limit: float | None = None  # per cent of the robot's max_speed
    abs_speed_limit: float | None = None  # m/s
    cost: float | None = None
    penalty: float = 0.0

    def __post_init__(self) -> None:
        checks.numbers_of(self, "speed_limit", "abs_speed_limit", "cost", optional=True, above=0)
        checks.numbers_of(self, "penalty", at_least=0)

    def max_speed(self, robot: Robot) -> float:
        """Infinite if it does not slow this robot."""
        top = max(robot.max_speed, -robot.min_speed)
        most = min(top * (self.speed_limit or 100) / 100, self.abs_speed_limit or top)
        return most if most < top * (1 - 1e-9) else math.inf


class Layout(NamedTuple):
    """The edges as arrays. Nodes are counted from 0, in the order of the graph's."""

    begins: Array  # complex
    directions: Array  # of unit length
    lengths: Array
    tails: Array
    heads: Array


@dataclass(frozen=True, eq=False)
class RouteGraph:
    nodes: Mapping[int, Point]  # by id
    edges: tuple[Edge, ...]
    closed: frozenset[int] = frozenset()  # the ids of edges that no route may enter
    surcharges: Mapping[int, float] = field(default_factory=dict)  # added to costs, by edge id
    frame: str = ""  # if its file names one

    def __post_init__(self) -> None:
        size_limits.at_most(size_limits.MAX_EDGES, len(self.edges), "edges")
        nodes = {key: checks.point(f"node {key}", point) for key, point in self.nodes.items()}
        checks.settle(self, "nodes", nodes)
        checks.settle(self, "edges", tuple(self.edges))
        if not self.edges:
            raise ScenarioError("a route graph needs at least one edge")
        for edge in self.edges:
            for node in {edge.start, edge.end} - nodes.keys():
                raise ScenarioError(f"edge {edge.id} joins node {node}, which is not in the graph")
        self._settle(self.closed, self.surcharges)

    def _settle(self, closed: Iterable[int], surcharges: Mapping[int, float]) -> None:
        checks.settle(self, "closed", frozenset(closed))
        for unknown in sorted((self.closed | surcharges.keys()) - self.ids):
            raise ScenarioError(f"the route graph has no edge {unknown}")
        costs = {key: checks.number("cost", cost, at_least=0) for key, cost in surcharges.items()}
        checks.settle(self, "surcharges", costs)

    def adjusted(self, closed: Iterable[int], surcharges: Mapping[int, float]) -> RouteGraph:
        """With these in place of its own. It takes no longer for a large graph."""
        _ = self.layout, self.leaving  # so that every copy shares them
        (changed := copy.copy(self))._settle(closed, surcharges)
        return changed

    def position(self, node: int) -> complex:
        return complex(*self.nodes[node])

    @functools.cached_property
    def ids(self) -> set[int]:
        return {edge.id for edge in self.edges}

    @functools.cached_property
    def layout(self) -> Layout:
        index = {node: i for i, node in enumerate(self.nodes)}
        tails, heads = np.array([(index[e.start], index[e.end]) for e in self.edges]).T.copy()
        points = np.array(list(self.nodes.values())) @ [1, 1j]
        chords = points[heads] - points[tails]
        return Layout(points[tails], np.exp(1j * np.angle(chords)), abs(chords), tails, heads)

    @functools.cached_property
    def leaving(self) -> dict[int, list[int]]:
        """By node id, the indices of the edges that begin there."""
        found: dict[int, list[int]] = {node: [] for node in self.nodes}
        for index, edge in enumerate(self.edges):
            found[edge.start].append(index)
        return found


class Route(NamedTuple):
    """A way along a graph. It may join its first edge and leave its last part of the way along."""

    edges: tuple[Edge, ...]
    lines: tuple[tuple[complex, complex], ...]  # the part of each edge that is driven
    corners: tuple[complex, ...]  # of the whole way, from the start to the goal
    cost: float
    blocked: frozenset[int] = frozenset()  # the ids of the edges that an obstacle kept it from
