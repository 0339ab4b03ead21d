"""What an operator has said of the route graph: which edges are closed, and which cost more."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping

from ...errors import ScenarioError
from ...model import RouteGraph
from ...model.checks import MAX_MAGNITUDE
from ...settings.planner import Settings


class Closures:
    """They outlast a change of graph, for the edges whose ids the new one has too."""

    def __init__(self) -> None:
        self.closed, self.surcharges = frozenset[int](), dict[int, float]()
        self._made: tuple[RouteGraph, RouteGraph] | None = None  # a graph, and it as adjusted

    def adjust(
        self,
        graph: RouteGraph | None,
        closed: Iterable[int],
        opened: Iterable[int],
        surcharges: Mapping[int, float],
    ) -> None:
        """A wrong id raises ScenarioError, but keeps no other edge from being closed."""
        closed = set(closed)
        now_closed, before = (self.closed | closed) - set(opened), (self.closed, self.surcharges)
        self.closed = now_closed
        self.surcharges = self.surcharges | {
            i: c for i, c in surcharges.items() if 0 <= c <= MAX_MAGNITUDE
        }
        self._made = self._made if before == (self.closed, self.surcharges) else None
        if graph:
            graph.adjusted(closed, surcharges)
        elif closed or surcharges:
            raise ScenarioError("there is no route_graph")

    def applied(self, settings: Settings) -> Settings:
        graph = settings.route_graph
        if graph is None or not (self.closed or self.surcharges):
            return settings
        if not (self._made and graph in self._made):
            costs = {i: cost for i, cost in self.surcharges.items() if i in graph.ids}
            self._made = graph, graph.adjusted(self.closed & graph.ids, costs)
        return dataclasses.replace(settings, route_graph=self._made[1])
