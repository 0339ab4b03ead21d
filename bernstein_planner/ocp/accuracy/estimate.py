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
from .activity import BINDING, Activity
from .samples import Samples, magnitude, sizes
from .switches import switches

_STICKING = 0.1  # a junction within this share of a piece from a joint may be drawn onto it
_LASTING = 4  # times the two pieces at a corner: for how long its error is taken to remain
_KINK_SHARE = 1 / 3  # of the most that a corner implies, to be like the other estimates
_NOISE = 1e-10  # what the optimiser's own tolerances may leave, as a share of the cost's size


class PhaseErrors(NamedTuple):
    """Relative errors. Each array has one for each piece."""

    cost: Array
    waste: float  # the part of that which hulls leave at touches of constraints on the state
    drifts: Array  # within that piece
    lags: Array  # in the states, for want of the control that minimises the Hamiltonian
    excess: Array  # over path constraints that are not proven
    corners: Array  # for each joint instead: in the states, if a junction has stuck to it
    kinks: Array  # the same at its worst, where that is on average
    drift: float  # over the phase
    tail: float  # in the states, if they are smooth and the mesh is as good as a final one
    nodes: Array  # the shares of each piece at which the Hamiltonian was minimised,
    gains: Array  # [piece, node]: by how much it fell there, times the duration,
    steps: Array  # [piece, node, control]: and for what change in the controls
    activity: Activity


class Errors(NamedTuple):
    phases: list[PhaseErrors]
    cost: float
    waste: float
    drift: float
    lag: float
    excess: float
    corners: float

    @property
    def greatest(self) -> float:
        return max(self.cost, self.drift, self.excess)

    @property
    def if_smooth(self) -> float:
        """With the error in the states. It is infinite if only a finer mesh could show that."""
        return max(self.greatest, self.lag, *(phase.tail for phase in self.phases))


def estimate(optimum: Optimum) -> Errors:
    scale = max(abs(optimum.cost), 1.0)
    with np.errstate(invalid="ignore", over="ignore"):
        phases = [_phase_errors(Samples(phase), scale) for phase in optimum.phases]
    noise = _NOISE * min(optimum.cost_size / scale, 1.0)
    for phase in optimum.phases:  # no mesh wins back a margin, so it is no piece's fault
        pairs = zip(phase.constraints, phase.path_multipliers, strict=True)
        noise += sum(c.margin * abs(p).sum() for c, p in pairs if not c.row.has_control) / scale
    return Errors(
        phases,
        float(sum(phase.cost.sum() for phase in phases) + noise),
        sum(phase.waste for phase in phases),
        max(phase.drift for phase in phases),
        float(max(phase.lags.max() for phase in phases)),
        float(max(phase.excess.max() for phase in phases)),
        float(sum(phase.corners.max(initial=0) for phase in phases)),
    )


def _phase_errors(samples: Samples, scale: float) -> PhaseErrors:
    phase, nodes = samples.phase, np.r_[0, samples.nodes, 1]
    gains, steps, reach = _hamiltonian_gaps(phase, nodes)
    gaps = (gains[:, 1:-1] * samples.weights).sum(axis=1)
    waste, at_touches = _waste(samples)
    cost = magnitude(gaps + waste + _collocation(samples)) / scale
    (drift, drifts), activity = samples.drifts(), Activity(phase)
    gains = gains * phase.duration / scale
    kinks, lasts = _corners(samples, activity)
    lags = _lags(samples, (steps * reach)[:, 1:-1])
    return PhaseErrors(
        cost,
        at_touches / scale,
        drifts,
        lags,
        _excess(samples),
        kinks * lasts + _missing_corners(samples),
        kinks * _KINK_SHARE,
        drift,
        _tail(samples, activity),
        nodes,
        gains,
        steps,
        activity,
    )


def _tail(samples: Samples, activity: Activity) -> float:
    """The Legendre modes of a smooth state fall fast, so the last are more than all that it lacks.

    Two are read, as one may vanish by symmetry or be damped.
    """
    phase = samples.phase
    is_final = all(each.is_composed or not each.polynomial for each in phase.constraints)
    if activity.inequalities or not is_final or phase.mesh.scheme.order < 4:
        return np.inf
    modes = np.array(phase.z[: phase.equations.states]) @ phase.mesh.scheme.state_modes[-2:].T
    return float((abs(modes) * [0.1, 1] / samples.state_sizes[:, None, None]).max())


def _hamiltonian_gaps(phase: PhaseOptimum, nodes: Array) -> tuple[Array, Array, Array]:
    """How far H falls at each instant if the control alone is chosen afresh, and by what step.

    H is taken to second order and the path constraints to first, with their curvature counted in
    H's. A control may move by its size, or across its bounds. Steps are shares of that reach,
    which comes third.
    """
    equations, z = phase.equations, phase.at(nodes)
    count, shape = equations.controls, z.shape[:2]
    if not count:
        return np.zeros(shape), np.zeros((*shape, 0)), np.zeros(0)
    columns = slice(equations.states, equations.states + count)
    means = [pushes.sum(axis=1) / np.diff(phase.knots) for pushes in phase.path_multipliers]
    multipliers = np.reshape(means, (-1, len(z), 1)).T.transpose(1, 0, 2).repeat(len(nodes), axis=1)
    model = equations.control_model(np.dstack([z, phase.factors(nodes), multipliers]))
    z, model = (each.reshape(-1, each.shape[2]) for each in (z, model))
    model = np.where(np.isfinite(model).all(axis=1, keepdims=True), model, 0.0)

    u, low, high = z[:, columns], equations.low[columns], equations.high[columns]
    reach = np.minimum(high - low, 2 * sizes(u, phase.layout.units[columns]))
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
    if (arcs := _state_arcs(phase, z, reach)).size:
        rows, room = (
            np.hstack([rows, arcs]),
            np.hstack([room, np.zeros(arcs.shape[:2]) + ~arcs.any(axis=2)]),
        )
    equalities = [row.has_control and row.is_equality for row in equations.rows]
    if any(equalities):
        along = same - np.linalg.pinv(slopes[:, equalities], 1e-8) @ slopes[:, equalities]
        gradient = (along @ gradient[..., None])[..., 0]
        hessian, rows = along @ hessian @ along, np.hstack([rows @ along, same, -same])
        room = np.hstack([room, np.ones((len(z), 2 * count))])
    curvatures, axes = np.linalg.eigh(hessian)
    hessian = (axes * curvatures.clip(min=0)[:, None]) @ axes.transpose(0, 2, 1)
    steps, change = quadratic_minimum(gradient, hessian, rows, room)
    return (-change).clip(min=0).reshape(shape), steps.reshape(*shape, count), reach


def _lags(samples: Samples, steps: Array) -> Array:
    """How far those steps would move the state within each piece.

    This sees a steep ramp that has been taken for a switch, as a finer mesh would take it too. A
    control in which H is linear is left out, as any value minimises H along a singular arc.
    """
    equations = samples.phase.equations
    count, curved = (
        equations.states,
        np.setdiff1d(range(equations.controls), equations.linear_controls),
    )
    if not curved.size:
        return np.zeros(len(steps))
    pushes = equations.rates.slopes(samples.z)[..., :count, count + curved]
    rates = np.nan_to_num(pushes @ steps[..., curved, None])[..., 0] / samples.state_sizes
    return abs(np.cumsum(rates * samples.weights[..., None], axis=1)).max(axis=(1, 2))


def _state_arcs(phase: PhaseOptimum, z: Array, reach: Array) -> Array:
    """[instant, constraint, control]: the way out of each constraint on the state, where it binds.

    A control may not take it. Where its own bound holds the state there too, as when a budget is
    spent, the costate is not unique, and would seem to ask for that.
    """
    equations, count, sizes = phase.equations, phase.equations.states, phase.layout.sizes
    x, same = z[:, :count], np.eye(count)
    slack = np.hstack([equations.high[:count] - x, x - equations.low[:count]]) / np.tile(
        sizes[:count], 2
    )
    normals = np.tile([*same, *-same], (len(z), 1, 1))
    own = [not (row.has_control or row.is_equality) for row in equations.rows]
    if any(own):
        scales = np.array([each.size for each in phase.constraints])
        slack = np.hstack([slack, -(equations.path(z) / scales)[:, own]])
        normals = np.hstack([normals, equations.path.slopes(z)[:, own, :count]])
    pieces = phase.mesh.pieces
    binds = (
        (slack <= BINDING)
        .reshape(pieces, -1, slack.shape[1])
        .all(axis=1)
        .repeat(len(z) // pieces, axis=0)
    )
    if not binds.any():
        return np.zeros(0)
    pushes = equations.rates.slopes(z)[:, :count, count : count + equations.controls] * reach
    ways = np.nan_to_num((normals * binds[..., None])[:, binds.any(axis=0)] @ pushes)
    return ways / (np.linalg.norm(ways, axis=2, keepdims=True) + 1e-300)


def _waste(samples: Samples) -> tuple[Array, float]:
    """Each condition on the state pushes at about its own instant, where the room should be 0.

    A control's unused room is in the Hamiltonian's gap, so only what it oversteps counts here.
    After each piece's part comes the sum for the rows of `path` that more subdivisions would mend.
    """
    phase = samples.phase
    equations, total = phase.equations, np.zeros(phase.mesh.pieces)
    z, at_touches = phase.at(np.linspace(0, 1, phase.mesh.scheme.order + 1)), 0.0
    for i, pushes in enumerate(phase.bound_multipliers[: equations.states]):
        room = np.where(pushes > 0, equations.high[i] - z[..., i], z[..., i] - equations.low[i])
        total += abs(pushes * np.where(np.isfinite(room), room, 0.0)).sum(axis=1)
    for i, (row, pushes) in enumerate(zip(equations.rows, phase.path_multipliers, strict=True)):
        if row.has_control or row.is_equality:
            total += abs(pushes).sum(axis=1) * samples.path[..., i].clip(min=0).mean(axis=1)
        else:
            values = row.kernel(phase.at(np.linspace(0, 1, pushes.shape[1])))[..., 0]
            own = abs(pushes * (values + phase.constraints[i].margin)).sum(axis=1)
            total += own
            at_touches += own.sum() * phase.constraints[i].is_composed
    return total, at_touches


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


def _corners(samples: Samples, activity: Activity) -> tuple[Array, Array]:
    """The true state has a corner only at a switch. Any other is a junction that is a little off.

    The cost hardly feels that, but the state is out by about the jump in its rate times the
    junction's distance from the joint. Second comes the share of the duration that this lasts.
    """
    phase, count = samples.phase, samples.phase.equations.states
    if not activity.inequalities:
        return np.zeros(phase.mesh.pieces - 1), np.ones(phase.mesh.pieces - 1)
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
    return (jumps * distances).max(axis=1, initial=0) * is_doubtful, lasts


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
