"""Sequential quadratic programming: from a rough chain to a quick one that the certifier passes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..curves.basis import Array
from ..model import Trajectory
from .chain import CLOCK, DURATION, HEADING, MAX_TURN, V0, V1, W0, W1, WIDTH, Chain, X, Y
from .quadratic import WISH_PRICE, solve_step
from .rows import (
    COLLISION,
    EFFORT,
    LIMIT,
    SMOOTHING,
    VALUE,
    WISH,
    Linearisation,
    curvature_of,
)
from .task import Task
from .transcription import Transcription

Prover = Callable[[Trajectory], Trajectory | None]

FIRST_STEP = 0.6
LARGEST_STEP = 0.8
SETTLED = 2e-3  # the share of the cost that a step must promise to be worth taking
PENALTY = 30.0  # the price of a unit of violation in a step
MAX_STEPS = 40
MAX_PROJECTIONS = 10
DAMPING = 0.01
DEBUG = False
_CURVED = np.array([HEADING, DURATION, V0, W0, V1, W1])


def optimise(
    task: Task, chain: Chain, prove: Prover, margin: float, first_step: float = FIRST_STEP
) -> Trajectory | None:
    """Shorten the chain's duration, close its constraints, and have it proven."""
    for _ in range(3):
        problem = Transcription(task, chain, margin)
        model = _descend(problem, problem.admissible(chain.table), first_step)
        chain = chain.with_table(model.table)
        if chain.turning().max() <= MAX_TURN:
            break
        chain = chain.split(np.ceil(chain.turning() / (0.7 * MAX_TURN)).clip(1))
        first_step = min(first_step, 0.3)
    else:
        problem = Transcription(task, chain, margin)
    if model.shortfalls[:, :WISH].max() > 0.3:
        return None
    table = problem.admissible(chain.table)
    for _ in range(3):
        closed = _project(problem, table)
        if closed is None:
            return None
        if proven := prove(chain.with_table(closed).trajectory(task.vehicle.name)):
            return proven
        # An approach that is nearer than those found lies between the spans.
        problem.resolution = problem.resolution._replace(density=3 * problem.resolution.density)
        table = closed
    return None


def _merit(model: Linearisation, weight: float) -> float:
    return model.cost + weight * model.violation + WISH_PRICE * model.shortfalls[:, WISH].sum()


def _descend(problem: Transcription, table: Array, size: float) -> Linearisation:
    """Trust-region steps until the duration has settled. Small violations may remain."""
    model = problem.linearise(table, size)
    prices = _prices_of_cruising(problem, table)
    stalls = 0
    for _ in range(MAX_STEPS):
        problem.task.deadline.check()
        hessians = _convex_hessians(problem, model.table, prices)
        region = problem.trust_region(model.table, size)
        step = solve_step(model, problem.layout, model.gradient, hessians, *region, PENALTY, size)
        if step is None:
            break
        prices = step.prices * min(1.0, 6.0 / max(step.top_price, 1e-9))
        weight = min(max(1.2 * step.top_price, 1.2), PENALTY)
        before = _merit(model, weight)
        gain = -float((model.gradient * step.change[:-1]).sum())
        promised = before - (
            model.cost - gain + weight * step.unmet + WISH_PRICE * step.unmet_wishes
        )
        for share in (1.0, 0.4, 0.1):
            trial = problem.linearise(problem.admissible(model.table + share * step.change), size)
            achieved = before - _merit(trial, weight)
            if achieved > -0.1 * share * promised:
                break
        if DEBUG:
            print(
                f"size {size:.3f} share {share} cost {trial.cost * problem.units.time:.3f} viol {trial.shortfalls.sum(0).round(4)} unmet {step.unmet:.4f} w {weight:.2f} prom {promised / model.cost:.4f} ach {achieved / model.cost:.4f} rows {len(model.inequalities)} K {len(table)}"
            )
        stalls = stalls + 1 if step.unmet > 1e-4 and achieved < 0.03 * weight * step.unmet else 0
        model = trial
        if share < 1 or achieved < 0.25 * promised:
            size *= 0.5
        elif achieved > 0.6 * promised:
            size = min(1.5 * size, LARGEST_STEP)
        worth = SETTLED * model.cost
        if step.unmet < 1e-4 and promised < 2 * worth and weight * model.violation < 2 * worth:
            break
        if stalls >= 4 or size < 2e-3:
            break
    return model


def _prices_of_cruising(problem: Transcription, table: Array) -> Array:
    """A first guess at the multipliers: a metre ahead is worth the time that it takes."""
    prices = np.zeros((len(table) - 1, CLOCK + 1))
    direction = np.sign(table[:-1, V0] + table[:-1, V1])
    prices[:, X] = -direction * np.cos(table[1:, HEADING])
    prices[:, Y] = -direction * np.sin(table[1:, HEADING])
    return prices


def _convex_hessians(problem: Transcription, table: Array, prices: Array) -> Array:
    """Each piece's Lagrangian Hessian in scaled unknowns, clipped to be positive, and damped."""
    scales = np.tile(problem.scales, (len(table) - 1, 1))
    # An unknown that rests on a bound is likely to stay there. Its terms would only add, once
    # clipped, curvature that is not real.
    room = np.minimum(table - problem.lower, problem.upper - table)[:-1]
    active = (scales * (room > 1e-3 * scales))[:, _CURVED]
    blocks = curvature_of(table, prices, problem.units)[:, _CURVED[:, None], _CURVED]
    values, vectors = np.linalg.eigh(blocks * active[:, :, None] * active[:, None, :])
    hessians = np.zeros((len(blocks), WIDTH, WIDTH))
    clipped = (vectors * values.clip(0)[:, None, :]) @ vectors.transpose(0, 2, 1)
    hessians[:, _CURVED[:, None], _CURVED] = clipped
    diagonal = np.full(scales.shape, DAMPING)
    diagonal[:, V0:] += 2 * SMOOTHING + EFFORT * table[:-1, DURATION, None] / problem.units.time
    hessians[:, np.arange(WIDTH), np.arange(WIDTH)] += diagonal
    return hessians


def _is_closed(problem: Transcription, model: Linearisation) -> bool:
    """Whether what is left of the violations is too small for the certifier to mind."""
    units, short, resolution = problem.units, model.shortfalls, problem.resolution
    errors = abs(model.equalities[:, VALUE]).reshape(len(short), -1)
    slip, sunk = errors[:, :HEADING] * units.length, short[:, COLLISION] * units.length
    margin = min(resolution.margin, resolution.fence_margin if len(problem.world.fences) else 1e9)
    return bool(
        errors[:, HEADING].sum() < min(3e-7, 0.1 * resolution.margin / units.length + 1e-9)
        and errors[:, CLOCK:].sum() * units.time < 3e-7
        and slip.sum() < 3e-4
        and slip.max() < 0.2 * margin + 1e-9
        and sunk.max() < 0.5 * margin + 1e-10
        and max(
            sunk[: resolution.leaving].max(initial=0), slip[: resolution.leaving].max(initial=0)
        )
        < 1e-7
        and short[:, LIMIT].max() < 1e-9
    )


def _project(problem: Transcription, table: Array) -> Array | None:
    """Newton steps of least length onto the constraints, which converge quadratically."""
    model = problem.linearise(problem.hold_still(table), 0.05)
    nothing = np.zeros_like(model.gradient)
    for _ in range(MAX_PROJECTIONS):
        if DEBUG:
            print("  project", model.shortfalls.max(0))
        if _is_closed(problem, model):
            return model.table
        problem.task.deadline.check()
        error = max(model.shortfalls[:, :WISH].max(), 1e-9)
        stiffness = np.tile(np.eye(WIDTH) / error, (len(nothing), 1, 1))
        region = problem.trust_region(model.table, min(300 * error, 0.3))
        hard = model._replace(
            shortfalls=model.shortfalls,
            inequalities=model.inequalities[model.inequalities[:, -1] != WISH],
        )
        step = solve_step(hard, problem.layout, nothing, stiffness, *region, 1e3, error)
        if step is None or step.unmet > 0.9 * model.violation:
            return None
        model = problem.linearise(
            problem.admissible(model.table + step.change), min(0.05, 0.01 + 10 * error)
        )
    return None
