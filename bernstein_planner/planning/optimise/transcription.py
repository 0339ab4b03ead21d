"""The nonlinear program for one chain of pieces: its unknowns, their bounds and its rows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._compiled import compiled
from ...curves.basis import Array
from ...model import State
from ...model.terrain import Terrain
from ..problem.chain import CLOCK, DURATION, HEADING, V0, V1, W0, W1, WIDTH, Chain, X, Y
from ..problem.envelope import limit_rows
from ..problem.row_layout import COLLISION, Units
from ..problem.vehicle_problem import VehicleProblem
from .contacts import ContactWorld, Resolution, find_contacts
from .leaving import leash_box, share_to_give_up
from .quadratic import Layout, shortfalls
from .route_rows import RouteRows
from .rows import Linearisation, contact_rows, cost_of, dynamics_rows

SHORTEST_PIECE = 2e-3  # in units of time
STILL = 1e-2  # of the usual speed: what the solver may leave of a speed that should be 0
CREEP = 0.02  # of the usual speed: the least of a steered car between its stops


class Transcription:
    def __init__(
        self,
        problem: VehicleProblem,
        chain: Chain,
        caution: float = 1.0,
        reference: Terrain | None = None,
    ) -> None:
        """`caution` is the share of the usual margin to keep beyond the clearance."""
        self.problem, self.chain = problem, chain
        limits, table = problem.limits, chain.table
        fastest = abs(table).max(axis=0).tolist()
        speed = max(*fastest[V0::2], problem.scale * max(fastest[W0::2]) / 2)
        speed = min(speed, 4 * limits.top_speed) or limits.top_speed
        time = problem.scale / speed
        self.units = Units(
            problem.scale, time, limits.top_turn_rate, 1.0 if problem.duration is None else 30.0
        )
        rate = min(1 / time, limits.top_turn_rate) if speed <= limits.top_speed else 2 / time
        speed = min(speed, limits.top_speed)
        self.scales = np.array(
            [problem.scale, problem.scale, 1, time, time, speed, rate, speed, rate]
        )
        self.timed = problem.has_traffic or problem.duration is not None
        self.soft_gap = max(problem.vehicle.robot.preferred_clearance - problem.clearance, 0.0)
        self.world = ContactWorld(
            problem.shape,
            problem.shape.reach + problem.shape.radius - problem.girth[0],
            problem.terrain,
            problem.traffic,
            _fences(problem),
            problem.clearance,
            problem.floors(chain.given_up),
        )
        self.resolution = Resolution(
            caution * _margins(problem, chain),
            _fence_margin(problem, caution * problem.margin),
            0.0,
            0.0,
            1.0,
            chain.leaving,
        )
        self.safe_depth = 0.6 * max(problem.disc[0] / problem.scale, 0.15)
        has_route = problem.itinerary.is_loose or problem.has_tolls
        self._route = RouteRows(problem, chain, reference) if has_route else None
        self._owners = self._shared_entries()
        self.lower, self.upper = self._bounds()
        self.layout = self._layout()

    def _shared_entries(self) -> Array:
        """For each entry of the table, the flat index of the entry that it must equal.

        A rate with a limit on its change is continuous at joints. One without is constant on a
        piece, as the quickest motion is, unless it must follow a car's changing speed.
        """
        limits = self.problem.limits
        owners = np.arange(self.chain.table.size).reshape(-1, WIDTH)
        smooth_speed = limits.acceleration < math.inf
        smooth_turns = limits.smooth_turns
        owners[:-1, V1] = owners[1:, V0] if smooth_speed else owners[:-1, V0]
        if smooth_turns or not (smooth_speed and limits.turning_radius > 0):
            owners[:-1, W1] = owners[1:, W0] if smooth_turns else owners[:-1, W0]
        return owners

    def _bounds(self) -> tuple[Array, Array]:
        problem, limits, table = self.problem, self.problem.limits, self.chain.table
        lower, upper = np.full(table.shape, -np.inf), np.full(table.shape, np.inf)

        def fix(entries: tuple, values: Array | float | list[float]) -> None:
            lower[entries] = upper[entries] = values

        def fix_heading(joint: int, heading: float | None) -> None:
            if heading is not None:
                turns = round((table[joint, HEADING] - heading) / math.tau)
                fix(np.s_[joint, HEADING], heading + turns * math.tau)

        ends = [
            (joint, State(*table[joint, [X, Y, HEADING, V0, W0]].tolist()) if cut else state)
            for joint, state, cut in zip(
                (0, -1), (problem.start, problem.goal), self.chain.cut, strict=True
            )
        ]
        lower[:, DURATION] = SHORTEST_PIECE * self.units.time
        lower[:, V0::2], upper[:, V0::2] = limits.min_speed, limits.max_speed
        lower[:, W0::2], upper[:, W0::2] = limits.min_turn_rate, limits.max_turn_rate
        if limits.depends_on_gear:
            lower[:-1][self.chain.gears > 0, V0::2] = max(limits.min_speed, 0.0)
            upper[:-1][self.chain.gears < 0, V0::2] = 0.0
        if limits.wheelbase:
            self._keep_moving_or_standing(lower, upper)
        if leaving := self.chain.leaving:
            sides, start = leash_box(problem, self.chain), [problem.start.x, problem.start.y]
            lower[: leaving + 1, :HEADING] = start - sides
            upper[: leaving + 1, :HEADING] = start + sides
        if problem.scenario.zones:
            zoned = self.chain.speed_limits[:, None]
            lower[:-1, V0::2], upper[:-1, V0::2] = (
                lower[:-1, V0::2].clip(-zoned),
                upper[:-1, V0::2].clip(max=zoned),
            )
        for joint, index in self.chain.stops:
            stop = problem.itinerary.stops[index]
            if not stop.tolerance:
                fix(np.s_[joint, :HEADING], [stop.position.real, stop.position.imag])
            fix_heading(joint, stop.heading)
        fix(np.s_[: 1 if self.timed else None, CLOCK], table[0, CLOCK])
        if self.timed:
            lower[-1, CLOCK] = problem.earliest_arrival
        if problem.duration is not None:
            fix(np.s_[-1, CLOCK], problem.duration)
        for joint, state in ends:
            fix(np.s_[joint, :HEADING], [state.x, state.y])
            fix_heading(joint, state.heading)
        least, most = np.full(table.size, -np.inf), np.full(table.size, np.inf)
        np.maximum.at(least, self._owners.ravel(), lower.ravel())
        np.minimum.at(most, self._owners.ravel(), upper.ravel())
        lower, upper = least.reshape(table.shape), most.reshape(table.shape)
        for joint, state in ends:
            for column, rate in zip((V0, W0), state.rates(problem.vehicle.robot), strict=True):
                if rate is not None:
                    fix(np.s_[joint, column], rate)
        return least[self._owners], most[self._owners]

    def _keep_moving_or_standing(self, lower: Array, upper: Array) -> None:
        """A steering angle needs some speed, so a car stops only where its seed did."""
        gears, rests = self.chain.gears, np.zeros(self.chain.pieces + 1, bool)
        rests[:-1] |= gears == 0
        rests[1:] |= gears == 0
        for joint, state in ((0, self.problem.start), (-1, self.problem.goal)):
            if not self.chain.cut[joint] and state.rates(self.problem.vehicle.robot)[0] == 0:
                rests[joint] = True
        gears, creep = np.append(gears, gears[-1]), CREEP * self.scales[V0]
        lower[gears > 0, V0] = lower[gears > 0, V0].clip(min=creep)
        upper[gears < 0, V0] = upper[gears < 0, V0].clip(
            max=max(-creep, self.problem.limits.min_speed)
        )
        lower[rests, V0:V1] = upper[rests, V0:V1] = 0.0

    def _layout(self) -> Layout:
        used = np.zeros(self._owners.size, bool)
        used[self._owners[:-1]] = used[self._owners[-1, :DURATION]] = True
        free = used & (self.lower < self.upper).ravel()
        numbers = np.where(free, np.cumsum(free) - 1, -1)
        return Layout(numbers[self._owners], int(free.sum()), self.scales)

    def admissible(self, table: Array) -> Array:
        """The table within its bounds, with the entries that are shared made equal."""
        return np.minimum(np.maximum(table.take(self._owners), self.lower), self.upper)

    def give_way(self, short: Array, unmet: Array) -> bool:
        """Lower the gap that the leaving pieces keep, if a step shows that they cannot keep it.

        The arguments are the shortfalls before the step, and those that it leaves.
        """
        problem, chain, near = self.problem, self.chain, np.s_[: self.chain.leaving + 1, COLLISION]
        if not chain.leaving:
            return False
        metres = (each[near].max() * self.units.length for each in (short, unmet))
        if (share := share_to_give_up(problem, chain, *metres)) == chain.given_up:
            return False
        self.chain = replace(chain, given_up=share)
        self.world = self.world._replace(floors=problem.floors(share))
        return True

    def hold_still(self, table: Array) -> Array:
        """Make speeds that are all but 0 exactly so, for good: a turn in place must not creep."""
        if self.problem.limits.wheelbase:
            return table
        still = np.zeros(table.shape, bool)
        still[:, V0::2] = abs(table[:, V0::2]) < STILL * self.scales[V0]
        still &= (self.lower <= 0) & (self.upper >= 0) & (self.lower < self.upper)
        if self.problem.limits.turning_radius > 0:
            still[:, W0::2] = (still | (self.lower == self.upper) & (table == 0))[:, V0::2]
            still.ravel()[self._owners[still]] = True
            still = still.ravel()[self._owners] & (self.lower < self.upper)
        if not still.any():
            return table
        self.lower[still] = self.upper[still] = 0.0
        self.layout = self._layout()
        return self.admissible(table)

    def linearise(self, table: Array, step_size: float) -> Linearisation:
        """The rows at `table`, with the contacts that a step of that size could close."""
        limits, units, gears = self.problem.limits, self.units, self.chain.gears
        horizon = (2 if self.timed else 1) * max(step_size, 0.02) * units.length + self.soft_gap
        resolution = self.resolution._replace(horizon=horizon, swing=horizon / units.length)
        contacts = find_contacts(table, self.world, resolution)
        equalities = dynamics_rows(table, units, self.timed)
        inequalities = np.concatenate(
            [
                limit_rows(table, gears, limits, units),
                contact_rows(table, contacts, units, self.soft_gap),
                *(self._route.at(table, resolution, units) if self._route else ()),
            ]
        )
        short = shortfalls(equalities, inequalities, len(gears))
        cost, gradient = cost_of(table, gears, limits, units)
        return Linearisation(table, cost, gradient, equalities, inequalities, short)

    def trust_region(self, table: Array, size: float) -> tuple[Array, Array]:
        """The least and the greatest change to each entry."""
        steers = self.problem.limits.wheelbase > 0
        return _trust_region(table, self.lower, self.upper, self.scales, float(size), steers)


@compiled
def _trust_region(
    table: Array, lower: Array, upper: Array, scales: Array, size: float, steers: bool
) -> tuple[Array, Array]:
    least, most = np.empty(table.shape), np.empty(table.shape)
    for joint in range(len(table)):
        for j in range(WIDTH):
            value, reach = table[joint, j], size * scales[j]
            if j == DURATION:
                reach += size * value / 2
            elif j == CLOCK:
                reach = 3 * reach + size * value / 8
            elif j in (W0, W1):
                reach *= 3
            elif j in (V0, V1):  # a steering angle is linear only over a share of the speed
                reach = min(2 * reach, min(2 * size, 0.6) * abs(value)) if steers else 2 * reach
            least[joint, j] = max(lower[joint, j] - value, -reach)
            most[joint, j] = min(upper[joint, j] - value, reach)
    return least, most


def _fences(problem: VehicleProblem) -> Array:
    """Four boxes that wall in the bounds. Each begins with the corners of its inner face."""
    if problem.scenario.bounds is None:
        return np.zeros((0, 4), complex)
    left, bottom, right, top = problem.scenario.bounds
    begins = np.array([left, left, right, right]) + 1j * np.array([bottom, top, top, bottom])
    ends = np.roll(begins, -1)
    along = (
        (ends - begins) / abs(ends - begins) * (right - left + top - bottom + 10 * problem.scale)
    )
    begins, ends, outward = begins - along, ends + along, 1j * along
    return np.stack([begins, ends, ends + outward, begins + outward], axis=1)


def _margins(problem: VehicleProblem, chain: Chain) -> Array:
    margins, lengths = np.full(chain.pieces, problem.margin), chain.lengths()
    if problem.itinerary.is_loose:
        margins = margins.clip(max=problem.itinerary.spare)
    for spot, margin in problem.tight_spots:
        near = abs(chain.positions[:-1] - spot) < lengths + 2 * problem.scale
        margins[near] = np.minimum(margins[near], margin)
    return margins


def _fence_margin(problem: VehicleProblem, margin: float) -> float:
    if problem.scenario.bounds is None:
        return 0.0
    left, bottom, right, top = problem.scenario.bounds
    spare = min(
        min(p.real - left, right - p.real, p.imag - bottom, top - p.imag) for p in problem.stops
    )
    return min(margin, spare / 2)
