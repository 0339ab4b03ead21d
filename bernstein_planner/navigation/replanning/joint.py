"""Joint plans among peers that block each other.

One of them solves for all, adopts its own part and offers the others theirs. Each proves its part
against what it knows itself, and the parts then share a place in the passing order.
"""

from __future__ import annotations

import dataclasses

from ...certify import verify
from ...messages.reports import INTERNAL_ERROR, Diagnosis
from ...model import Result, Separation, Status, Vehicle
from ...motion.timed_trajectory import TimedTrajectory, joined, standing
from ...safety.contracts import start_of
from ...sensing.peers import Offer
from ...sensing.world import Scene, World
from ...settings import tuning
from ..robot import LiveRobot
from .attempts import attempts
from .departure import Departure
from .jobs import Job
from .passes import passing_times
from .request import Proof, Rejection, Request

_SPARE = 1e-3  # m, so that each part is proven again among the others as obstacles


def request_of(robot: LiveRobot, now: float) -> Vehicle | None:
    """What a peer needs, to plan for a robot that is stuck."""
    if robot.problem or not robot.is_stuck:
        return None
    return dataclasses.replace(Departure(robot).vehicle(now, now), route_graph=None)


class JointRequest(Request):
    def __init__(
        self, world: World, robot: LiveRobot, company: list[Vehicle], now: float, lead: float
    ) -> None:
        self._company, names = company, {each.name for each in company}
        super().__init__(world, [robot], now, lead, peers=lambda peer: peer.name not in names)

    def _job(self, scene: Scene) -> Job:
        vehicles = [dataclasses.replace(self._vehicles[0], name=self._world.peers.own)]
        graph = vehicles[0].route_graph  # a site has one, and each peer proves its part by its own
        vehicles += [dataclasses.replace(each, route_graph=graph) for each in self._company]
        gap, tries = max(each.robot.clearance for each in vehicles) + _SPARE, []
        for share in (1.0, 0.0):
            apart = Separation(distance=gap + share * scene.settings.noise_margin)
            settings = dataclasses.replace(scene.settings, separation=apart)
            tries += attempts(dataclasses.replace(scene, settings=settings), vehicles, [share])
        return Job(tries)

    def prove(self, result: Result, now: float) -> Proof | Rejection | Diagnosis:
        peers, parts = self._world.peers, {}
        wait = max(self.time - now, self._world.settings.delay + tuning.TRANSIT)
        names = peers.own, *(each.name for each in self._company)
        for name, new in zip(names, result.trajectories, strict=True):
            parts[name] = joined([standing(TimedTrajectory(0.0, new).state_at(0.0), wait)], new)
        peers.consider(Offer(f"{peers.own} {now:.6f}", parts, now + tuning.PEER_SILENCE))
        return prove_offer(self._world, self.group[0], now)

    def blame(self, refusal: Diagnosis) -> Diagnosis:
        """Its own failure stands, since this may be another's fault. Those too near must part."""
        is_its_own = refusal.status in (Status.START_OCCUPIED, INTERNAL_ERROR)
        return refusal if is_its_own else self.group[0].status


def prove_offer(world: World, robot: LiveRobot, now: float) -> Proof | Rejection:
    """The robot's part, from now. Call it while the world shows the others as they are foreseen."""
    peers, offer = world.peers, world.peers.offer
    assert offer is not None
    part = offer.parts[peers.own]
    start = start_of(part, robot.model)
    ready = {peer.name for peer in peers.present() if peer.ticket and peer.ticket.id == offer.id}
    is_there = robot.snapshot.at_rest and robot.snapshot.near(start, tuning.ON_PATH)
    if not (is_there and offer.parts.keys() <= {peers.own, *ready}):
        return Rejection("a robot moved on while a joint plan was being made")
    world.foreseen |= {name: TimedTrajectory(now, offer.parts[name]) for name in ready}
    vehicle = dataclasses.replace(Departure(robot).vehicle(now, now), start=start)
    if not (verdict := verify(world.at(now, [robot]).scenario([vehicle]), [part])).ok:
        return Rejection(str(verdict.faults[0]))
    offer.parts[peers.own] = proven = verdict.trajectories[0]
    passes = passing_times(TimedTrajectory(0.0, proven), vehicle)
    note = f"planned jointly with {', '.join(sorted(ready))}"
    return Proof({robot: (TimedTrajectory(now, proven), passes)}, note)
