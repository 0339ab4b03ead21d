"""One small problem that runs every compiled loop, so that no real goal waits for a compiler."""

from __future__ import annotations

import math

import numpy as np

from .. import certify
from ..model import Circle, Grid, Robot, Scenario, State
from .fleet.joint import rehearse_fleet
from .problem.ends import problem_of
from .problem.failure import Deadline
from .search.departure import departure
from .search.seeder import Seeder
from .vehicle.planner import VehiclePlanner
from .vehicle.prover import LoneProver


def rehearse() -> None:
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
    seeder.searched(0, math.inf, 100)
    rehearse_fleet()
