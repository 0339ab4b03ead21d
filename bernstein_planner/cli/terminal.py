"""Notes and progress on standard error, which leave standard output to the result."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from ..errors import plain

PROGRAM = "bernstein-planner"

_REDRAW_PERIOD = 0.1
_BAR_WIDTH = 24


def say(text: str) -> None:
    print(f"{PROGRAM}: {plain(text)}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives `report(done, total)`, which draws a bar on a terminal and nothing elsewhere."""
    drawn = -_REDRAW_PERIOD

    def report(done: int, total: int) -> None:
        nonlocal drawn
        if sys.stderr.isatty() and time.monotonic() - drawn >= _REDRAW_PERIOD:
            drawn = time.monotonic()
            bar = "#" * (_BAR_WIDTH * min(done, total) // max(total, 1))
            line = f"\r{plain(label)} [{bar:{_BAR_WIDTH}}] {done}/{total}\x1b[K"
            print(line, end="", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if drawn >= 0:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
