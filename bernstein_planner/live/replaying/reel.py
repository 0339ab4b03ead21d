"""Things in order of time, thinned evenly so that they never take more than so many bytes."""

from __future__ import annotations

import json
import math
from typing import Any, NamedTuple

_ROOM = 0.8  # of the budget, that is taken after a thinning


def as_json(value: Any) -> str:
    """Safe inside an HTML script element, whatever its texts hold."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


class Item(NamedTuple):
    time: float
    kind: str
    text: str  # a JSON row that begins with the time


class Reel:
    def __init__(self, budget: int, period: float) -> None:
        self._budget, self._size, self._due = budget, 0, -math.inf
        self.period, self.is_thinned = period, False
        self.items: list[Item] = []

    def is_due(self, time: float) -> bool:
        return time >= self._due

    def add(self, time: float, *values: Any, kind: str = "") -> None:
        self.items.append(item := Item(time, kind, as_json([time, *values])))
        self._size += len(item.text) + 1
        if self._size > self._budget:
            self._thin()
        self._due = (math.floor(time / self.period + 1e-6) + 1 - 1e-6) * self.period

    def _thin(self) -> None:
        """Keep the first of all, and in each period the last of each kind, which is what stood."""
        self.is_thinned, first = True, self.items[0]
        while True:
            last = {(each.kind, each.time // self.period): each for each in self.items[1:]}
            kept = set(map(id, last.values()))
            self.items = [first, *(each for each in self.items if id(each) in kept)]
            self._size = sum(len(each.text) + 1 for each in self.items)
            if self._size <= _ROOM * self._budget or self.period > self.items[-1].time:
                return
            self.period *= 2
