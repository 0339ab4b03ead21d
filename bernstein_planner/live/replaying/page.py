"""report.html: one page, with no other file or network, that shows a replay. page.js draws it."""

from __future__ import annotations

import base64
import collections
import dataclasses
import hashlib
import io
import math
import string
import zlib
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np
from PIL import Image

from ...curves.basis import Array
from ...files.disk import PathLike, write_text
from ...messages.belief import Belief
from ...messages.display import outline
from ...messages.reports import Report, cause_of
from ...model import Cause, Grid
from ...model.grid import BLOCKED, UNKNOWN
from ...navigation.explaining.beliefs import HORIZON, belief_of, gap_of
from ...navigation.robot import LiveRobot
from ...settings import tuning
from ..replay import Cycle
from .reel import Reel, as_json

# In bytes, and the least period (s). With the page's own text, they come to under 20 MB.
_REELS = {
    "frames": (7_500_000, 0.2),
    "event_frames": (3_000_000, 0.05),
    "maps": (3_500_000, 0.5),
    "events": (2_500_000, 0.05),
    "track": (2_000_000, 0.1),
}
_MAP_PIXELS, _FREE_PIXELS = 2000, 150  # a side, at most
_MOST_SHAPES, _MOST_CORNERS = 300, 400
_LONGEST_TEXT, _MOST_NOTES = 600, 100
_HEADLINES = {
    "idle": "No goal yet",
    "goal": "A new goal",
    "ok": "It has a proven plan",
    "arrived": "It is at its goal",
    "blocked": "It stops for something in the way",
    "backing_out": "It makes a recovery move",
    "cancelled": "The goal was dropped",
    "paused": "It is paused",
    "no_path": "There is no way to the goal",
    "no_progress": "It has stopped getting nearer",
    "no_pose": "It does not know where it is",
    "start_occupied": "Something overlaps the robot",
    "goal_occupied": "Something is on the goal",
    "start_outside_map": "The robot is off the map",
    "goal_outside_map": "The goal is off the map",
    "timeout": "No plan was proven in time",
    "invalid_input": "An input is bad, stale or missing",
    "transform_error": "A transform is missing or stale",
    "base_fault": "The base does not obey",
    "internal_error": "A fault in the planner",
}


class Page:
    """Give it every cycle. Its times are those of the recording, from `start`."""

    def __init__(self, robot: LiveRobot, start: float) -> None:
        self._robot, self._start, self._duration = robot, start, 0.0
        self._reels = {name: Reel(*terms) for name, terms in _REELS.items()}
        self._counts: collections.Counter[str] = collections.Counter()
        self._topics: dict[str, int] = {}
        self._layers: set[str] = set()
        self._map: Grid | None = None
        self.least_gap = math.inf

    def take(self, cycle: Cycle) -> None:
        reels, self._duration = self._reels, round(cycle.recorded - self._start, 3)
        time, told = self._duration, [each for each in cycle.outputs if isinstance(each, Report)]
        told = [report for report in told if "plan_status" in report.topics]
        if told or reels["track"].is_due(time):
            reels["track"].add(time, *self._measured())
        if not (told or cycle.goals or reels["frames"].is_due(time)):
            return
        belief = belief_of(self._robot, cycle.now)
        for event in [_goal(belief)] * bool(cycle.goals) + [_event(report) for report in told]:
            self._counts[event["status"]] += 1
            reels["events"].add(time, event, kind=event["status"])
        if belief.map and belief.map is not self._map and (told or reels["maps"].is_due(time)):
            self._map = belief.map
            reels["maps"].add(time, *_map(belief.map))
        frame = _packed(zlib.compress(as_json(self._frame(belief)).encode()))
        if reels["frames"].is_due(time):
            reels["frames"].add(time, frame)
        else:
            reels["event_frames"].add(time, frame, kind=told[-1].status if told else "")

    def _measured(self) -> list[float]:
        if not self._robot.is_located:
            return []
        pose, gap = self._robot.snapshot.pose, gap_of(self._robot)
        self.least_gap = min(self.least_gap, gap)
        return _rounded([pose.x, pose.y, pose.heading or 0.0, pose.speed or 0.0, gap])

    def _frame(self, belief: Belief) -> dict[str, Any]:
        stop, movers = belief.stop, belief.movers[:_MOST_SHAPES]
        layers = {"old": belief.remembered, "plan": belief.plan, "stop": belief.committed}
        self._layers |= {name for name, points in layers.items() if len(points)}
        self._layers |= {"mover"} if movers or belief.standing else set()
        self._layers |= {"free"} if belief.free_space else set()
        return {
            "body": _steps(10 * outline(belief.robot)),  # in millimetres
            "seen": [
                [self._topics.setdefault(topic, len(self._topics)), _steps(points)]
                for topic, points in belief.seen.items()
            ],
            "remembered": _steps(belief.remembered),
            "standing": [_chain(ring) for ring in belief.standing[:_MOST_SHAPES]],
            "movers": [[_chain(ring), _chain(course)] for ring, course in movers],
            "free": belief.free_space and _free(belief.free_space),
            "route": _chain(belief.route),
            "plan": _steps(belief.plan),
            "committed": _steps(belief.committed),
            "stop": stop and _rounded([stop.x, stop.y, stop.heading or 0.0]),
            "cause": _cause(belief.cause),
        }

    def save(
        self,
        path: PathLike,
        name: str,
        measures: Mapping[str, float | None],
        verdicts: Sequence[tuple[str, bool]],
        run: Mapping[str, Any],
        notes: Sequence[str],
    ) -> None:
        """`verdicts` are the assertions, `run` the parameters, and `notes` the warnings."""
        robot, reels = self._robot.model, self._reels
        thinned = [
            f"To keep this page small, it has {words} only every {reels[key].period:g} s."
            for key, words in (("frames", "scans"), ("events", "each kind of event"))
            if reels[key].is_thinned
        ]
        head = {
            "name": name[:_LONGEST_TEXT],
            "summary": _summary(self._duration, measures),
            "duration": self._duration,
            "size": tuning.size(robot),
            "max_speed": robot.max_speed,
            "clearance": robot.clearance,
            "horizon": HORIZON,
            "topics": list(self._topics),
            "layers": sorted(self._layers),
            "headlines": _HEADLINES,
            "counts": list(self._counts.items()),
            "assertions": verdicts,
            "notes": [note[:_LONGEST_TEXT] for note in (*thinned, *notes[:_MOST_NOTES])],
            "run": [[key, str(value)[:_LONGEST_TEXT]] for key, value in run.items()],
        }
        rows = {key: reel.items for key, reel in reels.items()}
        frames = rows["frames"] + rows.pop("event_frames")
        rows["frames"] = sorted(frames, key=lambda item: item.time)
        lists = (f'"{key}":[{",".join(each.text for each in rows[key])}]' for key in rows)
        write_text(path, _html(f"{as_json(head)[:-1]},{','.join(lists)}}}"))


def _html(data: str) -> str:
    def text(name: str) -> str:
        return resources.files(__package__).joinpath(name).read_text("utf-8")

    script = text("scene.js") + text("page.js")
    digest = _packed(hashlib.sha256(script.encode()).digest())  # the browser runs no other script
    page = string.Template(text("page.html"))
    return page.substitute(style=text("page.css"), script=script, digest=digest, data=data)


def _summary(duration: float, measures: Mapping[str, float | None]) -> str:
    goals, missed, gap = (measures[key] for key in ("goals", "goals_not_reached", "least_gap"))
    parts = [
        f"Replay of {duration:.0f} s" if duration < 120 else f"Replay of {duration / 60:.0f} min",
        f"{(goals or 0) - (missed or 0)} of {goals} goal{'s' * (goals != 1)} reached",
        f"longest wait for a plan {measures['longest_wait']:.1f} s",
        f"least gap {gap:.2f} m" if gap is not None and gap < HORIZON else "",
    ]
    return " \N{MIDDLE DOT} ".join(filter(None, parts))


def _goal(belief: Belief) -> dict[str, Any]:
    route = [_rounded([place.real, place.imag]) for place in belief.route[-1:]]
    words = "".join(f"To ({x:.2f}, {y:.2f})" for x, y in route)
    return {"status": "goal", "level": 0, "message": words, "route": route}


def _event(report: Report) -> dict[str, Any]:
    event: dict[str, Any] = {"status": report.status, "level": report.level}
    event |= {"message": report.detail[:_LONGEST_TEXT], "cause": _cause(cause_of(report.detail))}
    if report.ok and report.motion and (proof := report.motion.trajectory.certificate):
        clearance = math.floor(min(proof.clearance, HORIZON) * 100 + 1e-6) / 100
        event["facts"] = [
            ["Arrives in", f"{report.motion.trajectory.duration:.1f} s"],
            ["Proven gap", f"at least {clearance:.2f} m"],
        ]
    return event


def _cause(cause: Cause | None) -> dict[str, Any] | None:
    if cause is None:
        return None
    numbers = ("point", "span", "gap", "needed", "age")
    rounded = {key: _rounded(value or 0.0) for key, value in vars(cause).items() if key in numbers}
    return dataclasses.asdict(cause) | rounded | {"what": cause.what[:_LONGEST_TEXT]}


def _rounded(values: Any) -> Any:
    return np.round(values, 3).tolist()


def _packed(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _steps(points: Array) -> list[int]:
    """From each point to the next, in centimetres, which packs far better than the places do."""
    places = np.round(100 * np.asarray(points, complex))
    return np.diff(places, prepend=0).view(float).astype(int).tolist()


def _chain(points: Array) -> list[int]:
    """A line of any length, with its last point."""
    return _steps(points[:: -(len(points) // _MOST_CORNERS + 1)][::-1])


def _coarser(shades: Array, most: int) -> tuple[Array, int]:
    """No more than so many cells a side, each with the highest shade that it covers."""
    stride = math.ceil(max(shades.shape) / most)
    for axis in (0, 1) if stride > 1 else ():
        shades = np.maximum.reduceat(shades, np.arange(0, shades.shape[axis], stride), axis)
    return shades, stride


def _map(grid: Grid) -> tuple[list[float], str]:
    """Its corner, turn and size, and a PNG in which free, unknown and blocked are three greys."""
    shades = (grid.cells == UNKNOWN) + np.uint8(2) * (grid.cells == BLOCKED)
    (shades, stride), stream = _coarser(shades, _MAP_PIXELS), io.BytesIO()
    image = Image.fromarray(shades)
    image.putpalette(bytes([0] * 3 + [100] * 3 + [200] * 3))
    image.save(stream, "PNG", bits=2)
    size = (side * stride * grid.resolution for side in image.size)
    return [*grid.origin, *size], _packed(stream.getvalue())


def _free(grid: Grid) -> dict[str, Any]:
    """As the lengths of runs of cells, unseen and free in turn. No free one passes a row's end."""
    unseen, stride = _coarser(grid.cells != 0, _FREE_PIXELS)
    unseen = np.pad(unseen, ((0, 0), (0, 1)), constant_values=True)
    runs = np.diff(np.flatnonzero(np.diff(unseen.ravel(), prepend=True)), prepend=0).tolist()
    cell, columns = stride * grid.resolution, unseen.shape[1]
    return {"place": _rounded(grid.origin), "cell": cell, "columns": columns, "runs": runs}
