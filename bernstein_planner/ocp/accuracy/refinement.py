"""Change the mesh until two independent estimates of the error are within the tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ..attempts import attempt, lowest
from ..discrete.ipopt import UNFINISHED, Optimiser
from ..discrete.mesh import Mesh
from ..discrete.optimum import Optimum
from ..discrete.schemes import SCHEMES
from ..guess import Start
from ..system import System
from .activity import Activity
from .comparison import Changes, changes
from .estimate import Errors, PhaseErrors, estimate
from .junctions import Junctions, junctions
from .remeshing import MOST_PARTS, halved, remeshed

MAX_PIECES = 512  # in a phase
USUAL_TOLERANCE = 1e-4
_SMOOTH_ORDER = 10
_MAX_ROUNDS = 30
_NARROWEST = 1e-7  # of the duration; the optimiser cannot resolve what a shorter piece costs
_KINKED_ORDER = 3  # the power of a piece's length by which its error falls, at a junction
_WORST_SHARE = 0.2  # a piece is split if it accounts for this much of what the worst one does
_HALVING_GAIN = 8.0  # the least by which halving smooth pieces is expected to cut their drift
_TIGHTNESS = 16
_MEANINGLESS = 0.3
_ACCURATE = 0.01  # an optimum with less error is so near the next that the barrier can begin small
# Beside a junction, the states' worst error falls far more slowly than their mean. It is pursued
# on a mesh that is still small, in pieces times states and controls, or while it is far out.
_SMALL, _WORST_PEAK = 250, 1e-3
_PATIENCE = 4  # rounds without progress, after which joints are no longer moved


class Refined(NamedTuple):
    optimum: Optimum
    estimate: float
    failure: str | None = None
    doubt: str | None = None


def refine(
    first: Optimum,
    origin: Start,
    rivals: Iterable[Start],
    tolerance: float | None,
    optimiser: Optimiser,
) -> Refined:
    """With no tolerance it aims at the usual one, and a proven optimum that misses that will do."""
    search = _Search(first, origin, rivals, tolerance or USUAL_TOLERANCE, optimiser)
    found = _adapted(search, first, tolerance or USUAL_TOLERANCE, optimiser)
    if tolerance:
        return found
    return (search.settled() or found) if found.failure else _polished(found, optimiser)


def _polished(found: Refined, optimiser: Optimiser) -> Refined:
    """Where no constraint binds, a higher order gains many digits for a step or two."""
    coarse = found.optimum
    if found.doubt or any(Activity(phase).inequalities for phase in coarse.phases):
        return found
    scheme = SCHEMES["gauss"](_SMOOTH_ORDER)
    meshes = [replace(mesh, scheme=scheme, stage="final") for mesh in coarse.meshes]
    fine = attempt(coarse.system, meshes, coarse.as_start()._replace(is_refined=True), optimiser)
    error = math.inf if fine.failure else estimate(fine).if_smooth
    return Refined(fine, error) if error < found.estimate else found


def _adapted(search: _Search, first: Optimum, tolerance: float, optimiser: Optimiser) -> Refined:
    """Adapt until the optimality conditions are met, then check on pieces half as long.

    The conditions see what both meshes would get wrong alike. The comparison sees the states'
    errors, on which the cost may hardly depend. If the problem proves rugged, the rival starts are
    tried once, on the first mesh that can tell their optima apart. A smooth optimum shows its
    states' errors by itself, and needs no check.
    """
    coarse, resumptions, relapses = first, 0, 0
    for _ in range(_MAX_ROUNDS):
        errors, nearest = estimate(coarse), coarse
        if errors.if_smooth <= tolerance and not coarse.is_unfinished:
            optimiser.report(coarse.cost, errors.if_smooth)
            return Refined(coarse, errors.if_smooth)
        parts = [_parts(each, errors, tolerance, first.meshes[0]) for each in errors.phases]
        found = search.junctions(coarse, errors, parts)
        unresolved = max(each.unresolved for each in found)
        search.note(coarse, errors, unresolved)
        # Chasing the last digit of the states can lead on to meshes that are worse in the cost.
        relapses += bool(search.near_miss) and errors.cost > tolerance
        if search.near_miss and relapses > 1:
            return search.near_miss
        halving_mends = (
            max(errors.drift, errors.excess, errors.corners) <= _HALVING_GAIN * tolerance
        )
        if halving_mends and max(errors.cost, unresolved) <= tolerance:
            pairs = zip(coarse.meshes, found, strict=True)
            nearest = search.solved([halved(mesh, each.switches) for mesh, each in pairs], coarse)
            if nearest.failure:
                return search.failed(nearest.failure)
            verdict, blamed = search.compared(coarse, nearest, errors)
            if verdict:
                return verdict
            parts = list(map(np.maximum, parts, blamed))
            found = search.junctions(coarse, errors, parts)
        meshes = list(map(remeshed, coarse.meshes, parts, found))
        meshes = [replace(mesh, tightness=search.tightness) for mesh in meshes]
        if any(2 * m.pieces > MAX_PIECES or np.diff(m.knots).min() < _NARROWEST for m in meshes):
            if not coarse.is_unfinished or resumptions == _PATIENCE:
                break
            # Its errors may be the optimiser's and not the mesh's, so it goes on where it is.
            meshes, resumptions = coarse.meshes, resumptions + 1
        coarse = search.solved(meshes, nearest)
        if coarse.failure:
            return search.failed(coarse.failure)
    return search.failed(UNFINISHED if coarse.is_unfinished else "ask for less, or give pieces")


class _Search:
    """What is remembered from one mesh to the next."""

    def __init__(
        self,
        first: Optimum,
        origin: Start,
        rivals: Iterable[Start],
        tolerance: float,
        optimiser: Optimiser,
    ) -> None:
        self._origin, self._tolerance, self._optimiser = origin, tolerance, optimiser
        self._last, self._least = Refined(first, math.inf), math.inf
        self._setbacks, self._stalls, self._state_change = 0, 0, math.inf
        self._rivals: Iterable[Start] | None = rivals
        self._is_rugged = False  # a draft ran out of iterations, as among many local optima
        self._is_meaningless = False
        self._peak_rounds, self.tightness = 0, 1
        self._best = self._last  # of the drafts
        self.near_miss: Refined | None = None  # checked, and short only in the states

    def note(self, optimum: Optimum, errors: Errors, unresolved: float) -> None:
        error = max(errors.greatest, errors.corners, unresolved)
        self._is_meaningless = errors.greatest > _MEANINGLESS
        self._last = Refined(optimum, error)
        self._best = min(self._last, self._best, key=lambda each: each.estimate)
        self._optimiser.report(optimum.cost, error)
        if self._tolerance < error < _ACCURATE:
            self._setbacks += error > self._least / 2
            self._least = min(self._least, error)

    def junctions(self, optimum: Optimum, errors: Errors, parts: list[Array]) -> list[Junctions]:
        phases = zip(optimum.phases, errors.phases, parts, strict=True)
        # It is the cost that draws a joint to its place. Splitting alone also converges.
        may_move = self._setbacks < _PATIENCE and errors.cost > self._tolerance
        may_move &= not self._is_rugged
        return [junctions(*each, self._tolerance, may_move) for each in phases]

    def solved(self, meshes: Sequence[Mesh], near: Optimum) -> Optimum:
        """A draft that ran out of iterations is no failure, as the next mesh goes on from it."""
        system, optimiser, error = near.system, self._optimiser, self._last.estimate
        start = near.as_start()
        if self._is_rugged and self._rivals and not self._is_meaningless:
            surveyed = near.meshes if error < _ACCURATE else meshes  # the coarsest that can tell
            start = lowest(system, surveyed, [start, *self._rivals], optimiser) or start
            self._rivals = None
        tries = [(meshes, start._replace(is_refined=error < _ACCURATE))]
        if self._is_meaningless:  # so poor an answer may have led into a poor local optimum
            tries.insert(0, ([replace(mesh, stage="sketch") for mesh in meshes], self._origin))
        tries.append((meshes, start._replace(informed=False)))
        for chosen, first in tries:
            optimum = self._attempt(system, chosen, first._replace(is_rugged=self._is_rugged))
            self._is_rugged |= optimum.is_unfinished
            if optimum.is_unfinished and meshes[0].stage != "final":
                return replace(optimum, failure=None)
            if not optimum.failure or optimiser.is_out_of_time:
                break
        return optimum

    def _attempt(self, system: System, meshes: Sequence[Mesh], start: Start) -> Optimum:
        """A joint on a singular arc has no best place, and can lead far from a good start."""
        optimum = attempt(system, meshes, start, self._optimiser)
        if optimum.is_unfinished and start.is_refined and any(mesh.free for mesh in meshes):
            held = [replace(mesh, free=()) for mesh in meshes]
            return attempt(system, held, start, self._optimiser)
        return optimum

    def compared(
        self, coarse: Optimum, fine: Optimum, earlier: Errors
    ) -> tuple[Refined | None, list[Array]]:
        """The result if the two agree, and into how many parts to cut each coarse piece if not."""
        tolerance, errors = self._tolerance, estimate(fine)
        found, previous = changes(coarse, fine, errors), self._state_change
        error, change = max(found.cost, errors.greatest), found.mean
        self._state_change = change
        self._last = Refined(fine, max(error, change, found.peak, errors.corners))
        self._optimiser.report(fine.cost, self._last.estimate)
        if self._last.estimate <= tolerance:
            return self._last, []
        short = self._last._replace(
            doubt=f"the cost is within {tolerance:g}, but hardly depends on the states, which may "
            f"be out by the error estimate of {self._last.estimate:.0e}"
        )
        # If the optimiser has been creeping along a valley, more pieces will not settle the states.
        if self._is_rugged and error <= tolerance:
            return short, []
        if error <= tolerance and max(change, errors.corners) <= _HALVING_GAIN * tolerance:
            self.near_miss = short
        if max(error, change, errors.corners) <= tolerance:
            self._peak_rounds += 1
            size = sum(phase.mesh.pieces * len(phase.layout.z) for phase in fine.phases)
            is_worth_more = size <= _SMALL or found.peak > _WORST_PEAK
            if not is_worth_more or self._peak_rounds > _PATIENCE:
                doubt = (
                    f"the states are within {tolerance:g} on average, but may briefly be out by "
                    f"{found.peak:.0e}, which is the error estimate"
                )
                return self._last._replace(doubt=doubt), []
            return None, _blamed(found, found.peak, errors, tolerance)
        self._stalls = self._stalls + 1 if change > previous / 2 else 0
        # A cost varies as the square of a change that it resists. One that does not is indifferent.
        is_indifferent = errors.cost < change**2 / 10 and change > 10 * tolerance
        is_flat = self._stalls >= (1 if is_indifferent else _PATIENCE)
        if error <= tolerance and is_flat:
            doubt = (
                f"the optimum seems not to be unique: its states change by {change:.0e} from one "
                "mesh to the next, at the same cost. The error estimate leaves that out"
            )
            return Refined(fine, error, doubt=doubt), []
        # A touch sticks to a joint, where its hull wastes nothing. That costs little, but moves the
        # states far and wide, so that blame alone would cut every piece.
        if change > 2 * tolerance and earlier.waste > change**2 and self.tightness == 1:
            self.tightness = _TIGHTNESS
            return None, _blamed(found, error, errors, tolerance)
        return None, _blamed(found, max(error, change), errors, tolerance)

    def settled(self) -> Refined | None:
        """The best draft, checked and proven, with the error that it is then found to have."""
        coarse = self._best.optimum
        if self._best.estimate > _MEANINGLESS or self._optimiser.is_out_of_time:
            return None
        meshes = [halved(mesh, []) for mesh in coarse.meshes]
        fine = attempt(coarse.system, meshes, coarse.as_start(), self._optimiser)
        if fine.failure:
            return None
        self.compared(coarse, fine, estimate(coarse))
        error = self._last.estimate
        doubt = f"refinement stopped at an estimated error of {error:.1g}"
        return Refined(fine, error, doubt=doubt if error > self._tolerance else None)

    def failed(self, reason: str) -> Refined:
        if self.near_miss and not self._optimiser.is_out_of_time:
            return self.near_miss
        optimum, error, *_ = self._last
        pieces = sum(mesh.pieces for mesh in optimum.meshes)
        return self._last._replace(
            failure=f"no solution to within {self._tolerance:g}, as the estimated error is still "
            f"{error:.1g} with {pieces} pieces: {reason}"
        )


def _parts(own: PhaseErrors, errors: Errors, tolerance: float, mesh: Mesh) -> Array:
    """Into how many parts to cut each piece, if its error goes as a power of its length.

    It is 0 for a piece that could be twice as long.
    """
    order, parts = mesh.scheme.order, np.ones(len(own.cost))
    is_spare = np.full(len(parts), errors.greatest > 100 * tolerance)
    for name, total, allowed, power in (
        ("cost", errors.cost, tolerance, _KINKED_ORDER + 1),
        ("drifts", errors.drift, _HALVING_GAIN * tolerance, order),
        ("excess", errors.excess, _HALVING_GAIN * tolerance, _KINKED_ORDER + 1),
    ):
        worst = min(max(getattr(each, name).max() for each in errors.phases), 1e100)
        # The worst pieces may be spoiling the others, the more so the worse they are.
        target = max(allowed / 8, worst * np.clip(errors.greatest, 1e-4, 0.01))
        if total > allowed:
            target = min(target, _WORST_SHARE * worst) or allowed
        parts = np.maximum(parts, _cuts(getattr(own, name) / target, power))
        is_spare &= getattr(own, name) * 4**order < allowed
    return np.where(is_spare, 0, parts).astype(int)


def _cuts(ratios: Array, power: int) -> Array:
    return np.ceil(ratios ** (1 / power)).clip(1, MOST_PARTS)


def _blamed(found: Changes, error: float, fine: Errors, tolerance: float) -> list[Array]:
    """Into how many parts to cut each coarse piece, when the check has found this error."""
    worst = max(blame.max() for blame in found.blames) or 1.0
    # What is far from the worst may be its doing.
    over = np.clip(4 * error / tolerance, 1 / _WORST_SHARE, 100) * (error > tolerance)
    parts = [_cuts(blame * over / worst, _KINKED_ORDER).astype(int) for blame in found.blames]
    sharpest = max(each.corners.max(initial=0) for each in fine.phases)
    for own, after in zip(parts, fine.phases, strict=True):
        own[np.flatnonzero(after.lags > max(tolerance, found.peak / 10)) // 2] = 2 * MOST_PARTS
        is_sharp = (after.corners > min(tolerance, sharpest / 2)) & (fine.corners > tolerance)
        # A joint of the fine mesh is between two coarse pieces, or in the middle of one.
        joints = np.flatnonzero(is_sharp | (after.kinks > max(tolerance, found.peak / 10))) + 1
        beside = np.r_[joints - 1, joints] // 2
        own[beside] = own[beside].clip(MOST_PARTS)
    return parts
