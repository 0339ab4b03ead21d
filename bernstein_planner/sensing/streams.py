"""Whether a sensor has gone quiet."""

from __future__ import annotations

import math

_LEAST_MESSAGES = 10
CLOCK_HINT = "; check the clocks and use_sim_time"


class Stream:
    """The arrivals on one topic.

    A message or two sent by hand describe a world that stands still, and never age. Only a
    sensor can fall silent: a topic that is required, or on which messages have come steadily.
    """

    def __init__(self, required: bool) -> None:
        self.required = required
        self.time = -math.inf  # of the newest measurement
        self._steady, self._late = required, False
        self._count, self._since = 0, -math.inf

    @property
    def is_flowing(self) -> bool:
        """Whether one message has followed another without a gap."""
        return self._count > 1

    def note(self, stamp: float | None, now: float, timeout: float) -> float:
        """Record a message, and return the time that it speaks of."""
        time = now if stamp is None else min(stamp, now)
        if 0 < self.time - time < timeout:  # overtaken on its way
            return time
        if time - self.time > timeout:
            self._count, self._since = 0, time
        self._count += time > self.time
        self._steady |= self._count >= _LEAST_MESSAGES and time - self._since >= timeout > 0
        self._late = now - time > timeout
        self.time = time
        return time

    def complaint(self, now: float, timeout: float) -> str:
        """What is wrong with the topic, if anything."""
        if self.time == -math.inf:
            return "nothing has arrived, and it is required" if self.required else ""
        age = now - self.time
        if not (timeout and age > timeout and (self._steady or self._late)):
            return ""
        hint = CLOCK_HINT if self._late else ""
        return f"stale: the newest message is {age:.1f} s old{hint}"
