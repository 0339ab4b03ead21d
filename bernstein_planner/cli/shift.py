"""`bernstein-planner example shift`: the autopilot works a shift on the simulated robot.

It leaves its charger, fetches a cart along one-way lanes, waits for a door, is paused, sets the
cart down, and backs onto the charger again. It is also an example of how to give the node its work.
"""

from __future__ import annotations

import dataclasses
import json
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..extras import require
from ..live import Autopilot
from ..messages.typestores import typestore_classes
from ..messages.writing import Messages
from ..model import Polygon, State
from ..simulation import shift_site as site
from ..simulation.bench import Bench
from ..simulation.demo_parameters import BODY, PLANNER_PARAMETERS, TRACKER_PARAMETERS
from ..simulation.docks import Detector
from ..simulation.sensors import FRAME
from ..simulation.simulator import Hardware, Simulation
from .report import table
from .terminal import say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EPOCH = 1000.0  # a stamp of zero means no stamp
_TIME_ALLOWED = 150.0  # for each job (s)
_DETECTOR_NOISE, _DETECTOR_LATENCY = (0.004, 0.008), 0.1
_PAUSE = 3.0  # s


class _Failed(Exception):
    pass


def _autopilot() -> Autopilot:
    with tempfile.TemporaryDirectory() as folder:
        graph, parameters = Path(folder, "lanes.geojson"), Path(folder, "robot.yaml")
        graph.write_text(json.dumps(site.route_graph()), "utf-8")
        own = {"route_graph": str(graph), "required_inputs": ["map", "odom", "scan"]}
        sections = {"tracker_node": TRACKER_PARAMETERS, "planner_node": PLANNER_PARAMETERS | own}
        document = {node: {"ros__parameters": values} for node, values in sections.items()}
        parameters.write_text(json.dumps(document), "utf-8")
        return Autopilot(parameters)


class Shift:
    def __init__(self) -> None:
        require("bags")
        from ..files.bags import standard_types

        self._messages, self._pilot = Messages(typestore_classes(standard_types())), _autopilot()
        self.world = Simulation(site.site(), Hardware(), _EPOCH)
        self._bench = Bench(self.world, self._pilot, self._messages)
        self._cart: list[Polygon] = site.cart_at(site.PICK_UP)
        self._door, self._door_opens = [site.DOOR], math.inf
        self._rearrange()
        self.trail: list[tuple[complex, str]] = []  # with the status at each place
        self.rows, self._status = [["job", "done at (s)", "error (mm)", "error (rad)"]], ""

    def begin(self) -> None:
        """The node does not know that the robot is docked until it is sent there."""
        self._drive(lambda: self._bench.elapsed > 0.5)
        self._dock("start on the charger", site.CHARGER)

    def work(self) -> None:
        self.begin()
        self._dock("fetch the cart", site.PICK_UP)
        self._lift(True)
        self._send(site.SET_DOWN)
        self._drive(lambda: self._status == "ok" and not self._door)
        self._wait(2.0)
        self._pilot.pause(self._bench.now)
        self._wait(_PAUSE)
        self._pilot.resume(self._bench.now)
        self._arrive("take it through the door, and set it down", site.SET_DOWN)
        self._lift(False)
        self._dock("back onto the charger", site.CHARGER)

    def _send(self, dock: State) -> None:
        self._status = ""
        self._bench.send("dock_goal", self._messages.goal(dock, FRAME, 0.0))
        self._bench.detector = Detector(dock, _DETECTOR_NOISE, _DETECTOR_LATENCY, len(self.rows))

    def _dock(self, job: str, dock: State) -> None:
        self._send(dock)
        self._arrive(job, dock)

    def _arrive(self, job: str, dock: State) -> None:
        self._drive(lambda: self._status == "arrived")
        self._bench.detector, truth = None, self.world.truth
        way, turn = truth.position - dock.position, truth.heading - (dock.heading or 0.0)
        errors = f"{1000 * abs(way):.1f}", f"{abs(math.remainder(turn, math.tau)):.3f}"
        self.rows.append([job, f"{self._bench.elapsed:.1f}", *errors])

    def _lift(self, is_loaded: bool) -> None:
        """The cart becomes part of the body, or is left standing round it."""
        truth, corners = self.world.truth, site.LOADED if is_loaded else BODY
        here = State(truth.position.real, truth.position.imag, truth.heading)
        self._cart = [] if is_loaded else site.cart_at(here)
        body = dataclasses.replace(self.world.robot, footprint=corners)  # type: ignore[arg-type]
        self.world.robot = body
        self._rearrange()
        self._bench.send("footprint", self._messages.footprint(body, "").polygon)
        self._say("the cart is lifted" if is_loaded else "the cart is set down")
        self._wait(1.0)

    def _rearrange(self) -> None:
        self.world.rearrange([*self.world.scenario.obstacles, *self._cart, *self._door])

    def _wait(self, seconds: float) -> None:
        end = self._bench.elapsed + seconds
        self._drive(lambda: self._bench.elapsed >= end)

    def _drive(self, is_done: Callable[[], bool]) -> None:
        bench, deadline = self._bench, self._bench.elapsed + _TIME_ALLOWED
        while not is_done():
            for said in bench.tick():
                self._status = said.status
                self._say(f"{said.status}: {said.detail}" if said.detail else said.status)
            self.trail.append((place := self.world.truth.position, self._status))
            if self._door and abs(place - site.DOOR_MIDDLE) < site.DOOR_RANGE:
                self._door_opens = min(self._door_opens, bench.elapsed + site.DOOR_DELAY)
            if self._door and bench.elapsed >= self._door_opens:
                self._door = []
                self._rearrange()
                self._say("the door opens")
            if self.world.least_gap <= 0 or bench.elapsed > deadline:
                raise _Failed("a contact" if self.world.least_gap <= 0 else "a job took too long")

    def _say(self, text: str) -> None:
        print(f"{self._bench.elapsed:6.1f} s  {text}", flush=True)


def solve() -> Shift | None:
    shift = Shift()
    try:
        shift.work()
    except _Failed as error:
        say(f"the shift was not finished: {error}")
        return None
    print(table(shift.rows))
    print(f"Nothing was touched. The least gap was {1000 * shift.world.least_gap:.0f} mm.")
    return shift


def draw(figure: Figure, shift: Shift) -> None:
    from . import drawing

    axes, scenario = figure.subplots(), shift.world.scenario
    things = [
        *scenario.obstacles,
        site.DOOR,
        *site.cart_at(site.PICK_UP),
        *site.cart_at(site.SET_DOWN),
    ]
    drawing.draw_world(
        axes, dataclasses.replace(scenario, obstacles=tuple(things)), (0.0, 0.0, 8.0, 5.6)
    )
    for first, last in zip(site.NODES, [*site.NODES[1:], site.NODES[0]], strict=True):
        axes.annotate("", last, first, arrowprops={"arrowstyle": "-|>", "color": "grey"})
    places, statuses = map(np.array, zip(*shift.trail, strict=True))
    for i, status in enumerate(dict.fromkeys(each for each in statuses.tolist() if each)):
        own = places[statuses == status]
        axes.plot(own.real, own.imag, ".", markersize=3, color=drawing.colour_of(i), label=status)
    axes.legend(title="status", markerscale=4, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set_title("The robot's true path through the shift")
