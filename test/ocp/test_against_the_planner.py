"""The unicycle, written as a general problem, takes as long as the fast planner says."""

import numpy as np
import pytest

pytest.importorskip("casadi", reason="needs the ocp extra")

from bernstein_planner import Circle, Robot, Scenario, State, ocp, plan

ROBOT = Robot(
    radius=0.2, max_speed=0.8, max_turn_rate=1.2, max_acceleration=1.0, max_turn_acceleration=2.5
)
SCENES = {
    "open": (State(4, 2, 1.2), []),
    "pillar": (State(6, 0, 0), [Circle((3, 0.2), 0.7)]),
    "slalom": (State(8, 0, 0), [Circle((2.5, 0.4), 0.6), Circle((5.5, -0.4), 0.6)]),
    "about turn": (State(0, 3, 3.0), [Circle((0, 1.5), 0.6)]),
}


def unicycle(goal, circles):
    """The state is x, y, heading, speed and turn rate. The controls are accelerations."""
    return ocp.Problem(
        states=5,
        controls=2,
        dynamics=lambda x, u: [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), x[4], *u],
        running_cost=lambda x, u: 1,
        boundary=lambda x0, xf: [x0, xf - [goal.x, goal.y, goal.heading, 0, 0]],
        path=lambda x, u: [
            c.radius + ROBOT.radius - np.linalg.norm(x[:2] - c.center) for c in circles
        ],
        state_bounds=[None, None, None, (0, ROBOT.max_speed), ROBOT.turn_rates],
        control_bounds=[(-a, a) for a in (ROBOT.max_acceleration, ROBOT.max_turn_acceleration)],
        duration=(1, 60),
    )


@pytest.mark.parametrize("name", SCENES)
def test_durations_agree_within_two_per_cent(name):
    goal, circles = SCENES[name]
    result = plan(
        Scenario(robot=ROBOT, start=State(0, 0, 0), goal=goal, obstacles=circles, time_limit=60)
    )
    solution = ocp.solve(unicycle(goal, circles), order=4, pieces=24)
    assert result.ok, result.message
    assert solution.proven
    assert result.trajectories[0].duration == pytest.approx(solution.duration, rel=0.02)
