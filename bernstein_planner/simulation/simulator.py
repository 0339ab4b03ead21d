"""A small flat world: one imperfect base, localisation that drifts and jumps, and a laser."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..curves.basis import Array
from ..errors import ScenarioError
from ..model import Circle, Obstacle, Scenario
from .base import Base, BaseState
from .hardware import Hardware
from .scenery import ranges, solids_of

__all__ = ["BaseState", "Contact", "Hardware", "Simulation"]

_MOST_VEER = 0.02  # rad of error from turning, at which localisation corrects it early


class Contact(NamedTuple):
    """The first touch of one moving thing."""

    time: float
    approach: float  # m/s at which the robot itself was moving towards it


class Simulation:
    """The scenario's robot, at its start, among its map and obstacles.

    Obstacles stand still until the robot is first told to move, so that a run does not depend on
    how long the nodes took to start. Contact is measured and stops nothing.
    """

    def __init__(self, scenario: Scenario, hardware: Hardware, time: float, seed: int = 0) -> None:
        if len(scenario.fleet) > 1:
            raise ScenarioError("the simulator drives one robot, and this scenario is a fleet")
        self.scenario, self.hardware = scenario, hardware
        self.robot, start = scenario.fleet[0].robot, scenario.fleet[0].start
        self.base = Base(
            self.robot, hardware, BaseState(time, start.position, start.heading or 0.0)
        )
        span = min(hardware.scan_span, math.tau)
        self.beam_step = span / hardware.scan_beams
        self.angles = self.beam_step * np.arange(hardware.scan_beams) - span / 2
        # The least gaps so far between the body and what is fixed or moves; 0 or less is contact.
        self.fixed_gap = self.moving_gap = math.inf
        self.contacts: dict[int, Contact] = {}
        self._random = np.random.default_rng(seed)
        self._began: float | None = None
        self._correct()
        self.rearrange(scenario.obstacles)

    @property
    def truth(self) -> BaseState:
        return self.base.motion

    @property
    def elapsed(self) -> float:
        """Seconds since the obstacles were set going."""
        return 0.0 if self._began is None else self.truth.time - self._began

    @property
    def least_gap(self) -> float:
        return min(self.fixed_gap, self.moving_gap)

    def drive(self, command: tuple[float, float], *, steered: bool = False) -> None:
        """Take a speed and a turn rate, or if `steered` a speed and a steering angle."""
        self.base.drive(*command, steered=steered)
        if self._began is None and any(command):
            self._began = self.truth.time

    def advance(self, time: float) -> None:
        before, slid = self.truth, self.base.slid
        self.base.advance(time)
        move = self.truth.position - before.position
        self._leeway -= abs(move) + self._reach * abs(self.truth.heading - before.heading)
        self._veer += self.hardware.turn_drift * (self.truth.heading - before.heading)
        self._error += (self._skew + 1j * self._veer) * move + self.base.slid - slid
        self._travel += abs(move)
        if self._travel > self.hardware.correction_distance or abs(self._veer) > _MOST_VEER:
            self._correct()
        if self._began is not None:
            self._measure()

    def rearrange(self, obstacles: Sequence[Obstacle]) -> None:
        """Other obstacles, as when a door opens; and any new outline of `robot`, as with a load."""
        self._fixed, self._moving = solids_of(self.scenario.map, obstacles)
        self._outline = np.array(self.robot.footprint or [(0.0, 0.0)]) @ [1, 1j]
        self._reach = float(abs(self._outline).max())
        self._leeway = 0.0  # m that the body can move before `fixed_gap` could fall
        self._measure()

    def odometry(self) -> BaseState:
        hardware, truth = self.hardware, self.truth
        x, y, heading, speed, turn_rate = self._random.standard_normal(5).tolist()
        spin = (self.base.sliding * cmath.rect(1, -truth.heading)).real
        return BaseState(
            truth.time,
            truth.position + self._error + hardware.position_noise * complex(x, y),
            truth.heading + self._skew.imag + self._veer + hardware.heading_noise * heading,
            truth.speed + spin + hardware.speed_noise * speed,
            truth.turn_rate * (1 + hardware.turn_drift) + hardware.speed_noise * turn_rate,
        )

    def scan(self) -> Array:
        """The range from the robot's origin along each of `angles`; infinite with no return."""
        edges = [np.empty((2, 0), complex)]
        for solid in (*self._fixed, *self._moving):
            position, turn = solid.pose(self.elapsed)
            edges.append(turn * solid.edges + (position - self.truth.position))
        first, count = self.truth.heading + self.angles[0], len(self.angles)
        found = ranges(np.concatenate(edges, axis=1), first, self.beam_step, count)
        found[found > self.hardware.scan_range] = np.inf
        return found + self._random.normal(0, self.hardware.range_noise, count)

    def people(self) -> list[Circle]:
        """The circles where they are now, with no velocity: what a people tracker reports."""
        people = []
        for each in self.scenario.obstacles:
            if isinstance(each, Circle):
                center = np.add(each.center, np.multiply(each.velocity, self.elapsed))
                x, y = self._random.normal(center, self.hardware.position_noise)
                people.append(Circle((x, y), each.radius))
        return people

    def _correct(self) -> None:
        """Localisation snaps to the truth, and sets off with a new error of scale and heading."""
        self._error, self._travel, self._veer = 0j, 0.0, 0.0
        self._skew = cmath.rect(self.hardware.drift, self._random.uniform(0, math.tau))

    def _measure(self) -> None:
        truth, radius = self.truth, self.robot.radius or 0.0
        ahead = cmath.rect(1, truth.heading)
        outline = truth.position + ahead * self._outline
        if self._fixed and self._leeway <= 0:
            gap = self._fixed[0].distance(outline, 0.0) - radius
            self.fixed_gap = min(self.fixed_gap, gap)
            self._leeway = gap - self.fixed_gap
        for index, solid in enumerate(self._moving):
            position, turn = solid.pose(self.elapsed)
            offset = position + turn * solid.middle - truth.position
            if abs(offset) - solid.reach - self._reach - radius > max(self.moving_gap, 0.0):
                continue
            gap = solid.distance(outline, self.elapsed) - radius
            self.moving_gap = min(self.moving_gap, gap)
            if gap <= 0 and index not in self.contacts:
                approach = truth.speed * math.cos(cmath.phase(offset / ahead))
                self.contacts[index] = Contact(truth.time, approach)
