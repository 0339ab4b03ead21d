"""An autopilot that drives the simulated robot, in simulated time."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

from ..messages.writing import Messages
from .docks import Detector
from .sensors import Sensors
from .simulator import Simulation

TICK, _TICKS_A_SCAN = 0.02, 5


class Pilot(Protocol):
    def receive(self, topic: str, message: Any, now: float) -> None: ...

    def step(self, now: float) -> list[tuple[str, Any]]: ...


class Said(NamedTuple):
    time: float  # since the start
    status: str
    detail: str


class Bench:
    """The pilot gets the map, odometry and the laser; and `dock_goal` while there is a detector."""

    def __init__(self, simulation: Simulation, pilot: Pilot, messages: Messages) -> None:
        self.simulation, self._pilot, self._messages = simulation, pilot, messages
        self._sensors, self._began = Sensors(simulation, messages), simulation.truth.time
        self._ticks = 0
        self.detector: Detector | None = None
        self.send("map", self._sensors.map())

    @property
    def elapsed(self) -> float:
        return self._ticks * TICK

    @property
    def now(self) -> float:
        return self._began + self.elapsed

    def send(self, topic: str, message: Any) -> None:
        self._pilot.receive(topic, message, self.now)

    def tick(self) -> list[Said]:
        """Let one tick pass, and return what was published on `plan_status`."""
        simulation, self._ticks, said = self.simulation, self._ticks + 1, []
        simulation.advance(self.now)
        self.send("odom", self._sensors.odom(simulation.odometry()))
        if self._ticks % _TICKS_A_SCAN == 1:
            self.send("scan", self._sensors.scan())
            if self.detector and (seen := self.detector.look(simulation.truth, self._messages)):
                self.send("dock_goal", seen)
        for topic, message in self._pilot.step(self.now):
            if topic == "cmd_vel":
                simulation.drive((message.linear.x, message.angular.z))
            elif topic == "plan_status":
                said.append(Said(self.elapsed, message.message, message.values[0].value))
        return said
