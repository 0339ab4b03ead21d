"""What coordination needs to know of a robot."""

from __future__ import annotations

from typing import Protocol

from ..safety.gate import Gate
from ..safety.horizons import Timing
from ..safety.snapshot import Snapshot
from ..safety.tracking import Tracking
from ..sensing.world import OwnRobot


class Member(OwnRobot, Protocol):
    gate: Gate
    snapshot: Snapshot

    @property
    def timing(self) -> Timing: ...
    @property
    def tracking(self) -> Tracking: ...
