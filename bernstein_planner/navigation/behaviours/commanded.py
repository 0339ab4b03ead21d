"""Nav2's spin, backup and drive_on_heading: the one move that was asked for, and no way round."""

from __future__ import annotations

import cmath
import math

import shapely

from ...messages.reports import BACKING_OUT, BLOCKED, INVALID_INPUT, NO_POSE, Diagnosis
from ...model import Robot, Segment, State, Trajectory
from ...motion.timed_trajectory import TimedTrajectory, driven, joined, standing
from ...safety.commitment import HAIR, Proposal
from ...safety.contracts import NOMINAL, RECOVERY, crawl_speed
from ...safety.overlap import overlap_of
from ...safety.snapshot import Snapshot
from ...settings import tuning
from ..commander.move import Move
from ..replanning.departure import Departure
from .behaviour import Behaviour

PATIENCE = 1.0  # for which a move that is held up is tried again (s)
_RETRY = 0.2  # s
_GENTLY = 0.5  # of each limit of acceleration
_WITHIN = 0.99  # of each limit of speed
_RAMP = 0.25  # the least time taken to reach a rate (s)
_LONGEST = 3600.0  # s
_SHOWN = ("plan", "plan_markers", "plan_status")


class Commanded(Behaviour):
    _move: Move | None = None  # that the proposal is for
    _tried = -math.inf

    def step(self, now: float) -> bool:
        robot, snapshot = self.robot, self.robot.snapshot
        assert robot.goal is not None
        if (move := robot.goal.move) is None:
            return False
        robot.goal.answered = True
        if robot.gate.proposal and not (self.is_driving and move is self._move):
            robot.gate.stop(snapshot)
        is_stopping = robot.motion and snapshot.time < robot.motion.end and robot.tracking.on_track
        stands = snapshot.at_rest and not is_stopping
        if not snapshot.is_measured:
            self._hinder(move, Diagnosis(NO_POSE, "no odometry or TF measures the robot's motion"))
        elif move.has_begun or stands:
            move.note(snapshot.pose, robot.model)
        if self.is_driving and self._goes_on(move):
            return True
        if stands and snapshot.is_measured and not 0 <= now - self._tried < _RETRY:
            self._set_off(move, now)
        return True

    def _goes_on(self, move: Move) -> bool:
        robot, snapshot = self.robot, self.robot.snapshot
        assert snapshot.fix is not None
        if not robot.tracking.is_near(tuning.ON_PATH):
            robot.gate.stop(snapshot)
            return True
        if robot.gate.drive_on(snapshot):
            return True
        committed = robot.timing.committed
        if (overtime := snapshot.fix.time - committed.motion.end) < 0 or not snapshot.at_rest:
            return True
        if committed.end[0] < committed.path.duration - HAIR:
            obstruction = robot.gate.obstruction
            cause = obstruction.fault if obstruction else "it does not see the floor on its way"
            return self._hinder(move, Diagnosis(BLOCKED, str(cause)))
        move.is_done = abs(move.left) <= move.tolerance(robot.model)
        return move.is_done or overtime < tuning.SETTLING

    @staticmethod
    def _hinder(move: Move, cause: Diagnosis) -> bool:
        """Returns whether the move has been given up."""
        move.failure = cause if move.idle > PATIENCE else None
        return move.failure is not None

    def _set_off(self, move: Move, now: float) -> None:
        robot, snapshot, self._tried = self.robot, self.robot.snapshot, now
        if abs(move.left) <= (move.tolerance(robot.model) if move is self._move else 1e-6):
            move.is_done = True
            return
        # Only at a crawl may a robot leave the map, or reverse blind along its own track.
        is_in_map = bool(overlap_of(snapshot.scene, robot.model, snapshot.start))
        is_blind = move.speed is not None and move.left < 0 and robot.reverses_blind
        rate, effort = _rates(snapshot, move, is_in_map or is_blind)
        if abs(move.left) > rate * _LONGEST:
            move.failure = Diagnosis(INVALID_INPUT, "the move would take more than an hour")
            return
        way = _trapezium(snapshot.start, move.left, rate, effort, is_turn=move.speed is None)
        wait = standing(snapshot.start, Departure(robot).wait_before(way) + 2 * tuning.TRANSIT)
        motion = TimedTrajectory(now, joined([wait], way))
        fault = None
        if is_blind and not is_in_map:  # that is no reason to give up any clearance
            fault = snapshot.fixed.fault(way, robot.model.clearance, strict=False)
        contract, status = (RECOVERY, BACKING_OUT) if is_in_map or is_blind else (NOMINAL, "ok")
        proposal = Proposal(motion, contract)
        if fault := fault or robot.gate.submit(snapshot, proposal):
            self._hinder(move, Diagnosis(BLOCKED, str(fault)))
            return
        if move is not self._move or robot.status.status != status:
            kind = "turns in place" if move.speed is None else "drives straight"
            robot.report(now, status, f"it {kind}, as it was told to", topics=_SHOWN, motion=motion)
        self._proposal, self._move = proposal, move


def _rates(snapshot: Snapshot, move: Move, crawls: bool) -> tuple[float, float]:
    """The speed and acceleration, or those of the turn, at which no corner outruns a crawl."""
    robot, start = snapshot.robot, snapshot.start
    if move.speed is None:
        wanted = math.copysign(crawl_speed(robot) / tuning.size(robot), move.left)
        return _WITHIN * abs(robot.clamp(0.0, wanted)[1]), robot.max_turn_acceleration or math.inf
    end = start.position + cmath.rect(move.left, start.heading or 0.0)
    line = shapely.LineString([(start.x, start.y), (end.real, end.imag)])
    zones = (z for z in snapshot.scene.zones if shapely.Polygon(z.polygon).intersects(line))
    limits = [_top_speed(robot, move.left), *(zone.max_speed for zone in zones)]
    limit = min(*limits, crawl_speed(robot) if crawls else math.inf)
    return min(move.speed, _WITHIN * limit), min(robot.accelerations)


def _top_speed(robot: Robot, gear: float) -> float:
    return abs(robot.clamp(math.copysign(tuning.top_speed(robot), gear), 0.0)[0])


def _trapezium(
    start: State, amount: float, rate: float, effort: float, *, is_turn: bool
) -> Trajectory:
    """From rest to rest, with a steady rate in between."""
    rate = min(rate, math.sqrt(_GENTLY * effort * abs(amount) / 1.1), abs(amount) / (1.1 * _RAMP))
    ramp = max(rate / (_GENTLY * effort), _RAMP)
    cruise, top = abs(amount) / rate - ramp, math.copysign(rate, amount)
    pieces: tuple[Segment, ...] = ()
    for duration, *rates in ((ramp, 0.0, top), (cruise, top, top), (ramp, top, 0.0)):
        leg = driven(start, duration, [(0.0, each) if is_turn else (each, 0.0) for each in rates])
        pieces, start = joined(pieces, leg).segments, TimedTrajectory(0.0, leg).state_at(math.inf)
    return Trajectory(pieces)
