"""Other usual ways to write each published problem. All have the same least cost."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from published_problems import PROBLEMS, Published

from bernstein_planner.ocp import Guess, Phases, Problem, examples


def _call(function: Any, *arguments: Any, **offered: Any) -> Any:
    if function is None:
        return []
    asked = list(inspect.signature(function).parameters)[len(arguments) :]
    return function(*arguments, **{name: offered[name] for name in asked})


def _asking(function: Callable[..., Any], *names: str) -> Callable[..., Any]:
    """The function, with a signature that asks for these after its two arguments."""
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    function.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [inspect.Parameter(name, kind) for name in ("first", "second", *names)]
    )
    return function


def _on_the_way(problem: Problem, function: Callable[..., Any]) -> Callable[..., Any]:
    return _asking(function, "t", *["p"] * bool(problem.parameters))


def _at_the_ends(problem: Problem, function: Callable[..., Any], has_q: bool) -> Callable[..., Any]:
    return _asking(function, "t0", "tf", *["p"] * bool(problem.parameters), *["q"] * has_q)


def _phases(case: Published) -> list[Problem]:
    return list(getattr(case.problem, "phases", [case.problem]))


def _guesses(case: Published) -> list[Guess | None]:
    return case.guess if isinstance(case.guess, list) else [case.guess] * len(_phases(case))


def _with(case: Published, phases: list[Problem], guesses: list[Any]) -> Published:
    if isinstance(case.problem, Phases):
        return case._replace(problem=Phases(phases), guess=guesses)
    return case._replace(problem=phases[0], guess=guesses[0])


def in_other_units(case: Published, state: list[float], control: float, time: float) -> Published:
    """Numbers for the states are multiplied by each of `state` in turn, and so on."""

    def converted(old: Problem, guess: Guess | None) -> tuple[Problem, Guess | None]:
        k, equations = np.resize(state, old.states), old._equations

        def way(function: Any, factor: Any = None) -> Any:
            def new(x: Any, u: Any, t: Any, **rest: Any) -> Any:
                found = _call(function, x / k, u / control, t=t / time, **rest)
                return found if factor is None else np.array(found, object) * factor

            return function and _on_the_way(old, new)

        def ends(function: Any) -> Any:
            def new(x0: Any, xf: Any, t0: Any, tf: Any, **rest: Any) -> Any:
                return _call(function, x0 / k, xf / k, t0=t0 / time, tf=tf / time, **rest)

            return function and _at_the_ends(old, new, bool(old.integrands))

        bounds = np.c_[equations.low, equations.high]
        new = replace(
            old,
            dynamics=way(old.dynamics, k / time),
            running_cost=way(old.running_cost, 1 / time),
            integrands=way(old.integrands, 1 / time),
            path=way(old.path),
            terminal_cost=ends(old.terminal_cost),
            boundary=ends(old.boundary),
            state_bounds=bounds[: old.states] * k[:, None],
            control_bounds=bounds[old.states :] * control,
            duration=(equations.shortest * time, equations.longest * time),
        )
        factors = {"state": k, "control": control, "duration": time}
        given = {name: getattr(guess, name, None) for name in factors}
        changes = {n: np.multiply(v, factors[n]) for n, v in given.items() if v is not None}
        return new, guess and replace(guess, **changes)

    phases, guesses = zip(*map(converted, _phases(case), _guesses(case)), strict=True)
    return _with(case, list(phases), list(guesses))


def with_integrals_as_states(case: Published) -> Published:
    """Mayer's form: the running cost and each integrand is the rate of one more state."""
    phases = _phases(case)

    def converted(old: Problem, guess: Guess | None) -> tuple[Problem, Guess | None]:
        n, extra = old.states, old._equations.integrals + bool(old.running_cost)

        def way(*functions: Any) -> Any:
            return _on_the_way(
                old, lambda x, u, **rest: [_call(each, x[:n], u, **rest) for each in functions]
            )

        def boundary(x0: Any, xf: Any, **rest: Any) -> Any:
            rows = _call(
                old.boundary, x0[:n], xf[:n], q=xf[n : n + old._equations.integrals], **rest
            )
            return [rows, x0[n:] if old is phases[0] else []]

        def cost(x0: Any, xf: Any, **rest: Any) -> Any:
            own = _call(old.terminal_cost, x0[:n], xf[:n], **rest) if old.terminal_cost else 0
            return own + (xf[-1] if old.running_cost and old is phases[-1] else 0)

        new = replace(
            old,
            states=n + extra,
            dynamics=way(old.dynamics, old.integrands, old.running_cost),
            running_cost=None,
            integrands=None,
            path=way(old.path),
            terminal_cost=_at_the_ends(old, cost, False),
            boundary=_at_the_ends(old, boundary, False),
            state_bounds=[*(old.state_bounds or [None] * n), *[None] * extra],
        )
        if guess and guess.state is not None:
            guess = replace(guess, state=np.pad(guess.state, ((0, 0), (0, extra))))
        return new, guess

    converted_phases, guesses = zip(*map(converted, phases, _guesses(case)), strict=True)
    return _with(case, list(converted_phases), list(guesses))


def with_limits_as_rows(case: Published) -> Published:
    """The controls' bounds are rows of `path`."""

    def converted(old: Problem) -> Problem:
        def path(x: Any, u: Any, **rest: Any) -> Any:
            rows = [_call(old.path, x, u, **rest)]
            for control, (low, high) in zip(u, old.control_bounds or [], strict=True):
                rows += [] if low is None else [control >= low]
                rows += [] if high is None else [control <= high]
            return rows

        return replace(old, path=_on_the_way(old, path), control_bounds=None)

    return _with(case, list(map(converted, _phases(case))), _guesses(case))


def with_a_rough_guess(case: Published) -> Published:
    """The state stays where it is known to begin or end, and each control is a constant."""

    def rough(problem: Problem) -> Guess:
        equations, n = problem._equations, problem.states
        first, last = equations.pins
        state = np.nan_to_num(np.where(np.isnan(first), last, first), nan=0.5)
        row = np.append(state, [0.3] * problem.controls).clip(equations.low, equations.high)
        return Guess(state=[row[:n]], control=[row[n:]])

    return _with(case, _phases(case), list(map(rough, _phases(case))))


def _dose_as_a_state(case: Published) -> dict[str, Any]:
    old = with_integrals_as_states(case).problem
    first = old._equations.pins[0]
    return {
        **{name: getattr(old, name) for name in ("states", "dynamics", "integrands")},
        "boundary": lambda x0, xf: x0 - first,
        "state_bounds": [*case.problem.state_bounds, (0, 15)],
    }


def _by_hand(name: str, case: Published) -> dict[str, dict[str, Any]]:
    """Changes to a problem's fields that rest on knowing which way each of its ends pulls."""
    first, last = _phases(case)[0]._equations.pins

    def ends(rows: Callable[..., Any]) -> dict[str, Any]:
        return {"boundary": lambda x0, xf: [x0 - first, rows(xf)]}

    def bound(rows: Callable[..., Any]) -> dict[str, dict[str, Any]]:
        return {"an end as a bound": ends(rows)}

    def integral(rate: Callable[..., Any]) -> dict[str, dict[str, Any]]:
        return {"the cost as an integral": {"terminal_cost": None, "running_cost": rate}}

    def rate(i: int, factor: float) -> Callable[..., Any]:
        return lambda x, u, t: factor * _call(case.problem.dynamics, x, u, t=t)[i]

    def shuttle() -> dict[str, dict[str, Any]]:
        rows = lambda xf: [xf[0] - last[0], xf[3] >= last[3], xf[4] - last[4]]  # noqa: E731
        return bound(rows) | integral(rate(2, -180 / np.pi))

    known: dict[str, Callable[[], dict[str, dict[str, Any]]]] = {
        "brachistochrone": lambda: (
            bound(lambda xf: [xf[0] >= np.pi, xf[1] - 2]) | integral(lambda x, u: 1)
        ),
        "smooth": lambda: bound(lambda xf: xf >= 1),
        "hypersensitive": lambda: bound(lambda xf: xf >= 1.5),
        "hanging_chain": lambda: {
            "an end as a bound": {"boundary": lambda x0, xf, q: [x0 - 1, xf >= 3, q - 4]}
        },
        "linear_tangent": lambda: (
            bound(lambda xf: [xf[1:3] >= [5, 45], xf[3]]) | integral(lambda x, u: 1)
        ),
        "dido": lambda: {"a limit on the rope": {"path": lambda x, u: u @ u <= 1}},
        "orbit_raising": lambda: {"full thrust": {"path": lambda x, u: u @ u == 1}},
        "hang_glider": lambda: (
            bound(lambda xf: [xf[1] >= 900, xf[2:] - last[2:]]) | integral(rate(0, -1))
        ),
        "shuttle": shuttle,
        "shuttle_with_heating": shuttle,
        "bryson_denham": lambda: {
            **bound(lambda xf: [xf[0], xf[1] <= -1]),
            "the wall as a row": {"state_bounds": None, "path": lambda x, u: x[0] <= 0.1},
        },
        "three_obstacles": lambda: {
            **bound(lambda xf: [xf[0] >= last[0], xf[1] - last[1]]),
            "squared distances": {
                "path": lambda x, u: [
                    *((x - c) @ (x - c) >= 50**2 for c in examples.OBSTACLES),
                    *(u @ u >= 15**2, u @ u <= 32**2),
                ]
            },
        },
        "bang_bang": lambda: bound(lambda xf: xf >= last),
        "moon_landing": lambda: {
            **bound(lambda xf: [xf[0], xf[1] >= 0]),
            "the cost as the mass lost": {
                "running_cost": None,
                "terminal_cost": lambda x0, xf: 2.349 * (x0[2] - xf[2]),
            },
        },
        "tumour": lambda: {
            "the budget as a row": {
                **_dose_as_a_state(case),
                "state_bounds": [*case.problem.state_bounds, None],
                "path": lambda x, u: x[2] <= 15,
            },
            "the budget as an equality": {"boundary": lambda x0, xf, q: [x0 - first, q - 15]},
            "the budget as a bounded state": _dose_as_a_state(case),
        },
        "catalyst_mixing": lambda: integral(lambda x, u: (u[0] - 1) * x[1]),
        "goddard": lambda: {
            **integral(rate(0, -1)),
            "an end as an equality": ends(lambda xf: xf[2] - 1),
            "the budget as a bounded state": {
                **ends(lambda xf: []),
                "state_bounds": [(0, None), (0, None), (1, 3)],
            },
            "the budget as a row": {**ends(lambda xf: []), "path": lambda x, u: x[2] >= 1},
            "the budget as an integral": {
                "integrands": rate(2, -1),
                "boundary": lambda x0, xf, q: [x0 - first, q <= 2],
            },
        },
    }
    return known.get(name, dict)()


def formulations(name: str) -> Iterator[tuple[str, Published]]:
    """The published problem of this name, and then each other way to write it."""
    case = PROBLEMS[name]()
    phases = _phases(case)
    yield "as published", case
    if case.guess is None:
        yield "a rough guess", with_a_rough_guess(case)
    else:
        yield "no guess", case._replace(guess=None)
    yield "smaller units", in_other_units(case, [1000, 100], 100, 1000)
    yield "larger units", in_other_units(case, [0.001, 0.3048], 0.01, 1 / 60)
    if any(phase.running_cost or phase.integrands for phase in phases):
        yield "integrals as states", with_integrals_as_states(case)
    if any(phase.control_bounds for phase in phases):
        yield "limits as rows", with_limits_as_rows(case)
    for way, changes in _by_hand(name, case).items():
        changed = case._replace(problem=replace(case.problem, **changes))
        yield way, changed
        if name == "goddard":  # its ends and budget are the usual trouble, most of all unguided
            yield f"{way}, and no guess", changed._replace(guess=None)
