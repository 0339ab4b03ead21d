"""Other robots, known by what their planners publish."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import ScenarioError
from ..messages.control_points import read_control_points
from ..messages.frames import Frames, TransformError
from ..messages.peer_state import PEER_STATE, PeerState, Ticket, read_peer_state
from ..messages.reading import frame_of, pose_of, time_of
from ..messages.reports import BLOCKED, NO_POSE, Diagnosis
from ..model import MovingBody, Obstacle, Robot, State, Trajectory, Vehicle
from ..motion.braking import stopping_time
from ..motion.timed_trajectory import TimedTrajectory
from ..settings import tuning
from ..settings.planner import Settings
from .held_floor import standing_body, swept_floor

PEER_TOPICS = {
    PEER_STATE: "std_msgs/msg/String",
    "control_points": "nav_msgs/msg/Path",
    # Not `initialpose`, whose sender would take any peer's subscription for the robot's own.
    "here": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "gone": "std_msgs/msg/Empty",
}


class Peer(NamedTuple):
    """One with no `state` publishes only control points, and takes no part in the order."""

    name: str
    body: Robot
    motion: TimedTrajectory
    heard_at: float
    state: PeerState | None = None

    @property
    def label(self) -> str:
        """Its name as an obstacle."""
        return f"the peer {self.name}"

    @property
    def ticket(self) -> Ticket | None:
        return self.state.ticket if self.state else None

    @property
    def stretch(self) -> tuple[float, float]:
        """The times of its path between which it is, until it is heard again."""
        state = self.state
        return (state.passed, state.reach) if state else (0.0, self.motion.trajectory.duration)

    def is_parked(self, time: float) -> bool:
        return _is_parked(self.motion, time)


class Offer(NamedTuple):
    """A joint plan, and until when each robot in it is taken to be about to adopt its part."""

    id: str
    parts: dict[str, Trajectory]
    until: float


def everyone(_: Peer) -> bool:
    return True


def as_obstacle(robot: Robot, motion: TimedTrajectory, time: float, extra: float = 0.0) -> Obstacle:
    """A robot on a motion, for a plan that starts at `time`."""
    if _is_parked(motion, time):
        return standing_body(robot, motion.state_at(motion.end), extra)
    radius = (robot.radius or 0.0) + extra
    return MovingBody(motion.trajectory, radius, robot.footprint, motion.start - time)


def _is_parked(motion: TimedTrajectory, time: float) -> bool:
    if time >= motion.end:
        return True
    curves = motion.trajectory.coefficients
    return all((curves[name] == curves[name][0, 0]).all() for name in ("x", "y", "heading"))


def _is_rest_of(new: TimedTrajectory, old: TimedTrajectory, now: float) -> bool:
    """Whether a peer only repeats itself, so that nothing need be proven again."""
    for time in np.linspace(now, max(new.end, old.end, now), 9).tolist():
        a, b = new.state_at(time), old.state_at(time)
        if abs(a.position - b.position) + abs((a.heading or 0.0) - (b.heading or 0.0)) > 1e-5:
            return False
    return True


class Peers:
    """Priority goes by the alphabetical order of namespaces, on which all robots agree."""

    def __init__(self, frames: Frames, settings: Settings, namespace: str) -> None:
        self._frames, self.own = frames, "/" + namespace.strip("/")
        parent = self.own.rpartition("/")[0]
        names = (name if name[0] == "/" else f"{parent}/{name}" for name in settings.peers)
        self.names = [name for name in names if name != self.own]
        self.heard: dict[str, Peer] = {}  # lately
        self.held: dict[str, list[Obstacle]] = {}  # by those that are silent
        self.offer: Offer | None = None
        self._last: dict[str, Peer] = {}
        self._vouched: set[str] = set()  # of which an operator has said that they stand or are gone
        self._problems: dict[str, Diagnosis] = {}
        self.version = 0

    @property
    def problem(self) -> Diagnosis | None:
        if self._problems:
            return next(iter(self._problems.values()))
        if unknown := [name for name in self.unheard if name not in self.held]:
            return never_located("peer", unknown, "here")
        if self.is_cut_off:
            silent = ", ".join(name for name in self.unheard if name not in self._vouched)
            return Diagnosis(BLOCKED, f"it may be cut off from its peers: it cannot hear {silent}")
        return None

    @property
    def unheard(self) -> list[str]:
        return [name for name in self.names if name not in self.heard]

    @property
    def is_cut_off(self) -> bool:
        """The silent may be driving on the other side of a split network, so only one side may.

        That is the larger, or of two halves the one with the first name.
        """
        voters = {name for name, peer in self._last.items() if peer.state} - self._vouched
        here = {self.own, *voters.intersection(self.heard)}
        away = voters - here
        return bool(away) and (-len(away), min(away)) < (-len(here), min(here))

    def gives_way(self, peer: Peer) -> bool:
        """Whether it is the one to replan when its plan and ours conflict."""
        return peer.name > self.own

    def present(self) -> Iterator[Peer]:
        """Those that are heard. One that stands at the start of its part of an offer has that."""
        for peer in self.heard.values():
            offer, state = self.offer, peer.state
            if offer and state and state.request and (part := offer.parts.get(peer.name)):
                start = TimedTrajectory(0.0, part).state_at(0.0)
                if abs(start.position - state.request.start.position) < tuning.size(peer.body) / 8:
                    changes: Any = {"ticket": Ticket(offer.id, {}), "passed": 0.0, "reach": 0.0}
                    state = dataclasses.replace(state, path=part, **changes)
                    peer = peer._replace(motion=TimedTrajectory(state.time, part), state=state)
            yield peer

    def requests(self) -> list[Vehicle]:
        """Of those that are stuck."""
        asked = ((peer.name, peer.state.request) for peer in self.heard.values() if peer.state)
        return [dataclasses.replace(request, name=name) for name, request in asked if request]

    def consider(self, offer: Offer | None) -> None:
        self.offer, self.version = offer, self.version + 1

    def update(self, now: float) -> None:
        for peer in [a for a in self.heard.values() if now - a.heard_at > tuning.PEER_SILENCE]:
            self._hold(peer, swept_floor(peer.body, peer.motion.trajectory, *peer.stretch))
        if self.offer and now > self.offer.until:
            self.consider(None)

    def _hold(self, peer: Peer, floor: list[Obstacle]) -> None:
        self.heard.pop(peer.name, None)
        self.held[peer.name], self.version = floor, self.version + 1

    def _vouch(self, name: str, place: State | None, settings: Settings) -> None:
        """An operator says that a peer stands there, or is gone. Its own word counts more."""
        if name not in self.heard:
            body = self._last[name].body if name in self._last else self.body(settings)
            self.held[name] = [standing_body(body, place)] if place else []
            self._vouched.add(name)
            self._problems.pop(name, None)
            self.version += 1

    def receive(
        self, name: str, role: str, message: Any, now: float, settings: Settings
    ) -> Diagnosis | None:
        """Take in a message from one of its PEER_TOPICS."""
        if role in ("here", "gone"):
            self._vouch(name, None if role == "gone" else place_of(message, self._frames), settings)
            return None
        read = self._read_curve if role == "control_points" else self._read_state
        try:
            read(name, message, now, settings)
        except ScenarioError as error:
            self._problems[name] = Diagnosis.of(f"{name}/{role}", error)
            self.version += 1
        return self._problems.get(name)

    def _note(self, peer: Peer, is_news: bool) -> None:
        had_problem = self._problems.pop(peer.name, None) is not None
        self.version += is_news or had_problem or peer.name not in self.heard
        self.heard[peer.name] = self._last[peer.name] = peer
        self.held.pop(peer.name, None)
        self._vouched.discard(peer.name)

    def _read_state(self, name: str, message: Any, now: float, settings: Settings) -> None:
        last = self._last[name].state if name in self._last else None
        state = read_peer_state(message, last)
        if state.name != name:
            raise ScenarioError(f"it comes from the planner in the namespace {state.name!r:.80}")
        self._check_frame(state.frame)
        if last and 0 < last.time - state.time < tuning.PEER_SILENCE:
            return  # overtaken on its way
        if state.ticket:  # on a plan, it may be late by any amount
            motion = TimedTrajectory(state.time - state.passed, state.path)
        else:
            motion = TimedTrajectory(state.start, state.path)

        def gist(each: PeerState) -> object:
            return each.serial, each.robot, each.request is None

        is_news = not (last and gist(last) == gist(state) and settings.robot.can_stop)
        self._note(Peer(name, state.robot, motion, now, state), is_news)
        is_offered = self.own in state.parts and not (last and last.serial == state.serial)
        if is_offered and state.ticket and not (self.offer and self.offer.id < state.ticket.id):
            self.consider(Offer(state.ticket.id, dict(state.parts), now + tuning.PEER_SILENCE))

    def _read_curve(self, name: str, path: Any, now: float, settings: Settings) -> None:
        last = self._last.get(name)
        if last and last.state:
            return
        if len(path.poses):
            self._check_frame(frame_of(path.header))
            motion = TimedTrajectory(*read_control_points(path))
            is_news = not (last and _is_rest_of(motion, last.motion, now))
            self._note(Peer(name, self.body(settings), motion, now), is_news)
            return
        self._problems.pop(name, None)
        if peer := self.heard.get(
            name
        ):  # it has withdrawn its plan, and did not say where it stops
            robot, (first, _) = settings.robot, peer.stretch
            stop = now - peer.motion.start + stopping_time(robot, tuning.top_speed(robot), 0.0)
            self._hold(peer, swept_floor(peer.body, peer.motion.trajectory, first, stop))

    def _check_frame(self, frame: str) -> None:
        if not self._frames.is_global(frame):
            raise TransformError(
                f"peers must share the frame {self._frames.name}, not {frame!r:.80}"
            )

    def rewind(self, now: float) -> None:
        self.heard = {name: p for name, p in self.heard.items() if p.heard_at <= now}
        self._last = {name: p for name, p in self._last.items() if p.heard_at <= now}
        self.consider(None)

    @staticmethod
    def body(settings: Settings) -> Robot:
        """That of a peer which has not told its own."""
        if not settings.peer_radius:
            return settings.bodies[0].with_footprint(None).robot
        return dataclasses.replace(settings.robot, radius=settings.peer_radius, footprint=None)


def place_of(message: Any, frames: Frames) -> State:
    """That which a PoseWithCovarianceStamped gives."""
    frame = frames.near(frame_of(message.header), time_of(message.header))
    return State(*(frame @ pose_of(message.pose.pose)).planar())


def never_located(kind: str, names: list[str], topic: str) -> Diagnosis:
    more = f" (nor have {len(names) - 1} more)" * (len(names) > 1)
    return Diagnosis(
        NO_POSE,
        f"the {kind} {names[0]} has never been located{more}, and may be anywhere; "
        f"start it, or publish {names[0]}/{topic} or {names[0]}/gone",
    )
