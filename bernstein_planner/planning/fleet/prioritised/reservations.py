"""The space and time that a vehicle's plan takes up, and planning around that of others."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from ....certify.peers import are_separated, swept
from ....certify.sweep import Sweep
from ....model import MovingBody, Scenario, Segment, State, Trajectory, Vehicle, Wall
from ....model.terrain import with_obstacles
from ...optimise.optimiser import FIRST_STEP, Prover, optimise
from ...problem.chain import chain_of
from ...problem.ends import checked, problem_of
from ...problem.failure import Deadline, Failure
from ...problem.traffic import Track, track_of, tracks_of, traffic_of
from ...problem.vehicle_problem import VehicleProblem
from ...search.manoeuvre import LEVELS
from ...vehicle.incumbent import Plan
from ...vehicle.keep_out import plan_vehicle
from ...vehicle.prover import LoneProver
from ...vehicle.searched_seeds import Budget

FIRST_EFFORT = 40  # slices of one search, which double with each setback
SMOOTH_ENOUGH = 0.02  # the optimiser's tolerance, for a plan that is proven as it is


@dataclass(frozen=True, eq=False)
class Reservation:
    """A vehicle on a trajectory, as the others see it."""

    vehicle: Vehicle
    trajectory: Trajectory
    scenario: Scenario
    fallback: bool = False

    @functools.cached_property
    def sweep(self) -> Sweep:
        return swept(self.trajectory, self.vehicle.robot)

    @functools.cached_property
    def box(self) -> tuple[float, float, float, float]:
        curves, shape = self.trajectory.coefficients, self.vehicle.robot.shape
        pad = shape.reach + shape.radius + self.scenario.separation.distance / 2
        x, y = curves["x"], curves["y"]
        return x.min() - pad, y.min() - pad, x.max() + pad, y.max() + pad

    def is_near(self, other: Reservation, within: float = 0.0) -> bool:
        a, b = self.box, other.box
        return max(a[0] - b[2], b[0] - a[2], a[1] - b[3], b[1] - a[3]) <= within

    def clashes(self, other: Reservation) -> bool:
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


def standing(vehicle: Vehicle, state: State, scenario: Scenario) -> Reservation:
    """The vehicle at rest at one of its ends; if its heading is free, a point where it will be."""
    if state.heading is None and vehicle.robot.footprint is not None:
        vehicle = replace(vehicle, robot=replace(vehicle.robot, footprint=None, radius=0.0))
    curves = (np.array([value]) for value in (state.x, state.y, state.heading or 0.0, 0.0))
    return Reservation(vehicle, Trajectory((Segment(1e-3, *curves),), vehicle.name), scenario)


class ReservationPlanner:
    """Plans one vehicle around the others. Raises Failure if it cannot be at one of its ends."""

    def __init__(self, scenario: Scenario, vehicle: Vehicle, deadline: Deadline) -> None:
        self.vehicle, self._scenario = vehicle, scenario
        self._prove = LoneProver(scenario, vehicle)
        self._tracks = tracks_of(scenario, vehicle.robot.clearance)
        self.problem = problem_of(scenario, vehicle, deadline)

    def reservation(self, trajectory: Trajectory, fallback: bool = False) -> Reservation:
        return Reservation(self.vehicle, trajectory, self._scenario, fallback)

    def ends(self) -> tuple[Reservation, Reservation]:
        vehicle, scenario = self.problem.vehicle, self._scenario
        return standing(vehicle, vehicle.start, scenario), standing(vehicle, vehicle.goal, scenario)

    def plan_alone(self) -> Reservation:
        return self.reservation(*plan_vehicle(self.problem, self._prove))

    def plan_among(
        self,
        others: Sequence[Reservation],
        guess: Reservation,
        duration: float | None,
        pace: float,
        patience: int,
    ) -> Reservation | None:
        """A reservation that keeps clear of the others, at `pace` times the vehicle's top speed."""
        budget = Budget(min(2 + patience // 2, LEVELS), FIRST_EFFORT * 2**patience)

        def plan(problem: VehicleProblem, prove: Prover) -> Plan:
            return plan_vehicle(problem, prove, guess.trajectory if duration else None, budget)

        near = [other for other in others if guess.is_near(other, 2 * self.problem.scale)]
        return self._among(others, near, plan, duration, pace)

    def smooth_among(
        self, others: Sequence[Reservation], near: list[Reservation], plain: Reservation
    ) -> Reservation | None:
        """What the optimiser makes of a plan that is clear of the others already."""
        chain = chain_of(plain.trajectory)

        def plan(problem: VehicleProblem, prove: Prover) -> Plan | None:
            found = optimise(problem, chain, prove, FIRST_STEP / 2, SMOOTH_ENOUGH)
            return None if found is None else Plan(found)

        return self._among(others, near, plan, None, 1.0)

    def _among(
        self,
        others: Sequence[Reservation],
        near: list[Reservation],
        plan: Callable[[VehicleProblem, Prover], Plan | None],
        duration: float | None,
        pace: float,
    ) -> Reservation | None:
        """Only those that are near are planned around, until a result strays into another."""
        strays: list[Reservation] = []

        def prove(trajectory: Trajectory) -> Trajectory | None:
            if duration is not None and abs(trajectory.duration - duration) > 4e-7:
                return None
            if (proven := self._prove(trajectory)) is None:
                return None
            reservation = self.reservation(proven)
            met = [other for other in others if reservation.clashes(other)]
            strays.extend(other for other in met if other not in near and other not in strays)
            if strays:
                raise _Strayed
            return None if met else proven

        while True:
            try:
                found = plan(checked(self._problem_among(near, duration, pace)), prove)
                return None if found is None else self.reservation(*found)
            except Failure:
                return None
            except _Strayed:
                near += strays
                strays.clear()

    def _problem_among(
        self, others: Sequence[Reservation], duration: float | None, pace: float
    ) -> VehicleProblem:
        scenario, vehicle = self._scenario, self.problem.vehicle
        if pace < 1:
            robot, ends = vehicle.robot, (vehicle.start.speed or 0.0, vehicle.goal.speed or 0.0)
            fastest = max(pace * robot.max_speed, robot.min_speed, *ends)
            slowest = robot.min_speed if robot.min_speed > 0 else min(pace * robot.min_speed, *ends)
            vehicle = replace(vehicle, robot=replace(robot, max_speed=fastest, min_speed=slowest))
        problem = replace(self.problem, vehicle=vehicle, duration=duration)
        if scenario.separation.kind == "temporal":
            return replace(problem, traffic=traffic_of([*self._tracks, *(o.track for o in others)]))
        beyond = scenario.separation.distance - vehicle.robot.clearance
        walls = [
            Wall(chain, max(other.outline[1] + beyond, 0.0))
            for other in others
            for chain in other.outline[0]
        ]
        return replace(problem, terrain=with_obstacles(problem.terrain, walls))


class _Strayed(Exception):
    """A plan met a vehicle that it was not planned around."""


@contextlib.contextmanager
def naming(name: str) -> Iterator[None]:
    """Say which vehicle a failure is of."""
    try:
        yield
    except Failure as failure:
        raise Failure(failure.status, f"vehicle {name}: {failure}", failure.blame) from None
