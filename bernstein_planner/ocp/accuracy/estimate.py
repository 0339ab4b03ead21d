"""The error of an optimum, judged by the conditions of the continuous problem alone.

To first order, the cost is above the true optimum by

    the integral of H(x, u, costate) - min over v of H(x, v, costate)     the Hamiltonian's gap
  + each state constraint's multiplier times the room that its hull left   waste
  + the integral of costate.(x' - f), and the error of the quadrature      collocation

None of this compares one mesh with another, so it sees a fault that they would share, such as a
switch that has stuck to a joint. Each piece's part is known, which says where to refine.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ..discrete.optimum import Optimum, PhaseOptimum
from ..pointwise import quadratic_minimum
from .activity import Activity
from .samples import Samples, magnitude, sizes
from .switches import switches

_STICKING = 0.1  # a junction within this share of a piece from a joint may be drawn onto it
_LASTING = 4  # times the two pieces at a corner: for how long its error is taken to remain
_NOISE = 1e-10  # what the optimiser's own tolerances may leave, as a share of the cost's size


class PhaseErrors(NamedTuple):
    """Relative errors. Each array has one for each piece."""

    cost: Array
    drifts: Array  # within that piece
    excess: Array  # over path constraints that are not proven
    corners: Array  # for each joint instead: in the states, if a junction has stuck to it
    drift: float  # over the phase
    nodes: Array  # the shares of each piece at which the Hamiltonian was minimised,
    gains: Array  # [piece, node]: by how much it fell there, times the duration,
    steps: Array  # [piece, node, control]: and for what change in the controls
    activity: Activity


class Errors(NamedTuple):
    phases: list[PhaseErrors]
    cost: float
    drift: float
    excess: float
    corners: float

    @property
    def greatest(self) -> float:
        return max(self.cost, self.drift, self.excess)


def estimate(optimum: Optimum) -> Errors:
    scale = max(abs(optimum.cost), 1.0)
    with np.errstate(invalid="ignore", over="ignore"):
        phases = [_phase_errors(Samples(phase), scale) for phase in optimum.phases]
    noise = _NOISE * min(optimum.cost_size / scale, 1.0)
    return Errors(
        phases,
        float(sum(phase.cost.sum() for phase in phases) + noise),
        max(phase.drift for phase in phases),
        float(max(phase.excess.max() for phase in phases)),
        float(sum(phase.corners.max(initial=0) for phase in phases)),
    )


def _phase_errors(samples: Samples, scale: float) -> PhaseErrors:
    phase, nodes = samples.phase, np.r_[0, samples.nodes, 1]
    gains, steps = _hamiltonian_gaps(phase, nodes)
    gaps = (gains[:, 1:-1] * samples.weights).sum(axis=1)
    cost = magnitude(gaps + _waste(samples) + _collocation(samples)) / scale
    (drift, drifts), activity = samples.drifts(), Activity(phase)
    gains = gains * phase.duration / scale
    return PhaseErrors(
        cost,
        drifts,
        _excess(samples),
        _corners(samples, activity) + _missing_corners(samples),
        drift,
        nodes,
        gains,
        steps,
        activity,
    )


def _hamiltonian_gaps(phase: PhaseOptimum, nodes: Array) -> tuple[Array, Array]:
    """How far H falls at each instant if the control alone is chosen afresh, and by what step.

    H is taken to second order and the path constraints to first, with their curvature counted in
    H's. A control may move by its size, or across its bounds.
    """
    equations, z = phase.equations, phase.at(nodes)
    count, shape = equations.controls, z.shape[:2]
    if not count:
        return np.zeros(shape), np.zeros((*shape, 0))
    columns = slice(equations.states, equations.states + count)
    means = [pushes.sum(axis=1) / np.diff(phase.knots) for pushes in phase.path_multipliers]
    multipliers = np.reshape(means, (-1, len(z), 1)).T.transpose(1, 0, 2).repeat(len(nodes), axis=1)
    model = equations.control_model(np.dstack([z, phase.factors(nodes), multipliers]))
    z, model = (each.reshape(-1, each.shape[2]) for each in (z, model))
    model = np.where(np.isfinite(model).all(axis=1, keepdims=True), model, 0.0)

    u, low, high = z[:, columns], equations.low[columns], equations.high[columns]
    reach = np.where(high > low, np.minimum(high - low, 2 * sizes(u)), 0.0)
    gradient = model[:, :count] * reach
    hessian = model[:, count : count + count**2].reshape(-1, count, count) * np.outer(reach, reach)
    slopes = model[:, count + count**2 :].reshape(len(z), -1, count) * reach
    lengths = np.linalg.norm(slopes, axis=2) + 1e-300
    slopes, slack = slopes / lengths[..., None], np.nan_to_num(-equations.path(z) / lengths)

    same = np.tile(np.eye(count), (len(z), 1, 1))
    chosen = [row.has_control and not row.is_equality for row in equations.rows]
    rows = np.hstack([same, -same, slopes[:, chosen]])
    room = np.hstack([(high - u) / (reach + 1e-300), (u - low) / (reach + 1e-300)])
    room = np.hstack([room.clip(0, 1), slack[:, chosen].clip(0, 2 * count)])
    room[:, : 2 * count][:, np.tile(reach == 0, 2)] = 1.0
    equalities = [row.has_control and row.is_equality for row in equations.rows]
    if any(equalities):
        along = same - np.linalg.pinv(slopes[:, equalities], 1e-8) @ slopes[:, equalities]
        gradient = (along @ gradient[..., None])[..., 0]
        hessian, rows = along @ hessian @ along, np.hstack([rows @ along, same, -same])
        room = np.hstack([room, np.ones((len(z), 2 * count))])
    curvatures, axes = np.linalg.eigh(hessian)
    hessian = (axes * curvatures.clip(min=0)[:, None]) @ axes.transpose(0, 2, 1)
    steps, change = quadratic_minimum(gradient, hessian, rows, room)
    return (-change).clip(min=0).reshape(shape), steps.reshape(*shape, count)


def _waste(samples: Samples) -> Array:
    """Each condition on the state pushes at about its own instant, where the room should be 0.

    A control's unused room is in the Hamiltonian's gap, so only what it oversteps counts here.
    """
    phase = samples.phase
    equations, total = phase.equations, np.zeros(phase.mesh.pieces)
    z = phase.at(np.linspace(0, 1, phase.mesh.scheme.order + 1))
    for i, pushes in enumerate(phase.bound_multipliers[: equations.states]):
        room = np.where(pushes > 0, equations.high[i] - z[..., i], z[..., i] - equations.low[i])
        total += abs(pushes * np.where(np.isfinite(room), room, 0.0)).sum(axis=1)
    for i, (row, pushes) in enumerate(zip(equations.rows, phase.path_multipliers, strict=True)):
        if row.has_control or row.is_equality:
            total += abs(pushes).sum(axis=1) * samples.path[..., i].clip(min=0).mean(axis=1)
        else:
            values = row.kernel(phase.at(np.linspace(0, 1, pushes.shape[1])))[..., 0]
            total += abs(pushes * values).sum(axis=1)
    return total


def _collocation(samples: Samples) -> Array:
    """The defects are nearly orthogonal to our costate, so what matters is the part that it lacks.

    That is taken to be as large as its highest mode.
    """
    phase, scheme, count = samples.phase, samples.phase.mesh.scheme, samples.defects.shape[2]
    factors, steps = phase.factors(samples.nodes), np.diff(phase.knots)
    terms = np.dstack([-samples.defects, samples.rates[..., count:]])
    exact = ((factors * terms).sum(axis=2) * samples.weights).sum(axis=1)
    at_nodes = phase.equations.rates(phase.at(scheme.nodes))[..., count:] @ factors[0, 0, count:]
    unseen = abs(scheme.top_mode @ phase.costates) * np.einsum(
        "ks,ksi->ki", samples.weights, abs(samples.defects)
    )
    return abs(exact - steps * (at_nodes @ scheme.weights)) + unseen.sum(axis=1) / scheme.order


def _excess(samples: Samples) -> Array:
    constraints, values = samples.phase.constraints, samples.path
    is_equality = np.array([each.row.is_equality for each in constraints], bool)
    excess = magnitude(np.where(is_equality, values, np.maximum(values, 0)) / sizes(values))
    is_unproven = is_equality | np.array([not each.polynomial for each in constraints], bool)
    return excess[..., is_unproven].max(axis=(1, 2), initial=0)


def _corners(samples: Samples, activity: Activity) -> Array:
    """The true state has a corner only at a switch. Any other is a junction that is a little off.

    The cost hardly feels that, but the state is out by about the jump in its rate times the
    junction's distance from the joint.
    """
    phase, count = samples.phase, samples.phase.equations.states
    steps, nodes = np.diff(phase.knots), np.array([0.0, _STICKING, 1 - _STICKING, 1.0])
    rates, reach = phase.state_rates(nodes) / samples.state_sizes, _STICKING * steps[:, None]
    jumps = abs(rates[1:, 0] - rates[:-1, 3])
    # If the control should be continuous, the junction is where the rates of the two sides cross.
    bends = (rates[1:, 1] - rates[1:, 0]) / reach[1:] - (rates[:-1, 3] - rates[:-1, 2]) / reach[:-1]
    distances = np.minimum(jumps / (abs(bends) + 1e-300), np.maximum(reach[:-1], reach[1:]))

    # If it should jump, the junction is where the Hamiltonian is the same with either control.
    z, factors = phase.at(nodes), phase.factors(nodes)
    swapped, controls = z.copy(), slice(count, len(phase.equations.low))
    swapped[1:, :2, controls], swapped[:-1, 2:, controls] = (
        z[:-1, 3:, controls],
        z[1:, :1, controls],
    )
    gaps = (factors * (phase.equations.rates(swapped) - phase.equations.rates(z))).sum(axis=2)
    slopes = abs(np.diff(gaps)) / reach
    misses = np.maximum(abs(gaps[:-1, 3]), abs(gaps[1:, 0]))
    offsets = misses / (np.maximum(slopes[:-1, 2], slopes[1:, 0]) + 1e-300)
    distances = np.fmin(distances, np.where(activity.switches, offsets, np.inf)[:, None])

    is_settled = activity.switches & np.isin(np.arange(1, len(steps)), phase.settled)
    is_doubtful = (activity.changes | activity.switches) & ~is_settled
    # A control that is free on one side soon makes up for it, so little is left in the mean.
    lasts = np.where(
        activity.bangs, 1.0, np.minimum(_LASTING * (steps[:-1] + steps[1:]) / phase.duration, 1.0)
    )
    return (jumps * distances).max(axis=1, initial=0) * lasts * is_doubtful


def _missing_corners(samples: Samples) -> Array:
    """A switch inside a piece may be half a coefficient's share off, and so on the halved mesh.

    Each is counted at the nearest joint.
    """
    phase, steps = samples.phase, np.diff(samples.phase.knots)
    errors = np.zeros(len(steps) - 1)
    for place, _, is_stuck in switches(phase):
        # A draft's are given joints in any case, and chasing them would hold up its check.
        if is_stuck and errors.size and phase.mesh.stage == "final":
            first, last = phase.state_rates(np.array([0.0, 1.0]))[int(place)] / samples.state_sizes
            distance = steps[int(place)] / (2 * len(phase.mesh.scheme.nodes))
            errors[np.clip(round(place), 1, errors.size) - 1] += abs(last - first).max() * distance
    return errors
