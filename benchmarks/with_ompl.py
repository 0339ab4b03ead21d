"""Geometric planners from OMPL on a scenario's body, obstacles and turning radius.

They solve an easier problem than ours: a path with no timing, which may slide sideways unless the
robot has a turning radius, and which is checked only at samples.
"""

from __future__ import annotations

import itertools
import math
import time
from typing import Any, NamedTuple

import numpy as np
from ompl import base, geometric, util

from bernstein_planner import Scenario, Segment, Trajectory
from bernstein_planner.model.terrain import boxes_of, gaps_at

util.setLogLevel(util.LOG_NONE)
util.RNG.setSeed(1)


class Outcome(NamedTuple):
    path: Trajectory | None  # its timing means nothing
    seconds: float
    checking: float  # of those, in the collision check, which OMPL calls through Python


def rrt_connect(scenario: Scenario, ours: Trajectory) -> Outcome:
    """The first path found, simplified."""
    return _Query(scenario, ours).solve(geometric.RRTConnect, scenario.time_limit, simplify=True)


def informed_rrt_star(scenario: Scenario, ours: Trajectory, seconds: float) -> Outcome:
    """The shortest path found in that time, with collision checks free of charge."""
    query = _Query(scenario, ours)
    # OMPL's informed sampler does not serve the spaces of cars.
    return query.solve(geometric.RRTstar if query.radius else geometric.InformedRRTstar, seconds)


class _Query:
    def __init__(self, scenario: Scenario, ours: Trajectory) -> None:
        """`ours` gives the poses at the ends, where the scenario leaves a heading free."""
        self.scenario, self.robot, self.checking = scenario, scenario.fleet[0].robot, 0.0
        robot, self.terrain, self.shape = self.robot, scenario.terrain, self.robot.shape
        self.radius = max(robot.min_turning_radius, robot.min_speed / robot.max_turn_rate)
        self.ends = np.array(ours.sample([0, ours.duration])[:3]).T
        self.turns = bool(self.radius or robot.footprint)
        if self.radius:
            kind = base.ReedsSheppStateSpace if robot.min_speed < 0 else base.DubinsStateSpace
            self.space = kind(self.radius)
        else:
            self.space = base.SE2StateSpace() if self.turns else base.RealVectorStateSpace(2)
        size, bounds = self.shape.reach + self.shape.radius, base.RealVectorBounds(2)
        for axis, (low, high) in enumerate(self._box(4 * (size + self.radius)).T):
            bounds.setLow(axis, low)
            bounds.setHigh(axis, high)
        self.space.setBounds(bounds)
        self.step = size / 8 or self.space.getMaximumExtent() / 1000  # between collision checks

    def _box(self, margin: float) -> np.ndarray:
        if self.scenario.bounds is not None:
            return np.reshape(self.scenario.bounds, (2, 2))
        if (grid := self.scenario.map) is not None:
            rows, columns = grid.cells.shape
            corners = grid.corner + grid.step * np.array(
                [0, columns, 1j * rows, columns + 1j * rows]
            )
            points, margin = corners.view(float).reshape(-1, 2), 0.0
        else:
            points = np.vstack([self.ends[:, :2], boxes_of(self.terrain.capsules).reshape(-1, 2)])
            margin += 0.1 * np.ptp(points, axis=0).max()
        return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])

    def _pose(self, state: Any) -> tuple[float, float, float]:
        if self.turns:
            return state.getX(), state.getY(), state.getYaw()
        return state[0], state[1], 0.0

    def _state(self, x: float, y: float, heading: float) -> Any:
        state = self.space.allocState()
        if self.turns:
            state.setXY(x, y)
            state.setYaw(heading)
        else:
            state[0], state[1] = x, y
        self.space.enforceBounds(state)  # wraps the heading
        return state

    def _is_free(self, state: Any) -> bool:
        began = time.perf_counter()
        (x, y, heading), clearance = self._pose(state), self.robot.clearance
        gaps = gaps_at(self.terrain, self.shape, complex(x, y), heading, clearance + 1e-9)
        free = bool(gaps.min() > clearance) and self.space.satisfiesBounds(state)
        self.checking += time.perf_counter() - began
        return free

    def solve(self, planner: Any, seconds: float, simplify: bool = False) -> Outcome:
        setup = geometric.SimpleSetup(self.space)
        information = setup.getSpaceInformation()
        setup.setStateValidityChecker(self._is_free)
        information.setStateValidityCheckingResolution(self.step / self.space.getMaximumExtent())
        ends = [self._state(*end) for end in self.ends]
        setup.setStartAndGoalStates(*ends, 1e-6)
        setup.setOptimizationObjective(base.PathLengthOptimizationObjective(information))
        setup.setPlanner(planner(information))
        setup.setup()
        began = time.perf_counter()

        def is_over() -> bool:
            return time.perf_counter() - began - (0 if simplify else self.checking) > seconds

        setup.solve(base.PlannerTerminationCondition(is_over))
        solved = setup.haveExactSolutionPath()
        if solved and simplify:
            setup.simplifySolution()
        taken = time.perf_counter() - began
        return Outcome(
            self._chords(setup.getSolutionPath()) if solved else None, taken, self.checking
        )

    def _chords(self, path: Any) -> Trajectory:
        """The path as straight pieces: exactly, or for a car's arcs in steps of 0.01 rad."""
        if self.radius:
            path.interpolate(math.ceil(100 * path.length() / self.radius) + path.getStateCount())
        poses = np.array([self._pose(path.getState(k)) for k in range(path.getStateCount())])
        poses[:, 2] = np.unwrap(poses[:, 2])
        pieces = (np.transpose(pair) for pair in itertools.pairwise(poses))
        return Trajectory(tuple(Segment(1.0, *piece, np.zeros(1)) for piece in pieces))
