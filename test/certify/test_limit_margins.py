"""Every sign of every limit at the edge of its tolerance, and where doubles hide a breach."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from plans import piece, robot

from bernstein_planner.certify import limits, steering
from bernstein_planner.certify.motion import motion_of
from bernstein_planner.model import State, Trajectory, Vehicle

HUMP = np.array([1, 3, 2]) * 3 / 7  # 1 at most, two thirds of the way along
SIGNS = list(itertools.product([1, -1], repeat=2))
REST = piece(0.5, [0], [0], [0], [0])


def integral(curve, duration):
    return np.cumsum([0, *curve]) * duration / len(curve)


def rates(speed, turn_rate, duration=3.0):
    return piece(duration, [0], [0], integral(turn_rate, duration), speed)


def anyone(**keys):
    return Vehicle("robot", robot(**keys), State(0, 0), State(0, 0))


def faults(pieces, limit, **keys):
    found = limits.limit_faults(anyone(**keys), motion_of(Trajectory(pieces)))
    return [fault for fault in found if fault.kind == limit]


def using(limit, size, used, a, b):
    """A piece whose limited quantity follows the curve `used`, and a robot that allows `size`."""
    return {
        "max_speed": (rates(used, [0]), {limit: size, "min_speed": -size / 9}),
        "min_speed": (rates(-used, [0]), {limit: -size, "max_speed": size / 9}),
        "max_turn_rate": (rates([0], used), {limit: size, "min_turn_rate": -size / 9}),
        "min_turn_rate": (rates([0], -used), {limit: -size, "max_turn_rate": size / 9}),
        "max_acceleration": (rates(integral(a * used, 3), [0]), {limit: size}),
        "max_turn_acceleration": (rates([0], integral(a * used, 3)), {limit: size}),
        "max_lateral_acceleration": (rates([2 * a], b * used / 2), {limit: size}),
        "max_wheel_speed": (
            rates(0.7 * a * used, b * used),
            {limit: size, "wheel_separation": 0.6},
        ),
        "min_turning_radius": (
            rates([a * size], 2 * b * used),
            {limit: 0.5, "max_speed": size, "min_speed": -size},
        ),
    }[limit]


CASES = [
    *((f"{end}_{rate}", 1, 1) for end in ("max", "min") for rate in ("speed", "turn_rate")),
    *((limit, a, 1) for limit in ("max_acceleration", "max_turn_acceleration") for a in (1, -1)),
    *(
        (limit, *signs)
        for limit in ("max_lateral_acceleration", "max_wheel_speed", "min_turning_radius")
        for signs in SIGNS
    ),
]


@pytest.mark.parametrize(("limit", "a", "b"), CASES)
def test_each_side_of_a_limit_holds_to_a_billionth(limit, a, b):
    for over, kept in (0.9e-9, True), (1.1e-9, False):
        line, keys = using(limit, 5.0, np.array([1, 5 * (1 + over)]), a, b)
        assert bool(faults([REST, line], limit, **keys)) != kept


@pytest.mark.parametrize(("limit", "a", "b"), CASES)
def test_a_peak_inside_a_piece_is_found(limit, a, b):
    hump, keys = using(limit, 0.2, 0.2 * 0.999 * HUMP, a, b)
    assert not faults([REST, hump, REST], limit, **keys)
    hump, keys = using(limit, 0.2, 0.2 * 1.001 * HUMP, a, b)
    (fault,) = faults([REST, hump, REST], limit, **keys)
    assert fault.time == pytest.approx(2.5, abs=0.09) and fault.message.startswith("breaks")


def test_speed_and_turn_rate_may_differ_in_degree():
    bend, wheels = rates([1, 1], HUMP), {"wheel_separation": 2}
    for share, kept in (1.001, True), (0.999, False):
        limit = "max_wheel_speed"
        assert bool(faults([bend], limit, **wheels, max_wheel_speed=2 * share)) != kept
    assert faults([rates([1, 1], 1.001 * HUMP)], "min_turning_radius", min_turning_radius=1)


def test_a_least_speed_above_zero():
    assert faults([rates([2, 1 - 2e-8], [0])], "min_speed", min_speed=1)
    assert not faults([rates([2, 1], [0])], "min_speed", min_speed=1)


@pytest.mark.parametrize("speed", [[2, 1], [1, 2]])
def test_a_fault_gives_the_worst_end_and_the_excess(speed):
    (fault,) = faults([REST, rates(speed, [0])], "max_speed", max_speed=0.75)
    assert (fault.time, fault.message) == (0.5 + 3 * speed.index(2), "breaks max_speed by 1.25")


@pytest.mark.parametrize("budget", [{"MAX_HALVINGS": 2}, {"MAX_SPANS": -3}], ids=str)
def test_what_is_undecided_is_refused(monkeypatch, budget):
    hump = piece(3, HUMP, [0], [0], HUMP)
    motion, box = motion_of(Trajectory([REST, hump])), (-1, -1, 1.00001, 1)
    assert not faults([REST, hump], "max_speed", max_speed=1.00001)
    assert not limits.bounds_fault(anyone(), motion, box)
    monkeypatch.setattr(limits, *next(iter(budget.items())))
    (fault,) = faults([REST, hump], "max_speed", max_speed=1.00001)
    assert fault.message == "cannot be proven to keep max_speed" and 0.5 <= fault.time <= 2.5
    assert limits.bounds_fault(anyone(), motion, box).message == "may leave the bounds"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("limit", "curve", "order", "gain", "keys"),
    [
        ("max_turn_rate", "heading", 1, 1, {}),
        ("max_acceleration", "speed", 1, 1, {"max_speed": 101, "min_speed": -101}),
        ("max_turn_acceleration", "heading", 2, 1, {}),
        ("max_lateral_acceleration", "heading", 1, 10, {}),
        ("max_wheel_speed", "heading", 1, 20, {"wheel_separation": 40}),
    ],
)
def test_a_short_piece_may_pass_a_limit_by_a_step_of_its_doubles(
    limit, curve, order, gain, keys, sign
):
    duration, step = 1e-3 if order == 1 else 0.1, math.ulp(100.0)
    values = [100.0 * sign] * order + [100.0 * sign + 2.0**-20]
    short = rates([10 * ("lateral" in limit)], [0], duration)._replace(**{curve: np.array(values)})
    keys = {"min_turn_rate": 0} | keys
    for steps, kept in (1, True), (25 * 10 ** (order - 1), False):
        most = gain * order * (2.0**-20 - steps * step) / duration**order
        assert bool(faults([REST, short], limit, **keys, **{limit: most})) != kept


@pytest.mark.parametrize("rate", [2.0**-6, 64.0])
@pytest.mark.parametrize(("limit", "sign"), [("max_turn_rate", 1), ("min_turn_rate", -1)])
def test_no_piece_is_so_short_as_to_pass_a_limit_by_over_half_a_millionth(limit, sign, rate):
    short = piece(2.0**-30, [0], [0], [100, 100 + sign * rate * 2.0**-30], [0])
    for over, kept in (4.9e-7, True), (5.1e-7, False):
        most = sign * (rate - over * max(1, rate))
        assert bool(faults([short, REST], limit, **{limit: most})) != kept


@pytest.mark.parametrize("sign", [1, -1])
def test_a_short_piece_earns_no_tolerance_for_its_neighbour(sign):
    short = piece(1e-9, [0], [0], [100], [0])
    limit = "max_turn_rate" if sign > 0 else "min_turn_rate"
    assert faults([short, rates([0], [sign * (10 + 1e-7)])], limit)


@pytest.mark.parametrize("curve", [[1 - 1e-12] * 2, [1 - 1e-9, -1e3], [0, 2 - 2e-12, 0]])
def test_a_curve_within_the_rounding_of_its_coefficients_is_not_under_its_bound(curve):
    motion, curves = motion_of(Trajectory([REST])), np.array([[[curve]]])
    assert limits._excess(curves, 1.0, 0.0, motion)
    assert not limits._excess(curves, 1.0, 1e-11 * abs(curves).max(), motion)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_turn_acceleration_that_cancels_in_doubles(monkeypatch, sign):
    monkeypatch.setattr(steering, "MAX_HALVINGS", 3)
    half_steps = np.array([1] * 9 + [0, 2] * 4)  # each is lost when the first is taken away
    heading, duration = sign * (7.5 * np.arange(17) + half_steps * math.ulp(100.0) / 2), 1.2e-5
    assert not np.diff(heading - heading[0], 2).any()
    exact = 16 * 15 * abs(np.diff([Fraction(h) for h in heading], 2)[-1]) / Fraction(duration) ** 2
    whirl, most = piece(duration, [0], [0], heading, [0]), float(exact) - 1e-6
    assert faults([whirl], "max_turn_acceleration", max_turn_acceleration=most)
    assert not faults([whirl], "max_turn_acceleration", max_turn_acceleration=1e8)

    # At 45 degrees of lock, the wheels turn at the turn acceleration over twice the speed.
    whirl, most = whirl._replace(speed=np.array([1e8])), 0.9 * 10 * float(exact) / 2e8
    assert faults([whirl], "max_steering_rate", wheelbase=10, max_steering_rate=most)
    assert not faults([whirl], "max_steering_rate", wheelbase=10, max_steering_rate=1e-6)


@pytest.mark.parametrize(("a", "b"), SIGNS)
def test_a_lateral_acceleration_that_is_lost_beside_a_large_speed(a, b):
    speed = a * np.array([1e8] + [5e-9] * 64)  # it ends at 5e-9 m/s and 1,000 rad/s
    assert (speed - speed[0] + speed[0])[-1] == 0
    swerve = rates(speed, [0] * 63 + [1e3 * b], 1.0)
    assert faults([swerve], "max_lateral_acceleration", max_lateral_acceleration=4e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_certified_rates_are_at_least_the_exact_ones(sign):
    def peaks(segment, **keys):
        return limits.peak_rates(robot(**keys), motion_of(Trajectory([REST, segment])))

    speed, turn_rate = peaks(piece(3, [0], [0], [0, sign], [0, 2 * sign]))
    assert 2 <= speed < 2 + 1e-10 and Fraction(1, 3) <= Fraction(turn_rate) < 1 / 3 + 1e-10
    hump, (ahead, behind) = 4 * sign * (1 + 9e-10) * HUMP, (4, 1)[::sign]
    assert all(4 <= peak <= 4.01 for peak in peaks(rates(hump, hump)))
    on_limits = dict.fromkeys(["max_speed", "max_turn_rate"], ahead)
    on_limits |= dict.fromkeys(["min_speed", "min_turn_rate"], -behind)
    assert all(4 + 3.6e-9 <= peak <= 4 + 2.1e-6 for peak in peaks(rates(hump, hump), **on_limits))


@pytest.mark.parametrize("side", range(4))
def test_each_bound_holds_to_half_a_micrometre(side):
    at, outwards = np.array([4.5e5, -5.4e6]), np.eye(2)[side % 2] * (1 if side > 1 else -1)
    x, y = at[:, None] + outwards[:, None] * [0, 2, 0]
    motion = motion_of(Trajectory([piece(1, x[:1], y[:1], [0], [0]), piece(2, x, y, [0], [0])]))
    for out, kept in (4.9e-7, True), (5.1e-7, False):
        box = np.array([*(at - 3), *(at + 3)])
        box[side] = (at + outwards * (1 - out))[side % 2]
        fault = limits.bounds_fault(anyone(), motion, tuple(box))
        assert fault is None if kept else (fault.time == 2 and "out of bounds" in fault.message)


class TestSteering:
    """With a wheelbase of 2 m, and 1 mm/s as the speed at which a car stands."""

    def faults(self, pieces, rate):
        return faults(pieces, "max_steering_rate", wheelbase=2, max_steering_rate=rate)

    def held(self, speed, angle, duration=3.0):
        return rates([speed], [speed * math.tan(angle) / 2], duration)

    @pytest.mark.parametrize(("gear", "side"), SIGNS)
    def test_the_rate_holds_to_a_millionth(self, gear, side):
        # tan(angle) = (2 + t) / (4 - t), so the angle's rate is 6 / |z|², and 1/3 at t = 1.
        bend = rates([4 * gear, gear], [side, 2.5 * side])
        assert not self.faults([REST, bend], (1 - 0.9e-6) / 3)
        (fault,) = self.faults([REST, bend], (1 - 1.1e-6) / 3)
        assert fault.time == pytest.approx(1.5, abs=2e-3) and fault.message.startswith("breaks")

    def test_a_fault_gives_the_excess(self):
        (fault,) = self.faults([self.held(4, 0), rates([4], [0, -3])], 0.125)
        assert (fault.time, fault.message) == (3, "breaks max_steering_rate by 0.375")

    @pytest.mark.parametrize("sign", [1, -1])
    def test_a_car_stands_only_while_it_neither_rolls_nor_turns(self, sign):
        for size, kept in (0.99e-3, True), (1.01e-3, False):
            rolling = [self.held(sign * size, angle) for angle in (0, 0.5)]
            turning = [rates([0], [way * size / 2]) for way in (sign, -sign)]
            assert bool(self.faults(rolling, 0.01)) != kept
            assert bool(self.faults(turning, 0.01)) != kept

    @pytest.mark.parametrize(("before", "after"), SIGNS)
    @pytest.mark.parametrize("side", [1, -1])
    def test_a_stand_is_worth_its_duration(self, before, after, side):
        first, last = self.held(0.3 * before, 0.2 * side), self.held(0.1 * after, -0.3 * side)
        pieces = [first, first, REST, REST._replace(duration=1.5), last]
        assert not self.faults(pieces, 0.25)
        (fault,) = self.faults(pieces, 0.25 - 1e-6)
        assert fault.time == 6 and fault.message.startswith("breaks")

    def test_time_spent_standing_is_not_saved_up(self):
        pieces = [self.held(1, 0), REST, self.held(1, 0)]
        assert self.faults([*pieces, self.held(1, 2e-6)], 1)
        assert self.faults([*pieces, *(self.held(1, k % 2 * 9e-7) for k in range(113))], 1)
        assert not self.faults([*pieces, *(self.held(1, k % 2 * 9e-7) for k in range(111))], 1)

    def test_the_wheels_cannot_pass_through_a_right_angle(self):
        assert self.faults([rates([0.01, -0.02], [1])], 1)

    @pytest.mark.parametrize("budget", [{"MAX_HALVINGS": 2}, {"MAX_SPANS": -3}], ids=str)
    def test_what_is_undecided_is_refused(self, monkeypatch, budget):
        pieces = [REST, rates([4, 1], [1, 2.5])]
        assert not self.faults(pieces, 0.3334)
        monkeypatch.setattr(steering, *next(iter(budget.items())))
        (fault,) = self.faults(pieces, 0.3334)
        assert fault.message.startswith("cannot be proven") and 0.5 <= fault.time <= 1.5

    def excess(self, speed, swing, error, rate, duration=0.25):
        motion = motion_of(Trajectory([REST._replace(duration=duration)]))
        curves = np.array([speed], float), np.array([swing], float), np.array([error])
        return steering.steering_excess(motion, *curves, rate, 10.0)

    @pytest.mark.parametrize("degree", [1, 3])
    def test_the_worst_swing_within_its_error_is_allowed_for(self, monkeypatch, degree):
        monkeypatch.setattr(steering, "MAX_HALVINGS", 3)
        worst = degree * 2e-6 / 0.25 / 3  # from coefficients of -1e-6 and 1e-6, at 3 m/s
        assert self.excess([3], [0] * (degree + 1), 1e-6, 0.99 * worst) == (0, 0)
        assert not self.excess([3], [0] * (degree + 1), 1e-6, 1.01 * worst)
        assert self.excess([5e-4], [0.99e-3], 0.02e-3, 1e-9)  # it may not be standing
        assert not self.excess([5e-4], [0.97e-3], 0.02e-3, 1e-9)

    @pytest.mark.parametrize("gear", [1, -1])
    def test_a_rate_that_cancels_in_doubles(self, monkeypatch, gear):
        monkeypatch.setattr(steering, "MAX_HALVINGS", 3)
        for first, last, slope in np.random.default_rng(0).uniform(1, 1.1, (12, 3)):
            speed = gear * np.array([first, last])
            v, w = ([Fraction(c) for c in curve] for curve in (speed, slope * speed))
            exact = abs(v[0] * w[1] - v[1] * w[0]) * 4 / (v[0] ** 2 + w[0] ** 2)
            assert self.excess(speed, slope * speed, 0.0, 0.99 * float(exact))
        assert not self.excess(speed, slope * speed, 0.0, 1e-10)

    def test_errors_count_most_where_the_car_is_slowest(self, monkeypatch):
        monkeypatch.setattr(steering, "MAX_HALVINGS", 9)
        speed = np.array([2e-3, 10])  # a swing of 1e-9 turns the wheels at 0.01 rad/s at first
        assert self.excess(speed, [0], 1e-9, 0.009) and not self.excess(speed, [0], 1e-9, 0.011)
        assert self.excess(speed, 0.7 * speed, 0.0, 1e-5)  # the fast end's rounding does as much

    def test_the_angle_at_a_joint_is_that_of_the_last_coefficient(self):
        bend = rates([1], [0, 0, 0.1, 0.1])
        assert not self.faults([bend, rates([1], [0.1])], 9)
        assert self.faults([bend, rates([1], [0])], 9)

    def test_a_car_may_reverse_into_a_turn_on_the_spot(self):
        assert not self.faults([rates([-1], [1]), rates([-1, 0], [1])], 9)

    def test_a_wheelbase_alone_limits_nothing(self):
        assert not faults([self.held(1, 0), self.held(1, 1)], "max_steering_rate", wheelbase=2)

    def test_the_error_of_a_product_is_that_of_its_worst_corner(self):
        sizes, errors = np.array([3.0, 7.0]), np.array([0.5, 0.125])
        assert steering._product_error(sizes, errors, 0, 1) == 3.5 * 7.125 - 3 * 7
