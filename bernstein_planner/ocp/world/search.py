"""Solve among obstacles: follow the planner's plan, optimise between lines, refine and prove."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...certify import Fault
from ...curves.basis import Array
from ...model import State
from ...planning import plan
from ..accuracy.audit import audited, broken_constraint
from ..accuracy.comparison import changes
from ..accuracy.estimate import estimate
from ..accuracy.refinement import MAX_PIECES, Refined
from ..accuracy.remeshing import halved
from ..accuracy.samples import Samples
from ..discrete.ipopt import AMONG_OBSTACLES, DRAFT_AMONG_OBSTACLES, Optimiser
from ..discrete.layout import Layout
from ..discrete.mesh import Mesh
from ..discrete.optimum import Optimum
from ..discrete.programme import Programme
from ..discrete.schemes import SCHEMES
from ..discrete.transcription import Transcription
from ..errors import SolveError
from ..guess import Guess, Start, starts
from ..problem import Problem
from ..solution import Guarantee, Solution
from ..system import System
from .conditions import NODES, keep_clear, keep_in_bounds, keep_linear_rates, span_nodes, tether
from .scene import Scene
from .separators import separators

_ORDER = 4
_FIRST_PIECES = 8, 64
_MOST_ROUNDS = 12
_SPANS = 2  # in a piece
_USUAL_TOLERANCE = 0.05  # it is the rates that are least sure; the cost is far nearer
_GROWTH = 4  # on so many times the first pieces, a state may briefly miss the tolerance
_DRIFT = 2e-4  # m in each 100 m: a fifth of what `verify` allows
# As shares of the bodies' size:
_PIECE = 2.0  # the length of one at first
_REACH = 1.2  # within which an obstacle gets a line
_MARGIN = 2e-3  # for what a vertex's interpolant misses
_LOST = 0.5  # a body that is this deep in an obstacle may be pushed out on the wrong side


def solved_in_a_world(
    problem: Problem,
    guess: Guess,
    sizes: tuple[int | None, int | None, int | None],
    tolerance: float | None,
    optimiser: Optimiser,
) -> tuple[Solution, str | None]:
    """The solution, and any doubt of it. `sizes` are the user's order, pieces and subdivisions."""
    system, scene = problem._system, problem._scene
    assert scene
    scene.check_ends(system.phases[0].pins)
    tries = []
    for start in _starts(system, scene, guess):
        tries.append(_Search(system, scene, start, sizes, optimiser).refined(tolerance))
        if tries[-1].estimate < math.inf or optimiser.is_out_of_time:  # a way has been found
            break
    optimum, error, failure, doubt = tries[-1]
    with np.errstate(all="ignore"):
        solution = audited(problem, optimum, optimum, error)
    assert isinstance(solution, Solution)
    if not failure and (broken := broken_constraint(optimum, solution)):
        failure = f"no solution: {broken}"
    if failure:
        unproven = (Guarantee(body.name, False, math.inf) for body in scene.bodies)
        raise SolveError(failure, replace(solution, guarantees=(*solution.guarantees, *unproven)))
    proofs = [each for each in scene.proofs(optimum.phases[0]) if isinstance(each, Guarantee)]
    assert len(proofs) == len(scene.bodies)
    outcome = scene.outcome(optimum.phases[0], optimiser.seconds)
    return replace(solution, guarantees=(*solution.guarantees, *proofs), **outcome), doubt


def _starts(system: System, scene: Scene, guess: Guess) -> Iterator[Start]:
    """The guess if it has states. Else the quickest plan, and then one that leaves more room."""
    plain = next(starts(system, [guess]))
    if guess.state is not None:
        yield plain
        return
    pins, first, vehicle = system.phases[0].pins, scene.bodies[0], scene.vehicle
    start, goal = (
        _pinned(state, pins[end, first.pose].tolist())
        for end, state in enumerate([vehicle.start, vehicle.goal])
    )
    size = max(body.robot.shape.reach + body.robot.shape.radius for body in scene.bodies)
    roomy = max(first.robot.preferred_clearance, scene.clearance + size)
    for robot in first.robot, replace(first.robot, preferred_clearance=roomy):
        result = plan(scene.world.with_only(replace(vehicle, robot=robot, start=start, goal=goal)))
        if not result.ok:
            if robot is not first.robot:
                return
            raise SolveError(
                f"no solution: the planner has no first guess ({result.status}: {result.message}). "
                "Give a guess if this vehicle can go where the world's robot cannot"
            )
        shares, route = np.linspace(0, 1, 1025), result.trajectories[0]
        states, poses = plain.phases[0].state(shares), route.sample(shares * route.duration)
        for body in reversed(scene.bodies):
            states[:, body.pose] = np.transpose(poses[: len(body.pose)])
            for i in body.pose[2:]:  # the problem may count its turns from elsewhere
                known = next((end for end in (0, -1) if np.isfinite(pins[end, i])), None)
                if known is not None:
                    states[:, i] += math.tau * round((pins[known, i] - states[known, i]) / math.tau)
        routed = replace(guess, state=states, duration=guess.duration or route.duration)
        yield next(starts(system, [routed]))._replace(informed=False)


def _pinned(state: State, pose: list[float]) -> State:
    """The scenario's start or goal, moved to wherever the problem fixes it."""
    names = ("x", "y", "heading")
    return replace(state, **{n: v for n, v in zip(names, pose, strict=False) if math.isfinite(v)})


class _Search:
    def __init__(
        self,
        system: System,
        scene: Scene,
        start: Start,
        sizes: tuple[int | None, int | None, int | None],
        optimiser: Optimiser,
    ) -> None:
        self._system, self._scene, self._start, self._optimiser = system, scene, start, optimiser
        (order, self._pieces, self._parts), shapes = sizes, [b.robot.shape for b in scene.bodies]
        positions, headings = scene.bodies[0].placed(start.phases[0].state(np.linspace(0, 1, 257)))
        self._length = float(abs(np.diff(positions)).sum())
        size = min(shape.reach + shape.radius for shape in shapes) + scene.clearance
        self._size = max(size, self._length / 100) or 1.0
        needed = self._length / (_PIECE * self._size) + abs(np.diff(headings)).sum() / 3
        count = int(np.clip(needed, *_FIRST_PIECES))
        # A vehicle gathers speed and sheds it at the ends.
        knots = np.union1d(np.arange(count + 1), [0.5, count - 0.5]) / count
        knots = np.linspace(0, 1, self._pieces + 1) if self._pieces else knots
        self._mesh = Mesh(
            SCHEMES["gauss"](order or _ORDER), knots, (), self._parts or 1, stage="draft"
        )
        self._reach, self._margin = _REACH * self._size, _MARGIN * self._size

    def refined(self, tolerance: float | None) -> Refined:
        """Each round draws lines about the last motion, and finds the best one between them."""
        is_fixed = bool(self._pieces) and tolerance is None
        mesh = replace(self._mesh, stage="final") if is_fixed else self._mesh
        near, coarse, proven = self._followed(), None, None
        why, error = "the motion did not settle among the obstacles", math.inf
        for _ in range(_MOST_ROUNDS):
            found = self._between_lines(mesh, near)
            self._optimiser.report(found.cost)
            if found.failure:
                near, why = found, found.failure
                break
            if self._is_lost(mesh, found, near):
                self._reach *= 2
                continue
            near = found
            if mesh.stage == "final":
                proofs = self._scene.proofs(found.phases[0])
                if fault := next((each for each in proofs if isinstance(each, Fault)), None):
                    why, self._margin = str(fault), 1.5 * self._margin
                    continue
                (lasting, error), drift = _errors(coarse, found), self._drift(found)
                self._optimiser.report(found.cost, error)
                why = f"the estimated error is still {error:.1g} with {mesh.pieces} pieces"
                if drift > _DRIFT * max(1.0, self._length / 100):
                    why = f"a body strays {drift:.1g} m from its dynamics with {mesh.pieces} pieces"
                elif is_fixed or error <= (tolerance or _USUAL_TOLERANCE):
                    return Refined(found, error)
                elif lasting <= (tolerance or math.inf):
                    proven = Refined(found, error, doubt=why)
                is_enough = proven and mesh.pieces >= _GROWTH * self._mesh.pieces
                if is_fixed or is_enough or 2 * mesh.pieces > MAX_PIECES:
                    break
            coarse, mesh = found, halved(mesh, [])
        return proven or Refined(near, error, f"no solution: {why}")

    def _followed(self) -> Optimum:
        """The guess, as nearly as this vehicle can follow it with nothing in the way."""
        mesh = replace(self._mesh, smoothing=1e-4, stage="sketch")
        guess = self._sampled(mesh, self._start)[0]

        def conditions(programme: Programme, layout: Layout) -> None:
            self._resize(programme, layout)
            tether(programme, layout, self._scene, guess, self._size)

        return Transcription(self._system, [mesh], self._start, conditions).solve(self._optimiser)

    def _between_lines(self, mesh: Mesh, near: Optimum) -> Optimum:
        scene, start = self._scene, near.as_start()
        states, times = self._sampled(mesh, start)
        lines = separators(scene, states, times, self._reach)

        def conditions(programme: Programme, layout: Layout) -> None:
            self._resize(programme, layout)
            keep_clear(programme, layout, lines, times, scene.clearance + self._margin, self._size)
            keep_in_bounds(programme, layout, scene)
            if scene.is_a_unicycle(layout.equations):
                keep_linear_rates(programme, layout)

        settings = AMONG_OBSTACLES | (DRAFT_AMONG_OBSTACLES if mesh.stage == "draft" else {})
        transcription = Transcription(self._system, [mesh], start, conditions)
        return transcription.solve(self._optimiser, settings)

    def _resize(self, programme: Programme, layout: Layout) -> None:
        """A position varies by about the route's length, however far off the map's origin is."""
        for i in {i for body in self._scene.bodies for i in body.pose[:2]}:
            layout.sizes[i] = programme.scales[layout.z[i]] = max(self._length, self._size)

    def _sampled(self, mesh: Mesh, start: Start) -> tuple[Array, Array]:
        """The states and times, by span and node."""
        nodes = span_nodes(self._parts or _SPANS)
        shares = (mesh.knots[:-1, None] + np.diff(mesh.knots)[:, None] * nodes).ravel()
        states, times = start.phases[0].state(shares), shares * start.phases[0].duration
        return states.reshape(-1, len(NODES), states.shape[1]), times.reshape(-1, len(NODES))

    def _is_lost(self, mesh: Mesh, found: Optimum, near: Optimum) -> bool:
        """Whether it has gone beyond its lines' reach, and deep into something that had none."""
        (states, times), (earlier, _) = (self._sampled(mesh, o.as_start()) for o in (found, near))
        moves = (body.placed(states)[0] - body.placed(earlier)[0] for body in self._scene.bodies)
        if max(abs(move).max() for move in moves) <= self._reach:
            return False
        gaps = [line.gap for line in separators(self._scene, states, times, 0.0)]
        return min(gaps, default=math.inf) < self._scene.clearance - _LOST * self._size

    def _drift(self, optimum: Optimum) -> float:
        """How far the integral of any body's velocity gets from its position."""
        samples = Samples(optimum.phases[0])
        strays = np.concatenate(samples.defects * samples.weights[..., None]).cumsum(axis=0)
        return float(max(abs(body.placed(strays)[0]).max() for body in self._scene.bodies))


def _errors(coarse: Optimum | None, fine: Optimum) -> tuple[float, float]:
    """The estimate with the states' errors on average, and with them at their worst."""
    errors = estimate(fine)
    if coarse is None:
        return errors.greatest, errors.greatest
    found = changes(coarse, fine, errors)
    lasting = max(errors.greatest, found.cost, found.mean)
    return lasting, max(lasting, found.peak)
