"""Seeded closed-loop runs: the node's logic, the tracker and the simulator, in simulated time.

Each run is a new room with mapped blocks, crates that only the laser shows, and people who walk
across the robot's way and never give way. Every solve takes `--solve-time` simulated seconds, so
the figures do not depend on the machine. Needs the `bags` extra, for its message classes.
"""

from __future__ import annotations

import argparse
import cmath
import collections
import math
import sys
from dataclasses import dataclass, field

import numpy as np
import shapely
import shapely.affinity

from bernstein_planner.cli.terminal import progress_bar
from bernstein_planner.control.tracker import Reference, Tracker, Tuning
from bernstein_planner.files.bags import standard_types
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import Circle, Polygon, Scenario, State
from bernstein_planner.navigation.navigator import Navigator
from bernstein_planner.settings.planner import Settings
from bernstein_planner.simulation.demo_world import (
    PLANNER_PARAMETERS,
    TRACKER_PARAMETERS,
    demo_robot,
    floor_plan,
)
from bernstein_planner.simulation.sensors import FRAME, Sensors
from bernstein_planner.simulation.simulator import Hardware, Simulation

WIDTH, HEIGHT = 12.0, 8.0
PASSAGE = 0.55  # a disc of this radius can get from every start to its goal
TICK, TICKS_A_SCAN = 0.02, 5
TIME_ALLOWED = 90.0
EPOCH = 1000.0  # a stamp of zero means no stamp


def world_of(seed: int) -> Scenario:
    random = np.random.default_rng(seed)

    def box(sides: tuple[float, float]) -> tuple[float, ...]:
        half = random.uniform(*sides, 2) / 2
        middle = random.uniform([2.5, 1], [WIDTH - 2.5, HEIGHT - 1])
        return (*(middle - half), *(middle + half))

    while True:
        start, goal = (
            State(x, random.uniform(1, HEIGHT - 1), random.uniform(-math.pi, math.pi))
            for x in (1.0, WIDTH - 1)
        )
        blocks = [box((0.4, 2.0)) for _ in range(random.integers(4, 9))]
        crates = [
            shapely.affinity.rotate(shapely.box(*box((0.3, 0.9))), random.uniform(0, 90))
            for _ in range(random.integers(2, 5))
        ]
        solid = shapely.union_all([*crates, *(shapely.box(*block) for block in blocks)])
        room = (shapely.box(0.1, 0.1, WIDTH - 0.1, HEIGHT - 0.1) - solid).buffer(-PASSAGE)
        ends = shapely.MultiPoint([(start.x, start.y), (goal.x, goal.y)])
        if any(part.contains(ends) for part in shapely.get_parts(room)):
            break

    people = []
    for share in random.uniform(0.25, 0.8, random.integers(1, 4)):
        # Each is timed to meet a robot that drives straight to its goal.
        route = goal.position - start.position
        when = 1.5 + share * abs(route) / PLANNER_PARAMETERS["robot.max_speed"]
        bearing = cmath.phase(route) + random.choice([-1, 1]) * random.uniform(1.0, 2.6)
        velocity = cmath.rect(random.uniform(0.3, 1.0), bearing)
        at = start.position + share * route - when * velocity
        people.append(Circle((at.real, at.imag), 0.25, (velocity.real, velocity.imag)))
    return Scenario(
        robot=demo_robot(),
        start=start,
        goal=goal,
        map=floor_plan(WIDTH, HEIGHT, blocks),
        obstacles=(*people, *(Polygon(crate.exterior.coords) for crate in crates)),
    )


@dataclass
class Run:
    seed: int
    arrived: bool = False
    duration: float = 0.0
    least_gap: float = math.inf
    errors: list[float] = field(default_factory=list)  # of the true pose, at each command
    statuses: collections.Counter[str] = field(default_factory=collections.Counter)


def drive(world: Scenario, seed: int, solve_time: float, noise: float, verbose: bool) -> Run:
    noises = {key: noise * value for key, value in vars(Hardware()).items() if "noise" in key}
    simulation = Simulation(world, Hardware(**noises), EPOCH, seed)
    messages = Messages(typestore_classes(standard_types()))
    sensors, navigator = Sensors(simulation, messages), Navigator(Settings.of(PLANNER_PARAMETERS))
    tuning = Tuning(rate=1 / TICK, command_delay=TRACKER_PARAMETERS["command_delay"])
    tracker, run = Tracker(simulation.robot, tuning), Run(seed)
    job, ready, reference = None, 0.0, None
    navigator.receive("map", sensors.map(), EPOCH)
    for tick in range(round(TIME_ALLOWED / TICK)):
        simulation.advance(now := EPOCH + tick * TICK)
        tracker.observe(measured := simulation.odometry())
        navigator.receive("odom", sensors.odom(measured), now)
        if tick % TICKS_A_SCAN == 0:
            navigator.receive("obstacles", sensors.obstacles(), now)
            navigator.receive("scan", sensors.scan(), now)
        if tick == 0:
            navigator.receive("waypoints", sensors.waypoints(), now)
        if job and (job.cancelled or now >= ready):
            navigator.finish(job, now)
            job = None
        if new_job := navigator.step(now):
            job, ready = new_job, now + solve_time
            job.run()
        for report in navigator.reports():
            if "trajectory" in report.topics:
                tracker.follow(reference := Reference.of(messages.trajectory(report), FRAME))
            if "plan_status" in report.topics:
                run.statuses[report.status] += 1
                if verbose:
                    print(f"{now - EPOCH:6.2f} s  {report.status}: {report.detail}")
        simulation.drive(tracker.command(now))
        if reference and tracker.error is not None:
            run.errors.append(abs(reference.at(now).position - simulation.truth.position))
        if run.statuses["arrived"]:
            break
    miss = abs(simulation.truth.position - world.fleet[0].goal.position)
    run.arrived = bool(run.statuses["arrived"]) and miss <= navigator.settings.arrival_distance
    run.duration, run.least_gap = now - EPOCH, simulation.least_gap
    return run


def summary(runs: list[Run]) -> str:
    errors = 1000 * np.concatenate([run.errors for run in runs])
    median, high, most = np.percentile(errors, [50, 99, 100]) if len(errors) else [math.nan] * 3
    rows = {
        "arrivals": f"{sum(run.arrived for run in runs)} of {len(runs)}",
        "runs with a contact": f"{sum(run.least_gap <= 0 for run in runs)}",
        "least gap": f"{min(run.least_gap for run in runs):.3f} m, for a clearance of "
        f"{PLANNER_PARAMETERS['robot.clearance']} m",
        "tracking error": f"median {median:.1f} mm, 99th percentile {high:.1f} mm, "
        f"greatest {most:.1f} mm",
        "plans a run": f"median {np.median([run.statuses['ok'] for run in runs]):g}",
        "runs with a plan withdrawn": sum(bool(set(r.statuses) - {"ok", "arrived"}) for r in runs),
        "time to arrive": f"median {np.median([run.duration for run in runs]):.1f} s, "
        f"longest {max(run.duration for run in runs):.1f} s",
    }
    return "\n".join(f"{name:28}{value}" for name, value in rows.items())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--solve-time", type=float, default=0.1, metavar="SECONDS")
    parser.add_argument("--noise", type=float, default=1.0, help="times the default noise")
    parser.add_argument("--verbose", action="store_true", help="print every status")
    arguments = parser.parse_args()
    runs, failed = [], False
    with progress_bar("driving") as progress:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.runs):
            how = arguments.solve_time, arguments.noise, arguments.verbose
            runs.append(run := drive(world_of(seed), seed, *how))
            if not run.arrived or run.least_gap <= 0:
                failed = True
                print(f"seed {seed}: gap {run.least_gap:.3f} m, {dict(run.statuses)}", flush=True)
            progress(len(runs), arguments.runs)
    print(summary(runs))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
