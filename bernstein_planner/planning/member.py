"""One vehicle of a scenario, and how it plans around the plans of others."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ..certify import verify
from ..certify.peers import are_separated, swept
from ..certify.sweep import Sweep
from ..model import MovingBody, Scenario, Segment, State, Trajectory, Vehicle, Wall
from ..model.terrain import terrain_of
from .ends import checked
from .manoeuvre import LEVELS
from .task import Deadline, Failure, Task
from .traffic import Track, track_of, traffic_of
from .vehicle import VehiclePlanner


@dataclass(frozen=True, eq=False)
class Flight:
    """A vehicle on a trajectory, as the others see it."""

    vehicle: Vehicle
    trajectory: Trajectory
    scenario: Scenario

    @functools.cached_property
    def sweep(self) -> Sweep:
        return swept(self.trajectory, self.vehicle.robot)

    @functools.cached_property
    def box(self) -> tuple[float, float, float, float]:
        curves, shape = self.trajectory.coefficients, self.vehicle.robot.shape
        pad = shape.reach + shape.radius + self.scenario.separation.distance / 2
        x, y = curves["x"], curves["y"]
        return x.min() - pad, y.min() - pad, x.max() + pad, y.max() + pad

    def is_near(self, other: Flight, within: float = 0.0) -> bool:
        a, b = self.box, other.box
        return max(a[0] - b[2], b[0] - a[2], a[1] - b[3], b[1] - a[3]) <= within

    def clashes(self, other: Flight) -> bool:
        separation = self.scenario.separation
        return self.is_near(other) and not are_separated(separation, self.sweep, other.sweep)

    @functools.cached_property
    def track(self) -> Track:
        robot = self.vehicle.robot
        body = MovingBody(self.trajectory, robot.radius or 0.0, robot.footprint)
        return track_of(body, self.scenario.separation.distance)

    @functools.cached_property
    def outline(self) -> tuple[list[np.ndarray], float]:
        """Chains of points around all that it ever covers, and how far the body may lie beyond."""
        trajectory, shape = self.trajectory, self.vehicle.robot.shape
        times = trajectory.knots[:-1, None] + trajectory.durations[:, None] * np.linspace(0, 1, 25)
        at = trajectory.sample(times.ravel())
        corners = (at.x + 1j * at.y)[:, None] + np.exp(1j * at.heading)[:, None] * shape.vertices
        grain = np.abs(np.diff(corners, axis=0)).max() * np.abs(np.diff(at.heading)).max() / 4
        slack = 0.01 * (shape.reach + shape.radius + self.scenario.separation.distance) + grain
        points = np.stack([corners.real, corners.imag], axis=-1)
        if shape.reach == 0:
            lines = [
                shapely.simplify(shapely.LineString(points[:, 0]), slack, preserve_topology=False)
            ]
        else:
            parts = np.split(points, shape.starts[1:-1], axis=1)
            steps = [shapely.multipoints(np.hstack([part[:-1], part[1:]])) for part in parts]
            covered = shapely.union_all(shapely.convex_hull(np.concatenate(steps))).simplify(slack)
            lines = list(shapely.get_parts(covered.boundary))
        return [shapely.get_coordinates(line) for line in lines], shape.radius + slack + grain


def standing(vehicle: Vehicle, state: State, scenario: Scenario) -> Flight:
    """The vehicle at rest at one of its ends; if its heading is free, a point where it will be."""
    if state.heading is None and vehicle.robot.footprint is not None:
        vehicle = replace(vehicle, robot=replace(vehicle.robot, footprint=None, radius=0.0))
    curves = (np.array([value]) for value in (state.x, state.y, state.heading or 0.0, 0.0))
    return Flight(vehicle, Trajectory((Segment(1e-3, *curves),), vehicle.name), scenario)


class Member:
    """Raises Failure if the vehicle cannot be at one of its ends."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle, deadline: Deadline) -> None:
        self.vehicle, self._scenario, self._alone = vehicle, scenario, scenario.with_only(vehicle)
        clearance = vehicle.robot.clearance
        self._tracks = [track_of(each, clearance) for each in scenario.movers.values()]
        self.task = checked(
            Task(scenario, vehicle, scenario.terrain, traffic_of(self._tracks), deadline)
        )
        self.notes: dict[Trajectory, str] = {}

    def prove(self, trajectory: Trajectory) -> Trajectory | None:
        """The trajectory with its certificate, if it keeps all promises but those to a fleet."""
        verdict = verify(self._alone, [trajectory])
        if not verdict.ok:
            return None
        self.notes[verdict.trajectories[0]] = verdict.note
        return verdict.trajectories[0]

    def flight(self, trajectory: Trajectory) -> Flight:
        return Flight(self.vehicle, trajectory, self._scenario)

    def plan_alone(self, previous: Trajectory | None = None) -> Flight:
        return self.flight(VehiclePlanner(self.task, self.prove).plan(previous))

    def plan_among(
        self,
        others: Sequence[Flight],
        guess: Flight,
        duration: float | None,
        pace: float,
        patience: int,
    ) -> Flight | None:
        """A flight that keeps clear of the others, at `pace` times the vehicle's top speed.

        Only those near the guess are planned around, until a result strays into another.
        """
        near = [other for other in others if guess.is_near(other, 2 * self.task.scale)]
        strays: list[Flight] = []

        def prove(trajectory: Trajectory) -> Trajectory | None:
            if duration is not None and abs(trajectory.duration - duration) > 4e-7:
                return None
            if (proven := self.prove(trajectory)) is None:
                return None
            flight = self.flight(proven)
            met = [other for other in others if flight.clashes(other)]
            strays.extend(other for other in met if other not in near and other not in strays)
            if strays:
                raise _Strayed
            return None if met else proven

        while True:
            try:
                task = checked(self._task_among(near, duration, pace))
                planner = VehiclePlanner(
                    task, prove, min(2 + patience // 2, LEVELS), 40 * 2**patience
                )
                return self.flight(planner.plan(guess.trajectory if duration else None))
            except Failure:
                return None
            except _Strayed:
                near += strays
                strays.clear()

    def _task_among(self, others: Sequence[Flight], duration: float | None, pace: float) -> Task:
        scenario, vehicle = self._scenario, self.task.vehicle
        if pace < 1:
            robot, ends = vehicle.robot, (vehicle.start.speed or 0.0, vehicle.goal.speed or 0.0)
            fastest = max(pace * robot.max_speed, robot.min_speed, *ends)
            slowest = robot.min_speed if robot.min_speed > 0 else min(pace * robot.min_speed, *ends)
            vehicle = replace(vehicle, robot=replace(robot, max_speed=fastest, min_speed=slowest))
        task = replace(self.task, vehicle=vehicle, duration=duration)
        if scenario.separation.kind == "temporal":
            return replace(task, traffic=traffic_of([*self._tracks, *(o.track for o in others)]))
        beyond = scenario.separation.distance - vehicle.robot.clearance
        walls = [
            Wall(chain, max(other.outline[1] + beyond, 0.0))
            for other in others
            for chain in other.outline[0]
        ]
        obstacles = [*scenario.obstacles, *walls]
        return replace(task, terrain=terrain_of(scenario.map, scenario.allow_unknown, obstacles))


class _Strayed(Exception):
    """A plan met a vehicle that it was not planned around."""
