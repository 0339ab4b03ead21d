"""All that a robot must keep clear of, as a scenario."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from ..model import MovingBody, Obstacle, Scenario, Vehicle
from .frames import Frames
from .maps import Map
from .markers import Markers
from .motion import Motion
from .outlines import Outline, outline_of, padded
from .peers import Peer, Peers, as_obstacle
from .reports import INVALID_INPUT, Problem
from .settings import Settings

if TYPE_CHECKING:
    from .agent import Agent


@dataclasses.dataclass
class Snapshot:
    """The obstacles at one time, parted by whether the next message may put them elsewhere."""

    world: Surroundings
    exact: list[Obstacle]
    noisy: list[Obstacle]

    def scenario(self, vehicles: Iterable[Vehicle], time_limit: float | None = None) -> Scenario:
        settings = self.world.settings
        return Scenario(
            vehicles=tuple(vehicles),
            separation=settings.separation,
            arrival=settings.arrival,
            map=self.world.map.grid,
            allow_unknown=settings.allow_unknown,
            obstacles=(*self.exact, *self.noisy),
            time_limit=time_limit or settings.time_limit,
        )

    def padded(self, margin: float, ends: Sequence[Outline]) -> Snapshot:
        grown = [part for obstacle in self.noisy for part in padded(obstacle, margin, ends)]
        return dataclasses.replace(self, noisy=grown)

    def until(self, duration: float) -> Snapshot:
        """The same, with other robots' plans cut off at that time."""

        def cut(obstacle: Obstacle) -> Obstacle:
            if not isinstance(obstacle, MovingBody):
                return obstacle
            motion = Motion(obstacle.start_time, obstacle.trajectory)
            part = (
                motion.part(0.0, duration) or Motion.standing(0.0, motion.state_at(0.0)).trajectory
            )
            return dataclasses.replace(obstacle, trajectory=part, start_time=max(motion.start, 0.0))

        return Snapshot(self.world, list(map(cut, self.exact)), list(map(cut, self.noisy)))


class Surroundings:
    def __init__(self, frames: Frames, settings: Settings, namespace: str) -> None:
        self.settings = settings
        self.map, self.markers = Map(frames), Markers(frames)
        self.peers = Peers(frames, settings, namespace)
        self.agents: list[Agent] = []
        self.revision = 0  # counts changes of settings, and robots of our own that stop or move

    @property
    def version(self) -> int:
        """A number that grows with every change."""
        scans = sum(agent.scanner.version for agent in self.agents)
        return self.revision + self.map.version + self.markers.version + self.peers.version + scans

    def problem(self) -> Problem | None:
        if problem := self.map.problem or self.markers.problem or self.peers.problem:
            return problem
        for topic, arrived in (("map", self.map.version), ("obstacles", self.markers.arrived)):
            if topic in self.settings.required_inputs and not arrived:
                return Problem(INVALID_INPUT, f"{topic}: nothing has arrived, and it is required")
        return None

    def at(
        self,
        time: float,
        group: Sequence[Agent],
        *,
        peers: Callable[[Peer], bool] = lambda _: True,
        planned: bool = True,
    ) -> Snapshot:
        """What the group must avoid, for a plan that starts at `time`.

        That includes the peers chosen, and the rest of our own fleet: all of it, or unless
        `planned`, only those that are on no plan.
        """
        settings = self.settings
        noisy = self.markers.wavering()
        noisy += self.markers.moving(time, settings.obstacle_growth)
        noisy += [points for agent in self.agents for points in agent.scanner.obstacles]
        body = self.peers.body(settings)
        noisy += [as_obstacle(body, p.motion, time) for p in self.peers.heard.values() if peers(p)]
        exact = self.markers.exact()
        gap = settings.separation.distance - min(agent.robot.clearance for agent in group)
        for other in self.agents:
            if other not in group and other.motion and (planned or not other.plan):
                exact.append(as_obstacle(other.robot, other.motion, time, max(gap, 0.0)))
        return Snapshot(self, exact, noisy)

    def tracked(self, observer: Agent, time: float) -> list[Outline]:
        """What is known to be on the move, and so must not be pinned in place by a scan."""
        body = self.peers.body(self.settings)
        movers = [*self.markers.moving(time, 0.0)]
        movers += [as_obstacle(body, peer.motion, time) for peer in self.peers.heard.values()]
        others = (agent for agent in self.agents if agent is not observer)
        movers += [as_obstacle(other.robot, other.motion, time) for other in others if other.motion]
        return [outline_of(mover) for mover in movers]
