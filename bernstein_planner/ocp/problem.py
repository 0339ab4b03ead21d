"""The paper's Problem P, and problems in several phases."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .equations import Equations
from .errors import ProblemError
from .system import System

if TYPE_CHECKING:
    from ..model import Scenario
    from .world.scene import Scene

Function = Callable[..., Any]
Bounds = Sequence[tuple[float | None, float | None] | None]


@dataclass(frozen=True)
class Body:
    """A rigid body whose pose is the states with these indices. A disc needs no heading.

    It has the shape of the world's robot, unless it is given a `radius` or a `footprint`.
    """

    x: int
    y: int
    heading: int | None = None
    radius: float | None = field(default=None, kw_only=True)
    footprint: Sequence[tuple[float, float]] | None = field(default=None, kw_only=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Minimise `terminal_cost(x0, xf)` plus the integral of `running_cost(x, u)` over `duration`,

    subject to x' = `dynamics(x, u)`, `boundary(x0, xf)` = 0, `path(x, u)` <= 0 and the bounds.
    A row of `boundary` or `path` may also be a comparison, with ==, <= or >=.

    Each function is called once, on arrays of symbols, so write it with arithmetic and NumPy.
    It may ask for more arguments by name: the time `t` along the way, the times `t0` and `tf` at
    the ends, the static parameters `p`, and at the ends `q`, the integrals of `integrands(x, u)`.

    Bounds are a (low, high) pair for each state, control or parameter; None or infinity is no
    bound. `duration` is a number, or (shortest, longest) when it is free.

    With a `world`, each of the `bodies` keeps the robot's clearance from that scenario's obstacles.
    """

    states: int
    controls: int
    dynamics: Function
    duration: float | tuple[float, float | None]
    running_cost: Function | None = None
    terminal_cost: Function | None = None
    boundary: Function | None = None
    path: Function | None = None
    state_bounds: Bounds | None = None
    control_bounds: Bounds | None = None
    parameters: int = 0
    parameter_bounds: Bounds | None = None
    integrands: Function | None = None
    world: Scenario | None = None
    bodies: Sequence[Body] | None = None
    _scene: Scene | None = field(init=False, repr=False, default=None)
    _equations: Equations = field(init=False, repr=False)
    _system: System = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_equations", Equations(self))
        object.__setattr__(self, "_system", System([self._equations], None))
        if self.world is not None or self.bodies is not None:
            from .world.scene import Scene  # the planner is slow to import

            object.__setattr__(self, "_scene", Scene(self.world, self.bodies, self.states))


@dataclass(frozen=True, eq=False)
class Phases:
    """Problems that follow one another in time, share their parameters, and add their costs.

    Each phase's state begins where the last one's ends, unless `linkage` is given instead. That
    takes an argument for each phase, with its `x0`, `xf`, `t0`, `tf` and `q`, and gives rows as
    `boundary` does.
    """

    phases: Sequence[Problem]
    linkage: Function | None = None
    _system: System = field(init=False, repr=False)

    def __post_init__(self) -> None:
        phases = tuple(self.phases) if isinstance(self.phases, Sequence) else ()
        if not phases or not all(isinstance(phase, Problem) for phase in phases):
            raise ProblemError(f"phases must be a list of ocp.Problem, not {self.phases!r:.40}")
        if any(phase.world for phase in phases):
            raise ProblemError("a problem with a world cannot be one of several phases")
        object.__setattr__(self, "phases", phases)
        object.__setattr__(self, "_system", System([p._equations for p in phases], self.linkage))
