"""The control law against the simulated base, with no planner and no ROS."""

import collections
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import Bounds, LinearConstraint, minimize

from bernstein_planner.control.horizon import KNOTS, SUM, best_changes
from bernstein_planner.control.saturation import within_limits
from bernstein_planner.control.tracker import (
    Command,
    Reference,
    StampedState,
    Tracker,
    Tuning,
)
from bernstein_planner.errors import ScenarioError
from bernstein_planner.model import Robot, Scenario, State
from bernstein_planner.simulation.simulator import Hardware, Simulation

ROBOT = Robot(
    radius=0.2,
    max_speed=0.7,
    min_speed=-0.7,
    max_turn_rate=2.0,
    max_acceleration=2.0,
    max_turn_acceleration=5.0,
)
FAST = replace(
    ROBOT, max_speed=2.0, max_turn_rate=4.0, max_acceleration=2.5, max_turn_acceleration=6.0
)
ORDINARY = Hardware(drift=0)  # the tracker cannot mend what it is not told


def arc(speed, turn_rate, start=0.0, duration=8.0):
    """A reference from the origin that eases into the given rates, with its heading wrapped."""
    fix, rows = StampedState(start, 0j, 0.0), []
    for time in np.arange(0, duration + 0.01, 0.02):
        share = min(time, 1.0)
        fix = fix.coasted(start + time)._replace(speed=share * speed, turn_rate=share * turn_rate)
        heading = math.remainder(fix.heading, math.tau)
        rows.append([fix.time, fix.position.real, fix.position.imag, heading, *fix[3:]])
    return Reference(rows)


def slalom(speed):
    """Bends at 80% of FAST's turn acceleration, back to back as in a quickest plan."""
    times = np.arange(0, 7.01, 0.02)
    speeds = np.interp(times, [0.5, 1.3, 6.2, 7], [0, speed, speed, 0])
    turns = np.interp(
        times, [1.3, 1.6, 2.2, 2.5, 3.5, 3.8, 4.4, 4.7], 1.44 * np.r_[0, 1, -1, 0, 0, -1, 1, 0]
    )
    headings = cumulative_trapezoid(turns, times, initial=0)
    places = cumulative_trapezoid(speeds * np.exp(1j * headings), times, initial=0)
    rows = np.c_[times, places.real, places.imag, headings, speeds, turns]
    return rows[::5], shapely.LineString(rows[:, 1:3])


def rig(start=(0, 0, 0), robot=ROBOT, hardware=ORDINARY, **tuning):
    world = Scenario(robot=robot, start=State(*start), goal=State(1, 0))
    tuning.setdefault("command_delay", hardware.command_delay)
    return Tracker(robot, Tuning(**tuning)), Simulation(world, hardware, 0.0)


def drive(tracker, simulation, until, odometry=True, share=1.0, trail=None):
    """The commands until then. Only `share` of each gets through to the base."""
    commands = []
    while (now := simulation.truth.time) < until:
        if odometry:
            tracker.observe(simulation.odometry())
        commands.append(tracker.command(now))
        simulation.drive([share * rate for rate in commands[-1]])
        simulation.advance(now + 1 / tracker.tuning.rate)
        if trail is not None:
            trail.append(simulation.truth.position)
    return np.array(commands)


def farthest(trail, path):
    return shapely.distance(shapely.points(np.real(trail), np.imag(trail)), path).max()


@pytest.mark.parametrize("rates", [(0.5, 0), (0.5, 1.0), (-0.4, -0.6), (0, 1.5)])
@pytest.mark.parametrize("rate", [10, 50])
def test_an_offset_dies_away_and_commands_keep_the_limits(rates, rate):
    tracker, simulation = rig((-0.1, 0.15, 0.3), rate=rate)
    tracker.follow(reference := arc(*rates))
    commands = drive(tracker, simulation, 7)
    target = reference.at(simulation.truth.time)
    assert abs(target.position - simulation.truth.position) < 0.04
    assert abs(math.remainder(target.heading - simulation.truth.heading, math.tau)) < 0.03
    assert (abs(commands) <= [0.7, 2.0]).all()
    assert (abs(np.diff(commands, axis=0)) * rate <= [2.0 + 1e-6, 5.0 + 1e-6]).all()


@pytest.mark.parametrize(("delay", "lag"), [(0.04, 0.06), (0.08, 0.12), (0.35, 0.1), (0.15, 0.2)])
def test_a_late_slipping_drive_keeps_a_quickest_path_and_is_learned(delay, lag):
    hardware = replace(ORDINARY, delay=delay, lag=lag, slip=0, turn_gain=0.88, speed_gain=1.06)
    tracker, simulation = rig(robot=FAST, hardware=hardware)
    rows, path = slalom(1.6)
    tracker.follow(Reference(rows))
    drive(tracker, simulation, 9, trail=(trail := []))
    assert farthest(trail, path) < 0.03 + 0.1 * delay
    assert abs(trail[-1] - complex(*rows[-1, 1:3])) < 0.05
    learned = tracker.drive.dead_time, *tracker.drive.lags
    assert learned == pytest.approx((delay, lag, lag), abs=0.05)
    assert tracker.drive.gains == pytest.approx((1.06, 0.88), abs=0.04)


def test_odometry_that_averages_its_rates_does_not_make_it_turn_early():
    """As ros2_control does, over ten samples. `calibrate` takes that for lateness of the drive."""
    hardware = replace(ORDINARY, delay=0.08, lag=0.05, slip=0, turn_gain=1)
    tracker, simulation = rig(robot=FAST, hardware=hardware, command_delay=0.22)
    measure, window = simulation.odometry, collections.deque(maxlen=10)

    def averaged():
        window.append((fix := measure())[3:])
        return (*fix[:3], *np.mean(window, axis=0))

    simulation.odometry = averaged
    rows, path = slalom(1.6)
    tracker.follow(Reference(rows))
    drive(tracker, simulation, 9, trail=(trail := []))
    assert tracker.drive.delay == pytest.approx(0.13, abs=0.035)
    assert farthest(trail, path) < 0.03


@pytest.mark.parametrize(
    "tuning",
    [
        {"gain": 1000, "convergence_distance": 0.001},
        {"gain": 0.001, "convergence_distance": 100},
        {"gain": 1000, "convergence_distance": 0.001, "rate": 2},
        {"rate": 300},
        {"command_delay": 0},
        {"command_delay": 2},
    ],
    ids=str,
)
def test_no_tuning_makes_it_weave(tuning):
    hardware = replace(ORDINARY, delay=0.25, lag=0.2, pull=0, turn_dead_band=0)
    tracker, simulation = rig((0, 0.1, 0), FAST, hardware, max_error=100, **tuning)
    tracker.follow(arc(1.6, 0, duration=14))
    drive(tracker, simulation, 7)
    drive(tracker, simulation, 10, trail=(trail := []))
    assert np.ptp(np.real(trail)) > 3.5
    assert np.ptp(np.imag(trail)) < 0.04
    assert abs(np.imag(trail)).max() < (0.03 if tuning.get("gain", 1) >= 1 else 0.2)


@pytest.mark.parametrize("share", [0, 0.3])
def test_a_held_robot_neither_lunges_nor_cuts_the_bend(share):
    tracker, simulation = rig(robot=FAST, max_error=100)
    rows, path = slalom(1.6)
    tracker.follow(Reference(rows))
    drive(tracker, simulation, 1.4, trail=(trail := []))
    held = drive(tracker, simulation, 3.2, share=share, trail=trail)
    assert held[-1, 0] < simulation.truth.speed + 2.5 * 0.4
    assert tracker.error > 1  # from where it should be by now
    lost = farthest(trail, path)  # by the base itself, which drops each rate at its own limit
    drive(tracker, simulation, 10, trail=trail)
    assert farthest(trail, path) < lost + 0.03
    assert abs(trail[-1] - complex(*rows[-1, 1:3])) < 0.05
    assert tracker.drive.gains[0] == pytest.approx(0.98, abs=0.05)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_long_straight_does_not_spoil_the_turn_gain_for_the_first_bend(side):
    veering = replace(ORDINARY, delay=0.17, lag=0.25, slip=0, turn_gain=1, pull=0.045 * side)
    tracker, simulation = rig(robot=FAST, hardware=veering)
    tracker.follow(arc(1.6, 0.0))
    gains = []
    for until in np.arange(1, 6, 0.5):
        drive(tracker, simulation, until)
        gains.append(tracker.drive.gains[1])
    assert gains == pytest.approx([1] * len(gains), abs=0.15)


def test_a_bend_that_is_more_than_the_drive_can_make_is_taken_slowly():
    weak = replace(ORDINARY, delay=0.2, lag=0.23, slip=0, turn_gain=0.7, speed_gain=1.08)
    tracker, simulation = rig(robot=replace(FAST, max_turn_rate=2.0), hardware=weak, max_error=5)
    tracker.follow(arc(1.5, 1.6))
    drive(tracker, simulation, 4, trail=(trail := []))
    radius = 1.5 / 1.6
    assert farthest(trail, shapely.Point(0, radius).buffer(radius, 64).exterior) < 0.06


def test_a_stream_of_short_trajectories_keeps_the_path_for_a_robot_that_is_behind():
    tracker, simulation = rig(robot=FAST, max_error=100)
    (rows, path), trail = slalom(1.2), []
    for first in range(60):
        tracker.follow(Reference(rows[first : first + 20]))
        drive(tracker, simulation, (first + 1) / 10, share=not 14 < first < 24, trail=trail)
    assert tracker.behind > 0.4
    assert farthest(trail, path) < 0.05
    here = simulation.truth
    tracker.follow(
        Reference([[6 + t, here.position.real, here.position.imag, 0, 0, 0] for t in (0, 1)])
    )
    drive(tracker, simulation, 6.05)
    assert tracker.behind < 0.1


@pytest.mark.parametrize("cause", ["withdrawn", "stale"])
def test_its_own_stop_keeps_the_path(cause):
    tracker, simulation = rig(robot=replace(FAST, max_acceleration=2.1), odom_timeout=0.1)
    rows, path = slalom(1.6)
    tracker.follow(Reference(rows))
    drive(tracker, simulation, 3.4)
    if cause == "withdrawn":
        tracker.follow(None)
    drive(tracker, simulation, 5.5, odometry=cause != "stale", trail=(trail := []))
    assert abs(simulation.truth.speed) < 0.01
    assert farthest(trail, path) < 0.04


def parking(stand):
    """Forwards at left lock, a stand, and back at right lock. The wheels begin straight."""
    times = np.arange(0, 7.01 + stand, 0.02)
    corners = np.r_[0.3, 1, 2.8, 3.5, stand + np.r_[3.5, 4.2, 6.3, 7]]
    speeds = np.interp(times, corners, [0, 0.5, 0.5, 0, 0, -0.5, -0.5, 0])
    headings = cumulative_trapezoid(turns := 0.7 * abs(speeds), times, initial=0)
    places = cumulative_trapezoid(speeds * np.exp(1j * headings), times, initial=0)
    rows = np.c_[times, places.real, places.imag, headings, speeds, turns]
    return rows[::5], shapely.LineString(rows[:, 1:3])


@pytest.mark.parametrize(("stand", "by_angle"), [(1.6, False), (1.6, True), (0, False)])
def test_a_car_sets_its_wheels_at_rest_and_steers_within_their_rate(stand, by_angle):
    car = replace(ROBOT, wheelbase=0.65, max_steering_rate=0.7, min_turning_radius=1.06)
    tracker, simulation = rig(robot=car, max_error=100)
    (rows, path), trail, angles = parking(stand), [], []
    tracker.follow(Reference(rows))
    for now in np.arange(0, 12, 0.02).tolist():
        simulation.advance(now)
        tracker.observe(simulation.odometry())
        speed, turn_rate = tracker.command(now)
        angles.append(tracker.steering_angle)
        simulation.drive((speed, angles[-1] if by_angle else turn_rate), steered=by_angle)
        trail.append(simulation.truth.position)
    assert farthest(trail, path) < 0.03
    assert abs(trail[-1] - complex(*rows[-1, 1:3])) < 0.05
    assert simulation.truth.heading == pytest.approx(rows[-1, 3], abs=0.05)
    assert abs(np.diff(angles)).max() <= 0.7 * 0.02 + 1e-9
    assert np.abs(angles).max() <= math.atan(0.65 / 1.06) + 1e-9


def test_ramps_start_from_the_speed_that_the_robot_already_has():
    tracker = rig()[0]
    tracker.observe(StampedState(5, 0j, 0, 0.5))
    tracker.follow(Reference([[5, 0, 0, 0, 0.5, 0], [15, 5, 0, 0, 0.5, 0]]))
    assert tracker.command(5).speed == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("odometry_comes_first", [True, False])
def test_a_tracker_that_was_stalled_does_not_set_the_base_going_again(odometry_comes_first):
    tracker, simulation = rig(robot=FAST)
    tracker.follow(arc(1.5, 1.0))
    drive(tracker, simulation, 2)
    simulation.advance(4.0)
    assert simulation.truth.speed < 0.01  # the base has timed out
    first = drive(tracker, simulation, 4.01, odometry=odometry_comes_first)
    assert abs(np.r_[first, drive(tracker, simulation, 5)]).max() < 0.05


def test_the_best_changes_are_those_of_a_general_solver():
    random = np.random.default_rng(0)
    effect, wanted = random.normal(size=(30, KNOTS)), random.normal(0, 5, 30)
    most, bound = np.full(KNOTS, 0.4), np.full(KNOTS, 0.5)
    expected = minimize(
        lambda x: np.sum((effect @ x - wanted) ** 2),
        0 * most,
        method="SLSQP",
        bounds=Bounds(-most, most),
        constraints=LinearConstraint(SUM, -bound - 0.2, bound - 0.2),
        tol=1e-10,
    ).x
    assert best_changes(effect, wanted, 0.2, (most, most), -bound, bound) == pytest.approx(
        expected, abs=1e-4
    )


def test_a_later_trajectory_waits_for_its_time():
    tracker, simulation = rig()
    tracker.follow(arc(0.1, 0))
    tracker.follow(arc(0, 1.0, start=2.0))
    assert drive(tracker, simulation, 1.3)[-1] == pytest.approx([0.1, 0], abs=0.05)
    assert drive(tracker, simulation, 4)[-1][1] > 0.5


def test_the_newest_trajectory_wins_even_if_it_began_earlier():
    tracker, simulation = rig()
    tracker.follow(arc(0, 1.0, start=1.0))
    tracker.follow(arc(0.3, 0))
    assert drive(tracker, simulation, 3)[-1] == pytest.approx([0.3, 0], abs=0.08)


@pytest.mark.parametrize("cause", ["withdrawn", "ended", "stale", "pushed"])
def test_it_stops(cause):
    tracker, simulation = rig()
    tracker.follow(arc(0.5, 0, duration=2 if cause == "ended" else 8))
    assert drive(tracker, simulation, 1.5)[-1][0] > 0.4
    if cause == "withdrawn":
        tracker.follow(None)
    if cause == "pushed":
        simulation.base.motion = simulation.truth._replace(
            position=simulation.truth.position + 0.6j
        )
    assert tuple(drive(tracker, simulation, 3, odometry=cause != "stale")[-1]) == (0, 0)
    assert bool(tracker.fault) == tracker.busy == (cause in ("stale", "pushed"))


def test_a_backward_jump_of_the_clock_drops_the_trajectory():
    tracker, simulation = rig()
    tracker.follow(arc(0.5, 0))
    drive(tracker, simulation, 2)
    for now in np.arange(1, 2, 0.02):
        tracker.observe(StampedState(now, 0.5 + 0j, 0))
        command = tracker.command(now)
    assert command == Command()
    assert not tracker.busy


@pytest.mark.parametrize(
    ("limit", "turn_rate"),
    [
        ({"min_turning_radius": 2.0}, 0.25),
        ({"max_lateral_acceleration": 0.1}, 0.2),
        ({"wheel_separation": 0.4, "max_wheel_speed": 0.6}, 0.5),
    ],
)
def test_coupled_limits_hold(limit, turn_rate):
    robot = Robot(radius=0.2, max_speed=0.5, max_turn_rate=2.0, **limit)
    assert within_limits(robot, Command(9, -9), Command(), 0.1) == pytest.approx((0.5, -turn_rate))
    assert within_limits(robot, Command(-1, 0), Command(), 0.1) == Command()


def test_bad_numbers_are_refused():
    with pytest.raises(ScenarioError, match="not finite"):
        Reference([[0, math.nan, 0, 0, 0, 0]])
    with pytest.raises(ScenarioError, match="backwards"):
        Reference([[1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0]])
    with pytest.raises(ScenarioError, match="not finite"):
        rig()[0].observe(StampedState(0, complex(0, math.inf), 0))


@pytest.mark.parametrize("rates", [(0.08, 0.0), (0.4, 0.15), (0.0, -0.2), (-0.1, 0.1)])
def test_rates_inside_a_dead_band_are_still_made(rates):
    hardware = replace(ORDINARY, dead_band=0.15, turn_dead_band=0.3)
    tracker, simulation = rig(hardware=hardware, dead_band_speed=0.15, dead_band_turn_rate=0.3)
    tracker.follow(reference := arc(*rates))
    commands = drive(tracker, simulation, 7)
    target = reference.at(simulation.truth.time)
    assert abs(target.position - simulation.truth.position) < 0.025
    assert abs(math.remainder(target.heading - simulation.truth.heading, math.tau)) < 0.04
    assert ((commands == 0) | (abs(commands) >= [0.15, 0.3])).all()
    tracker.follow(None)
    assert not drive(tracker, simulation, 9)[-40:].any()


def test_it_brakes_at_the_limit_on_slowing_down():
    cart = replace(ROBOT, max_acceleration=0.6, max_deceleration=2.5)
    tracker, simulation = rig(robot=cart)
    tracker.follow(arc(0.5, 0))
    assert np.diff(drive(tracker, simulation, 4)[:, 0]).max() <= 0.6 / 50 + 1e-9
    tracker.follow(None)
    assert np.diff(drive(tracker, simulation, 5)[:, 0])[:8] == pytest.approx(-2.5 / 50)
