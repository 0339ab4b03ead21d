"""A published problem reaches its reference however it is written. These are the quick ones."""

from pathlib import Path

import pytest

pytest.importorskip("casadi", reason="needs the ocp extra")

from bernstein_planner import ocp

CASES = [
    ("tumour", "the budget as a bounded state"),
    ("tumour", "the budget as a row"),
    ("goddard", "the budget as a bounded state, and no guess"),
    ("goddard", "the budget as a row"),
    ("goddard", "an end as an equality, and no guess"),
    ("brachistochrone", "larger units"),
    ("hypersensitive", "larger units"),
    ("hanging_chain", "smaller units"),
    ("hanging_chain", "integrals as states"),
    ("dido", "smaller units"),
    ("moon_landing", "a rough guess"),
    ("bang_bang", "limits as rows"),
]


@pytest.mark.parametrize(("name", "way"), CASES)
def test_it_reaches_its_reference(name, way, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from formulations import formulations

    case = dict(formulations(name))[way]
    solution = ocp.solve(case.problem, guess=case.guess, tolerance=1e-6)
    assert solution.proven
    assert abs(solution.cost - case.cost) <= 1e-6 * max(abs(case.cost), 1) + case.uncertainty
