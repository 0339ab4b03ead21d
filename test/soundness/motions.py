"""Random robots, each with a random motion that keeps its limits."""

import numpy as np
from scipy.interpolate import BPoly

from bernstein_planner.model import Robot, Segment, State, Trajectory, Vehicle

DRIVES = ("differential", "reversing", "car", "reversing car", "plane")
BODIES = ("disc", "point", "box", "lopsided", "sliver", "concave", "star")
DEGREE = 8  # of the position


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def drive(durations, speeds, turn_rates, start=0j, heading=0.0):
    """The motion of a unicycle whose rates run straight between their values at the joints."""
    shares = (1 - np.cos(np.linspace(0, np.pi, DEGREE))) / 2
    fit = np.linalg.inv(BPoly(np.eye(DEGREE)[:, None], [0, 1])(shares))
    segments, position = [], 0j
    for k, duration in enumerate(durations):
        speed = np.array(speeds[k : k + 2], float)
        headings = heading + np.cumsum([0, *turn_rates[k : k + 2]]) * duration / 2
        along = BPoly(headings[:, None], [0, 1])(shares)
        velocity = fit @ (np.interp(shares, [0, 1], speed) * np.exp(1j * along))
        path = position + np.cumsum([0, *velocity]) * duration / DEGREE
        position, heading, path = path[-1], headings[-1], start + path
        segments.append(Segment(float(duration), path.real, path.imag, headings, speed))
    return Trajectory(segments)


def outline(rng, kind, size):
    """A simple polygon about `size` in radius, as complex vertices."""
    if kind == "star":
        count = rng.integers(3, 9)
        angles = (np.arange(count) + rng.uniform(0, 0.4, count)) * 2 * np.pi / count
        return size * rng.uniform(0.3, 1, count) * np.exp(1j * angles)
    if kind == "concave":  # a fork, with a vertex in the middle of its straight back
        return (
            size
            * np.array([-7 - 6j, 8 - 6j, 8 - 3j, -2 - 3j, -2 + 3j, 8 + 3j, 8 + 6j, -7 + 6j, -7])
            / 10
        )
    width = log_uniform(rng, 1e-5, 1e-2) if kind == "sliver" else rng.uniform(0.25, 0.8)
    box = np.array([1 + 1j * width, -1 + 1j * width, -1 - 1j * width, 1 - 1j * width])
    return size * (box + (complex(*rng.uniform(-1.2, 1.2, 2)) if kind == "lopsided" else 0))


def body(rng, kind, size):
    if kind in ("disc", "point"):
        return {"radius": size if kind == "disc" else 0.0}
    return {"footprint": [(p.real, p.imag) for p in outline(rng, kind, size)]}


def random_vehicle(rng, name, drive_kind, body_kind, size, durations, start):
    """A request and a motion that meets it. A piece runs up to three sizes and one radian."""
    count, beat = len(durations), max(durations)
    top, sharpest = 3 * size / beat, rng.uniform(0.4, 1.0) / beat
    limits = {"max_speed": top, "max_turn_rate": sharpest}
    speeds, turning = top * rng.uniform(0.3, 1, count + 1), rng.uniform(-0.9, 0.9, count + 1)
    turning[rng.random(count + 1) < 0.3] = 0
    if drive_kind == "plane":
        limits["min_speed"] = top * rng.choice([0.3, 0.6, 1.0])
        speeds = speeds.clip(limits["min_speed"])
    else:
        stop = rng.integers(1, count)
        if "reversing" in drive_kind:
            limits["min_speed"] = -top * rng.uniform(0.3, 1)
            speeds[stop], backwards = 0, slice(stop) if rng.random() < 0.5 else slice(stop, None)
            speeds[backwards] *= limits["min_speed"] / top
        elif drive_kind == "differential" and rng.random() < 0.4:
            speeds[stop : stop + 2] = 0
        for end, chance in (0, 0.7), (-1, 0.9):
            if rng.random() < chance:
                speeds[end] = turning[end] = 0
    turn_rates = turning * sharpest
    if "car" in drive_kind:
        limits["min_turning_radius"] = radius = top / sharpest * rng.uniform(0.6, 1.5)
        turn_rates = turning * np.minimum(sharpest, abs(speeds) / radius)
    if rng.random() < 0.15:
        limits["min_turn_rate"] = -sharpest * rng.uniform(0.2, 1)
        turn_rates = turn_rates.clip(0.9 * limits["min_turn_rate"])

    fastest, quickest = (np.maximum(abs(v[1:]), abs(v[:-1])) for v in (speeds, turn_rates))
    for limit, chance, used in (
        ("max_acceleration", 0.7, max(abs(np.diff(speeds) / durations).max(), top / beat / 4)),
        (
            "max_turn_acceleration",
            0.6,
            max(abs(np.diff(turn_rates) / durations).max(), 0.2 / beat**2),
        ),
        ("max_lateral_acceleration", 0.15, max((fastest * quickest).max(), top * sharpest / 4)),
        ("max_wheel_speed", 0.15, max((abs(speeds) + abs(turn_rates) * size / 2).max(), top / 2)),
    ):
        if rng.random() < chance:
            limits[limit] = used * (
                rng.uniform(1.02, 1.2) if "wheel" in limit else rng.uniform(1.1, 4)
            )
    if "max_acceleration" in limits and (draw := limits["max_acceleration"] * 1e6 % 1 - 0.7) > 0:
        limits["max_deceleration"] = limits["max_acceleration"] * (0.93 + 10 * draw)
    robot = Robot(
        **body(rng, body_kind, size),
        **limits,
        wheel_separation=size,
        clearance=size * rng.choice([0, log_uniform(rng, 1e-3, 0.1), rng.uniform(0.1, 0.6)]),
        preferred_clearance=size * (rng.random() < 0.1),
        reverse_penalty=(rng.random() < 0.1) / top,
    )

    motion = drive(durations, speeds, turn_rates, start, rng.uniform(-4, 4))
    ends = []
    for k, free in (0, 0.1), (-1, 0.3):
        x, y, heading = (curve[k] for curve in motion.segments[k][1:4])
        heading = None if rng.random() < free else heading + 2 * np.pi * rng.integers(-1, 2)
        given = (speeds[k] or turn_rates[k]) and (robot.can_stop or rng.random() < 0.5)
        ends.append(State(x, y, heading, *((speeds[k], turn_rates[k]) if given else ())))
    via = np.flatnonzero(rng.random(count - 1) < 0.4) if rng.random() < 0.2 else []
    waypoints = [(motion.segments[k].x[-1], motion.segments[k].y[-1]) for k in via]
    return Vehicle(name, robot, *ends, waypoints, size * (rng.random() < 0.05)), motion
