"""The state of one robot's planning, for /diagnostics."""

from __future__ import annotations

import math

from ..messages.frames import Frames
from ..messages.reports import BASE_FAULT, Diagnosis, Health, cause_values, level_of
from ..sensing.world import World
from .robot import LiveRobot


def health_of(world: World, robot: LiveRobot, frames: Frames, now: float) -> Health:
    def age(time: float) -> str:
        return "none" if time == -math.inf else f"{now - time:.2f}"

    usual = ("ok", robot.replan_reason) if robot.plan else robot.status
    status, detail = robot.problem or robot.standstill.cause or usual
    if not (robot.goal or robot.problem or status == BASE_FAULT):
        status, detail = "", ""
    detail = robot.traced(Diagnosis(status, detail), now).detail
    unheard = world.peers.unheard
    values = {
        "detail": str(detail),
        **cause_values(detail),
        "goal": "none" if robot.goal is None else f"{robot.goal.state.x:g}, {robot.goal.state.y:g}",
        "time_to_goal": f"{max(robot.timing.expected.motion.end - now, 0.0):.2f}"
        if robot.plan
        else "none",
        "odom_age": age(robot.locator.stream.time),
        "scan_age": age(robot.scanner.time),
        "latency": f"{world.settings.latency:.2f}",
        "map": "none"
        if world.map.grid is None
        else "{1} by {0}".format(*world.map.grid.cells.shape),
        "tf": "available" if frames.lookup else f"missing: inputs must be in {frames.name}",
        "corrections": "; ".join(robot.scanner.remarks) or "none",
        "unheard_peers": ", ".join(unheard) or "none",
    }
    level = max(level_of(status), int(bool(unheard or robot.replan_reason)))
    return Health(robot.name, level, status or ("planning" if robot.goal else "idle"), values)
