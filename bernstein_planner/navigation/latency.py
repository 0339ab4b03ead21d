"""How late the node's own trajectories are, on a computer that is slow or busy."""

from __future__ import annotations

import collections

_REMEMBERED, _MEMORY = 8, 30.0  # trajectories, and seconds
_PROMPT = 0.08  # a time to send that every lead allows for already (s)
_DELIVERY = 1.3  # times as long as it takes to send one, since the tracker shares the computer
_LONGEST = 1.0  # a tracker gives up on a planner that is silent for longer (s)


class Latency:
    """The second longest of the recent times from a look to its trajectory's being sent.

    One slow look, as at a large new map, says nothing about the next.
    """

    def __init__(self) -> None:
        self._sent: collections.deque[tuple[float, float]] = collections.deque(maxlen=_REMEMBERED)

    def note(self, looked: float, sent: float) -> None:
        self._sent.append((sent, sent - looked))

    def at(self, now: float) -> float:
        """Seconds to allow, or 0 for a node that is prompt."""
        spans = sorted(span for sent, span in self._sent if 0 <= now - sent < _MEMORY)
        if len(spans) < 2 or spans[-2] <= _PROMPT:
            return 0.0
        return min(_DELIVERY * spans[-2], _LONGEST)
