"""Four vehicles that the planner cannot plan for cross the demo's warehouse, proven clear."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING

from ... import ocp
from ...model import Scenario
from ...ocp.vehicles import VEHICLES
from ...planning import warm_up
from ...simulation.demo_world import demo_robot, demo_world
from ..report import table
from . import sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLEARANCE = 0.05


def warehouse() -> Scenario:
    return replace(demo_world(), robot=replace(demo_robot(), clearance=_CLEARANCE))


def solve() -> dict[str, ocp.Solution]:
    def timed(name: str) -> tuple[ocp.Solution, float]:
        began = time.perf_counter()
        return ocp.solve(VEHICLES[name](warehouse())), time.perf_counter() - began

    warm_up()
    found = sweep("solving", timed, list(VEHICLES))
    rows = [["vehicle", "duration (s)", "clearance (m)", "estimate", "solved in (s)", "verified"]]
    for name, (solution, seconds) in found.items():
        assert solution.result
        bodies = solution.result.trajectories
        gap = _CLEARANCE - max(each.worst for each in solution.guarantees[-len(bodies) :])
        cells = [f"{solution.duration:.2f}", f">= {math.floor(gap * 1e4) / 1e4:g}"]
        cells += [f"{solution.error_estimate:.0e}", f"{seconds:.2f}"]
        rows.append([name.replace("_", " "), *cells, "yes" if bodies[0].certificate else "no"])
    print("Each is proven clear. Only a unicycle's can be verified as a plan for the demo's robot.")
    print(table(rows))
    return {name: solution for name, (solution, _) in found.items()}


def draw(figure: Figure, found: dict[str, ocp.Solution]) -> None:
    from .. import drawing

    figure.set_size_inches(13, 8.5)
    for axes, (name, solution) in zip(figure.subplots(2, 2).flat, found.items(), strict=True):
        assert solution.scenario and solution.result
        scenario, bodies = solution.scenario, solution.result.trajectories
        drawing.draw_world(axes, scenario, drawing.view_of(scenario, bodies))
        drawing.draw_tracks(axes, scenario, solution.duration)
        for i, (vehicle, body) in enumerate(zip(scenario.fleet, bodies, strict=True)):
            drawing.draw_plan(axes, vehicle.robot, body, drawing.colour_of(i))
        axes.set_title(f"{name.replace('_', ' ')}: {solution.duration:.2f} s")
