"""Seeded dockings: the autopilot and the simulator, in simulated time.

Each run has a new robot, with the late and slipping drive of closed_loop.py, whose pose drifts and
jumps. It drives forwards or backwards up to a charger, 15 mm from its body, or under a cart whose
legs are 4 to 6 cm from its sides. Neither is on the map. The first `dock_goal` is up to 10 cm and
0.1 rad out. A detector then refines it ten times a second, up to 0.2 s late, with noise of 2 to
10 mm and 0.004 to 0.02 rad, and ten times that in one detection of fifty.

Errors are those of the true pose. It exits 1 unless every run ends within 1 cm and 0.02 rad, with
no contact. Needs the `bags` extra.
"""

from __future__ import annotations

import argparse
import cmath
import contextlib
import dataclasses
import functools
import math
import multiprocessing
import sys
from typing import NamedTuple

import numpy as np
from closed_loop import EPOCH, message_maker
from rooms import case_of, parameter_file

from bernstein_planner import Scenario, State, warm_up
from bernstein_planner.cli.terminal import progress_bar
from bernstein_planner.live import Autopilot
from bernstein_planner.simulation.bench import Bench
from bernstein_planner.simulation.demo_world import floor_plan
from bernstein_planner.simulation.docks import Detector, cart, charger
from bernstein_planner.simulation.sensors import FRAME
from bernstein_planner.simulation.simulator import Simulation

DISTANCE, ANGLE = 0.01, 0.02
TIME_ALLOWED = 120.0
ROOM = 5.0


class Run(NamedTuple):
    seed: int
    kind: str
    outcome: str
    distance: float
    angle: float
    gap: float
    duration: float
    retries: int
    stops: int  # as `blocked`, although nothing is in the way

    @property
    def is_good(self) -> bool:
        is_near = self.distance <= DISTANCE and self.angle <= ANGLE
        return self.outcome == "arrived" and is_near and self.gap > 0


def dock(seed: int, verbose: bool = False, undock: bool = False) -> Run:
    case, draw = case_of(seed), np.random.default_rng([seed, 2]).uniform
    is_cart, gear = seed % 2, 1 - 2 * (seed // 2 % 2)
    robot = dataclasses.replace(case.world.fleet[0].robot, min_speed=-0.4)
    inwards = cmath.rect(1, draw(-math.pi, math.pi))
    place = ROOM * (0.5 + 0.5j) + inwards
    docked = State(place.real, place.imag, cmath.phase(gear * inwards))
    place -= inwards * cmath.rect(draw(1.4, 2.0), draw(-0.7, 0.7))
    start = State(place.real, place.imag, draw(-math.pi, math.pi))
    things = (
        cart(robot, docked, draw(0.04, 0.06)) if is_cart else charger(robot, docked, gear, 0.015)
    )
    room = floor_plan(ROOM, ROOM, [])
    world = Scenario(robot=robot, start=start, goal=docked, map=room, obstacles=things)
    hardware = dataclasses.replace(case.hardware, slip=draw(0.0, 0.05))
    # A cart is open at both ends, so the direction cannot be seen.
    own = {
        "robot.min_speed": -0.32,
        "dock_direction": "backward" if is_cart and gear < 0 else "auto",
    }
    tracker = case.tracker | {"robot.min_speed": robot.min_speed}
    with parameter_file({"/**": tracker, "planner_node": case.planner | own}) as file:
        pilot = Autopilot(file)
    simulation, messages = Simulation(world, hardware, EPOCH, seed), message_maker()
    bench, said = Bench(simulation, pilot, messages), []

    def drive() -> str:
        first = len(said)
        while bench.elapsed < TIME_ALLOWED and simulation.fixed_gap > 0:
            said.extend(news := bench.tick())
            for each in news * verbose:
                print(f"{each.time:6.2f} s  {each.status}: {each.detail}")
            if said[first:] and said[-1].status in ("arrived", "no_progress"):
                return said[-1].status
        return "contact" if simulation.fixed_gap <= 0 else "out of time"

    while bench.elapsed < 0.3:
        bench.tick()
    place = docked.position + cmath.rect(draw(0.0, 0.1), draw(-math.pi, math.pi))
    rough = State(place.real, place.imag, cmath.phase(gear * inwards) + draw(-0.1, 0.1))
    bench.send("dock_goal", messages.goal(rough, FRAME, 0.0))
    bench.detector = Detector(docked, (draw(0.002, 0.01), draw(0.004, 0.02)), draw(0.0, 0.2), seed)
    outcome, truth, duration = drive(), simulation.truth, bench.elapsed
    if undock and outcome == "arrived":
        bench.detector = None
        bench.send("goal_pose", messages.goal(start, FRAME, 0.0))
        outcome = drive()
    return Run(
        seed,
        f"{'cart' if is_cart else 'charger'}, {'forwards' if gear > 0 else 'backwards'}",
        outcome,
        abs(truth.position - docked.position),
        abs(math.remainder(truth.heading - cmath.phase(gear * inwards), math.tau)),
        simulation.fixed_gap,
        duration,
        sum("try again" in each.detail for each in said),
        sum(each.status == "blocked" for each in said),
    )


def summary(runs: list[Run]) -> str:
    def spread(values: list[float], form: str) -> str:
        median, high, most = np.percentile(values, [50, 95, 100])
        return f"median {median:{form}}, 95th percentile {high:{form}}, greatest {most:{form}}"

    rows = {
        "within 1 cm and 0.02 rad": f"{sum(run.is_good for run in runs)} of {len(runs)}",
        "contacts": sum(run.gap <= 0 for run in runs),
        "error of position (mm)": spread([1000 * run.distance for run in runs], ".1f"),
        "error of heading (rad)": spread([run.angle for run in runs], ".4f"),
        "least gap (mm)": f"{1000 * min(run.gap for run in runs):.1f}",
        "time to dock (s)": spread([run.duration for run in runs], ".1f"),
        "runs that backed off": sum(run.retries > 0 for run in runs),
        "runs that were blocked": sum(run.stops > 0 for run in runs),
    }
    return "\n".join(f"{name:28}{value}" for name, value in rows.items())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    parser.add_argument("--undock", action="store_true", help="then drive back to the start")
    parser.add_argument("--verbose", action="store_true", help="print every status")
    arguments = parser.parse_args()
    if min(arguments.runs, arguments.jobs) < 1:
        parser.error("--runs and --jobs must be at least 1")
    warm_up()
    seeds, runs = range(arguments.first_seed, arguments.first_seed + arguments.runs), []
    with contextlib.ExitStack() as cleanup:
        progress, each = cleanup.enter_context(progress_bar("docking")), map
        if arguments.jobs > 1:
            each = cleanup.enter_context(multiprocessing.Pool(arguments.jobs)).imap_unordered
        for run in each(
            functools.partial(dock, verbose=arguments.verbose, undock=arguments.undock), seeds
        ):
            runs.append(run)
            if arguments.verbose or not run.is_good:
                print(run, flush=True)
            progress(len(runs), arguments.runs)
    print(summary(runs))
    return int(not all(run.is_good for run in runs))


if __name__ == "__main__":
    sys.exit(main())
