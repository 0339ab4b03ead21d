"""The whole proof, from a scenario and the coefficients alone."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..model import Certificate, Circle, Robot, Scenario, Segment, State, Trajectory
from .clearance import clearance_of, terms_of
from .drift import drift_of
from .ends import joint_faults, leap_faults
from .fleet import fleet_proof
from .limits import bounds_fault, limit_faults, peak_rates
from .motion import Malformed, motion_of
from .sweep import horizon_of, sweep_of
from .verdict import Fault, Verdict


def verify(scenario: Scenario, trajectories: Sequence[Trajectory]) -> Verdict:
    """Prove all that `ok` promises of one trajectory a vehicle, in the order of the fleet.

    Certificates that come with the trajectories are ignored. Bad numbers are a fault, not an error.
    """
    fleet = scenario.fleet
    if len(trajectories) != len(fleet):
        message = f"has {len(trajectories)} trajectories where the scenario needs {len(fleet)}"
        return Verdict((Fault("malformed", None, None, message),))
    faults: list[Fault] = []
    sweeps, certificates, notes = [], [], []
    for vehicle, trajectory in zip(fleet, trajectories, strict=True):
        robot, name = vehicle.robot, vehicle.name
        try:
            motion = motion_of(trajectory)
        except Malformed as error:
            faults.append(Fault("malformed", name, None, str(error)))
            continue
        faults += joint_faults(vehicle, motion)
        faults += limit_faults(vehicle, motion)
        if fault := bounds_fault(vehicle, motion, scenario.bounds):
            faults.append(fault)
        drift = drift_of(motion, max(robot.max_speed, -robot.min_speed))
        faults += drift.faults(name)
        sweeps.append(sweep := sweep_of(motion, robot.shape))
        horizon = horizon_of(sweep, max(robot.clearance, robot.preferred_clearance))
        clearance = clearance_of(scenario, vehicle, sweep, terms_of(robot, motion), horizon)
        if isinstance(clearance, Fault):
            faults.append(clearance)
            continue
        certificates.append(Certificate(clearance.bound, *peak_rates(robot, motion), drift.bound))
        if clearance.excused:
            how = "without coming nearer"
            if clearance.nearer:
                how = f"by giving up part of that gap, of which it keeps {clearance.bound:.3g} m"
            notes.append(
                f"{name} starts {clearance.excused}, nearer than its clearance of "
                f"{robot.clearance:g} m, and leaves {how}"
            )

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


def obstruction(
    scenario: Scenario, trajectory: Trajectory, *, strict: bool = False
) -> Fault | None:
    """What, if anything, keeps a standing plan from being proven clear and within bounds.

    The plan is for the scenario's lone robot, and the obstacles are as they are at its time 0.
    The scenario's start and goal play no part. If `strict`, a plan that starts too near something
    gets no exception.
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
    return found if isinstance(found, Fault) else bounds_fault(vehicle, motion, scenario.bounds)


def warm_up() -> None:
    """Compile the proof's loops, or load them from the cache."""
    robot = Robot(radius=0.1, clearance=0.1, max_speed=1.0, max_turn_rate=1.0)
    obstacles = Circle((-0.25, 0.0), 0.1), Circle((0.0, 0.15), 0.0, velocity=(0.0, 1.0))
    scenario = Scenario(robot=robot, start=State(0, 0), goal=State(1, 0), obstacles=obstacles)
    line = Segment(1.0, np.array([0.0, 1.0]), np.zeros(1), np.zeros(1), np.ones(1))
    verify(scenario, [Trajectory((line,))])
