"""Claims: a robot that is blocked only by standing peers tells them how it would go.

Robots that stand on each other's goals would otherwise wait for ever. A peer that sees the claim
can plan round it, which frees the way for a real plan. If none does, the claim lapses.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from ..motion.timed_trajectory import TimedTrajectory
from ..sensing.peers import Peer
from ..settings import tuning


@dataclass
class Claims:
    """Those made for one goal."""

    count: int = 0
    until: float = -math.inf  # when the last one lapses
    motion: TimedTrajectory | None = None

    def is_open(self, announced: TimedTrajectory | None) -> bool:
        return announced is not None and announced is self.motion

    def may_make(self, peers: Collection[Peer], now: float, retry_period: float) -> bool:
        """After one has lapsed, the peers have their turn: those that give way, the later."""
        before = sum(not peer.gives_way for peer in peers)
        is_due = now > self.until + (2 + before) * retry_period
        return is_due and any(peer.is_parked(now) for peer in peers)

    def notice(self, period: float) -> float:
        """The time that peers are given to act. Each claim that lapses doubles it."""
        return float(tuning.CLAIM_PERIODS * period * min(2**self.count, tuning.LONGEST_CLAIM))

    def note(self, motion: TimedTrajectory | None, until: float) -> None:
        """Without a motion, the chance is spent too."""
        self.count, self.until, self.motion = self.count + 1, until, motion
