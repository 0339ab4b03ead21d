"""A robot's belief and its measured gap. They are worked out only for someone who asks."""

from __future__ import annotations

import math

import numpy as np
import shapely

from ...curves.basis import Array
from ...messages.belief import Belief
from ...messages.reports import Diagnosis, cause_of, named
from ...model import MovingBody, Obstacle, Points
from ...model.obstacles import moves
from ...model.terrain import gaps_at
from ...motion.timed_trajectory import TimedTrajectory
from ...sensing.outlines import body_at, outline_of
from ...sensing.ranges.returns import SOURCE, TIME, flat
from ..robot import LiveRobot

HORIZON = 2.0  # of a measured gap (m)
_MOST_RETURNS = 3000
_GRAIN = 0.04  # that returns are thinned to, at the finest (m)
_JUST_NOW, _LATELY = 0.2, 1.0  # before its sensor's newest, and before now: an older is remembered
_FORESIGHT = 3.0  # of a mover's course (s)
_SAMPLES_A_SECOND, _MOST_SAMPLES = 5, 400
_NOWHERE = np.zeros(0, complex)


def belief_of(robot: LiveRobot, now: float) -> Belief:
    snapshot, goal, commitment = robot.snapshot_at(now), robot.goal, robot.gate.commitment
    scene = snapshot.scene
    things = [each.obstacle for each in scene.things if not isinstance(each.obstacle, Points)]
    committed = commitment.motion if commitment and now < commitment.motion.end else None
    route = [*(complex(*p) for p in goal.waypoints), goal.state.position] if goal else []
    seen, remembered = _returns(robot, now)
    trouble = Diagnosis("", robot.replan_reason) if robot.plan else robot.status
    return Belief(
        robot=robot.model,
        frame=robot.settings.global_frame,
        seen=seen,
        remembered=remembered,
        standing=[_ring(each) for each in things if not moves(each)],
        movers=[(_ring(each), _course(each)) for each in things if moves(each)],
        free_space=robot.scanner.free_space(),
        map=scene.map,
        route=np.array(route, complex),
        plan=_path(robot.timing.expected.motion, now) if robot.plan else _NOWHERE,
        committed=_path(committed, now) if committed else _NOWHERE,
        stop=committed.state_at(committed.end) if committed else None,
        cause=cause_of(robot.traced(trouble, now).detail),
    )


def gap_of(robot: LiveRobot) -> float:
    """From the body, as last measured, to the nearest thing that it knows of; at most HORIZON."""
    snapshot = robot.snapshot
    pose, terrain = snapshot.pose, snapshot.fixed.scenario.terrain
    gaps = gaps_at(terrain, snapshot.robot.shape, pose.position, pose.heading or 0.0, HORIZON)
    body, movers = body_at(snapshot.robot, pose), snapshot.moving.scene.things
    outlines = (outline_of(mover.obstacle) for mover in movers)
    others = (body.core.distance(core) - radius - body.radius for core, radius in outlines)
    return max(float(min([gaps.min(), *others])), 0.0)


def _returns(robot: LiveRobot, now: float) -> tuple[dict[str, Array], Array]:
    table, grain, seen, old = robot.scanner.returns(), _GRAIN, {}, [_NOWHERE]
    while True:  # the newest come first, and so are kept
        cells = np.round(flat(table) / grain) + 0.5 ** table[:, SOURCE] / 2  # each sensor apart
        table, grain = table[np.sort(np.unique(cells, return_index=True)[1])], 1.5 * grain
        if len(table) <= _MOST_RETURNS:
            break
    for index, sensor in enumerate(robot.settings.sensors):
        if len(own := table[table[:, SOURCE] == index]):
            is_new = own[:, TIME] >= max(own[:, TIME].max() - _JUST_NOW, now - _LATELY)
            seen[named(robot.name, sensor.topic)] = flat(own[is_new])
            old.append(flat(own[~is_new]))
    return seen, np.concatenate(old)


def _ring(obstacle: Obstacle) -> Array:
    core, radius = outline_of(obstacle)
    shape = core.buffer(radius, quad_segs=4) if radius else core
    return shapely.get_coordinates(getattr(shape, "exterior", shape)) @ [1, 1j]


def _course(mover: Obstacle) -> Array:
    if isinstance(mover, MovingBody):
        return _path(TimedTrajectory(mover.start_time, mover.trajectory), 0.0, _FORESIGHT)
    middle = complex(*outline_of(mover).core.centroid.coords[0])
    return middle + np.array([0, _FORESIGHT]) * complex(*getattr(mover, "velocity", (0, 0)))


def _path(motion: TimedTrajectory, first: float, last: float = math.inf) -> Array:
    span = max(min(motion.end, last) - first, 0.0)
    times = np.linspace(0, span, min(math.ceil(span * _SAMPLES_A_SECOND), _MOST_SAMPLES) + 1)
    at = motion.trajectory.sample(times + (first - motion.start))
    return np.asarray(at.x + 1j * at.y)
