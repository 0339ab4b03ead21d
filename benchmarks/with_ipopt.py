"""The planner with IPOPT in place of its own optimiser.

Seeds, unknowns, bounds, cost, separating lines and the certifier are the planner's own. IPOPT gets
the dynamics and the lines as exact nonlinear functions, with exact Hessians. The lines hold only
near where they were found, so each solve may move the joints only so far, and then they are found
again.
"""

from __future__ import annotations

import functools
import time
from dataclasses import replace
from typing import Any
from unittest import mock

import casadi
import numpy as np
from scipy import sparse

from bernstein_planner import Result, Scenario, Trajectory, plan
from bernstein_planner.planning.optimise.contacts import find_contacts
from bernstein_planner.planning.optimise.optimiser import SETTLED, Prover
from bernstein_planner.planning.optimise.rows import EFFORT, SMOOTHING
from bernstein_planner.planning.optimise.transcription import Transcription
from bernstein_planner.planning.problem.chain import (
    DEGREE,
    DURATION,
    HEADING,
    MAX_TURN,
    NODES,
    TO_POWERS,
    WIDTH,
    Chain,
)
from bernstein_planner.planning.problem.envelope import limit_rows
from bernstein_planner.planning.problem.row_layout import PIECE, VALUE
from bernstein_planner.planning.problem.vehicle_problem import VehicleProblem
from bernstein_planner.planning.vehicle import incumbent

MAX_SOLVES = 25
PENALTY = 100.0  # the price of crossing a line, which keeps each program feasible
OPTIONS = {
    "expand": True,
    "print_time": False,
    "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-6, "constr_viol_tol": 1e-8, "max_iter": 200}
    | {"mu_strategy": "adaptive", "bound_relax_factor": 0.0},
}


def plan_with_ipopt(scenario: Scenario) -> tuple[Result, float]:
    """The result, and the seconds spent building CasADi's graphs, which are part of its time.

    The plain stop-turn-drive plan that follows a failed optimisation is not counted as a success.
    """
    building: list[float] = []
    proven: list[Trajectory] = []

    def optimise(
        problem: VehicleProblem, chain: Chain, prove: Prover, first_step: float, _: float
    ) -> Any:
        if found := _optimise(problem, chain, prove, first_step, building):
            proven.append(found)
        return found

    with mock.patch.object(incumbent, "optimise", optimise):
        result = plan(replace(scenario, time_limit=max(scenario.time_limit, 30)))
    return (result if proven else replace(result, trajectories=())), sum(building)


def _optimise(
    problem: VehicleProblem, chain: Chain, prove: Prover, size: float, building: list[float]
) -> Trajectory | None:
    best = np.inf
    for _ in range(MAX_SOLVES):
        problem.deadline.check()
        program = Transcription(problem, chain)
        solved = _solve(program, program.admissible(chain.table), size, building)
        if solved is None:
            return None
        chain = chain.with_table(solved)
        if chain.turning().max() > MAX_TURN:
            chain = chain.split(np.ceil(chain.turning() / (0.7 * MAX_TURN)).clip(1))
        elif chain.duration > (1 - 2 * SETTLED) * best:
            if found := prove(chain.trajectory(problem.vehicle.name)):
                return found
            size /= 3
        best = min(best, chain.duration)
    return None


@functools.cache
def _pose() -> casadi.Function:
    """Position and heading a share s through a piece, from its row of the table."""
    row, s = casadi.SX.sym("row", WIDTH), casadi.SX.sym("s")
    x, y, heading, _, duration, v0, w0, v1, w1 = casadi.vertsplit(row)

    def heading_at(share: Any) -> Any:
        return heading + duration * share * (w0 + share * (w1 - w0) / 2)

    for node, powers in zip(NODES.tolist(), TO_POWERS.tolist(), strict=True):
        weight = sum(powers[k] * s ** (k + 1) for k in range(DEGREE))
        step = weight * duration * (v0 + node * (v1 - v0))
        x, y = x + step * casadi.cos(heading_at(node)), y + step * casadi.sin(heading_at(node))
    return casadi.Function("pose", [row, s], [casadi.vertcat(x, y, heading_at(s))], {"cse": True})


def _cost(program: Transcription, rows: Any) -> Any:
    units = program.units
    duration, v0, w0, v1, w1 = casadi.vertsplit(rows[DURATION:, :])
    backwards = (program.chain.gears < 0)[None] * program.problem.limits.reverse_penalty
    rate, roughness = 1 - casadi.DM(backwards) * (v0 + v1) / 2, 0
    for a, b, usual in (v0, v1, units.length / units.time), (w0, w1, units.turn_rate):
        rate += EFFORT * (a * a + a * b + b * b) / (3 * usual**2)
        roughness += SMOOTHING * ((b - a) / usual) ** 2
    return casadi.sum2(rate * duration / units.time + roughness)


def _solve(
    program: Transcription, table: np.ndarray, size: float, building: list[float]
) -> np.ndarray | None:
    """The best table whose poses are within `size` of these, for the lines found here."""
    layout, length, pieces = program.layout, program.units.length, len(table) - 1
    resolution = program.resolution._replace(horizon=size * length, swing=size)
    contacts = find_contacts(table, program.world, resolution)
    limits = limit_rows(table, program.chain.gears, program.problem.limits, program.units)

    began = time.perf_counter()
    steps, slacks = casadi.MX.sym("steps", layout.size), casadi.MX.sym("slacks", pieces)
    free = layout.columns >= 0
    entries = np.broadcast_to(layout.scales, table.shape)[free], np.flatnonzero(free)
    spread = _matrix(entries[0], entries[1], layout.columns[free], (table.size, layout.size))
    change = spread @ steps
    rows = casadi.reshape(change + table.ravel(), WIDTH, pieces + 1)
    misses = _pose().map(pieces)(rows[:, :-1], 1.0) - rows[: HEADING + 1, 1:]
    equalities = casadi.vec(casadi.diag([1 / length, 1 / length, 1.0]) @ misses)

    which, column = np.nonzero(limits[:, :WIDTH])  # linear, but for lateral acceleration
    entry = limits[which, PIECE].astype(int) * WIDTH + column
    slopes = _matrix(limits[which, column], which, entry, (len(limits), table.size))
    inequalities = [slopes @ change + limits[:, VALUE]]
    if len(contacts):
        poses, owners, s = _pose().map(len(contacts)), contacts["piece"], contacts["s"][None]
        moved = poses(rows[:, owners.tolist()], s) - poses(table[owners].T, s)
        gains = np.array([contacts["normal"].real, contacts["normal"].imag, contacts["arm"]])
        gaps = casadi.sum1(moved * gains).T + contacts["gap"]
        inequalities.append(gaps / length + slacks[owners.tolist()])
    constraints = casadi.vertcat(equalities, *inequalities)
    cost = _cost(program, rows[:, :-1]) + PENALTY * casadi.sum1(slacks)
    nlp = {"x": casadi.vertcat(steps, slacks), "f": cost, "g": constraints}
    solver = casadi.nlpsol("transcription", "ipopt", nlp, OPTIONS)
    building.append(time.perf_counter() - began)

    reach = np.where(np.arange(WIDTH) <= HEADING, size, np.inf)
    lower, upper = np.zeros(layout.size + pieces), np.full(layout.size + pieces, np.inf)
    lower[layout.columns[free]] = np.maximum((program.lower - table) / layout.scales, -reach)[free]
    upper[layout.columns[free]] = np.minimum((program.upper - table) / layout.scales, reach)[free]
    most = np.where(np.arange(constraints.numel()) < equalities.numel(), 0.0, np.inf)
    solution = solver(x0=0, lbx=lower, ubx=upper, lbg=0, ubg=most)["x"].full().ravel()
    if not np.isfinite(solution).all():
        return None
    return program.admissible(table + np.where(free, solution[layout.columns], 0) * layout.scales)


def _matrix(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> casadi.DM:
    return casadi.DM(sparse.csc_matrix((values, (rows, columns)), shape))
