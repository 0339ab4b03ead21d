"""The one loop that steps a navigator, solves its jobs and writes what it has to publish.

The nodes, the autopilots, replay and the tests all run it. They differ only in their solver, and in
when they call it.
"""

from __future__ import annotations

import contextlib
import logging
import math
import traceback
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from ..messages.belief import BELIEF
from ..messages.reports import Report, named
from ..messages.writing import Messages
from ..navigation.explaining.beliefs import belief_of
from ..navigation.navigator import Navigator
from ..navigation.replanning.jobs import Job
from ..safety.gate import Command

LOG = logging.getLogger("bernstein_planner")
Output = Command | Report


class Solver(Protocol):
    """Runs one job at a time."""

    def start(self, job: Job, now: float) -> None: ...

    def is_done(self, now: float) -> bool: ...


class InlineSolver:
    """Solves at once, and hands the job back `solve_time` later by the caller's clock.

    With None for that, a job takes as long as it really did.
    """

    def __init__(self, solve_time: float | None) -> None:
        self.solve_time = solve_time
        self.job: Job | None = None
        self._span = -math.inf, -math.inf

    def start(self, job: Job, now: float) -> None:
        job.run()
        if self.solve_time is not None:
            job.planning_time = self.solve_time
        self.job, self._span = job, (now, now + job.planning_time - 1e-6)

    def is_done(self, now: float) -> bool:
        return bool(self.job and self.job.cancelled) or not self._span[0] <= now < self._span[1]


class Runner:
    def __init__(
        self,
        navigator: Navigator,
        solver: Solver,
        log: Callable[[str], object] = LOG.error,
        warn: Callable[[str], object] = LOG.warning,
    ) -> None:
        """`log` is given the traceback of any fault in this package, and `warn` each remark."""
        self.navigator, self._solver, self._log = navigator, solver, log
        self._job: Job | None = None
        self._warn, self.remarks = warn, list[str]()

    def has_solved(self, now: float) -> bool:
        """Whether a job waits for the next cycle to take it back."""
        return self._job is not None and self._solver.is_done(now)

    def cycle(self, now: float, solved: bool | None = None) -> None:
        """One control cycle, and another for each job that takes no time.

        A caller that takes in messages first says whether the job had been `solved` before that.
        """
        solved = self.has_solved(now) if solved is None else solved
        with self.guard(now):
            while True:
                done, self._job = (self._job, None) if solved else (None, self._job)
                if (job := self.navigator.step(now, done)) is None:
                    return
                self._job = job
                self._solver.start(job, now)
                if not (solved := isinstance(self._solver, InlineSolver) and self.has_solved(now)):
                    return

    @contextlib.contextmanager
    def guard(self, now: float) -> Iterator[None]:
        """A fault in our own code brakes the robots and is reported. It does not end the node."""
        try:
            yield
        except Exception as error:
            self._log(traceback.format_exc())
            self.navigator.fail(now, repr(error))

    def take(self) -> list[Output]:
        """All that there is to publish, in order."""
        for remark in self.navigator.remarks():
            if remark not in self.remarks:
                self.remarks.append(remark)
                self._warn(remark)
        commands, reports = self.navigator.outputs()
        return [*commands, *reports]

    def write(self, output: Output, messages: Messages) -> Iterator[tuple[str, Any]]:
        """Each topic and its message. This is the only writer of `trajectory`."""
        if isinstance(output, Command):
            settings, motion = self.navigator.settings, output.motion
            header = messages.header(settings.global_frame, motion.start if motion else output.time)
            frame = next(b.base_frame for b in settings.bodies if b.name == output.vehicle)
            yield named(output.vehicle, "trajectory"), messages.trajectory(motion, header, frame)
        else:
            yield from ((named(output.vehicle, topic), each) for topic, each in messages.of(output))

    def beliefs(
        self, now: float, messages: Messages, is_wanted: Callable[[str], object]
    ) -> Iterator[tuple[str, Any]]:
        """The markers of what each robot believes, for those topics that someone listens to."""
        for robot in self.navigator.robots:
            if is_wanted(topic := named(robot.name, BELIEF)):
                yield topic, messages.belief_markers(belief_of(robot, now))

    def note_sent(self, outputs: list[Output], now: float) -> None:
        """These have only now been published. A node that is late plans for being so."""
        if times := [each.time for each in outputs if isinstance(each, Command)]:
            self.navigator.note_sent(min(times), now)

    def close(self) -> None:
        if self._job:
            self._job.cancelled = True
