"""Closing the last small violations, by Newton steps of least length onto the constraints."""

from __future__ import annotations

import numpy as np

from ...curves.basis import Array
from ..problem.chain import CLOCK, HEADING, V0, WIDTH
from ..problem.row_layout import COLLISION, LIMIT, SOFT, VALUE
from .nearest import nearest_change
from .quadratic import solve_step, within_reach
from .rows import Linearisation
from .transcription import Transcription

CREEP = 9e-8  # the most (m) that may be left on a piece that stands, so that it is held exactly
MAX_STEPS = 10


def project(program: Transcription, table: Array, elastic: bool = True) -> Array | None:
    """The steps converge quadratically, or not at all. Unless `elastic`, the first snag ends it."""
    model = program.linearise(program.hold_still(table), 0.05)
    for _ in range(MAX_STEPS):
        if _is_closed(program, model):
            return model.table
        program.problem.deadline.check()
        error = max(model.shortfalls[:, :SOFT].max(), 1e-9)
        region = program.trust_region(model.table, min(300 * error, 0.3))
        change = _plain_step(program, model, region, error)
        if change is None and elastic:
            change = _elastic_step(program, model, region, error)
        if change is None:
            return None
        table = program.admissible(model.table + change)
        model = program.linearise(table, min(0.05, 0.01 + 10 * error))
    return None


def _plain_step(
    program: Transcription, model: Linearisation, region: tuple[Array, Array], error: float
) -> Array | None:
    layout = program.layout
    rows = np.concatenate([model.equalities, within_reach(model.inequalities, *region, False)])
    least, most = map(layout.unknowns, region)
    change, miss = nearest_change(rows, len(model.equalities), layout, least, most)
    return layout.table(change) if miss < 0.03 * error else None


def _elastic_step(
    program: Transcription, model: Linearisation, region: tuple[Array, Array], error: float
) -> Array | None:
    """For constraints that pull against one another. It gives up margin where it must."""
    nothing = np.zeros_like(model.gradient)
    stiffness = np.tile(np.eye(WIDTH) / error, (len(nothing), 1, 1))
    step = solve_step(model, program.layout, nothing, stiffness, *region, 1e3, error, False)
    if step is None:
        return None
    squeezed, margins = step.left[:, COLLISION] > 0.3 * error, program.resolution.margins
    if squeezed.any() and (step.left[:, COLLISION] * program.units.length < margins).all():
        margins[squeezed] /= 30
    elif step.unmet > 0.9 * model.violation:
        return None
    return step.change


def _is_closed(program: Transcription, model: Linearisation) -> bool:
    """Whether what is left of the violations is too small for the certifier to mind."""
    units, short, resolution = program.units, model.shortfalls, program.resolution
    if not short[:, LIMIT].max() < 1e-9:
        return False
    errors = abs(model.equalities[:, VALUE]).reshape(len(short), -1)
    slip = errors[:, :HEADING].sum(axis=1) * units.length
    spare = resolution.margins.copy()
    if resolution.leaving:  # what the certifier allows beyond what is asked here
        slack = 0.1 * program.chain.given_up * program.problem.start_gaps.min()
        spare[: resolution.leaving] = spare[: resolution.leaving].clip(max=max(slack, 3e-7))
    if len(program.world.fences):
        spare = np.minimum(spare, resolution.fence_margin + 4e-7)
    return bool(
        errors[:, HEADING].sum() < min(3e-7, 0.1 * spare.min() / units.length + 1e-9)
        and errors[:, CLOCK:].sum() * units.time < 3e-7
        and slip.sum() < 3e-4
        and model.table[:-1, V0::2][slip > CREEP].any(axis=1).all()
        and (slip + short[:, COLLISION] * units.length < 0.6 * spare).all()
    )
