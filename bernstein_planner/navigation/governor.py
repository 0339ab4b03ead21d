"""How much of a plan the tracker is given: never more than ends in a proven stop.

With `stop_in_sight`, that is a little of the plan and a stop on seen floor, renewed as the robot
goes. Where sight is short the plan is driven at a lower pace. A planner that falls silent has
therefore left nothing undone.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

from ..messages.braking import stopping_time
from ..messages.timed_trajectory import TimedTrajectory
from ..model import Points
from .goal import Blindness
from .paced import PacedPlan
from .pacing import Stride
from .prover import Prover, broken_limit
from .robot import LiveRobot
from .sight import Frontier, sight_from
from .states import Commitment

RUN = 0.6  # of the plan that is committed before the stop begins, where sight allows (s)
EASING = 0.3  # the least of it, so that renewals come before the stop has begun (s)
_MARGIN = 0.03  # of the plan, short of the frontier, which is known only by samples (s)
_TRIES = 3


class Renewal(NamedTuple):
    commitment: Commitment
    paced: PacedPlan | None  # the whole plan in its new timing; None if that has not changed
    frontier: Frontier | None  # if it is near enough to matter


def renewed(
    prover: Prover, robot: LiveRobot, held: PacedPlan, whole: PacedPlan, cut: float, limit: float
) -> Renewal | None:
    """A commitment that is `held` until `cut`, and at rest in sight before the plan's `limit`.

    `whole` is the timing that others expect. None if no such stop can be proven.
    """
    head, pacer, model = held.until(cut), held.pacer, robot.model
    (begin, pace), cut = head.end, head.motion.end
    if (sight := sight_from(robot, head.motion.state_at(cut))) is None:
        return None
    braking = stopping_time(model, max(model.max_speed, -model.min_speed), model.max_turn_rate)
    horizon = min(begin + RUN + 2 * braking, limit)
    frontier = sight.frontier(pacer.plan, begin, horizon)
    # A surface may hide just past the frontier, and a late node would not brake for it in time.
    limit = frontier.time - _MARGIN - robot.settings.latency / 2 if frontier else horizon
    for _ in range(_TRIES):
        strides = pacer.run(begin, pace, max(limit, begin), EASING * (1 + pace) / 2)
        if strides is None:
            return None
        run = _first(strides, RUN)
        paced = head.then(run + pacer.stop(run[-1].end, run[-1].last) if run else [])
        if paced.end[0] > limit:  # the stop was longer on steps of its own
            paced = head.then(strides)
        if (fault := sight.fault(paced.motion, cut)) is None:
            break
        limit = min(paced.progress_at(cut + (fault.time or 0.0)), paced.end[0]) - 2 * _MARGIN
    else:
        return None
    if not is_proven(prover, robot, paced, cut):
        return None

    eased = _first(strides, EASING)
    on_time = pace == 1 and all(stride.last == 1 for stride in eased)
    steady = run if all(stride.last == 1 for stride in run) else eased
    commitment = Commitment(paced, cut + sum(stride.duration for stride in steady))
    if on_time and math.isclose(whole.progress_at(cut), begin, abs_tol=1e-5):
        return Renewal(commitment, None, frontier)
    return Renewal(commitment, paced.resumed(commitment.steady_until), frontier)


def blindness_at(frontier: Frontier | None) -> Blindness:
    """What the next plan must keep off. Floor behind the robot needs only a look."""
    return Blindness(Points(frontier.unseen) if frontier and not frontier.in_reverse else None)


def blindness_from(robot: LiveRobot, plan: TimedTrajectory, time: float) -> Blindness | None:
    """Of a plan that leaves the seen floor almost at once after that time."""
    sight, begin = sight_from(robot, plan.state_at(time)), time - plan.start
    frontier = sight.frontier(plan.trajectory, begin, begin + RUN) if sight else None
    return blindness_at(frontier) if frontier else None


def backs_blindly(renewal: Renewal, robot: LiveRobot) -> bool:
    """Whether the plan reverses off the seen floor before the robot has moved its own length."""
    frontier, paced = renewal.frontier, renewal.commitment.paced
    if not (frontier and frontier.in_reverse):
        return False
    at, shape = paced.plan.sample([0.0, frontier.time]), robot.model.shape
    return math.dist(*zip(at.x, at.y, strict=True)) < 2 * (shape.reach + shape.radius)


def backstop(
    prover: Prover, robot: LiveRobot, whole: PacedPlan, cut: float, limit: float
) -> Commitment | None:
    """The plan for as long as leaves room to stop before its `limit`, and then that stop."""
    head = whole.until(cut)
    if (strides := whole.pacer.run(*head.end, max(limit, head.end[0]), easing=0.0)) is None:
        return None
    paced, cut = head.then(strides), head.motion.end
    steady = sum(
        stride.duration for stride in itertools.takewhile(lambda s: s.last >= s.first, strides)
    )
    return Commitment(paced, cut + steady) if is_proven(prover, robot, paced, cut) else None


def _first(strides: list[Stride], duration: float) -> list[Stride]:
    """Those that begin within that much clock time."""
    taken, elapsed = [], 0.0
    for stride in strides:
        if elapsed >= duration:
            break
        taken.append(stride)
        elapsed += stride.duration
    return taken


def is_proven(prover: Prover, robot: LiveRobot, paced: PacedPlan, cut: float) -> bool:
    """The path was proven with the plan, whose start may have been excused: so must this be."""
    rest, plan = paced.motion.part(cut), paced.plan
    said = plan.certificate.clearance if plan.certificate else 0.0
    clearance = robot.model.clearance if said >= robot.model.clearance else 0.0
    return not (broken_limit(robot.model, rest) or prover.fixed.fault(rest, clearance))
