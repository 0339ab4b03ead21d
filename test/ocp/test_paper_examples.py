"""The paper's examples against their exact answers."""

import io
import re
import warnings
from contextlib import redirect_stdout

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from scipy.integrate import quad, solve_ivp

pytest.importorskip("casadi", reason="needs the ocp extra")

from bernstein_planner import ocp
from bernstein_planner.cli.main import main
from bernstein_planner.curves import minimum_distance
from bernstein_planner.ocp import examples
from bernstein_planner.ocp.examples import BANG_BANG, OBSTACLES, SMOOTH, smooth_exact
from bernstein_planner.ocp.formation import Mission, solve_formation
from bernstein_planner.ocp.pseudospectral import lobatto_rule, radau_rule, solve_pseudospectral

TIMES = np.linspace(0, 5, 2001)


def smooth_errors(solution):
    curves = solution.state, solution.control, solution.costate
    pairs = zip(curves, smooth_exact(TIMES), strict=True)
    return np.array([abs(curve(TIMES)[:, 0] - exact).max() for curve, exact in pairs])


def test_the_exact_answers_meet_their_own_conditions():
    def canonical(_, z):
        y, costate = z
        u = -2 * costate * np.sqrt(y)
        return [2 * y + 2 * u * np.sqrt(y), -0.5 - costate * (2 + u / np.sqrt(y))]

    state, _, costate = smooth_exact(TIMES)
    run = solve_ivp(canonical, (0, 5), [2, costate[0]], "DOP853", TIMES, rtol=1e-13, atol=1e-15)
    assert_allclose(run.y, [state, costate], atol=1e-6)
    assert state[-1] == pytest.approx(1)
    cost = quad(lambda t: (smooth_exact(t)[0] + smooth_exact(t)[1] ** 2) / 2, 0, 5)[0]
    assert examples.smooth_exact_cost() == pytest.approx(cost)
    assert_allclose([examples.SWITCH, examples.BANG_BANG_COST], [1.095309, -59.83091], atol=5e-6)


def test_the_shortest_duration_is_that_of_tangents_and_arcs():
    centres = np.vstack([examples.START, OBSTACLES, examples.GOAL]) @ [1, 1j]
    radii = np.array([0, 50, 50, -50, 0])  # below, below and above
    legs, steps = np.diff(centres), np.diff(radii)
    headings = np.angle(legs) - np.arcsin(steps / abs(legs))
    arcs = np.diff(headings) * radii[1:-1]
    assert (arcs > 0).all()
    length = np.sqrt(abs(legs) ** 2 - steps**2).sum() + arcs.sum()
    assert length / 32 == pytest.approx(examples.SHORTEST_DURATION, abs=5e-4)


@pytest.mark.parametrize("size", [{"order": 10, "pieces": 6}, {"tolerance": 1e-8}])
def test_example_1_with_gauss(size):
    solution = ocp.solve(SMOOTH, **size)
    assert (smooth_errors(solution) < [1e-8, 1e-6, 1e-6]).all()
    assert solution.cost == pytest.approx(examples.smooth_exact_cost(), abs=1e-9)
    first, last = smooth_exact([0, 5])[2]
    assert_allclose(solution.boundary_multiplier, [-first, last], atol=1e-8)
    assert np.ptp(solution.hamiltonian(TIMES)) < 1e-6
    assert max(vars(solution.residuals).values()) < 1e-4


@pytest.mark.filterwarnings("ignore:between the nodes")
def test_example_1_converges_steadily_with_coefficients():
    solutions = [ocp.solve(SMOOTH, scheme="coefficients", order=n) for n in range(10, 61, 10)]
    errors = np.array([smooth_errors(solution) for solution in solutions])
    assert (np.diff(errors, axis=0) < 0).all()
    assert (errors[-1] < [1e-3, 0.1, 0.1]).all()
    first, last = solutions[0].residuals, solutions[-1].residuals
    assert last.initial_closure < first.initial_closure / 100
    assert last.final_closure < first.final_closure / 100


@pytest.mark.parametrize("relaxation", [0, 0.01])
def test_nodes_is_the_problem_as_printed(relaxation):
    solution = ocp.solve(SMOOTH, scheme="nodes", order=8, relaxation=relaxation)
    nodes = np.linspace(0, 5, 9)
    y, u = solution.state(nodes), solution.control(nodes)
    defects = abs(solution.state.derivative()(nodes) - 2 * y - 2 * u * np.sqrt(y))
    assert defects.max() == pytest.approx(relaxation, abs=1e-8)
    assert solution.cost == pytest.approx(5 * np.mean(y + u**2) / 2)
    assert_allclose(solution.costate(nodes), -u / (2 * np.sqrt(y)), atol=1e-6)


def test_nodes_warns_of_its_conditioning():
    with pytest.warns(ocp.AccuracyWarning, match="condition .* meaningless"):
        ocp.solve(SMOOTH, scheme="nodes", order=20)


@pytest.mark.parametrize(("order", "error"), [(10, 0.06), (15, 0.04), (30, 0.02), (55, 0.015)])
def test_example_2_keeps_its_bounds_and_has_no_ripple(order, error):
    solution = ocp.solve(BANG_BANG, scheme="coefficients", order=order)
    control = solution.control[0]
    assert solution.proven
    assert 0 <= control.control_points.min() <= control.control_points.max() <= 2
    assert control.derivative().maximum().upper < 1e-6
    assert control(1.0953 - error) > 1 > control(1.0953 + error)


def test_example_2_puts_a_joint_on_its_switch():
    solution = ocp.solve(BANG_BANG, tolerance=1e-7)
    assert solution.error_estimate <= 1e-7
    assert solution.cost == pytest.approx(examples.BANG_BANG_COST, rel=1e-6)
    assert_allclose(
        solution.control(examples.SWITCH + np.array([-5e-3, 5e-3])), [[2], [0]], atol=0.01
    )
    assert abs(solution.control.knots - examples.SWITCH).min() < 1e-7
    assert len(solution.state.pieces) < 30


@pytest.fixture(scope="module")
def example_3(tmp_path_factory):
    """One run of the command: its solutions by their pieces, what it prints, and its picture."""
    solutions, solve, folder = {}, ocp.solve, tmp_path_factory.mktemp("example")

    def recorded(problem, **size):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solutions[size["pieces"]] = solve(problem, **size)
        assert any("the cost may be" in str(each.message) for each in caught) == (
            size["pieces"] == 1
        )
        return solutions[size["pieces"]]

    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
        patch.setattr(ocp, "solve", recorded)
        patch.chdir(folder)
        assert main(["example", "3"]) == 0
    return solutions, printed.getvalue(), folder / "example_3.png"


@pytest.fixture
def avoidance(example_3):
    return example_3[0]


def test_example_3_reports_and_draws(example_3):
    _, printed, path = example_3
    assert re.search(
        r"scheme is gauss.*100 nodes +63\.3\d+ +\S+ +4\d\.\d+, too near", printed, re.S
    )
    assert re.search(r"1 piece of order 5 .* 50\.\d+, proven", printed)
    pytest.importorskip("matplotlib", reason="needs the plot extra")
    with Image.open(path) as picture:
        assert len(picture.convert("L").getcolors()) > 100


@pytest.mark.parametrize(("pieces", "excess"), [(1, 0.015), (12, 0.002)])
def test_example_3_is_proven_and_near_the_best(avoidance, pieces, excess):
    solution = avoidance[pieces]
    assert (len(solution.state.pieces), solution.state.degree) == (pieces, 5)
    assert solution.proven
    assert all(guarantee.worst <= 0 for guarantee in solution.guarantees)
    assert all(minimum_distance(solution.state, centre).lower >= 50 for centre in OBSTACLES)
    velocity = solution.state.derivative()
    assert velocity.dot(velocity).minimum().lower >= 15**2
    assert velocity.dot(velocity).maximum().upper <= 32**2
    assert 63.381 <= solution.duration <= 63.381 * (1 + excess)


def test_example_3_prices_speed_at_its_reciprocal(avoidance):
    times = np.linspace(0, 63, 50)
    assert_allclose(avoidance[12].multiplier(times)[:, 4], 1 / 32, rtol=0.03)


@pytest.mark.parametrize("count", [5, 20])
def test_the_pseudospectral_path_is_clear_only_at_its_nodes(avoidance, count):
    found = solve_pseudospectral(avoidance[12], count)
    between = found.state(np.linspace(0, found.times[-1], 2000))
    assert np.linalg.norm(found.states[:, None] - OBSTACLES, axis=2).min() > 50 - 1e-6
    assert np.linalg.norm(between[:, None] - OBSTACLES, axis=2).min() < 45


def test_the_lobatto_rule_is_exact_for_polynomials():
    nodes, weights, rates = lobatto_rule(20)
    assert weights @ nodes**37 == pytest.approx(1 / 38)
    assert_allclose(rates @ nodes**19, 19 * nodes**18, atol=1e-10)


def test_the_radau_rule_is_exact_for_polynomials():
    points, weights, rates = radau_rule(12)
    assert weights @ points[:-1] ** 22 == pytest.approx(1 / 23)
    assert_allclose(rates @ points**12, 12 * points[:-1] ** 11, atol=1e-10)


def test_example_1_with_radau_collocation():
    near = ocp.solve(SMOOTH)
    coarse, fine = (smooth_errors(solve_pseudospectral(near, radau_rule(n))) for n in (10, 40))
    assert (fine < 1e-6).all()
    assert (coarse > 1e-3).all()


@pytest.mark.parametrize("is_spatial", [False, True])
def test_example_4_s_proof_bounds_its_flights(is_spatial):
    starts, goals = np.array([[0.0, -60], [300, 0]]), np.array([[1500.0, 75], [1400, 0]])
    mission = Mission(starts, goals, 15, 32, 0.3, 50, is_spatial)
    flights, proof = solve_formation(mission)
    times = np.linspace(*flights[0].span, 1500)
    p, v, a = (np.array([f.derivative(n)(times) @ [1, 1j] for f in flights]) for n in range(3))
    gap = abs(p[0][:, None] - p[1]).min() if is_spatial else abs(p[0] - p[1]).min()
    assert [flight.degree for flight in flights] == [8, 8]
    assert_allclose(p[:, [0, -1]].T, [starts @ [1, 1j], goals @ [1, 1j]])
    assert 15 <= proof.slowest <= abs(v).min() <= abs(v).max() <= proof.fastest + 1e-9 <= 32
    assert abs((a / v).imag).max() <= proof.turn_rate + 1e-12 <= 0.3
    assert 50 <= proof.separation <= gap < proof.separation + 0.1
    assert not proof.meets(mission._replace(separation=gap + 0.01))
    assert 1506 / 32 < times[-1] < 1.05 * 1506 / 32  # a straight line, and a swerve
