"""The two ways in which planning ends without a plan, and the clock."""

from __future__ import annotations

import time
from collections.abc import Callable

from ...model import Status


class OutOfTime(Exception):
    """The time limit has passed, or the caller has cancelled."""


class Failure(Exception):
    """There is no plan, for a reason that the caller is told."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


def place(point: complex) -> str:
    return f"({round(point.real, 3):.10g}, {round(point.imag, 3):.10g})"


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
