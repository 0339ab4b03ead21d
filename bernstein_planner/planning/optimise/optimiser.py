"""Sequential quadratic programming: from a rough chain to a quick one that the certifier passes."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...curves.basis import Array
from ...model import Trajectory
from ..problem.chain import CLOCK, HEADING, MAX_TURN, V0, V1, Chain, X, Y
from ..problem.row_layout import COLLISION, DYNAMICS, SOFT, VALUE
from ..problem.vehicle_problem import VehicleProblem
from .hessians import convex_hessians
from .leaving import with_start_left, without_relapse
from .projection import project
from .quadratic import SOFT_PRICE, Step, solve_step
from .route_rows import reference_of
from .rows import Linearisation
from .transcription import Transcription

Prover = Callable[[Trajectory], Trajectory | None]

FIRST_STEP = 0.6  # the first trust region, in units of the problem's scale
CAUTIOUS_STEP = 0.2  # the same, for a chain that already keeps the limits
LARGEST_STEP = 0.8
ROUGH = 0.1  # a violation that projection closes
TRUSTED_PRICE = 6.0  # greater multipliers come from the penalty, and say nothing of curvature
SETTLED = 5e-3  # a step that changes the cost by a smaller share is the last
PENALTY = 30.0  # the price of a unit of violation in a step
LEAVING_PENALTY = 600.0  # the same beside a wall, where a millimetre of gap can be worth a second
MAX_STEPS = 30
MAX_BLOCKED = 12  # steps whose linear model cannot meet the constraints


def optimise(
    problem: VehicleProblem,
    chain: Chain,
    prove: Prover,
    first_step: float,
    tolerance: float = SETTLED,
) -> Trajectory | None:
    """Shorten the chain's duration, close its constraints, and have it proven."""
    chain, caution = with_start_left(problem, chain), 1.0
    reference = reference_of(problem, chain)
    for _ in range(4):
        program = Transcription(problem, chain, caution, reference)
        model, blocked = _descend(program, program.admissible(chain.table), first_step, tolerance)
        chain, first_step = program.chain.with_table(model.table), min(first_step, 0.3)
        if chain.turning().max() > MAX_TURN:
            chain = chain.split(np.ceil(chain.turning() / (0.7 * MAX_TURN)).clip(1))
        elif (
            blocked
            and 0
            < model.shortfalls[:, COLLISION].max() * problem.scale
            < 2 * caution * problem.margin
        ):
            caution /= 12  # a gap that the body passes, though not with the usual margin
        elif (sooner := without_relapse(problem, chain)) is not chain:
            chain = sooner
        else:
            break
    else:
        program = Transcription(problem, chain, caution)
    if model.shortfalls[:, :SOFT].max() > 0.3:
        return None
    table = program.admissible(chain.table)
    for _ in range(3):
        closed = project(program, table)
        if closed is None:
            return None
        if proven := prove(chain.with_table(closed).trajectory(problem.vehicle.name)):
            return proven
        # An approach that is nearer than those found lies between the spans.
        program.resolution = program.resolution._replace(density=3 * program.resolution.density)
        table = closed
    return None


def _descend(
    program: Transcription, table: Array, size: float, tolerance: float
) -> tuple[Linearisation, bool]:
    """Trust-region steps until the duration settles, and whether constraints blocked the last."""
    model = program.linearise(table, size)
    prices = _prices_of_cruising(program, table)
    stalls, outlook = 0, model.cost if model.shortfalls[:, DYNAMICS].sum() < ROUGH else math.inf
    outlooks: list[float] = []
    blocked = False
    for _ in range(MAX_STEPS):
        program.problem.deadline.check()
        bounds = program.lower, program.upper, program.scales
        hessians = convex_hessians(model.table, prices, *bounds, program.units)
        region = program.trust_region(model.table, size)
        step = solve_step(
            model, program.layout, model.gradient, hessians, *region, _penalty(program), size
        )
        if step is None:
            break
        if step.unmet > 1e-6 and program.give_way(model.shortfalls, step.left):
            model, stalls = program.linearise(model.table, size), 0
            continue
        prices = step.prices * (TRUSTED_PRICE / np.maximum(step.worths[:, :1], TRUSTED_PRICE))
        trial, share, quality = _line_search(program, model, step, size)
        # The cost that the step leads to, once its own errors are paid for.
        errors = trial.equalities[:, VALUE].reshape(len(prices), -1)
        before, outlook = outlook, trial.cost + float((prices[:, : errors.shape[1]] * errors).sum())
        blocked = step.unmet > 1e-4
        stalls = stalls + 1 if blocked and trial.violation > 0.93 * model.violation else 0
        model = trial
        settled = abs(before - outlook) < tolerance * share * min(size / 0.2, 1.0) * model.cost
        outlooks.append(math.inf if blocked else outlook)
        settled |= len(outlooks) > 4 and outlooks[-5] - outlook < 2 * tolerance * model.cost
        if settled and not blocked and model.shortfalls[:, :SOFT].max() < ROUGH:
            break
        size = min(size * (0.5 if quality < 0.25 else 1.5 if quality > 0.6 else 1.0), LARGEST_STEP)
        if stalls >= 3 or outlooks.count(math.inf) > MAX_BLOCKED or size < 4e-3:
            break
    return model, blocked


def _penalty(program: Transcription) -> float:
    return LEAVING_PENALTY if program.chain.leaving else PENALTY


def _line_search(
    program: Transcription, model: Linearisation, step: Step, size: float
) -> tuple[Linearisation, float, float]:
    """The new point, the share of the step that leads there, and how well it kept its promise."""
    weights = np.minimum(np.maximum(1.2 * step.worths, 1.0), _penalty(program))
    weights[:, COLLISION] = weights[:, COLLISION].max()  # a contact may pass to another piece
    weights[:, SOFT] = SOFT_PRICE
    before = model.cost + float(np.vdot(weights, model.shortfalls))
    predicted = model.cost + float(np.vdot(model.gradient, step.change[:-1]))
    promised = max(before - predicted - float(np.vdot(weights, step.left)), 1e-12)
    # A body that sinks deep into an obstacle is pushed from both sides, and never comes out.
    deepest = max(1.05 * model.shortfalls[:, COLLISION].max(), program.safe_depth)
    for share in (1.0, 0.4, 0.1):
        trial = program.linearise(program.admissible(model.table + share * step.change), size)
        quality = (before - trial.cost - float(np.vdot(weights, trial.shortfalls))) / promised
        if quality > -0.1 * share and trial.shortfalls[:, COLLISION].max() <= deepest:
            break
    return trial, share, quality if share == 1 else 0.0


def _prices_of_cruising(program: Transcription, table: Array) -> Array:
    """A first guess at the multipliers: a metre ahead is worth the time that it takes."""
    prices = np.zeros((len(table) - 1, CLOCK + 1))
    direction = np.sign(table[:-1, V0] + table[:-1, V1])
    prices[:, X] = -direction * np.cos(table[1:, HEADING])
    prices[:, Y] = -direction * np.sin(table[1:, HEADING])
    return prices
