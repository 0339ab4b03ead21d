"""The state of one robot's planning, for /diagnostics."""

from __future__ import annotations

import math

from ..messages.frames import Frames
from ..messages.reports import Health, level_of
from ..sensing.world import World
from .agent import Agent


def health_of(world: World, agent: Agent, frames: Frames, now: float) -> Health:
    def age(time: float) -> str:
        return "none" if time == -math.inf else f"{now - time:.2f}"

    status, detail = agent.problem or (("ok", agent.flaw) if agent.plan else agent.said)
    if not agent.goal and not agent.problem:
        status, detail = "", ""
    unheard = world.peers.unheard
    values = {
        "detail": detail,
        "goal": "none" if agent.goal is None else f"{agent.goal.state.x:g}, {agent.goal.state.y:g}",
        "time_to_goal": f"{max(agent.plan.end - now, 0.0):.2f}" if agent.plan else "none",
        "odom_age": age(agent.locator.stream.time),
        "scan_age": age(agent.scanner.stream.time),
        "map": "none"
        if world.map.grid is None
        else "{1} by {0}".format(*world.map.grid.cells.shape),
        "tf": "available" if frames.lookup else f"missing: inputs must be in {frames.name}",
        "unheard_peers": ", ".join(unheard) or "none",
    }
    level = max(level_of(status), int(bool(unheard or agent.flaw)))
    return Health(agent.name, level, status or ("planning" if agent.goal else "idle"), values)
