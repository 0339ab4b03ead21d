"""Find a local optimum on one mesh, from one start after another."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from .accuracy.samples import drift
from .discrete.ipopt import Optimiser
from .discrete.mesh import Mesh
from .discrete.optimum import Optimum
from .discrete.schemes import SCHEMES
from .discrete.transcription import Transcription
from .guess import Guess, Start, is_wound, starts
from .system import System

DOUBTFUL_DRIFT = 0.02
_ROUGH_MESH = Mesh(
    SCHEMES["gauss"](3), np.linspace(0, 1, 13), subdivisions=2, smoothing=1e-3, stage="sketch"
)


def local_optimum(
    system: System, meshes: Sequence[Mesh], guesses: Sequence[Guess], optimiser: Optimiser
) -> tuple[Optimum, Start]:
    """The first optimum that follows the dynamics between nodes, or else the nearest to that.

    If there is none, it is the first failure. With it comes the start that led there.
    """
    failures, doubtful, mesh = [], list[tuple[Optimum, Start]](), meshes[0]
    for start in starts(system, guesses):
        optimum = attempt(system, meshes, _roughed_out(system, start, optimiser), optimiser)
        optimiser.report(optimum.cost)
        must_be_accurate = mesh.scheme.name == "gauss" and not (start.informed or mesh.is_adaptive)
        if mesh.is_adaptive and optimum.is_unfinished:
            # Later meshes will finish it, unless it is stuck where the dynamics cannot hold.
            optimum, must_be_accurate = (
                dataclasses.replace(optimum, failure=None),
                not start.informed,
            )
        if optimum.failure:
            failures.append((optimum, start))
        elif not must_be_accurate or drift(optimum) <= DOUBTFUL_DRIFT:
            return optimum, start
        else:
            doubtful.append((optimum, start))
            if any(np.isclose(optimum.cost, other.cost, 1e-6, 0) for other, _ in doubtful[:-1]):
                break  # the fault is the mesh's, not the start's
        if optimiser.is_out_of_time:
            failures.reverse()
            break
    if doubtful:
        return min(doubtful, key=lambda found: drift(found[0]))
    optimum, start = failures[0]
    if mesh.scheme.name == "nodes" and not mesh.relaxation:
        advice = f"{optimum.failure}. The nodes scheme may also need a relaxation"
        optimum = dataclasses.replace(optimum, failure=advice)
    return optimum, start


def lowest(
    system: System, meshes: Sequence[Mesh], rivals: Iterable[Start], optimiser: Optimiser
) -> Start | None:
    """A start at the best of the local optima that these lead to."""
    meshes = [dataclasses.replace(mesh, free=(), stage="sketch") for mesh in meshes]
    found = list[Optimum]()
    for start in rivals:
        optimum = attempt(system, meshes, start._replace(is_rugged=True), optimiser)
        # Where it stopped short, it may be cheap only because it breaks the dynamics.
        if not optimum.failure or (optimum.is_unfinished and drift(optimum) <= DOUBTFUL_DRIFT):
            found.append(optimum)
        if optimiser.is_out_of_time:
            break
    return min(found, key=lambda each: each.cost).as_start() if found else None


def attempt(
    system: System, meshes: Sequence[Mesh], start: Start, optimiser: Optimiser, unwindings: int = 2
) -> Optimum:
    """One solve, and more if it leaves an angle wound or meets a constraint that was left out."""
    optimum = Transcription(system, meshes, start).solve(optimiser)
    if any(phase.oversteps for phase in optimum.phases):
        return attempt(system, meshes, start._replace(is_refined=False), optimiser, unwindings)
    is_any_wound = any(is_wound(phase.equations, phase.control) for phase in optimum.phases)
    if optimum.failure or not (unwindings and is_any_wound):
        return optimum
    again = attempt(system, meshes, optimum.as_start(), optimiser, unwindings - 1)
    return optimum if again.failure else min(optimum, again, key=drift)


def _roughed_out(system: System, start: Start, optimiser: Optimiser) -> Start:
    """The start after a cheap pass that prefers smooth controls, and finds the unknowns' sizes."""
    if start.informed or all(phase.is_linear or not phase.controls for phase in system.phases):
        return start
    rough = Transcription(system, [_ROUGH_MESH] * len(system.phases), start).solve(optimiser)
    # It may have failed only because the mesh is rough.
    return start if rough.failure and not optimiser.is_out_of_time else rough.as_start()
