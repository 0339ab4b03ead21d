"""Every check, in the order in which a user should mend what they find."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..sensing.planar import Planar
from .base import answer_of, check_base, check_twist
from .body import check_body
from .clocks import check_clocks, check_messages
from .findings import FAULT, OK, UNCHECKED, Finding
from .frames import check_frames
from .geometry import Geometry
from .lasers import Laser, lasers_of
from .recording import Path, Recording
from .topics import Graph, check_topics

_UNTIMED = "clock", "stamps"  # after these faults, no two topics can be compared


def examine(recording: Recording, graph: Graph) -> list[Finding]:
    found = [*check_topics(recording.setup, graph), *check_messages(recording, graph.is_live)]
    if not recording.streams:
        return [*found, Finding(UNCHECKED, "rest", "there is no odometry, and no sensor")]
    found += check_clocks(recording, graph.is_live) + check_frames(recording)
    lasers = list(lasers_of(recording))
    is_untimed = any(each.level == FAULT and each.code in _UNTIMED for each in found)
    if is_untimed or len(recording.odometry) < 2:
        cause = "the clocks agree" if is_untimed else "there is odometry"
        return [*found, Finding(UNCHECKED, "rest", f"motion, map and base wait until {cause}")]
    path = Path(recording)
    answer, geometries = answer_of(recording, path), [Geometry(a, recording, path) for a in lasers]
    found += check_twist(recording, path)
    for each in geometries:
        found += each.check(answer.gains, [other for other in geometries if other is not each])
    if not geometries:
        found.append(Finding(UNCHECKED, "motion", "it and the map need a level laser on the base"))
    scales = [next((g.scales[i] for g in geometries if g.scales[i]), None) for i in range(2)]
    found += check_base(answer, scales, any(each.is_frozen for each in geometries))
    found += _bodies(recording, [each.laser for each in geometries], path)
    if recording.locator.odometry.lacks_twist:
        found.append(Finding(OK, "motion", "the twist is left at zero, so poses give the rates"))
    return found


def _bodies(recording: Recording, lasers: list[Laser], path: Path) -> Iterator[Finding]:
    robot = recording.settings.robot
    for laser in lasers:
        times, scans = np.array([v.time for v in laser.views]), list(map(laser.points, laser.views))
        yield check_body(laser.topic, times, scans, laser.mount.position, robot, path)
    for (name, _), views in recording.views.items():
        views = [view for view in views if view.mount]
        if recording.sensors[name].kind == "points" and views and (mount := views[-1].mount):
            times, scans = np.array([v.time for v in views]), [v.points for v in views]
            origin = Planar.of(mount).position
            yield check_body(recording.topics[name], times, scans, origin, robot, path)
