"""The report of a replay, as JSON, and how two reports differ."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ..model import Trajectory
from .disk import PathLike, write_text
from .fields import Field, read_document
from .result import read_trajectory

REPORT_FORMAT = 1
_ADDED = ("duration", "values")
_SAMPLES = 16  # in each piece of either plan, when two are compared


class Event(NamedTuple):
    """One status of the planner. If it is ok, the plan, whose time 0 is `start` on the clock.

    With a `duration`, that is the whole plan's, and the trajectory is only its beginning.
    """

    time: float
    status: str
    message: str = ""
    start: float = 0.0
    trajectory: Trajectory | None = None
    duration: float | None = None
    values: Mapping[str, str] = MappingProxyType({})

    def to_dict(self) -> dict[str, Any]:
        words: dict[str, Any] = {"time": self.time, "status": self.status, "message": self.message}
        words |= {"values": dict(self.values)} if self.values else {}
        words |= {"duration": self.duration} if self.duration else {}
        if self.trajectory is None:
            return words
        return words | {"start": self.start, "trajectory": self.trajectory.to_dict()}


def save_report(
    events: Sequence[Event], run: Mapping[str, Any], measures: Mapping[str, Any], path: PathLike
) -> None:
    """`run` says how the events were made, for people to read. An event takes one line."""
    head = json.dumps({"format": REPORT_FORMAT, "run": run, "measures": measures})[:-1]
    lines = ",\n".join(json.dumps(event.to_dict()) for event in events)
    write_text(path, f'{head}, "events": [\n{lines}\n]}}\n')


def load_report(path: PathLike) -> list[Event]:
    root = read_document(path)
    root.check_format(REPORT_FORMAT)
    fields = root.mapping(("format", "events"), ("run", "measures"))
    return [_event(item) for item in fields["events"].items()]


def _event(item: Field) -> Event:
    fields = item.mapping(("time", "status"), ("message", "start", "trajectory", *_ADDED))
    event = Event(fields["time"].number(), fields["status"].text())
    if event.status != "ok":
        return event
    fields = item.given(fields, ("start", "trajectory"))
    plan = read_trajectory(fields["trajectory"])
    duration = fields["duration"].number() if "duration" in fields else None
    return event._replace(start=fields["start"].number(), trajectory=plan, duration=duration)


def differences(
    events: Sequence[Event], expected: Sequence[Event], tolerance: float
) -> Iterator[str]:
    """A sentence for each departure. The tolerance is in metres, radians and seconds alike."""
    for number, (event, wanted) in enumerate(zip(events, expected, strict=False), 1):
        where = f"event {number}, at {event.time:.3f} s"
        if event.status != wanted.status or abs(event.time - wanted.time) > tolerance:
            yield f"{where}, is {event.status}; expected {wanted.status} at {wanted.time:.3f} s"
            return  # the two no longer line up
        for what, amount, unit in _gaps(event, wanted):
            if not amount <= tolerance:
                yield f"{where}: the plan's {what} differs by {amount:.3g} {unit}"
                break
    if len(events) != len(expected):
        yield f"there are {len(events)} events; expected {len(expected)}"


def _gaps(event: Event, wanted: Event) -> list[tuple[str, float, str]]:
    ours, theirs = event.trajectory, wanted.trajectory
    if ours is None or theirs is None:
        return []
    lead = event.start - wanted.start
    knots = np.union1d(ours.knots + lead, theirs.knots)
    times = np.linspace(knots[:-1], knots[1:], _SAMPLES).ravel()
    times = times.clip(max=ours.duration + lead if event.duration else math.inf)
    times = times.clip(max=theirs.duration if wanted.duration else math.inf)
    late = lead + (event.duration or ours.duration) - (wanted.duration or theirs.duration)
    one, other = ours.sample(times - lead), theirs.sample(times)
    turn = (one.heading - other.heading + math.pi) % math.tau - math.pi
    return [
        ("position", float(np.hypot(one.x - other.x, one.y - other.y).max()), "m"),
        ("heading", float(abs(turn).max()), "rad"),
        ("arrival", abs(late), "s"),
    ]
