"""Small problems that run every compiled loop, so that no real goal waits for a compiler."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .. import certify
from ..model import Circle, Grid, Robot, Scenario, State, Waypoint, Zone
from ..model.nearest import nearest_of
from ..model.terrain import MAP
from .fleet.joint import warm_up_fleet
from .problem.ends import problem_of
from .problem.failure import Deadline
from .search.departure import departure
from .search.racing_line import bubbles_along
from .search.seeder import Seeder
from .vehicle.planner import VehiclePlanner
from .vehicle.prover import LoneProver


def run_each_loop() -> None:
    certify.warm_up()
    robot = Robot(radius=0.3, clearance=0.1, max_speed=1.0, max_turn_rate=1.0)
    for blocked_rows in (2, 3):  # the second map is an update of the first
        cells = np.zeros((6, 6), bool)
        cells[:blocked_rows, 3] = True
        scenario = Scenario(
            robot=robot,
            start=State(0.35, 1.0, 0.0),
            goal=State(5.0, 1.0, 0.0),
            map=Grid(cells, 1.0),
            obstacles=(Circle((20.0, 0.0), 0.1, velocity=(1.0, 0.0)),),
        )
        problem = problem_of(scenario, scenario.fleet[0], Deadline(math.inf))
        seeder = Seeder(problem, brakes=False)
    VehiclePlanner(problem, LoneProver(scenario, scenario.fleet[0])).plan()
    departure(problem)
    seeder.direct_ways()
    list(seeder.detours(3 + 1j))
    seeder.searched(0, math.inf, 100)
    bubbles_along(np.zeros(2, complex), problem.terrain, 1.0, 1.0)
    nearest_of(problem.terrain, MAP, problem.shape, 2.5 + 1j, 0.0, 1.0)

    ruled = replace(
        scenario,
        start=State(1.0, 4.5, 0.0),
        goal=State(5.0, 4.5, 0.0),
        obstacles=(),
        waypoints=((2.0, 4.5), Waypoint(3.0, 4.5, 0.0)),
        waypoint_tolerance=0.1,
        max_deviation=0.2,
        zones=(Zone(((4, 0), (4.5, 0), (4.5, 9), (4, 9)), 0.5),),
        cost_weight=1.0,
    )
    problem = problem_of(ruled, ruled.fleet[0], Deadline(math.inf))
    VehiclePlanner(problem, LoneProver(ruled, ruled.fleet[0])).plan()
    warm_up_fleet()
