"""A problem's world and bodies, checked, and the proof that the bodies are clear."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...certify import Fault, obstruction, verify
from ...certify.clearance import clearance_of, shortfall, terms_of
from ...certify.motion import motion_of
from ...certify.sweep import horizon_of, sweep_of
from ...curves import basis
from ...curves.basis import Array
from ...errors import ScenarioError
from ...model import Result, Robot, Scenario, Segment, State, Status, Trajectory, Vehicle
from ...model.terrain import gaps_at
from ..discrete.optimum import PhaseOptimum
from ..discrete.schemes import chebyshev_points
from ..equations import Equations
from ..errors import ProblemError, SolveError, whole_number
from ..problem import Body
from ..solution import Guarantee


class Rigid(NamedTuple):
    name: str
    pose: list[int]  # the states that are x, y and, if it has one, the heading
    robot: Robot  # the world's, with this body's shape

    def placed(self, states: Array) -> tuple[Array, Array]:
        """Its position as a complex number, and its heading. States run along the last axis."""
        x, y, *heading = (states[..., i] for i in self.pose)
        return x + 1j * y, heading[0] if heading else np.zeros_like(x)


class Scene:
    def __init__(self, world: Any, bodies: Any, states: int) -> None:
        if not isinstance(world, Scenario):
            raise ProblemError(f"world must be a Scenario, not {world!r:.40}")
        if len(world.fleet) > 1:
            raise ProblemError("world must have one robot. Give any others as MovingBody obstacles")
        self.world, self.vehicle = world, world.fleet[0]
        for name in ("zones", "waypoints", "max_deviation", "route_graph"):
            if getattr(self.vehicle, name, None) or getattr(world, name):
                raise ProblemError(
                    f"the world's {name} would not be kept. Remove that from the scenario, and "
                    "write it in the problem or its guess"
                )
        is_list = isinstance(bodies, Sequence) and all(isinstance(b, Body) for b in bodies)
        if not (is_list and bodies):
            raise ProblemError(f"with a world, bodies must list ocp.Body, not {bodies!r:.40}")
        self.bodies = [self._rigid(f"bodies[{i}]", body, states) for i, body in enumerate(bodies)]
        self.clearance = self.vehicle.robot.clearance

    def _rigid(self, name: str, body: Body, states: int) -> Rigid:
        robot = self.vehicle.robot
        if body.radius is not None or body.footprint is not None:
            try:
                robot = replace(robot, radius=body.radius, footprint=body.footprint)  # type: ignore[arg-type]
            except ScenarioError as error:
                raise ProblemError(f"{name}: {error}") from None
        given = [body.x, body.y] + [body.heading] * (body.heading is not None)
        pose = [whole_number(f"each state of {name}", i, 0, states - 1) for i in given]
        if len(set(pose)) < len(pose):
            raise ProblemError(f"{name} needs a different state for each of x, y and heading")
        if robot.footprint is not None and body.heading is None:
            raise ProblemError(f"{name} has a footprint, so it needs a heading")
        return Rigid(name, pose, robot)

    def check_ends(self, pins: Array) -> None:
        """A body whose pose is fixed at an end must have its clearance there."""
        terrains = {
            "an obstacle": self.world.terrain,
            "a keep-out zone": self.world.keep_out_terrain,
        }
        for body, end, what in itertools.product(self.bodies, (0, 1), terrains):
            position, heading = body.placed(pins[end])
            if np.isfinite(position + heading):
                pose = complex(position), float(heading)
                gap = gaps_at(terrains[what], body.robot.shape, *pose, self.clearance + 1.0).min()
                if gap <= self.clearance:
                    raise SolveError(
                        f"no solution: at the {('start', 'end')[end]}, {body.name} "
                        + shortfall(gap, self.clearance, what)
                    )

    def is_a_unicycle(self, equations: Equations) -> bool:
        """Whether it seems to be one body that moves along its heading, which `verify` may pass."""
        z = np.random.default_rng(0).uniform(0.5, 1.5, (3, equations.z.numel()))
        body, *others = self.bodies
        velocity = body.placed(equations.rates(z))[0] * np.exp(-1j * body.placed(z)[1])
        return not others and np.allclose(velocity.imag, 0)

    def trajectories(self, phase: PhaseOptimum) -> list[Trajectory]:
        """Each body's own curves. `speed` is along its heading, and exact if it is a state."""
        nodes = chebyshev_points(phase.mesh.scheme.order)
        z, fit = phase.at(nodes), np.linalg.inv(basis.basis(len(nodes) - 1, nodes)).T
        rates, found = np.nan_to_num(phase.equations.rates(z)), []
        for body in self.bodies:
            velocity, heading = body.placed(rates)[0], body.placed(z)[1]
            speed = (velocity * np.exp(-1j * heading)).real if body.pose[2:] else abs(velocity)
            x, y, turn, *_ = *(phase.z[i] for i in body.pose), np.zeros((len(z), 1))
            segments = map(Segment, np.diff(phase.knots).tolist(), x, y, turn, speed @ fit)
            found.append(Trajectory(tuple(segments), body.name))
        return found

    def proofs(self, phase: PhaseOptimum) -> list[Guarantee | Fault]:
        """For each body, the certifier's bound on its gap, or what it could not prove."""
        return list(map(self._proof, self.bodies, self.trajectories(phase)))

    def _proof(self, body: Rigid, trajectory: Trajectory) -> Guarantee | Fault:
        vehicle = _vehicle(body, trajectory)
        world = self.world.with_only(vehicle)
        if body is not self.bodies[0] and world.bounds:  # they hold only the reference point
            world = replace(self.with_vehicles([vehicle]), bounds=None)
        if fault := obstruction(world, trajectory, strict=True):
            return fault
        motion = motion_of(trajectory)
        sweep, terms = sweep_of(motion, body.robot.shape), terms_of(body.robot, motion, strict=True)
        gap = clearance_of(world, vehicle, sweep, terms, horizon_of(sweep, self.clearance))
        if isinstance(gap, Fault):
            return gap
        return Guarantee(body.name, True, self.clearance - gap.bound)

    def with_vehicles(self, vehicles: Sequence[Vehicle]) -> Scenario:
        alone: dict[str, Any] = {"robot": None, "start": None, "goal": None, "goal_tolerance": 0.0}
        return replace(self.world, **alone, vehicles=tuple(vehicles))

    def outcome(self, phase: PhaseOptimum, seconds: float) -> dict[str, Any]:
        """A solution's `scenario` and `result`, for bodies that are proven clear."""
        trajectories, why = self.trajectories(phase), "is another vehicle"
        if self.is_a_unicycle(phase.equations) and self.bodies[0].robot == self.vehicle.robot:
            verdict = verify(self.world, [replace(trajectories[0], name=self.vehicle.name)])
            if verdict.ok:
                result = Result(Status.OK, "", seconds, verdict.trajectories)
                return {"scenario": self.world, "result": result}
            why = verdict.faults[0].message
        message = f"proven clear, but no plan for the scenario's robot: it {why}"
        return {
            "scenario": self.with_vehicles(list(map(_vehicle, self.bodies, trajectories))),
            "result": Result(Status.OK, message, seconds, tuple(trajectories)),
        }


def _vehicle(body: Rigid, trajectory: Trajectory) -> Vehicle:
    first, last = np.transpose(trajectory.sample([0, trajectory.duration])[:3]).tolist()
    robot = replace(body.robot, min_speed=min(body.robot.min_speed, 0.0))  # as a fleet's must be
    return Vehicle(body.name, robot, State(*first), State(*last))
