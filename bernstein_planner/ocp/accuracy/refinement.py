"""Change the mesh until two independent estimates of the error are within the tolerance."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...curves.basis import Array
from ..attempts import attempt, lowest
from ..discrete.ipopt import Optimiser
from ..discrete.mesh import Mesh
from ..discrete.optimum import Optimum, PhaseOptimum
from ..guess import Start
from ..system import System
from .estimate import Errors, PhaseErrors, estimate
from .junctions import Junctions, junctions
from .remeshing import MOST_PARTS, halved, remeshed
from .samples import Samples

MAX_PIECES = 512  # in a phase
_MAX_ROUNDS = 30
_NARROWEST = 1e-7  # of the duration; the optimiser cannot resolve what a shorter piece costs
_KINKED_ORDER = 3  # the power of a piece's length by which its error falls, at a junction
_WORST_SHARE = 0.2  # a piece is split if it accounts for this much of what the worst one does
_HALVING_GAIN = 8.0  # the least by which halving smooth pieces is expected to cut their drift
_MEANINGLESS = 0.3
_ACCURATE = 0.01  # an optimum with less error is so near the next that the barrier can begin small
_PATIENCE = 4  # rounds without progress, after which joints are no longer moved


class Refined(NamedTuple):
    optimum: Optimum
    estimate: float
    failure: str | None = None
    doubt: str | None = None


def refine(
    first: Optimum, origin: Start, rivals: Iterable[Start], tolerance: float, optimiser: Optimiser
) -> Refined:
    """Adapt until the optimality conditions are met, then check on pieces half as long.

    The conditions see what both meshes would get wrong alike. The comparison sees the states'
    errors, on which the cost may hardly depend. If the problem proves rugged, the `rivals` are
    tried once, on the first mesh that can tell their optima apart.
    """
    search, coarse = _Search(first, origin, rivals, tolerance, optimiser), first
    for _ in range(_MAX_ROUNDS):
        errors, nearest = estimate(coarse), coarse
        parts = [_parts(each, errors, tolerance, first.meshes[0]) for each in errors.phases]
        found = search.junctions(coarse, errors, parts)
        unresolved = max(each.unresolved for each in found)
        search.note(coarse, errors, unresolved)
        halving_mends = (
            max(errors.drift, errors.excess, errors.corners) <= _HALVING_GAIN * tolerance
        )
        if halving_mends and max(errors.cost, unresolved) <= tolerance:
            pairs = zip(coarse.meshes, found, strict=True)
            nearest = search.solved([halved(mesh, each.switches) for mesh, each in pairs], coarse)
            if nearest.failure:
                return search.failed(nearest.failure)
            verdict, blamed = search.compared(coarse, nearest)
            if verdict:
                return verdict
            parts = list(map(np.maximum, parts, blamed))
            found = search.junctions(coarse, errors, parts)
        meshes = list(map(remeshed, coarse.meshes, parts, found))
        if any(2 * m.pieces > MAX_PIECES or np.diff(m.knots).min() < _NARROWEST for m in meshes):
            break
        coarse = search.solved(meshes, nearest)
        if coarse.failure:
            return search.failed(coarse.failure)
    return search.failed("ask for less, or give pieces")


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

    def note(self, optimum: Optimum, errors: Errors, unresolved: float) -> None:
        error = max(errors.greatest, errors.corners, unresolved)
        self._is_meaningless = errors.greatest > _MEANINGLESS
        self._last = Refined(optimum, error)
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
            start = lowest(system, meshes, [start, *self._rivals], optimiser) or start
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

    def compared(self, coarse: Optimum, fine: Optimum) -> tuple[Refined | None, list[Array]]:
        """The result if the two agree, and into how many parts to cut each coarse piece if not."""
        tolerance, errors = self._tolerance, estimate(fine)
        (change, blames), previous = difference(coarse, fine), self._state_change
        error = max(abs(coarse.cost - fine.cost) / max(abs(fine.cost), 1.0), errors.greatest)
        self._state_change = change
        self._last = Refined(fine, max(error, change, errors.corners))
        self._optimiser.report(fine.cost, self._last.estimate)
        if self._last.estimate <= tolerance:
            return self._last, []
        self._stalls = self._stalls + 1 if change > previous / 2 else 0
        # A cost varies as the square of a change that it resists. One that does not is indifferent.
        is_indifferent = errors.cost < change**2 / 10 and change > 10 * tolerance
        is_flat = self._stalls >= (1 if is_indifferent else _PATIENCE)
        # If the optimiser has been creeping along a valley, a large change needs no second look.
        if error <= tolerance and (is_flat or (self._is_rugged and change > 100 * tolerance)):
            doubt = (
                f"the optimum seems not to be unique: its states change by {change:.0e} from one "
                "mesh to the next, at the same cost. The error estimate leaves that out"
            )
            return Refined(fine, error, doubt=doubt), []
        worst = max(blame.max() for blame in blames)
        over = max(4 * self._last.estimate / tolerance, 1 / _WORST_SHARE) / (worst or 1.0)
        over = min(over, 100 / (worst or 1.0))  # what is far from the worst may be its doing
        over *= max(error, change) > tolerance
        parts = [_cuts(blame * over, _KINKED_ORDER).astype(int) for blame in blames]
        if errors.corners > tolerance:
            sharpest = max(each.corners.max() for each in errors.phases)
            for own, each in zip(parts, errors.phases, strict=True):
                # A joint of the fine mesh is between two coarse pieces, or in the middle of one.
                joints = np.flatnonzero(each.corners > min(tolerance, sharpest / 2)) + 1
                own[np.r_[joints - 1, joints] // 2] = MOST_PARTS
        return None, parts

    def failed(self, reason: str) -> Refined:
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


def difference(coarse: Optimum, fine: Optimum) -> tuple[float, Sequence[Array]]:
    """The error in the states, durations and parameters, and how much arises in each piece."""
    changes, blames = zip(*map(_difference, coarse.phases, fine.phases), strict=True)
    moved = abs(coarse.parameters - fine.parameters) / np.maximum(abs(fine.parameters), 1.0)
    return float(max([*changes, *moved])), blames


def _difference(coarse: PhaseOptimum, fine: PhaseOptimum) -> tuple[float, Array]:
    """The relative change in the states or duration, and how much arises in each coarse piece."""
    samples, count = Samples(fine), fine.equations.states
    shares = (samples.times - fine.knots[0]) / fine.duration
    earlier = coarse.state(coarse.knots[0] + shares * coarse.duration)
    change = (earlier - samples.z[..., :count]) / samples.state_sizes
    # A lasting change may be a switch that is off on both meshes. A brief one falls at least as the
    # square of a piece's length, which leaves a third of it in the finer mesh.
    mean = np.einsum("ks,ksi->i", samples.weights, abs(change)).max() / fine.duration
    # What a piece only inherits from elsewhere is nearly straight across it.
    by_piece = change.reshape(coarse.mesh.pieces, -1, count)
    at = shares.reshape(coarse.mesh.pieces, -1, 1)
    along = (at - at[:, :1]) / (at[:, -1:] - at[:, :1])
    bends = by_piece - (1 - along) * by_piece[:, :1] - along * by_piece[:, -1:]
    blame = abs(bends).max(axis=(1, 2)) * np.sqrt(np.diff(coarse.mesh.knots))
    return float(max(mean, abs(change).max() / 3, abs(coarse.duration / fine.duration - 1))), blame
