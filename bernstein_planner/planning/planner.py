"""The entry point: a scenario in, a proven result out."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable, Iterator

from ..certify import Verdict
from ..model import Result, Scenario, Status, Trajectory
from .fleet.planner import is_in_a_fleet, plan_fleet
from .fleet.prioritised.priorities import Progress
from .lanes.planner import detours, plan_on_lanes
from .problem.ends import problem_of
from .problem.failure import Deadline, Failure, OutOfTime, place
from .vehicle.keep_out import plan_vehicle
from .vehicle.prover import LoneProver
from .warming import run_each_loop


@functools.cache
def warm_up() -> None:
    """Load the compiled loops, which are compiled first if this is a new installation."""
    run_each_loop()


def plan(
    scenario: Scenario,
    *,
    previous: Trajectory | None = None,
    cancelled: Callable[[], bool] | None = None,
    progress: Progress | None = None,
    explain: bool = True,
) -> Result:
    """Find the quickest motion that can be proven to keep the scenario's every demand.

    `previous` is a lone robot's earlier plan from now on (see `Trajectory.after`), to start from.
    `cancelled` is polled, and ends planning as the time limit does. `progress(done, total)` is
    called as a fleet's vehicles are planned. Unless `explain`, no time is spent on finding the
    `cause` of a failure. The clock starts after `warm_up`.
    """
    warm_up()
    started = time.perf_counter()
    deadline = Deadline(scenario.time_limit, cancelled)
    cause = None

    def solve(posed: Scenario, until: Deadline) -> tuple[Verdict, list[str]]:
        if len(posed.fleet) == 1 and not is_in_a_fleet(posed):
            return _plan_one(posed, until, previous)
        return plan_fleet(posed, until, progress or (lambda *_: None))

    try:
        verdict, fallbacks, routes = plan_on_lanes(scenario, deadline, solve)
    except Failure as failure:
        status, message = failure.status, str(failure)
        if explain and (blame := failure.blame()):
            cause, message = blame.cause, message + blame.words
    except OutOfTime:
        status = Status.TIMEOUT
        message = f"no plan was proven within the time limit of {scenario.time_limit:g} s"
        if cancelled is not None and cancelled():
            message = "cancelled before a plan was proven"
    else:
        remarks = (*_remarks(scenario, verdict.trajectories, fallbacks), *detours(scenario, routes))
        message = "; ".join(filter(None, [verdict.note, *remarks]))
        seconds = time.perf_counter() - started
        return Result(Status.OK, message, seconds, verdict.trajectories, remarks, routes=routes)
    return Result(status, message, time.perf_counter() - started, cause=cause)


def _plan_one(
    scenario: Scenario, deadline: Deadline, previous: Trajectory | None
) -> tuple[Verdict, list[str]]:
    """As `plan_fleet`, for a lone robot."""
    vehicle = scenario.fleet[0]
    prove = LoneProver(scenario, vehicle)
    proven, fallback = plan_vehicle(problem_of(scenario, vehicle, deadline), prove, previous)
    return Verdict((), (proven,), prove.notes[proven]), [vehicle.name] * fallback


def _remarks(
    scenario: Scenario, trajectories: tuple[Trajectory, ...], fallbacks: list[str]
) -> Iterator[str]:
    for name in fallbacks:
        yield (
            f"{name} has a fallback plan that may stop at each turn, "
            "since optimising failed or ran out of time"
        )
    for vehicle, trajectory in zip(scenario.fleet, trajectories, strict=True):
        last = trajectory.segments[-1]
        end = complex(last.x[-1], last.y[-1])
        if (miss := abs(end - vehicle.goal.position)) > 1e-6:
            yield (
                f"the goal is blocked, so {vehicle.name} ends {miss:.3g} m from it, at {place(end)}"
            )
