"""Pausing a robot: it stops and keeps its goal, whose clock stands still meanwhile."""

from __future__ import annotations

from ..messages.reports import PAUSED, Diagnosis

_PAUSED = Diagnosis(PAUSED, "it keeps its goal, and stands until it is told to resume")


class Pause:
    def __init__(self) -> None:
        self._since: float | None = None
        self._spent = 0.0  # in the pauses that are over

    @property
    def cause(self) -> Diagnosis | None:
        """Why the robot may not move, while it is paused."""
        return None if self._since is None else _PAUSED

    def set(self, is_on: bool, now: float) -> bool:
        """Returns whether that changed anything."""
        if is_on == (self._since is not None):
            return False
        self._spent, self._since = now - self.clock(now), now if is_on else None
        return True

    def clock(self, now: float) -> float:
        """The time, less all that was spent paused. A goal's time limits run on this clock."""
        return (now if self._since is None else self._since) - self._spent
