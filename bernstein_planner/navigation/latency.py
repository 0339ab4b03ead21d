"""How late the node's own trajectories are, on a computer that is slow or busy."""

from __future__ import annotations

import collections

from ..settings import tuning


class Latency:
    """The second longest of the recent times from a control cycle to its trajectory's being sent.

    One slow cycle, as at a large new map, says nothing about the next.
    """

    def __init__(self) -> None:
        self._sent: collections.deque[tuple[float, float]] = collections.deque(
            maxlen=tuning.LATENCY_SAMPLES
        )

    def note(self, began: float, sent: float) -> None:
        self._sent.append((sent, sent - began))

    def at(self, now: float) -> float:
        """Seconds to allow, or 0 for a node that is prompt."""
        spans = sorted(span for sent, span in self._sent if 0 <= now - sent < tuning.LATENCY_MEMORY)
        if len(spans) < 2 or spans[-2] <= tuning.USUAL_LATENCY:
            return 0.0
        return min(tuning.DELIVERY * spans[-2], tuning.LONGEST_LATENCY)
