"""The whole proof, from a scenario and the coefficients alone."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..model import Certificate, Circle, Robot, Scenario, Segment, State, Trajectory, Vehicle, Zone
from ..model.route_graph import Edge, RouteGraph
from .clearance import clearance_of, terms_of
from .drift import drift_of
from .ends import joint_faults, leap_faults
from .fleet import fleet_proof
from .lanes import lane_fault
from .limits import bounds_fault, limit_faults, peak_rates
from .motion import Malformed, Motion, motion_of
from .route import route_faults
from .sweep import Sweep, horizon_of, sweep_of
from .verdict import Fault, Verdict
from .zones import keep_out_proof, speed_zone_fault


def verify(scenario: Scenario, trajectories: Sequence[Trajectory]) -> Verdict:
    """Prove all that `ok` promises of one trajectory a vehicle, in the order of the fleet.

    Certificates that come with the trajectories are ignored. Bad numbers are a fault, not an error.
    """
    fleet = scenario.fleet
    if len(trajectories) != len(fleet):
        message = f"has {len(trajectories)} trajectories where the scenario needs {len(fleet)}"
        return Verdict((Fault("malformed", None, None, message),))
    faults: list[Fault] = []
    sweeps, certificates, notes = [], [], list[str]()
    for vehicle, trajectory in zip(fleet, trajectories, strict=True):
        try:
            motion = motion_of(trajectory)
        except Malformed as error:
            faults.append(Fault("malformed", vehicle.name, None, str(error)))
            continue
        sweeps.append(sweep_of(motion, vehicle.robot.shape))
        for finding in _findings(scenario, vehicle, motion, sweeps[-1]):
            if isinstance(finding, Fault):
                faults.append(finding)
            elif isinstance(finding, Certificate):
                certificates.append(finding)
            elif finding is not None:
                notes.append(finding)

    if len(sweeps) == len(fleet) > 1:
        separations, found = fleet_proof(scenario, sweeps)
        faults += found
        certificates = [
            dataclasses.replace(certificate, separation=separation)
            for certificate, separation in zip(certificates, separations, strict=False)
        ]
    if faults:
        return Verdict(tuple(faults))
    proven = zip(trajectories, fleet, certificates, strict=True)
    return Verdict(
        (), tuple(Trajectory(t.segments, v.name, c) for t, v, c in proven), "; ".join(notes)
    )


def _findings(
    scenario: Scenario, vehicle: Vehicle, motion: Motion, sweep: Sweep
) -> Iterator[Fault | Certificate | str | None]:
    """One vehicle's faults, notes on the exceptions that it needs, and its certificate."""
    robot, name, terms = vehicle.robot, vehicle.name, terms_of(vehicle.robot, motion)
    yield from joint_faults(vehicle, motion)
    yield from route_faults(vehicle, sweep)
    yield lane_fault(scenario, vehicle, sweep)
    yield from limit_faults(vehicle, motion)
    yield bounds_fault(vehicle, motion, scenario.bounds)
    yield speed_zone_fault(scenario.zones, name, sweep)
    drift = drift_of(motion, max(robot.max_speed, -robot.min_speed))
    yield from drift.faults(name)

    out = keep_out_proof(scenario, vehicle, sweep, terms, strict=False)
    if out == math.inf:
        yield Fault("keep_out", name, motion.duration, "never leaves the keep-out zones")
    elif isinstance(out, Fault):
        yield out
    elif out:
        yield f"{name} starts in a keep-out zone, and is clear of it after {out:.3g} s"

    horizon = horizon_of(sweep, max(robot.clearance, robot.preferred_clearance))
    clearance = clearance_of(scenario, vehicle, sweep, terms, horizon)
    if isinstance(clearance, Fault):
        yield clearance
        return
    yield Certificate(clearance.bound, *peak_rates(robot, motion), drift.bound)
    if clearance.relaxed:
        how = "without coming nearer"
        if clearance.nearer:
            how = f"by giving up part of that gap, of which it keeps {clearance.bound:.3g} m"
        yield (
            f"{name} starts {clearance.relaxed}, nearer than its clearance of "
            f"{robot.clearance:g} m, and leaves {how}"
        )


def obstruction(
    scenario: Scenario, trajectory: Trajectory, *, strict: bool = False
) -> Fault | None:
    """What, if anything, keeps a standing plan from being proven clear, in bounds and slow enough.

    The plan is for the scenario's lone robot, and the obstacles are as they are at its time 0.
    The scenario's start, waypoints and goal play no part. If `strict`, a plan that starts too near
    something, or in a keep-out zone, gets no exception.
    """
    if len(scenario.fleet) != 1:
        raise ValueError("obstruction checks a lone robot; use verify for a fleet")
    vehicle = scenario.fleet[0]
    try:
        motion = motion_of(trajectory)
    except Malformed as error:
        return Fault("malformed", vehicle.name, None, str(error))
    if leap := next(leap_faults(vehicle.name, motion), None):
        return leap
    sweep, terms = sweep_of(motion, vehicle.robot.shape), terms_of(vehicle.robot, motion, strict)
    found = clearance_of(scenario, vehicle, sweep, terms._replace(shares=terms.shares[-1:]), 0.0)
    if isinstance(found, Fault):
        return found
    if isinstance(out := keep_out_proof(scenario, vehicle, sweep, terms, strict), Fault):
        return out
    bounds = bounds_fault(vehicle, motion, scenario.bounds)
    return bounds or speed_zone_fault(scenario.zones, vehicle.name, sweep)


def warm_up() -> None:
    """Compile the proof's loops, or load them from the cache."""
    robot = Robot(radius=0.1, clearance=0.1, max_speed=1.0, max_turn_rate=1.0)
    obstacles = Circle((-0.25, 0.0), 0.1), Circle((0.0, 0.15), 0.0, velocity=(0.0, 1.0))
    scenario = Scenario(
        robot=robot,
        start=State(0, 0),
        goal=State(1, 0),
        waypoints=((0.5, 0.0),),
        max_deviation=0.1,
        obstacles=obstacles,
        zones=(Zone(((0, 0), (1, 0), (1, 1)), 1.0),),
    )
    line = Segment(1.0, np.array([0.0, 1.0]), np.zeros(1), np.zeros(1), np.ones(1))
    verify(scenario, [Trajectory((line,))])
    graph = RouteGraph({0: (0, 0), 1: (1, 0)}, (Edge(0, 0, 1),))
    verify(dataclasses.replace(scenario, route_graph=graph), [Trajectory((line,))])
