"""What each kind of motion must keep, and the proof that a motion keeps it.

Every contract also asks that the motion keep the robot's limits, end at rest, and touch nothing
that is fixed.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from ..certify import Fault, verify
from ..model import Robot, Scenario, State, Trajectory, Zone
from ..motion.braking import allowed
from ..motion.scaled_path import ScaledPath
from ..motion.timed_trajectory import TimedTrajectory
from ..settings import tuning
from .dock_zone import DockZone
from .free_space import FreeSpace
from .overlap import Overlap, overlap_of
from .snapshot import Snapshot


class Contract(NamedTuple):
    """Gaps are shares of `robot.clearance`."""

    name: str
    fixed: float  # the gap from the map and from all that stands still
    movers: float | None  # the gap from each predicted course, until the stop begins
    newest_returns: bool  # it touches none, as if whoever they are on had stopped dead
    free_space: bool  # with stop_in_sight, it stays in the known free space
    crawl: (
        bool  # it keeps to `crawl_speed`, so may leave the map from inside, and retrace its track
    )


# fmt: off
#                                 fixed  movers  returns  free space  crawl
NOMINAL = Contract("nominal",     1.0,   1.0,    False,   True,       False)
EVASIVE = Contract("evasive",     1.0,   0.0,    True,    True,       False)
RECOVERY = Contract("recovery",   0.25,  0.25,   True,    True,       True)
DOCKING = Contract("docking",     1.0,   1.0,    True,    True,       True)  # see dock_zone.py
EMERGENCY = Contract("emergency", 0.0,   None,   True,    False,      False)
# fmt: on

KEPT = 0.5  # of its contract's gap: what is left to the measured robot once its errors have theirs
_CRAWL = 0.3  # m/s


def crawl_speed(robot: Robot) -> float:
    return min(robot.max_speed, tuning.size(robot), _CRAWL)


class Relaxation(NamedTuple):
    """A path that starts too near to something keeps `gap` until that time of its own."""

    gap: float
    until: float


@dataclasses.dataclass(frozen=True)
class Terms:
    """A contract, with what one path was granted when the gate admitted it."""

    contract: Contract
    relaxation: Relaxation | None = None
    overlap: Overlap | None = None
    stop_begins: float = math.inf  # in the path's own time, if the gate has appended the stop
    dock: DockZone | None = None

    @classmethod
    def of(
        cls, snapshot: Snapshot, contract: Contract, path: ScaledPath, dock: DockZone | None = None
    ) -> Terms | Fault:
        """Only a new path may start too near. Later, nothing may come nearer than it then was."""
        dock = dock if contract is DOCKING else None
        snapshot = dock.seen(snapshot) if dock else snapshot
        robot, motion, time = snapshot.robot, path.motion, snapshot.time
        overlap = (
            overlap_of(snapshot.scene, robot, motion.state_at(time)) if contract.crawl else None
        )
        fixed = snapshot.fixed_off_the_map if overlap else snapshot.fixed
        gap, rest = contract.fixed * robot.clearance, motion.part(time)
        if not (rest and fixed.fault(rest, gap)):
            return cls(contract, overlap=overlap, dock=dock)
        if isinstance(kept := fixed.least_gap(rest, gap), Fault):
            return kept
        if contract is NOMINAL and kept < KEPT * gap and robot.can_stop and not snapshot.at_rest:
            # Or each replan could give up another half of the gap, at speed.
            message = "is too near to something to go on without stopping"
            return Fault("too_near", snapshot.body.name or "robot", None, message)
        until, stride = time, tuning.SEARCH_STRIDE
        while fixed.fault(motion.part(until), gap):
            until, stride = until + stride, 1.5 * stride
        noisy = fixed.scene.is_noisy
        noise = min(snapshot.settings.noise_margin, kept) / 2 if noisy else 1e-6
        relaxation = Relaxation(max(kept - noise, 0.0), until + noisy * stride - motion.start)
        return cls(contract, relaxation, overlap, dock=dock)

    def seen(self, snapshot: Snapshot) -> Snapshot:
        """The world, less what these terms excuse."""
        return self.dock.seen(snapshot) if self.dock else snapshot

    def for_a_stop(self, robot: Robot) -> Terms:
        overlap = self.overlap and self.overlap.loosened(robot)
        return Terms(EMERGENCY, overlap=overlap, dock=self.dock)

    def least_gap(self, robot: Robot) -> float:
        return self.relaxation.gap if self.relaxation else self.contract.fixed * robot.clearance

    def violation(self, snapshot: Snapshot, path: ScaledPath, steady_until: float) -> Fault | None:
        """The proof of the rest of a motion, but for the limits. Its stop begins at that time."""
        contract, motion, snapshot = self.contract, path.motion, self.seen(snapshot)
        rest = motion.part(snapshot.time)
        return (
            self.fixed_fault(snapshot, path)
            or self.mover_fault(snapshot, path, steady_until)
            or self.people_fault(snapshot, rest)
            or snapshot.newest_returns.fault(rest if contract.newest_returns else None, 0.0)
            or (free_space_fault(snapshot, motion, contract.crawl) if contract.free_space else None)
        )

    def fixed_fault(
        self, snapshot: Snapshot, path: ScaledPath, last: float = math.inf
    ) -> Fault | None:
        motion, time = path.motion, snapshot.time
        if self.relaxation and time < (clear := path.time_of(self.relaxation.until)):
            if fault := self.gap_fault(snapshot, motion.part(time, min(clear, last))):
                return fault
            time = min(clear, last)
        gap = self.contract.fixed * snapshot.robot.clearance
        return _later(self.gap_fault(snapshot, motion.part(time, last), gap), time - snapshot.time)

    def gap_fault(
        self, snapshot: Snapshot, way: Trajectory | None, gap: float | None = None
    ) -> Fault | None:
        """From what is fixed. By default the gap is the least that these terms ask for."""
        gap = self.least_gap(snapshot.robot) if gap is None else gap
        snapshot = self.seen(snapshot)
        if self.overlap is None:
            return snapshot.fixed.fault(way, gap)
        return snapshot.fixed_off_the_map.fault(way, gap) or self.overlap.fault(snapshot.scene, way)

    def mover_fault(self, snapshot: Snapshot, path: ScaledPath, last: float) -> Fault | None:
        """A mover that is too near already may be left, as a plan may leave it."""
        if self.contract.movers is None or not snapshot.moving.scene.things:
            return None
        if self.stop_begins < math.inf:
            last = min(last, path.time_of(self.stop_begins))
        movers, way = (
            snapshot.moving_for(last - snapshot.time),
            path.motion.part(snapshot.time, last),
        )
        return movers.fault(way, self.contract.movers * snapshot.robot.clearance, strict=False)

    def people_fault(self, snapshot: Snapshot, rest: Trajectory | None) -> Fault | None:
        """It is at rest before a walker comes. If no stop is, the emergency brake is harder."""
        is_stop = self.contract.movers is None
        if not snapshot.people or (snapshot.at_rest if is_stop else snapshot.trust):
            return None
        return snapshot.among(snapshot.people).fault(rest, KEPT * snapshot.robot.clearance)

    def limit_fault(
        self, snapshot: Snapshot, path: ScaledPath, last: float = math.inf
    ) -> Fault | None:
        """The limits, continuity, and rest at the end of the whole motion."""
        robot, zones, motion = snapshot.robot, snapshot.scene.zones, path.motion
        if self.contract is EMERGENCY:  # a robot that is too fast already may still stop
            state, zones = motion.state_at(snapshot.time), ()
            if robot.broken_limit(state.speed, state.turn_rate):
                return None
        if self.contract.crawl:
            most = crawl_speed(robot)
            robot = dataclasses.replace(
                robot, max_speed=most, min_speed=max(robot.min_speed, -most)
            )
        # A plan's drift is measured from its own start, and was proven from there.
        waived = ["drift"] if self.contract is NOMINAL else []
        waived += ["goal"] if last < math.inf else []
        return broken_limit(robot, motion.part(snapshot.time, last), zones, waived)


def free_space_fault(
    snapshot: Snapshot, motion: TimedTrajectory, crawl: bool = False
) -> Fault | None:
    """From when the base can act. What it does until then was verified before."""
    if not snapshot.settings.stop_in_sight or (way := motion.part(snapshot.acts_at)) is None:
        return None
    fault = FreeSpace(snapshot, motion.state_at(snapshot.acts_at), crawl).fault(way)
    return _later(fault, snapshot.settings.delay)


def broken_limit(
    robot: Robot, way: Trajectory | None, zones: tuple[Zone, ...], waived: Sequence[str]
) -> Fault | None:
    """What `verify` finds, with no obstacles. Its goal is to be at rest where the motion ends."""
    if way is None:
        return None
    start, goal = start_of(way, robot), State(way.segments[-1].x[-1], way.segments[-1].y[-1])
    faults = verify(Scenario(robot=robot, start=start, goal=goal, zones=zones), [way]).faults
    return next((fault for fault in faults if fault.kind not in ("start", *waived)), None)


def start_of(way: Trajectory, robot: Robot) -> State:
    """The trajectory's first pose and rates, but for rounding that would break a limit."""
    return allowed(robot, TimedTrajectory(0.0, way).state_at(0.0))


def _later(fault: Fault | None, seconds: float) -> Fault | None:
    return fault and dataclasses.replace(fault, time=(fault.time or 0.0) + seconds)
