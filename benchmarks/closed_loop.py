"""Seeded closed-loop runs: the autopilot and the simulator, in simulated time.

Each run is a new room and a new robot. The room has mapped blocks, crates that only the laser
shows, and in about a fifth of the runs people, who never give way. The drive is 0.1 to 0.45 s late,
has a limit of its own on braking, and slides on a floor whose friction is 0.3 to 0.8. Odometry
follows the wheels, and drifts. The nodes are told its limits and lateness, and nothing is tuned.
Every solve takes `--solve-time` simulated seconds, so the figures do not depend on the machine.

For a starved planner, each control cycle takes about `--cycle-time`, and what it decides is sent
only then.

It exits 1 if a run touches something fixed, or does not arrive. Needs the `bags` extra.
"""

from __future__ import annotations

import argparse
import collections
import contextlib
import functools
import math
import multiprocessing
import sys
import time
from dataclasses import dataclass, field

import numpy as np
from rooms import CLEARANCE, Case, case_of, parameter_file

from bernstein_planner import warm_up
from bernstein_planner.cli.terminal import progress_bar
from bernstein_planner.control.tracker import Reference
from bernstein_planner.files.bags import standard_types
from bernstein_planner.live import Autopilot
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.messages.writing import Messages
from bernstein_planner.simulation.sensors import FRAME, Sensors
from bernstein_planner.simulation.simulator import Simulation

TICK, TICKS_A_SCAN = 0.02, 5
ARRIVAL = 0.1  # m, the default arrival_distance
GOAL_TICK = 10
CYCLE_SPREAD = 0.4  # of the logarithm of a cycle's length, as measured on a starved computer
TIME_ALLOWED = 45.0
EPOCH = 1000.0  # a stamp of zero means no stamp
MOVING = 0.1  # m/s towards a person, above which the robot drove into them


@dataclass
class Run:
    seed: int
    people: int
    arrived: bool = False
    duration: float = 0.0
    fixed_gap: float = math.inf
    touched: int = 0
    drove_into: int = 0
    cpu: float = 0.0
    errors: list[float] = field(default_factory=list)  # of the true pose, from the on-time plan
    statuses: collections.Counter[str] = field(default_factory=collections.Counter)


@functools.cache
def message_maker() -> Messages:
    return Messages(typestore_classes(standard_types()), recycle=True)


def drive(case: Case, seed: int, solve_time: float, cycle_time: float, verbose: bool) -> Run:
    simulation, messages = Simulation(case.world, case.hardware, EPOCH, seed), message_maker()
    sensors, run, random = (
        Sensors(simulation, messages),
        Run(seed, case.people),
        np.random.default_rng(seed),
    )
    with parameter_file({"/**": case.tracker, "planner_node": case.planner}) as file:
        pilot = Autopilot(
            file,
            solve_time=solve_time + cycle_time,
            cycle_time=lambda: cycle_time * random.lognormal(0.0, CYCLE_SPREAD),
        )
    reference = None
    pilot.receive("map", sensors.map(), EPOCH)
    for tick in range(round(TIME_ALLOWED / TICK)):
        simulation.advance(now := EPOCH + tick * TICK)
        pilot.receive("odom", sensors.odom(simulation.odometry()), now)
        if tick % TICKS_A_SCAN == 0:
            if case.people_are_tracked:
                pilot.receive("obstacles", sensors.obstacles(), now)
            pilot.receive("scan", sensors.scan(), now)
        if tick == GOAL_TICK:
            pilot.receive("waypoints", sensors.waypoints(), now)
        for topic, message in pilot.step(now):
            if topic == "cmd_vel":
                simulation.drive((message.linear.x, message.angular.z))
            elif topic == "trajectory":
                reference = Reference.of(message, FRAME)
            elif topic == "plan_status":
                run.statuses[message.message] += 1
                if verbose:
                    print(f"{now - EPOCH:6.2f} s  {message.message}: {message.values[0].value}")
        if reference and reference.start <= now <= reference.end and tick % TICKS_A_SCAN == 0:
            run.errors.append(abs(reference.at(now).position - simulation.truth.position))
        if run.statuses["arrived"] or simulation.fixed_gap <= 0:
            break
    miss = abs(simulation.truth.position - case.world.fleet[0].goal.position)
    error = case.hardware.drift * case.hardware.correction_distance + 0.02  # of its own pose
    run.arrived = bool(run.statuses["arrived"]) and miss <= ARRIVAL + error
    run.duration, run.fixed_gap = now - EPOCH, simulation.fixed_gap
    run.touched = len(simulation.contacts)
    run.drove_into = sum(each.approach > MOVING for each in simulation.contacts.values())
    return run


def run_seed(seed: int, arguments: argparse.Namespace) -> Run:
    began, case = time.process_time(), case_of(seed, arguments.noise)
    if arguments.grip is not None:
        case.tracker["grip"] = arguments.grip
    if arguments.verbose:
        print(f"seed {seed}: {case.world.robot}\n{case.hardware}")
    run = drive(case, seed, arguments.solve_time, arguments.cycle_time, arguments.verbose)
    run.cpu = time.process_time() - began
    return run


def summary(runs: list[Run]) -> str:
    errors = 1000 * np.concatenate([run.errors for run in runs])
    median, high, most = np.percentile(errors, [50, 99, 100]) if len(errors) else [math.nan] * 3
    durations = [run.duration for run in runs if run.arrived] or [math.nan]
    gaps = [run.fixed_gap for run in runs]
    rows = {
        "arrivals": f"{sum(run.arrived for run in runs)} of {len(runs)}",
        "contacts with fixed things": sum(gap <= 0 for gap in gaps),
        "least gap to a fixed thing": f"{min(gaps):.3f} m, and {np.percentile(gaps, 1):.3f} m at "
        f"the 1st percentile, for a clearance of {CLEARANCE} m",
        "people touched": f"{sum(run.touched for run in runs)} of "
        f"{sum(run.people for run in runs)}; driven into: {sum(run.drove_into for run in runs)}",
        "tracking error": f"median {median:.1f} mm, 99th percentile {high:.1f} mm, "
        f"greatest {most:.1f} mm",
        "plans a run": f"median {np.median([run.statuses['ok'] for run in runs]):g}",
        "runs with a plan withdrawn": sum(bool(set(r.statuses) - {"ok", "arrived"}) for r in runs),
        "time to arrive": f"median {np.median(durations):.1f} s, longest {max(durations):.1f} s",
        "CPU a run": f"mean {np.mean([run.cpu for run in runs]):.2f} s",
    }
    return "\n".join(f"{name:28}{value}" for name, value in rows.items())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    parser.add_argument("--solve-time", type=float, default=0.1, metavar="SECONDS")
    parser.add_argument("--cycle-time", type=float, default=0.0, metavar="SECONDS")
    parser.add_argument("--noise", type=float, default=1.0, help="times the noise that is drawn")
    parser.add_argument("--grip", type=float, help="the nodes' parameter; 0 ignores the tyres")
    parser.add_argument("--verbose", action="store_true", help="print every status")
    arguments = parser.parse_args()
    if min(arguments.runs, arguments.jobs) < 1:
        parser.error("--runs and --jobs must be at least 1")
    warm_up()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    runs, failed = [], False
    with contextlib.ExitStack() as cleanup:
        progress = cleanup.enter_context(progress_bar("driving"))
        each = map
        if arguments.jobs > 1:
            each = cleanup.enter_context(multiprocessing.Pool(arguments.jobs)).imap_unordered
        for run in each(functools.partial(run_seed, arguments=arguments), seeds):
            runs.append(run)
            failed |= not run.arrived or run.fixed_gap <= 0
            if not run.arrived or run.fixed_gap < CLEARANCE / 4 or run.drove_into:
                print(
                    f"seed {run.seed}: {'' if run.arrived else 'not '}arrived, gap "
                    f"{run.fixed_gap:.3f} m, drove into {run.drove_into}, {dict(run.statuses)}",
                    flush=True,
                )
            progress(len(runs), arguments.runs)
    print(summary(runs))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
