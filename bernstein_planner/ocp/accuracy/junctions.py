"""Find where constraints begin and cease to bind, so that joints can be put there.

Between such instants the answer is smooth, and polynomials converge fast. Each is only placed
roughly here: the optimiser then moves the joint to where the cost is least.

Places are counted in pieces, so 2.5 is the middle of the third.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ..discrete.optimum import PhaseOptimum
from .activity import BINDING
from .estimate import PhaseErrors
from .switches import switches

_UNRESOLVED = 0.1  # with a greater error, what binds where is mostly the mesh's doing
_ON_A_JOINT = 0.01  # of a piece
_SAME_PLACE = 0.36  # of a piece. A state meets its constraint with its first few coefficients.


class Junctions(NamedTuple):
    switches: list[int]  # the knots at which a control jumps
    joints: list[int]  # those, and the knots that are near a junction but should be nearer
    blunt: list[int]  # those of the joints that need shorter pieces beside them to be placed better
    inside: dict[float, bool]  # the places of those that still lack a joint, and whether it is free
    unresolved: float  # the share of the duration for which the control may be at the wrong limit


def junctions(
    phase: PhaseOptimum, errors: PhaseErrors, parts: Array, tolerance: float, may_move: bool
) -> Junctions:
    """New ones are sought only in pieces that need more `parts`, or where a control jumps."""
    if max(errors.drift, errors.excess.max(), errors.cost.sum()) > _UNRESOLVED:
        return Junctions([], [], [], {}, 0.0)
    activity, places, saturated = errors.activity, list[float](), np.zeros(errors.gains.shape, bool)
    # A switch that is smeared over a piece explains all that binds in part there.
    jumps, is_smeared = list[float](), np.zeros(phase.mesh.pieces, bool)
    for place, pieces, _ in switches(phase):
        if abs(place - round(place)) <= (
            _SAME_PLACE if round(place) in phase.settled else _ON_A_JOINT
        ):
            jumps.append(round(place))
        else:
            is_smeared[pieces] = True
            jumps += [place] * all(abs(place - other) > _ON_A_JOINT for other in jumps)
    for each in activity.inequalities:
        least, most = each.slack.min(axis=1), each.slack.max(axis=1)
        for piece in np.flatnonzero((least <= BINDING) & ~each.arcs & (parts > 1) & ~is_smeared):
            is_active = each.slack[piece] <= max(BINDING, 1e-3 * most[piece])
            places += [piece + place for place in _edges(is_active, each.has_control)]
        if each.has_control:
            is_moved = abs(errors.steps[..., each.controls]).max(axis=2) > 0.25
            saturated |= (most <= BINDING)[:, None] & is_moved

    knots = np.arange(1, phase.mesh.pieces)
    was_free, is_inaccurate = np.isin(knots, phase.mesh.free), np.maximum(parts[:-1], parts[1:]) > 1
    is_junction = activity.switches | activity.turns | (activity.changes & was_free)
    is_explained = (is_smeared[:-1] | is_smeared[1:]) & ~np.isin(knots, jumps)
    is_junction &= ~is_explained
    taken = np.r_[0, knots[is_junction], jumps, phase.mesh.pieces]
    inside = _merged([at for at in places if abs(at - taken).min() > _SAME_PLACE])
    is_wrong = saturated & (errors.gains > tolerance)
    missed, share = _missed_arcs(phase, errors, is_wrong & ~is_smeared[:, None], taken[1:-1])
    inside += [at for at in jumps if at % 1]
    inside += [at for at in missed if all(abs(at - other) > _SAME_PLACE for other in inside)]
    is_blunt, is_switch = (
        (errors.corners > tolerance) & ~is_explained,
        activity.switches & ~is_explained,
    )
    is_free = is_switch | (is_junction & is_inaccurate) | is_blunt
    if may_move:  # freeing a switch may be all that it needs
        is_blunt &= was_free | ~activity.switches
    else:  # a sharp switch still finds its place at once, and the costate needs it to be free
        is_switch &= np.isin(knots, [*jumps, *phase.settled])
        is_free, is_blunt = is_switch, is_blunt & (was_free | ~is_switch)
    jumping, joints, blunt = (knots[m].tolist() for m in (is_switch, is_free, is_blunt))
    return Junctions(
        jumping,
        joints,
        blunt,
        {at: may_move or at in jumps + missed for at in sorted(inside)},
        share,
    )


def _edges(is_active: Array, has_control: bool) -> list[float]:
    """Where in a piece a constraint begins or ceases to bind, from which conditions are active."""
    count, active, idle = len(is_active), np.flatnonzero(is_active), np.flatnonzero(~is_active)
    if not len(idle):
        return []
    if not (is_active[0] or is_active[-1]):
        if not has_control:
            return [float(active.mean() / (count - 1))]  # a touch, until it proves to be an arc
        return [active[0] / count, (active[-1] + 1) / count]
    # Coefficient j of a control accounts for the j-th of `count` equal parts of its integral.
    edges = [idle[0] / count] * bool(is_active[0]) + [(idle[-1] + 1) / count] * bool(is_active[-1])
    return [float(edge) for edge in edges]


def _merged(places: list[float]) -> list[float]:
    """One place for each cluster, as when a control leaves one bound and meets the other."""
    clusters: list[list[float]] = []
    for place in sorted(places):
        if clusters and place - clusters[-1][0] <= _SAME_PLACE:
            clusters[-1].append(place)
        else:
            clusters.append([place])
    return [float(np.mean(cluster)) for cluster in clusters]


def _missed_arcs(
    phase: PhaseOptimum, errors: PhaseErrors, is_wrong: Array, joints: Array
) -> tuple[list[float], float]:
    """The ends and the total share of the arcs that are too short for a piece to have shown.

    Along them a control stays at one limit while the Hamiltonian is less at another.
    """
    pieces = phase.mesh.pieces
    places = (np.arange(pieces)[:, None] + errors.nodes).ravel()
    edges = np.concatenate([[0], (places[:-1] + places[1:]) / 2, [pieces]])
    runs = edges[np.flatnonzero(np.diff(np.r_[0, is_wrong.ravel(), 0]))].reshape(-1, 2)
    ends, share = [], 0.0
    for first, last in runs:
        if last > first and not any(first - 0.01 <= joint <= last + 0.01 for joint in joints):
            ends += [float(end) for end in (first, last) if 0 < end < pieces]
            share += np.ptp(np.interp([first, last], np.arange(pieces + 1), phase.mesh.knots))
    return ends, float(share)
