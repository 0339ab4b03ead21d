"""One small errand that runs every compiled loop, so that no real goal waits for a compiler."""

from __future__ import annotations

import math

import numpy as np

from .. import certify
from ..model import Circle, Grid, Robot, Scenario, State
from .errand import Errand
from .member import Member
from .task import Deadline


def rehearse() -> None:
    certify.warm_up()
    robot = Robot(radius=0.3, max_speed=1.0, max_turn_rate=1.0)
    for blocked_rows in (2, 3):  # the second map is an update of the first
        cells = np.zeros((6, 6), bool)
        cells[:blocked_rows, 3] = True
        scenario = Scenario(
            robot=robot,
            start=State(1.0, 1.0, 0.0),
            goal=State(5.0, 1.0, 0.0),
            map=Grid(cells, 1.0),
            obstacles=(Circle((20.0, 0.0), 0.1, velocity=(1.0, 0.0)),),
        )
        member = Member(scenario, scenario.fleet[0], Deadline(math.inf))
        errand = Errand(member.task, brakes=False)
    member.plan_alone()
    list(errand.direct_ways())
    errand.searched(0, math.inf, 100)
