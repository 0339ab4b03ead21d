"""Which topic showed the thing that is in the way, and how long ago."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from ...messages.reports import Reason, cause_of, named
from ...model import Cause, Grid
from ...model.shape import shape_of
from ...model.terrain import gaps_at, terrain_of
from ...safety.snapshot import Snapshot
from ...sensing.peers import PEER_TOPICS
from ...sensing.ranges.returns import SOURCE, TIME, flat
from ...sensing.world import Scene, World

_SAME_THING = 0.1  # returns that are this near to each other are taken to be on one thing (m)
_ON_A_MOVER = 1.0  # from its middle (m)
_TOGETHER = 1.0  # sightings that are this far apart in time count as one (s)


@dataclasses.dataclass(frozen=True)
class Sighting(Cause):
    unseen_by: Sequence[str] = ()  # the other sensors, and the map, if they do not show it


def traced(world: World, snapshot: Snapshot, detail: str, now: float) -> str:
    """With the topic and the age, both in the cause and at the end of the words."""
    if (cause := cause_of(detail)) is None or cause.source:
        return detail
    times, others = _sightings(world, snapshot.scene, cause)
    if not times:
        return Reason(detail, cause)
    newest = max(times.values())
    topics = [topic for topic, time in times.items() if time >= newest - _TOGETHER]
    age = max(now - times[topics[0]], 0.0)
    where = "({:.2f}, {:.2f})".format(*cause.point)
    words = f"{detail}; {' and '.join(topics)} showed it at {where} {age:.1f} s ago"
    if len(others) > 1:
        words += f", and neither {', '.join(others[:-1])} nor {others[-1]} shows it"
    elif others:
        words += f", and {others[0]} does not show it"
    found: dict[str, Any] = {"source": topics[0], "age": age, "unseen_by": others}
    return Reason(words, Sighting(**vars(cause) | found))


def _sightings(world: World, scene: Scene, cause: Cause) -> tuple[dict[str, float], list[str]]:
    """When each topic last showed it, and what does not show it."""
    point, thing = complex(*cause.point), {t.name: t for t in scene.things}.get(cause.what)
    kind = thing.source if thing else "returns"
    if cause.obstacle is None:
        layers = {"keepout_mask": world.layers.keep_out.layer, **world.layers.extra}
        topics = [name for name, layer in layers.items() if _marks(layer.grid, point, 0.0)][:1]
        if not topics and _marks(scene.map, point, 0.0, is_whole=True):
            last = max(world.arrivals.get(each, -math.inf) for each in ("map", "map_updates"))
            return {"map": last}, []
    elif kind == "marker":
        topics = ["obstacles"]
    elif thing and thing.robot:
        topics = [named(thing.robot, role) for role in (*PEER_TOPICS, "odom", "initialpose")]
    else:
        return _returns(world, scene, point, _ON_A_MOVER if kind == "track" else _SAME_THING)
    heard = [topic for topic in topics if topic in world.arrivals][:1]
    return {topic: world.arrivals[topic] for topic in heard}, []


def _returns(
    world: World, scene: Scene, point: complex, reach: float
) -> tuple[dict[str, float], list[str]]:
    times, others = {}, []
    for robot in world.robots:
        table = robot.scanner.returns()
        near = table[abs(flat(table) - point) <= reach]
        for index, sensor in enumerate(world.settings.sensors):
            topic, own = named(robot.name, sensor.topic), near[near[:, SOURCE] == index]
            if len(own):
                times[topic] = float(own[:, TIME].max())
            elif len(near) and topic in world.arrivals:
                others.append(topic)
    if scene.map and not _marks(scene.map, point, _SAME_THING):
        others.append("the map")
    return times, others


def _marks(grid: Grid | None, point: complex, reach: float, *, is_whole: bool = False) -> bool:
    """Whether a blocked cell is that near. If `is_whole`, unknown cells and the edge count too."""
    if grid is None:
        return False
    terrain, reach = terrain_of(grid, not is_whole, (), not is_whole), reach + grid.resolution
    return bool(gaps_at(terrain, shape_of(None), point, 0.0, 2 * reach)[0] <= reach)
