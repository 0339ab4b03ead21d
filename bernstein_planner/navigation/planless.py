"""The rules for a robot that has a goal and no plan: when it evades, and when it only stops."""

from __future__ import annotations

import numpy as np

from ..messages.timed_trajectory import TimedTrajectory
from ..model import Trajectory
from ..sensing.world import World
from .dispatcher import Dispatcher
from .evasion import HORIZON, best_move, forecast
from .prover import Prover
from .robot import LiveRobot
from .states import Claiming, Evading
from .stopping import outlook, predicted, stop_for

_HISTORY = 0.3  # of its motion that is kept from before a move, for poses that come late (s)
_SOONEST = 0.02  # at which a move may begin (s)
_DEFERENCE = 0.2  # by which it is put off, so as not to spoil a plan in hand (s)
_PERSONAL_SPACE = 1.0  # m
_KEEPS_TO_IT = 0.4  # of the stray distance and angle


class Evader:
    def __init__(self, world: World, dispatcher: Dispatcher) -> None:
        self._world, self._dispatcher = world, dispatcher

    def look(self, robot: LiveRobot, now: float) -> None:
        if isinstance(robot.state, Claiming) or not robot.model.can_stop:
            return
        if robot.max_deviation:  # it may not leave its lane
            return
        if not (robot.is_measured(now) and robot.is_due_a_proof(now, changed=False)):
            return
        robot.note_proof(now)
        prover, move = Prover(self._world, robot, now), None
        strayed = robot.on_track and not self._keeps_to_its_motion(prover, robot, now)
        may_begin = (robot.can_splice and not strayed) or robot.is_predictable(now)
        if may_begin and self._has_cause(prover, robot):
            move = best_move(prover, robot, self._head(robot, now, strayed))
        if move:
            robot.evade(now, move)
        elif isinstance(robot.state, Evading):
            robot.halt(now, stop_for(self._world, robot, now, strayed=strayed))

    def _keeps_to_its_motion(self, prover: Prover, robot: LiveRobot, now: float) -> bool:
        assert robot.motion is not None and robot.fix is not None
        near = robot.near(robot.motion.state_at(robot.fix.time), _KEEPS_TO_IT)
        return near and not (isinstance(robot.state, Evading) and outlook(prover, robot, now))

    def _has_cause(self, prover: Prover, robot: LiveRobot) -> bool:
        """A way to go on by, a person who is coming near, or a stop in another vehicle's way."""
        assert robot.goal is not None and robot.fix is not None
        if robot.goal.guide:
            return True
        motion, shape = robot.motion, robot.model.shape
        times, rolling = np.linspace(0, HORIZON, 12), motion and robot.on_track
        place = (motion.state_at(motion.end) if motion and rolling else robot.fix.state).position
        for thing in prover.moving.scene.things if rolling else prover.people:
            if thing.source == "vehicle" and self._dispatcher.order.applies:
                continue  # it will wait
            places, radius = forecast(thing.obstacle, times)
            space = _PERSONAL_SPACE if thing in prover.people else robot.model.clearance
            if abs(places - place).min() < shape.reach + shape.radius + radius + space:
                return True
        return False

    def _head(self, robot: LiveRobot, now: float, strayed: bool) -> TimedTrajectory:
        """What the robot will do before a move can begin."""
        assert robot.fix is not None
        cut = now + max(robot.settings.delay, _SOONEST)
        if robot.motion and robot.on_track and not strayed:
            splice, first = self._dispatcher.splice_time(robot), now - _HISTORY
            cut = splice if cut < splice < cut + _DEFERENCE else cut
            pieces = Trajectory(robot.motion.between(first, cut))
            return TimedTrajectory(robot.motion.since(first).start, pieces)
        return predicted(robot, robot.measured_state(), robot.fix.time, cut)
