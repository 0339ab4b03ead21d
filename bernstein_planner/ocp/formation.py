"""The paper's Example 4 as it solves it: one polynomial for each aircraft's whole flight.

The position p is a flat output: the speed is |p'|, and the turn rate is p' x p'' / |p'|^2. So the
dynamics hold exactly, and each limit is a polynomial whose Bernstein coefficients bound it.
"""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import casadi
import numpy as np

from ..curves import Curve, basis, minimum_distance
from ..curves.basis import Array
from .discrete.ipopt import NEAR_THE_START, ROUGH, Optimiser
from .discrete.path import hulls
from .discrete.programme import COST, Programme, entries, repeated
from .errors import SolveError
from .kernel import Kernel
from .polynomial import SymbolicCurve

ORDER = 8
_PARTS = 4
_MARGIN = 1e-4  # limits are kept this share inside, which covers the optimiser's tolerance
_PATH_MARGIN = 0.005  # more between paths, whose distance is imposed at samples
_SMOOTHING = 1e-3  # the longest flight sets the time, so this settles the shape of the others
_NEAR = 2.5  # separations; pairs that stay further apart are left to the proof
_SHARES = np.linspace(0, 1, 61)
_MAX_ROUNDS = 20


class Mission(NamedTuple):
    """All begin together and arrive together, heading along x. Points are one a row."""

    starts: Array
    goals: Array
    slowest: float
    fastest: float
    turn_rate: float
    separation: float
    is_spatial: bool


class Proof(NamedTuple):
    """Bounds that hold for every aircraft at every instant."""

    slowest: float
    fastest: float
    turn_rate: float
    separation: float

    def meets(self, mission: Mission) -> bool:
        return (
            mission.slowest <= self.slowest
            and self.fastest <= mission.fastest
            and self.turn_rate <= mission.turn_rate
            and self.separation >= mission.separation
        )


def solve_formation(mission: Mission) -> tuple[list[Curve], Proof]:
    """The quickest flights that are found, and their proof. Raises SolveError if there is none."""
    # For spatial separation each swings early into its lane, to pass ahead of nobody's start.
    swing = (
        np.linspace(-0.2, 1.2, ORDER + 1) if not mission.is_spatial else np.arange(ORDER + 1) - 1
    )
    shares = np.stack([np.linspace(0, 1, ORDER + 1) ** 1.2, swing.clip(0, 1)])
    points = mission.starts[..., None] + (mission.goals - mission.starts)[..., None] * shares
    duration = 1.1 * np.linalg.norm(mission.goals - mission.starts, axis=1).max() / mission.fastest
    pairs: set[tuple[int, int]] = set()
    for _ in range(_MAX_ROUNDS):
        pairs |= _near_pairs(mission, points)
        previous, (points, duration) = duration, _improved(mission, points, duration, sorted(pairs))
        flights = [Curve(each.T, (0, duration)) for each in points]
        if abs(duration - previous) <= _MARGIN * duration:
            proof = prove(flights, mission.is_spatial)
            if proof.meets(mission):
                return flights, proof
    raise SolveError("no solution: the flights could not be proven")


def prove(flights: list[Curve], is_spatial: bool) -> Proof:
    """From the curves alone, by their extrema and the minimum-distance search."""
    squares, turns = [], []
    for flight in flights:
        v, a = flight.derivative(), flight.derivative(2)
        squares.append(v.dot(v))
        # A ratio of polynomials lies among the ratios of their coefficients, if those below are
        # positive: it is a weighted mean of them.
        cuts = np.linspace(*flight.span, 65)
        cross = (v[0] * a[1] - v[1] * a[0]).elevate(squares[-1].degree)
        above, below = (each.subdivide(cuts).control_points for each in (cross, squares[-1]))
        turns.append(abs(above / below).max() if below.min() > 0 else np.inf)
    gaps = [
        minimum_distance(a, b, 0.01) if is_spatial else minimum_distance(a - b, [0, 0])
        for a, b in itertools.combinations(flights, 2)
    ]
    return Proof(
        max(min(square.minimum().lower for square in squares), 0.0) ** 0.5,
        max(square.maximum().upper for square in squares) ** 0.5,
        float(max(turns)),
        min(gap.lower for gap in gaps),
    )


def _near_pairs(mission: Mission, points: Array) -> set[tuple[int, int]]:
    """Each as (right, left) by the aircraft's goals."""
    lanes = np.argsort(mission.goals[:, 1]).tolist()
    if mission.is_spatial:  # paths cannot cross, so a lane shields those beyond it
        return set(itertools.pairwise(lanes))
    at = points @ basis.basis(ORDER, _SHARES).T
    gaps = np.linalg.norm(at[:, None] - at, axis=2).min(axis=2)
    pairs = itertools.combinations(lanes, 2)
    return {pair for pair in pairs if gaps[pair] < _NEAR * mission.separation}


def _improved(
    mission: Mission, points: Array, duration: float, pairs: list[tuple[int, int]]
) -> tuple[Array, float]:
    """`points` is [aircraft, axis, coefficient]."""
    programme, length = Programme(), duration * mission.fastest
    is_fixed = np.zeros(points.shape, bool)
    is_fixed[:, :, [0, -1]] = is_fixed[:, 1, [1, -2]] = True  # the ends, and the headings there
    low, high = (np.where(is_fixed, points, limit) for limit in (-np.inf, np.inf))
    own = programme.unknowns(points, length / ORDER, low, high)
    time = programme.unknowns([duration], duration, 0.0)
    programme.sizes[COST] = duration
    programme.add(np.array([COST]), programme.taken(time))
    bends = repeated(np.diff(np.eye(ORDER + 1), 2, axis=0), 2 * len(points))
    programme.penalise(bends @ programme.taken(own), _SMOOTHING**0.5 * ORDER / length)

    def keep_below_zero(kernel: Kernel, inputs: Any, curves: int, size: float) -> None:
        hull = hulls(kernel.outputs.numel() // curves - 1, _PARTS)
        count = curves * inputs.shape[0] // kernel.inputs.numel()
        rows = programme.rows((count, len(hull)), -np.inf, 0.0, size)
        programme.add(rows, inputs, kernel, repeated(hull, count))

    flights = np.column_stack([own.reshape(len(own), -1), np.full(len(own), time)])
    keep_below_zero(_limits(mission), programme.taken(flights), 4, length**2)
    if mission.is_spatial:
        for right, left in pairs:
            _keep_paths_apart(programme, mission, own[[right, left]], points[[right, left]])
    elif pairs:
        first, second = (programme.taken(own[list(each)]) for each in zip(*pairs, strict=True))
        keep_below_zero(_nearness(mission), first - second, 1, (_NEAR * mission.separation) ** 2)
    found = Optimiser().minimise(programme, NEAR_THE_START | ROUGH | {"compl_inf_tol": 1e-8}, 1)
    if found.failure:
        raise SolveError(f"no solution: {found.failure}")
    return found.unknowns[own], float(found.unknowns[time[0]])


def _limits(mission: Mission) -> Kernel:
    """Over the share s of the time T: |p'| / T is the speed, and p' x p'' / (T |p'|^2) the turn."""
    x, y, time = casadi.SX.sym("x", ORDER + 1), casadi.SX.sym("y", ORDER + 1), casadi.SX.sym("T")
    vx, vy = (SymbolicCurve(ORDER * casadi.diff(each)) for each in (x, y))
    ax, ay = (SymbolicCurve((ORDER - 1) * casadi.diff(each.coefficients)) for each in (vx, vy))
    square = (vx * vx + vy * vy).coefficients
    turn = (vx * ay - vy * ax).elevated(2 * ORDER - 2) / (mission.turn_rate * (1 - _MARGIN) * time)
    slowest, fastest = mission.slowest * (1 + _MARGIN), mission.fastest * (1 - _MARGIN)
    rows = (
        (slowest * time) ** 2 - square,
        square - (fastest * time) ** 2,
        turn - square,
        -turn - square,
    )
    return Kernel(casadi.vertcat(x, y, time), casadi.vertcat(*rows))


def _nearness(mission: Mission) -> Kernel:
    """E^2 - |d|^2, for the difference d of two flights."""
    x, y = (SymbolicCurve(casadi.SX.sym(name, ORDER + 1)) for name in "xy")
    nearness = (mission.separation * (1 + _MARGIN)) ** 2 - (x * x + y * y).coefficients
    return Kernel(casadi.vertcat(x.coefficients, y.coefficients), nearness)


def _keep_paths_apart(programme: Programme, mission: Mission, own: Array, points: Array) -> None:
    """n.(b - a) >= E for points a of each path, where b is the other's nearest and n the way there.

    The paper calls a distance search inside the optimiser. Here the nearest points are held for
    one solve and then found again, which keeps each solve smooth.
    """
    dense = np.linspace(0, 1, 801)
    for this, side in (0, 1), (1, -1):
        here, there = basis.basis(ORDER, _SHARES), basis.basis(ORDER, dense)
        offsets = (there @ points[1 - this].T)[None] - (here @ points[this].T)[:, None]
        nearest = np.linalg.norm(offsets, axis=2).argmin(axis=1)
        along = basis.basis(ORDER - 1, dense[nearest]) @ np.diff(points[1 - this]).T
        ways = side * along[:, ::-1] * [-1, 1]  # its sign undoes a crossing
        at_an_end = (nearest == 0) | (nearest == len(dense) - 1)
        ways[at_an_end] = offsets[np.arange(len(nearest)), nearest][at_an_end]
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        least = mission.separation * (1 + _PATH_MARGIN)
        rows = programme.rows(nearest.shape, least, np.inf, mission.separation)
        weights = np.stack([-here, there[nearest]], axis=1)[:, :, None] * ways[:, None, :, None]
        samples, shape = (
            np.arange(len(rows)).reshape(-1, 1, 1, 1),
            (len(rows), len(programme.first)),
        )
        programme.add(rows, entries(samples, own[[this, 1 - this]], weights, *shape))
