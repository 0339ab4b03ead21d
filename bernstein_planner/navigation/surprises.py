"""How often the people round a robot turn sharply, and so how far their courses can be trusted."""

from __future__ import annotations

import math

from ..safety.snapshot import Snapshot
from ..settings import tuning


class Surprises:
    """Sharp turns, and the time for which walkers were watched. Both fade."""

    def __init__(self) -> None:
        self._tracks: dict[str, tuple[float, list[tuple[float, complex]]]] = {}
        """By name: from when its velocity counts, and what that has been of late."""
        self._time, self._watched, self._turns = -math.inf, 0.0, 0.0

    @property
    def has_met_people(self) -> bool:
        return self._watched > tuning.SURPRISE_TIME

    @property
    def trust(self) -> float:
        """From 0 to 1. It has to be earned: the count begins with one turn."""
        rate = (self._turns + 1) / max(self._watched, 1.0)
        return min(max(2 - rate / tuning.RARE_SURPRISES, 0.0), 1.0)

    @property
    def are_common(self) -> bool:
        return self._turns > 1 and not self.trust

    def note(self, snapshot: Snapshot) -> None:
        now, old = snapshot.time, self._tracks
        # One who turns back stands for a moment, and is then no walker.
        self._tracks = {
            name: track
            for name, track in old.items()
            if track[1] and 0 <= now - track[1][-1][0] < tuning.SURPRISE_TIME
        }
        elapsed, self._time = abs(now - self._time), now
        fading = math.exp(-elapsed / tuning.SURPRISE_MEMORY)
        self._watched, self._turns = fading * self._watched, fading * self._turns
        for person in snapshot.people:
            settling = now + 1.5 * tuning.SURPRISE_TIME  # a new track's velocity is a guess
            since, past = old.get(person.name, (settling, []))
            velocity = complex(*getattr(person.obstacle, "velocity", ()))
            past = [each for each in past if 0 <= now - each[0] <= tuning.SURPRISE_TIME]
            self._watched += elapsed if past else 0.0
            if past and abs(velocity - past[0][1]) > tuning.SURPRISE:
                self._turns, since, past = self._turns + 1, now + tuning.SURPRISE_TIME, []
            self._tracks[person.name] = since, [*past, (now, velocity)] if now >= since else []
