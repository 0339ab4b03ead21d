"""The two ways in which planning ends without a plan, and the clock."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

from ...model import Cause, Status


class OutOfTime(Exception):
    """The time limit has passed, or the caller has cancelled."""


class Blame(NamedTuple):
    cause: Cause
    words: str = ""  # to go on the end of the failure's message


class Failure(Exception):
    """There is no plan, for a reason that the caller is told.

    Most are caught, and something else is tried, so `blame` is worked out only for the last.
    """

    def __init__(
        self, status: Status, message: str, blame: Callable[[], Blame | None] = lambda: None
    ) -> None:
        super().__init__(message)
        self.status, self.blame = status, blame


def place(point: complex, digits: int = 3) -> str:
    return f"({round(point.real, digits):.10g}, {round(point.imag, digits):.10g})"


class Deadline:
    def __init__(self, seconds: float, cancelled: Callable[[], bool] | None = None) -> None:
        self._end = time.perf_counter() + seconds
        self._cancelled = cancelled

    def keep_back(self, seconds: float) -> None:
        """End so much sooner, to leave time for what must follow."""
        self._end -= seconds

    def check(self) -> None:
        if time.perf_counter() > self._end or (self._cancelled and self._cancelled()):
            raise OutOfTime
