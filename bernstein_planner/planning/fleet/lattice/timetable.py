"""The routes of a fleet as they stand, filed so that one more can be found among them."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable

from ....curves.basis import Array
from .occupancy import Occupancy, blockers
from .routes import Route, Router

A_SEARCH, A_LABEL = 1.5e-3, 1.5e-6  # nominal seconds


class Timetable:
    """Filing a whole fleet is slow, so recent changes are filed apart until there are many."""

    def __init__(self, router: Router) -> None:
        self.router = router
        self.routes: dict[int, Route] = {}
        self.work = 0.0  # that searches have taken, in seconds of a nominal machine
        self._steps: dict[int, Array] = {}
        self._changed: set[int] = set()
        self._settled = router.empty

    @property
    def cost(self) -> float:
        return sum(route.duration for route in self.routes.values())

    def draft(self) -> Timetable:
        """A copy that another thread may change."""
        draft = copy.copy(self)
        draft.routes, draft._steps = dict(self.routes), dict(self._steps)
        draft._changed, draft.work = set(self._changed), 0.0
        return draft

    def book(self, index: int, route: Route) -> None:
        self.routes[index], self._steps[index] = route, route.steps
        self._changed.add(index)

    def hold(self, index: int, until: float) -> None:
        """Take a vehicle's route away, and keep only its start for it, until then."""
        self.routes.pop(index, None)
        self._steps[index] = self.router.standing(index, until)
        self._changed.add(index)

    def settle(self) -> None:
        """File everything together, if that has become the quicker way."""
        if len(self._changed) ** 2 > len(self._steps):
            self._settled, self._changed = self.router.occupancy(self._steps.values()), set()

    def route(self, index: int, bound: float = math.inf, past: Iterable[int] = ()) -> Route | None:
        """A route for a vehicle round all the others, but for those that it may drive `past`."""
        absent = {index, *past}
        present = {other: route for other, route in self.routes.items() if other not in absent}
        route, labels = self.router.route(index, *self._without(absent), present, bound)
        self.work += A_SEARCH + A_LABEL * labels
        return route

    def blockers(self, steps: Array, absent: Iterable[int]) -> list[int]:
        """The vehicles, other than those absent, that the steps would meet."""
        settled, ignored, recent = self._without(set(absent))
        return blockers(settled, ignored, steps) + blockers(recent, self.router.nobody, steps)

    def _without(self, absent: set[int]) -> tuple[Occupancy, Array, Occupancy]:
        ignored = self.router.nobody.copy()
        ignored[[*self._changed, *absent]] = True
        recent = [self._steps[index] for index in sorted(self._changed - absent)]
        return (
            self._settled,
            ignored,
            self.router.occupancy(recent) if recent else self.router.empty,
        )
