"""A planning node on the caller's clock: its timer, its TF buffer and a computer of given speed."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any

from ..errors import ScenarioError
from ..navigation.navigator import REQUESTS, Navigator
from ..planning import warm_up
from ..sensing.pose.transform_tree import TransformTree
from ..settings import tuning
from ..settings.planner import Settings
from .runner import InlineSolver, Output, Runner

TF_TOPICS = ("tf", "tf_static")


class OfflineNode:
    def __init__(
        self,
        settings: Settings,
        solve_time: float | None,
        cycle_time: Callable[[], float] = float,
        namespace: str = "/",
    ) -> None:
        """`cycle_time` gives how long each control cycle takes to publish what it decides."""
        warm_up()
        self.tree, self._cycle_time = TransformTree(), cycle_time
        self.runner = Runner(Navigator(settings, self.tree, namespace), InlineSolver(solve_time))
        self._unsent: list[Output] = []
        self._now = self._timer = self._busy_until = -math.inf
        self._is_requested = False

    def receive(self, topic: str, message: Any, now: float) -> None:
        self._advance(now)
        if topic in TF_TOPICS:
            for stamped in message.transforms:
                with contextlib.suppress(ScenarioError):  # tf2 passes over a bad transform too
                    self.tree.add(stamped, static=topic == "tf_static")
            return
        self._is_requested |= topic.rpartition("/")[2] in REQUESTS
        with self.runner.guard(now):
            self.runner.navigator.receive(topic, message, now)

    def call(self, act: Callable[[Navigator], object], now: float) -> None:
        """As an action or a service does."""
        self._advance(now)
        self._is_requested = True
        with self.runner.guard(now):
            act(self.runner.navigator)

    def set_paused(self, is_on: bool, now: float, vehicle: str | None) -> None:
        self._advance(now)
        self._is_requested |= self.runner.navigator.set_paused(is_on, now, vehicle)

    def step(self, now: float) -> list[Output] | None:
        """What is published at this time, or None if no cycle ends at it.

        As in the node, a cycle runs at each tick of the timer, request and end of a solve.
        """
        self._advance(now)
        if self._busy_until == -math.inf:
            is_due = now >= self._timer - 1e-6
            if not (is_due or self._is_requested or self.runner.has_solved(now)):
                return None
            if is_due:
                self._timer += tuning.CYCLE
                self._timer = self._timer if self._timer > now else now + tuning.CYCLE
            self.runner.cycle(now)
            self._is_requested, self._busy_until = False, now + self._cycle_time()
            self._unsent = self.runner.take()
        if now < self._busy_until:
            return None
        self._busy_until = -math.inf
        self.runner.note_sent(self._unsent, now)
        return self._unsent

    def _advance(self, now: float) -> None:
        if now < self._now - tuning.CLOCK_JITTER:
            self.tree.forget_motion()
            self._timer, self._busy_until = -math.inf, min(self._busy_until, now)
        self._now = now
