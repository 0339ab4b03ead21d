"""A base that does not obey is stopped and named. One that is merely poor never is."""

import json

import numpy as np
import pytest
from rig import build

from bernstein_planner import Robot, Scenario, State
from bernstein_planner.control.obedience import Obedience
from bernstein_planner.control.state import Command, StampedState
from bernstein_planner.live import Autopilot
from bernstein_planner.simulation.sensors import Sensors
from bernstein_planner.simulation.simulator import Hardware, Simulation

LIMITS = {"max_speed": 0.6, "min_speed": -0.3, "max_turn_rate": 1.2}
STRONG = Robot(radius=0.2, max_speed=5.0, min_speed=-5.0, max_turn_rate=10.0)
STEP = 0.05


def poor_base_fault(seed):
    """Half a minute of commands, to a base with every excuse at once."""
    random, watch, robot = np.random.default_rng(seed), Obedience(), Robot(radius=0.2, **LIMITS)
    late, lag, ramps = random.integers(16), random.uniform(STEP, 0.6), random.uniform(0.2, 3, 2)
    bands, gains = random.uniform(0, [0.15, 0.3]), random.uniform(0.4, 1.3, 2)
    held, pushed, jumps = random.uniform(0, 25, 3)
    current = random.uniform(-0.4, 0.4) * (seed % 4 == 0)
    sent, (aim, limited, rates), place, yaw = [np.zeros(2)] * (late + 1), np.zeros((3, 2)), 0j, 0.0
    for now in np.arange(0, 30, STEP):
        aim = random.uniform([-0.3, -1.2], [0.6, 1.2]) if random.random() < 0.04 else aim
        sent.append(sent[-1] + np.clip(aim - sent[-1], -STEP * np.array([1, 3]), [STEP, 3 * STEP]))
        limited = limited + np.clip(sent[-1 - late] - limited, -STEP * ramps, STEP * ramps)
        wanted = gains * limited * (abs(limited) > bands) * (not 0 < now - held < 4)
        rates = rates + STEP / lag * (wanted - rates)
        speed, turn = rates + np.array([current, 1.5 * (0 < now - pushed < 0.3)])
        jump = 0.3 * (0 < now - jumps <= STEP)
        place, yaw = place + (STEP * speed - jump) * np.exp(1j * yaw), yaw + STEP * turn + jump
        fix = StampedState(now, place, yaw, *random.normal([speed, turn], 0.02))
        if fault := watch.check(now, Command(*sent[-1]), fix, robot, 0.2):
            return fault
    return None


@pytest.mark.parametrize("seed", range(8))
def test_a_late_weak_held_pushed_or_drifting_base_is_not_blamed(seed):
    assert poor_base_fault(seed) is None


def errand(folder, wiring, seconds, goal=(3.0, 1.5)):
    """Rows of (time, status, detail), the commands by time, and the simulation."""
    values = {f"robot.{key}": limit for key, limit in LIMITS.items()}
    values |= {"robot.max_acceleration": 1.0, "required_inputs": ["odom"], "scan_topics": [""]}
    (path := folder / "robot.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
    world = Scenario(robot=STRONG, start=State(0, 0, 0), goal=State(*goal))
    pilot, simulation = Autopilot(path), Simulation(world, Hardware(), 100.0)
    sensors, said, sent = Sensors(simulation, build), [], {}
    for tick, time in enumerate(np.arange(0, seconds, STEP).tolist()):
        simulation.advance(now := 100 + time)
        odom = build.odom(*_numbers(simulation.odometry()), time=now)
        pilot.receive("odom", odom, now)
        if tick == 2:
            pilot.receive("obstacles", sensors.obstacles(), now)
            pilot.receive("goal_pose", build.goal(*goal, None), now)
        for topic, message in pilot.step(now):
            if topic == "plan_status":
                said.append((time, message.message, message.values[0].value))
            elif topic == "cmd_vel":
                sent[time] = message.linear.x, message.angular.z
                simulation.drive(wiring(time, *sent[time]))
    return said, sent, simulation


def _numbers(state):
    return state.position.real, state.position.imag, *state[2:]


@pytest.mark.parametrize(
    "wiring, words",
    [
        (lambda t, v, w: (v, -w), "turns the wrong way"),
        (lambda t, v, w: (-v, w), "drives the wrong way"),
        (lambda t, v, w: (3 * v, w), "times the speed"),
        (lambda t, v, w: (v, 5 * w), "times the turn rate"),
        (lambda t, v, w: (-0.2 * w, -5 * v), "turns"),  # one motor runs backwards
    ],
)
def test_a_miswired_base_is_stopped_and_named(tmp_path, wiring, words):
    said, sent, simulation = errand(tmp_path, wiring, 6.0)
    assert said[-1][1] == "base_fault" and words in said[-1][2]
    assert sum(status == "ok" for _, status, _ in said) <= 3
    assert max(sent) < said[-1][0] + 1.5 and sent[max(sent)] == (0, 0)
    assert abs(simulation.truth.position) < 1.5 and abs(simulation.truth.speed) < 1e-3


def test_a_base_that_stands_is_named_and_rested_and_keeps_its_goal(tmp_path):
    said, sent, _ = errand(tmp_path, lambda t, v, w: (v, w) if t > 13 else (0, 0), 21, (1.0, 0.0))
    (named,) = (row for row in said if row[1] == "base_fault")
    assert 7 < named[0] < 10 and "does not move" in named[2]
    assert not any(any(sent[time]) for time in sent if 0.7 < time - named[0] < 1.9)
    later = said[said.index(named) + 1 :]
    assert later[0][0] > 13 and later[0][1] == "ok" and later[-1][1] == "arrived"
