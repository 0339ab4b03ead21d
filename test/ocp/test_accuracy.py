"""Error estimates are honest, and a solve can be watched, limited and looked into."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

casadi = pytest.importorskip("casadi", reason="needs the ocp extra")

from known_answers import FAMILIES, cost_error, ramp_at, switch_at, true_error, worst_error  # noqa: E402

from bernstein_planner import ocp  # noqa: E402
from bernstein_planner.ocp.attempts import lowest  # noqa: E402
from bernstein_planner.ocp.discrete.ipopt import Optimiser  # noqa: E402
from bernstein_planner.ocp.discrete.mesh import Mesh  # noqa: E402
from bernstein_planner.ocp.discrete.schemes import SCHEMES  # noqa: E402
from bernstein_planner.ocp.examples import BANG_BANG, BANG_BANG_COST, SMOOTH  # noqa: E402
from bernstein_planner.ocp.guess import starts  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("family", FAMILIES)
def test_the_true_error_is_within_ten_times_the_estimate(family):
    known = FAMILIES[family](np.random.default_rng(1))
    solution = ocp.solve(known.problem, guess=known.guess, tolerance=1e-6)
    assert true_error(known, solution) <= 10 * solution.error_estimate <= 1e-5


@pytest.mark.parametrize("family", FAMILIES)
def test_with_no_options_the_estimate_covers_the_states_at_every_instant(family):
    known = FAMILIES[family](np.random.default_rng(2))
    solution = ocp.solve(known.problem, guess=known.guess)
    assert worst_error(known, solution) <= 10 * solution.error_estimate <= 1e-3


def test_a_steep_ramp_is_not_taken_for_a_switch():
    known = ramp_at(0.37, 0.004)
    solution = ocp.solve(known.problem)
    assert worst_error(known, solution) <= 3 * solution.error_estimate <= 3e-4


def test_a_store_that_is_drained_in_steps_keeps_its_bound_throughout():
    problem = ocp.Problem(
        states=1,
        controls=1,
        dynamics=lambda x, u, t: u - np.where(t < 0.5, 0, 2),
        running_cost=lambda x, u: (u[0] - 1) ** 2,
        boundary=lambda x0, xf: x0,
        state_bounds=[(None, 0.25)],
        control_bounds=[(0, 1)],
        duration=1,
    )
    assert ocp.solve(problem).cost == pytest.approx(0.125, abs=1e-6)


def test_a_long_horizon_needs_no_options():
    problem = ocp.Problem(
        states=1,
        controls=1,
        dynamics=lambda x, u: u - 2 * x,
        running_cost=lambda x, u: 5 * x @ x + u @ u,
        boundary=lambda x0, xf: x0 - 1,
        duration=5000,
    )
    solution, times = ocp.solve(problem), np.geomspace(1e-4, 5000, 500)
    assert_allclose(solution.state(times)[:, 0], np.exp(-3 * times), atol=solution.error_estimate)
    assert solution.cost == pytest.approx(1, abs=1e-6)


def test_with_no_options_a_refinement_that_stops_short_warns(monkeypatch):
    monkeypatch.setattr("bernstein_planner.ocp.accuracy.refinement.MAX_PIECES", 12)
    known = FAMILIES["speed_limit"](np.random.default_rng(0))
    with pytest.warns(ocp.AccuracyWarning, match="refinement stopped"):
        solution = ocp.solve(known.problem)
    assert solution.proven
    assert 1e-4 < worst_error(known, solution) <= 10 * solution.error_estimate
    with pytest.raises(ocp.SolveError, match="no solution to within"):
        ocp.solve(known.problem, tolerance=1e-4)


def test_an_acceleration_does_not_ring_along_a_speed_limit():
    problem = ocp.Problem(
        states=3,
        controls=1,
        dynamics=lambda x, u: [x[1], x[2], u[0]],
        running_cost=lambda x, u: 1 + 0.01 * u @ u,
        boundary=lambda x0, xf: [x0, xf - [10, 0, 0]],
        state_bounds=[None, (0, 1), None],
        control_bounds=[(-0.5, 0.5)],
        duration=(5, 40),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the states are within")  # of the jerk's steep ramps
        solution = ocp.solve(problem)
    assert abs(solution.state(np.linspace(3, 9.5, 500))[:, 2]).max() < 1e-5
    assert solution.duration == pytest.approx(10 + 2 * 2**0.5, abs=1e-3)
    assert abs(solution.costate(0)).max() < 10  # it starts at rest, on its least speed


@pytest.mark.parametrize("time", [0.51, 0.5001, 0.002, 3e-5])
def test_a_switch_does_not_stick_to_a_joint_or_an_end(time):
    known = switch_at(time)
    solution = ocp.solve(known.problem, tolerance=1e-6)
    assert abs(solution.control.knots - time).min() < 1e-6
    assert solution.cost == pytest.approx(known.cost, abs=1e-10)


def test_a_switch_does_not_stick_between_two_coefficients():
    known = FAMILIES["pulse"](np.random.default_rng(50005))
    solution = ocp.solve(known.problem, tolerance=1e-6)
    assert true_error(known, solution) <= 10 * solution.error_estimate


def test_a_draft_that_is_stuck_on_too_short_a_duration_gives_way_to_another_start():
    known = FAMILIES["least_time"](np.random.default_rng(70013))
    assert cost_error(known, ocp.solve(known.problem, tolerance=1e-3, time_limit=60)) < 1e-3


def test_nearby_switches_of_two_controls_each_get_one_joint():
    times = np.array([0.21, 0.26])
    problem = ocp.Problem(
        states=2,
        controls=2,
        dynamics=lambda x, u: u,
        running_cost=lambda x, u, t: (t - times[0]) * u[0] + (t - times[1]) * u[1],
        boundary=lambda x0, xf: x0,
        control_bounds=[(0, 1)] * 2,
        duration=1,
    )
    solution = ocp.solve(problem, tolerance=1e-6)
    assert_allclose(solution.state(1), times, atol=1e-7)
    assert len(solution.state.pieces) <= 16


def test_a_survey_keeps_the_best_of_several_local_optima():
    system = ocp.Problem(
        states=1,
        controls=1,
        dynamics=lambda x, u: u,
        running_cost=lambda x, u: u[0] ** 2,
        terminal_cost=lambda x0, xf: 10 * (xf[0] ** 2 - 1) ** 2 + xf[0],
        duration=1,
    )._system
    rivals = [next(starts(system, [ocp.Guess(state=[x], control=[0])])) for x in (1, -1, 1.1)]
    best = lowest(system, [Mesh(SCHEMES["gauss"](2), np.arange(2.0))], rivals, Optimiser())
    assert best.phases[0].state(np.ones(1)) < -1


def test_the_hamiltonian_sees_a_switch_that_is_stuck_on_a_fixed_mesh():
    known = switch_at(0.51)
    solution = ocp.solve(known.problem, order=6)
    assert cost_error(known, solution) == pytest.approx(5e-5, rel=0.01)
    assert solution.error_estimate == pytest.approx(5e-5, rel=0.1)


def test_a_fixed_mesh_warns_of_a_poor_cost():
    known = FAMILIES["speed_limit"](np.random.default_rng(0))
    with pytest.warns(ocp.AccuracyWarning, match="the cost may be"):
        solution = ocp.solve(known.problem, order=6)
    assert 0.005 < cost_error(known, solution) <= solution.error_estimate


def test_a_tolerance_covers_a_constraint_that_is_not_polynomial():
    problem = ocp.Problem(
        states=1,
        controls=1,
        dynamics=lambda x, u: u,
        running_cost=lambda x, u: (u[0] - 2) ** 2,
        boundary=lambda x0, xf: x0,
        path=lambda x, u: u[0] * np.exp(np.sin(4 * x[0])) <= 3,
        duration=1,
    )
    solution, times = ocp.solve(problem, tolerance=1e-6), np.linspace(0, 1, 50001)
    excess = (solution.control(times) * np.exp(np.sin(4 * solution.state(times)))).max() - 3
    assert not solution.proven
    assert abs(excess) < 3e-6


def test_an_optimum_that_is_not_unique_is_not_refined_for_ever():
    problem = ocp.Problem(
        states=2,
        controls=1,
        dynamics=lambda x, u: [x[1], u[0]],
        terminal_cost=lambda x0, xf: xf @ xf,
        boundary=lambda x0, xf: x0 - [1, 0],
        state_bounds=[(None, 1), (-0.5, None)],
        control_bounds=[(-1, 1)],
        duration=3.1,
    )
    with pytest.warns(ocp.AccuracyWarning, match="not to be unique"):
        solution = ocp.solve(problem, tolerance=1e-6)
    assert solution.cost == pytest.approx(0, abs=1e-8)


def test_a_failure_leaves_its_last_iterate_to_go_on_from():
    with pytest.raises(ocp.SolveError, match="Maximum_Iterations") as caught:
        ocp.solve(SMOOTH, pieces=6, ipopt={"max_iter": 1})
    last = caught.value.last_iterate
    assert last.residuals.dynamics > 1e-3
    assert ocp.solve(SMOOTH, guess=last).cost == pytest.approx(2.617926, abs=1e-6)


@pytest.mark.parametrize("tolerance", [None, 1e-6])
def test_a_time_limit_ends_the_search(tolerance):
    with pytest.raises(ocp.SolveError, match="time limit") as caught:
        ocp.solve(SMOOTH, tolerance=tolerance, time_limit=1e-6)
    assert caught.value.last_iterate.state(0) == pytest.approx(2)


def test_progress_follows_each_mesh():
    reports = []
    solution = ocp.solve(BANG_BANG, tolerance=1e-6, progress=reports.append)
    assert reports[0].error_estimate is None
    assert reports[0].iterations < reports[-1].iterations
    assert reports[-1].pieces == len(solution.state.pieces)
    assert_allclose(reports[-1][-2:], [BANG_BANG_COST, solution.error_estimate])
    assert "error about" in str(reports[-1])


def test_progress_comes_within_a_solve_and_may_stop_it(monkeypatch):
    def stop(progress):
        raise LookupError(progress.iterations)

    monkeypatch.setattr("bernstein_planner.ocp.discrete.ipopt._REPORT_PERIOD", 0)
    with pytest.raises(LookupError, match=r"^1$"):
        ocp.solve(SMOOTH, progress=stop)
